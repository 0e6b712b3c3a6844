import pickle

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd._native import modulate
from gnuradio.stbd.precoding import DENSE_MODULO, METHODS, Precoder, modulo_rate
from gnuradio.stbd.precoding.methods import stthp
from gnuradio.stbd.precoding.system import System
from precoding import reference
from precoding.reference import alike_users, db, noise, paper_taps, relative_error

# K, M, L, B, L_p. Between them they leave every remainder of a panel, a tile and a vector.
SHAPES = [(1, 1, 1, 1, 1), (1, 3, 4, 5, 2), (2, 2, 1, 7, 1), (3, 3, 2, 11, 3), (5, 6, 3, 33, 1)]


def symbols_of(bits, users, count):
    each = np.broadcast_to(bits, users).tolist()
    rng = np.random.default_rng(1)
    return np.array([modulate(rng.integers(2, size=n * count, dtype=np.uint8), n) for n in each])


def at_snr(taps, method, snr_db, block_len=32, power="equal", **more):
    energy = (block_len + taps.shape[2] - 1) * 10 ** (snr_db / 10)
    return stbd.design(taps, method, block_len, 1, energy, 1.0, power, **more)


def measure(made, taps, bits, blocks=300):
    """The energy of a block over that allowed, and each user's SINR in dB."""
    symbols = symbols_of(bits, len(taps), blocks * made.block_len)
    sent = made.precode(symbols)
    heard = reference.through_channel(taps, sent) + noise(len(taps), sent.shape[1]) / 2**0.5
    errors = [made.combine(k, row.astype(np.complex64)) - symbols[k] for k, row in enumerate(heard)]
    if made.modulo is not None:
        errors = stbd.fold(np.array(errors), made.modulo[:, None])
    energy = np.sum(abs(sent) ** 2) / blocks / made.powers.sum()
    return energy, -db(np.mean(np.abs(errors) ** 2, axis=1))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_kernel_against_the_recursion(instruction_set, shape):
    users, antennas, taps_len, block_len, redundancy = shape
    sent_len = block_len + redundancy - 1
    arrays = {
        "taps": noise(users, antennas, taps_len),
        "windows": np.arange(1, users + 1) % (taps_len + redundancy - 1),
        "loading": np.linspace(0.1, 0.3, users),
        "order": np.roll(np.arange(users), 1),
        "gains": np.linspace(0.5, 2, users) * (np.arange(users) != 2),
        "modulo": np.linspace(2.5, 4, users),
    }
    precoder = Precoder.from_arrays(arrays | {"lengths": [block_len, sent_len]})
    for blocks in 1, 3, 17, 33, 67:
        symbols = noise(users, blocks, block_len, seed=blocks).astype(np.complex64)
        wanted, margins = reference.tomlinson_harashima(
            *arrays.values(), symbols.transpose(0, 2, 1), redundancy
        )
        sent = precoder(symbols.reshape(users, -1)).reshape(antennas, blocks, -1)
        columns = sent[..., :sent_len].transpose(0, 2, 1).reshape(-1, blocks)
        sure = margins > 1e-5
        assert sure.mean() > 0.9
        assert relative_error(columns[:, sure], wanted[:, sure]) < 2e-5
        assert not sent[..., sent_len:].any()


def test_a_bad_block_spoils_no_other():
    precoder = at_snr(paper_taps(3, 3), "stthp", 25, 5).precoder
    symbols = symbols_of(4, 3, 5 * 7)
    wanted = precoder(symbols)
    precoder(np.full_like(symbols, np.nan))
    assert np.array_equal(precoder(symbols), wanted)
    assert np.array_equal(pickle.loads(pickle.dumps(precoder))(symbols), wanted)


@pytest.mark.parametrize(
    ("antennas", "users", "snr_db", "bits"),
    [(2, 2, 25, 6), (4, 4, 25, 4), (4, 3, 30, [2, 4, 8]), (16, 2, 20, 2), (8, 2, 15, 1)],
)
def test_it_keeps_its_energy_and_its_promise(antennas, users, snr_db, bits):
    taps = paper_taps(antennas, users)
    modulo = [stbd.modulo_for(each) for each in np.atleast_1d(bits).tolist()]
    made = at_snr(taps, "stthp", snr_db, modulo=modulo)
    energy, sinr_db = measure(made, taps, bits)
    assert energy == pytest.approx(1, abs=0.02)
    assert sinr_db == pytest.approx(db(made.sinr), abs=0.2)


def test_a_period_that_is_never_reached_leaves_stmmse():
    taps = paper_taps(4, 2)
    made = at_snr(taps, "stthp", 25, modulo=1e6)
    energy, sinr_db = measure(made, taps, 2)
    assert energy == pytest.approx(1, abs=0.03)
    assert sinr_db.mean() == pytest.approx(db(at_snr(taps, "stmmse", 25).sinr).mean(), abs=0.5)


@pytest.mark.parametrize("size", [2, 4])
def test_it_gains_most_with_as_many_users_as_antennas(size):
    channels = [paper_taps(size, size, seed) for seed in range(4)]
    linear, successive = (
        np.mean([db(at_snr(taps, method, 25, 64).sinr) for taps in channels])
        for method in ("stmmse", "stthp")
    )
    assert successive > linear + 4


def test_the_banded_design_is_the_literal_one():
    system = System(paper_taps(4, 3) * np.array([1, 3, 0.5])[:, None, None], 20, 2, 1e-4)
    fast, literal = METHODS["stthp"].solve(system), METHODS["stthp"].literal(system)
    for name, values in vars(fast.gains).items():
        assert values == pytest.approx(getattr(literal.gains, name), rel=1e-9)


def test_the_precoders_are_the_part_after_the_modulo():
    taps = paper_taps(4, 3) * np.array([2, 1, 0.5])[:, None, None]
    made = at_snr(taps, "stthp", 70, 6, modulo=DENSE_MODULO)
    scaled = made.precoders * np.sqrt(made.powers)[:, None, None]
    heard = reference.effective(taps, scaled, made.combiners)
    times = np.add.outer(made.windows, np.arange(6))
    from_later = times[:, None, :, None] < times[None, :, None, :]
    assert abs(np.einsum("kkii->ki", heard) - 1).max() < 1e-3
    assert abs(heard[from_later]).max() < 1e-3


def test_the_order_serves_the_worst_user():
    system = System(paper_taps(3, 3)[..., 3:5] * np.array([1, 0.3, 3])[:, None, None], 48, 1, 1e-5)
    windows = METHODS["stthp"].solve(system).windows
    chosen = stthp.choose_order(system, windows)

    def worst(order):
        return stthp.arranged(system, windows, order)[0].gains.sinr(np.ones(3), system.noise).min()

    assert chosen.tolist() == [1, 0, 2]
    assert worst(chosen) > 1.2 * worst(chosen[::-1])


def test_a_user_without_power_leaves_the_others_whole():
    taps = paper_taps(3, 3) * np.array([1, 1e-3, 1])[:, None, None]
    made = at_snr(taps, "stthp", 20, power="sum-rate")
    assert made.powers[1] == made.rates[1] == 0
    assert made.rates.sum() > at_snr(taps, "stthp", 20).rates.sum()
    energy, sinr_db = measure(made, taps, 4)
    assert energy == pytest.approx(1, abs=0.02)
    assert sinr_db[::2] == pytest.approx(db(made.sinr[::2]), abs=0.2)


@pytest.mark.parametrize("snr_db", [-60, 0, 120])
@pytest.mark.parametrize("difference", [0, 1e-4, 1])
def test_any_users_are_served_at_any_snr(snr_db, difference):
    taps = alike_users(2, 2, difference)
    made = at_snr(taps, "stthp", snr_db, 16, power="sum-rate")
    assert np.isfinite(made.rates).all()
    assert measure(made, taps, 4, 2000)[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("sinr_db", [0, 5, 10, 14, 30])
def test_the_rate_is_the_information_through_the_modulo(sinr_db):
    error, rng = 10 ** (-sinr_db / 10), np.random.default_rng(0)
    folded = rng.uniform(-0.5, 0.5, 400_000)
    noisy = error * folded + rng.normal(0, (error * (1 - error) / 12) ** 0.5, len(folded))
    density = np.histogram(stbd.fold(noisy, 1), 500, (-0.5, 0.5), density=True)[0]
    wanted = 2 * np.mean(density * np.log2(np.maximum(density, 1e-30)))
    assert modulo_rate(10 ** (sinr_db / 10)) == pytest.approx(wanted, abs=0.02)


@pytest.mark.parametrize("method", ["stmmse", "stthp"])
def test_a_design_that_knows_its_error_predicts_it_and_gains(method):
    variance, wary, blind, promised = 0.02 / 9, [], [], []
    for seed in range(6):
        believed = paper_taps(3, 3, seed)
        taps = believed + noise(3, 3, 9, seed=100 + seed) * (variance / 2) ** 0.5
        made = at_snr(believed, method, 30, csi_error=variance)
        promised.append(db(made.sinr))
        wary.append(measure(made, taps, 4, 40)[1])
        blind.append(measure(at_snr(believed, method, 30), taps, 4, 40)[1])
    assert np.mean(wary) == pytest.approx(np.mean(promised), abs=0.6)
    assert np.mean(wary) > np.mean(blind) + 0.2


@pytest.mark.parametrize(
    ("method", "more", "words"),
    [
        ("stthp", {"modulo": 0}, "modulo must be from"),
        ("stthp", {"modulo": [3, 3, 3]}, "modulo has 3 values, but there are 2"),
        ("stthp", {"modulo": np.nan}, "modulo must be a finite number"),
        ("stmmse", {"modulo": 3}, "takes no modulo"),
        ("stmmse", {"csi_error": -1}, "csi_error must be from"),
    ],
)
def test_bad_arguments(method, more, words):
    with pytest.raises(stbd.BadInput, match=words):
        at_snr(paper_taps(2, 2), method, 20, **more)


@pytest.mark.parametrize(
    "change",
    [
        {"order": [0, 0]},
        {"order": [0, 2]},
        {"modulo": [3.0]},
        {"modulo": [3.0, 0]},
        {"windows": [0]},
    ],
)
def test_malformed_arrays(change):
    arrays = at_snr(paper_taps(2, 2), "stthp", 20).precoder.to_arrays()
    with pytest.raises(stbd.BadInput, match="malformed precoder"):
        Precoder.from_arrays(arrays | change)
