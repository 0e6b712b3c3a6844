"""No command destroys an input, another output or an earlier result."""

import os
import re
import shlex
import stat
from pathlib import Path

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.cli.main import main
from gnuradio.stbd.files.atomic import AtomicFile, atomic_write


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_writers_of_one_file_never_mix(tmp_path):
    first, second = AtomicFile(tmp_path / "a"), AtomicFile(tmp_path / "a")
    for _ in range(3):
        first.file.write(b"1" * 9000), second.file.write(b"2" * 5000)
    first.commit()
    second.file.write(b"2" * 9000)
    assert (tmp_path / "a").read_bytes() == b"1" * 27_000
    second.commit()
    assert contents(tmp_path) == {"a": b"2" * 24_000}


def test_what_a_killed_writer_left_is_cleared_away(tmp_path):
    (tmp_path / "a.part").write_bytes(b"half of a longer file")
    with atomic_write(tmp_path / "a") as file:
        file.write(b"new")
    assert contents(tmp_path) == {"a": b"new"}


def test_saving_keeps_the_mode_and_follows_a_link(tmp_path):
    (real := tmp_path / ("x" * 255)).touch(0o640)
    (link := tmp_path / "link.toml").symlink_to(real)
    stbd.save_link(stbd.LinkConfig(), link)
    assert link.is_symlink() and stbd.load_link(real) == stbd.LinkConfig()
    assert stat.S_IMODE(real.stat().st_mode) == 0o640


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    stbd.save_link(stbd.LinkConfig(), pipe)
    assert pipe.is_fifo() and b"antennas = 4" in os.read(reader, 1000)
    os.close(reader)


@pytest.mark.parametrize(
    "words, clash",
    [
        ("loopback --channel room.csv --trace room.csv", "--trace.*--channel reads"),
        ("loopback --channel room.csv --save-csi hard.csv", "hard.csv.*--channel reads"),
        ("loopback --send soft.csv --trace got/../room.csv", "--send reads"),
        ("loopback --send room.csv got/user0.bin --out got", "--out.*--send reads"),
        ("loopback --send got/user1.bin.part room.csv --out got", "user1.bin.part.*--send reads"),
        ("loopback --trace new.csv --save-csi ./new.csv", "--save-csi.*--trace writes"),
        ("loopback --out got --trace got/user1.bin", "--out.*--trace writes"),
        ("loopback --out new --save-link new", "--out.*--save-link writes"),
        ("tx --link room.csv --save-link soft.csv", "--link reads"),
        ("tx --csi room.csv --record new --trace new.sigmf-meta", "--record.*--trace writes"),
        ("rx --user 0 --replay got/rx1 --record got/rx1.sigmf-meta", "--replay reads"),
        ("rx --user 0 --replay got --record got/rx1", "--replay reads"),
        ("rx --user 0 --key room.csv --trace room.csv", "--key reads"),
        ("rehearse --send got/rx1.sigmf-data --record got", "--send reads"),
        ("survey --link room.csv --save-csi room.csv", "--link reads"),
        ("design room.csv --save-link room.csv", "--save-link.*reads"),
        ("sweep --channel got/results.csv --out got", "--out.*--channel reads"),
    ],
)
def test_an_output_that_is_an_input_or_another_output_is_refused(folder, capsys, words, clash):
    (folder / "got").mkdir()
    for name in "user0.bin", "user1.bin.part", "rx1.sigmf-data", "results.csv", "../room.csv":
        (folder / "got" / name).write_text("precious")
    os.link("room.csv", "hard.csv"), Path("soft.csv").symlink_to("room.csv")
    before = contents(folder)
    assert main(words.split()) == 2
    assert re.search(clash, capsys.readouterr().err)
    assert contents(folder) == before


def test_a_failed_run_keeps_earlier_results_and_a_good_one_replaces_them(run_stbd, tmp_path):
    np.save(tmp_path / "taps.npy", np.ones((1, 1, 1), complex))
    np.zeros(1000, "c8").tofile(tmp_path / "silence.cfile")
    send = "tx --csi taps.npy --snr 25 --bytes 2k --record air --save-link link.toml"
    run_stbd(*send.split()).check_returncode()
    earlier = {"heard.sigmf-data": b"samples", "heard.sigmf-meta": b"{}", "t.csv": b"rows"}
    for name, content in earlier.items():
        (tmp_path / name).touch(0o600), (tmp_path / name).write_bytes(content)
    receive = "rx --link link.toml --user 0 --record heard --trace t.csv --replay"

    failed = run_stbd(*receive.split(), "silence.cfile")
    assert failed.returncode == 1 and failed.stderr.count("\n") == 1
    assert "the earlier heard is kept, and this run's is heard-new1" in failed.stderr
    left = contents(tmp_path)
    assert earlier.items() <= left.items() and len(left["heard-new1.sigmf-data"]) == 8000

    run_stbd(*receive.split(), "air").check_returncode()
    now = contents(tmp_path)
    assert now.keys() == left.keys() and now["heard.sigmf-data"] == now["air.sigmf-data"]
    assert now["t.csv"].startswith(b"time,")
    assert {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.glob("heard*")} == {0o600}


@pytest.mark.parametrize("flag, name", [("--save-csi", "c.npz"), ("--trace", "t.csv")])
def test_a_full_disk_is_one_line_that_names_the_file(run_stbd, tmp_path, flag, name):
    (tmp_path / name).symlink_to("/dev/full")
    done = run_stbd("loopback", "--bytes", "2k", flag, name)
    assert (done.returncode, done.stderr) == (1, f"stbd: {name}: No space left on device\n")


def test_a_printed_command_names_the_file_once_a_shell_has_read_it(run_stbd, tmp_path):
    (path := tmp_path / "-Bob's room $HOME.npz").write_text("earlier")
    printed = run_stbd("loopback", "--bytes", "2k", f"--save-csi={path.name}").stdout
    words = shlex.split(printed[printed.rindex("stbd ") :])
    named = words[words.index("--channel") + 1]
    assert not named.startswith("-") and Path(tmp_path, named) == path
    assert stbd.load_channel(path).shape == (2, 4, 16)
