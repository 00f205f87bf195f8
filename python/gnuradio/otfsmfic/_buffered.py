"""Blocks whose frames may be larger than GNU Radio's buffers."""

import logging
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from gnuradio.otfsmfic._block import CALL_SECONDS, Block
from gnuradio.otfsmfic._messages import CHANNEL, FRAME, symbol

_CALLED_PRODUCE = -2  # what work returns when it has told each output its count

Tag = tuple[float, Any, Any]  # how far into the frame (0 to 1), the key and the value


class BufferedBlock(Block):
    """Holds what does not fit the outputs yet, and takes no input until that has gone.

    It asks for one input item at most, so no buffer needs tuning and nothing is left behind at the end.
    """

    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any], optional_outputs: int = 0) -> None:
        super().__init__(inputs, outputs, optional_outputs)
        self._waiting: list[deque[tuple[np.ndarray, Sequence[Tag]]]] = [deque() for _ in outputs]
        self._expected_offset = 0

    def _take(self, items: np.ndarray, offset: int) -> int:
        """Uses some of ``items``, which start at ``offset`` in the stream, and returns how many."""
        raise NotImplementedError

    def _restart(self) -> None:
        """The stream has started again from 0."""

    def _emit(self, port: int, items: np.ndarray, tags: Sequence[Tag] = ()) -> None:
        self._waiting[port].append((items, tags))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if any(self._waiting) else 1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        gateway, items, used = self.gateway, input_items[0], 0
        offset, filled = gateway.nitems_read(0), [0] * len(output_items)
        if offset < self._expected_offset:
            self._restart()
            for queue in self._waiting:
                queue.clear()
        deadline = time.monotonic() + CALL_SECONDS
        while self._flush(output_items, filled) and used < len(items) and (not used or time.monotonic() < deadline):
            used += self._take(items[used:], offset + used)
        self._expected_offset = offset + used
        gateway.consume(0, used)
        for port, count in enumerate(filled):
            gateway.produce(port, count)
        return _CALLED_PRODUCE

    def _flush(self, outputs: list[np.ndarray], filled: list[int]) -> bool:
        for queue in self._waiting[len(outputs) :]:
            queue.clear()
        for port, (output, queue) in enumerate(zip(outputs, self._waiting, strict=False)):
            while queue and filled[port] < len(output):
                items, tags = queue.popleft()
                start = self.gateway.nitems_written(port) + filled[port]
                for place, key, value in tags:
                    self.gateway.add_item_tag(port, start + min(round(place * len(items)), len(items) - 1), key, value)
                count = min(len(items), len(output) - filled[port])
                output[filled[port] : filled[port] + count] = items[:count]
                filled[port] += count
                if count < len(items):
                    queue.appendleft((items[count:], ()))
        return not any(self._waiting)


class FrameBlock(BufferedBlock):
    """Cuts its input into frames of ``length`` items, and starts a new one at a frame or channel tag."""

    def __init__(self, item: Any, length: int, outputs: Sequence[Any], optional_outputs: int = 0) -> None:
        super().__init__([item], outputs, optional_outputs)
        self._frame = np.empty(length, item)
        self._restart()

    def _process(self, frame: np.ndarray, index: int, tags: list[Tag]) -> None:
        """Emits the outputs of frame number ``index``. ``tags`` came with it, and include its frame tag."""
        raise NotImplementedError

    def _restart(self) -> None:
        self._filled, self._index = 0, 0
        self._tags: list[Tag] = []

    def _take(self, items: np.ndarray, offset: int) -> int:
        length = len(self._frame)
        count = min(len(items), length - self._filled)
        tags = sorted(self.gateway.get_tags_in_range(0, offset, offset + count), key=lambda tag: tag.offset)
        places = [self._filled + tag.offset - offset for tag in tags]
        starts = (at for at, tag in zip(places, tags, strict=True) if at and _starts_frame(tag.key))
        cut = next(starts, None)
        count = count if cut is None else cut - self._filled
        for place, tag in zip(places, tags, strict=True):
            if place >= self._filled + count:
                break
            if not pmt.eq(tag.key, symbol(FRAME)):
                self._tags.append((place / length, tag.key, tag.value))
            elif pmt.is_integer(tag.value) and 0 <= pmt.to_long(tag.value) < 1 << 36:
                self._index = pmt.to_long(tag.value)
        self._frame[self._filled : self._filled + count] = items[:count]
        self._filled += count
        if cut is not None or self._filled == length:
            self._finish_frame()
        return count

    def _finish_frame(self) -> None:
        try:
            if self._filled < len(self._frame):
                raise ValueError(f"the next frame began after {self._filled} of {len(self._frame)} items")
            self._process(self._frame, self._index, [(0, symbol(FRAME), pmt.from_long(self._index)), *self._tags])
        except Exception as error:
            self._drop("frame", error)
        self._filled, self._index, self._tags = 0, self._index + 1, []

    def stop(self) -> bool:
        if self._filled and not self._index:
            message = "OTFS %s stopped with no whole frame: it got %d of %d items"
            logging.getLogger("otfsmfic").warning(message, type(self).__name__, self._filled, len(self._frame))
        return super().stop()

    @property
    def pending(self) -> int:
        """Input items that do not fill a frame yet."""
        return self._filled


def _starts_frame(key: Any) -> bool:
    return pmt.eq(key, symbol(FRAME)) or pmt.eq(key, symbol(CHANNEL))
