"""A frame's samples are made in pieces, and must be those of one long filter."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.stbd import LinkConfig
from gnuradio.stbd.phy.framing import FrameBuilder
from gnuradio.stbd.phy.header import Header
from gnuradio.stbd.phy.pulse import root_raised_cosine
from phy.reference import noise, sounding_frame

CONFIG = LinkConfig()


def test_ever_longer_frames_are_built_in_the_same_memory():
    def build(builder, control_symbols):
        header = Header(0, 0, "jpbd", control_symbols=control_symbols)
        return sounding_frame(builder, header)

    builder = FrameBuilder(CONFIG)
    first = build(builder, 0).copy()
    tracemalloc.start()
    try:
        for count in range(1, 40):
            build(builder, count)
        assert tracemalloc.get_traced_memory()[1] < first.nbytes / 10
    finally:
        tracemalloc.stop()
    assert np.array_equal(build(builder, 0), first)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("bare, postamble", [(False, False), (True, False), (False, True)])
@pytest.mark.parametrize("sps, taps, block_len", [(2, 16, 64), (3, 16, 100), (2, 1, 1), (4, 2, 5)])
def test_pieces_are_shaped_and_clipped_as_a_whole(sps, taps, block_len, bare, postamble):
    config = LinkConfig(3, 1, taps, block_len, method="stmmse", sps=sps, frame_len=4096)
    header = Header(1, 2, "stmmse", control_symbols=2, serial=1, postamble=postamble, bare=bare)
    control, images = bytes(config.native.format(0, 2).byte_count), np.array([0.1, 0, -0.2j])
    payload = noise(3 * config.layout.payload_blocks * config.block_period).reshape(3, -1) / 2

    def built(config, backoff_db=None):
        samples = (builder := FrameBuilder(config, backoff_db)).room_for(header)
        samples[:] = np.nan
        builder.build(header, control, images, payload, samples)
        return samples, builder.clipped

    # The fingerprint is in the header, and must not change with the samples in a symbol.
    vars(plain := replace(config, sps=1))["fingerprint"] = config.fingerprint
    symbols, end = built(plain)[0], header.payload_end(config) - header.skipped(config)
    expected = payload - images[:, None] * payload.conj()
    np.testing.assert_allclose(symbols[:, end - payload.shape[1] : end], expected, atol=1e-6)

    pulse = root_raised_cosine(np.arange(-8 * sps, 8 * sps), sps)
    stuffed = np.kron(symbols, np.eye(sps)[0])
    shaped = np.array([np.convolve(row, pulse)[: len(row)] for row in stuffed])
    np.testing.assert_allclose(built(config)[0], shaped, atol=1e-5)

    (samples, clipped), loud = built(config, 0), (shaped * (3 * sps) ** 0.5).view(float)
    np.testing.assert_allclose(samples.view(np.float32), loud.clip(-1, 1), atol=1e-5)
    assert clipped == pytest.approx(np.sum(abs(loud) > 1), abs=2) and clipped > 100


@pytest.mark.parametrize(
    "spoil",
    [lambda rows: rows[:-1], lambda rows: rows[:, 1:], lambda rows: np.zeros(rows.shape, complex)],
    ids=["too few", "too short", "another type"],
)
def test_outputs_that_do_not_suit_the_frame_are_refused(spoil):
    builder, header = FrameBuilder(CONFIG), Header(0, 0, "jpbd")
    with pytest.raises((ValueError, TypeError), match=r"do not suit|incompatible"):
        builder.build(header, b"", (), (), spoil(builder.room_for(header)))
