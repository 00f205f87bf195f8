# SPDX-License-Identifier: GPL-3.0-or-later
"""The lab's receivers behind one interface. They get what was received, and never the sent bits."""

import math
from collections.abc import Callable
from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple, Protocol

import numpy as np

from otfsmfic.detect.any_waveform.detector import WaveformDetector
from otfsmfic.detect.any_waveform.one_tap import subcarrier_gains
from otfsmfic.detect.detector import Detection, Detector
from otfsmfic.detect.ofdm.receiver import PilotReceiver
from otfsmfic.detect.registry import DAMPED
from otfsmfic.sim.link import Link
from otfsmfic.sim.pairs import OFDM_RECEIVERS, OFDM_WITH_PILOTS
from otfsmfic.sim.signals import Signal
from otfsmfic.waveform.transform import to_time


class Received:
    """One signal's frame at one SNR, with ``y`` and ``taps`` for each antenna.

    ``y`` is the delay-Doppler transform of the samples, for every waveform.
    """

    def __init__(self, signal: Signal, y: list[np.ndarray], taps: list[np.ndarray], noise_var: float) -> None:
        self._signal, self.y, self.taps, self.noise_var = signal, y, taps, noise_var

    @cached_property
    def for_detectors(self) -> tuple[tuple[Any, ...], float]:
        """``(y, taps, noise_var)``, and the mean NMSE if they are from the embedded pilot. All detectors share them."""
        antennas, nmse = [(y, taps, self.noise_var) for y, taps in zip(self.y, self.taps, strict=True)], math.nan
        if self._signal.pilot:
            estimates = [self._signal.pilot.estimate(y) for y in self.y]
            antennas = [(found.y, found.taps, found.noise_var) for found in estimates]
            nmse = fmean(found.nmse(taps) for found, taps in zip(estimates, self.taps, strict=True))
        return tuple(zip(*antennas, strict=True)) if len(antennas) > 1 else antennas[0], nmse


class Decisions(NamedTuple):
    """Of the data symbols' bits."""

    bits: np.ndarray
    llr: np.ndarray  # extrinsic
    iterations: int
    nmse: float  # of the channel estimate, or NaN


Detect = Callable[[np.ndarray | None], list[Decisions]]


class LabReceiver(Protocol):
    takes_feedback: bool

    def start(self, received: Received) -> Detect:
        """A function from the data bits' prior LLRs, or None, to the decisions at each of the limits on iterations."""


class _DetectorReceiver:
    """A detector, with the true channel or the embedded pilot's estimate. One run serves all limits."""

    takes_feedback = True

    def __init__(self, signal: Signal, detector: Detector, limits: tuple[int, ...]) -> None:
        self._signal, self._detector, self._limits = signal, detector, limits

    def start(self, received: Received) -> Detect:
        signal, (given, nmse) = self._signal, received.for_detectors

        def decisions(result: Detection) -> Decisions:
            return Decisions(signal.data_of(result.bits), signal.data_of(result.llr), result.iterations, nmse)

        def detect(prior: np.ndarray | None) -> list[Decisions]:
            known, whole = signal.pilot and signal.pilot.known, None if prior is None else signal.in_frame(prior)
            result = self._detector.detect(*given, known=known, prior=whole)
            return [
                decisions(result.trace[limit - 1] if limit < result.iterations else result) for limit in self._limits
            ]

        return detect


class _OfdmPilotReceiver:
    """``wiener`` is the first pass of ``iterative`` alone. With a code, each round of feedback is one further pass."""

    def __init__(self, signal: Signal, receiver: PilotReceiver, is_iterative: bool, limits: tuple[int, ...]) -> None:
        self._signal, self._receiver, self.takes_feedback = signal, receiver, is_iterative
        self._passes = [limit if is_iterative and not signal.code else 1 for limit in limits]

    def start(self, received: Received) -> Detect:
        grid = self._signal.grid
        carriers = [self._signal.waveform.demodulate(to_time(y, grid)).reshape(grid.N, grid.M) for y in received.y]
        frames = {passes: self._receiver.start(carriers, received.noise_var) for passes in self._passes}
        true_gains = [subcarrier_gains(taps, grid) for taps in received.taps]  # only to measure the estimate

        def decisions(prior: np.ndarray | None, passes: int) -> Decisions:
            llr = frames[passes].detect(prior, passes)
            pairs = zip(frames[passes].gains, true_gains, strict=True)
            nmse = fmean(np.sum(abs(found - true) ** 2) / np.sum(abs(true) ** 2) for found, true in pairs)
            return Decisions(llr < 0, llr, 1 if self._signal.code else frames[passes].passes, nmse)

        def detect(prior: np.ndarray | None) -> list[Decisions]:
            results = {passes: decisions(prior, passes) for passes in frames}
            return [results[passes] for passes in self._passes]

        return detect


def make_receiver(link: Link, index: int, limits: tuple[int, ...]) -> LabReceiver:
    """For the pair with this index."""
    signal, (waveform, name), trace = link.signals[index], link.names[index], len(limits) > 1
    if name in OFDM_WITH_PILOTS:
        return _OfdmPilotReceiver(signal, PilotReceiver(signal.pilot, link.alphabet), name == "iterative", limits)
    if waveform == "otfs":
        damping, given = link.experiment.damping if name in DAMPED else None, link.pairs[index].detector
        detector = Detector(given, signal.grid, link.alphabet, limits[-1], trace=trace, damping=damping)
    else:
        detector = WaveformDetector(signal.waveform, OFDM_RECEIVERS.get(name, name), link.alphabet, limits[-1], trace)
    return _DetectorReceiver(signal, detector, limits)
