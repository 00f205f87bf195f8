"""Blocks that cut a stream into frames of one length."""

import logging
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pmt

from gnuradio.otfsmfic._buffered import BufferedBlock
from gnuradio.otfsmfic._messages import CHANNEL, FRAME, symbol

_BATCH_ITEMS, _MOST_FRAMES = 1 << 16, 256

FrameTag = tuple[float, Any, Any]  # how far into the frame (0 to 1), the key and the value


class Label(NamedTuple):
    """What came with a frame."""

    number: int
    channel: Any  # the value of its channel tag, or None
    tags: list[FrameTag]  # the others

    def all_tags(self) -> list[FrameTag]:
        channel = [] if self.channel is None else [(0, symbol(CHANNEL), self.channel)]
        return [(0, symbol(FRAME), pmt.from_long(self.number)), *channel, *self.tags]


def _joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Unlike ``np.concatenate``, this does not let go of the GIL for each array."""
    kind = arrays[0].dtype
    return np.frombuffer(b"".join(np.ascontiguousarray(array, kind).data for array in arrays), kind)


def _own_name(key: Any) -> str:
    """The name of a key that starts a frame, or nothing."""
    return FRAME if pmt.eq(key, symbol(FRAME)) else CHANNEL if pmt.eq(key, symbol(CHANNEL)) else ""


class FrameBlock(BufferedBlock):
    """Cuts its input into frames of ``length`` items, and starts a new one at a frame or channel tag.

    It takes all frames at hand at once. NumPy lets go of the GIL in every large step, and while other blocks wait
    for that, each time costs more than a frame's arithmetic.
    """

    def __init__(self, item: Any, length: int, outputs: Sequence[Any], optional_outputs: int = 0) -> None:
        super().__init__([item], outputs, optional_outputs)
        self._length, self._batch = length, min(max(_BATCH_ITEMS // length, 1), _MOST_FRAMES)
        self._items = np.empty(self._batch * length, item)
        self._restart()

    def _process(self, frames: np.ndarray, labels: list[Label]) -> None:
        """Emits the outputs of ``(count, length)`` frames. If it raises, it gets them again one at a time."""
        raise NotImplementedError

    def _frames_at_once(self) -> int:
        return self._batch

    def _restart(self) -> None:
        self._filled, self._number = 0, 0
        self._tags: list[tuple[int, str, Any]] = []  # of the items held: the place, the key's name and the tag

    def _take(self, items: np.ndarray, offset: int) -> int:
        length, held = self._length, self._filled
        end, cut = min(held + len(items), self._frames_at_once() * length), False
        tags = self.gateway.get_tags_in_range(0, offset, offset + end - held)
        for place, tag in sorted(((held + tag.offset - offset, tag) for tag in tags), key=itemgetter(0)):
            name = _own_name(tag.key)
            if name and place % length:
                end, cut = place, True
                break
            self._tags.append((place, name, tag))
        self._tags = [entry for entry in self._tags if entry[0] < end]
        self._items[held:end] = items[: end - held]

        whole = end // length
        if whole:
            self._process_or_drop(self._items[: whole * length].reshape(whole, length), self._labels(whole))
            self._items[: end % length] = self._items[whole * length : end]
        self._filled = end % length
        if cut:
            self._drop("frame", f"the next frame began after {self._filled} of {length} items")
            self._labels(1)
            self._filled = 0
        return end - held

    def _labels(self, count: int) -> list[Label]:
        """Takes the tags of the first frames held."""
        length = self._length
        by_frame: list[list[tuple[int, str, Any]]] = [[] for _ in range(count + 1)]
        for place, name, tag in self._tags:
            by_frame[place // length].append((place % length, name, tag))
        self._tags, labels = by_frame.pop(), []
        for tags in by_frame:
            channel, others = None, []
            for place, name, tag in tags:
                value = tag.value
                if name == CHANNEL:
                    channel = value
                elif not name:
                    others.append((place / length, tag.key, value))
                elif pmt.is_integer(value) and 0 <= (number := pmt.to_long(value)) < 1 << 36:
                    self._number = number
            labels.append(Label(self._number, channel, others))
            self._number += 1
        return labels

    def _process_or_drop(self, frames: np.ndarray, labels: list[Label]) -> None:
        try:
            self._process(frames, labels)
        except Exception as error:
            if len(labels) == 1:
                return self._drop("frame", error)
            for index, label in enumerate(labels):
                self._process_or_drop(frames[index : index + 1], [label])

    def _emit_frames(self, port: int, frames: Sequence[np.ndarray] | np.ndarray, tags: list[list[FrameTag]]) -> None:
        items = frames.ravel() if isinstance(frames, np.ndarray) else _joined(frames)
        length = items.size // len(tags)
        placed = [
            (index * length + min(round(place * length), length - 1), key, value)
            for index, own in enumerate(tags)
            for place, key, value in own
        ]
        self._emit(port, items, placed)

    def stop(self) -> bool:
        if self._filled and not self._number:
            message = "OTFS %s stopped with no whole frame: it got %d of %d items"
            logging.getLogger("otfsmfic").warning(message, type(self).__name__, self._filled, self._length)
        return super().stop()

    @property
    def pending(self) -> int:
        """Input items that do not fill a frame yet."""
        return self._filled
