import numpy as np
import pytest
from gnuradio import fec
from gnuradio.stbd import BadInput, _native
from gnuradio.stbd._native import ConvolutionalCodec
from gnuradio.stbd.phy.mcs import (
    CODE_RATES,
    CONVOLUTIONAL,
    LDPC,
    MODULATIONS,
    PACKET_BYTES,
    Mcs,
)
from phy.reference import POLYNOMIALS, best, convolve, decoded, encoded, literal_symbols

SYMBOLS = 12288


def packets_lost(mcs, snr_db, frames=1):
    rng = np.random.default_rng(0)
    codec = ConvolutionalCodec(mcs.packets * PACKET_BYTES, SYMBOLS, mcs.bits_per_symbol, "test")
    lost = []
    for _ in range(frames):
        data = rng.integers(0, 256, (mcs.packets, PACKET_BYTES), np.uint8)
        noise = rng.standard_normal(2 * SYMBOLS).view(complex) * 10 ** (-snr_db / 20) / np.sqrt(2)
        got = decoded(codec, encoded(codec, data, SYMBOLS) + noise)
        lost += list((got.reshape(data.shape) != data).any(axis=1))
    return np.mean(lost)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("bits_per_symbol", CONVOLUTIONAL.coded_db)
def test_the_symbols_are_those_of_the_format_at_every_rate(bits_per_symbol):
    rng = np.random.default_rng(0)
    for symbols in 240, 1031:
        for rate in 0.04, 0.3, 0.49, 0.52, 0.66, 0.7, 0.77, 0.81, 0.84, 0.86, 0.9, 1:
            data = rng.integers(0, 256, max(int(rate * symbols * bits_per_symbol / 8), 1), np.uint8)
            codec = ConvolutionalCodec(len(data), symbols, bits_per_symbol, "test")
            sent = encoded(codec, data, symbols)
            expected = literal_symbols(data, symbols, bits_per_symbol, "test")
            np.testing.assert_allclose(sent, expected, atol=1e-6)
            assert np.array_equal(decoded(codec, sent), data)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("byte_count", [1, 11, 333, 9001])
def test_the_decoder_makes_no_more_errors_than_gnu_radios(byte_count):
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, 8 * byte_count, np.uint8)
    coded = 2.0 * convolve(bits) - 1
    soft = np.rint(48 * (coded + 0.75 * rng.standard_normal(len(coded)))).clip(-127, 127)
    ours = np.unpackbits(np.frombuffer(_native.viterbi(soft), np.uint8))

    theirs, biased = np.empty_like(bits), (soft + 128).astype(np.uint8)
    decoder = fec.cc_decoder.make(len(bits), 7, 2, POLYNOMIALS, 0, 0, fec.CC_TERMINATED, False)
    decoder.generic_work(_native.capsule_of(biased), _native.capsule_of(theirs))
    assert np.mean(theirs != bits) < 0.01
    assert np.sum(ours != bits) <= 1.1 * np.sum(theirs != bits)


def test_lost_symbols_are_erased():
    data, codec = np.arange(100, dtype=np.uint8), ConvolutionalCodec(100, 900, 2, "test")
    heard = encoded(codec, data, 900)
    heard[100:250] = np.nan
    assert np.array_equal(decoded(codec, heard), data)


@pytest.mark.parametrize("rate", CODE_RATES)
@pytest.mark.parametrize("modulation", list(MODULATIONS)[:5])
def test_every_modulation_and_rate_carries_its_packets(modulation, rate):
    assert packets_lost(LDPC.parse(f"{modulation}-{rate}", SYMBOLS), 45) == 0


def test_the_rate_never_falls_as_the_snr_rises():
    packets = [best(LDPC, snr_db, SYMBOLS).packets for snr_db in np.arange(-20, 50, 0.1)]
    assert packets == sorted(packets)
    assert (packets[0], packets[-1]) == (1, 68)


def test_reliabilities_rescue_a_frame_with_bad_slots():
    rng = np.random.default_rng(1)
    data = rng.integers(0, 256, 1024, np.uint8)
    codec = ConvolutionalCodec(len(data), 8200, 2, "test")
    noise_power = np.array([0.02, 0.02, 0.02, 20])
    noise = rng.standard_normal(2 * 8200).view(complex) * np.resize(noise_power / 2, 8200) ** 0.5
    heard = encoded(codec, data, 8200) + noise
    assert np.array_equal(decoded(codec, heard, 1 / noise_power), data)
    assert not np.array_equal(decoded(codec, heard), data)


@pytest.mark.parametrize(
    "name, symbols, cause", [("8psk-1/2", 9000, "MODULATION-RATE"), ("bpsk-1/4", 4096, "8192")]
)
def test_a_fixed_choice_that_cannot_work_is_refused(name, symbols, cause):
    with pytest.raises(BadInput, match=cause):
        LDPC.parse(name, symbols)


@pytest.mark.parametrize("damage", ["none", "punctured", "erased step", "flipped", "flipped tail"])
def test_clean_signs_are_read_at_once_and_any_damage_is_still_corrected(damage):
    rng = np.random.default_rng(0)
    for _ in range(50):
        bits = rng.integers(0, 2, 88, np.uint8)
        soft = (2.0 * convolve(bits) - 1) * rng.integers(20, 128, 188)
        step = rng.integers(88)
        if damage == "punctured":
            soft[1::6] = soft[2::6] = 0
        elif damage == "erased step":
            soft[2 * step : 2 * step + 2] = 0
        elif damage != "none":  # With both of a step's bits, the fault shows only later.
            step = 93 if damage == "flipped tail" else step
            soft[2 * step : 2 * step + 2] *= -0.5
        assert _native.viterbi(soft) == np.packbits(bits).tobytes()


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("count, period", [(1, 1), (1031, 1), (1031, 30), (700, 300)])
def test_decision_errors_fade_towards_the_boundaries(count, period):
    rng, spacing = np.random.default_rng(0), 10**-0.5
    points, errors = rng.choice([-3, -1, 1, 3], 2 * count), rng.uniform(-0.99, 0.99, 2 * count)
    weights, out = rng.uniform(0.5, 2, period), np.empty(count, np.complex64)
    slope = _native.decision_errors(
        (spacing * (points + errors)).view(complex), weights, 4, out, False
    )
    fades = np.where(abs(points + errors) < 3, errors**2, 0)
    expected = (spacing * errors * (1 - fades)).view(complex) * np.resize(weights, count)
    np.testing.assert_allclose(out, expected, atol=1e-5)
    assert slope == pytest.approx(np.mean(1 - 3 * fades), abs=1e-5)


@pytest.mark.parametrize("bits", CONVOLUTIONAL.coded_db)
def test_the_heads_code_works_just_above_its_threshold_and_fails_below(bits):
    mcs, needed_db = Mcs(bits, 3 * bits - 1), CONVOLUTIONAL.threshold_db(bits, 0.5)
    assert packets_lost(mcs, needed_db + 0.5, frames=12) < 0.08
    assert packets_lost(mcs, needed_db - 4, frames=6) > 0.3
