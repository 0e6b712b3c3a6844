"""Readies a command's process: quiet libraries, a clean output, and a clean end on any signal."""

import os
import signal
import sys

from ..radio.uhd.settings import QUIET_ENVIRONMENT

_QUIET = {"GR_CONF_LOG_LOG_FILE": "stderr", "GR_CONF_LOG_LOG_LEVEL": "error", **QUIET_ENVIRONMENT}


def prepare_process() -> None:
    """Call before any block is made, and before a radio's driver is imported."""
    reserve_stdout()
    for name, value in _QUIET.items():
        os.environ.setdefault(name, value)
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, signal.default_int_handler)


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
