# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter's first stage, for PDUs and for a tagged stream of bytes."""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pmt

import otfsmfic as otfs
from gnuradio.otfsmfic.modem.times import read_time, time_value
from gnuradio.otfsmfic.runtime.block import Block
from gnuradio.otfsmfic.runtime.messages import IDLE, PACKET, TX_TIME, is_pdu_of_bytes, symbol
from gnuradio.otfsmfic.runtime.workarounds import InputBuffer
from otfsmfic._checks import choose, integer, real
from otfsmfic.air.packets import MAX_PACKET_BYTES, Burst, Framer

MODES = ("bursts", "continuous", "test-pattern")
PDUS = "pdus"
QUEUE_BYTES = 1 << 22
_PACKET_OVERHEAD = 64  # bytes added to each packet's size in the queue, so that tiny packets also fill it
_IDLE_SECONDS, _POLL_MILLISECONDS = 0.05, 20
_READ_AHEAD_FRAMES = 32  # frames of stream input are queued, so that small packets can share frames
_WORK_DONE = -1


class framer(Block):
    """Encodes packets into frames on the delay-Doppler grid, with the header and the pilots.

    In air format 2, packets that are waiting share frames. There is no aggregation delay, and a packet with a
    ``tx_time`` is always sent in a burst of its own.

    Outputs:

    * 0: one frame in each item, a ``complex64`` vector of ``M*N``.

    Tags:

    * ``otfs_packet``, on the first frame of each burst of packets: the number of frames in the burst.
    * ``tx_time``, on the same frame, if the PDU has one.
    * ``otfs_idle``, on each silent frame that only fills the time in ``"continuous"`` mode.

    Messages:

    * ``pdus`` (input): PDUs of 1 to 65536 bytes. The metadata may have ``tx_time``, a tuple of whole seconds and a
      fraction of a second.

    Args:
        profile: An ``otfsmfic.Profile``, the name of a built-in one, or the path of a profile file.
        mode: What is sent while no packet is waiting: nothing (``"bursts"``), zeros (``"continuous"``) or the test
            pattern (``"test-pattern"``).
        queue_bytes: The size of the packet queue in bytes. A PDU that arrives when the queue is full is dropped.
        tail_frames: The number of silent frames at the end of each burst, which flush it through downstream filters.
            With None, one silent frame is sent after 50 ms without a packet, unless the last burst was timed.
        drain_seconds: The duration of the silence at the end of the stream, which flushes a radio's queue.

    Attributes:
        packets (int): The number of packets that have been taken from the queue for transmission.
    """

    _buffer_vectors = 8  # small, because test-pattern frames in the output buffer delay the next packet
    _inputs: Sequence[Any] = ()

    def __init__(
        self,
        profile: Any = "default",
        mode: str = "bursts",
        queue_bytes: int = QUEUE_BYTES,
        *,
        tail_frames: int | None = None,
        drain_seconds: float = 0.0,
    ) -> None:
        profile = otfs.Profile.load(profile)
        super().__init__(self._inputs, [(np.complex64, (profile.grid.size,))])
        self._profile = profile
        self._framer, self._free_bytes = Framer(profile), integer(queue_bytes, "queue_bytes", 1, 1 << 32)
        self._tail_frames = None if tail_frames is None else integer(tail_frames, "tail_frames", 0, 10_000)
        self._drain_frames = math.ceil(
            real(drain_seconds, "drain_seconds", 0, 3600) * profile.sample_rate / profile.frame_samples
        )
        self._queue: deque[tuple[Any, Any]] = deque()  # for each packet, its bytes as a PMT and its tx_time or None
        self._frames: Iterator[np.ndarray] = iter(())
        self._silence = np.zeros(profile.grid.size, np.complex64)
        self._frames_left, self._drained, self._flush_at, self._needs_flush = 0, False, math.inf, False
        self.packets = 0
        self.set_mode(mode)
        self.set_blkd_input_timer_value(_POLL_MILLISECONDS)
        self.message_port_register_in(symbol(PDUS))
        self.set_msg_handler(symbol(PDUS), self._handle_pdu)

    def set_mode(self, mode: str) -> None:
        """Sets what is sent while no packet is waiting: ``"bursts"``, ``"continuous"`` or ``"test-pattern"``."""
        self._mode = choose(mode, MODES, "mode")

    def _handle_pdu(self, pdu: Any) -> None:
        # GNU Radio's message queue is unbounded. Emptying it here is much faster than one handler call for each PDU.
        port, take = symbol(PDUS), self.gateway.delete_head_nowait
        while pdu is not None:
            if self._free_bytes <= 0:
                self.notices.drop("PDU", "the queue is full, because PDUs arrive faster than the link sends them")
            elif not is_pdu_of_bytes(pdu):
                self.notices.drop("message", "it is not a PDU of bytes")
            else:
                self._enqueue(pmt.cdr(pdu), _entry(pmt.car(pdu), TX_TIME))
            pdu = take(port)

    def _enqueue(self, vector: Any, timestamp: Any) -> None:
        when = None if timestamp is None else read_time(timestamp)
        if not 1 <= (size := pmt.length(vector)) <= MAX_PACKET_BYTES:
            self.notices.drop("PDU", f"it has {size} bytes, but must have 1 to {MAX_PACKET_BYTES}")
        elif timestamp is not None and when is None:
            self.notices.drop("PDU", "its tx_time is not a tuple of whole seconds and a fraction")
        else:
            self._queue.append((vector, when and time_value(*when)))
            self._free_bytes -= size + _PACKET_OVERHEAD

    def _has_ended(self) -> bool:
        if ended := self.finished():  # the "done" message can be handled before the last PDUs
            self._handle_pdu(self.gateway.delete_head_nowait(symbol(PDUS)))
        return ended

    def _has_work(self) -> bool:
        return bool(self._frames_left or self._queue) or self._mode != "bursts" or time.monotonic() > self._flush_at

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return self._fill(output_items[0], self._has_ended())

    def _fill(self, output: np.ndarray, ended: bool) -> int:
        for produced in range(len(output)):
            if not self._frames_left and not self._start_frames(self.nitems_written(0) + produced, ended):
                return produced
            output[produced] = next(self._frames, self._silence)
            self._frames_left -= 1
            self._flush_at = time.monotonic() + _IDLE_SECONDS if self._needs_flush else math.inf
        return len(output)

    def _start_frames(self, offset: int, ended: bool) -> bool:
        """Selects the next frames to send, and returns whether there are any.

        If ``_frames_left`` is more than ``_frames`` yields, the remaining frames are silent.
        """
        self._frames = iter(())
        if self._queue:
            self._start_burst(offset)
        elif ended:
            self._frames_left, self._drained = 0 if self._drained else self._drain_frames, True
        elif self._has_work():
            self._frames_left, self._needs_flush = 1, self._mode == "test-pattern" and self._tail_frames is None
            if self._mode == "test-pattern":
                self._frames = iter([self._framer.pattern_frame()])
            elif self._mode == "continuous":
                self.add_item_tag(0, offset, symbol(IDLE), pmt.PMT_T)
        return self._frames_left > 0

    def _dequeue(self) -> bytes:
        packet = bytes(pmt.u8vector_elements(self._queue.popleft()[0]))
        self._free_bytes += len(packet) + _PACKET_OVERHEAD
        self.packets += 1
        return packet

    def _start_burst(self, offset: int) -> None:
        """Starts a burst with the next packet and those that can share its frames. A timed packet is sent alone."""
        queue, burst, when = self._queue, Burst(self._profile), self._queue[0][1]
        burst.add(self._dequeue())
        while when is None and queue and queue[0][1] is None and burst.should_take(pmt.length(queue[0][0])):
            burst.add(self._dequeue())
        self._frames, self._drained = self._framer.frames(burst), False
        self._frames_left = len(burst.payloads) + (self._tail_frames or 0)
        # No flush follows a timed burst, because an untimed burst could make the next timed one late.
        self._needs_flush = self._tail_frames is None and when is None
        self.add_item_tag(0, offset, symbol(PACKET), pmt.from_long(self._frames_left))
        if when is not None:
            self.add_item_tag(0, offset, symbol(TX_TIME), when)


def _entry(metadata: Any, key: str) -> Any:
    """The value of ``key`` in a PDU's metadata, or None. The metadata may be any PMT, not only a dictionary."""
    try:
        return pmt.dict_ref(metadata, symbol(key), pmt.PMT_NIL) if pmt.dict_has_key(metadata, symbol(key)) else None
    except (ValueError, RuntimeError, TypeError):
        return None


class stream_framer(framer):
    """A ``framer`` that also reads a tagged stream, with back-pressure. Connect ``input_buffer`` to its input."""

    _inputs, _label = (np.uint8,), "Framer"

    def __init__(self, input_tag: str, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.input_buffer = InputBuffer(self.buffers, 1, MAX_PACKET_BYTES)
        self._min_free_bytes = self._free_bytes - _READ_AHEAD_FRAMES * self._profile.frame_bytes
        self._key, self._packet, self._timestamp = pmt.intern(input_tag), bytearray(), None
        self._bytes_to_read = self._bytes_to_discard = 0  # the rest of a valid packet, and of a dropped one

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._has_work() or self.input_buffer.has_ended else 1]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        items, offset, used = input_items[0], self.nitems_read(0), 0
        while used < items.size and self._free_bytes > self._min_free_bytes:
            used += self._consume_input(items[used:], offset + used)
        if ended := self.input_buffer.ends_at(offset + used):
            self._end_packet()
        self.consume(0, used)
        return self._fill(output_items[0], ended) or (_WORK_DONE if ended else 0)

    def _consume_input(self, items: np.ndarray, offset: int) -> int:
        """Consumes bytes, at most up to the next length tag.

        A packet that is truncated by a new length tag or by the end of the stream is sent with the bytes that it has.
        """
        tags = self.get_tags_in_range(0, offset, offset + 1, self._key)
        if tags:
            self._end_packet()
            length = (
                pmt.to_python(tags[0].value) if pmt.is_integer(tags[0].value) or pmt.is_uint64(tags[0].value) else 0
            )
            self._bytes_to_read, self._bytes_to_discard = (
                (length, 0) if 1 <= length <= MAX_PACKET_BYTES else (0, max(length, 1))
            )
            self._timestamp = next(
                (tag.value for tag in self.get_tags_in_range(0, offset, offset + 1, symbol(TX_TIME))), None
            )
            if self._bytes_to_discard:
                self.notices.drop("packet", f"its length is {tags[0].value}, but must be 1 to {MAX_PACKET_BYTES} bytes")
        end = offset + min(items.size, self._bytes_to_read or self._bytes_to_discard or items.size)
        count = min((tag.offset for tag in self.get_tags_in_range(0, offset + 1, end, self._key)), default=end) - offset
        if self._bytes_to_read:
            self._packet += items[:count].tobytes()
            self._bytes_to_read -= count
            if not self._bytes_to_read:
                self._end_packet()
        elif self._bytes_to_discard:
            self._bytes_to_discard = max(self._bytes_to_discard - count, 0)
        else:
            self.notices.drop("run of bytes", f"no {self._key} tag marks them as a packet")
        return count

    def _end_packet(self) -> None:
        if self._packet:
            self._enqueue(pmt.init_u8vector(len(self._packet), list(self._packet)), self._timestamp)
        self._packet, self._bytes_to_read = bytearray(), 0
