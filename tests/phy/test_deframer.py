"""The receiver's front half on frames that pass through plain NumPy, with no flowgraph."""

import numpy as np
import pytest
from gnuradio.stbd import LinkConfig
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.transmission import Transmission
from gnuradio.stbd.phy.combining import combiner_for
from gnuradio.stbd.phy.deframing import Deframer, PayloadEvent
from gnuradio.stbd.phy.framing import FrameBuilder
from gnuradio.stbd.phy.header import Announcement
from gnuradio.stbd.phy.pilots import Pilots
from scipy.interpolate import make_interp_spline
from scipy.signal import resample_poly

CONFIG = LinkConfig()
FRAMES, SNR = 8, 25
EVERY_FRAME = list(range(FRAMES))


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count).view(complex) / np.sqrt(2)


class Air:
    """What user 0 hears, without noise, and the data symbols that it was sent."""

    def __init__(self, config):
        taps = draw_taps("paper", config.users, config.antennas, np.random.default_rng(1))
        plan, design = Planner(config, csi=taps, snr=SNR).plan(0, 0, [])
        transmission, builder = Transmission(config, session=0), FrameBuilder(config)
        frames = [transmission.next_frame(plan) for _ in range(FRAMES)]
        antennas = np.hstack(
            [builder.build(f.header, f.announcement, design.precode(f.symbols)) for f in frames]
        )
        spaced = np.kron(taps[0], np.eye(config.sps)[0])
        self.config, self.predicted_db = config, 10 * np.log10(plan.sinr[0])
        self.samples = sum(map(np.convolve, antennas, spaced))
        self.frame_len = antennas.shape[1] // FRAMES
        self.sent = [Pilots(config.layout, 0).data_in(f.symbols[0]).ravel() for f in frames]

    def noisy(self, samples=None):
        samples = self.samples if samples is None else samples
        return samples + noise(len(samples)) * 10 ** (-SNR / 20)

    def good_frames(self, events, within_db=1.5):
        """The numbers of the frames whose SINR is near the design's."""
        good = []
        for event in events:
            if isinstance(event, PayloadEvent):
                announcement = Announcement.parse(event.announcement, self.config)
                combine = combiner_for(self.config, event.header.method, announcement, 0)
                data, _ = Pilots(self.config.layout, 0).equalise(combine(event.symbols))
                error = np.mean(abs(data - self.sent[event.header.number]) ** 2)
                if -10 * np.log10(error) > self.predicted_db - within_db:
                    good.append(event.header.number)
        return good


@pytest.fixture(scope="module")
def air():
    return Air(CONFIG)


@pytest.mark.parametrize("ppm, delay, gain", [(0, 0, 1), (20, 777.3, 1e-4j), (-55, 9000.75, 3e3)])
def test_it_starts_from_nothing(air, ppm, delay, gain):
    fine = resample_poly(np.pad(air.samples, 100), 4, 1, window=("kaiser", 10))
    times = np.arange(len(air.samples) + int(delay) + 60) / (1 + ppm * 1e-6) - delay
    signal = make_interp_spline(np.arange(len(fine)) / 4 - 100, fine)(np.maximum(times, -99))
    carrier_offset = -ppm * 1e-6 * CONFIG.carrier
    signal *= np.exp(2j * np.pi * carrier_offset * times / CONFIG.sample_rate)

    deframer = Deframer(CONFIG, 0)
    events = deframer.feed(gain * (air.noisy(signal) + 0.1 - 0.2j))
    assert air.good_frames(events) == EVERY_FRAME
    assert deframer.carrier_offset == pytest.approx(carrier_offset, abs=150)
    assert deframer.clock_ppm == pytest.approx(ppm, abs=0.5)


@pytest.mark.parametrize("method", ["tr", "trbd", "ebd", "jpbd", "stzf", "stmmse"])
@pytest.mark.parametrize("sps, taps", [(1, 9), (2, 16), (3, 16)])
def test_each_method_reaches_its_predicted_sinr(method, sps, taps):
    air = Air(LinkConfig(method=method, sps=sps, taps=taps, power="equal", frame_len=4096))
    assert air.good_frames(Deframer(air.config, 0).feed(air.noisy())) == EVERY_FRAME


def test_events_do_not_depend_on_the_cuts(air):
    samples = air.noisy()
    whole, deframer = Deframer(CONFIG, 0).feed(samples), Deframer(CONFIG, 0)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 700))
    pieces = [event for piece in np.split(samples, cuts) for event in deframer.feed(piece)]
    assert len(whole) == 2 * FRAMES
    np.testing.assert_equal(pieces, whole)


@pytest.mark.parametrize(
    "signal",
    [
        lambda n: np.zeros(len(n)),
        lambda n: np.ones(len(n)),
        lambda n: np.exp(0.0123j * n),
        lambda n: np.exp(0.2j * n) * (n // 3000 % 2),
        lambda n: 10 + noise(len(n)),
        lambda n: noise(len(n)) * (n // 5000 % 2),
        lambda n: np.full(len(n), np.nan),
    ],
    ids=["silence", "dc", "tone", "keyed tone", "dc and noise", "bursts of noise", "nan"],
)
def test_there_is_no_false_lock_and_frames_are_found_afterwards(air, signal):
    deframer = Deframer(CONFIG, 0)
    assert deframer.feed(signal(np.arange(400_000))) == []
    assert deframer.foreign_frames == 0
    assert air.good_frames(deframer.feed(air.noisy()))[-6:] == EVERY_FRAME[-6:]


def test_another_links_frames_are_counted_and_not_taken(air):
    deframer = Deframer(LinkConfig(power="equal"), 0)
    assert deframer.feed(air.noisy()) == []
    assert deframer.foreign_frames == FRAMES


@pytest.mark.parametrize("start", [2.01, 2.06, 2.5, 2.99])
@pytest.mark.parametrize("length", [1, 2, 333, 20_000, 50_001])
def test_a_gap_costs_only_the_frames_that_it_touches(air, start, length):
    first = int(start * air.frame_len)
    touched = range(first // air.frame_len, (first + length) // air.frame_len + 1)
    events = Deframer(CONFIG, 0).feed(np.delete(air.noisy(), np.s_[first : first + length]))
    assert set(air.good_frames(events)) >= set(EVERY_FRAME) - set(touched)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e38, 1e9])
@pytest.mark.parametrize("start", [2.003, 2.02, 2.05, 2.1, 2.5])
def test_wild_samples_cost_only_the_frame_that_they_touch(air, start, value):
    samples, first = air.noisy(), int(start * air.frame_len)
    samples[first : first + 700] = value
    assert set(air.good_frames(Deframer(CONFIG, 0).feed(samples))) >= set(EVERY_FRAME) - {2}
