# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter's second stage: the preamble and the pulse-shaping filter."""

from typing import Any

import numpy as np
import pmt

import otfsmfic as otfs
from gnuradio.otfsmfic.runtime.buffered import BufferedBlock, Tag
from gnuradio.otfsmfic.runtime.messages import IDLE, PACKET, TX_TIME, symbol
from gnuradio.otfsmfic.runtime.setups import START_OF_BURST, Setup
from otfsmfic._checks import choose
from otfsmfic.air.transmitter import Shaper, lead_in

_STALE_TIME = (
    "a packet with no tx_time follows one that has it. A USRP sink that reads length tags keeps the old time, and the "
    "radio drops the burst as late. Clear the length tag key in this block and in the sink, or time every packet"
)


class shaper(BufferedBlock):
    """Modulates each frame, adds the preamble, applies the pulse-shaping filter and adds burst tags for radio sinks.

    A frame of zeros becomes silence, with no preamble.

    Inputs:

    * 0: one frame in each item, a ``complex64`` vector of ``M*N``.

    Outputs:

    * 0: samples, ``complex64``, at ``profile.sample_rate``, ``profile.frame_samples`` for each frame, plus any
      lead-in.

    Tags:

    * ``otfs_packet``, read from the ``framer``: the number of frames in a burst. Without it, each frame is a burst.
    * ``otfs_idle``, read from the ``framer``: a silent frame that is left out if a packet is waiting behind it.
    * ``tx_sob`` and ``tx_eob``, on the first and the last sample of each burst.
    * The length tag, on the first sample of each burst.
    * ``tx_time`` is passed on to the first sample of its frame, or of the lead-in before it.

    Args:
        profile: An ``otfsmfic.Profile``, the name of a built-in one, or the path of a profile file.
        burst: What the burst tags enclose: each ``"packet"``, each ``"frame"``, or ``"none"`` for no burst tags.
        length_tag: The key of the tag that gives a burst's length in samples. If it is empty, that tag is left out.
        lead_in_seconds: The duration of a signal at the start of each burst, from 0 to 5 seconds, in which a radio can
            settle. The burst tags include it, and ``tx_time`` is the time of its first sample. With no burst tags, it
            is sent before the first frame, after a silent frame, and before a timed packet.
        papr_db: Limits the peaks to this peak-to-average power ratio, from 2.5 to 13 dB, and scales them to 0.95. That
            raises the mean power by ``13.5 - papr_db`` dB. ``"auto"`` takes the best ratio for the modulation and the
            code rate, and ``"off"`` does not limit. None takes the profile's ``papr_db``.
    """

    def __init__(
        self,
        profile: Any = "default",
        burst: str = "packet",
        length_tag: str = "packet_len",
        *,
        lead_in_seconds: float = 0.0,
        papr_db: float | str | None = None,
    ) -> None:
        profile = otfs.Profile.load(profile)
        super().__init__([(np.complex64, (profile.grid.size,))], [np.complex64])
        self._shaper, self._samples = Shaper(profile, papr_db), profile.frame_samples
        self._lead_in = lead_in(profile, lead_in_seconds, papr_db)
        self._setup = Setup.of(self.notices.label, profile=vars(profile), papr_db=self._shaper.papr_db)
        self.set_relative_rate(profile.frame_samples, 1)
        self._burst = choose(burst, ("packet", "frame", "none"), "burst")
        self._length_tag = pmt.intern(length_tag) if length_tag else None
        self._restart()

    def _restart(self) -> None:
        self._left_in_burst, self._after_silence, self._was_timed = 0, True, False

    def _consume_input(self, items: np.ndarray, offset: int) -> int:
        if skipped := self._idle_frames_before_a_packet(offset, len(items)):
            return skipped
        frame, is_silent = items[0], not items[0].any()
        samples = np.zeros(self._samples, np.complex64) if is_silent else self._shaper.shape(frame)
        counts = [tag.value for tag in self.get_tags_in_range(0, offset, offset + 1, symbol(PACKET))]
        times = [(0, tag.key, tag.value) for tag in self.get_tags_in_range(0, offset, offset + 1, symbol(TX_TIME))]
        if self._burst == "none":
            starts_burst = not is_silent and (self._after_silence or bool(times))
        else:
            starts_burst = not self._left_in_burst
        if starts_burst and self._lead_in.size:
            # A silent burst gets a silent lead-in, because a Pluto sink needs all bursts to have one length.
            samples = np.concatenate([np.zeros_like(self._lead_in) if is_silent else self._lead_in, samples])
        self._emit(0, samples, times if self._burst == "none" else self._burst_tags(counts, samples.size) + times)
        self._after_silence = is_silent
        if counts:
            self._check_timing(bool(times))
        return 1

    def _idle_frames_before_a_packet(self, offset: int, waiting: int) -> int:
        """They would delay the packet. The input buffer cannot be made small, because its size is in whole pages."""
        packets = self.get_tags_in_range(0, offset, offset + waiting, symbol(PACKET))
        count = min((tag.offset for tag in packets), default=offset) - offset
        return count if count and len(self.get_tags_in_range(0, offset, offset + count, symbol(IDLE))) == count else 0

    def _burst_tags(self, counts: list[Any], size: int) -> list[Tag]:
        """The tags for the ``size`` samples of one frame and any lead-in. ``counts`` are its ``otfs_packet`` values."""
        tags: list[Tag] = []
        if not self._left_in_burst:
            whole_packet = self._burst == "packet" and counts and pmt.is_integer(counts[0])
            self._left_in_burst = min(max(pmt.to_long(counts[0]), 1), 1 << 20) if whole_packet else 1
            tags.append((0, symbol(START_OF_BURST), pmt.PMT_T, self._setup.symbol))
            if self._length_tag is not None:
                tags.append((0, self._length_tag, pmt.from_long(size + (self._left_in_burst - 1) * self._samples)))
        self._left_in_burst -= 1
        return tags if self._left_in_burst else [*tags, (size - 1, symbol("tx_eob"), pmt.PMT_T)]

    def _check_timing(self, is_timed: bool) -> None:
        """No tag makes gr-uhd forget a time while it reads length tags, so a warning is all that is possible."""
        if self._was_timed and not is_timed and self._burst != "none" and self._length_tag is not None:
            self.notices.problem("tx_time", _STALE_TIME)
        self._was_timed |= is_timed
