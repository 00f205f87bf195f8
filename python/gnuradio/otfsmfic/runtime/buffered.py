# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks whose frames may be larger than GNU Radio's buffers."""

import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from gnuradio.otfsmfic.runtime.block import MAX_WORK_SECONDS, Block

_WORK_CALLED_PRODUCE = -2  # GNU Radio's return value for a work call that has called produce() itself

Tag = tuple[Any, ...]  # the item's index, the key, the value, and optionally the srcid


class BufferedBlock(Block):
    """Queues the output that does not fit the output buffers, and consumes no input until the queues are empty.

    Its forecast asks for at most one input item. So a frame need not fit in a buffer, and no input is left unread at
    the end of the stream. Several inputs are consumed in step, as items of the shape ``(inputs,)``.
    """

    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any], optional_outputs: int = 0) -> None:
        super().__init__(inputs, outputs, optional_outputs)
        self._output_queues: list[deque[tuple[np.ndarray, Sequence[Tag]]]] = [deque() for _ in outputs]
        self._expected_offset = self._connected_outputs = 0

    def _consume_input(self, items: np.ndarray, offset: int) -> int:
        """Processes the first of ``items``, which start at ``offset`` in the stream, and returns how many it used."""
        raise NotImplementedError

    def _restart(self) -> None:
        """Resets the state after the stream has restarted at offset 0."""

    def _emit(self, port: int, items: np.ndarray, tags: Sequence[Tag] = ()) -> None:
        self._output_queues[port].append((items, tags))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if any(self._output_queues) else 1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        gateway, items, used = self.gateway, input_items[0], 0
        if len(input_items) > 1:
            count = min(map(len, input_items))
            items = np.stack([each[:count] for each in input_items], axis=1)
        offset, filled = gateway.nitems_read(0), [0] * len(output_items)
        self._connected_outputs = len(output_items)
        if offset < self._expected_offset:
            self._restart()
            for queue in self._output_queues:
                queue.clear()
        deadline = time.monotonic() + MAX_WORK_SECONDS
        while self._flush(output_items, filled) and used < len(items) and (not used or time.monotonic() < deadline):
            used += self._consume_input(items[used:], offset + used)
        self._expected_offset = offset + used
        for port in range(len(input_items)):
            gateway.consume(port, used)
        for port, count in enumerate(filled):
            gateway.produce(port, count)
        return _WORK_CALLED_PRODUCE

    def _flush(self, outputs: list[np.ndarray], filled: list[int]) -> bool:
        """Copies queued items to the outputs, updates ``filled``, and returns whether the queues are now empty."""
        for port, (output, queue) in enumerate(zip(outputs, self._output_queues, strict=False)):
            while queue and filled[port] < len(output):
                items, tags = queue.popleft()
                start = self.gateway.nitems_written(port) + filled[port]
                for position, *tag in tags:
                    self.gateway.add_item_tag(port, start + position, *tag)
                count = min(len(items), len(output) - filled[port])
                output[filled[port] : filled[port] + count] = items[:count]
                filled[port] += count
                if count < len(items):
                    queue.appendleft((items[count:], ()))
        return not any(self._output_queues)
