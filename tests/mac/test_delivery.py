"""Selective repeat and files, over a path that loses and delays."""

from collections import deque

import numpy as np
import pytest
from gnuradio.stbd import BadInput, LinkConfig
from gnuradio.stbd._native import ArqSender, Incumbent, PduStream, ReceiveWindow
from gnuradio.stbd.limits import MAX_PDU_BYTES, MAX_QUEUED_BYTES
from gnuradio.stbd.mac.assembly import Assembler
from gnuradio.stbd.mac.files import FileReader, file_pdus
from gnuradio.stbd.mac.outputs import DiskOutput
from gnuradio.stbd.mac.tx import MacTx
from gnuradio.stbd.phy.crc import append_crc
from hypothesis import given
from hypothesis import strategies as st


def carry(
    sender,
    loss=0.0,
    delay=0,
    per_frame=8,
    frames=range(5000),
    jammed=lambda _: False,
):
    """Yields the PDUs that arrive. `loss` applies to packets and to acknowledgements."""
    rng, window, acknowledgements = np.random.default_rng(0), None, deque()
    stream = PduStream(MAX_PDU_BYTES)
    for frame in frames:
        if not sender.is_busy:
            return
        oldest = sender.oldest % 65536
        window = window or ReceiveWindow(oldest)
        packets = (
            np.frombuffer(sender.take(per_frame, frame, 0), np.uint8).reshape(per_frame, -1).copy()
        )
        packets[:, 9] ^= (rng.random(per_frame) < loss) | jammed(frame)
        yield from stream.take(window.take(packets.tobytes(), oldest)[0])
        acknowledgements.append((window.next_packet % 65536, window.later_packets(), frame))
        if len(acknowledgements) > delay:
            acknowledgement = acknowledgements.popleft()
            if rng.random() >= loss:
                sender.acknowledge(*acknowledgement, 0)


def queued(pdus, repeats=True):
    sender = ArqSender(repeats)
    for pdu in pdus:
        sender.add(pdu)
    return sender


@given(
    sizes=st.lists(
        st.sampled_from([0, 1, 127, 128, 245, 246, 247, 248, 249, 496, 3000]), max_size=12
    ),
    loss=st.floats(0, 0.6),
    delay=st.integers(0, 9),
)
def test_pdus_arrive_whole_once_and_in_order(sizes, loss, delay):
    pdus = [np.random.default_rng(n).bytes(size) for n, size in enumerate(sizes)]
    sender = queued(pdus)
    assert list(carry(sender, loss, delay)) == pdus
    assert sender.bytes_delivered == sum(sizes)
    assert not sender.is_busy


@pytest.mark.parametrize("period", [2, 3, 6])
@pytest.mark.parametrize("delay", [0, 1, 2, 5])
def test_repeats_do_not_keep_step_with_a_periodic_loss(period, delay):
    pdus = [bytes([n]) * 2000 for n in range(100)]
    frames = range(3 * period * (len(pdus) * 9 // 8 + delay))
    got = carry(queued(pdus), delay=delay, frames=frames, jammed=lambda frame: frame % period > 0)
    assert list(got) == pdus


def test_room_in_a_frame_carries_what_is_unacknowledged_and_is_not_counted():
    sender = queued([b"once"])
    first, second = sender.take(4, 0, 0), sender.take(4, 1, 0)
    assert first == second == 4 * first[:256]
    assert sender.packets_sent == 1
    assert ReceiveWindow(0).take(first + second, 0) == (first[:256], 8, 1, 0)


def test_packets_of_version_3():
    first = b"\0\0\1\xf8\2hi\xfa\1" + b"a" * 243
    second = (b"\1\0\x08\x09" + b"a" * 7 + b"\1!").ljust(252, b"\0")
    sender = queued([b"hi", b"a" * 250, b"!"], repeats=False)
    assert sender.take(2, 0, 0) == append_crc(first) + append_crc(second)


@pytest.mark.parametrize("size", [40, 61, 127, 249, 500, 1500, MAX_PDU_BYTES])
def test_pdus_of_any_size_fill_their_packets(size):
    sender = queued([bytes(size)] * (count := 2_000_000 // size // 30 + 1))
    assert len(list(carry(sender, delay=3))) == count
    assert count * size / (248 * sender.packets_sent) > 0.97


def test_packet_numbers_wrap():
    pdus = [np.random.default_rng(n).bytes(MAX_PDU_BYTES) for n in range(250)]
    sender = queued(pdus)
    assert list(carry(sender, loss=0.05, delay=2, per_frame=500)) == pdus
    assert sender.oldest > 65536


def test_without_repeats_a_pdu_is_whole_or_absent():
    pdus = [bytes([n]) * 700 for n in range(100)]
    got = list(carry(queued(pdus, repeats=False), loss=0.1))
    assert 50 < len(got) < 100
    assert got == [pdu for pdu in pdus if pdu in got]


def test_the_queue_is_bounded():
    mac = MacTx(LinkConfig(), session=0)
    with pytest.raises(BadInput, match="limit"):
        mac.add_pdu(0, bytes(MAX_PDU_BYTES + 1))
    with pytest.raises(BadInput, match="already wait"):
        for _ in range(MAX_QUEUED_BYTES // MAX_PDU_BYTES + 1):
            mac.add_pdu(0, bytes(MAX_PDU_BYTES))


@pytest.fixture
def sent(tmp_path):
    path = tmp_path / "sent"
    path.write_bytes(np.random.default_rng(0).bytes(400_000))
    return path


def test_a_restarted_receiver_gets_the_file_from_its_start(sent, tmp_path):
    sender, file, failures = ArqSender(True), Assembler(DiskOutput(tmp_path / "got")), []
    sender.start_file(FileReader(sent, failures.append))
    assert list(carry(sender, frames=range(20)))
    sender.start_again()
    assert any(file.take(pdu) for pdu in carry(sender, frames=range(20, 1000)))
    assert file.output.path.read_bytes() == sent.read_bytes()


def test_the_first_of_two_receivers_keeps_the_link_until_it_falls_silent():
    incumbent = Incumbent()

    def served(frames, *receivers):
        return [k for n in frames for k in receivers if incumbent.admits(k, n)]

    assert served(range(10), 1) + served(range(10, 50), 2, 1) == [1] * 50
    assert incumbent.has_rivals and served(range(50, 400), 1) == [1] * 350
    assert not (incumbent.has_rivals or incumbent.handovers)
    assert served(range(400, 700), 2)[-20:] == [2] * 20 and incumbent.handovers == 1
    assert served(range(700, 800), 1)[-20:] == [1] * 20 and incumbent.handovers == 2


@pytest.mark.parametrize(
    "damage, cause",
    [(lambda pdu: b"", "lost its bytes"), (lambda pdu: pdu[:-1] + b"!", "checksum")],
)
def test_a_spoilt_file_never_appears(sent, tmp_path, damage, cause):
    pdus, file = list(file_pdus(sent)), Assembler(DiskOutput(tmp_path / "got"))
    pdus[2] = damage(pdus[2])
    with pytest.raises(BadInput, match=cause):
        list(map(file.take, pdus))
    assert list(tmp_path.iterdir()) == [sent]


def test_a_file_that_is_saved_again_arrives_as_its_new_version(sent, tmp_path):
    sender, file, failures = ArqSender(True), Assembler(DiskOutput(tmp_path / "got")), []
    sender.start_file(FileReader(sent, failures.append))
    whole = []
    for number, pdu in enumerate(carry(sender)):
        if number == 2:
            sent.write_bytes(b"a new, short version")
        whole += [file.output.path.read_bytes()] if file.take(pdu) else []
    assert whole == [b"a new, short version"] and not failures


@pytest.mark.parametrize("cause", ["kept changing", "could not be read"])
def test_a_file_that_cannot_be_sent_whole_is_given_up(sent, tmp_path, cause):
    sender, file, failures = ArqSender(True), Assembler(DiskOutput(tmp_path / "got")), []
    sender.start_file(FileReader(sent, failures.append))
    for pdu in carry(sender):
        assert not file.take(pdu)
        if sent.exists():
            with sent.open("ab") as log:
                log.write(b"one more line")
        if cause == "could not be read":
            sent.unlink(missing_ok=True)
    file.discard()
    assert cause in failures[0] and not sender.is_busy
