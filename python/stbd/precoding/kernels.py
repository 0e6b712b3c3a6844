import numpy as np

from ..errors import BadInput


class Precoder:
    def __init__(self, matrix, block_period):
        self.antennas, self._sent, self.users, self.block_len = matrix.shape
        self.block_period = block_period
        self._matrix = matrix.astype(np.complex64)

    def dense(self):
        """(M·Bt, K·B), with the powers."""
        return self._matrix.reshape(self.antennas * self._sent, -1)

    def __call__(self, symbols, out=None):
        s = np.asarray(symbols, np.complex64).reshape(self.users, -1, self.block_len)
        n = s.shape[1]
        if out is None:
            out = np.empty((self.antennas, n * self.block_period), np.complex64)
        x = (
            s.transpose(1, 0, 2).reshape(n, self.users * self.block_len).astype(complex)
            @ self.dense().T
        )
        for m, row in enumerate(out):
            blocks = row.reshape(n, self.block_period)
            blocks[:, : self._sent] = x[:, m * self._sent : (m + 1) * self._sent]
            blocks[:, self._sent :] = 0
        return out

    def to_arrays(self):
        return {"matrix": self._matrix, "block_period": np.array([self.block_period])}

    @classmethod
    def from_arrays(cls, arrays):
        try:
            if not np.isfinite(arrays["matrix"]).all():
                raise ValueError("not finite")
            return cls(arrays["matrix"], int(arrays["block_period"][0]))
        except (KeyError, ValueError, TypeError, IndexError) as error:
            raise BadInput(f"malformed precoder: {error}") from None


class Combiner:
    def __init__(self, matrix):
        self.matrix = np.asarray(matrix, np.complex64)
        self.block_len, self.block_period = self.matrix.shape

    def __call__(self, received, out=None):
        s = (received.reshape(-1, self.block_period).astype(complex) @ self.matrix.T).ravel()
        if out is None:
            return s.astype(np.complex64)
        out[:] = s
        return out
