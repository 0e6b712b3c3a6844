"""Readies a command's process: quiet libraries, a clean output, and a clean end on any signal."""

import argparse
import functools
import os
import sys
from collections.abc import Callable

from ..errors import BadInput, LinkFailure
from ..host.interrupts import INTERRUPTS
from ..radio.uhd.log import DRIVER_LOG
from ..radio.uhd.settings import QUIET_ENVIRONMENT
from ..radio.watchdog import WATCHDOG
from .output import warn

Command = Callable[[argparse.Namespace], int]

DEFAULT_TIMEOUT = 60.0  # seconds

_QUIET = {"GR_CONF_LOG_LOG_FILE": "stderr", "GR_CONF_LOG_LOG_LEVEL": "error", **QUIET_ENVIRONMENT}


def prepare_process() -> None:
    """Call before any block is made, and before a radio's driver is imported."""
    reserve_stdout()
    for name, value in _QUIET.items():
        os.environ.setdefault(name, value)
    INTERRUPTS.take_over()


def on_radios(run: Command) -> Command:
    """For a command that may open a radio. It fails if the driver sticks, though only once its
    results are out; and any failure quotes the warnings that UHD would have printed."""

    @functools.wraps(run)
    def watched(args: argparse.Namespace) -> int:
        if args.args is None:
            return run(args)
        WATCHDOG.arm(DEFAULT_TIMEOUT if args.timeout is None else args.timeout)
        status = 1
        try:
            with DRIVER_LOG.captured():
                status = _explaining_failure(run, args)
        except BadInput:
            status = 2
            raise
        finally:
            WATCHDOG.disarm(status)
        return status

    return watched


def _explaining_failure(run: Command, args: argparse.Namespace) -> int:
    status, failure = 0, ""
    try:
        status = run(args)
    except LinkFailure as error:
        failure = str(error)
    except KeyboardInterrupt:
        failure = "interrupted"
    if verdict := WATCHDOG.verdict():
        sys.stdout.flush()  # The exit will not, since a thread is left behind.
        failure = f"{failure}; {verdict}" if failure and not WATCHDOG.hindered else verdict
    if failure:
        raise LinkFailure("; ".join([failure, *DRIVER_LOG.messages()]))
    for message in DRIVER_LOG.messages(errors_only=True):
        warn(message)
    return status


def reserve_stdout() -> None:
    """Leave standard output to `sys.stdout`, and point descriptor 1 at standard error.

    GNU Radio, drivers and child processes write there whatever they are told, which spoils --json.
    """
    old = sys.__stdout__
    if old is None or sys.stdout is not old or sys.__stderr__ is None:
        return
    old.flush()
    lines = old.isatty() or os.environ.get("PYTHONUNBUFFERED")
    sys.stdout = os.fdopen(os.dup(1), "w", 1 if lines else -1, old.encoding, old.errors)
    os.dup2(2, 1)


def take_stdout() -> int:
    """A descriptor of standard output, for data alone. `sys.stdout` goes to standard error."""
    sys.stdout.flush()
    descriptor = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return descriptor
