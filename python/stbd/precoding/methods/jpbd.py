import numpy as np
import scipy.linalg

from ...errors import BadInput
from ..system import channel_matrix


def projected(h, user):
    others = np.delete(h, user, 0).reshape(-1, h.shape[2])
    if not len(others):
        return h[user]
    basis = scipy.linalg.orth(others.conj().T)
    return h[user] - (h[user] @ basis) @ basis.conj().T


def singular_values(taps, user, block_len, redundancy=1):
    """The Br singular values of H_k V_k⁰, largest first."""
    return scipy.linalg.svdvals(projected(channel_matrix(taps, block_len + redundancy - 1), user))


def solve(taps, h, user, block_len):
    u, s, vh = np.linalg.svd(projected(h, user), full_matrices=False)
    if s[block_len - 1] < 1e-10 * np.linalg.norm(taps[user]):
        raise BadInput(f"jpbd cannot separate user {user} from the others on this channel")
    root = np.sqrt(s[:block_len])
    g = (u[:, :block_len] / root).conj().T
    window = int((abs(taps[user]) ** 2).sum(0).argmax())
    q = scipy.linalg.polar(g[:, window : window + block_len].conj().T)[0]
    g = q @ g
    return (
        (vh[:block_len].conj().T / root) @ q.conj().T,
        g * block_len**0.5 / np.linalg.norm(g),
        window,
    )
