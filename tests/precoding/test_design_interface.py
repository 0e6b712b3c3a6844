"""The public `design`: what it returns, and how it refuses."""

import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd import precoding
from gnuradio.stbd.precoding.methods.method import Method, Solution, kept_rows
from precoding import reference
from precoding.reference import METHODS, db, noise, paper_taps, relative_error

TAPS = paper_taps(4, 2)


@pytest.mark.parametrize("method", METHODS)
def test_shapes_and_normalisation(method):
    design = stbd.design(TAPS, method, block_len=30, redundancy=3, block_energy=700, noise_power=2)
    sent_len = 30 + (9 if method in ("tr", "trbd") else 3) - 1
    assert design.block_period == sent_len + 8
    assert design.precoders.shape == (2, 4 * sent_len, 30)
    assert design.combiners.shape == (2, 30, design.block_period)
    assert design.powers.shape == design.sinr.shape == (2,)
    assert design.powers.sum() == pytest.approx(700)
    np.testing.assert_allclose(np.linalg.norm(design.precoders, axis=(1, 2)), 1)
    if method != "jpbd":
        for combiner, first in zip(design.combiners, design.windows, strict=True):
            drop = np.eye(30, design.block_period, first)
            assert np.array_equal(combiner, combiner[0, first] * drop)


@pytest.mark.parametrize("method", METHODS)
def test_symbols_cross_a_real_channel_at_unit_gain_and_the_promised_sinr(method):
    eta = np.array([0.5, 2])
    design = stbd.design(TAPS, method, 30, noise_power=eta, power="equal")
    symbols = (noise(2, 30 * 1000) / np.sqrt(2)).astype(np.complex64)
    sent = design.precode(symbols)
    assert (sent.dtype, sent.shape) == (np.complex64, (4, 1000 * design.block_period))
    assert np.sum(abs(sent) ** 2) / 1000 == pytest.approx(1000, rel=0.03)

    heard = reference.through_channel(TAPS, sent)
    heard += noise(*heard.shape, seed=1) * np.sqrt(eta / 2)[:, None]
    for user, own in enumerate(symbols):
        combined = design.combine(user, heard[user].astype(np.complex64))
        assert (combined.dtype, combined.shape) == (np.complex64, own.shape)
        assert np.vdot(own, combined) / np.vdot(own, own) == pytest.approx(1, abs=0.02)
        error_db = db(np.mean(abs(combined - own) ** 2))
        assert -error_db == pytest.approx(db(design.one_gain_sinr[user]), abs=0.15)


def test_precode_fills_out_and_takes_any_layout_of_symbols():
    design, symbols = stbd.design(TAPS, "jpbd", 10), noise(2, 50).astype(np.complex64)
    out = np.full((4, 5 * 18), np.nan, np.complex64)
    assert design.precode(symbols, out=out) is out
    for same in symbols.astype(complex), np.asfortranarray(symbols), symbols.tolist():
        assert np.array_equal(design.precode(same), out)
    assert design.precode(symbols[:, :0]).shape == (4, 0)
    assert design.combine(0, out[0, :0]).shape == (0,)


def test_a_design_keeps_no_hold_on_the_callers_taps():
    taps, symbols = TAPS.copy(), noise(2, 30)
    design = stbd.design(taps, "stmmse", 30)
    assert np.array_equal(taps, TAPS)
    taps[:] = 0
    assert np.array_equal(design.precode(symbols), stbd.design(TAPS, "stmmse", 30).precode(symbols))


@pytest.mark.parametrize("method", METHODS)
def test_a_design_survives_pickling(method):
    design, symbols = stbd.design(TAPS, method, 12), noise(2, 24)
    sent = design.precode(symbols)
    combined = design.combine(1, sent[0])
    copy = pickle.loads(pickle.dumps(design))
    assert np.array_equal(copy.precode(symbols), sent)
    assert np.array_equal(copy.combine(1, sent[0]), combined)


@pytest.mark.parametrize("method", ["tr", "trbd", "jpbd", "stzf", "stmmse"])
@pytest.mark.parametrize("gain", [1e-9, 1e9])
def test_path_loss_trades_for_noise(method, gain):
    plain = stbd.design(TAPS, method, 20)
    scaled = stbd.design(TAPS * gain, method, 20, noise_power=gain**2)
    np.testing.assert_allclose(scaled.sinr, plain.sinr, rtol=1e-6)
    assert relative_error(scaled.precode(noise(2, 20)), plain.precode(noise(2, 20))) < 1e-5


def test_the_maths_needs_no_gnu_radio():
    script = (
        "import sys; sys.modules['gnuradio.gr'] = sys.modules['pmt'] = None\n"
        "from gnuradio import stbd\n"
        "print(stbd.design([[[1, 0.5]]], 'jpbd', 4).precode([[1, 1, 1, 1]]).shape)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "(1, 5)\n"


def test_a_further_method_is_a_function_and_a_line(monkeypatch):
    def solve(system):
        windows = system.peak_windows
        rows = kept_rows(system, windows).reshape(system.users, system.block_len, -1)
        return Solution.measured(system, rows.conj().transpose(0, 2, 1), windows)

    monkeypatch.setitem(precoding.METHODS, "matched", Method(solve, literal=solve))
    design, symbols = stbd.design(TAPS, "matched", 12), noise(2, 36)
    sinr = reference.sinr(TAPS, design.precoders, design.combiners, design.powers)
    np.testing.assert_allclose(design.sinr, sinr)
    assert relative_error(design.precode(symbols), reference.precode(design, symbols)) < 1e-5


def refusal(*arguments, **options):
    with pytest.raises(ValueError, match=r"\A[^\n]+\Z") as caught:
        stbd.design(*arguments, **options)
    assert isinstance(caught.value, stbd.BadInput)
    return str(caught.value)


@pytest.mark.parametrize(
    "method, setting, cured_by",
    [
        ("jpbd", (4, 3, 8, 1), {"redundancy", "block_len", "antennas", "users"}),
        ("ebd", (2, 2, 30, 1), {"redundancy", "antennas", "users"}),
        ("trbd", (4, 4, 30, 1), {"antennas", "users"}),
        ("stmmse", (2, 3, 30, 1), {"antennas", "users"}),
    ],
)
def test_an_infeasible_setting_names_the_nearest_that_work(method, setting, cured_by):
    setting = dict(zip(["antennas", "users", "block_len", "redundancy"], setting, strict=True))

    def arguments(antennas, users, block_len, redundancy):
        return noise(users, antennas, 9), method, block_len, redundancy

    cures = refusal(*arguments(**setting)).split("it works with")[1]
    patterns = {
        "redundancy": r"redundancy (\d+)",
        "block_len": r"block length (\d+)",
        "antennas": r"(\d+) antennas",
        "users": r"at most (\d+) of",
    }
    offered = {name: int(m[1]) for name, text in patterns.items() if (m := re.search(text, cures))}
    assert set(offered) == cured_by
    for name, value in offered.items():
        assert stbd.design(*arguments(**setting | {name: value})).rates.sum() > 0
        refusal(*arguments(**setting | {name: value - int(np.sign(value - setting[name]))}))


@pytest.mark.parametrize("method", ["trbd", "ebd", "jpbd"])
def test_identical_users_cannot_be_separated(method):
    message = refusal(np.vstack([TAPS[:1], 2j * TAPS[:1]]), method, 16)
    assert re.search("user 0 cannot be separated.*use stmmse", message)


def spoilt(index, value):
    taps = TAPS.copy()
    taps[index] = value
    return taps


@pytest.mark.parametrize(
    "change, cause",
    [
        ({"taps": spoilt((1, 2, 3), np.nan)}, "user 1, antenna 2, tap 3 is NaN"),
        ({"taps": spoilt(0, np.inf)}, "must be finite"),
        ({"taps": spoilt(1, 0)}, "user 1 are all zero"),
        ({"taps": TAPS * 1e-200}, "too small or too large"),
        ({"taps": TAPS * 1e200}, "too small or too large"),
        ({"taps": TAPS[0]}, r"shape \(users, antennas, taps\), not \(4, 9\)"),
        ({"taps": TAPS[:, :, :0]}, "shape"),
        ({"taps": [[[1, 2], [3]]]}, "rows of one length"),
        ({"taps": "office.npy"}, "array of numbers"),
        ({"taps": None}, "array of numbers"),
        ({"taps": np.ones((1, 129, 1))}, "number of antennas"),
        ({"taps": TAPS.transpose(1, 0, 2)}, "4 users cannot be served at once by 2 antennas"),
        ({"method": "zf"}, "one of tr, trbd, ebd, jpbd, stzf, stmmse"),
        ({"method": ["jpbd"]}, "method must be"),
        ({"block_len": 0}, "block_len must be a whole number"),
        ({"block_len": 30.5}, "block_len must be a whole number"),
        ({"block_len": 10**9}, "block_len must be a whole number"),
        ({"taps": paper_taps(8, 6), "block_len": 2000}, "limit is 4608.*block length 760"),
        ({"redundancy": 0}, "redundancy must be"),
        ({"block_energy": 0}, "block_energy must be from 1e-30"),
        ({"block_energy": np.nan}, "block_energy must be a finite number"),
        ({"noise_power": -1}, "noise_power must be from 1e-30"),
        ({"noise_power": 1j}, "noise_power must be a finite number"),
        ({"noise_power": [1, 1, 1]}, "3 values, but there are 2 users"),
        ({"power": "max"}, "one of sum-rate, equal"),
        ({"earlier_windows": [1]}, "one window for each of 2 users"),
        ({"earlier_windows": [0, 9]}, "a window must be a whole number from 0 to 8"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bad_input_gets_one_line_that_names_the_cause(change, cause):
    assert re.search(cause, refusal(**{"taps": TAPS, "method": "jpbd", "block_len": 30} | change))


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "symbols, out, cause",
    [
        (noise(3, 10), None, "expected 2 streams, not 3"),
        (noise(2, 11), None, "11 samples are not a whole number of blocks of 10"),
        ([noise(10), noise(20)], None, "differ in length"),
        (noise(2, 1, 10), None, "one-dimensional"),
        (noise(2), None, "one-dimensional"),
        ([["a"] * 10] * 2, None, "array of numbers"),
        (None, None, "arrays"),
        (np.complex64(1), None, "arrays"),
        (noise(2, 10), np.zeros((4, 17), np.complex64), "must hold 18 samples"),
        (noise(2, 10), np.zeros((4, 18), complex), "contiguous complex64"),
        (noise(2, 10), np.zeros((18, 4), np.complex64).T, "contiguous complex64"),
        (noise(2, 10), read_only(np.zeros((4, 18), np.complex64)), "not writeable"),
    ],
)
def test_bad_streams_are_refused(symbols, out, cause):
    with pytest.raises(stbd.BadInput, match=cause):
        stbd.design(TAPS, "jpbd", 10).precode(symbols, out)


@pytest.mark.parametrize("user, samples", [(2, 18), (-1, 18), (True, 18), (0.0, 18), (0, 19)])
def test_combine_refuses_an_unknown_user_or_part_of_a_block(user, samples):
    with pytest.raises(stbd.BadInput, match="whole number"):
        stbd.design(TAPS, "jpbd", 10).combine(user, noise(samples))
