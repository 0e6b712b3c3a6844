"""Paths with their own delays, in the shapes that Sionna and QuaDRiGa give them."""

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels import Air, open_channel
from gnuradio.stbd.channels.fading import complex_normal
from scipy.io import savemat

K = M = P = T = 4  # so that no axis is known by its length
RNG = np.random.default_rng(0)
GAINS = complex_normal(RNG, (K, M, P, T))
OWN = RNG.uniform(0, 900e-9, (K, M, P, T)) * np.arange(P)[:, None] / P
HERTZ = np.linspace(-3.1e6, 3.1e6, 9)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def response(gains, seconds):
    return np.sum(gains[..., None] * np.exp(-2j * np.pi * seconds[..., None] * HERTZ), axis=2)


def assert_holds(channel, gains, delays):
    """Both are [user, antenna, path, time], with the instants 1 ms apart."""
    delays = np.broadcast_to(delays, gains.shape)
    assert bool(channel.motion) == (gains.shape[3] > 1)
    for at in range(gains.shape[3]):
        read = channel.motion.gains(1e-3 * at) if channel.motion else channel.gains
        true = response(gains[..., at], delays[..., at])
        error = response(read, channel.delays / 5e6) - true
        assert np.linalg.norm(error) < 2e-3 * np.linalg.norm(true)


@pytest.mark.parametrize("instants", [1, T])
@pytest.mark.parametrize("batch", [(), (1,)])
@pytest.mark.parametrize("synthetic_array", [True, False])
def test_sionna(instants, batch, synthetic_array):
    gains = GAINS[..., :instants].copy()
    delays = OWN[:, : 1 if synthetic_array else M, :, :1].copy()
    gains[1, :, 2:], delays[1, :, 2:] = 0, -1
    a = gains.reshape(*batch, K, 1, 1, M, P, instants).astype("c8")
    tau = delays.reshape(*batch, *((K, 1) if synthetic_array else (K, 1, 1, M)), P).astype("f4")
    np.savez("h.npz", a=a, tau=tau, theta_t=tau + 1, doppler=tau, sampling_frequency=1e3)
    assert_holds(open_channel("h.npz"), gains, delays)
    assert_holds(open_channel("h.npz", axes="user,antenna,tap,time"), gains, delays)


def test_quadriga():
    savemat("h.mat", {"coeff": GAINS, "delay": OWN, "interval": 1e-3, "center_frequency": 2e9})
    assert_holds(open_channel("h.mat"), GAINS, OWN)
    savemat("h.mat", {"coeff": GAINS[..., 0], "delay": OWN[..., 0]})
    assert_holds(open_channel("h.mat"), GAINS[..., :1], OWN[..., :1])
    # Without individual_delays they are path × snapshot.
    np.savez("h.npz", coeff=GAINS[:2, :3], delay=OWN[0, 0])
    assert_holds(open_channel("h.npz", interval=1e-3), GAINS[:2, :3], OWN[0, 0])


def test_delays_on_the_links_own_grid_give_its_taps_with_their_gaps():
    lags = np.array([[0, 1, 4, 9], [700, 702, 703, 703]])  # The second user is far away.
    np.savez("h.npz", taps=GAINS[:2, ..., 0], delay=np.float32(lags / 5e6))
    taps = stbd.load_channel("h.npz")
    np.testing.assert_array_equal(taps[0][:, [0, 1, 4, 9]], GAINS[0, ..., 0])
    np.testing.assert_allclose(taps[1, :, 3], GAINS[1, :, 2:, 0].sum(axis=1))
    assert taps.shape == (2, M, 10) and np.count_nonzero(taps) == 7 * M
    np.savez("h.npz", taps=GAINS[:2, ..., 0], delay_samples=lags)
    np.testing.assert_array_equal(stbd.load_channel("h.npz"), taps)


def test_thousands_of_delays_reach_the_air_at_their_own_power():
    rng = np.random.default_rng(1)
    gains, delays = complex_normal(rng, (2, 8, 300)) / 300**0.5, rng.uniform(0, 8e-6, (2, 8, 300))
    delays[..., 0] = 0
    np.savez("h.npz", a=gains, tau=delays)
    channel = open_channel("h.npz")
    assert channel.gain_db == pytest.approx(10 * np.log10(np.sum(abs(gains) ** 2) / 16))
    tone = np.exp(2j * np.pi * HERTZ[1] / 10e6 * np.arange(400))
    heard = np.array(Air(channel).process([tone] + 7 * [0 * tone]))[:, 200] / tone[200]
    np.testing.assert_allclose(heard, response(gains, delays)[:, 0, 1], atol=4e-3)


def test_moving_paths_load_as_a_links_taps():
    np.savez("h.npz", coeff=GAINS, delay=OWN, interval=1e-3)
    with pytest.raises(stbd.BadInput, match="paths with their own delays; give symbol_rate="):
        stbd.load_moving_channel("h.npz")
    taps, times, rate = stbd.load_moving_channel("h.npz", symbol_rate=2e6)
    np.testing.assert_allclose(taps[0], open_channel("h.npz", symbol_rate=2e6).taps)
    assert (len(taps), times[-1], rate) == (T, 3e-3, 2e6)


def test_a_table_with_a_row_for_each_path(tmp_path):
    text = "rx,tx,path,Delay (ns),re,im\n1,1,1,0,1,0\n1,2,1,200,0,3\n1,1,2,600,0,2\n"
    (tmp_path / "h.csv").write_text(text)
    assert stbd.load_channel("h.csv").tolist() == [[[1, 0, 0, 2j], [0, 3j, 0, 0]]]
    (tmp_path / "h.csv").write_text(text + "1,1,2,600,1,1\n")
    with pytest.raises(stbd.BadInput, match="lines 4 and 5 give one link the same delay"):
        open_channel("h.csv")
    (tmp_path / "h.csv").write_text("user,antenna,tau2,h1,h2,tau1\n0,0,4e-7,1,2j,0\n")
    assert stbd.load_channel("h.csv").tolist() == [[[1, 0, 2j]]]


@pytest.mark.parametrize(
    "variables, cause",
    [
        ({"coeff": GAINS, "interval": 1e-3}, "save their delays beside it"),
        ({"coeff": GAINS, "delay": OWN}, "--channel-interval"),
        ({"a": GAINS[..., 0], "tau": OWN[:, 0, :, 0]}, "fits in two ways"),
        ({"a": GAINS[..., 0], "tau": 1e3 * OWN[..., 0]}, "leave out the late paths"),
        ({"a": np.ones((2, 2, 1, 3, 5, 1), "c8"), "tau": np.zeros((2, 1, 5))}, "several antennas"),
        ({"a": np.ones((2, 2, 1, 1, 3, 5)), "tau": np.zeros((2, 1, 5))}, "not complex"),
    ],
)
def test_paths_in_doubt_are_refused(variables, cause):
    np.savez("h.npz", **variables)
    with pytest.raises(stbd.BadInput, match=cause):
        open_channel("h.npz")
