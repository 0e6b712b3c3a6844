from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from .feasibility import check_feasible, redundancy_for
from .gains import Gains
from .kernels import Combiner, Precoder
from .methods import jpbd
from .power import allocate_power
from .system import channel_matrix


class Design:
    @cached_property
    def precoder(self):
        users, _, b = self.precoders.shape
        p = (self.precoders * np.sqrt(self.powers)[:, None, None]).transpose(1, 0, 2)
        return Precoder(p.reshape(-1, b + self.redundancy - 1, users, b), self.block_period)

    def precode(self, symbols, out=None):
        return self.precoder(symbols, out)

    def combine(self, user, received, out=None):
        return Combiner(self.combiners[user])(received, out)


def joint_combiner(taps, method, user, block_len, redundancy=1):
    taps = np.asarray(taps, complex)
    return jpbd.solve(taps, channel_matrix(taps, block_len + redundancy - 1), user, block_len)[1]


def design(
    taps, method, block_len, redundancy=1, block_energy=1.0, noise_power=1.0, power="sum-rate"
):
    taps = np.asarray(taps, complex)
    (k, m, length), b = taps.shape, block_len
    check_feasible(method, k, m, length, b, redundancy)
    d = Design()
    d.method, d.block_len, d.redundancy = method, b, redundancy_for(method, length, redundancy)
    h = channel_matrix(taps, b + d.redundancy - 1)
    d.block_period = period = h.shape[1]
    noise = np.broadcast_to(np.asarray(noise_power, float), k)
    windows = [(period - b + 1) // 2] * k
    g = None
    if method == "jpbd":
        p, g, windows = zip(*(jpbd.solve(taps, h, u, b) for u in range(k)))
    elif method in ("stzf", "stmmse"):
        load = np.diag(np.repeat(noise * k * b / block_energy, b))
        gram = h.reshape(k * period, -1) @ h.reshape(k * period, -1).conj().T

        def rows(w):
            return (np.arange(k)[:, None] * period + np.array(w)[:, None] + np.arange(b)).ravel()

        def cost(w):
            inverse = np.linalg.inv(gram[np.ix_(rows(w), rows(w))] + load)
            return np.log(inverse.diagonal().real.reshape(k, b).sum(1)).sum()

        windows = min(([w] * k for w in range(period - b + 1)), key=cost)
        a = h.reshape(k * period, -1)[rows(windows)]
        p = np.split(
            np.linalg.solve(a @ a.conj().T + load * (method == "stmmse"), a).conj().T, k, 1
        )
    else:
        p = []
        for u, w in enumerate(windows):
            c = (h[u] if method == "tr" else jpbd.projected(h, u))[w : w + b]
            if method == "ebd":
                left, s, vh = np.linalg.svd(c, full_matrices=False)
                excess = lambda mu: ((s / (s * s + mu)) ** 2).sum() - 1
                mu = brentq(excess, 1e-30, np.linalg.norm(s)) if excess(1e-30) > 0 else 0
                c = (left * (s / (s * s + mu))) @ vh
            p.append(c.conj().T)
    g = np.array(g or [np.eye(b, period, w) for w in windows], complex)
    d.precoders = np.array([x / np.linalg.norm(x) for x in p])
    d.windows = np.array(windows)
    d.gains = Gains.of(((g @ h).reshape(k * b, -1) @ np.hstack(d.precoders)).reshape(k, b, k, b))
    d.powers = allocate_power(d.gains, block_energy, noise, power)
    d.sinr = d.gains.sinr(d.powers, noise)
    d.one_gain_sinr = d.gains.one_gain_sinr(d.powers, noise)
    d.rates = b / period * np.log2(1 + d.sinr)
    d.combiners = (
        g
        / (d.gains.amplitude * np.sqrt(np.where(d.powers > 0, d.powers, block_energy)))[
            :, None, None
        ]
    )
    return d
