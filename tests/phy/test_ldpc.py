import zlib

import numpy as np
import pytest
from gnuradio.stbd import LinkConfig, _native
from gnuradio.stbd.mac.tx import MacTx
from gnuradio.stbd.phy.mcs import LDPC, ladder
from phy.reference import decoded, encoded, random_bytes

SYMBOLS = 4096


def packets(count):
    bodies = [random_bytes(f"packet {n}", 252).tobytes() for n in range(count)]
    sealed = b"".join(body + zlib.crc32(body).to_bytes(4, "little") for body in bodies)
    return np.frombuffer(sealed, np.uint8)


def codec_and_data(bits, count, symbols=SYMBOLS):
    return _native.LdpcCodec(256 * count, symbols, bits, "test"), packets(count)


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
    for needed_db, count, bits in zip(*ladder(LDPC, symbols), strict=True):
        count = int(count)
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
@pytest.mark.parametrize("sinr_db, changes", [(25, True), (16, False)])
def test_a_failed_codeword_decodes_with_more_parity_in_any_modulation(sinr_db, changes):
    """The first frame is planned for 14 dB and heard at 11. The second is planned for `sinr_db`."""
    config = LinkConfig(1, 1, 1, method="stmmse", sps=1, frame_len=SYMBOLS)
    mac, decoder, frames = MacTx(config, 0), _native.PayloadDecoder(config, 0, False), []
    mac.add_pdu(0, bytes(60_000))
    for number, (planned_db, heard_db) in enumerate([(14, 11), (sinr_db, sinr_db + 3)]):
        (grant,) = mac.next_frame(
            _native.Plan("stmmse", 0, [0], [10 ** (planned_db / 10)], [0])
        ).grants
        heard = config.layout.data_in(mac.symbols[0]).ravel() + noise(SYMBOLS, heard_db, number)
        own, recovered = decoder.decode(number, grant, False, heard, [1], 10 ** (heard_db / 10))
        frames.append(
            (grant, intact(np.frombuffer(own, "u1")), intact(np.frombuffer(recovered, "u1")))
        )
        ack = _native.Acknowledgement(0, 0, number, 1, 0, b"", heard_db, 0, grant.packets)
        mac.take_report(ack.pack(config))
    (first, lost, _), (second, own, recovered) = frames
    assert not any(lost) and all(own) and recovered == [True] * first.packets
    assert (second.bits_per_symbol != first.bits_per_symbol) == changes
