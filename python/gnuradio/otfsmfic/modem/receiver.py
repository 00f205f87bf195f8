# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem's receiver."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr

import otfsmfic as otfs
from gnuradio.otfsmfic.modem.frame_ports import PORTS, FramePorts
from gnuradio.otfsmfic.modem.times import StreamClock
from gnuradio.otfsmfic.runtime.block import MAX_WORK_SECONDS, Block, Hierarchy
from gnuradio.otfsmfic.runtime.workarounds import InputBuffer
from otfsmfic._checks import antenna_count
from otfsmfic.files.samples import stacked
from otfsmfic.receive.decoder import REFINEMENTS
from otfsmfic.receive.pacer import slack_samples
from otfsmfic.receive.pipeline import Pipeline

_INPUT_BUFFER = 1 << 19


class receiver_sink(Block):
    """The block inside ``receiver``. Connect ``input_buffer`` to its inputs.

    It leaves the last processed sample unconsumed. Otherwise the scheduler would stop the block at the end of the
    stream, without a work call in which to finish the last frame.
    """

    _label = "Receiver"

    def __init__(self, pipeline: Pipeline, buffer_samples: int) -> None:
        super().__init__([np.complex64] * pipeline.antennas, [])
        self.input_buffer = InputBuffer(self.buffers, gr.sizeof_gr_complex, buffer_samples, pipeline.antennas)
        self._pipeline, self._ports = pipeline, FramePorts(self, pipeline.profile)
        pipeline.warn = self.notices.log
        self._origin = self._next = 0  # the stream offsets of the pipeline's first and next samples

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1 if self.input_buffer.has_ended or self._next != self.gateway.nitems_read(0) + 1 else 2] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        available, offset = min(map(len, input_items)), self.gateway.nitems_read(0)
        if offset < self._next - 1:
            self._pipeline.restart()
            self._start_stream(offset)
        used, deadline = self._next - offset, time.monotonic() + MAX_WORK_SECONDS
        while used < available:
            first, used = used, min(used + self._pipeline.piece, available)
            chunk = stacked([items[first:used] for items in input_items])
            self._ports.clock.read_tags(self.gateway, offset + first, offset + used, self._origin)
            # Frames stay in the pipeline only if some input stays unconsumed, which guarantees another work call.
            self._publish(self._pipeline.feed, chunk, used < available)
            if time.monotonic() > deadline:
                break
        self._next = offset + used
        if self.input_buffer.items_written == self._next:
            self._pipeline.note_caught_up()
        if ended := self.input_buffer.ends_at(self._next):
            self._publish(self._pipeline.end_stream)
            self._start_stream(self._next)
        self.consume_each(used if ended else used - 1)
        return 0

    def _start_stream(self, offset: int) -> None:
        self._origin = self._next = offset
        self._ports.clock = StreamClock(self._pipeline.profile.sample_rate)

    def _publish(self, work: Callable[..., list[Any]], *arguments: Any) -> None:
        try:
            for result in work(*arguments):
                if isinstance(result, BaseException):
                    self.notices.drop("frame", result)
                else:
                    self._ports.publish(result, self._pipeline.counters)
        except Exception as error:
            self.notices.drop("frame", error)

    def stop(self) -> bool:
        self._publish(self._pipeline.feed, np.zeros((self._pipeline.antennas, 0), np.complex64), False)
        return super().stop()


class receiver(Hierarchy):
    """The modem's receiver: synchronisation, channel estimation, detection, decoding and packet reassembly.

    It gives the same results as ``otfsmfic.Receiver``. After a gap in the stream, it resynchronises on the next
    complete frame.

    Inputs:

    * 0 to ``antennas - 1``: each antenna's samples, ``complex64``, at ``profile.sample_rate``. They must be sampled
      together. The stream ends with the shortest input.

    Tags:

    * ``rx_time``, read from any input that has it, gives the packets their time. No tag is required.

    Messages:

    * ``pdus`` (output): a PDU of bytes for each packet. In the metadata, ``start`` is the index of the packet's first
      sample, and ``rx_time`` is the time of that sample, if it is known. ``sequence``, ``snr_db``, ``level_dbfs`` and
      ``carrier_offset_hz`` are those of the packet's last frame.
    * ``report`` (output): a dictionary for each frame, with the measurements of an ``otfsmfic.FrameReport``, the frame
      and packet counters, and the delay-Doppler map in ``delay_doppler`` and ``doppler_bins``. With an audio
      profile, ``delay_bin_s`` and ``doppler_bin_hz`` give the size of the map's bins.
    * ``symbols`` (output): a PDU with one frame's equalised symbols, ``complex64``, at most 20 times a second.

    Args:
        profile: An ``otfsmfic.Profile``, the name of a built-in one, or the path of a profile file.
        detector: One of ``otfsmfic.DETECTORS``, a detector class of your own, or a reference to such a class.
        iterations: The maximum number of detector iterations for each frame.
        refinements: The maximum number of rounds of decoder feedback for each frame, from 0 to 50.
        threads: The number of decoding threads, from 1 to 64. None selects one for each core, up to 8, or one thread
            for a detector class of your own.
        live: Set it when the source is a radio. If the receiver falls behind real time, it then sheds decoder feedback
            first and whole frames next, and counts both in ``counters``.
        antennas: The number of inputs that it combines, from 1 to 4.

    Attributes:
        profile (otfsmfic.Profile): The loaded profile.
    """

    def __init__(
        self,
        profile: Any = "default",
        detector: Any = "ep-mfic",
        iterations: int = 20,
        refinements: int = REFINEMENTS,
        *,
        threads: int | None = None,
        live: bool = False,
        antennas: int = 1,
    ) -> None:
        antennas = antenna_count(antennas)
        super().__init__(
            "otfs_receiver", gr.io_signature(antennas, antennas, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        )
        self.profile = otfs.Profile.load(profile)
        self._pipeline = Pipeline(self.profile, detector, iterations, refinements, threads, live, antennas)
        # Radio sources have small buffers, which a pause of a few milliseconds would overflow.
        rate = self.profile.sample_rate
        buffer_samples = max(_INPUT_BUFFER, slack_samples(rate, self.profile.frame_samples / rate) if live else 0)
        self._sink = self._add_child(receiver_sink(self._pipeline, buffer_samples))
        for port in range(antennas):
            self.connect((self, port), (self._sink.input_buffer.block, port), (self._sink, port))
        for name in PORTS:
            self.message_port_register_hier_out(name)
            self.msg_connect(self._sink, name, self, name)

    @property
    def counters(self) -> otfs.Counters:
        """A copy of the current ``otfsmfic.Counters``: the counts of samples, frames, packets and bit errors."""
        return dataclasses.replace(self._pipeline.counters)

    @property
    def dropped(self) -> int:
        """The number of frames that were dropped because a stage raised an exception.

        Frames that failed to decode or were shed are counted in ``counters`` instead.
        """
        return self._sink.dropped
