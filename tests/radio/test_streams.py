"""Pipes into and out of the commands."""

import json
import os
import re
import shutil
import subprocess
import threading

import numpy as np
import pytest
from gnuradio.stbd import LinkConfig
from gnuradio.stbd.channels import draw_taps
from radio.lab import STBD
from radio.support import assert_one_line, finish
from support import wait_until

DATA = np.random.default_rng(0).bytes(300_000)
BINARY = {"text": False, "bufsize": 0}


@pytest.fixture
def one_user(make_lab):
    return make_lab(LinkConfig(antennas=2, users=1, frame_len=4096))


def start_tx(lab, *flags):
    return lab.tx("--send", "-", *flags, stdin=subprocess.PIPE, **BINARY)


def start_rx(lab, *flags):
    wait_until(lambda: not lab.world.captures)
    rx = lab.rx(0, "--out", "-", *flags, **BINARY)
    wait_until(lambda: lab.world.captures or rx.poll())
    return rx


def last_words(process):
    """Without reading or closing its other pipes, which would end a stream."""
    words = process.stderr.read().decode()
    return process.wait(), words.splitlines()[-1]


def shell(command, folder):
    path = {"PATH": f"{os.path.dirname(STBD[0])}:{os.environ['PATH']}"}  # noqa: PTH120
    options = {"cwd": folder, "env": os.environ | path, "capture_output": True, "text": True}
    return subprocess.run(["bash", "-o", "pipefail", "-c", command], **options, timeout=200)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_ffmpeg_reaches_ffprobe_byte_for_byte(one_user, tmp_path):
    lab, video = one_user, "-v error -f lavfi -i testsrc=duration=2 -f mpegts -"
    source = lab.start("sh", "-c", f"ffmpeg {video} | tee sent.ts")
    ends = [lab.rx(0, "--out", "-"), lab.tx("--send", "-", stdin=source.stdout)]
    probe = "tee got.ts | ffprobe -v error -count_frames -show_streams -of json -"
    probed = finish(lab.start("sh", "-c", probe, stdin=ends[0].stdout))
    assert json.loads(probed.stdout)["streams"][0]["nb_read_frames"] == "50"
    assert [end.wait() for end in ends] == [0, 0]
    assert (tmp_path / "got.ts").read_bytes() == (tmp_path / "sent.ts").read_bytes()


def test_a_few_bytes_go_at_once_and_a_quiet_source_is_no_stall(one_user):
    rx, tx = start_rx(one_user), start_tx(one_user, "--timeout", 3)
    for line, pause in (b"a\n", 3.2), (b"second\n", 0):
        tx.stdin.write(line)
        assert rx.stdout.readline() == line
        until = one_user.world.seconds_on_air + pause
        wait_until(lambda until=until: one_user.world.seconds_on_air > until or tx.poll())
        assert tx.poll() is None, last_words(tx)
    assert (finish(tx).returncode, finish(rx).returncode) == (0, 0)


def test_a_reader_that_pauses_past_the_timeout_loses_nothing(one_user, tmp_path):
    (tmp_path / "sent").write_bytes(DATA * 8)
    rx, tx = start_rx(one_user), one_user.tx("--send", "sent", "--timeout", 3)
    wait_until(lambda: one_user.world.seconds_on_air > 3.5 or tx.poll() is not None)
    assert tx.poll() is None
    assert finish(rx).stdout == DATA * 8
    assert (rx.returncode, finish(tx).returncode) == (0, 0)


def test_a_restarted_receiver_fails_both_ends_at_the_same_gap(one_user):
    first, tx = start_rx(one_user), start_tx(one_user)
    for line in b"a" * 999 + b"\n", b"b\n":
        tx.stdin.write(line)
        assert first.stdout.readline() == line
        until = one_user.world.seconds_on_air + 0.1  # for the acknowledgement
        wait_until(lambda until=until: one_user.world.seconds_on_air > until)
    first.kill(), first.wait()
    second = start_rx(one_user)
    tx.stdin.write(b"more")
    gap = "stbd: user 0 lacks its data, as the stream has a gap from byte 0 to byte 1002, since"
    for end in second, tx:
        status, words = last_words(end)
        assert status == 1 and words.startswith(gap), words
    assert second.stdout.read() == b""


def test_a_restarted_transmitter_fails_both_ends_and_the_part_that_came_is_kept(one_user, tmp_path):
    rx, first, kept = (
        one_user.rx(0, **BINARY),
        start_tx(one_user),
        tmp_path / "got/user0-partial.bin",
    )
    first.stdin.write(DATA[:5000])
    wait_until(lambda: kept.exists() and kept.stat().st_size == 5000)
    first.kill(), first.wait()
    second = start_tx(one_user)
    second.stdin.write(b"short"), second.stdin.close()
    for end in second, rx:
        status, words = last_words(end)
        assert status == 1 and "a gap from byte 5000 on, where its transmitter" in words, words
    assert "user0-partial.bin" in words and kept.read_bytes() == DATA[:5000]
    assert not (tmp_path / "got/user0.bin").exists()


def test_a_reader_that_leaves_ends_both_ends(one_user):
    rx, tx = start_rx(one_user), one_user.tx("--send", "/dev/zero", **BINARY)
    assert rx.stdout.read(1) == b"\0"
    rx.stdout.close()
    for end in rx, tx:
        status, words = last_words(end)
        assert status == 1 and re.search(r"its reader left after \d+ bytes", words), words


@pytest.mark.parametrize("command", ["loopback", "rehearse"])
@pytest.mark.usefixtures("virtual_usrp")
def test_both_simulations_take_every_kind_of_pipe(command, tmp_path):
    (tmp_path / "a").write_bytes(DATA)
    (tmp_path / "got").mkdir(), os.mkfifo(tmp_path / "late"), os.mkfifo(tmp_path / "got/user2.bin")
    threading.Thread(target=(tmp_path / "late").write_bytes, args=[b"fifo"], daemon=True).start()
    script = f"""cat a | stbd {command} --send - --out - | cmp - a &&
        {{ cat got/user2.bin > through & }} &&
        {{ head -c 7 > /dev/null; stbd {command} --send - late <(cat a) --out got; }} < a && wait"""
    result = shell(script, tmp_path)
    assert result.returncode == 0, result.stderr
    got = [(tmp_path / name).read_bytes() for name in ("got/user0.bin", "got/user1.bin", "through")]
    assert got == [DATA[7:], b"fifo", DATA]


def test_a_stream_goes_into_a_recording_with_no_idle_frames_and_comes_out_again(tmp_path):
    (tmp_path / "a").write_bytes(DATA)
    np.save(tmp_path / "taps.npy", draw_taps("paper", 1, 1, np.random.default_rng(0))[..., :1])
    tx = "stbd tx --csi taps.npy --snr 25 --save-link link.toml --json"
    rx = "stbd rx --link link.toml --user 0 --out - --replay"
    script = f"""{tx} --send a --record file > file.json &&
        (head -c 1000 a; sleep 2; tail -c +1001 a) | {tx} --send - --record air > air.json &&
        {rx} air | cmp - a && {rx} file | cmp - a &&
        cat air.sigmf-data | {rx} - --timeout 0 | cmp - a"""
    result = shell(script, tmp_path)
    assert result.returncode == 0, result.stderr
    file, air = (
        json.loads((tmp_path / f"{n}.json").read_text())["frames"] for n in ("file", "air")
    )
    assert air < 1.03 * file  # Its pieces are smaller, and each has a head.


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("loopback --out -", "cannot take the data of 2 users"),
        ("loopback --send /dev/null --out - --json", "both need standard output"),
        ("rehearse --send - -", "one pipe cannot feed two users"),
        ("loopback --send /dev/fd/77", "cannot send /dev/fd/77"),
        ("sweep --send -", "must be a regular file"),
        *((flags, "cannot be standard output") for flags in ("sweep --out -", "study --out -")),
        *((flags, "cannot be standard output") for flags in ("keys -", "loopback --trace -")),
    ],
)
def test_a_dash_that_makes_no_sense_is_refused_and_makes_no_file(run_stbd, tmp_path, flags, cause):
    assert_one_line(run_stbd(*flags.split(), input=""), 2, cause)
    assert not list(tmp_path.iterdir())
