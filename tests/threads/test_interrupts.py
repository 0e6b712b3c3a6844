"""A command takes each interrupt once, and never where it has deferred them."""

import signal
import sys

import pytest
from gnuradio.stbd import _native
from gnuradio.stbd.host.interrupts import Interrupts
from support import wait_until

SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


@pytest.fixture
def interrupts(monkeypatch):
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    earlier = {each: signal.getsignal(each) for each in SIGNALS}
    interrupts = Interrupts()
    interrupts.take_over()
    yield interrupts
    for number, handler in earlier.items():
        signal.signal(number, handler)


def raises(number):
    try:
        signal.raise_signal(number)
    except KeyboardInterrupt:
        return True
    return False


def test_only_the_first_of_a_burst_raises(interrupts, monkeypatch):
    raised = []
    for now in 100.0, 100.1, 100.9, 101.5:
        monkeypatch.setattr("time.monotonic", lambda now=now: now)
        raised.append(raises(signal.SIGTERM))
    assert raised == [True, False, False, True]


def test_a_deferred_signal_is_told_and_not_raised(interrupts):
    told = []
    with interrupts.deferred(lambda: told.append(True)):
        assert not raises(signal.SIGINT)
    assert told == [True]


def test_an_interrupt_is_not_lost_while_a_link_is_handed_to_the_engine():
    class Interrupted:
        @property
        def native(self):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        _native.Timeline(Interrupted())


def test_a_signal_that_strikes_in_a_finaliser_is_not_lost(interrupts, capfd):
    class Doomed:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        Doomed()
        wait_until(lambda: False, 20)
    assert not capfd.readouterr().err
