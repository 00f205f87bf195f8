# SPDX-License-Identifier: GPL-3.0-or-later
"""What ``to_audio`` and ``from_audio`` share."""

from typing import Any

import numpy as np
from gnuradio import gr

from gnuradio.otfsmfic.runtime.block import Block, Hierarchy
from gnuradio.otfsmfic.runtime.workarounds import InputBuffer
from otfsmfic.air.resample import Converter
from otfsmfic.files.samples import stacked

_INPUT_BUFFER = 1 << 15
_WORK_DONE = -1


class ConverterBlock(Block):
    """Runs a converter, and flushes it at the end of the stream. Connect ``input_buffer`` to its inputs."""

    def __init__(self, converter: Converter, item_in: Any, item_out: Any, ports: int = 1) -> None:
        super().__init__([item_in] * ports, [item_out] * ports)
        self.input_buffer = InputBuffer(self.buffers, np.dtype(item_in).itemsize, _INPUT_BUFFER, ports)
        self._converter, self._pending, self._has_finished = converter, np.zeros((ports, 0)), False

    def _convert(self, items: np.ndarray, offset: int) -> tuple[np.ndarray, int]:
        """Returns the output for the first of ``items``, which start at ``offset``, and how many it used."""
        raise NotImplementedError

    def _finish(self) -> np.ndarray:
        return self._converter.finish()

    def _needs_input(self) -> bool:
        return True

    def start(self) -> bool:
        self._has_finished = False
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._pending.size and not self.input_buffer.has_ended and self._needs_input())] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not self._pending.size:
            if self._has_finished:
                return _WORK_DONE
            offset, count = self.nitems_read(0), min(map(len, input_items))
            self._has_finished = self.input_buffer.ends_at(offset)
            items = stacked([each[:count] for each in input_items])
            output, used = (self._finish(), 0) if self._has_finished else self._convert(items, offset)
            self._pending = np.atleast_2d(output)
            self.consume_each(used)
        count = min(self._pending.shape[1], *map(len, output_items))
        for port, row in zip(output_items, self._pending, strict=False):
            port[:count] = row[:count]
        self._pending = self._pending[:, count:]
        return count


class ConverterHierarchy(Hierarchy):
    def __init__(self, name: str, block: ConverterBlock, bytes_in: int, bytes_out: int, ports: int = 1) -> None:
        super().__init__(name, gr.io_signature(ports, ports, bytes_in), gr.io_signature(ports, ports, bytes_out))
        self._block = self._add_child(block)
        for port in range(ports):
            self.connect((self, port), (block.input_buffer.block, port), (block, port), (self, port))
