"""A user's side of the modulo: pilots, soft bits and rates."""

import numpy as np
import pytest
from gnuradio.stbd import LinkConfig
from gnuradio.stbd._native import LdpcCodec, Pilots, Quality, symbol_power
from gnuradio.stbd.mac.trackers import designer_for
from gnuradio.stbd.phy.crc import append_crc
from gnuradio.stbd.phy.mcs import FOLDED_LDPC, LDPC, PACKET_BYTES
from gnuradio.stbd.precoding import DENSE_MODULO, fold
from phy.reference import best
from precoding.reference import db, noise, paper_taps

CONFIG = LinkConfig(antennas=2, method="stthp")
SYMBOLS = CONFIG.layout.data_len
PILOTS = Pilots(CONFIG, 0, folds=True)


def at_snr(symbols, snr_db, seed=0):
    return symbols + noise(*symbols.shape, seed=seed) * (10 ** (-snr_db / 10) / 2) ** 0.5


@pytest.mark.parametrize("snr_db", [8, 30])
@pytest.mark.parametrize("interference", [0, 0.3, 1, 3, 7])
def test_pilots_give_their_gains_however_far_they_were_moved(interference, snr_db):
    for seed in range(8):
        earlier = interference * noise(*PILOTS.runs.shape, seed=100 + seed)
        moved = earlier + fold(PILOTS.runs - earlier, DENSE_MODULO)
        gains = 10.0 ** (seed - 4) * np.exp(1j * (seed + 0.1 * seed * np.arange(len(moved))))
        heard = gains[:, None] * at_snr(moved, snr_db, seed)
        found = PILOTS.fit(heard.astype(np.complex64))
        assert found.locked
        assert found.gains == pytest.approx(gains, rel=0.3 if snr_db < 10 else 0.015)
        assert db(found.sinr) == pytest.approx(snr_db, abs=1.3)
        assert np.mean(abs(found.known - moved.ravel()) < 1e-3) > 0.99


@pytest.mark.parametrize("level", [0, 1, np.nan, np.inf, 1e-40])
def test_pilots_that_are_absent_are_not_found(level):
    for seed in range(10):
        with np.errstate(invalid="ignore"):
            heard = (level * noise(*PILOTS.runs.shape, seed=seed)).astype(np.complex64)
        found = PILOTS.fit(heard)
        assert (found.sinr, found.locked) == (0, False)


def test_one_silent_run_is_no_gain():
    heard = PILOTS.runs.copy()
    heard[3] = 0
    assert PILOTS.fit(heard).sinr == 0


@pytest.mark.parametrize("snr_db", [3, 6, 10, 16, 22, 28, 34])
def test_each_rate_works_through_the_modulo_and_not_much_below_its_threshold(snr_db):
    mcs = best(FOLDED_LDPC, snr_db, SYMBOLS)
    bits, rng = mcs.bits_per_symbol, np.random.default_rng(0)
    codec = LdpcCodec(mcs.packets * PACKET_BYTES, SYMBOLS, bits, "x", folds=True)
    data = b"".join(append_crc(rng.bytes(PACKET_BYTES - 4)) for _ in range(mcs.packets))
    sent = np.empty((1, SYMBOLS), np.complex64)
    codec.encode(data, sent)
    assert np.mean(abs(sent) ** 2) == pytest.approx(symbol_power(bits, True), rel=0.03)

    needed_db = FOLDED_LDPC.threshold_db(bits, mcs.code_rate(SYMBOLS))
    good, bad = (fold(at_snr(sent[0], needed_db + more), DENSE_MODULO) for more in (0.3, -1.2))
    assert codec.decode(good, np.ones(1)) == data
    assert codec.decode(bad, np.ones(1)) != data


def test_the_modulo_costs_most_at_a_low_sinr():
    assert best(FOLDED_LDPC, 3, SYMBOLS).packets < 0.5 * best(LDPC, 3, SYMBOLS).packets
    assert best(FOLDED_LDPC, 30, SYMBOLS).packets >= best(LDPC, 30, SYMBOLS).packets - 1


def test_an_error_across_the_fold_is_a_small_one():
    sent = np.full(4, DENSE_MODULO * 7 / 16 * (1 + 1j), np.complex64)
    quality = Quality()
    quality.compare(fold(sent + 0.2, DENSE_MODULO), sent, 6, True)
    assert quality.sinr_db == pytest.approx(db(abs(sent[0]) ** 2 / 0.04), abs=0.01)
    assert quality.raw_ber == pytest.approx(1 / 6)


@pytest.mark.parametrize(("method", "factor"), [("stzf", 91), ("stmmse", 4), ("stthp", 4)])
def test_the_csis_error_goes_into_the_loading(method, factor):
    taps, noise_powers = np.pad(paper_taps(2, 2), ((0, 0), (0, 0), (4, 3))), np.full(2, 0.01)
    sure, unsure = (
        designer_for(CONFIG, method).design(taps, noise_powers, 0, error).design.form.loading
        for error in (0.0, np.array([0.03, 0]))
    )
    assert unsure / sure == pytest.approx([factor, 1])
