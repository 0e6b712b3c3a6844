"""Regularised block diagonalization: as `design` makes it, and as a link tracks it."""

import pickle

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.mac.trackers import designer_for
from gnuradio.stbd.phy import announced_filters
from gnuradio.stbd.phy.combining import combiner_for, filter_combiner
from gnuradio.stbd.phy.header import ControlInfo, Grant
from gnuradio.stbd.precoding import Gains, Precoder, channel_matrix, receive_filters
from gnuradio.stbd.study.waveforms import effective_channel

METHODS = ["trbd", "ebd", "jpbd"]
SNR = 10**2.5


def sounded(antennas, users, seed=0):
    """Nine taps in a window of 16, with the error of a sounding at 25 dB."""
    rng = np.random.default_rng(seed)
    taps = np.pad(draw_taps("paper", users, antennas, rng), [(0, 0), (0, 0), (4, 3)])
    return taps + rng.normal(0, 10**-2.5, (*taps.shape, 2)).view(complex)[..., 0]


def made(taps, method, block_len=32, **more):
    options = {"block_energy": SNR * (block_len + 15), "power": "equal", "regularise": True}
    return stbd.design(taps, method, block_len, **options | more)


def mean_db(sinr):
    return 10 * np.log10(sinr).mean()


def through(taps, sent):
    return [sum(map(np.convolve, sent, own))[: sent.shape[1]].astype("c8") for own in taps]


def qpsk(users, count):
    return np.random.default_rng(0).choice([1, 1j, -1, -1j], (users, count)).astype("c8")


@pytest.mark.parametrize("size", [(1, 1), (2, 2), (4, 2), (4, 4), (8, 6)])
@pytest.mark.parametrize("method", METHODS)
def test_the_gains_and_the_kernel_are_those_of_the_matrices(method, size):
    taps = sounded(*size) * np.linspace(1, 3, size[1])[:, None, None]
    design = made(taps, method, noise_power=np.linspace(1, 2, size[1]), redundancy=2)
    measured = Gains.of(effective_channel(design, taps))
    for name in "desired", "isi", "iui", "amplitude":
        assert getattr(design.gains, name) == pytest.approx(getattr(measured, name), 1e-6, 1e-12)
    symbols = qpsk(size[1], 32)
    exact = np.einsum("k,kmb,kb->m", design.powers**0.5, design.precoders, symbols)
    for precoder in design.precoder, Precoder.from_arrays(design.precoder.to_arrays()):
        sent = pickle.loads(pickle.dumps(precoder))(symbols)[:, : len(exact) // size[0]].ravel()
        assert np.linalg.norm(sent - exact) < 1e-4 * np.linalg.norm(exact)


def test_jpbd_is_the_closed_form():
    taps, block_len = sounded(3, 2), 16
    design, rows = made(taps, "jpbd", block_len), channel_matrix(taps, block_len)
    loading, stacked = block_len / design.powers[0], np.vstack(rows)
    inverse = np.linalg.inv(stacked @ stacked.conj().T + loading * np.eye(len(stacked)))
    for user, own in enumerate(np.einsum("kikj->kij", inverse.reshape(2, 31, 2, 31))):
        powers, modes = np.linalg.eigh(np.linalg.inv(own))
        gram = (modes / powers**0.5)[:, -block_len:] @ modes[:, -block_len:].conj().T
        ours = design.combiners[user].conj().T @ design.combiners[user]
        assert ours / ours.trace() == pytest.approx(gram / gram.trace(), abs=1e-9)
    effective = np.vstack([g / np.linalg.norm(g) * 4 for g in design.combiners] @ rows)
    gram = effective @ effective.conj().T + loading * np.eye(32)
    precoder = (effective.conj().T @ np.linalg.inv(gram))[:, :block_len]
    assert design.precoders[0] == pytest.approx(precoder / np.linalg.norm(precoder), abs=1e-9)


@pytest.mark.parametrize("size", [(2, 2), (3, 2), (4, 3), (4, 4), (8, 6)])
def test_jpbd_matches_stmmse_on_sounded_taps(size):
    taps = sounded(*size)
    assert mean_db(made(taps, "jpbd", 64).sinr) > mean_db(made(taps, "stmmse", 64).sinr) - 0.3


def test_the_default_is_exact_and_collapses_there():
    taps = sounded(4, 3)
    exact = stbd.design(taps, "jpbd", 64, block_energy=79 * SNR, power="equal")
    assert not exact.regularised
    assert not exact.gains.iui.any()
    assert mean_db(exact.sinr) < mean_db(made(taps, "jpbd", 64).sinr) - 15


@pytest.mark.parametrize("method", METHODS)
def test_nulls_are_as_deep_as_the_noise_and_the_csi_error_call_for(method):
    taps = sounded(4, 2)
    leaks = [
        made(taps, method, **more).gains.iui.sum()
        for more in ({"noise_power": 1e-3}, {}, {"csi_error": 1e-2})
    ]
    assert 100 * leaks[0] < leaks[1] < leaks[2] / 10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("energy", [1e-20, 1e3, 1e25])
def test_any_snr_and_users_in_one_place_give_finite_figures(method, energy):
    design = made(sounded(4, 2)[[0, 0, 1]], method, block_energy=energy)
    assert np.isfinite(design.precode(qpsk(3, 32))).all()
    assert (design.sinr >= 0).all()
    assert design.sinr[0] < 2


def test_other_methods_are_unchanged_and_the_flag_is_checked():
    taps = sounded(4, 2)
    assert (made(taps, "stzf").sinr == made(taps, "stzf", regularise=False).sinr).all()
    with pytest.raises(stbd.BadInput, match="regularise must be True or False"):
        made(taps, "jpbd", regularise="no")
    with pytest.raises(stbd.BadInput, match="regularise=True"):
        made(sounded(2, 2), "jpbd", regularise=False)


@pytest.mark.parametrize(
    ("size", "block_len", "redundancy"),
    [((2, 2), 64, 1), ((4, 3), 30, 1), ((4, 2), 30, 9), ((1, 1), 8, 16), ((16, 4), 64, 1)],
)
def test_a_links_users_get_what_its_tracked_design_promises(size, block_len, redundancy):
    config = stbd.LinkConfig(*size, block_len=block_len, redundancy=redundancy, power="equal")
    taps, users = sounded(*size), size[1]
    design, _, announced = designer_for(config, "jpbd").design(taps, np.full(users, 1 / SNR), 0)
    grants = tuple(Grant(k, 2, 1, window, 0, 0) for k, window in enumerate(design.windows))
    symbols, rng, sinr = qpsk(users, 400 * block_len), np.random.default_rng(1), []
    sent = Precoder.from_arrays(design.precoder.to_arrays())(symbols)
    assert np.mean(abs(sent) ** 2) * size[0] == pytest.approx(1, rel=0.05)
    for user, heard in enumerate(through(taps, sent)):
        heard += rng.normal(0, (2 * SNR) ** -0.5, 2 * len(heard)).view(complex)
        got = combiner_for(config, "jpbd", ControlInfo(0, grants, announced), user)(heard)
        sinr.append(1 / np.var(got / np.mean(got * symbols[user].conj()) - symbols[user]))
    assert mean_db(sinr) == pytest.approx(mean_db(design.one_gain_sinr), abs=0.4)
    energy = SNR * config.block_period
    whole = made(taps, "jpbd", block_len, redundancy=redundancy, block_energy=energy)
    assert mean_db(sinr) > mean_db(whole.one_gain_sinr) - 1.5


def test_what_jpbd_announces_does_not_grow_with_the_array():
    def size(antennas):
        designer = designer_for(stbd.LinkConfig(antennas, 4), "jpbd")
        return len(designer.design(sounded(antennas, 4), np.full(4, 1 / SNR), 0).announced)

    assert announced_filters.largest_size(4) >= size(4) >= size(16) >= size(128)


@pytest.mark.parametrize(("window", "reach"), [(0, 3), (5, 0), (9, 8), (2, 1)])
@pytest.mark.parametrize("block_len", [1, 7, 32])
def test_the_filter_kernel_and_its_adjoint(window, reach, block_len, instruction_set):
    rng, period = np.random.default_rng(0), block_len + 9
    taps = rng.normal(size=2 * (2 * reach + 1)).view(complex)
    matrix = receive_filters.filter_matrix(taps, window, block_len, period)
    combine, blocks = filter_combiner(taps, window, block_len, period), qpsk(53, period)
    assert matrix @ blocks[0] == pytest.approx(
        np.convolve(blocks[0], taps)[window + reach :][:block_len]
    )
    combined = combine(blocks.ravel())
    assert combined == pytest.approx((blocks @ matrix.T).ravel(), abs=1e-4)
    spread = combine.spread(combined)
    assert spread == pytest.approx((blocks @ matrix.T @ matrix.conj()).ravel(), abs=1e-3)


@pytest.mark.parametrize("taps", [[1.0], [0.3, 1, 0.3], [-0.2j, 0.4, 1, 0.4, 0.2j]])
def test_both_ends_find_the_same_modes_whatever_their_rounding(taps):
    taps = np.array(taps, complex)
    first, second = (receive_filters.kept_modes(taps * gain, 23, 8)[0] for gain in (1, 1 + 1e-15))
    assert first.conj().T @ first == pytest.approx(np.eye(8), abs=1e-9)
    assert first == pytest.approx(second, abs=1e-5)


@pytest.mark.parametrize(
    "announced", [b"", b"\x40\0\1\0", b"\x40\0\x09" + bytes(18), b"\1\0\0", b"\xff\xff\0"]
)
def test_malformed_filters_are_refused(announced):
    control = ControlInfo(0, (Grant(0, 2, 1, 0, 0, 0),), announced)
    with pytest.raises(stbd.BadInput):
        combiner_for(stbd.LinkConfig(), "jpbd", control, 0)
