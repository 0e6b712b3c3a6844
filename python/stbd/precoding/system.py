import numpy as np


def channel_matrix(taps: np.ndarray, sent_len: int) -> np.ndarray:
    """Turn taps (K, M, L) into each user's block-Toeplitz H_k: (K, Br, M·Bt), antenna-major."""
    users, antennas, taps_len = taps.shape
    matrix = np.zeros((users, sent_len + taps_len - 1, antennas, sent_len), complex)
    for time in range(sent_len):
        matrix[:, time : time + taps_len, :, time] = taps.transpose(0, 2, 1)
    return matrix.reshape(users, -1, antennas * sent_len)
