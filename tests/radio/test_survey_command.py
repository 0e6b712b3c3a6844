"""`stbd survey` and its users, as processes on virtual radios."""

import fcntl
import json
import os
import pty
import re
import select
import shlex
import signal
import struct
import termios

import numpy as np
import pytest
from radio.lab import STBD
from radio.support import assert_one_line, finish, printed_json
from support import wait_until

pytestmark = pytest.mark.usefixtures("virtual_usrp")

SURVEY = "rehearse", "--survey", "--duration", 0.12, "--json"


@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        ("clipping", "--rx-gain max"),
        ("compression", "--tx-gain max --rx-gain 0"),
        ("incoherent", "--device-model b210 --miswire drift=1"),
        ("long_channel", "--channel tdl-a --delay-spread 600 --taps 12"),
        ("weak_user", "--miswire user=0"),
    ],
)
def test_it_names_the_cause_and_nothing_else(run_stbd, kind, flags):
    """Those that the radios bring about. tests/survey has every cause, at several sizes."""
    result = printed_json(run_stbd(*SURVEY, *flags.split()))
    assert [finding["kind"] for finding in result["findings"]] == [kind]
    assert "--survey" in result["next_command"]
    assert not re.search(r"miswire|drift=|user=", result["next_command"])


def test_a_sound_room_is_saved_and_drawn_and_its_next_commands_work(run_stbd, tmp_path):
    flags = "--snr", 20, "--bytes", 50_000, "--save-csi", "room.npy", "--plot", "page.png"
    result = printed_json(run_stbd(*SURVEY, *flags))
    assert result["findings"] == []
    assert np.shape(result["snr_db"]) == (2, 4) and 18 < np.mean(result["snr_db"]) < 22
    assert (tmp_path / "page.png").read_bytes().startswith(b"\x89PNG")
    real, again = (
        printed_json(run_stbd(*shlex.split(result[name])[1:], "--bytes", 50_000, "--json"))["users"]
        for name in ("next_command", "loopback_command")
    )
    for ours, theirs in zip(real, again, strict=True):
        assert ours["sinr_db"] == pytest.approx(theirs["sinr_db"], abs=2)


def survey(lab, *flags, **options):
    radio = "--args", lab.server.tx_args(), "--carrier", 2.45e9, "--gain", 30
    link = "--link", "link.toml", "--feedback", lab.feedback
    return lab.start(*STBD, "survey", *radio, *link, *flags, **options)


def test_it_is_live_on_a_terminal_until_ctrl_c(lab):
    screen, terminal = pty.openpty()
    lab.callback(os.close, screen)
    lab.callback(os.close, terminal)
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 120, 0, 0))
    lab.rx(0)
    process, shown = survey(lab, "--duration", 0, "--json", stderr=terminal), bytearray()

    def all_was_shown():
        if select.select([screen], [], [], 0.1)[0]:
            shown.extend(os.read(screen, 1 << 16))
        return (
            re.search(rb" 0( +[12]\d\.\d){5} ", shown) and b"no report comes from user 1" in shown
        )

    wait_until(all_was_shown)
    process.send_signal(signal.SIGINT)
    result = printed_json(finish(process))
    assert [finding["kind"] for finding in result["findings"]] == ["silent_user"]
    assert result["snr_db"][1] == [None] * 4


def test_a_transmitter_that_clips_is_not_called_compressed(lab):
    lab.rx(0), lab.rx(1)
    flags = "--backoff", 2, "--gain", 17, "--duration", 0.12, "--timeout", 0, "--json"
    (finding,) = printed_json(finish(survey(lab, *flags)))["findings"]
    assert finding["kind"] == "clipping" and "raise --backoff" in finding["advice"]


def test_with_no_user_it_ends_and_says_so(lab, tmp_path):
    flags = "--duration", 0.1, "--timeout", 0.2, "--save-csi", "room.npz", "--plot", "page.pdf"
    result = finish(survey(lab, *flags, "--json"))
    assert_one_line(result, 1, "no user reported")
    assert json.loads(result.stdout)["csi_snr_db"] is None and not (tmp_path / "room.npz").exists()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("survey", "give --args and --carrier and --gain"),
        ("survey --plot page.jpg", "must end in .pdf"),
        ("survey --save-csi nowhere/room.npz", "there is no folder nowhere"),
        ("rehearse --plot page.png", "goes with --survey"),
        ("rehearse --survey --out got", "sends no data"),
        ("rehearse --miswire antenna=4", "antenna to miswire must be .* 0 to 3"),
        ("rehearse --miswire drift=0", "needs several transmit devices"),
        ("rehearse --miswire cable", "takes antenna=N"),
    ],
)
def test_bad_input_is_one_line(run_stbd, command, cause):
    assert_one_line(run_stbd(*command.split()), 2, cause)
