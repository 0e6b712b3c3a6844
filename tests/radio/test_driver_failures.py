"""Drivers that stick for good, or say what is wrong only in their logs.

A stuck driver is given some seconds, so each test starts all its commands before it waits for any.
"""

import json
import signal
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from gnuradio.stbd import LinkConfig
from gnuradio.stbd.sim.virtual import MODELS, RX_MODELS
from radio.lab import STBD
from radio.support import assert_delivered, assert_one_line, finish, write_files
from support import wait_until

SLOW_LINK = {"antennas": 2, "symbol_rate": 1e6, "carrier": 915e6}
SHORT_ENDING = """
from gnuradio.stbd.cli.main import main
from gnuradio.stbd.radio import watchdog

watchdog._ENDING_SECONDS = 2.0
raise SystemExit(main())
"""


def stuck(device, call, after=0):
    return "--args", f"{device},stuck={call},stuck_after={after}"


def has_stuck(process):
    with suppress(OSError):  # A thread may end meanwhile.
        threads = Path(f"/proc/{process.pid}/task").glob("*/comm")
        return any(name.read_text() == "stuck\n" for name in threads)


def stuck_tx(lab, call, after, *flags, command="tx", program=STBD):
    radio = "--link", "link.toml", "--feedback", lab.feedback, "--carrier", 915e6, "--gain", 30
    return lab.start(*program, command, *radio, *stuck(lab.server.tx_args(), call, after), *flags)


@pytest.mark.usefixtures("virtual_soapy")
def test_files_and_results_are_kept_though_drivers_stick_as_they_end(
    make_lab, tmp_path, monkeypatch
):
    """An RTL-SDR would also stick at the start, if its stream were started and stopped at once."""
    monkeypatch.setattr("radio.lab.STBD", program := (sys.executable, "-c", SHORT_ENDING))
    lab = make_lab(LinkConfig(**SLOW_LINK), rx_model=RX_MODELS["rtlsdr"])
    names, flags = write_files(tmp_path, 5000, 5000), ("--timeout", 0, "--json")
    ends = [
        lab.rx(k, "--radio", "soapy", *stuck(lab.server.rx_args(k), call), *flags, *more)
        for k, call, more in [(0, "stop", ("--record", "heard")), (1, "close", ())]
    ]
    ends.append(stuck_tx(lab, "stop", 0, "--send", *names, *flags, program=program))
    causes = "SoapySDR did not stop", "SoapySDR did not close", "UHD did not stop"
    for result, cause in zip(map(finish, ends), causes, strict=True):
        assert_one_line(result, 1, cause)
        assert json.loads(result.stdout)["users"][0]["problem"] is None
    assert_delivered(tmp_path, names)
    assert (tmp_path / "heard.sigmf-data").stat().st_size > 0


@pytest.mark.usefixtures("virtual_soapy")
def test_no_stuck_call_outlasts_the_timeout_or_ctrl_c(make_lab, tmp_path):
    # A radio that sticks may hold its air up, so these are apart.
    lab, tx_lab = make_lab(LinkConfig(**SLOW_LINK)), make_lab(LinkConfig(**SLOW_LINK))
    soapy_lab = make_lab(LinkConfig(**SLOW_LINK), rx_model=RX_MODELS["lime"])

    def rx(lab, user, call, after, *flags):
        return lab.rx(user, *stuck(lab.server.rx_args(user), call, after), "--timeout", 1, *flags)

    survey = stuck_tx(lab, "send", 20, "--timeout", 1, "--duration", 0, command="survey")
    timed = [
        (rx(lab, 0, "open", 0, "--record", "heard"), "UHD did not return from opening the device"),
        (rx(lab, 1, "start", 1), "UHD did not start the stream"),
        (rx(soapy_lab, 0, "read", 0, "--radio", "soapy"), "SoapySDR stopped passing samples"),
        (survey, "UHD stopped passing samples"),
    ]
    tx = stuck_tx(tx_lab, "time", 200, "--timeout", 0, "--json")  # This call holds the GIL.
    wait_until(lambda: has_stuck(tx))
    tx.send_signal(signal.SIGINT)
    assert_one_line(result := finish(tx), 1, "UHD did not return from get_time_now")
    assert json.loads(result.stdout)["frames"] > 0
    for process, cause in timed:
        assert_one_line(finish(process), 1, cause)
    assert list(tmp_path.glob("*heard*")) == []


NO_IMAGE = "warning EnvironmentError: IOError: Could not find path for image: usrp_b200_fw.hex\n\n…"
NO_RULE = "error USB open failed: insufficient permissions.\nSee the application notes."


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (NO_IMAGE, "install uhd-host, and run 'sudo uhd_images_downloader'.*usrp_b200_fw.hex"),
        (NO_RULE, "udev rules.*insufficient permissions"),
    ],
    ids=["image", "rule"],
)
def test_a_b210_that_uhd_cannot_reach_is_not_blamed_on_its_cable(make_lab, log, cause):
    lab = make_lab(model=MODELS["b210"])
    lab.world.finder_log, lab.world.can_be_found = log, False
    result = finish(lab.rx(0))
    assert_one_line(result, 1, cause)
    assert "cable" not in result.stderr


def test_a_run_that_fails_quotes_uhds_warnings_but_not_those_about_rates_that_we_tried(make_lab):
    lab = make_lab(model=MODELS["n310"])  # It lacks the link's rate, of which UHD warns.
    lab.world.finder_log = "warning The recv buffer could not be resized sufficiently.\nTarget, 9"
    result = finish(lab.rx(0, "--timeout", 0.1))
    assert_one_line(result, 1, "found no frame.*UHD warned: The recv buffer .* Target, 9")
    assert "rate" not in result.stderr.partition("UHD warned")[2]
