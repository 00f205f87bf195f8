# SPDX-License-Identifier: GPL-3.0-or-later
"""All stages on a pool of threads: what ``Receiver``, the receiver block and ``rx`` run."""

import logging
import math
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from otfsmfic import _native
from otfsmfic._checks import antenna_count
from otfsmfic._threads import MAX_THREADS, thread_count
from otfsmfic.air.layout import layout_of
from otfsmfic.air.profile import Profile, frame_seconds
from otfsmfic.detect.banded import BAND_DETECTORS
from otfsmfic.detect.detector import detector_name
from otfsmfic.detect.registry import DETECTORS
from otfsmfic.receive.decoder import DecodedFrame, FrameDecoder
from otfsmfic.receive.estimator import ChannelInfo
from otfsmfic.receive.pacer import Pacer
from otfsmfic.receive.reports import FrameReport
from otfsmfic.receive.statistics import Statistics
from otfsmfic.receive.synchroniser import Synchroniser, SyncInfo

_SYMBOLS_PER_THREAD = 1 << 14  # in progress at once with a native detector, so that no thread waits for Python
_NO_SAMPLES = np.zeros(0, np.complex64)


def _raising(results: list[FrameReport | BaseException]) -> Iterator[FrameReport]:
    for result in results:
        if isinstance(result, BaseException):
            raise result
        yield result


class Pipeline:
    """Takes a stream in pieces of at most ``piece`` samples, so that no call takes long and a stop is prompt.

    The arguments are those of ``Receiver``. One thread at a time may use it.
    """

    def __init__(
        self,
        profile: Profile,
        detector: Any,
        iterations: int,
        refinements: int,
        threads: int | None,
        live: bool,
        antennas: int = 1,
    ) -> None:
        self.antennas = antenna_count(antennas)
        name, self.profile, self._layout = detector_name(detector), profile, layout_of(profile)
        # A user's class may count on seeing every frame, in order.
        self.threads = thread_count(threads, MAX_THREADS if name in DETECTORS else 1)
        frames = self.threads * (max(_SYMBOLS_PER_THREAD // profile.grid.size, 1) if name in BAND_DETECTORS else 1)
        self.piece, self._backlog = frames * profile.frame_samples, frames if self.threads > 1 else 0
        self._decoders = [
            FrameDecoder(self._layout, detector, iterations, refinements, self.antennas) for _ in range(self.threads)
        ]
        self._pacer = Pacer(profile.sample_rate, frame_seconds(profile)) if live else None
        self.warn: Callable[[str], object] = logging.getLogger("otfsmfic").warning
        self._statistics = Statistics(self._layout)
        self.counters = self._statistics.counters
        self._start_stream()

    def _start_stream(self) -> None:
        self.synchroniser, self._bad_before = Synchroniser(self._layout, self.antennas), self.counters.bad_samples
        self._native = _native.kernels.Pipeline(self.synchroniser.native, [each.native for each in self._decoders])
        # Threads that call a Python detector must end before the interpreter does.
        self._abandon = weakref.finalize(self, self._native.cancel)

    def restart(self) -> None:
        """Starts a new stream, without the frames under way. The counts continue."""
        self._abandon()
        self._start_stream()

    def cancel(self) -> None:
        """Forgets the frames under way."""
        self._native.cancel()
        if self._pacer:
            self._pacer.rest()

    def note_caught_up(self) -> None:
        """For a caller that has no samples waiting after a piece. The receiver is then not behind, however busy it was.

        Without this, the pacer can only estimate the lag from the time between calls. That matters at a load just under
        100%, which is usual: frames that arrive one at a time run on one thread, and further threads start only when
        there is a backlog.
        """
        if self._pacer:
            self._pacer.clear_lag()

    def feed(self, samples: np.ndarray, more: bool) -> list[FrameReport | BaseException]:
        """Takes the next piece, and gives each frame that has ended, or its exception, in order.

        The samples are complex64, ``(antennas, n)``, or ``(n,)`` from one antenna.
        With ``more``, the caller has further samples at hand, and some frames may stay under way until a later call.
        """
        deadlines = self._pacer.take(samples.shape[-1]) if self._pacer else (math.inf, math.inf)
        ended = self._native.feed(samples, self._backlog if more else 0, *deadlines)
        self.counters.samples += samples.shape[-1]
        self.counters.bad_samples = self._bad_before + self.synchroniser.native.bad_samples()
        results: list[FrameReport | BaseException] = []
        for frame in ended:
            if frame is None:
                self._statistics.add_shed()
            elif isinstance(frame, BaseException):
                results.append(frame)
            else:
                sync, channel, delay_doppler, decoded, antennas = frame
                results.append(
                    self._statistics.add(
                        SyncInfo(*sync),
                        ChannelInfo(*channel),
                        delay_doppler,
                        DecodedFrame.from_native(*decoded),
                        antennas,
                    )
                )
        if self._pacer:
            self._pacer.warn_once(self.counters, self.warn)
            if not more:
                self._pacer.rest()
        return results

    def end_stream(self) -> list[FrameReport | BaseException]:
        """Gives what is left, with the frame that the end of the stream cut short. Further samples are a new stream."""
        self._native.finish()
        results = self.feed(_NO_SAMPLES, more=False)
        self.restart()
        return results

    def finish(self) -> Iterator[FrameReport]:
        """As ``end_stream``, but it raises a frame's exception."""
        return _raising(self.end_stream())

    def receive(self, samples: np.ndarray = _NO_SAMPLES, more: bool = False) -> Iterator[FrameReport]:
        """As ``feed``, for any number of samples. It raises a frame's exception."""
        try:
            for start in range(0, max(samples.shape[-1], 1), self.piece):
                end = start + self.piece
                yield from _raising(self.feed(samples[..., start:end], more or end < samples.shape[-1]))
        except BaseException:
            self.cancel()
            raise
