import numpy as np
import pytest
from gnuradio.stbd import dsp
from gnuradio.stbd.phy import qam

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
    taps = noise(31).real
    interpolator = dsp.Interpolator(taps, factor)
    for count in AWKWARD:
        x = noise(count + interpolator.memory)
        stuffed = np.kron(x, np.eye(factor)[0])
        expected = np.convolve(stuffed, taps)[factor * interpolator.memory : len(stuffed)]
        np.testing.assert_allclose(interpolator(x), expected, atol=1e-4)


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
    points = qam.modulate(labels.ravel(), bits_per_symbol)
    assert np.mean(abs(points) ** 2) == pytest.approx(1, rel=1e-5)

    distances = abs(points[:, None] - points) + 9 * np.eye(len(points))
    first, second = np.nonzero(distances < 1.001 * distances.min())
    assert np.all(np.sum(labels[first] != labels[second], axis=1) == 1)

    received = noise(1031)
    nearest = np.argmin(abs(received[:, None] - points), axis=1)
    assert np.array_equal(qam.decide(received, bits_per_symbol), labels[nearest].ravel())


def test_clip():
    unchanged = dsp.Interpolator(np.ones(1), 1)
    for count in AWKWARD:
        x, out = noise(1, count), np.empty(count, np.complex64)
        parts = x[0].view(np.float32)
        assert unchanged.rows(x, [out], clips=True) == np.count_nonzero(abs(parts) > 1)
        assert np.array_equal(out.view(np.float32), parts.clip(-1, 1))


@pytest.mark.parametrize("factor, clips", [(2, True), (2, False), (3, True)])
def test_rows_are_interpolated_and_clipped_in_one_call(factor, clips):
    interpolator = dsp.Interpolator(noise(16 * factor).real / 8, factor)
    for count in [*AWKWARD, 9000]:
        rows = noise(3, count + interpolator.memory + 5)[:, 5:]
        out = np.full((3, factor * count + 2), 9, np.complex64)
        clipped = interpolator.rows(rows, list(out), clips)
        expected = np.array([interpolator(row) for row in rows]).view(np.float32)
        assert clipped == clips * np.sum(abs(expected) > 1)
        limit = 1 if clips else np.inf
        assert np.array_equal(out[:, :-2], expected.clip(-limit, limit).view(np.complex64))
        assert (out[:, -2:] == 9).all()


@pytest.mark.parametrize(
    "out, cause",
    [
        ([np.empty(169, np.complex64)], "too short"),
        ([np.empty(170, complex)], "contiguous complex64"),
        ([], "for each output"),
    ],
)
def test_interpolated_rows_must_fit_their_outputs(out, cause):
    with pytest.raises(ValueError, match=cause):
        dsp.Interpolator(np.ones(32), 2).rows(noise(1, 100), out)
