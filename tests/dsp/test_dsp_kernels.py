import numpy as np
import pytest
from gnuradio.stbd import _native, dsp
from gnuradio.stbd._native import decide, modulate

AWKWARD = [0, 1, 7, 255, 256, 257, 1031]


pytestmark = pytest.mark.usefixtures("instruction_set")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2), np.float32).view("c8")[..., 0]


def test_rotate():
    for count in AWKWARD:
        x = noise(count)
        expected = x * np.exp(1j * (1000.3 + 0.071 * np.arange(count)))
        np.testing.assert_allclose(dsp.rotate(x, 1000.3, 0.071), expected, atol=1e-5)
        np.testing.assert_allclose(dsp.rotate(x, 1000.3, 0.071, out=x), expected, atol=1e-5)


def test_resample():
    def response(t):
        return np.exp(-((t - 0.5) ** 2) / 8)

    x = noise(2200)
    for count in AWKWARD:
        positions = 15.3 + 2.0001 * np.arange(count)
        expected = response(positions[:, None] - np.arange(len(x))) @ x
        actual = dsp.Resampler(response, 16)(x, 15.3, 2.0001, count)
        np.testing.assert_allclose(actual, expected, atol=2e-3)


@pytest.mark.parametrize("start, count", [(6.9, 1), (7, 86), (np.nan, 1)])
def test_resample_refuses_to_read_outside_its_input(start, count):
    with pytest.raises(ValueError, match="outside the input"):
        dsp.Resampler(np.sinc, 8)(noise(100), start, 1, count)


@pytest.mark.parametrize("factor", [2, 3])
def test_interpolate(factor):
    taps, memory = noise(11 * factor).real, 10
    bank = np.ascontiguousarray(taps.reshape(-1, factor).T[:, ::-1], np.float32)
    for count in AWKWARD:
        x = noise(count + memory)
        stuffed = np.kron(x, np.eye(factor)[0])
        expected = np.convolve(stuffed, taps)[factor * memory : len(stuffed)]
        np.testing.assert_allclose(_native.interpolate(x, bank), expected, atol=1e-4)


@pytest.mark.parametrize("length", [1, 9, 300])
def test_mimo_fir(length):
    taps = noise(2, 3, length, seed=1)
    taps[..., 1::2] = 0
    for count in AWKWARD[1:]:
        x = noise(3, count + length - 1)
        expected = [sum(map(np.convolve, x, user, ["valid"] * 3)) for user in taps]
        np.testing.assert_allclose(dsp.mimo_fir(x, taps), expected, atol=3e-4)
    assert np.array_equal(dsp.mimo_fir(x[:, 5:], taps), dsp.mimo_fir(x, taps)[:, 5:])


@pytest.mark.parametrize("bits_per_symbol", [1, 2, 4, 6, 8])
def test_qam_is_gray_coded_with_unit_energy_and_decides_for_the_nearest_point(bits_per_symbol):
    labels = np.arange(1 << bits_per_symbol)[:, None] >> np.arange(bits_per_symbol) & 1
    points = modulate(labels.ravel(), bits_per_symbol)
    assert np.mean(abs(points) ** 2) == pytest.approx(1, rel=1e-5)

    distances = abs(points[:, None] - points) + 9 * np.eye(len(points))
    first, second = np.nonzero(distances < 1.001 * distances.min())
    assert np.all(np.sum(labels[first] != labels[second], axis=1) == 1)

    received = noise(1031)
    nearest = np.argmin(abs(received[:, None] - points), axis=1)
    assert np.array_equal(decide(received, bits_per_symbol), labels[nearest].ravel())
