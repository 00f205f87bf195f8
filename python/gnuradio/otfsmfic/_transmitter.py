# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem's transmitter, and its second stage."""

from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

import otfsmfic as otfs
from gnuradio.otfsmfic._block import Hierarchy
from gnuradio.otfsmfic._buffered import BufferedBlock, Tag
from gnuradio.otfsmfic._framer import PDUS, QUEUE_BYTES, framer, stream_framer
from gnuradio.otfsmfic._messages import PACKET, TX_TIME, symbol
from gnuradio.otfsmfic._setups import START_OF_BURST, Setup
from otfsmfic._checks import choose
from otfsmfic.air.transmitter import Shaper


class shaper(BufferedBlock):
    """Delay-Doppler frames to samples, with the preamble and the tags that radio sinks expect.

    ``burst`` is what those tags mark: each ``packet``, each ``frame``, or ``none``.
    """

    def __init__(self, profile: Any = "default", burst: str = "packet", length_tag: str = "packet_len") -> None:
        profile = otfs.Profile.load(profile)
        super().__init__([(np.complex64, (profile.grid.size,))], [np.complex64])
        self._shaper, self._samples = Shaper(profile), profile.frame_samples
        self._setup = Setup.of(self.notices.label, profile=vars(profile))
        self.set_relative_rate(profile.frame_samples, 1)
        self._burst = choose(burst, ("packet", "frame", "none"), "burst")
        self._length_tag = pmt.intern(length_tag) if length_tag else None
        self._restart()

    def _restart(self) -> None:
        self._left_in_burst = 0

    def _take(self, items: np.ndarray, offset: int) -> int:
        frame = items[0]
        samples = self._shaper.shape(frame) if frame.any() else np.zeros(self._samples, np.complex64)
        times = [(0, tag.key, tag.value) for tag in self.get_tags_in_range(0, offset, offset + 1, symbol(TX_TIME))]
        self._emit(0, samples, times if self._burst == "none" else self._burst_tags(offset) + times)
        return 1

    def _burst_tags(self, offset: int) -> list[Tag]:
        tags: list[Tag] = []
        if not self._left_in_burst:
            counts = [tag.value for tag in self.get_tags_in_range(0, offset, offset + 1, symbol(PACKET))]
            whole_packet = self._burst == "packet" and counts and pmt.is_integer(counts[0])
            self._left_in_burst = min(max(pmt.to_long(counts[0]), 1), 1 << 20) if whole_packet else 1
            tags.append((0, symbol(START_OF_BURST), pmt.PMT_T, self._setup.symbol))
            if self._length_tag is not None:
                tags.append((0, self._length_tag, pmt.from_long(self._left_in_burst * self._samples)))
        self._left_in_burst -= 1
        return tags if self._left_in_burst else [*tags, (self._samples - 1, symbol("tx_eob"), pmt.PMT_T)]


class transmitter(Hierarchy):
    """PDUs on ``pdus`` to samples at the profile's rate: a ``framer`` and a ``shaper``.

    With an ``input_tag``, it also has an input for bytes, in which tags with that key give the packets' lengths.
    """

    def __init__(
        self,
        profile: Any = "default",
        mode: str = "bursts",
        *,
        burst: str = "packet",
        length_tag: str = "packet_len",
        queue_bytes: int = QUEUE_BYTES,
        input_tag: str = "",
        tail_frames: int | None = None,
        drain_seconds: float = 0.0,
    ) -> None:
        inputs = gr.io_signature(1, 1, gr.sizeof_char) if input_tag else gr.io_signature(0, 0, 0)
        super().__init__("otfs_transmitter", inputs, gr.io_signature(1, 1, gr.sizeof_gr_complex))
        self.profile = otfs.Profile.load(profile)
        make = partial(stream_framer, input_tag) if input_tag else framer
        self.framer = self._own(
            make(self.profile, mode, queue_bytes, tail_frames=tail_frames, drain_seconds=drain_seconds)
        )
        self._shaper = self._own(shaper(self.profile, burst, length_tag))
        self.connect(self.framer, self._shaper, self)
        if isinstance(self.framer, stream_framer):
            self.connect(self, self.framer.ahead.block, self.framer)
        self.message_port_register_hier_in(PDUS)
        self.msg_connect(self, PDUS, self.framer, PDUS)

    # GNU Radio would give these counts to every block inside, and the framer's items are whole frames.
    def set_min_output_buffer(self, *port_and_samples: int) -> None:
        self._shaper.set_min_output_buffer(0, port_and_samples[-1])

    def set_max_output_buffer(self, *port_and_samples: int) -> None:
        self._shaper.set_min_output_buffer(0, -1)  # or ours would win
        self._shaper.set_max_output_buffer(0, port_and_samples[-1])

    def min_output_buffer(self, port: int = 0) -> int:
        return self._shaper.min_output_buffer(port)

    def max_output_buffer(self, port: int = 0) -> int:
        return self._shaper.max_output_buffer(port)

    def set_mode(self, mode: str) -> None:
        self.framer.set_mode(mode)

    @property
    def packets(self) -> int:
        return self.framer.packets

    @property
    def dropped(self) -> int:
        return self.framer.dropped
