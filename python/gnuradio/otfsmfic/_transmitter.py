"""The modem's transmitter, and its two stages."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

import otfsmfic as otfs
from gnuradio.otfsmfic._block import Block, Hierarchy
from gnuradio.otfsmfic._buffered import BufferedBlock, Tag
from gnuradio.otfsmfic._messages import PACKET, symbol
from otfsmfic._checks import choose, integer
from otfsmfic.air.packets import MAX_PACKET_BYTES, Framer
from otfsmfic.air.transmitter import Shaper

MODES = ("bursts", "continuous", "test-pattern")
_PDUS = "pdus"
_QUEUE_BYTES = 1 << 22
_PACKET_OVERHEAD = 64  # bytes that a queued packet counts for beyond its own


class framer(Block):
    """PDUs to delay-Doppler frames, as vectors of ``M*N``. ``packets`` counts those taken from the queue.

    With no PDU waiting, ``mode`` decides: ``bursts`` sends nothing, ``continuous`` sends empty frames and
    ``test-pattern`` sends the pattern. A PDU that finds ``queue_bytes`` waiting is dropped and counted.
    """

    _vectors_in_flight = 8  # idle frames wait here ahead of the next packet

    def __init__(self, profile: Any = "default", mode: str = "bursts", queue_bytes: int = _QUEUE_BYTES) -> None:
        profile = otfs.Profile.load(profile)
        super().__init__([], [(np.complex64, (profile.grid.size,))])
        self._framer, self._room = Framer(profile), integer(queue_bytes, "queue_bytes", 1, 1 << 32)
        self._queue: deque[Any] = deque()
        self._frames: Iterator[np.ndarray] = iter(())
        self.packets = 0
        self.set_mode(mode)
        self.message_port_register_in(symbol(_PDUS))
        self.set_msg_handler(symbol(_PDUS), self._handle_pdu)

    def set_mode(self, mode: str) -> None:
        self._mode = choose(mode, MODES, "mode")

    def _handle_pdu(self, pdu: Any) -> None:
        # GNU Radio's own queue has no limit, and emptying it here is much faster than a call for each PDU.
        port, take = symbol(_PDUS), self.gateway.delete_head_nowait
        while pdu is not None:
            if self._room <= 0:
                self._drop("PDU", "the queue is full, because PDUs come faster than the link sends them")
            else:
                self._enqueue(pdu)
            pdu = take(port)

    def _enqueue(self, pdu: Any) -> None:
        if not pmt.is_pair(pdu) or not pmt.is_u8vector(vector := pmt.cdr(pdu)):
            self._drop("message", "it is not a PDU of bytes")
        elif not 1 <= (size := pmt.length(vector)) <= MAX_PACKET_BYTES:
            self._drop("PDU", f"it has {size} bytes, and the limits are 1 and {MAX_PACKET_BYTES}")
        else:
            self._queue.append(vector)
            self._room -= size + _PACKET_OVERHEAD

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        output = output_items[0]
        if self.finished():  # word of the end can overtake the last PDUs
            self._handle_pdu(self.gateway.delete_head_nowait(symbol(_PDUS)))
        for made in range(len(output)):
            frame = next(self._frames, None)
            if frame is None and self._queue:
                frame = self._start_packet(self.nitems_written(0) + made)
            if frame is not None:
                output[made] = frame
            elif self._mode == "bursts" or self.finished():
                return made
            else:
                output[made] = self._framer.pattern_frame() if self._mode == "test-pattern" else 0
        return len(output)

    def _start_packet(self, offset: int) -> np.ndarray:
        packet = bytes(pmt.u8vector_elements(self._queue.popleft()))
        self._room += len(packet) + _PACKET_OVERHEAD
        self.packets += 1
        self.add_item_tag(0, offset, symbol(PACKET), pmt.from_long(self._framer.frame_count(len(packet))))
        self._frames = self._framer.frames(packet)
        return next(self._frames)


class shaper(BufferedBlock):
    """Delay-Doppler frames to samples, with the preamble and the tags that radio sinks expect.

    ``burst`` is what those tags mark: each ``packet``, each ``frame``, or ``none``.
    """

    def __init__(self, profile: Any = "default", burst: str = "packet", length_tag: str = "packet_len") -> None:
        profile = otfs.Profile.load(profile)
        super().__init__([(np.complex64, (profile.grid.size,))], [np.complex64])
        self._shaper, self._samples = Shaper(profile), profile.frame_samples
        self._burst = choose(burst, ("packet", "frame", "none"), "burst")
        self._length_tag = pmt.intern(length_tag) if length_tag else None
        self._restart()

    def _restart(self) -> None:
        self._left_in_burst = 0

    def _take(self, items: np.ndarray, offset: int) -> int:
        frame = items[0]
        samples = self._shaper.shape(frame) if frame.any() else np.zeros(self._samples, np.complex64)
        self._emit(0, samples, [] if self._burst == "none" else self._burst_tags(offset))
        return 1

    def _burst_tags(self, offset: int) -> list[Tag]:
        tags: list[Tag] = []
        if not self._left_in_burst:
            counts = [tag.value for tag in self.get_tags_in_range(0, offset, offset + 1, symbol(PACKET))]
            whole_packet = self._burst == "packet" and counts and pmt.is_integer(counts[0])
            self._left_in_burst = min(max(pmt.to_long(counts[0]), 1), 1 << 20) if whole_packet else 1
            tags.append((0, symbol("tx_sob"), pmt.PMT_T))
            if self._length_tag is not None:
                tags.append((0, self._length_tag, pmt.from_long(self._left_in_burst * self._samples)))
        self._left_in_burst -= 1
        return tags if self._left_in_burst else [*tags, (self._samples - 1, symbol("tx_eob"), pmt.PMT_T)]


class transmitter(Hierarchy):
    """PDUs on ``pdus`` to samples at the profile's rate: a ``framer`` and a ``shaper``."""

    def __init__(
        self,
        profile: Any = "default",
        mode: str = "bursts",
        *,
        burst: str = "packet",
        length_tag: str = "packet_len",
        queue_bytes: int = _QUEUE_BYTES,
    ) -> None:
        super().__init__("otfs_transmitter", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, gr.sizeof_gr_complex))
        self.profile = otfs.Profile.load(profile)
        self._framer = framer(self.profile, mode, queue_bytes)
        self._shaper = shaper(self.profile, burst, length_tag)
        self.connect(self._framer, self._shaper, self)
        self.message_port_register_hier_in(_PDUS)
        self.msg_connect(self, _PDUS, self._framer, _PDUS)

    def set_mode(self, mode: str) -> None:
        self._framer.set_mode(mode)

    @property
    def packets(self) -> int:
        return self._framer.packets

    @property
    def dropped(self) -> int:
        return self._framer.dropped
