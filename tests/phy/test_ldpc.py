import zlib

import numpy as np
import pytest
from gnuradio.stbd import _dsp, _ldpc

ONE = np.ones(1, np.float32)
SYMBOLS = 4096


def packets(count, rng):
    bodies = [rng.bytes(252) for _ in range(count)]
    sealed = b"".join(body + zlib.crc32(body).to_bytes(4, "little") for body in bodies)
    return np.frombuffer(sealed, np.uint8)


def codec_and_data(bits, count, symbols=SYMBOLS, seed=0):
    rng = np.random.default_rng(seed)
    scrambler = rng.integers(256, size=256 * count, dtype=np.uint8)
    return _ldpc.Codec(scrambler, symbols, bits), packets(count, rng)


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
        np.testing.assert_array_equal(_ldpc.codeword(graph, bits, sent), matched.ravel())


@pytest.mark.parametrize(("bits", "count", "snr_db"), [(2, 1, -2), (4, 5, 8.5), (10, 17, 28)])
def test_every_instruction_set_decodes_alike(bits, count, snr_db):
    codec, data = codec_and_data(bits, count)
    sent, efforts = codec.encode(data), set()
    try:
        for target in _dsp.instruction_sets().values():
            _dsp.restrict_instruction_sets(target)
            np.testing.assert_array_equal(codec.encode(data), sent)
            decoded, effort = codec.decode_with_effort(sent + noise(SYMBOLS, snr_db), ONE)
            np.testing.assert_array_equal(decoded, data)
            efforts.add(effort.iterations)
    finally:
        _dsp.restrict_instruction_sets(0)
    assert min(efforts) > 3 * effort.codewords
    assert max(efforts) <= min(efforts) + 1


@pytest.mark.parametrize("bits", [1, 2, 4, 6, 8, 10, 12])
@pytest.mark.parametrize("symbols", [4096, 4097, 5003])
def test_every_count_of_packets_that_fits_comes_back(bits, symbols):
    for count in range(1, symbols * bits // 2048 + 1):
        codec, data = codec_and_data(bits, count, symbols)
        sent = codec.encode(data)
        assert np.mean(np.abs(sent) ** 2) == pytest.approx(1, abs=0.06)
        np.testing.assert_array_equal(codec.decode_with_effort(sent, ONE)[0], data)


def test_reliabilities_save_a_frame_with_weak_slots():
    codec, data = codec_and_data(6, 8)
    sinr = np.where(np.arange(64) % 8, 100.0, 1.0)
    heard = codec.encode(data) + noise(SYMBOLS, 0) / np.sqrt(np.resize(sinr, SYMBOLS))
    assert all(intact(codec.decode_with_effort(heard, sinr)[0]))
    assert not any(intact(codec.decode_with_effort(heard, ONE)[0]))


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 3e38])
@pytest.mark.parametrize("count", [1, 6, 8])
def test_no_packet_passes_when_nothing_was_heard(value, count):
    codec, _ = codec_and_data(4, count)
    decoded, effort = codec.decode_with_effort(np.full(SYMBOLS, value, np.complex64), ONE)
    assert not any(intact(decoded))
    assert effort.failed == effort.codewords


def test_sizes_that_do_not_fit_are_refused():
    codec, data = codec_and_data(2, 2)
    for wrong in (
        lambda: codec_and_data(2, 5),
        lambda: codec_and_data(3, 1),
        lambda: codec.encode(data[:256]),
        lambda: codec.decode_with_effort(np.zeros(SYMBOLS - 1), ONE),
        lambda: codec.decode_with_effort(np.zeros(SYMBOLS), np.ones(3)),
    ):
        with pytest.raises(ValueError, match=r"fit|must"):
            wrong()
