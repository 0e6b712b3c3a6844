"""Readies a command that runs a flowgraph: quiet libraries, and a clean end on any signal."""

import os
import signal

# GNU Radio logs to standard output, and UHD prints a banner and a letter for each fault.
_QUIET = {
    "GR_CONF_LOG_LOG_FILE": "stderr",
    "GR_CONF_LOG_LOG_LEVEL": "error",
    "UHD_LOG_CONSOLE_LEVEL": "error",
    "UHD_LOG_FASTPATH_DISABLE": "1",
}


def prepare_process() -> None:
    """Call before any block is made, and before UHD is imported."""
    for name, value in _QUIET.items():
        os.environ.setdefault(name, value)
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, signal.default_int_handler)
