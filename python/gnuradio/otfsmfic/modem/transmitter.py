# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem's transmitter."""

from functools import partial
from typing import Any

from gnuradio import gr

import otfsmfic as otfs
from gnuradio.otfsmfic.modem.framer import PDUS, QUEUE_BYTES, framer, stream_framer
from gnuradio.otfsmfic.modem.shaper import shaper
from gnuradio.otfsmfic.runtime.block import Hierarchy


class transmitter(Hierarchy):
    """The modem's transmitter, from packets to samples. It consists of a ``framer`` and a ``shaper``.

    In air format 2, packets that are waiting share frames. There is no aggregation delay, and a packet with a
    ``tx_time`` is always sent in a burst of its own.

    Inputs:

    * 0, only with ``input_tag``: packets as a tagged stream of ``uint8``. It has back-pressure, so it cannot overflow
      the queue.

    Outputs:

    * 0: samples, ``complex64``, at ``profile.sample_rate``, ``profile.frame_samples`` for each frame, plus any
      lead-in.

    Tags:

    * ``tx_sob`` and ``tx_eob``, on the first and the last sample of each burst.
    * The length tag, on the first sample of each burst.
    * ``tx_time``, on the same sample, if the PDU or the first byte of the input packet has one.

    Messages:

    * ``pdus`` (input): PDUs of 1 to 65536 bytes. The metadata may have ``tx_time``, a tuple of whole seconds and a
      fraction of a second.

    Args:
        profile: An ``otfsmfic.Profile``, the name of a built-in one, or the path of a profile file.
        mode: What is sent while no packet is waiting: nothing (``"bursts"``), zeros (``"continuous"``) or the test
            pattern (``"test-pattern"``).
        burst: What the burst tags enclose: each ``"packet"``, each ``"frame"``, or ``"none"`` for no burst tags.
        length_tag: The key of the tag that gives a burst's length in samples. If it is empty, that tag is left out.
        queue_bytes: The size of the packet queue in bytes. A PDU that arrives when the queue is full is dropped.
        input_tag: The key of the tags that give the packet lengths on input 0. If it is empty, there is no such input.
        tail_frames: The number of silent frames at the end of each burst, which flush it through downstream filters.
            With None, one silent frame is sent after 50 ms without a packet, unless the last burst was timed.
        drain_seconds: The duration of the silence at the end of the stream, which flushes a radio's queue.
        lead_in_seconds: The duration of a signal at the start of each burst, from 0 to 5 seconds, in which a radio can
            settle. The burst tags include it, and ``tx_time`` is the time of its first sample. With no burst tags, it
            is sent before the first frame, after a silent frame, and before a timed packet.
        papr_db: Limits the peaks to this peak-to-average power ratio, from 2.5 to 13 dB, and scales them to 0.95. That
            raises the mean power by ``13.5 - papr_db`` dB. ``"auto"`` takes the best ratio for the modulation and the
            code rate, and ``"off"`` does not limit. None takes the profile's ``papr_db``.

    Attributes:
        profile (otfsmfic.Profile): The loaded profile.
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
        lead_in_seconds: float = 0.0,
        papr_db: float | str | None = None,
    ) -> None:
        inputs = gr.io_signature(1, 1, gr.sizeof_char) if input_tag else gr.io_signature(0, 0, 0)
        super().__init__("otfs_transmitter", inputs, gr.io_signature(1, 1, gr.sizeof_gr_complex))
        self.profile = otfs.Profile.load(profile)
        make = partial(stream_framer, input_tag) if input_tag else framer
        self.framer = self._add_child(
            make(self.profile, mode, queue_bytes, tail_frames=tail_frames, drain_seconds=drain_seconds)
        )
        self._shaper = self._add_child(
            shaper(self.profile, burst, length_tag, lead_in_seconds=lead_in_seconds, papr_db=papr_db)
        )
        self.connect(self.framer, self._shaper, self)
        if isinstance(self.framer, stream_framer):
            self.connect(self, self.framer.input_buffer.block, self.framer)
        self.message_port_register_hier_in(PDUS)
        self.msg_connect(self, PDUS, self.framer, PDUS)

    # GNU Radio's own versions would apply the size to every inner block, but the framer's items are whole frames.
    def set_min_output_buffer(self, *port_and_samples: int) -> None:
        """Sets the output buffer's minimum size before a start. It takes ``(samples)`` or ``(port, samples)``."""
        self._shaper.set_min_output_buffer(0, port_and_samples[-1])

    def set_max_output_buffer(self, *port_and_samples: int) -> None:
        """Sets the output buffer's maximum size before a start. It takes ``(samples)`` or ``(port, samples)``.

        This also removes the minimum size. A smaller buffer reduces the latency.
        """
        self._shaper.set_min_output_buffer(0, -1)  # our default minimum would override the maximum
        self._shaper.set_max_output_buffer(0, port_and_samples[-1])

    def min_output_buffer(self, port: int = 0) -> int:
        """Returns the output buffer's minimum size in samples, or -1 if there is none."""
        return self._shaper.min_output_buffer(port)

    def max_output_buffer(self, port: int = 0) -> int:
        """Returns the output buffer's maximum size in samples, or -1 if there is none."""
        return self._shaper.max_output_buffer(port)

    def set_mode(self, mode: str) -> None:
        """Sets what is sent while no packet is waiting: ``"bursts"``, ``"continuous"`` or ``"test-pattern"``."""
        self.framer.set_mode(mode)

    @property
    def packets(self) -> int:
        """The number of packets that have been taken from the queue for transmission."""
        return self.framer.packets

    @property
    def dropped(self) -> int:
        """The number of packets that were dropped because they were invalid or the queue was full."""
        return self.framer.dropped
