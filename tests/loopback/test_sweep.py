"""Every method, at many sizes and on many channels, gives what its design promises."""

import json
import random

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels import open_channel
from gnuradio.stbd.cli.main import main
from gnuradio.stbd.precoding import BUILT_IN, DENSE_MODULO, redundancy_for

SIZES = [(1, 1), (2, 1), (2, 2), (3, 2), (4, 3), (4, 4), (6, 2), (8, 6)]
CHANNELS = ["paper", "tgn-a", "tgn-d", "tgn-f", "tdl-a", "tdl-d"]


def draw_setting(method, seed):
    choose = random.Random(f"{method} {seed}").choice
    antennas, users = SIZES[(seed + BUILT_IN.index(method)) % len(SIZES)]
    return {
        "method": method,
        "antennas": antennas,
        "users": users,
        "channel": choose(CHANNELS),
        "block-len": choose([16, 30, 64, 64, 128]),
        "redundancy": choose([1, 1, 1, 4, 12]),
        "snr": choose([15, 25, 25, 32]),
        "sps": choose([1, 2, 2]),
        "seed": seed,
    }


@pytest.fixture
def loopback(capsys):
    def run(flags):
        status = main(["loopback", "--json", *flags.split()])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        report = json.loads(printed.out)
        fields = {name: np.array([u[name] for u in report["users"]]) for name in report["users"][0]}
        return report | fields

    return run


def ideal_design(setting):
    """For the true taps, with equal powers."""
    sizes = setting["users"], setting["antennas"]
    taps = open_channel(setting["channel"], *sizes, seed=setting["seed"]).taps
    taps = np.pad(taps, [(0, 0), (0, 0), (4, 3)]) if setting["sps"] > 1 else taps
    method, block_len, redundancy = setting["method"], setting["block-len"], setting["redundancy"]
    period = block_len + redundancy_for(method, taps.shape[2], redundancy) + taps.shape[2] - 2
    return stbd.design(
        taps,
        method,
        block_len,
        redundancy,
        block_energy=period * 10 ** (setting["snr"] / 10),
        power="equal",
        follow_channel=True,
        regularise=True,
        modulo=DENSE_MODULO if method == "stthp" else None,
    )


@pytest.mark.parametrize("seed", range(len(SIZES)))
@pytest.mark.parametrize("method", BUILT_IN)
def test_a_link_comes_near_its_design(loopback, method, seed):
    setting = draw_setting(method, seed)
    ideal = ideal_design(setting)
    sinr = ideal.one_gain_sinr
    # The code works about 3 dB from capacity, up to 11 bits a symbol.
    rates = ideal.block_len / ideal.block_period * np.minimum(np.log2(1 + sinr / 2), 11)
    flags = " ".join(f"--{name} {value}" for name, value in setting.items())
    size = int(25 * 12288 * ideal.block_period / ideal.block_len * rates.mean() / 8)
    report = loopback(f"{flags} --taps {ideal.taps.shape[2]} --power equal --bytes {size}")
    assert report["sinr_db"].mean() > 10 * np.log10(sinr).mean() - 1.5, flags
    assert report["goodput"].sum() > 0.68 * rates.sum(), flags


@pytest.mark.parametrize(
    "flags",
    [
        "--antennas 2 --users 2",
        "--antennas 4 --users 4 --doppler 2",
        "--antennas 8 --users 6",
        "--antennas 32 --users 8 --doppler 2",
    ],
)
def test_jpbd_matches_stmmse(loopback, flags):
    jpbd, stmmse = (
        loopback(f"{flags} --power equal --bytes 200k --method {method}")
        for method in ("jpbd", "stmmse")
    )
    assert jpbd["goodput"].sum() > 0.95 * stmmse["goodput"].sum()
    assert jpbd["sinr_db"].mean() > stmmse["sinr_db"].mean() - 0.3


def test_a_flat_channel_starves_no_user(loopback):
    assert loopback("--users 3 --channel tgn-a --bytes 60k")["sinr_db"].min() > 17


def test_a_narrow_combiner_is_not_taken_for_phase_noise(loopback):
    flags = "--antennas 1 --users 1 --seed 1008 --snr 10 --block-len 8 --redundancy 16"
    report = loopback(f"{flags} --bytes 100k")
    assert report["sinr_db"][0] > 20
    assert report["packets_ok"][0] > 0.98 * report["packets_sent"][0]


@pytest.mark.parametrize("flags", ["", "--seed 2 --tone 300k", "--antennas 8 --sps 1"])
def test_the_long_head_costs_no_sinr(loopback, flags):
    short, long = (loopback(f"{flags} --snr 40 --head {head}") for head in ("short", "long"))
    assert (long["sinr_db"] > short["sinr_db"] - 1).all()


@pytest.mark.parametrize("flags", ["--block-len 2048", "--block-len 1024 --carrier-offset 3k"])
def test_the_phase_does_not_slip_between_distant_pilots(loopback, flags):
    report = loopback(f"{flags} --method stmmse --snr 3 --bytes 200k --frame-len 32768")
    assert report["goodput"].sum() > 0.85 * 2.07  # of what `stbd design` predicts


@pytest.mark.parametrize("method", ["jpbd", "stzf", "stthp"])
def test_users_in_one_place_take_turns_and_are_named(loopback, tmp_path, caplog, method):
    np.save(tmp_path / "taps.npy", open_channel("paper", 3, 4).taps[[0, 1, 0]])
    report = loopback(f"--channel {tmp_path}/taps.npy --method {method} --bytes 200k")
    assert caplog.text.count("users 0 and 2 are too alike") == 1
    assert report["sinr_db"].min() > 22
    assert report["goodput"][[0, 2]] == pytest.approx(report["goodput"][1] / 2, rel=0.25)
