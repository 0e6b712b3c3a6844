"""`stbd tx` and `stbd rx` on virtual USRPs, started one by one as in a lab."""

import fcntl
import json
import os
import pty
import re
import select
import signal
import socket
import struct
import sys
import termios
import time

import numpy as np
import pytest
from gnuradio.stbd import load_channel
from gnuradio.stbd.io.keys import make_keys
from gnuradio.stbd.sim.virtual import protocol, streams
from radio.lab import STBD
from radio.support import (
    assert_delivered,
    assert_one_line,
    finish,
    printed_json,
    write_files,
)
from support import wait_until


def test_what_a_run_saves_can_be_used_again(lab, run_stbd, tmp_path):
    names = write_files(tmp_path, 100_000, 60_000)
    # The users' gains differ, which must leave no trace in the CSI.
    receivers = [lab.rx(0, "--json", "--record", "heard"), lab.rx(1, "--json", "--gain", 20)]
    wait_until(lambda: len(lab.world.captures) == 2)
    flags = "--send", *names, "--save-csi", "csi.npy", "--record", "sent", "--json"
    sent = printed_json(finish(lab.tx(*flags)))
    heard = [printed_json(finish(each))["users"][0] for each in receivers]
    assert_delivered(tmp_path, names)

    assert load_channel(tmp_path / "csi.npy").shape == (2, 4, 16)
    flags = "--channel", "csi.npy", "--snr", sent["csi_snr_db"], "--bytes", 50_000, "--json"
    for again, live in zip(printed_json(run_stbd("loopback", *flags))["users"], heard, strict=True):
        assert again["sinr_db"] == pytest.approx(live["sinr_db"], abs=2)

    flags = "--link", "link.toml", "--user", 0, "--replay", "heard", "--out", "replayed"
    assert run_stbd("rx", *flags).returncode == 0
    assert_delivered(tmp_path, names[:1], "replayed")
    samples = np.fromfile(tmp_path / "sent.sigmf-data", "<c8").reshape(-1, 4)
    assert len(samples) == 2 * sent["symbols"]
    assert -20 < 10 * np.log10(np.mean(np.abs(samples) ** 2)) < -15


def test_users_wait_for_a_transmitter_that_is_killed_and_restarted(lab, tmp_path):
    names = write_files(tmp_path, 50_000, 50_000)
    receivers = [lab.rx(user) for user in range(2)]
    first = lab.tx("--bytes", 20_000_000)
    wait_until(lambda: len(list(tmp_path.glob("got/*.part"))) == 2, 120)
    first.kill()
    wait_until(lambda: not lab.world.transmitters[0].claimed and first.poll())
    for process in lab.tx("--send", *names), *receivers:
        assert finish(process).returncode == 0
    assert_delivered(tmp_path, names)


SLOW_HOST = """
import sys
from gnuradio.stbd.radio.bursts import BurstScheduler
from gnuradio.stbd.cli.main import main

# The air waits for a slow host, so this one is told that its next frame is never ready.
def never_ready(self):
    self._starved_bursts += 1
    return True

BurstScheduler._is_spoilt = never_ready
sys.exit(main())
"""


def test_a_host_that_cannot_keep_up_delivers_in_bursts_and_says_so(lab, tmp_path):
    names = write_files(tmp_path, 60_000, 60_000)
    receivers = [lab.rx(user, "--json") for user in range(2)]
    wait_until(lambda: len(lab.world.captures) == 2)
    flags = "--send", *names, "--lead", 1, "--json"
    result = finish(lab.tx(*flags, program=(sys.executable, "-c", SLOW_HOST)))
    sent = printed_json(result)
    assert f"sent {sent['frames']} frames in {sent['frames']} timed bursts" in result.stderr
    for receiver in receivers:
        assert printed_json(finish(receiver))["users"][0]["sinr_db"] > 21
    assert_delivered(tmp_path, names)


def test_each_end_shows_a_live_line_for_its_users(lab):
    screen, terminal = pty.openpty()
    lab.callback(os.close, screen)
    lab.callback(os.close, terminal)
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 120, 0, 0))
    lab.rx(0, stderr=terminal)
    lab.rx(1)
    lab.tx("--bytes", 20_000_000, stderr=terminal)
    shown = bytearray()
    lines = [rb"user %d: 2\d\.\d dB, \d+qam .{4}, \d+/\d+ packets" % user for user in (0, 1)]
    lines += [rb"0 underflows, .* clipped", rb"user 0: 2\d\.\d dB, .* Hz, \d+ packets ok"]

    def all_were_shown():
        if select.select([screen], [], [], 0.1)[0]:
            shown.extend(os.read(screen, 1 << 16))
        return all(re.search(line, shown) for line in lines)

    wait_until(all_were_shown, 120)


def test_ctrl_c_ends_the_burst_on_every_antenna(lab, monkeypatch):
    last_flags, accept = {}, streams.Playout.accept

    def watch(playout, message):
        last_flags[playout] = protocol.HEADER.unpack_from(message)[1]
        accept(playout, message)

    monkeypatch.setattr(streams.Playout, "accept", watch)
    tx = lab.tx("--json")
    wait_until(lambda: lab.world.seconds_on_air > 0.05, 120)
    tx.send_signal(signal.SIGINT)
    result = finish(tx)
    wait_until(lambda: not lab.world.playouts)
    assert [flags & protocol.END_OF_BURST for flags in last_flags.values()] == [2] * 4
    assert json.loads(result.stdout)["radio"]["underflows"] == 0
    assert result.returncode == 1 and "interrupted" in result.stderr


def test_a_storm_of_signals_ends_both_stations_with_their_results(lab):
    # KeyboardInterrupt within `threading` could leave a lock held, and the process would hang.
    stations = lab.rx(0, "--json"), lab.tx("--json")
    wait_until(lambda: lab.world.seconds_on_air > 0.05 and lab.world.captures, 120)
    storm_ends = time.monotonic() + 0.1
    while time.monotonic() < storm_ends:
        for station in stations:
            station.send_signal(signal.SIGTERM)
    for result in map(finish, stations):
        assert "radio" in json.loads(result.stdout)
        assert_one_line(result, 1, "")


@pytest.mark.parametrize(
    ("omitted", "cause"),
    [("--args", "give --args"), ("--carrier", "give --carrier"), ("--gain", "give --gain")],
)
def test_nothing_radiates_by_default(lab, omitted, cause):
    flags = {"--args": lab.server.tx_args(), "--carrier": 2.45e9, "--gain": 30}
    given = [f"{flag}={value}" for flag, value in flags.items() if flag != omitted]
    result = finish(lab.start(*STBD, "tx", "--link=link.toml", "--feedback", lab.feedback, *given))
    assert_one_line(result, 2, cause)
    assert lab.world.seconds_on_air == 0


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (("--args", "type=stbd_virtual,air=none,serial=tx0"), 1, "no USRP answers"),
        (("--antennas", 8), 2, "the link has 8 antennas, but the device has only 4 channels"),
        (("--symbol-rate", 150e6), 2, "needs 300000000 S/s, but the device gives 200000000"),
        (("--gain", 90), 2, "gain in dB must be from 0 to 60"),
    ],
    ids=["missing", "channels", "rate", "gain"],
)
def test_a_device_that_cannot_serve_is_one_line(lab, flags, status, cause):
    assert_one_line(finish(lab.tx(*flags)), status, cause)
    assert lab.world.seconds_on_air == 0


def test_both_ends_tell_of_a_user_that_clips(lab):
    loud, fine = lab.rx(0, "--gain", "max", "--json"), lab.rx(1)
    wait_until(lambda: len(lab.world.captures) == 2)
    sent = finish(lab.tx("--bytes", 100_000, "--timeout", 2))
    assert "clipping: the input of user 0 clips" in sent.stdout
    loud.terminate()
    (finding,) = json.loads(finish(loud).stdout)["findings"]
    assert finding["kind"] == "clipping" and "lower the receive gain by" in finding["advice"]
    fine.terminate()
    assert "clipping:" not in finish(fine).stdout


def test_a_port_in_use_is_one_line(lab):
    with socket.create_server(("127.0.0.1", 0)) as other:
        result = finish(lab.tx("--feedback", f"127.0.0.1:{other.getsockname()[1]}"))
    assert_one_line(result, 1, "the port is in use")


def test_a_wrong_key_and_another_link_are_one_line_each(lab, tmp_path):
    (tx_key, rx_key), (_, other_key) = make_keys(tmp_path / "a"), make_keys(tmp_path / "b")
    lab.tx("--key", tx_key, "--timeout", 0)
    wait_until(lambda: lab.world.seconds_on_air, 120)
    stranger, mismatched = lab.rx(0, "--key", other_key), lab.rx(1, "--key", rx_key, "--taps", 12)
    assert_one_line(finish(stranger), 1, "the key is wrong")
    assert_one_line(finish(mismatched), 1, "the link files differ")


def test_a_transmitter_that_hears_nobody_gives_up(lab):
    result = finish(lab.tx("--timeout", 0.5))
    assert result.returncode == 1
    assert "user 1 lacks its data, as it is silent" in result.stderr
