"""The link that `stbd design` recommends, against the link itself."""

import json
import shlex

import numpy as np
import pytest
from gnuradio.stbd import LinkConfig
from gnuradio.stbd.channels import Air, Impairments, open_channel
from gnuradio.stbd.cli.main import main
from gnuradio.stbd.io.link_file import load_link
from gnuradio.stbd.study import advice
from gnuradio.stbd.study.goodput import phy_abstraction
from gnuradio.stbd.study.goodput.model import Model

CHANNEL = open_channel("paper", seed=20)
PLAIN = {"method": "stmmse", "block_len": 128}


@pytest.fixture
def stbd(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(advice, "_BLOCK_LENS", ())

    def run(command):
        assert main(shlex.split(command.removeprefix("stbd "))) == 0
        out = capsys.readouterr().out
        return json.loads(out) if "--json" in command else out

    return run


def predicted(scene=None, **link):
    model = Model(phy_abstraction.Scene(CHANNEL, 25, file_bytes=200_000, **scene or {}))
    return model.predict(LinkConfig(**PLAIN | link)).mean


@pytest.mark.parametrize(
    "flags",
    [
        "--method jpbd --block-len 32 --sps 1 --snr 18 --save-link 'my link.toml'",
        "--method stmmse --block-len 128 --frame-len 8192 --doppler 8 --feedback-delay 3 --snr 25",
        "--method stthp --block-len 128 --frame-len 12288 --antennas 2 --snr 22",
    ],
)
def test_the_printed_command_delivers_what_was_predicted(stbd, flags):
    link = stbd(f"design paper --seed 21 --bytes 200k --redundancy 1 {flags} --json")["link"]
    ran = stbd(f"{link['command']} --json")
    assert (ran["method"], ran["block_period"]) == (link["method"], link["block_period"])
    # Under the modulo, noise decides which user goes first, and so how the sum is shared.
    assert link["goodput"] == pytest.approx(sum(user["goodput"] for user in ran["users"]), rel=0.1)
    sinrs_db = [np.mean([user["sinr_db"] for user in each["users"]]) for each in (link, ran)]
    assert sinrs_db[0] == pytest.approx(sinrs_db[1], abs=1)


@pytest.mark.parametrize("antennas", [2, 4])
def test_a_weak_user_gains_once_the_others_are_done(stbd, antennas):
    """The file's name and the small delay must also survive the printed command."""
    np.save("-a $room's.npy", open_channel("paper", 3, antennas).taps * [[[1]], [[1]], [[0.15]]])
    sizes = "--method stmmse --block-len 128 --redundancy 1 --frame-len 12288 --bytes 150k"
    flags = f"--schedule busy --snr 24 --feedback-delay 20us {sizes} --json"
    link = stbd(f"design {flags} -- " + shlex.quote("-a $room's.npy"))["link"]
    ran = stbd(f"{link['command']} --json")
    foreseen, found = ([user["goodput"] for user in each["users"]] for each in (link, ran))
    assert foreseen == pytest.approx(found, rel=0.15)


def test_the_fading_is_that_of_the_simulated_air():
    """Impulses from one antenna show its taps."""
    simulated = Air(CHANNEL, sps=1, symbol_rate=1e4, impairments=Impairments(doppler=5), seed=9)
    impulse = np.zeros((4, 4000), np.complex64)
    impulse[0, 3000] = 1
    heard = np.array(simulated.process(impulse))[:, 3000:3009]
    first, second = (
        phy_abstraction.Air(phy_abstraction.Scene(CHANNEL, 25, 5, seed=9), draw).gains(0.3)
        for draw in (0, 1)
    )
    assert heard == pytest.approx(first[:, 0], abs=0.02)
    assert heard != pytest.approx(second[:, 0], abs=0.2)


def test_each_burden_lowers_the_goodput():
    moving = {"doppler": 8, "feedback_delay": 3e-3}
    scenes = {}, {"feedback_delay": 3e-3}, moving, moving | {"prediction": False}
    goodputs = [predicted(scene) for scene in scenes]
    assert all(np.diff(goodputs) < -0.1)
    for link in {"head": "long"}, {"block_len": 32}, {"mcs": "16qam-1/2"}:
        assert predicted(**link) < 0.95 * goodputs[0]
    # Hybrid ARQ adds the parity that a rate far too high lacks.
    share = predicted(mcs="4096qam-5/6") / goodputs[0]
    assert share == pytest.approx(0.78, abs=0.12)  # The link's own is 0.78.


def test_the_link_file_holds_the_choice_and_what_was_fixed(stbd):
    fixed = "--frame-len 5000 --carrier 915M --redundancy 2"
    text = stbd(f"design paper --antennas 2 {fixed} --save-link link.toml")
    link = load_link("link.toml")
    assert (link.antennas, link.taps, link.frame_len, link.carrier) == (2, 16, 5000, 915e6)
    assert link.redundancy == 2
    assert link.block_len > 64
    assert f"Recommended: --method {link.method} --block-len {link.block_len} " in text
    assert "Run it with: stbd loopback --link link.toml --channel paper --snr 30\n" in text


def test_frames_shorten_for_fast_users_and_heads_lengthen_for_weak_ones(stbd):
    def chosen(flags):
        return stbd(f"design paper --method stmmse --block-len 128 --redundancy 1 {flags} --json")

    assert chosen("--bytes 10M")["link"]["frame_len"] > 20_000
    assert chosen("--bytes 100k --doppler 30")["link"]["frame_len"] < 8000
    assert chosen("--snr -4")["link"]["head"] == "long"
    hopeless = chosen("--snr -4 --head short")
    assert hopeless["link"] is None
    assert "too little signal" in hopeless["notes"][0]


def test_the_modulo_is_advised_only_where_it_pays(stbd):
    sizes = "--block-len 128 --redundancy 1 --frame-len 12288"
    report = stbd(f"design paper --antennas 2 {sizes} --json")
    assert (report["link"]["method"], report["notes"]) == ("stthp", [])
    assert "stthp would lose to stmmse" in stbd(f"design paper --snr 8 --method stthp {sizes}")
