"""What our hier blocks share."""

import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import Any

from gnuradio import gr

from .base import Block
from .flowgraph import blocks_in
from .lifetime import CONNECTED, collect_old_links, held_by_caller


def _streams(samples: int, byte_ports: int) -> gr.io_signature:
    sizes = [gr.sizeof_gr_complex] * samples + [gr.sizeof_char] * byte_ports
    return gr.io_signaturev(len(sizes), len(sizes), sizes) if sizes else gr.io_signature(0, 0, 0)


class HierBlock(gr.hier_block2):
    """A hier block that is freed like any other object. Its byte ports follow its complex ones.

    In GNU Radio, a message edge to a hier block's own port holds that block for ever, with all its
    buffers and devices. These edges are cut once Python has let go of the block inside.
    """

    def __init__(self, inputs: int, outputs: int, bytes_in: int = 0, bytes_out: int = 0) -> None:
        collect_old_links()
        super().__init__(
            type(self).__name__, _streams(inputs, bytes_in), _streams(outputs, bytes_out)
        )
        self._inner: set[Block] = set()

    def to_basic_block(self) -> Any:
        CONNECTED.update(self._inner)
        return self._impl.to_basic_block()

    def connect(self, *endpoints: Any) -> None:
        with self._holding(endpoints):
            super().connect(*endpoints)

    def msg_connect(self, *endpoints: Any) -> None:
        with self._holding(endpoints):
            super().msg_connect(*endpoints)

    def message_in(self, port: str, *targets: tuple[Block, str]) -> None:
        self.message_port_register_hier_in(port)
        for block, inner_port in targets:
            self.tie(block, self, port, block, inner_port)

    def message_out(self, port: str, *sources: tuple[Block, str]) -> None:
        self.message_port_register_hier_out(port)
        for block, inner_port in sources:
            self.tie(block, block, inner_port, self, port)

    def tie(self, inner: Block, source: Any, out_port: str, target: Any, in_port: str) -> None:
        """Make a message edge that is cut when `inner` is collected."""
        with self._holding([inner]):
            edge = source.to_basic_block(), out_port, target.to_basic_block(), in_port
        self.primitive_msg_connect(*edge)
        cut = partial(self.primitive_msg_disconnect, *edge)
        weakref.finalize(inner, _release, cut, self.disconnect_all).atexit = False

    def _holding(self, endpoints: Any) -> AbstractContextManager:
        self._inner.update(blocks_in(list(endpoints), seen={id(self)}))
        return held_by_caller()


def _release(cut_edge: Callable[[], None], disconnect_all: Callable[[], None]) -> None:
    # With the edge already gone, GNU Radio fails to find subscribers at the hier block's port.
    with suppress(RuntimeError):
        cut_edge()
    disconnect_all()  # This alone would leave the message edges.
