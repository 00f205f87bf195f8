# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that split a stream into frames of equal length."""

import itertools
from collections.abc import Callable, Sequence
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np
import pmt

from gnuradio.otfsmfic.runtime.buffered import BufferedBlock
from gnuradio.otfsmfic.runtime.messages import CHANNEL, FRAME, symbol
from gnuradio.otfsmfic.runtime.setups import UNKNOWN, Setup
from gnuradio.otfsmfic.runtime.workarounds import request_input_buffer

_BATCH_ITEMS, _MAX_BATCH_FRAMES = 1 << 16, 256

FrameTag = tuple[Any, ...]  # the relative position in the frame (0 to 1), the key, the value and the srcid


class FrameMetadata(NamedTuple):
    """The number, the tags and the upstream settings of one frame."""

    number: int
    channel: Any  # the value of its channel tag, or None
    tags: list[FrameTag]  # all tags except the frame tag and the channel tag
    setup: Setup
    further: tuple["FrameMetadata", ...] = ()  # the number and the channel of the frame at each further input

    def of_inputs(self) -> list["FrameMetadata"]:
        """The metadata at each input. It raises ``ValueError`` unless they all hold the same frame."""
        for port, other in enumerate(self.further, start=1):
            if other.number != self.number:
                raise ValueError(
                    f"the inputs are out of step: 0 has frame {self.number}, and {port} has {other.number}"
                )
        return [self, *self.further]

    def all_tags(self) -> list[FrameTag]:
        channel = [] if self.channel is None else [(0, symbol(CHANNEL), self.channel)]
        return [(0, symbol(FRAME), pmt.from_long(self.number), self.setup.symbol), *channel, *self.tags]


def _concatenate(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Unlike ``np.concatenate``, this does not release the GIL for each array."""
    dtype = arrays[0].dtype
    return np.frombuffer(b"".join(np.ascontiguousarray(array, dtype).data for array in arrays), dtype)


def _frame_start_key(key: Any) -> str:
    """The name of ``key`` if a tag with that key starts a frame, and otherwise an empty string."""
    return FRAME if pmt.eq(key, symbol(FRAME)) else CHANNEL if pmt.eq(key, symbol(CHANNEL)) else ""


def _frame_number(value: Any) -> int | None:
    return number if pmt.is_integer(value) and 0 <= (number := pmt.to_long(value)) < 1 << 36 else None


class FrameBlock(BufferedBlock):
    """Splits its input into frames of ``length`` items. A frame tag or a channel tag always starts a new frame.

    It processes the available frames as one batch. NumPy releases the GIL in every large operation, and while other
    blocks compete for the GIL, taking it back costs more than the arithmetic of one frame.

    With several ``inputs``, input 0 decides where frames start, and gives the tags that are passed on.
    """

    def __init__(
        self, item: Any, length: int, outputs: Sequence[Any], optional_outputs: int = 0, inputs: int = 1
    ) -> None:
        super().__init__([item] * inputs, outputs, optional_outputs)
        self._item, self._inputs = item if inputs == 1 else (item, (inputs,)), inputs
        self._own_setup, self._upstream_setup = UNKNOWN, UNKNOWN
        self._cached_setups = UNKNOWN, UNKNOWN, UNKNOWN  # upstream, own, and the two merged
        self._pending_change: Callable[[], None] | None = None  # is called at the next frame boundary
        self._rate: tuple[int, int] = 1, 1  # output items, input items
        self._resize(length)
        self._restart()

    def _resize(self, length: int) -> None:
        self._length, self._default_batch_frames = length, min(max(_BATCH_ITEMS // length, 1), _MAX_BATCH_FRAMES)
        self._items = np.empty(0, self._item)

    def _declare_settings(self, **settings: Any) -> None:
        """Records this block's settings. They are compared with those of the upstream blocks, and passed downstream."""
        self._own_setup = Setup.of(self.notices.label, **settings)

    def _downstream_setup(self) -> Setup:
        if self._cached_setups[0] is not self._upstream_setup or self._cached_setups[1] is not self._own_setup:
            upstream, own = self._upstream_setup, self._own_setup
            self._cached_setups = upstream, own, upstream.merged_with(own)
            self.notices.problem("settings", upstream.mismatch(own))
        return self._cached_setups[2]

    def _process(self, frames: np.ndarray, metadata: list[FrameMetadata]) -> None:
        """Emits the outputs for ``frames`` of shape ``(count, length)``, which all have the same setup.

        With several inputs, the shape is ``(count, inputs, length)``. If it raises an exception, it is called again for
        each frame separately.
        """
        raise NotImplementedError

    def _batch_frames(self) -> int:
        return self._default_batch_frames

    def _input_buffer_frames(self) -> int:
        """The number of frames that this block's input buffer must hold, or 0 if any size is enough."""
        return 0

    def _set_rate(self, outputs: int, inputs: int) -> None:
        self._rate = outputs, inputs
        self.set_relative_rate(*self._rate)

    def _enlarge_input_buffer(self) -> None:
        if frames := self._input_buffer_frames():
            request_input_buffer(self, frames * self._length)

    def to_basic_block(self) -> Any:
        self._enlarge_input_buffer()
        return super().to_basic_block()

    def start(self) -> bool:
        self.set_relative_rate(*self._rate)
        return super().start()

    def _restart(self) -> None:
        self._filled, self._number = 0, 0
        self._tags: list[tuple[int, str, Any]] = []  # for the buffered items: (position, key name, tag)
        self._further_tags: dict[tuple[int, int, str], Any] = {}  # their values by (input, position, key name)

    def _consume_input(self, items: np.ndarray, offset: int) -> int:
        if not self._filled and (change := self._pending_change):
            self._pending_change = None
            change()
        length, held = self._length, self._filled
        end = min(held + len(items), length if self._pending_change else self._batch_frames() * length)
        truncated = False
        tags = self.gateway.get_tags_in_range(0, offset, offset + end - held)
        for position, tag in sorted(((held + tag.offset - offset, tag) for tag in tags), key=itemgetter(0)):
            name = _frame_start_key(tag.key)
            if name and position % length:
                end, truncated = position, True
                break
            self._tags.append((position, name, tag))
        self._tags = [entry for entry in self._tags if entry[0] < end]
        for port in range(1, self._inputs):
            for tag in self.gateway.get_tags_in_range(port, offset, offset + end - held):
                self._further_tags[port, held + tag.offset - offset, _frame_start_key(tag.key)] = tag.value
        if end > len(self._items):
            self._items = np.resize(self._items, (max(end, self._batch_frames() * length), *items.shape[1:]))
        self._items[held:end] = items[: end - held]

        complete = end // length
        if complete:
            frames = self._items[: complete * length].reshape(complete, length, *items.shape[1:]).swapaxes(1, -1)
            for _, group in itertools.groupby(self._pop_metadata(complete), attrgetter("setup")):
                metadata = list(group)
                self._process_or_drop(frames[: len(metadata)], metadata)
                frames = frames[len(metadata) :]
            self._items[: end % length] = self._items[complete * length : end]
        self._filled = end % length
        if truncated:
            self._pop_metadata(1)
            self.notices.drop("frame", f"the next frame began after {self._filled} of {length} items")
            self._filled = 0
        return end - held

    def _pop_metadata(self, count: int) -> list[FrameMetadata]:
        """Removes the tags of the first ``count`` buffered frames, and returns the metadata of each frame."""
        length = self._length
        by_frame: list[list[tuple[int, str, Any]]] = [[] for _ in range(count + 1)]
        for position, name, tag in self._tags:
            by_frame[position // length].append((position % length, name, tag))
        self._tags, metadata = by_frame.pop(), []
        for index, tags in enumerate(by_frame):
            channel, others = None, []
            for position, name, tag in tags:
                value = tag.value
                if name == CHANNEL:
                    channel = value
                elif not name:
                    others.append((position / length, tag.key, value, tag.srcid))
                elif (number := _frame_number(value)) is not None:
                    self._number = number
                    if not pmt.eq(srcid := tag.srcid, self._upstream_setup.symbol):
                        self._upstream_setup = Setup.read(srcid)
            meta = FrameMetadata(self._number, channel, others, self._downstream_setup())
            metadata.append(self._with_further_inputs(meta, index * length) if self._inputs > 1 else meta)
            self._number += 1
        self._further_tags = {
            (port, position - count * length, name): value
            for (port, position, name), value in self._further_tags.items()
            if position >= count * length
        }
        return metadata

    def _with_further_inputs(self, meta: FrameMetadata, position: int) -> FrameMetadata:
        further = []
        for port in range(1, self._inputs):
            value, channel = (self._further_tags.get((port, position, name)) for name in (FRAME, CHANNEL))
            number = _frame_number(value) if value is not None else None
            further.append(meta._replace(number=meta.number if number is None else number, channel=channel))
        return meta._replace(further=tuple(further))

    def _process_or_drop(self, frames: np.ndarray, metadata: list[FrameMetadata]) -> None:
        try:
            self._process(frames, metadata)
        except Exception as error:
            if len(metadata) == 1:
                return self.notices.drop("frame", error)
            for index, meta in enumerate(metadata):
                self._process_or_drop(frames[index : index + 1], [meta])

    def _emit_frames(self, port: int, frames: Sequence[np.ndarray] | np.ndarray, tags: list[list[FrameTag]]) -> None:
        items = frames.ravel() if isinstance(frames, np.ndarray) else _concatenate(frames)
        length = items.size // len(tags)
        item_tags = [
            (index * length + min(round(position * length), length - 1), *tag)
            for index, frame_tags in enumerate(tags)
            for position, *tag in frame_tags
        ]
        self._emit(port, items, item_tags)

    def stop(self) -> bool:
        # A partial frame is normal when the user stops a running flowgraph, so that case is not reported.
        if self._filled and (not self._number or self.gateway.detail().done()):
            lost = f"the stream ended {self._filled} items into a frame of {self._length}, and those are lost"
            self.notices.problem("end", f"{lost}. To keep them, add {self._length - self._filled} more to the input")
        self._enlarge_input_buffer()
        return super().stop()

    @property
    def pending(self) -> int:
        """The number of input items that the block holds because they do not yet make a complete frame."""
        return self._filled
