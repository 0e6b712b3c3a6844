"""The learnt spectrum against Clarke's model, and predictors called alone."""

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd import _native
from gnuradio.stbd._native import squared_correlation
from gnuradio.stbd.channels.fading import complex_normal

NOISE = 1e-4


def room(radians, seed=0, starts=0):
    """A still part, and lines 15 dB weaker at these radians a frame."""
    rng = np.random.default_rng(seed)
    still, lines = complex_normal(rng, (4, 8)), complex_normal(rng, (4, 8, len(radians)))
    lines *= (0.03 / len(radians)) ** 0.5
    return lambda time: (still + lines @ np.exp(1j * np.multiply(radians, max(time, starts)))) / 3


def clarke(radians):
    rng = np.random.default_rng(0)
    rays, angles = complex_normal(rng, (4, 8, 30)) / 16, rng.uniform(0, np.pi, (4, 8, 30))
    return lambda time: np.sum(rays * np.exp(1j * radians * np.cos(angles) * time), axis=2)


def errors_db(kind, channel, lead=3.4, times=range(260), gain=lambda time: 1, scored=150):
    """The error of the last forecasts, and the error that the predictor expected of them."""
    rng, predictor, errors = np.random.default_rng(1), kind(), []
    for time in times:
        report = channel(time) + NOISE**0.5 * complex_normal(rng, (4, 8))
        turn = gain(time) * np.exp(2j * np.pi * rng.random())
        predictor.add(time, turn * report, gain(time) ** 2 * NOISE)
        taps, expected = predictor.commit(time + lead)
        miss = 1 - squared_correlation(taps, channel(time + lead))
        errors.append((miss, expected / np.vdot(taps, taps).real))
    return 10 * np.log10(np.mean(errors[-scored:], axis=0))


UNEVEN = np.cumsum(np.random.default_rng(2).choice([1, 1, 1, 1.1, 2, 3.3], 260))


@pytest.mark.parametrize(
    "channel, options",
    [
        (room([0.5, -0.9, 0.2]), {}),
        (room([1.5, -1.1]), {"lead": 1.5}),
        (room([0.5, -0.9, 0.2]), {"times": UNEVEN}),
        (room([0.5, -0.9, 0.2]), {"gain": lambda time: 1 + time // 17 % 2}),
        (room([0.06, -0.11, 0.03]), {"lead": 40, "times": range(900)}),
        (room([0.5, -0.9, 0.2], starts=70), {"scored": 90}),
    ],
    ids=["walker", "slow frames", "uneven", "gain steps", "long lead", "starts to walk"],
)
def test_among_movers_the_learnt_spectrum_is_far_better_and_knows_its_error(channel, options):
    learnt, expected = errors_db(_native.BlendedPredictor, channel, **options)
    assert learnt < errors_db(_native.Predictor, channel, **options)[0] - 4
    assert expected == pytest.approx(learnt, abs=3)


@pytest.mark.parametrize("radians", [0, 0.03, 0.1, 0.3])
def test_it_costs_nothing_on_clarkes_fading(radians):
    blended, plain = (
        errors_db(kind, clarke(radians))[0]
        for kind in (_native.BlendedPredictor, _native.Predictor)
    )
    assert blended < plain + 0.2


@pytest.mark.parametrize("radians", [[0], [0.5, -0.9]])
@pytest.mark.parametrize("jump_at", [30, 100])
def test_a_new_channel_is_taken_up_at_once_and_leaves_no_cost_behind(radians, jump_at):
    rooms = room(radians), room(radians, seed=1)
    options = {"times": range(jump_at + 60), "scored": 20}
    kind, jumping = _native.BlendedPredictor, lambda time: rooms[time >= jump_at](time)
    assert errors_db(kind, jumping, times=range(jump_at + 3), scored=3)[0] < -8
    assert all(errors_db(kind, jumping, **options) < -27)


@pytest.mark.parametrize("name, most_db", [("hold", -9), ("clarke", -14), ("spectrum", -24)])
def test_the_built_in_ones_can_be_called_alone(name, most_db):
    channel, frames = room([0.5, -0.9, 0.2]), np.arange(150)
    reports = [channel(frame) for frame in frames]
    reports += NOISE**0.5 * complex_normal(np.random.default_rng(0), (150, 4, 8))
    taps, truth = stbd.PREDICTORS[name](7 + 0.003 * frames, reports, 7 + 0.003 * 152), channel(152)
    assert 20 * np.log10(np.linalg.norm(taps - truth) / np.linalg.norm(truth)) < most_db
    np.testing.assert_allclose(stbd.PREDICTORS[name]([0], reports[:1], 1), reports[0])
