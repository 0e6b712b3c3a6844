import zlib

import numpy as np
import pytest
from gnuradio.stbd import _native
from gnuradio.stbd.phy.coding import ldpc_codec
from gnuradio.stbd.phy.mcs import LDPC, ladder
from gnuradio.stbd.phy.sequences import random_bytes
from phy.reference import decoded, encoded

SYMBOLS = 4096


def packets(count):
    bodies = [random_bytes(f"packet {n}", 252).tobytes() for n in range(count)]
    sealed = b"".join(body + zlib.crc32(body).to_bytes(4, "little") for body in bodies)
    return np.frombuffer(sealed, np.uint8)


def codec_and_data(bits, count, symbols=SYMBOLS):
    return ldpc_codec(256 * count, symbols, bits, "test"), packets(count)


def noise(count, snr_db, seed=1):
    unit = np.random.default_rng(seed).standard_normal(2 * count).view(complex) / np.sqrt(2)
    return unit * 10 ** (-snr_db / 20)


def intact(data):
    return [zlib.crc32(packet) == 0x2144DF1C for packet in data.reshape(-1, 256)]


@pytest.mark.parametrize("graph", [1, 2])
@pytest.mark.parametrize("lifting", range(96, 385, 32))
def test_codewords_are_those_of_an_independent_encoder(graph, lifting):
    py3gpp = pytest.importorskip("py3gpp")
    room = lifting * (22 if graph == 1 else 10)
    bits = np.random.default_rng(lifting).integers(2, size=room - 40)
    padded = np.append(bits, [-1] * 40)[:, None]
    theirs = py3gpp.nrLDPCEncode(padded, graph, algo="thangaraj")
    for sent in room, 2 * room + 6, 6 * room:  # punctured, and repeated
        matched = py3gpp.nrRateMatchLDPC(theirs, sent, 0, "BPSK", 1)
        np.testing.assert_array_equal(_native.codeword(graph, bits, sent), matched.ravel())


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(
    ("bits", "count", "snr_db", "digest"),
    [(2, 1, -2, 0xA79BC07F), (4, 5, 8.8, 0x6BAB3E7F), (10, 17, 28.4, 0xDDC40A1F)],
)
def test_every_instruction_set_sends_the_stored_symbols_and_decodes_at_the_cliff(
    bits, count, snr_db, digest
):
    codec, data = codec_and_data(bits, count)
    sent = encoded(codec, data, SYMBOLS)
    levels = np.rint(sent.view(np.float32) / np.abs(sent.real).min()).astype(np.int8)
    assert zlib.crc32(levels) == digest
    np.testing.assert_array_equal(decoded(codec, sent + noise(SYMBOLS, snr_db)), data)


def test_each_rate_of_the_ladder_is_near_shannons_bound_and_works_there():
    symbols, passed = 12288, []
    for needed_db, (bits, count) in zip(*ladder(LDPC, symbols), strict=True):
        efficiency = 8 * 252 * count / symbols
        gap_db = needed_db - 10 * np.log10(2**efficiency - 1)
        assert gap_db < (2.5 if efficiency <= 2 else 3.5)
        codec, data = codec_and_data(bits, count, symbols)
        sent = encoded(codec, data, symbols)
        for seed in range(4):
            passed += intact(decoded(codec, sent + noise(symbols, needed_db, 4 * count + seed)))
        assert not all(intact(decoded(codec, sent + noise(symbols, needed_db - 1.2))))
    assert np.mean(passed) > 0.98


@pytest.mark.parametrize("bits", [1, 2, 4, 6, 8, 10, 12])
@pytest.mark.parametrize("symbols", [4096, 4097, 5003])
def test_every_count_of_packets_that_fits_comes_back(bits, symbols):
    for count in range(1, symbols * bits // 2048 + 1):
        codec, data = codec_and_data(bits, count, symbols)
        sent = encoded(codec, data, symbols)
        assert np.mean(np.abs(sent) ** 2) == pytest.approx(1, abs=0.06)
        np.testing.assert_array_equal(decoded(codec, sent), data)


def test_reliabilities_save_a_frame_with_weak_slots():
    codec, data = codec_and_data(6, 8)
    sinr = np.where(np.arange(64) % 8, 100.0, 1.0)
    heard = encoded(codec, data, SYMBOLS) + noise(SYMBOLS, 0) / np.sqrt(np.resize(sinr, SYMBOLS))
    assert all(intact(decoded(codec, heard, sinr)))
    assert not any(intact(decoded(codec, heard)))


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 3e38])
@pytest.mark.parametrize("count", [1, 6, 8])
def test_no_packet_passes_when_nothing_was_heard(value, count):
    codec, _ = codec_and_data(4, count)
    assert not any(intact(decoded(codec, np.full(SYMBOLS, value, np.complex64))))


def test_sizes_that_do_not_fit_are_refused():
    codec, data = codec_and_data(2, 2)
    for wrong in (
        lambda: codec_and_data(2, 5),
        lambda: codec_and_data(3, 1),
        lambda: encoded(codec, data[:256], SYMBOLS),
        lambda: decoded(codec, np.zeros(SYMBOLS - 1)),
        lambda: decoded(codec, np.zeros(SYMBOLS), np.ones(3)),
    ):
        with pytest.raises(ValueError, match=r"fit|must|match"):
            wrong()


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("offset", [0, 320, 40_000])
def test_a_failed_codeword_decodes_with_more_parity_in_any_modulation(offset):
    """The furthest offset wraps round the circular buffer."""
    first, data = codec_and_data(6, 8)
    heard = encoded(first, data, SYMBOLS) + noise(SYMBOLS, 11)
    _, failures = first.decode_harq(heard, np.ones(1), 10**1.1, [])
    assert [number for number, _ in failures] == [0, 1]

    second, sent = ldpc_codec(256, SYMBOLS, 4, "test", 3000), np.empty((1, SYMBOLS), np.complex64)
    repeats = [(first.buffer(number, data.tobytes()), offset, 1500) for number in (0, 1)]
    second.encode(packets(1).tobytes(), sent, repeats)
    held = [(None, offset, 1500), (failures[1][1], offset, 1500)]
    own, _ = second.decode_harq(sent[0] + noise(SYMBOLS, 14, 2), np.ones(1), 25, held)
    assert own == packets(1).tobytes() and failures[1][1].packets == data[1024:].tobytes()
    with pytest.raises(ValueError, match="reserved"):
        second.encode(own, sent, repeats[:1])
