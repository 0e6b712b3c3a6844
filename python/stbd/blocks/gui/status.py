"""How a block is doing, in words for a window."""

import math
import time
from typing import Any

from ...errors import BadInput
from ..runtime.flowgraph import blocks_in

_QUIET_AFTER = 3.0  # seconds


class Status:
    """Call it for the present state of one end of a link, a radio, a file sink or a counter."""

    def __init__(self, block: Any) -> None:
        kinds = {
            "summary": lambda: block.summary(),
            "radio": lambda: _radio(block.radio.stats()),
            "user_stats": lambda: "\n".join(map(_sending, block.user_stats())),
            "sinr_db": self._receiving,
            "received": lambda: _writing(block),
            "set_gain": lambda: _radio(block.stats()),
        }
        known = [describe for name, describe in kinds.items() if hasattr(block, name)]
        if not known:
            raise BadInput(
                "a read-out shows a transmitter, a receiver, a packet encoder or decoder, a USRP "
                f"block, a file sink or an error counter, not a {type(block).__name__}"
            )
        self._block, self._describe = block, known[0]
        self._frames, self._heard_at = 0, -math.inf

    def __call__(self) -> str:
        error = next((part.error for part in blocks_in(self._block) if part.error), None)
        return f"Failed: {error}" if error else self._describe()

    def _receiving(self) -> str:
        stats, now = self._block.stats(), time.monotonic()
        if stats["frames_served"] != self._frames:
            self._frames, self._heard_at = stats["frames_served"], now
        if now - self._heard_at > _QUIET_AFTER:
            return f"User {stats['user']}: no frames {'now' if self._frames else 'yet'}"
        return f"User {stats['user']}: SINR {self._block.sinr_db():.1f} dB, {stats['mcs']}"


def _sending(stats: dict[str, Any]) -> str:
    if math.isnan(stats["reported_sinr_db"]):
        return f"User {stats['user']}: has acknowledged nothing yet"
    return (
        f"User {stats['user']}: SINR {stats['reported_sinr_db']:.1f} dB, {stats['mcs']}, "
        f"{stats['bytes_delivered']:,} bytes delivered, "
        + ("more to send" if stats["pending"] else "nothing waiting")
    )


def _radio(stats: dict[str, Any]) -> str:
    if "on_air" in stats:
        return f"On the air {stats['on_air']:.0%} of the time, {stats['underflows']} underflows"
    return (
        f"Input {stats['level_dbfs']:.0f} dBFS, {stats['clipped']:,} samples clipped, "
        f"{stats['overflows']} overflows"
    )


def _writing(sink: Any) -> str:
    if sink.complete.is_set():
        return f"File: all {sink.received:,} bytes, and the checksum matches"
    if sink.problem:
        return f"File: not whole, as {sink.problem}"
    if sink.size is None:
        return f"Stream: {sink.received:,} bytes so far" if sink.seen else "File: not begun"
    return (
        f"File: {sink.received:,} of {sink.size:,} bytes ({sink.received / (sink.size or 1):.0%})"
    )
