"""What all of our blocks share: they never hang a flowgraph, and they survive bad messages.

They deal with these habits of GNU Radio 3.10:

    An exception in `work` or a handler hangs `wait()`. So it is kept, and ends the block.
    A Python block that nothing references crashes. So it is held until it stops.
    Output must fit the space on offer. So it is queued, and drains after the input has ended.
    Each call builds array wrappers and a thread state. So both are bypassed.
    A hier block with message ports is never freed. So `HierBlock` cuts those edges.
    `unlock` and a second `start` empty the buffers, and count samples from 0. So queued output is
        dropped, and `resume` is called.
"""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ... import _native
from ...errors import BadInput, LinkFailure, MethodFailed
from ..messages import FRAME, Pmt, pack, symbol, unpack
from .exit_status import fail_at_exit
from .lifetime import CONNECTED, RUNNING
from .thread_state import keep_thread_state, let_thread_state_go

WORK_DONE = -1
_CALLED_PRODUCE = -2
_SAMPLE = np.dtype(np.complex64)
_SYSTEM = pmt.intern("system")
DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))
_CACHED_SAMPLES = 1 << 18
_WARNING_PERIOD = 5.0  # seconds
# GNU Radio's own logger writes to standard output, which --json keeps for itself.
_LOG = logging.getLogger("gnuradio.stbd")


class Block(gr.basic_block):
    """A block with streams of `item`. A subclass gives `process`, and `handlers` for its messages.

    `process` consumes its input and queues whole pieces of output with `emit`. It is not called
    again until they have left, so nothing depends on the size of GNU Radio's buffers.

    BadInput from a handler is logged in one line and counted in `rejected`. Any other exception
    ends the block, and with it the flowgraph; it is kept in `error`.
    """

    item: np.dtype = _SAMPLE
    shows_work = True
    """Whether its calls count in `turns`."""

    def __init__(
        self,
        inputs: int = 0,
        outputs: int = 0,
        handlers: Mapping[str, Callable[[Pmt], None]] | None = None,
        message_outputs: Iterable[str] = (),
    ) -> None:
        super().__init__(type(self).__name__, [self.item] * inputs, [self.item] * outputs)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.error: BaseException | None = None
        self.on_error: Callable[[], None] | None = None
        self.rejected = 0
        self.turns = 0
        """Counts the starts and ends of its work, so it is odd while the block is at work."""
        self.peers: set[Block] = set()
        """Our running blocks in its flowgraph."""
        self._warned_at = -_WARNING_PERIOD
        self._needed = 1
        self._has_run = False
        self._pending: list[deque[np.ndarray]] = [deque() for _ in range(outputs)]
        self._handlers = dict(handlers or {})
        for port in self._handlers:
            self.message_port_register_in(symbol(port))
            self._listen(port)
        self.listened_to = dict.fromkeys(message_outputs, True)
        """Whether each message output was wired at the latest start."""
        for port in self.listened_to:
            self.message_port_register_out(symbol(port))

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int | None:
        """Returns nothing, or WORK_DONE, or how much it wrote to `outputs` itself."""
        raise NotImplementedError

    def drained(self) -> None:
        """Called when all that was emitted has left."""

    def begin(self) -> None:
        """Called at every start."""

    def resume(self) -> None:
        """Called before `begin`, at every start but the first."""

    def finish(self) -> None:
        """Called at every stop."""

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Marks long work in a handler, so that the flowgraph is not taken to be stuck."""
        self.turns += 1
        try:
            yield
        finally:
            self.turns += 1

    def fail_once_ended(self, error: Exception) -> None:
        """Fail, but let the other blocks finish what they have been given."""
        if self.on_error:
            self.error = error
        else:
            self._fail(error)

    def buffer_at_least(self, samples: float) -> None:
        """Size the output buffers. A call of `process` gets up to half of one."""
        for port in range(len(self._pending)):
            self.set_min_output_buffer(port, int(samples) + 1024)

    def buffer_frames(self, frame_len: int) -> None:
        """Size the output buffers so that frames can pile up, and still stay in the cache."""
        self.buffer_at_least(max(3 * frame_len, _CACHED_SAMPLES))

    def emit(self, port: int, samples: np.ndarray, tag: Mapping[str, Any] | None = None) -> None:
        """Queue `samples`, with a `frame` tag on the first if one is given."""
        if tag is not None:
            self.tag(port, 0, FRAME, pack(tag))
        if len(samples):
            self._pending[port].append(samples)

    def emit_rows(self, rows: Iterable[np.ndarray]) -> None:
        """Queue one row on each output."""
        for pending, row in zip(self._pending, rows, strict=True):
            pending.append(row)

    def tag(self, port: int, ahead: int, key: Pmt, value: Pmt) -> None:
        """Tag the sample that lies `ahead` of the next one to be emitted."""
        queued = sum(map(len, self._pending[port]))
        self.add_item_tag(port, self.nitems_written(port) + queued + ahead, key, value)

    def publish(self, port: str, message: Pmt) -> None:
        self.message_port_pub(symbol(port), message)

    def running_sources(self, port: str) -> list["Block"]:
        """Our running blocks whose `port` sends to this block's port of that name."""
        edge = pmt.cons(self.alias_pmt(), symbol(port))
        peers = list(self.peers)
        return [
            each for each in peers if pmt.list_has(each.message_subscribers(symbol(port)), edge)
        ]

    def handle_waiting(self, port: str) -> None:
        """Handle the messages queued at `port` now. Ports are otherwise served in no set order."""
        while (message := self.delete_head_nowait(symbol(port))) is not None:
            self._handle(port, message)

    def warn(self, text: str, always: bool = False) -> None:
        """Log one line. Unless `always`, it is dropped if another came just before."""
        if always or time.monotonic() - self._warned_at >= _WARNING_PERIOD:
            self._warned_at = time.monotonic()
            _LOG.warning("%s: %s", self.name(), text)

    # The rest is called by GNU Radio.

    def to_basic_block(self) -> Any:
        CONNECTED.add(self)
        return super().to_basic_block()

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing gets the last output out after the input has ended.
        return [0 if self.error or any(self._pending) else self._needed] * ninputs

    def handle_general_work(
        self, space: int, available: Sequence[int], sources: Sequence[Any], targets: Sequence[Any]
    ) -> int:
        # This stands in for the gateway's method, whose array wrappers cost ten times as much.
        if self.error:
            return WORK_DONE
        if self.peers is RUNNING.starting:
            RUNNING.note_start_is_over()
        turn = bool(sources) and self.shows_work  # A source is called with nothing to do, too.
        self.turns += turn
        try:
            outputs = [_native.array_at(target, self.item, space) for target in targets]
            if not any(self._pending):
                count = min(available, default=0)
                inputs = [_native.array_at(source, self.item, count) for source in sources]
                if (result := self.process(inputs, outputs)) is not None:
                    return result
            return self._send(outputs)
        except Exception as error:
            self._fail(error)
            return WORK_DONE
        finally:
            self.turns += turn

    def start(self) -> bool:
        self.peers = RUNNING.add(self)
        keep_thread_state()
        for port in self.listened_to:
            self.listened_to[port] = not pmt.is_null(self.message_subscribers(symbol(port)))
        try:
            if self._has_run:
                self._restart()
            self._has_run = True
            self.begin()
        except Exception as error:
            self._fail(error)
        return True

    def stop(self) -> bool:
        try:
            self.finish()
        except Exception as error:
            self._fail(error)
        # GNU Radio has noted each buffer's size as its largest, and would then ignore its least.
        for port in range(len(self._pending)):
            self.set_max_output_buffer(port, -1)
        RUNNING.discard(self)
        CONNECTED.discard(self)
        let_thread_state_go()
        return True

    def _restart(self) -> None:
        while self.delete_head_nowait(_SYSTEM) is not None:
            pass  # The news that a neighbour had stopped
        if self.error:
            raise self.error
        # GNU Radio has emptied the buffers, so every stream starts again with a whole piece.
        for pending in self._pending:
            pending.clear()
        self.resume()

    def _send(self, outputs: list[np.ndarray]) -> int:
        if not any(self._pending):
            return 0
        for port, (out, pending) in enumerate(zip(outputs, self._pending, strict=True)):
            written = 0
            while pending and written < len(out):
                piece = pending.popleft()
                count = min(len(piece), len(out) - written)
                out[written : written + count] = piece[:count]
                written += count
                if count < len(piece):
                    pending.appendleft(piece[count:])
            if written:
                self.produce(port, written)
        if not any(self._pending):
            self.drained()
        return _CALLED_PRODUCE

    def _listen(self, port: str) -> None:
        def handler(message: Pmt) -> None:
            self._handle(port, message)

        # GNU Radio looks handlers up on the block, by name.
        handler.__name__ = f"_on_port_{port}"
        setattr(self, handler.__name__, handler)
        self.set_msg_handler(symbol(port), handler)

    def _handle(self, port: str, message: Pmt) -> None:
        if self.error:
            return
        try:
            self._handlers[port](message)
        except MethodFailed as error:
            self._fail(error)
        except BadInput as error:
            self.rejected += 1
            self.warn(f"ignored a message on {port!r}: {error}")
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        self.error = self.error or error
        if self.on_error:
            self.on_error()
        else:
            expected = isinstance(error, BadInput | LinkFailure | OSError)
            _LOG.error("%s: %s", self.name(), error, exc_info=None if expected else error)
            fail_at_exit()
        self._post(_SYSTEM, DONE)


class FrameBlock(Block):
    """Works on whole frames, each starting at a `frame` tag on input 0."""

    batches = True
    """Whether frames that have piled up are done in one call, which keeps the caches warm."""

    def __init__(self, inputs: int, outputs: int = 0, **ports: Any) -> None:
        super().__init__(inputs, outputs, **ports)
        self._frame: Any = None
        self._gathered = np.empty((inputs, 0), _SAMPLE)
        self._filled = 0

    def open_frame(self, tag: dict[str, Any]) -> tuple[Any, int]:
        """Return what `process_frame` needs of the tag, and the frame's length in samples."""
        raise NotImplementedError

    def process_frame(self, frame: Any, rows: Sequence[np.ndarray]) -> None:
        """`rows` are valid only during the call."""
        raise NotImplementedError

    def resume(self) -> None:
        self._filled = 0

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        taken = 0
        while taken < len(inputs[0]) and (self.batches or not any(self._pending)):
            taken += self._gather([row[taken:] for row in inputs], taken)
        self.consume_each(taken)

    def _gather(self, rows: list[np.ndarray], offset: int) -> int:
        """Takes up to one frame from `rows`, which start `offset` samples into the input."""
        if not self._filled:
            self._frame, length = self._open(offset)
            if length <= len(rows[0]):
                self.process_frame(self._frame, [row[:length] for row in rows])
                return length
            self._gathered = np.empty((len(rows), length), _SAMPLE)
        count = min(len(rows[0]), self._gathered.shape[1] - self._filled)
        for row, gathered in zip(rows, self._gathered, strict=True):
            gathered[self._filled : self._filled + count] = row[:count]
        self._filled += count
        if self._filled == self._gathered.shape[1]:
            self._filled = 0
            self.process_frame(self._frame, list(self._gathered))
        return count

    def _open(self, offset: int) -> tuple[Any, int]:
        tags = self.get_tags_in_window(0, offset, offset + 1, FRAME)
        try:
            if not tags:
                raise BadInput("there is none")
            return self.open_frame(unpack(tags[0].value))
        except (BadInput, KeyError) as error:
            raise BadInput(
                f"{self.name()} needs a frame tag at input sample {self.nitems_read(0) + offset} "
                f"({error}); check the wiring, and that all blocks share one link"
            ) from None
