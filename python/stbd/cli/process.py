"""Readies a command that runs a flowgraph: quiet libraries, and a clean end on any signal."""

import os
import signal

from ..radio.uhd.settings import QUIET_ENVIRONMENT

# GNU Radio logs to standard output.
_QUIET = {"GR_CONF_LOG_LOG_FILE": "stderr", "GR_CONF_LOG_LOG_LEVEL": "error", **QUIET_ENVIRONMENT}


def prepare_process() -> None:
    """Call before any block is made, and before a radio's driver is imported."""
    for name, value in _QUIET.items():
        os.environ.setdefault(name, value)
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, signal.default_int_handler)
