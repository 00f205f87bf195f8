# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's detector."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pmt

import otfsmfic as otfs
from gnuradio.otfsmfic.link.channel_tags import read_channel
from gnuradio.otfsmfic.runtime.frames import FrameBlock, FrameMetadata
from gnuradio.otfsmfic.runtime.messages import FIRST_BIT, Port, map_fields, symbol
from gnuradio.otfsmfic.runtime.setups import Setup, grid_settings
from otfsmfic._checks import antenna_count
from otfsmfic.channel.known import FrameChannel, KnownAntennas, KnownChannel
from otfsmfic.channel.taps import delay_doppler_map
from otfsmfic.detect.batch import BatchDetector, Decisions, FrameResult
from otfsmfic.detect.mismatch import mismatch
from otfsmfic.detect.registry import QUICK
from otfsmfic.waveform.grid import checked_grid
from otfsmfic.waveform.point_sets import PointSet

# The buffers between a modulator and a detector hold less than the larger of these two amounts.
_ITEMS_IN_FLIGHT = 1 << 19
_FRAMES_IN_FLIGHT = 32
_SETTER_TIMEOUT_SECONDS = 0.3  # a GUI chooser may call the modulator's setter this long before ours
_INPUT_BUFFER_BATCHES = 4  # one work call may consume two batches, and must leave more than one
_MAX_CONSTELLATIONS = 6
_CHECK_INTERVAL = 64  # frames between two checks of the residual
_FAILED_CHECKS_TO_WARN = 3  # consecutive ones, because a frame in a deep fade may also fail


class _Candidate:
    """A detector for one of the constellations that the incoming frames may use."""

    def __init__(self, make: Callable[..., otfs.Detector], constellation: Any, threads: int | None) -> None:
        self.batch = BatchDetector(partial(make, constellation=constellation), threads)
        self._setup = Setup.of("", constellation=PointSet(self.batch.constellation).plain())
        self._cached_mismatch: tuple[Setup | None, str | None] = None, None

    def mismatch(self, setup: Setup) -> str | None:
        if setup is not self._cached_mismatch[0]:
            self._cached_mismatch = setup, setup.mismatch(self._setup)
        return self._cached_mismatch[1]


class _Job(NamedTuple):
    """A batch of frames that has been submitted to the worker threads."""

    results: Callable[[], list[FrameResult]]
    frames: np.ndarray
    metadata: list[FrameMetadata]
    channels: list[FrameChannel]
    constellation: otfs.Constellation
    pilot: otfs.EmbeddedPilot | None


class detector(FrameBlock):
    """Detects the symbols of each received grid, given its channel, as ``otfsmfic.Detector`` does.

    If the frames have an embedded pilot, the outputs contain only the data symbols. A frame with a missing or invalid
    channel tag is dropped. Below, B is the number of bits in a symbol.

    Inputs:

    * 0 and up, one for each antenna: the received grid, ``complex64``, ``grid.received_size`` values for each frame.
      All inputs must carry the same frames in the same order.

    Outputs:

    * 0: the detected bits, ``uint8``, one bit in each byte, ``M*N*B`` for each frame.
    * 1 (optional): the equalised symbols, ``complex64``, ``M*N`` for each frame.
    * 2 (optional, needs output 1): the LLRs ``log P(0)/P(1)``, ``float32``, ``M*N*B`` for each frame.

    Tags:

    * ``otfs_channel``, required on the first item of each frame at each input. It is not passed on. See
      ``channel_tag``.
    * ``otfs_frame``, on every output: the frame's number.
    * ``otfs_first_bit``, on output 0: the offset of the frame's first bit in the sent bits, for the ``ber_meter``.

    Messages:

    * ``report`` (output): a dictionary for each frame, with ``frame``, ``iterations``, ``converged``, ``theta``,
      ``dropped``, and the delay-Doppler map in ``delay_doppler`` and ``doppler_bins``. The map is that of the
      antenna with the highest SNR.

    Args:
        name: One of ``otfsmfic.DETECTORS``, a detector class of your own, or a reference to such a class:
            ``"module:Class"`` or ``"file.py:Class"``.
        grid: The frame's ``otfsmfic.Grid``.
        constellation: A name, a list of points or a GNU Radio constellation object.
        iterations: The maximum number of iterations for each frame.
        direction: ``"forward"`` or ``"backward"``, the order in which a one-way detector visits the symbols.
        damping: The fraction of each update that is applied, from 0.01 to 1. Only ``mrc`` and the AMP and GMP
            detectors accept it. None selects the detector's default.
        threads: The number of worker threads, from 1 to 64. Each has its own instance of the detector. Frames leave
            in order, and a built-in detector's output does not depend on this number. None selects one thread for
            each core, up to 8 and fewer for very large grids, or one thread for a class of your own.
        antennas: The number of antennas that it combines, and of inputs, from 1 to 4.

    Attributes:
        frames (int): The number of frames detected.
    """

    def __init__(
        self,
        name: Any,
        grid: otfs.Grid,
        constellation: Any = "16qam",
        iterations: int = 20,
        *,
        direction: str = "forward",
        damping: float | None = None,
        threads: int | None = None,
        antennas: int = 1,
    ) -> None:
        outputs = [np.uint8, np.complex64, np.float32]
        super().__init__(np.complex64, checked_grid(grid).received_size, outputs, 2, antenna_count(antennas))
        self._grid, self._report, self.frames = grid, Port(self, "report"), 0
        self._make = partial(
            otfs.Detector, name=name, grid=grid, iterations=iterations, direction=direction, damping=damping
        )
        self._threads = threads
        # The last candidate has the current constellation. Frames that are still in the buffers may need the others.
        self._candidates = [_Candidate(self._make, constellation, self._threads)]
        self._changed, self._transition_frames, self._constellation_matches = threading.Condition(), 0, False
        self._cached_pilot: tuple[Any, otfs.EmbeddedPilot | None] = (None, None), None
        self._next_check = self._failed_checks = 0
        self._job: _Job | None = None
        self._has_backlog = False  # more than one batch of input is waiting
        self._declare_settings(**grid_settings(grid, False), **({"antennas": self._inputs} if self._inputs > 1 else {}))
        self._set_rate(grid.size * self._candidates[0].batch.constellation.bits_per_symbol, grid.received_size)

    def set_detector(self, name: Any) -> None:
        """Selects another detector, from the next batch of frames on. ``name`` is as in the constructor."""
        self._rebuild(name=name)

    def set_iterations(self, iterations: int) -> None:
        """Sets the maximum number of iterations for each frame, from the next batch of frames on."""
        self._rebuild(iterations=iterations)

    def set_constellation(self, constellation: Any) -> None:
        """Sets the constellation, which is as in the constructor.

        If the modulator is changed at the same time, the frames that are still in the buffers are detected with the
        constellation with which they were sent.
        """
        candidate = _Candidate(self._make, constellation, self._threads)
        with self._changed:
            self._candidates = [*self._candidates[1 - _MAX_CONSTELLATIONS :], candidate]
            in_flight = max(_ITEMS_IN_FLIGHT // self._length, _FRAMES_IN_FLIGHT) + self._input_buffer_frames()
            self._transition_frames = in_flight if self._constellation_matches else 0
            self._changed.notify()

    def _rebuild(self, **changes: Any) -> None:
        make = partial(self._make, **changes)
        with self._changed:
            self._candidates = [_Candidate(make, each.batch.constellation, self._threads) for each in self._candidates]
            self._make = make

    def _batch_frames(self) -> int:
        batch = self._candidates[-1].batch
        # A slow detector gets one frame for each thread, because a longer job would delay a stop.
        return max(self._default_batch_frames, batch.threads) if batch.name in QUICK else batch.threads

    def _input_buffer_frames(self) -> int:
        """Several batches, so that the upstream blocks can prepare the next frames while the threads are busy."""
        threads = self._candidates[-1].batch.threads
        return _INPUT_BUFFER_BATCHES * max(self._default_batch_frames, threads) if threads > 1 else 0

    def _candidate_for(self, setup: Setup, frames: int) -> _Candidate:
        with self._changed:
            if self._transition_frames <= 0:
                del self._candidates[:-1]
            self._transition_frames -= frames

            def matching() -> _Candidate | None:
                return next((each for each in reversed(self._candidates) if not each.mismatch(setup)), None)

            found = self._changed.wait_for(matching, _SETTER_TIMEOUT_SECONDS if self._constellation_matches else 0)
            self._constellation_matches, candidate = bool(found), found or self._candidates[-1]
        self.notices.problem("constellation", candidate.mismatch(setup))
        return candidate

    def _pilot_in(self, setup: Setup) -> otfs.EmbeddedPilot | None:
        settings = setup.get("max_delay"), setup.get("power_db")
        if settings != self._cached_pilot[0]:
            self._cached_pilot = settings, None if settings[0] is None else otfs.EmbeddedPilot(self._grid, *settings)
        return self._cached_pilot[1]

    def _consume_input(self, items: np.ndarray, offset: int) -> int:
        """Leaves a job running only if some input stays unconsumed, because that guarantees another work call."""
        self._has_backlog = self._filled + len(items) > self._batch_frames() * self._length
        used = super()._consume_input(items, offset)
        if used == len(items):
            self._finish_job()
        return used

    def _process(self, frames: np.ndarray, metadata: list[FrameMetadata]) -> None:
        batch, pilot = self._candidate_for(metadata[0].setup, len(metadata)).batch, self._pilot_in(metadata[0].setup)
        channels = [self._channel_of(meta) for meta in metadata]
        # This job starts before the previous one is finished, so the workers stay busy while this thread writes tags.
        if background := self._has_backlog and batch.threads > 1:
            frames = frames.copy()  # the next batch reuses the buffer
        results = batch.start(frames, channels, pilot.known if pilot else None, background)
        self._finish_job()
        self._job = _Job(results, frames, metadata, channels, batch.constellation, pilot)
        if not background:
            self._finish_job()

    def _channel_of(self, meta: FrameMetadata) -> FrameChannel:
        antennas = [read_channel(each.channel, self._grid) for each in meta.of_inputs()]
        return KnownAntennas(antennas) if len(antennas) > 1 else antennas[0]

    def _strongest(self, y: np.ndarray, channel: FrameChannel) -> tuple[np.ndarray, KnownChannel]:
        if isinstance(channel, KnownChannel):
            return y, channel
        index = channel.strongest(self._grid)
        return y[index], channel.antennas[index]

    def _finish_job(self) -> None:
        job, self._job = self._job, None
        if job is None:
            return
        try:
            self._deliver(job)
        except Exception as error:
            for _ in job.metadata:
                self.notices.drop("frame", error)

    def _deliver(self, job: _Job) -> None:
        metadata: list[FrameMetadata] = []
        results: list[Decisions | otfs.Detection] = []
        for y, meta, channel, result in zip(job.frames, job.metadata, job.channels, job.results(), strict=True):
            if isinstance(result, Exception):
                self.notices.drop("frame", result)
                continue
            if (count := self.frames + len(results)) >= self._next_check:
                self._check_residual(*self._strongest(y, channel), result, job, count)
            if self._report.connected:
                self._publish(meta, self._strongest(y, channel)[1], result)
            metadata.append(meta)
            results.append(result)
        if results:
            self._emit_results(metadata, results, job.pilot)
        self.frames += len(results)

    def stop(self) -> bool:
        self._finish_job()
        return super().stop()

    def _check_residual(self, y: np.ndarray, known: KnownChannel, result: Any, job: _Job, count: int) -> None:
        decided = job.constellation.map(result.bits) if isinstance(result, Decisions) else result.symbols
        guard = job.pilot.known[0] if job.pilot else None
        text = (
            mismatch(y, known.taps(self._grid), known.noise_var, decided, self._grid, guard)
            if self._constellation_matches
            else None
        )
        self._failed_checks = self._failed_checks + 1 if text else 0
        self._next_check = count + (1 if 0 < self._failed_checks < _FAILED_CHECKS_TO_WARN else _CHECK_INTERVAL)
        self.notices.problem("fit", text if self._failed_checks >= _FAILED_CHECKS_TO_WARN else None)

    def _emit_results(
        self, metadata: list[FrameMetadata], results: list[Any], pilot: otfs.EmbeddedPilot | None
    ) -> None:
        tags = [meta._replace(channel=None).all_tags() for meta in metadata]
        for port, field in enumerate(("bits", "estimates", "llr")[: self._connected_outputs]):
            values = [pilot.extract(getattr(each, field)) if pilot else getattr(each, field) for each in results]
            self._emit_frames(port, values, tags if port else _with_first_bits(metadata, tags, values[0].size))

    def _publish(self, meta: FrameMetadata, known: KnownChannel, result: Decisions | otfs.Detection) -> None:
        fields = {"frame": meta.number, "iterations": result.iterations, "converged": result.converged}
        delay_doppler = map_fields(delay_doppler_map(known.taps(self._grid), self._grid))
        self._report.publish(fields | {"theta": result.theta, "dropped": self.dropped} | delay_doppler)


def _with_first_bits(metadata: list[FrameMetadata], tags: list[list[Any]], frame_bits: int) -> list[list[Any]]:
    """Adds the ``otfs_first_bit`` tag to each frame's tags.

    The mapper's setup gives the frame and the bit at which its frame size last changed, and the new size in bits.
    """
    frame, bit, bits_per_frame = metadata[0].setup.get("first_bit") or (0, 0, frame_bits)
    positions = (pmt.from_long(bit + (meta.number - frame) * bits_per_frame) for meta in metadata)
    return [
        [*frame_tags, (0, symbol(FIRST_BIT), position)] for frame_tags, position in zip(tags, positions, strict=True)
    ]
