"""Samples through pipes: stored recordings, and live users that hear a neighbour."""

import io
import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from itertools import repeat

import numpy as np
import pytest
from gnuradio import blocks, stbd
from gnuradio.stbd.blocks.radio.recording import pipe_source
from radio.support import assert_one_line, finish, printed_json, running
from scipy.io import wavfile
from support import wait_until

LINK = stbd.LinkConfig(antennas=1, users=1, method="stmmse", taps=8)
DATA = np.random.default_rng(0).bytes(20_000)
# The command, with a port of the test's own as the default address.
RX = """
import sys
from gnuradio.stbd.cli import main, rx
rx.DEFAULT_ADDRESS = sys.argv[1]
sys.exit(main.main("rx --link link.toml --user 0 --out got --json".split() + sys.argv[2:]))
"""


@pytest.fixture(scope="module")
def heard(tmp_path_factory):
    """A transmission of DATA, by a transmitter that gets no reports."""
    path = tmp_path_factory.mktemp("sent") / "data"
    path.write_bytes(DATA)
    graph, sink = stbd.top_block(), blocks.vector_sink_c()
    tx = stbd.transmitter(LINK, csi=np.ones((1, 1, 1)), snr=20, files=[path])
    graph.connect(tx, sink)
    tx.close()
    graph.run()
    samples = np.pad(sink.data(), 10_000)
    noise = np.random.default_rng(1).normal(0, 0.02, 2 * len(samples)).view(complex)
    return (0.15 * (samples + noise)).astype("<c8")


@pytest.fixture
def address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def start_rx(tmp_path, address):
    """Starts a user on a named pipe, and writes `pieces` into that."""

    def start(name, pieces, *flags):
        stbd.save_link(LINK, tmp_path / "link.toml")
        os.mkfifo(tmp_path / name)
        threading.Thread(target=pour, args=(tmp_path / name, pieces), daemon=True).start()
        command = [sys.executable, "-c", RX, address, "--replay", name, *flags]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, cwd=tmp_path, **streams)

    return start


def pour(target, pieces):
    with suppress(BrokenPipeError), open(target, "wb", buffering=0) as pipe:  # noqa: PTH123
        for piece in pieces:
            pipe.write(piece)


def test_a_stored_recording_needs_no_transmitter(heard, start_rx, tmp_path):
    beside = heard * np.exp(2j * np.pi * 0.1 * np.arange(len(heard)))
    content = np.rint(128 * beside.view(float) + 128).astype("u1").tobytes()
    result = printed_json(finish(start_rx("iq.cu8", [content], "--replay-frequency", "2449M")))
    assert result["users"][0]["delivered"]
    assert {each.name: each.read_bytes() for each in (tmp_path / "got").iterdir()} == {
        "user0.bin": DATA
    }


def test_its_file_goes_into_a_pipe_that_stands_in_its_place(heard, start_rx, tmp_path):
    (tmp_path / "got").mkdir()
    os.mkfifo(out := tmp_path / "got/user0.bin")
    reader = os.open(out, os.O_RDWR | os.O_NONBLOCK)
    assert printed_json(finish(start_rx("iq", [heard.tobytes()])))["users"][0]["delivered"]
    assert out.is_fifo() and os.read(reader, 1 << 16) == DATA
    os.close(reader)


def assert_took_nothing(result, folder, cause):
    assert_one_line(result, 1, cause)
    assert list((folder / "got").iterdir()) == []
    (user,) = json.loads(result.stdout)["users"]
    assert user["frames"] and not user["bytes_received"]


def test_a_user_that_names_its_transmitter_takes_no_other(heard, start_rx, tmp_path, address):
    result = finish(start_rx("iq", [heard.tobytes()], "--feedback", address))
    assert_took_nothing(result, tmp_path, "a stored recording takes no --feedback")


def test_nor_does_one_whose_pipe_goes_on(heard, start_rx, tmp_path):
    result = finish(start_rx("iq", repeat(heard.tobytes()), "--timeout", "300ms"))
    assert_took_nothing(result, tmp_path, "never reached the transmitter")


def test_nor_one_whose_transmitter_comes_after_a_neighbours_file(
    heard, start_rx, tmp_path, address
):
    reports = blocks.message_debug()

    def pieces():
        while not reports.num_messages():
            yield heard.tobytes()
        yield heard.tobytes()

    user = start_rx("iq", pieces())
    wait_until(lambda: list(tmp_path.glob("got/.*/user0.bin")))
    graph = stbd.top_block()
    graph.msg_connect(stbd.feedback_source(LINK, address), "reports", reports, "store")
    with running(graph):
        result = finish(user)
    assert_took_nothing(result, tmp_path, "were another transmitter's")


def piped(content, **options):
    reader, writer = os.pipe()
    pieces = [content[:11], content[11:70_001], content[70_001:]]
    threading.Thread(target=pour, args=(writer, pieces), daemon=True).start()
    graph, sink = stbd.top_block(), blocks.vector_sink_c()
    try:
        graph.connect(pipe_source(LINK, reader, **options), sink)
        graph.run()
    finally:
        os.close(reader)
    return np.array(sink.data())


@pytest.mark.parametrize("count", [3000, 50_000])
@pytest.mark.parametrize("form", ["wav", "npy", "unsaid", "wrong sign"])
def test_a_pipe_is_read_as_a_file_would_be(form, count):
    parts = np.random.default_rng(0).integers(-40, 40, (count, 2))
    samples, file = (parts / 128).view(complex).ravel(), io.BytesIO()
    if form == "wav":
        wavfile.write(file, 10**7, (parts * 256).astype("<i2"))
    elif form == "npy":
        np.save(file, samples)
    else:
        file.write((parts + 128).astype("u1").tobytes())
    options = {"datatype": "ci8"} if form == "wrong sign" else {}
    assert np.array_equal(piped(file.getvalue(), **options), samples)


def test_a_packed_recording_in_a_pipe_is_named():
    with pytest.raises(stbd.BadInput, match="cannot read the pipe: it is packed"):
        piped(b"\x1f\x8b\x08" + bytes(100))
