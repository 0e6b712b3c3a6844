"""The receiver's front half on frames that pass through plain NumPy, with no flowgraph."""

import weakref

import numpy as np
import pytest
from gnuradio.stbd import LinkConfig
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.tx import MacTx
from gnuradio.stbd.phy.deframing import Deframer, Payload
from gnuradio.stbd.phy.equalising import Equaliser
from gnuradio.stbd.phy.framing import FrameBuilder
from gnuradio.stbd.phy.header import Header
from phy.reference import next_samples, noise, resampled, sounding_frame, turned

CONFIG = LinkConfig()
FRAMES, SNR = 8, 25
EVERY_FRAME = list(range(FRAMES))


class Air:
    """What user 0 hears, without noise, and the data symbols that it was sent."""

    def __init__(self, config):
        taps = draw_taps("paper", config.users, config.antennas, np.random.default_rng(1))
        plan, design = Planner(config, csi=taps, snr=SNR).plan(0, 0, [])
        mac, builder = MacTx(config, session=0), FrameBuilder(config)
        frames, self.sent = [], []
        for _ in range(FRAMES):
            _, symbols, samples = next_samples(mac, builder, plan, design)
            frames.append(samples)
            self.sent.append(config.layout.data_in(symbols[0]).flatten())
        antennas = np.hstack(frames)
        spaced = np.kron(taps[0], np.eye(config.sps)[0])
        self.config, self.predicted_db = config, 10 * np.log10(plan.sinr[0])
        self.samples = np.pad(sum(map(np.convolve, antennas, spaced)), (0, 80 * config.sps))
        self.frame_len = antennas.shape[1] // FRAMES

    def noisy(self, samples=None):
        samples = self.samples if samples is None else samples
        return samples + noise(len(samples)) * 10 ** (-SNR / 20)

    def good_frames(self, events, within_db=1.5):
        """The numbers of the frames whose SINR is near the design's."""
        good = []
        for event in events:
            if isinstance(event, Payload):
                data, _ = Equaliser(self.config, 0)(event)
                error = np.mean(abs(data - self.sent[event.header.number]) ** 2)
                if -10 * np.log10(error) > self.predicted_db - within_db:
                    good.append(event.header.number)
        return good


@pytest.fixture(scope="module")
def air():
    return Air(CONFIG)


@pytest.mark.parametrize("ppm, delay, gain", [(0, 0, 1), (20, 777.3, 1e-4j), (-55, 9000.75, 3e3)])
def test_it_starts_from_nothing(air, ppm, delay, gain):
    carrier_offset = -ppm * 1e-6 * CONFIG.carrier
    signal = turned(resampled(air.samples, ppm, delay), carrier_offset / CONFIG.sample_rate)

    deframer = Deframer(CONFIG, 0)
    events = deframer.feed(gain * (air.noisy(signal) + 0.1 - 0.2j))
    assert air.good_frames(events) == EVERY_FRAME
    assert deframer.follower.carrier_offset == pytest.approx(carrier_offset, abs=150)
    assert deframer.follower.clock_ppm == pytest.approx(ppm, abs=0.5)


@pytest.mark.parametrize("method", ["tr", "trbd", "ebd", "jpbd", "stzf", "stmmse"])
@pytest.mark.parametrize("sps, taps", [(1, 9), (2, 16), (3, 16)])
def test_each_method_reaches_its_predicted_sinr(method, sps, taps):
    air = Air(LinkConfig(method=method, sps=sps, taps=taps, power="equal", frame_len=4096))
    assert air.good_frames(Deframer(air.config, 0).feed(air.noisy())) == EVERY_FRAME


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("hertz", [-21.5e3, -52.7e3, -62.5e3, 156.25e3, 200e3, -610e3, 1.25e6])
def test_the_carrier_may_be_far_off_and_mirrored_under_a_true_clock(air, hertz, inverted):
    samples, deframer = turned(air.noisy(), hertz / CONFIG.sample_rate), Deframer(CONFIG, 0)
    assert (
        air.good_frames(deframer.feed(1j * samples.conj() if inverted else samples)) == EVERY_FRAME
    )
    assert deframer.follower.carrier_offset == pytest.approx(hertz, abs=150)
    assert deframer.stats()["inverted_spectrum"] == inverted


@pytest.mark.parametrize(
    "spurs, lost",
    [
        (lambda n: 3 + 0 * n, 0),
        (lambda n: 1.0 * (n < 50_000), 1),
        (lambda n: 0.3j * (n > 100_000), 1),
        (lambda n: np.exp(-n / 20_000), 2),
        (lambda n: np.exp(0.459j * n), 1),
        (lambda n: 10 * np.exp(-0.01j * n), 1),
        (lambda n: 0.2 * np.exp(1.3j * n), 3),
        (lambda n: np.exp(0.459j * n) * (n // 120_000 == 1), 3),
        (lambda n: np.exp(0.3j * n + 1e-9j * n**2), 1),
        (lambda n: sum(0.7 * np.exp(1j * turn * n) for turn in (-1.1, -0.2, 0.21, 0.9)), 2),
    ],
    ids=["dc", "dc ends", "dc steps", "dc settles", "tone", "loud tone", "faint tone",
         "tone comes and goes", "tone drifts", "four tones"],
)  # fmt: skip
def test_dc_and_carriers_are_removed_whenever_they_change(air, spurs, lost):
    samples = air.noisy() + spurs(np.arange(len(air.samples)))
    assert len(air.good_frames(Deframer(CONFIG, 0).feed(samples), within_db=3)) >= FRAMES - lost


@pytest.mark.parametrize("sps", [1, 2, 3, 16])
def test_a_carrier_that_hides_every_preamble_is_found_by_the_search(sps):
    air = Air(LinkConfig(sps=sps, frame_len=4096))
    samples = air.noisy(np.pad(air.samples, (50_000, 0)))
    samples += 3 * np.exp(0.9j / sps * np.arange(len(samples)))
    assert air.good_frames(Deframer(air.config, 0).feed(samples), within_db=3) == EVERY_FRAME


def carriers(*hertz, level=1):
    return lambda t: level * sum(np.exp(2j * np.pi * (each * t + each / 7e3)) for each in hertz)


NARROW_INTERFERERS = {
    **{f"two {gap} Hz apart": carriers(731e3, 731e3 + gap) for gap in (100, 1200, 5e3, 7e3, 1e4)},
    "two loud ones": carriers(-1e6, -0.985e6, level=3),
    "beside dc": carriers(0, 800),
    "a comb": carriers(*range(500_000, 550_000, 10_000), level=0.5),
    "am": lambda t: carriers(731e3)(t) * (1 + 0.8 * np.cos(2e3 * np.pi * t)),
    "fm": lambda t: carriers(731e3)(t) * np.exp(2.5j * np.sin(2e3 * np.pi * t)),
}


@pytest.mark.parametrize("name", NARROW_INTERFERERS)
def test_carriers_that_beat_or_are_modulated_leave_17_db(air, name):
    samples = air.noisy(np.pad(air.samples, (150_000, 0)))
    samples += NARROW_INTERFERERS[name](np.arange(len(samples)) / CONFIG.sample_rate)
    events = Deframer(CONFIG, 0).feed(samples)
    assert air.good_frames(events, within_db=air.predicted_db - 17) == EVERY_FRAME


@pytest.mark.parametrize("strength, counted", [(0.7, 1), (3, 0)])
def test_an_announcement_that_a_strong_burst_took_is_not_reported(air, strength, counted):
    samples, deframer = air.noisy(), Deframer(CONFIG, 0)
    first = 2 * air.frame_len + CONFIG.sps * CONFIG.layout.control_start + 60
    samples[first : first + 1000] = strength * np.std(samples) * noise(1000)
    soundings = [each for each in deframer.feed(samples) if not isinstance(each, Payload)]
    assert (
        deframer.stats()["missed_announcements"],
        soundings[-1].report.missed_announcements,
    ) == (1, counted)


def test_the_timing_does_not_wander_on_a_still_channel():
    config = LinkConfig(frame_len=4096)
    air = Air(config)
    frame = air.samples[air.frame_len : 2 * air.frame_len]
    deframer, origins, level = Deframer(config, 1), [], np.std(frame)
    for seed in range(600):
        events = deframer.feed(frame + level * noise(len(frame), seed))
        origins += [each.head.clock.origin for each in events if not isinstance(each, Payload)]
    errors = (np.array(origins) - origins[0] + len(frame) / 2) % len(frame) / config.sps
    assert len(errors) > 550
    assert np.ptp([part.mean() for part in np.array_split(errors, 4)]) < 0.02


def test_events_do_not_depend_on_the_cuts(air):
    def events(pieces):
        deframer = Deframer(CONFIG, 0)
        return [
            (event.symbols.copy(), event.end, event.carrier_offset, event.clock_ppm)
            if isinstance(event, Payload)
            else (event.head.clock, event.head.responses, event.report.pack(CONFIG), event.closes)
            for piece in pieces
            for event in deframer.feed(piece)
        ]

    samples = air.noisy() + np.exp(0.4j * np.arange(len(air.samples)))
    whole = events([samples])
    assert len(whole) == 2 * FRAMES
    cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 700))
    np.testing.assert_equal(events(np.split(samples, cuts)), whole)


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
    assert list(deframer.feed(signal(np.arange(400_000)))) == []
    assert deframer.stats()["foreign_frames"] == 0
    assert air.good_frames(deframer.feed(air.noisy()))[-6:] == EVERY_FRAME[-6:]


def test_another_links_frames_are_counted_and_not_taken(air):
    deframer = Deframer(LinkConfig(power="equal"), 0)
    assert list(deframer.feed(air.noisy())) == []
    assert deframer.stats()["foreign_frames"] == FRAMES
    assert deframer.stats()["other_link"]


def test_damaged_headers_are_not_blamed_on_another_link(air):
    samples, deframer = air.noisy(), Deframer(CONFIG, 0)
    for frame in range(FRAMES):
        first = frame * air.frame_len + CONFIG.sps * CONFIG.layout.header_start + 60
        samples[first : first + 500] = 3 * noise(500, frame)
    assert list(deframer.feed(samples)) == []
    assert deframer.stats()["foreign_frames"] and not deframer.stats()["other_link"]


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


def test_a_long_sounding_under_a_rough_carrier_is_not_taken_for_i_and_q_out_of_step():
    config = LinkConfig(64, 1, method="stmmse", frame_len=4096)
    builder, header = FrameBuilder(config), Header(1, 0, config.method)
    sent = sounding_frame(builder, header)[:, : 2 * config.layout.report_time]
    rng = np.random.default_rng(0)
    heard = sum(map(np.convolve, sent, np.kron(draw_taps("paper", 1, 64, rng)[0], [1, 0])))
    heard = np.pad(heard, (500, 12_000))
    for _ in range(80):
        deframer = Deframer(config, 0)
        assert list(deframer.feed(heard + rng.normal(0, 0.06, 2 * len(heard)).view(complex)))
        assert not deframer.stats()["iq_out_of_step"]


def test_a_deframer_that_is_still_searching_is_freed_at_once():
    deframer = Deframer(LinkConfig(), 0)
    assert not list(deframer.feed(np.random.default_rng(0).normal(size=40_000).view(complex)))
    finder = weakref.ref(deframer._finder)
    del deframer
    assert finder() is None
