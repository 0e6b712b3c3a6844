"""The pool of threads changes no result. `scripts/sanitize threads` runs these under TSan."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd import _native
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.channels.air import Air
from gnuradio.stbd.channels.fading import complex_normal
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.reports import ChannelReport
from gnuradio.stbd.mac.tx import MacTx
from gnuradio.stbd.phy.framing import FrameBuilder
from phy.reference import next_samples

MUCH_WORK = 1e9


def run(jobs, work):
    _native.for_each(len(jobs), work * len(jobs), lambda index: jobs[index]())


@pytest.fixture(autouse=True)
def restores_the_pool():
    threads = stbd.get_threads()
    yield
    stbd.set_threads(threads)


def test_jobs_run_at_once_and_each_once():
    stbd.set_threads(3)
    meeting, done = threading.Barrier(3, timeout=60), []
    run([meeting.wait] * 3, MUCH_WORK)
    run([partial(done.append, n) for n in range(100)], MUCH_WORK)
    assert sorted(done) == list(range(100))


@pytest.mark.parametrize(("threads", "work"), [(1, MUCH_WORK), (4, 10)])
def test_one_thread_or_little_work_stays_with_the_caller(threads, work):
    stbd.set_threads(threads)
    seen = set()
    run([lambda: seen.add(threading.get_ident())] * 50, work)
    assert seen == {threading.get_ident()}


def test_a_job_that_fails_on_any_thread_fails_the_call():
    stbd.set_threads(2)
    meeting = threading.Barrier(2, timeout=60)

    def fail_unless(ident):
        meeting.wait()
        if threading.get_ident() != ident:
            raise stbd.BadInput("from a helper")

    with pytest.raises(stbd.BadInput, match="from a helper"):
        run([partial(fail_unless, threading.get_ident())] * 2, MUCH_WORK)


@pytest.mark.parametrize("threads", [0, -1, 257, 1.5, "2", True])
def test_a_bad_size_is_refused(threads):
    with pytest.raises(stbd.BadInput, match="threads"):
        stbd.set_threads(threads)


def frames(threads, method):
    """A moving 32 × 8 link's first samples, at the antennas and at the users."""
    stbd.set_threads(threads)
    config = stbd.LinkConfig(32, 8, method=method, power="equal")
    rng = np.random.default_rng(0)
    channel = stbd.channels.open_channel("paper", 8, 32)
    taps = np.pad(channel.taps, ((0, 0), (0, 0), (4, 3)))
    air = Air(channel, noise_power=0.003, impairments=stbd.Impairments(doppler=2))
    planner, mac, builder = Planner(config), MacTx(config, 0), FrameBuilder(config, backoff_db=6)
    planner.plan(0, 0, [])
    samples = []
    for frame in range(4):
        for user in range(8):
            mac.add_pdu(user, rng.bytes(12_000))
        taps = taps + 0.01 * complex_normal(rng, taps.shape)
        planner.take(*(ChannelReport(k, 0, frame, 0, 0, taps[k], 0.003) for k in range(8)))
        plan, design = planner.plan(0, frame + 1, range(8))
        samples.append(next_samples(mac, builder, plan, design)[2])
    return np.hstack(samples), np.array(air.process(samples[-1])), builder.clipped


@pytest.mark.parametrize("method", ["jpbd", "stthp"])
def test_no_sample_depends_on_the_threads(method):
    before, alone = _native.shared_seconds()[0], frames(1, method)
    assert _native.shared_seconds()[0] > before and alone[2] > 0
    for threads in 2, 5:
        np.testing.assert_equal(frames(threads, method), alone)


def test_one_precoder_serves_several_threads_while_the_pool_is_resized():
    rng = np.random.default_rng(0)
    precoder = stbd.design(draw_taps("paper", 8, 32, rng), "stzf", 64).precoder
    symbols = complex_normal(rng, (8, 200 * 64)).astype(np.complex64)
    expected = precoder(symbols)

    def precode(turn):
        stbd.set_threads(1 + turn % 3)
        return np.array_equal(precoder(symbols), expected)

    with ThreadPoolExecutor(3) as callers:
        assert all(callers.map(precode, range(12)))


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_the_child_of_a_fork_has_a_pool_of_its_own(threads):
    def work(threads):
        stbd.set_threads(threads)
        run([threading.Barrier(threads, timeout=30).wait] * threads, MUCH_WORK)

    work(2)
    child = multiprocessing.get_context("fork").Process(target=work, args=[threads])
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0
