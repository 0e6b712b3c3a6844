"""`stbd rehearse`: unmodified tx and rx processes, through real UHD."""

import csv
import json
import os
import re
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from gnuradio.stbd.sim.rehearsal import ALL_FAULTS
from gnuradio.stbd.sim.virtual import FAULTS, RX_MODELS
from radio.lab import STBD, free_address
from radio.support import (
    assert_delivered,
    assert_one_line,
    finish,
    printed_json,
    without_priority,
    write_files,
)
from support import wait_until

pytestmark = pytest.mark.usefixtures("virtual_usrp")

LINK = ("--antennas", 4, "--users", 2, "--block-len", 64, "--snr", 25, "--clock-ppm", 2)
FIELDS = {"sinr_db", "predicted_sinr_db", "raw_ber", "packets_sent", "packets_ok", "goodput"}


@pytest.fixture
def send(run_stbd, tmp_path):
    """Sends files of the given sizes, checks that they arrive, and returns the JSON."""

    def run(command, sizes, *flags):
        names = write_files(tmp_path, *sizes)
        result = run_stbd(command, *LINK, "--send", *names, "--out", command, "--json", *flags)
        report = printed_json(result)
        assert_delivered(tmp_path, names, command)
        return report

    return run


@pytest.mark.parametrize(("method", "devices"), [("jpbd", 1), ("jpbd", 2), ("stmmse", 1)])
def test_files_arrive_within_3_db_of_the_loopback(send, method, devices):
    sizes = 200_000, 150_000
    loopback = send("loopback", sizes, "--method", method)
    rehearsal = send("rehearse", sizes, "--method", method, "--tx-devices", devices)
    assert rehearsal["block_period"] == loopback["block_period"] == 79
    for ours, theirs in zip(rehearsal["users"], loopback["users"], strict=True):
        assert ours.keys() >= FIELDS
        assert ours["load"] > 0 and ours["csi_age"] > 0.01 and ours["clipped"] == 0
        assert ours["sinr_db"] == pytest.approx(theirs["sinr_db"], abs=3)


def test_users_that_wait_are_served_from_the_same_frame_on(send, tmp_path):
    send("rehearse", (50_000,) * 2, "--trace", "trace.csv")
    with (tmp_path / "trace.csv").open() as trace:
        served = [row for row in csv.DictReader(trace) if row["mcs"] != "off"]
    firsts = [min(int(row["frame"]) for row in served if row["user"] == user) for user in "01"]
    assert max(firsts) - min(firsts) <= 2


def test_the_link_recovers_from_each_fault_of_a_device(send):
    # A fault is injected only while data is still to be sent, so delivery shows recovery.
    flags = "--device-model", "n310", "--tx-devices", 2, "--fault", *FAULTS
    report = send("rehearse", (2_000_000,) * 2, *flags)
    assert report["faults"] == list(FAULTS)
    noticed = "underflows", "late_packets", "sequence_errors", "lost_locks", "retunes"
    assert [name for name in noticed if not report["radio"][name]] == []
    assert report["users"][1]["overflows"] >= 1


@pytest.mark.parametrize("antennas", [4, 8])
def test_an_array_of_b210s_is_within_1_5_db_of_the_loopback(send, antennas):
    sizes, array = (150_000,) * 2, ("--antennas", antennas, "--device-model", "b210")
    pairs = send("rehearse", sizes, *array)["users"], send("loopback", sizes, *array[:2])["users"]
    for ours, theirs in zip(*pairs, strict=True):
        assert ours["sinr_db"] == pytest.approx(theirs["sinr_db"], abs=1.5)


def test_an_array_of_b210s_survives_every_fault_of_one_board(send):
    flags = "--device-model", "b210", "--frame-len", 4096, "--fault", *ALL_FAULTS
    report = send("rehearse", (800_000,) * 2, *flags, "--fault-device", 1)
    assert report["faults"] == list(ALL_FAULTS) and report["findings"] == []
    noticed = "underflows", "late_packets", "sequence_errors", "lost_locks", "retunes"
    assert [name for name in noticed if not report["radio"][name]] == []


@pytest.mark.usefixtures("virtual_soapy")
@pytest.mark.parametrize("model", RX_MODELS)
def test_files_arrive_through_each_soapy_receiver_and_an_overflow(run_stbd, tmp_path, model):
    names = write_files(tmp_path, 150_000, 150_000)
    flags = (
        "--frame-len",
        4096,
        "--rx-model",
        model,
        "--fault",
        "overflow",
        "--send",
        *names,
        "--out",
        "got",
        "--json",
    )
    report = printed_json(run_stbd("rehearse", *flags))
    assert_delivered(tmp_path, names)
    assert report["faults"] == ["overflow"] and report["findings"] == []
    assert report["users"][1]["overflows"] == RX_MODELS[model].reports_overflows
    assert report["users"][0]["sinr_db"] > 20 and report["users"][1]["predicted_sinr_db"] > 20


def test_a_cut_cable_lowers_the_input_level_and_a_dead_antenna_is_named(run_stbd):
    flags = "--antennas", 2, "--bytes", 100_000, "--json", "--miswire"
    report = printed_json(run_stbd("rehearse", *flags, "antenna=1"))
    assert [finding["kind"] for finding in report["findings"]] == ["dead_antenna"]
    result = run_stbd("rehearse", *flags, "user=1", "--timeout", 1)
    live, cut = (user["highest_level_dbfs"] for user in json.loads(result.stdout)["users"])
    assert cut < live - 15
    assert_one_line(result, 1, "the signal at user 1 is too weak for any data")


def test_files_arrive_through_the_faults_of_the_loopback(send):
    flags = "--report-loss", 0.3, "--gaps", 2, "--nan-bursts", 5, "--carrier-offset", "20k"
    for user in send("rehearse", (800_000,) * 2, *flags)["users"]:
        assert user["packets_sent"] > user["packets_ok"]


def test_a_silent_user_is_named(run_stbd):
    result = run_stbd("rehearse", "--silent-user", 1, "--bytes", 1000, "--timeout", 2)
    assert result.returncode == 1
    assert re.search("user 1 lacks its data, as it is silent", result.stderr), result.stderr


def test_a_carrier_that_is_too_far_off_is_not_blamed_on_the_link_files(run_stbd):
    result = run_stbd("rehearse", "--carrier-offset", "2.5M", "--bytes", 1000, "--timeout", 2)
    assert_one_line(result, 1, "the carrier is too far off")
    assert "link files" not in result.stderr


def test_a_receiver_that_is_killed_and_restarted_gets_its_file(send):
    report = send("rehearse", (1000, 500_000), "--fault", "restart")
    assert report["faults"] == ["restart"]
    assert report["users"][1]["packets_sent"] > 1.1 * report["users"][1]["packets_ok"]


def test_a_file_that_arrived_before_the_restart_still_counts(send):
    report = send("rehearse", (500_000, 1000), "--fault", "restart")
    assert report["faults"] == ["restart"]
    assert report["users"][1]["bytes_received"] == 1000


def test_a_failure_of_one_end_ends_it_with_that_cause(run_stbd):
    result = run_stbd("rehearse", "--carrier", 7e9)
    assert_one_line(result, 2, r"rx\d failed: the device cannot tune to 7000000000 Hz")


def children_of(process):
    children = []
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            if f"\nPPid:\t{process.pid}\n" in status.read_text():
                children.append(int(status.parent.name))
    return children


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/cmdline").read_bytes() != b""
    except OSError:
        return False


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=lambda each: each.name)
def test_no_process_or_partial_file_outlives_it(tmp_path, ending):
    with (
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen(
            [*STBD, "rehearse", "--bytes", "50000000", "--out", tmp_path],
            env=os.environ | {"TMPDIR": scratch},
            stderr=subprocess.PIPE,
            text=True,
        ) as process,
    ):
        try:
            wait_until(lambda: len(list(tmp_path.glob("*.part"))) == 2, 120)
            children = children_of(process)
        finally:
            process.send_signal(ending)
        result = finish(process)
        assert len(children) == 3
        wait_until(lambda: not any(map(is_running, children)))
        assert list(tmp_path.iterdir()) == []
        if ending == signal.SIGINT:
            assert_one_line(result, 1, "interrupted")
            assert list(Path(scratch).iterdir()) == []


@contextmanager
def air_alone(*flags, **options):
    """Gives what `rehearse --air-only --json` prints."""
    command = [*STBD, "rehearse", "--air-only", "--json", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as air:
        try:
            yield json.loads("".join(iter(air.stdout.readline, "}\n")) + "}")
        finally:
            air.send_signal(signal.SIGINT)
    assert air.returncode == 0


def test_the_air_alone_serves_a_users_own_commands(run_stbd):
    with air_alone() as devices:
        flags = "--args", devices["rx_args"][1], "--gain", devices["gain"], "--timeout", 0.5
        flags += "--user", 1, "--feedback", free_address(), "--json"
        result = run_stbd("rx", *flags, env=os.environ | devices["environment"])
    assert json.loads(result.stdout)["radio"]["sample_rate"] == 10e6
    assert_one_line(result, 1, "it found no frame: either nothing was sent, or")


def test_a_host_that_cannot_keep_up_says_so_and_names_a_rate(run_stbd):
    flags = "--real-time --symbol-rate 200e6 --bytes 100M --timeout 5"
    result = run_stbd("rehearse", *flags.split(), preexec_fn=without_priority)
    assert result.returncode == 1
    advice = re.search(r"cannot keep up with 200 Msymbol/s.*--symbol-rate (\S+)\n$", result.stderr)
    assert advice and float(advice[1]) < 100e6, result.stderr


def test_a_transmitter_that_gives_up_before_the_link_has_settled_names_a_rate_too(run_stbd):
    flags = "--real-time --symbol-rate 200e6 --timeout 0.1"
    result = run_stbd("rehearse", *flags.split(), preexec_fn=without_priority)
    assert_one_line(result, 1, "cannot keep up with 200 Msymbol/s.*--symbol-rate")


@pytest.mark.usefixtures("virtual_soapy")
def test_each_user_has_a_radio_of_its_own(run_stbd, tmp_path):
    names, models = write_files(tmp_path, *[30_000] * 3), ("rtlsdr", "b210", "lime")
    flags = "--send", *names, "--out", "got", "--trace", "trace.csv"
    report = printed_json(run_stbd("rehearse", "--rx-model", *models, *flags, "--json"))
    assert_delivered(tmp_path, names)
    assert report["settings"]["carrier"] == 915e6
    with (tmp_path / "trace.csv").open() as trace:
        offsets = {
            row["user"]: row["carrier_offset"] for row in csv.DictReader(trace) if row["evm"]
        }
    assert [float(offsets[k]) / 915 for k in "012"] == pytest.approx([-50, 0, 4], abs=0.5)


@pytest.mark.parametrize("flags", [("--rx-model", *["b210"] * 3), ("--rx-gain", 1, 2, 3)])
def test_a_list_for_the_users_must_have_their_number(run_stbd, flags):
    assert_one_line(run_stbd("rehearse", *flags), 2, "has 3 values, but there are 2 users")
