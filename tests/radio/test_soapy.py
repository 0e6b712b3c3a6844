"""Users on SoapySDR, and on a pipe."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd import BadInput, LinkConfig
from gnuradio.stbd.radio.soapy.rates import choose_rate
from gnuradio.stbd.sim.virtual import RX_MODELS
from radio.lab import STBD
from radio.support import assert_delivered, assert_one_line, finish, printed_json, write_files

RTLSDR = [(225_001, 300e3), (900_001, 2.56e6)], [(24e6, 1764e6)]
HACKRF = RX_MODELS["hackrf"].rates, [(1e6, 6e9)]


@pytest.mark.parametrize(
    ("device", "symbol_rate", "shift", "rate"),
    [
        (RTLSDR, 1.25e6, 0, 2.5e6),
        (RTLSDR, 1.6e6, 0, 2.56e6),
        (RTLSDR, 250e3, 0, 900_001),
        (HACKRF, 1.25e6, 0, 3e6),
        (HACKRF, 5e6, 4e6, 18e6),
    ],
)
def test_the_rate_is_the_links_or_else_the_nearest_that_holds_it(device, symbol_rate, shift, rate):
    assert choose_rate(LinkConfig(symbol_rate=symbol_rate, carrier=915e6), *device, shift) == rate


@pytest.mark.parametrize("args", ["", "serial=1", "driver="])
def test_arguments_that_name_no_driver_never_reach_soapysdr(monkeypatch, args):
    monkeypatch.setattr("gnuradio.stbd.radio.soapy.receiver._open", None)
    with pytest.raises(BadInput, match="must name a driver"):
        stbd.soapy_source(LinkConfig(), args, 20)


@pytest.mark.usefixtures("virtual_soapy")
def test_the_nearest_link_that_a_refusal_names_works(run_stbd):
    flags = "rehearse", "--rx-model", "rtlsdr", "--bytes", 50_000
    refusal = run_stbd(*flags, "--symbol-rate", 5e6, "--carrier", 2.45e9)
    assert_one_line(refusal, 2, "can carry has --symbol-rate 1.6e6 --carrier 1764e6")
    users = printed_json(run_stbd(*flags, *refusal.stderr.split()[-4:], "--json"))["users"]
    assert min(user["sinr_db"] for user in users) > 20


@pytest.mark.usefixtures("virtual_soapy")
@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (("--args", "driver=stbd_virtual_none"), 1, "has no driver named stbd_virtual_none"),
        (("--gain", 200), 2, "gain in dB must be from 0 to 116"),
        (("--port", "RX2"), 2, "has the ports TX/RX, and no RX2"),
        (("--clock-source", "external"), 2, "are for --radio uhd"),
        (("--radio", "uhd"), 2, "is for SoapySDR; give --radio soapy"),
    ],
)
def test_a_receiver_that_cannot_serve_is_one_line(make_lab, flags, status, cause):
    lab = make_lab(rx_model=RX_MODELS["hackrf"])
    assert_one_line(finish(lab.rx(0, "--radio", "soapy", *flags)), status, cause)


@pytest.mark.usefixtures("virtual_soapy")
def test_two_files_arrive_through_pipes(make_lab, tmp_path):
    lab = make_lab(LinkConfig(symbol_rate=1e6, carrier=915e6), rx_model=RX_MODELS["rtlsdr"])
    names, receivers = write_files(tmp_path, 60_000, 50_000), []
    for user, rate in enumerate([2e6, 2.4e6]):
        radio = "-d", lab.server.rx_args(user), "-f", 915e6, "-s", rate, "-g", 20, "-"
        capture = lab.start(sys.executable, Path(__file__).with_name("rtl_sdr.py"), *radio)
        flags = "--link", "link.toml", "--feedback", lab.feedback, "--user", user, "--out", "got"
        flags += "--replay", "-", "--replay-format", "cu8", "--replay-rate", rate, "--json"
        receivers.append(lab.start(*STBD, "rx", *flags, stdin=capture.stdout))
    assert finish(lab.tx("--carrier", 915e6, "--send", *names)).returncode == 0
    for result in (printed_json(finish(each)) for each in receivers):
        assert result["users"][0]["sinr_db"] > 20 and result["findings"] == []
    assert_delivered(tmp_path, names)


@pytest.mark.usefixtures("virtual_soapy")
def test_a_file_arrives_at_a_receiver_that_is_tuned_beside_the_carrier(make_lab, tmp_path):
    lab = make_lab(LinkConfig(users=1), rx_model=RX_MODELS["hackrf"])
    receiver = lab.rx(0, "--radio", "soapy", "--gain", 36, "--lo-offset", "-4M", "--json")
    assert finish(lab.tx("--bytes", 100_000)).returncode == 0
    result = printed_json(finish(receiver))
    assert (result["radio"]["sample_rate"], result["radio"]["carrier"]) == (18e6, 2.45e9)
    assert result["users"][0]["sinr_db"] > 24


def test_a_pipe_that_ends_or_holds_nonsense_ends_the_user(run_stbd, tmp_path):
    flags = "rx", "--user", 0, "--replay", "-", "--feedback", "127.0.0.1:1", "--json"
    (tmp_path / "noise").write_bytes(np.random.default_rng(0).bytes(3_000_003))
    with (tmp_path / "noise").open("rb") as noise:
        result = run_stbd(*flags, stdin=noise)
    assert_one_line(result, 1, "found no .* read as cf32 .* taken to be 10000000 S/s")
    assert json.loads(result.stdout)["findings"] == []
    result = run_stbd(*flags, "--replay-format", "mp3", stdin=subprocess.DEVNULL)
    assert_one_line(result, 2, "such as cf32")
