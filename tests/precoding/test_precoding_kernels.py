import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.precoding import Combiner, Precoder
from precoding import reference
from precoding.reference import METHODS, alike_users, noise, paper_taps, relative_error

FORMS = ["dense", "factored", "inverse", "banded", "matched"]
# K, M, L, B, L_p. Between them they leave every remainder of a panel, a tile and a vector.
SHAPES = [(1, 1, 1, 1, 1), (1, 3, 4, 5, 2), (2, 5, 3, 8, 1), (3, 7, 2, 11, 3), (5, 10, 3, 34, 1)]
BLOCK_COUNTS = [1, 3, 8, 16, 17, 33, 67, 96]


@cache
def example(form, shape):
    """A form's arrays, and the matrix (M·Bt, K·B) that they stand for."""
    users, antennas, taps_len, block_len, redundancy = shape
    sent_len = block_len + redundancy - 1
    period = sent_len + taps_len - 1
    taps, gains = noise(users, antennas, taps_len), np.linspace(0.5, 2, users)
    channel = reference.channel(taps, sent_len)
    arrays = {"gains": gains, "taps": taps}
    if form == "dense":
        matrix = noise(antennas, sent_len, users, block_len)
        arrays = {"gains": gains, "matrix": matrix, "period": [period]}
    elif form == "factored":
        arrays["weights"] = noise(period, users, users, block_len)
        matrix = np.einsum("kts,tkjb->sjb", channel.conj(), arrays["weights"])
    elif form == "inverse":
        arrays["responses"] = noise(users, period, block_len)
        inverse = np.linalg.pinv(np.vstack(channel)).reshape(-1, users, period)
        matrix = np.einsum("skt,ktb->skb", inverse, arrays["responses"])
    else:
        windows = np.arange(1, users + 1) % (period - block_len + 1)
        loading = np.linspace(0, 0.3, users) if form == "banded" else np.empty(0)
        arrays |= {"windows": windows, "loading": loading, "lengths": [block_len, sent_len]}
        rows = reference.kept_rows(taps, windows, block_len, redundancy)
        matrix = rows.conj().T
        if form == "banded":
            matrix = matrix @ np.linalg.inv(rows @ matrix + np.diag(np.repeat(loading, block_len)))
    return arrays, matrix.reshape(antennas * sent_len, -1) * np.repeat(gains, block_len)


def symbols_for(precoder, blocks):
    return noise(precoder.users, blocks * precoder.block_len, seed=blocks).astype(np.complex64)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_against_numpy(instruction_set, form):
    for shape in SHAPES:
        arrays, matrix = example(form, shape)
        precoder = Precoder.from_arrays(arrays)
        assert relative_error(precoder.dense(), matrix) < 1e-5
        antennas, period, sent_len = shape[1], precoder.block_period, shape[3] + shape[4] - 1
        for blocks in BLOCK_COUNTS:
            symbols = symbols_for(precoder, blocks)
            fenced = np.full((antennas, blocks * period + 2), 7, np.complex64)
            sent = precoder(symbols, fenced[:, 1:-1]).reshape(antennas, blocks, period)
            expected = matrix @ np.hstack(symbols.reshape(len(symbols), blocks, -1)).T
            assert relative_error(np.hstack(sent[..., :sent_len]).T, expected) < 1e-5
            assert not sent[..., sent_len:].any()
            assert np.all(fenced[:, [0, -1]] == 7)


@pytest.mark.parametrize("block_len, period", [(1, 1), (3, 4), (8, 8), (30, 38), (77, 171)])
def test_combiners_against_numpy(instruction_set, block_len, period):
    drop = np.eye(block_len, period, period - block_len) * (0.6 - 0.8j)
    gapped = noise(block_len, period) * (np.arange(block_len) // 4 != 1)[:, None]
    for matrix in noise(block_len, period), drop, gapped:
        combiner = Combiner(matrix)
        for blocks in BLOCK_COUNTS:
            received = noise(blocks, period).astype(np.complex64)
            fenced = np.full(blocks * block_len + 2, 7, np.complex64)
            symbols = combiner(received.ravel(), fenced[1:-1])
            assert relative_error(symbols, (received @ matrix.T).ravel()) < 1e-5
            assert fenced[0] == fenced[-1] == 7


@pytest.mark.parametrize("form", FORMS)
def test_a_block_does_not_depend_on_its_neighbours_or_on_earlier_calls(instruction_set, form):
    precoder = Precoder.from_arrays(example(form, SHAPES[3])[0])
    symbols = symbols_for(precoder, 70)
    whole = precoder(symbols)
    pieces = np.hsplit(symbols, np.array([0, 1, 6, 39]) * precoder.block_len)
    assert np.array_equal(np.hstack([precoder(piece) for piece in pieces]), whole)

    spoilt = symbols.copy()
    spoilt[:, : precoder.block_len] = np.nan
    rest = slice(precoder.block_period, None)
    assert np.array_equal(precoder(spoilt)[:, rest], whole[:, rest])
    assert np.array_equal(precoder(symbols), whole)


@pytest.mark.parametrize(
    "method, antennas, users, block_len, form",
    [
        ("jpbd", 2, 1, 8, "dense"),
        ("jpbd", 8, 2, 30, "factored"),
        ("jpbd", 16, 4, 64, "inverse"),
        ("stmmse", 8, 2, 256, "banded"),
        ("tr", 8, 2, 30, "banded"),
    ],
)
def test_the_form_is_chosen_by_shape(instruction_set, method, antennas, users, block_len, form):
    design = stbd.design(paper_taps(antennas, users), method, block_len, power="equal")
    assert design.precoder.form == form
    assert_accurate(design)


def assert_accurate(design):
    """Each user alone too, since a strong user would hide a weak one's error."""
    users = len(design.powers)
    symbols = noise(users, 9 * design.block_len, seed=3).astype(np.complex64)
    for active in np.ones(users), *np.eye(users)[design.powers > 0]:
        some = symbols * active[:, None]
        assert relative_error(design.precode(some), reference.precode(design, some)) < 1e-4
    received = noise(9, design.block_period).astype(np.complex64)
    expected = (received @ design.combiners[0].T).ravel()
    assert relative_error(design.combine(0, received.ravel()), expected) < 1e-4


def badly_conditioned():
    channels = [alike_users(8, 2, difference) for difference in (1e-1, 1e-2, 1e-3, 1e-5)]
    channels += [paper_taps(8, 6), paper_taps(4, 3)]
    channels.append(np.vstack([alike_users(12, 2, 3e-3), 1e3 * paper_taps(12, 1, seed=7)]))
    return channels


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("power", ["equal", "sum-rate"])
def test_badly_conditioned_channels_stay_within_1e_4(instruction_set, method, power):
    for taps in badly_conditioned():
        assert_accurate(stbd.design(taps, method, 24, 2, 1e9, power=power))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name, redundancy", [("office_2x4.npy", 1), ("office_4x4.npy", 94)])
def test_the_measured_office_stays_within_1e_4(measured, method, name, redundancy):
    taps = stbd.load_channel(measured(name))
    if method == "trbd":  # Its redundancy is fixed, and leaves room for three users.
        taps = taps[:3]
    assert_accurate(stbd.design(taps, method, 64, redundancy, 1e7, power="equal"))


def test_a_shortcut_that_would_lose_accuracy_is_passed_over():
    easy, hard = (stbd.design(alike_users(8, 2, gap), "jpbd", 30) for gap in (1, 2e-3))
    assert (easy.precoder.form, hard.precoder.form) == ("factored", "dense")


@pytest.mark.parametrize("form", FORMS)
def test_a_precoder_is_rebuilt_exactly(form):
    precoder = Precoder.from_arrays(example(form, SHAPES[2])[0])
    symbols = symbols_for(precoder, 5)
    for copy in Precoder.from_arrays(precoder.to_arrays()), pickle.loads(pickle.dumps(precoder)):
        assert np.array_equal(copy(symbols), precoder(symbols))


@pytest.mark.parametrize(
    "form, change, cause",
    [
        ("dense", {"extra": [1]}, "must hold the arrays"),
        ("dense", {"gains": [1.0]}, "sizes do not fit"),
        ("dense", {"gains": [1, np.nan]}, "gains must be finite"),
        ("dense", {"gains": [1, 1e300]}, "gains must be finite"),
        ("dense", {"gains": ["a", "b"]}, "gains must be 1-dimensional float32"),
        ("dense", {"period": [3]}, "number of taps"),
        ("dense", {"period": [10**12]}, "number of taps"),
        ("dense", {"period": [10, 10]}, "size 1"),
        ("dense", {"matrix": np.ones((5, 8, 2, 0))}, "block length"),
        ("factored", {"taps": np.ones((3, 5, 3))}, "sizes do not fit"),
        ("factored", {"weights": np.ones((10, 2, 3, 8))}, "sizes do not fit"),
        ("inverse", {"responses": np.ones((3, 10, 8))}, "sizes do not fit"),
        ("banded", {"windows": [0, 3]}, "window lies outside"),
        ("banded", {"windows": [-1, 0]}, "window lies outside"),
        ("banded", {"loading": [1.0]}, "sizes do not fit"),
        ("banded", {"loading": [1.0, -1.0]}, "not be negative"),
        ("banded", {"lengths": [8, 2]}, "redundancy"),
    ],
)
def test_malformed_arrays_are_refused(form, change, cause):
    with pytest.raises(stbd.BadInput, match=f"malformed precoder: .*{cause}"):
        Precoder.from_arrays(example(form, SHAPES[2])[0] | change)


@pytest.mark.parametrize("matrix", [np.ones(4), np.ones((4, 3)), [[np.inf]], np.ones((0, 2)), "G"])
def test_a_malformed_combiner_is_refused(matrix):
    with pytest.raises(stbd.BadInput, match="a combiner"):
        Combiner(matrix)


def test_threads_can_share_a_kernel():
    precoder = Precoder.from_arrays(example("banded", SHAPES[4])[0])
    inputs = [symbols_for(precoder, blocks) for blocks in range(300, 312)]
    with ThreadPoolExecutor(4) as pool:
        for symbols, sent in zip(inputs, list(pool.map(precoder, inputs)), strict=True):
            assert np.array_equal(sent, precoder(symbols))


def test_streams_are_not_copied():
    precoder = Precoder.from_arrays(example("factored", SHAPES[2])[0])
    symbols = symbols_for(precoder, 4000)
    out = precoder(symbols)
    tracemalloc.start()
    precoder(list(symbols), list(out))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < symbols[0].nbytes / 10
