"""Compiles each example with grcc, and runs the Python that comes out."""

import contextlib
import json
import socket
import subprocess
import sys

import numpy as np
import pytest
import yaml
from gnuradio import stbd
from gnuradio.stbd.blocks.runtime.base import Block
from gnuradio.stbd.blocks.runtime.hier import HierBlock
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.host import resources
from gnuradio.stbd.study.error_rates import count_ber
from grc.companion import WATCHER, figures, grcc, layouts, windows

EXAMPLES = sorted(resources.examples_dir().glob("*.grc"))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    result = grcc(folder, *EXAMPLES)
    assert result.returncode == 0, result.stdout + result.stderr
    return folder


def watch(script, *steps, figure="SINR"):
    """That figure of each user or read-out in the window, at first and after each step."""
    (readings,) = windows(script, *steps)
    return [figures(texts, figure) for texts in readings]


def test_every_example_compiles(compiled):
    assert len(EXAMPLES) == 13
    for example in EXAMPLES:
        compile((compiled / f"{example.stem}.py").read_text(), example.name, "exec")


def test_every_example_explains_itself_and_none_of_its_blocks_overlap(tmp_path):
    for example in EXAMPLES:
        assert yaml.safe_load(example.read_text())["options"]["parameters"]["comment"]
    for path, (faults, width) in layouts(tmp_path, *EXAMPLES).items():
        assert not faults and width <= 1640, path  # what the editor's panels leave of 1920


def test_every_public_block_has_a_documented_definition():
    paths = resources.blocks_dir().glob("*.block.yml")
    definitions = {entry["id"]: entry for entry in (yaml.safe_load(p.read_text()) for p in paths)}
    public = {name: getattr(stbd, name) for name in dir(stbd)}
    kinds = Block, HierBlock
    classes = [
        name for name, it in public.items() if isinstance(it, type) and issubclass(it, kinds)
    ]
    assert {f"stbd_{name}" for name in classes} == {key for key in definitions if key[:4] == "stbd"}
    for entry in definitions.values():
        assert entry["category"].startswith("[Space-Time BD]")
        assert len(entry["documentation"]) > 80


def studied_ber(method, energy_db):
    rng, rates = np.random.default_rng(0), []
    for _ in range(100):
        taps = draw_taps("paper", 2, 4, rng)
        made = stbd.design(taps, method, 100, block_energy=10 ** (energy_db / 10), power="equal")
        rates.append(count_ber(made, taps, np.ones(1), 4, 8000, rng)[0])
    return np.mean(rates)


def test_the_papers_error_rates_are_the_studys(compiled):
    steps = "set_average(True) or window.set_energy(30)", "set_method('trbd')"
    still, jpbd, trbd = watch(compiled / "paper.py", *steps, figure="BER")
    assert 0 < still[0] < still[1] / 2 < 0.01
    # Each side averages over some tens of channels, and the read-out has two digits.
    assert (jpbd[0] + jpbd[2]) / 2 == pytest.approx(studied_ber("jpbd", 30), rel=0.2)
    assert (trbd[0] + trbd[2]) / 2 == pytest.approx(studied_ber("trbd", 30), rel=0.1)
    assert trbd[1] == pytest.approx(trbd[0], abs=0.011)


@pytest.mark.parametrize("name", ["loopback", "block_by_block"])
def test_the_link_runs_and_obeys_its_controls(compiled, name):
    jpbd, weak, trbd = watch(compiled / f"{name}.py", "set_snr(12)", "set_method('trbd')")
    assert min(jpbd) > 22
    assert weak == pytest.approx([value - 13 for value in jpbd], abs=2)
    assert max(trbd) < max(weak) - 1


def test_the_loopbacks_choosers_change_the_link(compiled):
    steps = "set_mcs('qpsk-1/2')", "set_power('equal') or window.set_schedule('fair')"
    ((auto, fixed, fair),) = windows(compiled / "loopback.py", *steps)
    assert min(figures(auto, "Mbit/s")) > 24 and max(figures(auto, "BLER")) < 0.05
    assert all(text.endswith("says qpsk 0.50") for text in fixed + fair)
    assert figures(fixed, "Mbit/s") == pytest.approx([3.7, 3.7], abs=0.2)


def test_time_reversal_stops_the_pictures_and_jpbd_brings_them_back(compiled):
    def until(stopped):
        return "until " + " == ".join(
            [*(f"window.screen{k}.widget.has_stopped" for k in "01"), str(stopped)]
        )

    differ = "until window.screen0.count > 5 and window.screen0.latest != window.screen1.latest"
    steps = differ, "set_method('tr')", until(True), "set_method('jpbd')", until(False)
    ((_, first, _, stopped, _, again),) = windows(compiled / "video.py", *steps)
    assert min(figures(first + again, "Mbit/s")) > 0
    assert all(text.endswith("says Nothing decodes") for text in stopped)


def test_moving_users_need_their_prediction(compiled):
    steps = "set_prediction(False)", "set_doppler(0)"
    predicted, latest, still = watch(compiled / "moving_users.py", *steps)
    assert sum(predicted) > sum(latest) + 6
    assert sum(still) > sum(latest) + 6


@pytest.mark.parametrize("name", ["four_methods", "measured_channel"])
def test_the_other_windows_show_a_working_link(compiled, name):
    assert max(watch(compiled / f"{name}.py")[0]) > 20


def test_the_survey_draws_its_curves_and_names_a_cut_cable(compiled):
    steps = "set_doppler(1)", "No fault was found", "set_cable(-50)", "no user hears antenna 3"
    screen = "xvfb-run", "-a", "-s", "-screen 0 1280x720x24"
    command = [
        *screen,
        sys.executable,
        WATCHER.with_name("watch_survey.py"),
        compiled / "survey.py",
    ]
    result = subprocess.run([*command, *steps], capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    for taps, sinrs in json.loads(result.stdout.splitlines()[-1]):
        assert taps == 16 and sinrs > 100


def test_datagrams_cross_the_udp_example(compiled):
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(0.2)
        first_port = udp.getsockname()[1] - 11
        command = [sys.executable, compiled / "udp.py", "--port", str(first_port)]
        with subprocess.Popen(command) as process:
            try:
                heard = None
                while heard is None and process.poll() is None:
                    udp.sendto(b"to user 1" * 150, ("127.0.0.1", first_port + 1))
                    with contextlib.suppress(TimeoutError):
                        heard = udp.recv(10_000)
            finally:
                process.terminate()
    assert heard == b"to user 1" * 150
    assert process.returncode == 0
