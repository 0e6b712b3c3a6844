"""A block that waits for something outside the flowgraph, on a thread of its own."""

import threading
from typing import Any

from .base import Block


class PollingBlock(Block):
    """Calls `poll` again and again while the flowgraph runs. An exception there ends the block."""

    def __init__(self, **ports: Any) -> None:
        self._thread: threading.Thread | None = None
        self._stopped = threading.Event()
        super().__init__(**ports)

    def poll(self) -> None:
        """Must return within a fraction of a second."""
        raise NotImplementedError

    def begin(self) -> None:
        self._stopped.clear()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def finish(self) -> None:
        self._stopped.set()
        if self._thread:
            self._thread.join()

    def _run(self) -> None:
        try:
            while not self._stopped.is_set():
                self.poll()
        except Exception as error:
            self._fail(error)
