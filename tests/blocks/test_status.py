"""What the windows' read-outs say."""

import pytest
from gnuradio import stbd
from gnuradio.stbd.blocks.gui.status import Status
from gnuradio.stbd.blocks.messages import pdu
from gnuradio.stbd.mac.files import file_pdus

LINK = stbd.LinkConfig()


def test_ends_that_have_heard_nothing_say_so_and_show_no_nan():
    assert Status(stbd.receiver(LINK, 1))() == "User 1: no frames yet"
    assert Status(stbd.transmitter(LINK))().splitlines() == [
        f"User {user}: has acknowledged nothing yet" for user in range(2)
    ]


def test_a_files_progress(tmp_path):
    (tmp_path / "sent").write_bytes(bytes(1234))
    sink = stbd.file_sink(tmp_path / "got")
    status = Status(sink)
    shown = [status()]
    for data in file_pdus(tmp_path / "sent"):
        sink._handle("data", pdu(data))
        shown.append(status())
    assert shown == [
        "File: not begun",
        "File: 0 of 1,234 bytes (0%)",
        "File: 1,234 of 1,234 bytes (100%)",
        "File: all 1,234 bytes, and the checksum matches",
    ]


def test_a_failure_inside_a_hier_block_is_shown():
    transmitter = stbd.transmitter(LINK)
    transmitter.encoder.error = stbd.LinkFailure("user 1 never reported")
    assert Status(transmitter)() == "Failed: user 1 never reported"


def test_a_block_with_nothing_to_show_is_refused():
    with pytest.raises(stbd.BadInput, match="not a precoder"):
        Status(stbd.precoder(LINK))
