"""What every block here needs from GNU Radio's Python gateway."""

import inspect
import logging
import math
import mmap
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import threadpoolctl
from gnuradio import blocks, gr

CALL_SECONDS = 0.02  # after this long a block starts no further frame, so that output flows and a stop is prompt
_log = logging.getLogger("otfsmfic")
_CALLERS = 5
# Room for several frames, so that a block that is behind catches up in a few long calls.
_VECTOR_BYTES_IN_FLIGHT = 1 << 24
_BYTES_IN_FLIGHT = 1 << 19


@cache
def _use_one_blas_thread() -> None:
    # Our matrices are small, and OpenBLAS's idle threads would spin on the cores that the flowgraph needs.
    threadpoolctl.threadpool_limits(1, "blas")


def _live_as_long_as_caller(block: object) -> None:
    """GNU Radio holds no reference to a Python block, and crashes if a connected one is collected."""
    frame = inspect.currentframe()
    for _ in range(_CALLERS):
        frame = frame and frame.f_back
        owner = frame.f_locals.get("self") if frame and frame.f_globals["__name__"].startswith("gnuradio.gr.") else None
        if isinstance(owner, gr.hier_block2):
            vars(owner).setdefault("_otfsmfic_blocks", set()).add(block)
            return


class Hierarchy(gr.hier_block2):
    def to_basic_block(self) -> Any:
        _live_as_long_as_caller(self)
        return self._impl.to_basic_block()

    def __del__(self) -> None:
        # A message port makes the C++ block own itself, which would keep its buffers for good.
        for block in vars(self).get("_otfsmfic_blocks", ()):
            if isinstance(block, Block) and not block._running:
                for owner in (block.gateway, *(owner for owner, _ in block._enlarged)):
                    owner.set_detail(None)


class Block(gr.basic_block):
    """``dropped`` counts the frames or packets that the block could not use."""

    _vectors_in_flight = 64

    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any], optional_outputs: int = 0) -> None:
        _use_one_blas_thread()
        signature = gr.py_io_signature(len(outputs) - optional_outputs, len(outputs), list(outputs))
        super().__init__(f"otfs_{type(self).__name__}", list(inputs), signature)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if not outputs:  # or the scheduler calls forecast some 20 times whenever it finds too little input
            self.set_max_noutput_items(1)
        self.dropped = 0
        self._enlarged = [(self.gateway, port) for port in range(len(outputs))]
        self._running = False
        for port, item in enumerate(map(np.dtype, outputs)):
            if item.shape:  # a count that fills whole pages spares the user a warning
                unit = mmap.PAGESIZE // math.gcd(item.itemsize, mmap.PAGESIZE)
                least = max(
                    min(self._vectors_in_flight, _VECTOR_BYTES_IN_FLIGHT // item.itemsize), 4, 65536 // item.itemsize
                )
                self.set_min_output_buffer(port, -(-least // unit) * unit)
            else:
                self.set_min_output_buffer(port, _BYTES_IN_FLIGHT // item.itemsize)

    def to_basic_block(self) -> Any:
        _live_as_long_as_caller(self)
        return super().to_basic_block()

    def start(self) -> bool:
        self._running = True
        return True

    def stop(self) -> bool:
        self._running = False
        # GNU Radio records each buffer's size as its maximum, and a restart would then ignore the minimum.
        for block, port in self._enlarged:
            block.set_max_output_buffer(port, -1)
        return True

    def buffer_ahead(self, item_bytes: int, items: int) -> Any:
        """A stock block to put before an input, which gives it a buffer of ``items``."""
        buffer = self._ahead = blocks.copy(item_bytes)
        buffer.set_min_output_buffer(0, items)
        self._enlarged.append((buffer, 0))
        return buffer

    def _ahead_is_done(self) -> bool:
        """A Python block cannot ask its input whether the stream has ended, but it can ask that stock block."""
        return self._ahead.detail().done()

    def _is_last(self, end: int) -> bool:
        """Whether the stream has ended, with ``end`` items in all."""
        return self._ahead_is_done() and self._ahead.nitems_written(0) == end

    def _drop(self, what: str, cause: object) -> None:
        """Counts a loss, and logs the 1st, 2nd, 4th and so on. An exception in work would hang the flowgraph."""
        self.dropped += 1
        if self.dropped & (self.dropped - 1) == 0:
            _log.warning("OTFS %s dropped a %s (%d so far): %s", type(self).__name__, what, self.dropped, cause)
