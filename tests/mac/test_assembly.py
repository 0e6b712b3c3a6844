"""What becomes of a stream or a file whose PDUs repeat, start again or have a gap."""

import hashlib

import pytest
from gnuradio.stbd import BadInput, LinkConfig
from gnuradio.stbd.files.pipes import ByteBuffer
from gnuradio.stbd.mac.assembly import Assembler
from gnuradio.stbd.mac.files import file_pdus
from gnuradio.stbd.mac.outputs import BufferOutput, DiskOutput
from gnuradio.stbd.mac.reports import ChannelReport, session_and_address
from gnuradio.stbd.mac.streams import (
    STREAM_CUT,
    STREAM_END,
    STREAM_PIECE,
    STREAM_TAG,
    Condition,
    OutputStatus,
    State,
)
from gnuradio.stbd.mac.tx import MacTx

DATA = b"abcdefghi"


def piece(offset, name=7):
    return STREAM_TAG.pack(STREAM_PIECE, offset, name) + DATA[offset : offset + 3]


END = STREAM_TAG.pack(STREAM_END, 9, 7) + hashlib.sha256(DATA).digest()


def through_a_pipe(pdus):
    assembler = Assembler(BufferOutput(buffer := ByteBuffer()))
    for pdu in pdus:
        assembler.take(pdu)
    assert buffer.has_ended
    return buffer.read(1 << 20), assembler.condition


def test_version_1_keeps_its_bytes():
    assert piece(3) == b"stS1\3\0\0\0\0\0\0\0\7\0\0\0def"
    stored = bytes.fromhex("014201020003000303000000000000000400000000000000")
    assert OutputStatus(1, 2, 3, Condition(State.GAP, 3, 4)).pack()[:-4] == stored


@pytest.mark.parametrize(
    ("pdus", "got", "condition"),
    [
        ([piece(0), piece(3), piece(0), piece(3), b"other", piece(6), END, END], DATA, ()),
        ([piece(3), piece(6), END], b"", (State.GAP, 0, 3)),
        ([END], b"", (State.GAP, 0, 9)),
        ([piece(0), piece(6), piece(3), END], b"abc", (State.GAP, 3, 6)),
        ([piece(0), piece(0, name=8), piece(3, name=8)], b"abc", (State.RESTARTED, 3)),
        ([piece(0), STREAM_TAG.pack(STREAM_CUT, 3, 7)], b"abc", (State.CUT, 3)),
        ([piece(0), piece(3), piece(6), END[:-1] + b"?"], DATA, (State.SPOILT, 9)),
    ],
)
def test_a_stream_comes_out_once_and_stops_at_its_first_gap(pdus, got, condition):
    assert through_a_pipe(pdus) == (got, Condition(*condition))


def test_a_file_may_start_again_through_a_pipe_only_with_the_same_bytes(tmp_path):
    data = bytes(range(256)) * 200
    (tmp_path / "a").write_bytes(data), (tmp_path / "b").write_bytes(data[::-1])
    a, b = (list(file_pdus(tmp_path / name)) for name in "ab")
    assert through_a_pipe(a[:3] + a[:2] + a) == (data, Condition())
    got, condition = through_a_pipe(a[:3] + b)
    assert got == data[: len(got)] and condition == Condition(State.RESTARTED, len(got))
    assert through_a_pipe([*a[:2], piece(0)])[1].state is State.RESTARTED
    assert through_a_pipe(a + b) == (data, Condition(State.LEFT, len(data)))


def test_an_unfinished_stream_is_kept_on_disk_and_replaces_nothing(tmp_path):
    (tmp_path / "got.bin").write_bytes(b"earlier")
    for pdus in [piece(0), piece(6)], [piece(0), piece(3)], [piece(3)]:
        assembler = Assembler(DiskOutput(tmp_path / "got.bin"))
        assert not any(map(assembler.take, pdus))
        assembler.discard()
    kept = {"got.bin": b"earlier", "got-partial.bin": b"abc", "got-partial1.bin": b"abcdef"}
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == kept
    assembler = Assembler(DiskOutput(tmp_path / "got.bin"))
    assert list(map(assembler.take, [piece(0), piece(3), piece(6), END]))[-1]
    assert {p.name: p.read_bytes() for p in tmp_path.iterdir()} == kept | {"got.bin": DATA}


def test_only_the_users_own_receiver_can_hold_or_break_its_stream():
    config = LinkConfig(antennas=1, users=1, taps=1, sps=1)
    mac, buffer = MacTx(config, session=5), ByteBuffer()
    mac.add_file(0, buffer)
    report = ChannelReport(0, 5, 0, 0, 0, [[1]], 0.01, address=77).pack(config)
    assert session_and_address(report) == (5, 77)
    mac.take_report(report)
    for session, address, is_held in (4, 77, False), (5, 78, False), (5, 77, True):
        mac.take_report(OutputStatus(0, session, address, Condition(State.FULL)).pack())
        assert mac.user(0).arq.is_held == is_held
    with pytest.raises(BadInput):
        mac.take_report(OutputStatus(1, 5, 77, Condition()).pack())
    mac.take_report(OutputStatus(0, 5, 77, Condition(State.GAP, 1, 2)).pack())
    assert buffer.is_closed and mac.failures == {0: "the stream has a gap from byte 1 to byte 2"}
