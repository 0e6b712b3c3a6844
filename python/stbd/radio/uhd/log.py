"""What UHD says only in its log, such as why it passed a device over."""

import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

# An entry is: time, thread, source line, level, component, and a message of any number of lines.
_ENTRY = re.compile(r"^\d{4}-\w{3}-\d\d [\d:.]+,[^,]*,[^,]*,(\w+),[^,]*,", re.MULTILINE)
_WARNING = "3", "warning"
# We try rates until one suits, and check the one that we keep.
_PROVOKED = re.compile(r"requested .X sample rate|Could not set .X rate|tion is odd")
_CURES = {
    r"not find (path for|the) image": "install uhd-host, and run 'sudo uhd_images_downloader'",
    r"insufficient permissions": "install uhd-host for its udev rules, and plug the radio in again",
}
_MOST_QUOTED = 3
_DELAY_SECONDS = 0.5  # A thread of UHD's writes the log.


class UhdLog:
    """Empty unless a command captures it. In a program of the user's, UHD prints it."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None

    @contextmanager
    def captured(self) -> Iterator[None]:
        """Enter before UHD is loaded. A log file of the user's own is left alone."""
        if "UHD_LOG_FILE" in os.environ:
            os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
            yield
            return
        with tempfile.TemporaryFile() as self._file:
            os.environ["UHD_LOG_FILE"] = f"/dev/fd/{self._file.fileno()}"
            os.environ["UHD_LOG_FILE_LEVEL"] = "warning"
            # A rehearsal hands "error" down, and errors would then be printed twice.
            if os.environ.get("UHD_LOG_CONSOLE_LEVEL", "error") == "error":
                os.environ["UHD_LOG_CONSOLE_LEVEL"] = "fatal"
            try:
                yield
            finally:
                del os.environ["UHD_LOG_FILE"]
                self._file = None

    def messages(self, errors_only: bool = False) -> list[str]:
        """The first few that differ, each on one line."""
        text = os.pread(self._file.fileno(), 1 << 16, 0) if self._file else b""
        _, *parts = _ENTRY.split(text.decode(errors="replace"))
        messages = [
            "UHD warned: " + " ".join(message.split()).rstrip(".")
            for level, message in zip(parts[::2], parts[1::2], strict=True)
            if not (_PROVOKED.search(message) or (errors_only and level in _WARNING))
        ]
        return list(dict.fromkeys(messages))[:_MOST_QUOTED]

    def cure(self, error: str = "") -> str:
        """For a device that did not open, if `error` or the log shows a cause that we know."""
        deadline = time.monotonic() + _DELAY_SECONDS
        while self._file and not self.messages() and time.monotonic() < deadline:
            time.sleep(0.02)
        text = " ".join([error, *self.messages()])
        return "; ".join(cure for cause, cure in _CURES.items() if re.search(cause, text))


DRIVER_LOG = UhdLog()
