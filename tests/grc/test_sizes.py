"""`stbd grc NAME --antennas M --users K`."""

import pytest
from gnuradio.stbd.cli.main import main
from gnuradio.stbd.examples import RECIPES
from grc.companion import figures, grcc, layouts, windows
from radio.support import assert_one_line

SIZES = (2, 1), (6, 3), (16, 8)


def write(folder, name, antennas, users):
    path = folder / f"{name}.grc"
    assert main(f"grc {name} --antennas {antennas} --users {users} --save {path}".split()) == 0
    return path


@pytest.mark.parametrize(("antennas", "users"), SIZES)
def test_they_are_neat_and_compile_and_deliver(tmp_path, antennas, users):
    paths = [write(tmp_path, name, antennas, users) for name in RECIPES]
    for path, (faults, width) in layouts(tmp_path, *paths).items():
        assert not faults and width <= 1200, path
    assert grcc(tmp_path, *paths).returncode == 0
    names = "paper", "loopback", "block_by_block", "stock_channels", "video"
    (paper,), *links = windows(*(tmp_path / f"{name}.py" for name in names))
    assert len(paper) == users + 1 and figures(paper, "BER")[0] < 0.01
    for (shown,), least in zip(links, [15, 15, 10, 0.3], strict=True):
        assert len(shown) == users and min(figures(shown, "Mbit/s")) > least, shown


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("loopback --users 0", "users must be a whole number from 1 to 64"),
        ("video --antennas 129", "antennas must be a whole number from 1 to 128"),
        ("paper --users 5", "5 users need as many antennas"),
        ("usrp_tx --users 3", "takes its size from a link file"),
        ("four_methods --users 3", "has only one size"),
        ("nonsense", "is no example"),
        ("loopback paper", "one example at a time"),
    ],
)
def test_what_cannot_be_written_is_refused(run_stbd, tmp_path, flags, cause):
    assert_one_line(run_stbd("grc", *flags.split(), "--save", "out.grc"), 2, cause)
    assert not list(tmp_path.iterdir())
