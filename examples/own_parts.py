"""A precoder, a predictor, a scheduler and a power rule of one's own, all called `mine`.

stbd loopback --plugin own_parts.py --method mine --predictor mine --schedule mine --power mine
"""

import numpy as np
from gnuradio import stbd

ORDER, MEMORY = 8, 150


def solve(system):
    """Regularised zero forcing of the samples from each user's strongest tap on."""
    users, block_len, windows = system.users, system.block_len, system.peak_windows
    kept = np.vstack([system.matrix[k, at : at + block_len] for k, at in enumerate(windows)])
    gram = kept @ kept.conj().T + np.diag(np.repeat(system.mmse_loading, block_len))
    precoders = np.linalg.solve(gram, kept).conj().reshape(users, block_len, -1)
    return precoders.transpose(0, 2, 1), windows


def predict(times, reports, when):
    """An autoregression about the mean, by least squares. Each delay has its own weights."""
    times, reports = times[-MEMORY:], reports[-MEMORY:]
    if len(times) < 4 * ORDER:
        return reports[-1]
    whole, part = divmod((when - times[-1]) / np.median(np.diff(times)), 1)
    ahead = int(whole) + ORDER - 1
    if (count := len(times) - ahead - 1) < 2 * ORDER:
        return reports[-1]
    mean = reports.mean(axis=0)
    moving = (reports - mean).transpose(2, 1, 0)  # [delay, antenna, time]
    pasts = np.lib.stride_tricks.sliding_window_view(moving, ORDER, axis=2)
    futures = (1 - part) * moving[..., ahead:-1] + part * moving[..., ahead + 1 :]
    rows = pasts[:, :, :count].reshape(len(moving), -1, ORDER)
    adjoint = rows.conj().transpose(0, 2, 1)
    gram = adjoint @ rows + 1e-12 * np.vdot(mean, mean).real * np.eye(ORDER)
    weights = np.linalg.solve(gram, adjoint @ futures.reshape(len(moving), -1, 1))
    return mean + (pasts[:, :, -1] @ weights)[..., 0].T


def choose(taps, busy, mean_rates):
    """The users with data that have lately had least, leaving one antenna spare."""
    return sorted(busy, key=lambda user: mean_rates[user])[: max(taps.shape[1] - 1, 1)]


def share(design):
    """More power to the weak, which brings the SINRs together."""
    return 1 / design.sinr


stbd.register_method("mine", solve)
stbd.register_predictor("mine", predict)
stbd.register_scheduler("mine", choose)
stbd.register_power("mine", share)
