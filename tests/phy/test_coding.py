import numpy as np
import pytest
from gnuradio import blocks, fec, gr
from gnuradio.stbd import BadInput
from gnuradio.stbd.phy.coding import POLYNOMIALS, Codec, convolve
from gnuradio.stbd.phy.mcs import (
    CODE_RATES,
    MODULATIONS,
    PACKET_BYTES,
    best_mcs,
    parse_mcs,
    threshold_db,
)

SYMBOLS = 12288


def packets_lost(mcs, snr_db, frames=1):
    rng = np.random.default_rng(0)
    codec = Codec(mcs.packets * PACKET_BYTES, SYMBOLS, mcs.bits_per_symbol, "test")
    lost = []
    for _ in range(frames):
        data = rng.integers(0, 256, (mcs.packets, PACKET_BYTES), np.uint8)
        noise = rng.standard_normal(2 * SYMBOLS).view(complex) * 10 ** (-snr_db / 20) / np.sqrt(2)
        decoded = codec.decode(codec.encode(data.ravel()) + noise, np.ones(1))
        lost += list((decoded.reshape(data.shape) != data).any(axis=1))
    return np.mean(lost)


def test_the_code_is_gnu_radios():
    bits = np.random.default_rng(0).integers(0, 2, 999, np.uint8)
    code = fec.cc_encoder.make(len(bits), 7, 2, POLYNOMIALS, 0, fec.CC_TERMINATED, False)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(bits), fec.encoder(code, 1, 1), sink)
    graph.run()
    assert np.array_equal(convolve(bits), sink.data())


@pytest.mark.parametrize("rate", CODE_RATES)
@pytest.mark.parametrize("modulation", MODULATIONS)
def test_every_modulation_and_rate_carries_its_packets(modulation, rate):
    assert packets_lost(parse_mcs(f"{modulation}-{rate}", SYMBOLS), 45) == 0


@pytest.mark.parametrize("snr_db", range(2, 34, 3))
def test_each_rate_works_just_above_its_threshold_and_fails_below(snr_db):
    mcs = best_mcs(snr_db, SYMBOLS)
    needed_db = threshold_db(mcs.bits_per_symbol, mcs.code_rate(SYMBOLS))
    assert needed_db <= snr_db
    assert packets_lost(mcs, needed_db + 0.5, frames=12) < 0.08
    assert packets_lost(mcs, needed_db - 2, frames=6) > 0.3


def test_the_rate_never_falls_as_the_snr_rises():
    packets = [best_mcs(snr_db, SYMBOLS).packets for snr_db in np.arange(-20, 50, 0.1)]
    assert packets == sorted(packets)
    assert (packets[0], packets[-1]) == (1, SYMBOLS // PACKET_BYTES)


def test_reliabilities_rescue_a_frame_with_bad_slots():
    rng = np.random.default_rng(1)
    data = rng.integers(0, 256, 1024, np.uint8)
    codec = Codec(len(data), 8200, 2, "test")
    noise_power = np.array([0.02, 0.02, 0.02, 20])
    noise = rng.standard_normal(2 * 8200).view(complex) * np.resize(noise_power / 2, 8200) ** 0.5
    heard = codec.encode(data) + noise
    assert np.array_equal(codec.decode(heard, 1 / noise_power), data)
    assert not np.array_equal(codec.decode(heard, np.ones(1)), data)


@pytest.mark.parametrize(
    "name, symbols, cause", [("8psk-1/2", 9000, "MODULATION-RATE"), ("bpsk-1/4", 4096, "8192")]
)
def test_a_fixed_choice_that_cannot_work_is_refused(name, symbols, cause):
    with pytest.raises(BadInput, match=cause):
        parse_mcs(name, symbols)
