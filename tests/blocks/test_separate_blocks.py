"""The link, wired from its separate blocks."""

import numpy as np
from gnuradio import blocks, stbd
from gnuradio.stbd.blocks.messages import pack, pdu_bytes, unpack
from gnuradio.stbd.blocks.runtime.design_messages import (
    Plan,
    combiner_message,
    parse_combiner_message,
)
from support import wait_until


def test_the_separate_blocks_go_on_after_a_pause():
    config = stbd.LinkConfig(2, 1, frame_len=4096)
    graph, inbox = stbd.top_block(), blocks.message_debug()
    encoder, estimator = stbd.packet_encoder(config, lockstep=True), stbd.csi_estimator(config)
    precoder, framer = stbd.precoder(config), stbd.framer(config)
    air, feedback = stbd.multipath_channel(config), stbd.feedback_channel(config)
    deframer, sounder = stbd.deframer(config, 0), stbd.sounder(config, 0)
    decoder = stbd.packet_decoder(config, 0)
    graph.connect(encoder, precoder)
    for antenna in range(2):
        graph.connect((precoder, antenna), (framer, antenna), (air, antenna))
    graph.connect(air, deframer, stbd.combiner(config, 0), decoder)
    graph.connect((deframer, 1), sounder)
    for wire in [
        (encoder, "request", feedback, "request"),
        (feedback, "release", estimator, "request"),
        (feedback, "reports", estimator, "reports"),
        (feedback, "reports", encoder, "reports"),
        (estimator, "precoder", precoder, "precoder"),
        (estimator, "combiner", encoder, "combiner"),
        (framer, "sent", encoder, "sent"),
        (deframer, "progress", feedback, "reports"),
        (sounder, "reports", feedback, "reports"),
        (decoder, "reports", feedback, "reports"),
        (decoder, "data", inbox, "store"),
    ]:
        graph.msg_connect(*wire)
    pdus = [np.random.default_rng(n).bytes(9000) for n in range(40)]
    for data in pdus:
        encoder.send_pdu(0, data)
    graph.start()
    wait_until(inbox.num_messages)
    graph.lock()
    graph.unlock()
    encoder.close()
    graph.wait()
    assert [pdu_bytes(inbox.get_message(n)) for n in range(inbox.num_messages())] == pdus


def test_an_estimator_of_ones_own_has_the_fields_that_the_manual_names():
    fields = {"method": "jpbd", "design": 3, "users": [1], "sinr": [100.0], "windows": [2]}
    fields |= {"taps": b"\x40\0\0", "level": 1, "sounded": 5, "age_costs_db": [0.5]}
    fields |= {"heard": b"\1", "problem": b"", "images": np.complex64([1j, 2, 3, 4]).tobytes()}
    fields |= {"bare_level": 0}
    message = combiner_message(7, Plan(**fields))
    assert Plan(*fields.values()) == Plan(**fields)
    assert set(unpack(message)) == {*fields, "frame", "delay"}
    by_hand = pack(fields | {"frame": 7, "users": b"\1"})
    for each in message, by_hand:
        assert parse_combiner_message(each, stbd.LinkConfig()) == (7, Plan(**fields), 0)
