"""Samples to bytes."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic._checks import complex_array
from otfsmfic.air.profile import Profile
from otfsmfic.channel.taps import delay_doppler_map
from otfsmfic.receive.decoder import FrameDecoder
from otfsmfic.receive.estimator import Estimator
from otfsmfic.receive.frame_detector import FrameDetector
from otfsmfic.receive.synchroniser import SyncedFrame, Synchroniser
from otfsmfic.receive.tally import Counters, FrameReport, Tally
from otfsmfic.waveform.transform import to_delay_doppler


class Receiver:
    """Finds and decodes frames in a stream at ``profile.sample_rate``, which may be cut anywhere.

    ``detector`` is any that ``Detector`` takes. A frame that fails is tried up to ``refinements`` more times,
    with the channel estimated again from the detected data.
    """

    def __init__(
        self,
        profile: Profile | str | os.PathLike[str] = "default",
        detector: Any = "ep-mfic",
        iterations: int = 20,
        refinements: int = 2,
    ) -> None:
        self.profile = Profile.load(profile)
        self._grid = self.profile.grid
        self._synchroniser, self._estimator = Synchroniser(self.profile), Estimator(self.profile)
        self._detector = FrameDetector(self.profile, detector, iterations)
        self._decoder = FrameDecoder(self.profile, detector, iterations, refinements)
        self._tally = Tally(self.profile)
        self.counters: Counters = self._tally.counters

    def receive(self, samples: ArrayLike) -> list[FrameReport]:
        """Takes the next samples ``(n,)``, and reports each frame that they complete."""
        stream = complex_array(samples, "samples")
        if stream.ndim != 1:
            raise ValueError(f"samples must have one dimension, not the shape {stream.shape}")
        self.counters.samples += stream.size
        with np.errstate(over="ignore"):
            frames = self._synchroniser.push(stream.astype(np.complex64, copy=False))
        self.counters.bad_samples = self._synchroniser.bad_samples
        return [self._decode(frame) for frame in frames]

    def _decode(self, frame: SyncedFrame) -> FrameReport:
        estimate = self._estimator.estimate(frame.slots)
        y = to_delay_doppler(frame.slots[1:].ravel(), self._grid)
        decoded = self._decoder.decode(frame.slots, self._detector.detect(y, estimate.taps, estimate.info.noise_var))
        return self._tally.add(frame.info, estimate.info, delay_doppler_map(estimate.taps, self._grid), decoded)
