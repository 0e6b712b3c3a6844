"""The fast designs against literal SVDs, and the slower ways that they fall back on."""

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd import _native, precoding
from gnuradio.stbd.precoding import Design, null_spaces
from gnuradio.stbd.precoding.system import System
from precoding import reference
from precoding.reference import METHODS, alike_users, db, noise, paper_taps, relative_error


def literal_design(taps, method, block_len, redundancy=1, energy=1000.0):
    eta = np.ones(len(taps))
    redundancy = precoding.redundancy_for(method, taps.shape[2], redundancy)
    system = System(taps, block_len, redundancy, eta / energy)
    return Design(method, system, precoding.METHODS[method].literal(system), energy, eta, "equal")


def assert_matches_literal(taps, method, block_len, redundancy=1, energy=1000.0, tolerance=1e-7):
    fast = stbd.design(taps, method, block_len, redundancy, energy, power="equal")
    literal = literal_design(taps, method, block_len, redundancy, energy)
    assert list(fast.windows) == list(literal.windows)
    assert relative_error(fast.precoders, literal.precoders) < tolerance
    assert relative_error(fast.combiners, literal.combiners) < tolerance
    np.testing.assert_allclose(fast.sinr, literal.sinr, rtol=tolerance)
    np.testing.assert_allclose(fast.one_gain_sinr, literal.one_gain_sinr, rtol=tolerance)


@pytest.fixture
def ways_taken(monkeypatch):
    """The names of the null spaces that were tried."""
    names = set()
    for way in null_spaces.NormalEquations, null_spaces.BandedQr, null_spaces.LiteralSvd:

        def noting(self, *arguments, build=way.__init__):
            names.add(type(self).__name__)
            build(self, *arguments)

        monkeypatch.setattr(way, "__init__", noting)
    return names


@pytest.mark.parametrize("method", ["tr", "trbd", "ebd", "jpbd"])
@pytest.mark.parametrize("antennas, users, block_len, redundancy", [(4, 2, 30, 1), (5, 3, 13, 4)])
def test_designs_are_the_papers(method, antennas, users, block_len, redundancy):
    taps = paper_taps(antennas, users) * np.array([0.3, 4, 1])[:users, None, None]
    design = stbd.design(taps, method, block_len, redundancy)
    for user in range(users):
        precoder, combiner = reference.paper_design(taps, method, user, block_len, redundancy)
        ours = design.combiners[user]
        ours = ours * np.linalg.norm(combiner) / np.linalg.norm(ours)
        if method == "jpbd":  # P·G does not see the rotation.
            assert relative_error(design.precoders[user] @ ours, precoder @ combiner) < 1e-8
        else:
            assert relative_error(design.precoders[user], precoder) < 1e-8
            assert relative_error(ours, combiner) < 1e-12


@pytest.mark.parametrize("method", METHODS)
def test_every_instruction_set_gives_the_literal_design(instruction_set, method):
    assert_matches_literal(paper_taps(4, 2), method, 19)
    assert_matches_literal(noise(3, 5, 3), method, 7, redundancy=2)
    assert_matches_literal(alike_users(4, 2, 1e-4), method, 13, tolerance=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_crowded_channels_give_the_literal_design(method):
    assert_matches_literal(paper_taps(8, 6), method, 30, tolerance=1e-6)
    assert_matches_literal(paper_taps(4, 3, seed=1), method, 20, tolerance=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_measured_office_gives_the_literal_design(measured, method):
    assert_matches_literal(stbd.load_channel(measured("office_2x4.npy")), method, 64, 1, 1e5, 1e-6)


@pytest.mark.parametrize(
    "taps, ways",
    [
        (paper_taps(8, 2), {"NormalEquations"}),
        (paper_taps(8, 6), {"NormalEquations"}),
        (alike_users(4, 2, 1e-5), {"NormalEquations", "BandedQr"}),
        (
            paper_taps(6, 1) + paper_taps(6, 3, seed=1) * np.array([0, 1e-11, 1e-5])[:, None, None],
            {"NormalEquations", "BandedQr", "LiteralSvd"},
        ),
    ],
)
def test_a_slower_null_space_is_used_only_when_needed(ways_taken, taps, ways):
    user = len(taps) - 1
    combiner = precoding.joint_combiner(taps, "jpbd", user, 30)
    assert ways_taken == ways
    expected = reference.paper_design(taps, "jpbd", user, 30)[1]
    np.testing.assert_allclose(
        np.linalg.svd(combiner, compute_uv=False) / np.linalg.norm(combiner),
        np.linalg.svd(expected, compute_uv=False) / np.linalg.norm(expected),
        rtol=1e-3,
    )


def test_stzf_falls_back_on_an_svd_and_still_clears_the_kept_samples():
    taps = alike_users(4, 2, 1e-6)[..., :1]
    design = stbd.design(taps, "stzf", 20, power="equal")
    desired, isi, iui = reference.energies(taps, design.precoders, design.combiners)
    assert design.precoder.form == "dense"
    assert np.all(db((isi + iui.sum(axis=1)) / desired + 1e-40) < -160)


def test_jpbd_changes_little_when_the_channel_does():
    for seed in range(10):
        taps = paper_taps(4, 2, seed)
        nudged = taps + 1e-3 * paper_taps(4, 2, seed + 100)
        before, after = (precoding.joint_combiner(h, "jpbd", 0, 64) for h in (taps, nudged))
        assert db(relative_error(after, before) ** 2) < -40


@pytest.mark.parametrize("antennas, users, block_len", [(4, 2, 30), (4, 3, 16), (3, 1, 5)])
def test_singular_values(antennas, users, block_len):
    taps = 3 * paper_taps(antennas, users)
    expected = reference.singular_values(taps, 0, block_len)
    expected = np.pad(expected, (0, block_len + 8 - len(expected)))
    np.testing.assert_allclose(precoding.singular_values(taps, 0, block_len), expected, atol=1e-11)


@pytest.mark.parametrize("size", [1, 2, 3, 5, 16, 17, 39])
def test_the_eigensolver(instruction_set, size):
    square = noise(size, size)
    thin = square[:, : size // 2]
    for matrix in (
        square + square.conj().T,
        thin @ thin.conj().T,
        np.eye(size),
        np.ones((size, size)),
    ):
        values, vectors = _native.eigh(matrix)
        np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix)[::-1], atol=1e-11)
        np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(size), atol=1e-12)
        np.testing.assert_allclose((vectors * values) @ vectors.conj().T, matrix, atol=1e-11)


@pytest.mark.parametrize("size", [1, 79, 230])
def test_eigensystems_are_right_on_both_sides_of_the_change_to_lapack(size):
    matrix = np.random.default_rng(0).standard_normal((size, 2 * size)).view(complex)
    matrix = matrix + matrix.conj().T
    values, vectors = _native.eigh(matrix)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix)[::-1], atol=1e-9)
    np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-9)
