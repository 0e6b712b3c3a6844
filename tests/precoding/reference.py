"""The paper's equations, corrected but otherwise literal. They share no code with the module."""

import numpy as np
import scipy.linalg
import scipy.optimize
from gnuradio.stbd.channels import draw_taps

METHODS = ["tr", "trbd", "ebd", "jpbd", "stzf", "stmmse"]


def paper_taps(antennas, users, seed=0):
    return draw_taps("paper", users, antennas, np.random.default_rng(seed))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


def alike_users(antennas, users, difference, seed=0):
    """Channels that differ from a common one by this share of their amplitude."""
    return paper_taps(antennas, 1, seed) + difference * paper_taps(antennas, users, seed + 1)


def db(power):
    return 10 * np.log10(power)


def relative_error(actual, expected):
    assert np.shape(actual) == np.shape(expected)
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)


def channel(taps, sent_len):
    """H, (K, Br, M·Bt)."""
    convolution = scipy.linalg.convolution_matrix
    return np.array([np.hstack([convolution(link, sent_len) for link in user]) for user in taps])


def null_space(matrices, user):
    others = np.delete(matrices, user, 0).reshape(-1, matrices.shape[2])
    return scipy.linalg.null_space(others) if len(others) else np.eye(matrices.shape[2])


def singular_values(taps, user, sent_len):
    matrices = channel(taps, sent_len)
    return scipy.linalg.svdvals(matrices[user] @ null_space(matrices, user))


def centred_drop(block_len, period):
    return np.eye(block_len, period, -(-(period - block_len) // 2))


def time_reversal(user_taps, block_len):
    filters = [scipy.linalg.convolution_matrix(link[::-1].conj(), block_len) for link in user_taps]
    return np.vstack(filters) / np.sqrt(block_len * np.sum(abs(user_taps) ** 2))


def paper_design(taps, method, user, block_len, redundancy=1):
    """One user's P_k, of unit norm, and G_k."""
    if method in ("tr", "trbd"):
        redundancy = taps.shape[2]
    matrices = channel(taps, block_len + redundancy - 1)
    basis = null_space(matrices, user)
    combiner = centred_drop(block_len, matrices.shape[1])
    if method == "tr":
        precoder = time_reversal(taps[user], block_len)
    elif method == "trbd":
        precoder = basis @ basis.conj().T @ time_reversal(taps[user], block_len)
    elif method == "ebd":
        c = combiner @ matrices[user] @ basis
        values = scipy.linalg.svdvals(c) ** 2

        def excess(mu):
            return np.sum(values / (values + mu) ** 2) - 1

        if excess(0) > 0:
            mu = scipy.optimize.brentq(excess, 0, block_len, xtol=1e-300)
            precoder = basis @ np.linalg.solve(c.conj().T @ c + mu * np.eye(c.shape[1]), c.conj().T)
        else:
            precoder = basis @ np.linalg.pinv(c)
    else:
        left, values, right = np.linalg.svd(matrices[user] @ basis)
        roots = np.sqrt(values[:block_len])
        precoder = basis @ right[:block_len].conj().T / roots
        combiner = (left[:, :block_len] / roots).conj().T
    return precoder / np.linalg.norm(precoder), combiner


def kept_rows(taps, windows, block_len, redundancy=1):
    pairs = zip(channel(taps, block_len + redundancy - 1), windows, strict=True)
    return np.vstack([rows[first : first + block_len] for rows, first in pairs])


def space_time_precoders(taps, windows, block_len, loading, redundancy=1):
    """Aᴴ(A·Aᴴ + Λ)⁻¹, with one loading for each user."""
    rows = kept_rows(taps, windows, block_len, redundancy)
    loaded = rows @ rows.conj().T + np.diag(np.repeat(loading, block_len))
    precoders = np.array(np.hsplit(np.linalg.solve(loaded, rows).conj().T, len(taps)))
    return precoders / np.linalg.norm(precoders, axis=(1, 2), keepdims=True)


def tomlinson_harashima(taps, windows, loading, order, levels, modulo, symbols, redundancy=1):
    """Symbols (K, B, n) to samples (M·Bt, n), one row at a time.

    Also returns how near each block came to a fold, in periods, where rounding may go either way.
    """
    users, block_len, count = symbols.shape
    places = [(user, slot) for user in range(users) for slot in range(block_len)]
    places.sort(key=lambda at: (windows[at[0]] + at[1], list(order).index(at[0])))
    rows = kept_rows(taps, windows, block_len, redundancy)[[k * block_len + i for k, i in places]]
    root = np.linalg.cholesky(rows @ rows.conj().T + np.diag([loading[k] for k, _ in places]))
    lower, pivots = root / root.diagonal(), root.diagonal().real ** 2
    folded, margins = np.zeros((len(places), count), complex), np.ones(count)
    for row, (user, slot) in enumerate(places):
        if levels[user]:
            period = levels[user] * modulo[user]
            left = (levels[user] * symbols[user, slot] - lower[row, :row] @ folded[:row]) / period
            left -= np.round(left)
            folded[row] = period * left
            margins = np.minimum(margins, 0.5 - np.maximum(abs(left.real), abs(left.imag)))
    return rows.conj().T @ np.linalg.solve(lower.conj().T, folded / pivots[:, None]), margins


def effective(taps, precoders, combiners):
    """G_k H_k P_j, (K, K, B, B)."""
    return (combiners @ channel(taps, precoders.shape[1] // taps.shape[1]))[:, None] @ precoders


def energies(taps, precoders, combiners):
    """α_D (K,), α_ISI (K,), and the IUI gain from user j into user k (K, K)."""
    energy = abs(effective(taps, precoders, combiners)) ** 2
    desired = np.einsum("kkii->k", energy).copy()
    np.einsum("kkii->ki", energy)[:] = 0
    leaks = energy.sum(axis=(2, 3))
    return desired, leaks.diagonal(), leaks - np.diag(leaks.diagonal())


def sinr(taps, precoders, combiners, powers, noise_power=1.0):
    """The general formula, for powers (..., K)."""
    desired, isi, iui = energies(taps, precoders, combiners)
    noise_gain = np.linalg.norm(combiners, axis=(1, 2)) ** 2
    return powers * desired / (powers * isi + powers @ iui.T + noise_power * noise_gain)


def precode(design, symbols):
    """Σ √ρ_k P_k s_k and the guard, in double precision."""
    blocks = symbols.reshape(len(symbols), -1, design.block_len).transpose(0, 2, 1)
    sent = np.tensordot(np.sqrt(design.powers), design.precoders @ blocks, 1)
    sent_len = design.block_len + design.redundancy - 1
    sent = sent.reshape(-1, sent_len, blocks.shape[2]).transpose(0, 2, 1)
    return np.pad(sent, ((0, 0), (0, 0), (0, design.block_period - sent_len))).reshape(
        len(sent), -1
    )


def through_channel(taps, sent):
    """What each user hears, (K, n), by plain convolution."""
    return np.array([sum(map(np.convolve, sent, user))[: sent.shape[1]] for user in taps])
