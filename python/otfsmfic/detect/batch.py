# SPDX-License-Identifier: GPL-3.0-or-later
"""Detects many frames in one call, on several threads. The detector block uses it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic import _native
from otfsmfic._threads import WorkerPool, thread_count
from otfsmfic.channel.known import FrameChannel, KnownChannel
from otfsmfic.channel.paths import Paths, native_paths
from otfsmfic.detect.banded import BAND_DETECTORS
from otfsmfic.detect.detector import Detection, Detector
from otfsmfic.detect.engine import DECISION_THRESHOLD
from otfsmfic.detect.registry import DETECTORS, QUICK

# A thread needs up to about 1 kB for each symbol, or 48 bytes for each edge of a message-passing detector's graph.
# By default, threads are added only while all of them together stay within about 2 GB.
_SYMBOLS_BY_DEFAULT, _EDGES_BY_DEFAULT = 1 << 21, 1 << 25

KnownSymbols = tuple[ArrayLike, ArrayLike] | None


class Decisions(NamedTuple):
    """The fields of a ``Detection`` that a stream carries."""

    bits: np.ndarray
    estimates: np.ndarray
    llr: np.ndarray
    iterations: int
    converged: bool
    theta: float


FrameResult = Decisions | Detection | Exception  # an error in one frame does not affect the others


class _Worker:
    """One thread's detector.

    Where possible it detects all frames in one native call, because each return to Python waits for the GIL. That
    call gives exactly the same results as ``detector``.
    """

    def __init__(self, detector: Detector) -> None:
        self._detector, self._native, grid = detector, None, detector.grid
        if detector.name in BAND_DETECTORS and detector.direction == "forward" and grid.prefix == "frame":
            settings = (DECISION_THRESHOLD, detector.name, detector.iterations)
            self._native = _native.kernels.PathDetector(grid.M, grid.N, *detector.constellation.native, *settings)

    def detect(self, frames: np.ndarray, channels: Sequence[FrameChannel], known: KnownSymbols) -> list[FrameResult]:
        given = list(zip(frames, channels, strict=True))
        results = [None] * len(given)  # the native call also gives None, for a frame that needs the detector's checks
        have_paths = (isinstance(each, KnownChannel) and isinstance(each.channel, Paths) for each in channels)
        if self._native and known is None and all(have_paths):
            single = zip(frames, cast(Sequence[KnownChannel], channels), strict=True)
            results = self._native.detect(
                [(y, native_paths(cast(Paths, paths), cyclic), noise_var) for y, (paths, noise_var, cyclic) in single]
            )
        return [
            Decisions(*result) if result else self._detect_one(*frame, known)
            for result, frame in zip(results, given, strict=True)
        ]

    def _detect_one(self, y: np.ndarray, channel: FrameChannel, known: KnownSymbols) -> Detection | Exception:
        try:
            return self._detector.detect(y, channel.taps(self._detector.grid), channel.noise_var, known=known)
        except Exception as error:
            return error


def _default_thread_limit(detector: Detector) -> int:
    if detector.name not in DETECTORS:
        return 1  # a user's class may rely on getting every frame, in order
    symbols = detector.grid.received_size
    return max(_SYMBOLS_BY_DEFAULT // symbols if detector.name in QUICK else _EDGES_BY_DEFAULT // symbols**2, 1)


class BatchDetector:
    """Spreads frames over ``threads``, each with its own detector from ``make``. None means one per core, up to 8.

    A built-in detector carries nothing from one frame to the next, so the results do not depend on the threads.
    """

    def __init__(self, make: Callable[[], Detector], threads: int | None) -> None:
        first = make()
        self.name, self.constellation = first.name, first.constellation
        self.threads = thread_count(threads, _default_thread_limit(first))
        self._pool = WorkerPool([_Worker(first), *(_Worker(make()) for _ in range(self.threads - 1))])

    def start(
        self, frames: np.ndarray, channels: Sequence[FrameChannel], known: KnownSymbols = None, background: bool = False
    ) -> Callable[[], list[FrameResult]]:
        """Starts to detect ``frames`` ``(count, received_size)``. ``known`` is as for ``Detector.detect``.

        With several antennas, the frames are ``(count, antennas, received_size)``.

        It returns a function that gives the results. With ``background``, ``frames`` must not change until that
        function has been called.
        """
        return self._pool.start(
            lambda worker, part: worker.detect(frames[part], channels[part], known), len(channels), background
        )
