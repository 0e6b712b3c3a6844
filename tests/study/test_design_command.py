import hashlib
import json
import re
from pathlib import Path

import numpy as np
import pytest
from gnuradio.stbd import LinkConfig, save_link
from gnuradio.stbd.channels import draw_taps, open_channel
from gnuradio.stbd.cli import link_advice
from gnuradio.stbd.cli.main import main
from gnuradio.stbd.study import advice
from gnuradio.stbd.study.goodput import search

SIZES = "method", "block-len", "redundancy"


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(advice, "_BLOCK_LENS", (16, 32))
    monkeypatch.setattr(search, "_FRAME_LENS", ())


@pytest.fixture
def taps():
    return draw_taps("paper", 3, 6, np.random.default_rng(0))[..., :4]


@pytest.fixture
def design(tmp_path, capsys):
    """Runs the command on taps, and gives its output, parsed if it is JSON."""

    def run(taps, *flags, status=0):
        np.save(tmp_path / "taps.npy", taps)
        arguments = ["design", tmp_path / "taps.npy", "--block-len", 16, "--bytes", 1, *flags]
        assert main(list(map(str, arguments))) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in flags else out + err

    return run


def sinrs(described):
    return np.array([user["predicted_sinr_db"] for user in described["users"]])


def test_the_measured_office_channel(design, measured):
    taps = np.load(measured("office_2x4.npy"))
    report = design(taps, "--block-len", 64, "--snr", 30, "--power", "equal", "--json")
    literal = {"tr": [2.4, 2.3], "trbd": [7.0, 6.6], "ebd": [6.9, 6.8], "jpbd": [29.1, 28.8]}
    for method, expected in literal.items():
        assert sinrs(report["methods"][method]) == pytest.approx(expected, abs=0.06)
    assert report["users"] == report["methods"]["jpbd"]["users"]
    assert (sinrs(report["methods"]["stmmse"]) > sinrs(report) - 1.5).all()


def test_noise_isi_and_iui_add_up_to_the_sinr(design, taps):
    methods = design(taps, "--power", "equal", "--json")["methods"]
    assert len(methods) == 7
    for user in (user for method in methods.values() for user in method["users"]):
        parts = [user[f"{cause}_db"] for cause in ("noise", "isi", "iui")]
        total = sum(10 ** (part / 10) for part in parts if part is not None)
        assert -10 * np.log10(total) == pytest.approx(user["predicted_sinr_db"])
    assert {user["limited_by"] for user in methods["trbd"]["users"]} == {"isi"}
    assert {user["limited_by"] for user in methods["jpbd"]["users"]} == {"noise"}


def test_snr_is_per_symbol_period_for_every_method(design):
    report = design(np.ones((1, 1, 1)), "--snr", 12, "--json")
    # The error that stthp counts is the MMSE one, and a trial measures its energy.
    assert sinrs(report["methods"].pop("stthp")) == pytest.approx([12.27], abs=0.05)
    for method in report["methods"].values():
        assert sinrs(method) == pytest.approx([12], abs=1e-3)


def test_users_who_are_alike_are_named(design, taps):
    assert "No two users are too alike" in design(taps)
    taps[2] = 1j * taps[0] + 0.1 * taps[2]
    assert "Users 0 and 2 are too alike" in design(taps)
    report = design(taps, "--json")
    assert [pair["users"] for pair in report["alike"]] == [[0, 2]]
    assert np.array_equal(np.array(report["nulling_loss_db"]) > 15, [True, False, True])


def test_identical_users_get_an_explanation(design, taps):
    taps[1] = taps[0]
    report = design(taps, "--json")
    assert "jpbd" in report["infeasible"]
    assert [pair["users"] for pair in report["alike"]] == [[0, 1]]
    assert len(report["users"]) == 3


def test_the_recommendation_is_near_the_best_and_can_be_run(design, taps):
    report = design(taps, "--json")
    chosen = report["recommended"]
    assert chosen["one_gain_sum_rate"] >= 0.89 * report["best"]["one_gain_sum_rate"]
    assert chosen["method"] in ("jpbd", "stzf", "stmmse", "stthp")
    flags = [f"--{name}={chosen[name.replace('-', '_')]}" for name in SIZES]
    assert design(taps, *flags, "--json")["users"] == chosen["users"]


def test_the_search_adds_redundancy_only_while_it_helps(taps):
    runs = {}
    for outcome in advice.search(taps, 30, "equal"):
        size = (outcome.setting.method, outcome.setting.block_len)
        runs.setdefault(size, []).append(outcome.one_gain_sum_rate)
    assert len(runs) == 7 * 2
    assert all(rates[:-1] == sorted(rates[:-1]) for rates in runs.values())
    first, second = runs["stmmse", 16]  # A third redundancy was there to try.
    assert second < first


def test_a_channel_too_large_to_search_still_gets_advice(design, taps, monkeypatch):
    monkeypatch.setattr(advice, "_MAX_SEARCH_WORK", 0)
    report = design(taps, "--json")
    assert report["settings_tried"] == len(report["methods"])
    assert report["recommended"] in report["methods"].values()


def test_version_1_json_keeps_its_fields(design, taps):
    def fields(report):
        parts = (report, report["channel"], report["recommended"], report["users"][0])
        return {(place, key) for place, part in enumerate(parts) for key in part}

    old = json.loads((Path(__file__).parent / "samples/design.json").read_text())
    new = design(taps, "--json")
    assert old["version"] == new["version"] == 1
    assert fields(old) <= fields(new)


def test_a_user_who_is_switched_off_is_shown_so(design, taps):
    taps[1] *= 1e-3
    user = design(taps, "--snr", 10, "--json")["users"][1]
    assert (user["energy_share"], user["predicted_sinr_db"], user["limited_by"]) == (0, None, None)
    assert re.search(r" 1 +0% .* off ", design(taps, "--snr", 10))


def test_path_loss_in_the_file_is_pointed_out(design, taps):
    assert "mean gain" not in design(taps)
    assert "mean gain of -100.0 dB" in design(np.full((1, 2, 1), 1e-5))


def test_path_loss_can_be_taken_out(design, taps):
    near, far = (design(gain * taps, "--normalise", "--json") for gain in (1, 1e-3))
    assert far["link_gain_db"] == pytest.approx(0, abs=1e-9)
    assert sinrs(far) == pytest.approx(sinrs(near))


def test_a_model_is_drawn_as_loopback_draws_it(design, capsys):
    words = "design TDL-C --users 3 --antennas 5 --seed 7 --delay-spread 0.2us --symbol-rate 2M"
    assert main([*words.split(), "--block-len", "16", "--json"]) == 0
    named = json.loads(capsys.readouterr().out)
    taps = open_channel("tdl-c", 3, 5, seed=7, symbol_rate=2e6, delay_spread=2e-7).taps
    assert sinrs(named) == pytest.approx(sinrs(design(taps, "--json")))


def test_digests_are_of_the_files_as_they_were_read(design, taps, tmp_path, monkeypatch):
    link, channel, advise = tmp_path / "link.toml", tmp_path / "taps.npy", link_advice.advise
    save_link(LinkConfig(antennas=6, users=3), link)
    read = {}

    def meanwhile(*arguments, **options):
        for path in link, channel:
            read[str(path)] = hashlib.sha256(path.read_bytes()).hexdigest()
            path.write_text("something else")
        return advise(*arguments, **options)

    monkeypatch.setattr(link_advice, "advise", meanwhile)
    assert design(taps, "--link", link, "--method", "tr", "--json")["sha256"] == read


def test_users_who_must_take_turns_get_a_link(design, taps, tmp_path):
    save_link(LinkConfig(antennas=2, users=3, schedule="fair"), link := tmp_path / "link.toml")
    flags = "--link", link, "--method", "stmmse", "--plot", tmp_path / "taps.svg"
    report = design(taps[:, :2], *flags, "--json")
    assert (report["users"], report["best"], len(report["link"]["users"])) == ([], None, 3)
    assert "--schedule fair" in report["link"]["command"]
    assert "serves them in turn" in design(taps[:, :2], *flags)


def test_the_plot_is_written(design, taps, tmp_path):
    design(taps, "--plot", tmp_path / "channel.png")
    assert (tmp_path / "channel.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("shape", "flags", "cause"),
    [
        ((3, 2, 4), ["--schedule", "all"], "antennas"),
        ((2, 4, 3, 2), [], "shape"),
        ((2, 4, 4), ["--snr", "nan"], "--snr"),
        ((2, 4, 4), ["--block-len", 0], "block"),
        ((2, 4, 4), ["--frame-len", 100], "frame_len"),
        ((2, 4, 4), ["--save-link", "nowhere/link.toml"], "folder nowhere"),
        ((2, 4, 4), ["--doppler", -1], "--doppler"),
        ((2, 4, 4), ["--mcs", "fast"], "mcs"),
        ((2, 4, 4), ["--waveform", 1], "no longer sent"),
        ((2, 4, 4), ["--snr", -40, "--save-link", "link.toml"], "too little signal"),
        ((2, 4, 4), ["--plot", "channel.doc"], ".png"),
        ((2, 4, 4), ["--plot", "nowhere/channel.png"], "folder nowhere"),
    ],
)
def test_bad_input_gets_one_line(design, shape, flags, cause):
    (line,) = design(np.random.default_rng(0).normal(size=shape), *flags, status=2).splitlines()
    assert cause in line
