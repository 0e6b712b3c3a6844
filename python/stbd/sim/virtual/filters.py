"""What a virtual USRP's digital filters do to a stream, where that can harm a link."""

import numpy as np

_CIC_ORDER = 4  # of UHD's up- and down-converters
_DROOP_TAPS = 15


class Droop:
    """The passband of a CIC filter, which is all that an odd divisor of the clock leaves."""

    def __init__(self) -> None:
        response = np.fft.ifft(np.sinc(np.fft.fftfreq(_DROOP_TAPS, 1)) ** _CIC_ORDER).real
        self._taps = np.fft.fftshift(response).astype(np.float32)
        self._past = np.zeros(_DROOP_TAPS - 1, np.complex64)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        joined = np.concatenate([self._past, samples])
        self._past = joined[len(samples) :]
        return np.convolve(joined, self._taps, "valid") if len(samples) else samples


class Pipeline:
    """Delays one burst by `length` samples. Those that are inside when it ends are never sent."""

    def __init__(self, length: int) -> None:
        self._inside = np.zeros(length, np.int32)

    def __call__(self, pairs: np.ndarray) -> np.ndarray:
        joined = np.concatenate([self._inside, pairs])
        self._inside = joined[len(pairs) :]
        return joined[: len(pairs)]
