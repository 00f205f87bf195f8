# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples to bytes."""

import os
import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic._checks import complex_array
from otfsmfic.air.profile import Profile
from otfsmfic.receive.decoder import REFINEMENTS
from otfsmfic.receive.pipeline import Pipeline
from otfsmfic.receive.reports import Counters, FrameReport


class Receiver:
    """Finds and decodes frames in a stream at ``profile.sample_rate``, which may be cut anywhere.

    It estimates the timing, the carrier and the channel from the preamble and the pilots. It decodes the frames of any
    profile that differs from its own only in modulation and code rate. The results depend neither on the number of
    threads nor on the computer's speed, unless ``live`` is set.

    Args:
        profile: A ``Profile``, the name of a built-in one, or a TOML file.
        detector: Any detector that ``Detector`` takes.
        iterations: The detector's limit on iterations.
        refinements: The most rounds of decoder feedback, through the estimator and the detector, for a frame that
            fails its CRC by a small margin.
        threads: How many threads decode frames. By default there is one for each core, up to 8, or one in all for a
            user's detector.
        live: Limits the work to the duration of the samples. When it is short of time, the receiver sheds decoder
            feedback and then whole frames, and counts both.
        antennas: How many antennas it combines, from 1 to 4. They must share an oscillator and a sample clock, as the
            channels of one radio do. Their gains, phases and noise levels may differ.

    Attributes:
        profile: The ``Profile``.
        antennas: The number of antennas.
        counters: The running ``Counters``.
    """

    def __init__(
        self,
        profile: Profile | str | os.PathLike[str] = "default",
        detector: Any = "ep-mfic",
        iterations: int = 20,
        refinements: int = REFINEMENTS,
        *,
        threads: int | None = None,
        live: bool = False,
        antennas: int = 1,
    ) -> None:
        self.profile = Profile.load(profile)
        self._pipeline = Pipeline(self.profile, detector, iterations, refinements, threads, live, antennas)
        self.antennas = self._pipeline.antennas
        self._lock = threading.Lock()
        self.counters: Counters = self._pipeline.counters

    def receive(self, samples: ArrayLike) -> list[FrameReport]:
        """Takes the next samples, ``(n,)`` or ``(antennas, n)``, and reports each frame that they complete."""
        stream = complex_array(samples, "samples")
        if stream.shape[:-1] != (self.antennas,) and not (self.antennas == stream.ndim == 1):
            expected = (
                "one dimension" if self.antennas == 1 else f"the shape ({self.antennas}, n), a row for each antenna"
            )
            raise ValueError(f"samples must have {expected}, not the shape {stream.shape}")
        with np.errstate(over="ignore"):
            stream = stream.astype(np.complex64, copy=False)
        with self._lock:
            return list(self._pipeline.receive(stream))

    def finish(self) -> list[FrameReport]:
        """Ends the stream, and reports a last frame that its end cut short. Further samples are a new stream."""
        with self._lock:
            return list(self._pipeline.finish())
