# SPDX-License-Identifier: GPL-3.0-or-later
"""Work-arounds for Python blocks in GNU Radio 3.10. tests/blocks/test_workarounds.py shows why each is needed."""

import inspect
import math
import mmap
import weakref
from typing import Any

from gnuradio import blocks, gr

_MAX_STACK_DEPTH = 5  # calls between a flowgraph's connect() and our to_basic_block()
_connected: "weakref.WeakKeyDictionary[Any, set[object]]" = weakref.WeakKeyDictionary()


def keep_alive_with_flowgraph(block: object) -> None:
    """Keeps a reference to ``block`` for as long as its flowgraph exists. Call it from ``to_basic_block``.

    A flowgraph holds no reference to a Python block, and crashes if one is garbage-collected. A block learns that it is
    being connected only through ``to_basic_block``, and can find the flowgraph only on the call stack.
    """
    frame = inspect.currentframe()
    for _ in range(_MAX_STACK_DEPTH):
        frame = frame and frame.f_back
        owner = frame.f_locals.get("self") if frame and frame.f_globals["__name__"].startswith("gnuradio.gr.") else None
        if isinstance(owner, gr.hier_block2):
            _connected.setdefault(owner, set()).update({block} - {owner})  # a hierarchy also connects its own ports
            return


def whole_pages(items: int, item_bytes: int) -> int:
    """Rounds ``items`` up to fill whole memory pages. GNU Radio logs a warning if it has to round up by much."""
    unit = mmap.PAGESIZE // math.gcd(item_bytes, mmap.PAGESIZE)
    return -(-items // unit) * unit


def call_only_for_input(sink: gr.basic_block) -> None:
    """Stops the scheduler from calling a sink's forecast about 20 times whenever there is too little input."""
    sink.set_max_noutput_items(1)


class Buffers:
    """The output buffers that a block has enlarged: its own, and that of any ``InputBuffer``."""

    def __init__(self, gateway: Any) -> None:
        self._gateway, self._in_use = gateway, False
        self._ports: list[tuple[Any, int]] = []

    def enlarge(self, owner: Any, port: int, items: int) -> None:
        owner.set_min_output_buffer(port, items)
        self._ports.append((owner, port))

    def started(self) -> None:
        self._in_use = True

    def stopped(self) -> None:
        """Clears the maximum sizes. GNU Radio 3.10.5 sets them itself, and would ignore our minimum at a restart."""
        self._in_use = False
        for owner, port in self._ports:
            owner.set_max_output_buffer(port, -1)

    def release_with(self, hierarchy: object) -> None:
        """Releases the buffers when ``hierarchy`` is freed.

        A hierarchical block with a message port holds a reference to itself, so its buffers would leak. About 200 such
        blocks use up the shared-memory segments.
        """
        weakref.finalize(hierarchy, self._release).atexit = False

    def _release(self) -> None:
        for owner in () if self._in_use else (self._gateway, *(owner for owner, _ in self._ports)):
            owner.set_detail(None)


def request_input_buffer(block: gr.basic_block, items: int) -> None:
    """Requests an input buffer of ``items``. Call it before the flowgraph starts, and restore the rate in ``start``.

    A block can influence its input buffer through its relative rate: GNU Radio makes the buffer hold the input for two
    output items. An output multiple has the same effect, but makes a small Maxoutbuf an error.
    """
    block.set_relative_rate(1, items // 2)


class InputBuffer:
    """A stock copy ``block`` to connect before an input.

    It is needed because a block cannot set the size of its input buffer, and a Python block cannot ask whether its
    input has ended. Several ``ports`` move in step, and end with the shortest stream.
    """

    def __init__(self, buffers: Buffers, item_bytes: int, items: int, ports: int = 1) -> None:
        self.block = blocks.copy(item_bytes)
        for port in range(ports):
            buffers.enlarge(self.block, port, items)

    @property
    def has_ended(self) -> bool:
        return self.block.detail().done()

    @property
    def items_written(self) -> int:
        return self.block.nitems_written(0)

    def ends_at(self, count: int) -> bool:
        """Whether the stream has ended, with ``count`` items in all."""
        return self.has_ended and self.items_written == count
