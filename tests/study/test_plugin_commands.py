"""A plug-in file through the commands, whose receivers never see it."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.stbd.channels import open_channel
from support import wait_until

EXAMPLE = (Path(__file__).parents[2] / "examples" / "own_method.py").read_text()
SLNR = ("--plugin", "mine.py", "--method", "slnr")
TAPS = open_channel("paper", users=2, antennas=4).taps


@pytest.fixture
def files(tmp_path):
    """Two files to send, and a plug-in that prints and turns its beams' phase."""
    text = EXAMPLE.replace(
        "return np.split(beams", "print('hello')\n    return np.split(-1j * beams"
    )
    (tmp_path / "mine.py").write_text(text)
    np.save(tmp_path / "taps.npy", TAPS)
    contents = [np.random.default_rng(user).bytes(20_000) for user in (0, 1)]
    for name, content in zip("ab", contents, strict=True):
        (tmp_path / name).write_bytes(content)
    return contents


@pytest.mark.parametrize("command", ["loopback", "rehearse"])
def test_it_delivers_two_files(run_stbd, tmp_path, files, command):
    result = run_stbd(command, *SLNR, "--send", "a", "b", "--out", "got", "--json")
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["method"] == "slnr"
    assert [(tmp_path / f"got/user{user}.bin").read_bytes() for user in (0, 1)] == files


def test_a_receiver_needs_only_its_name_and_a_transmitter_needs_more(run_stbd, tmp_path, files):
    tx = ("tx", "--csi", "taps.npy", "--snr", 25, "--send", "a", "b", "--record", "air")
    assert run_stbd(*tx, *SLNR, "--save-link", "link.toml").returncode == 0
    sent = np.fromfile(tmp_path / "air.sigmf-data", "<c8").reshape(-1, 4).T
    heard = np.pad(sum(map(np.convolve, sent, np.kron(TAPS[1], [1, 0]))), 3000)
    heard += np.random.default_rng(0).normal(0, 0.04, 2 * len(heard)).view(complex)
    heard.astype("<c8").tofile(tmp_path / "heard.cfile")
    for out, link in ("x", ("--link", "link.toml")), ("y", ("--method", "slnr")):
        run_stbd("rx", *link, "--user", 1, "--replay", "heard.cfile", "--out", out)
        assert (tmp_path / out / "user1.bin").read_bytes() == files[1]
    refused = run_stbd(*tx, "--link", "link.toml")
    assert (refused.returncode, "--plugin" in refused.stderr) == (2, True)


@pytest.mark.parametrize("command", [("design", "taps.npy"), ("loopback",)])
def test_its_failure_is_one_line(run_stbd, tmp_path, files, command):
    (tmp_path / "mine.py").write_text(EXAMPLE.replace("beams /= ", "beams *= np.nan * "))
    result = run_stbd(*command, *SLNR)
    (line,) = result.stderr.splitlines()
    assert (result.returncode, "method slnr" in line, "NaN" in line) == (2, True, True)


@pytest.mark.parametrize(
    "command",
    [("design", "taps.npy"), ("study", "--jobs", "1", "--only", "region", "--trials", "2")],
)
def test_one_ctrl_c_stops_a_call_that_python_cannot_interrupt(tmp_path, files, command):
    endless = "open('begun', 'w'); __import__('hashlib').pbkdf2_hmac('sha1', b'', b'', 2**31 - 1)"
    (tmp_path / "mine.py").write_text(EXAMPLE.replace("windows = system.peak_windows", endless))
    arguments = [sys.executable, "-m", "gnuradio.stbd", *command, "--plugin", "mine.py"]
    # A shell's background jobs, such as this run may be, pass on that Ctrl-C is ignored.
    options = {"text": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, **options) as process:
        try:
            wait_until((tmp_path / "begun").exists)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 1
        finally:
            process.kill()
        assert "interrupted" in process.stderr.read()
