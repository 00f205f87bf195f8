# SPDX-License-Identifier: GPL-3.0-or-later
"""Explains why frames were lost in real audio."""

import math

import numpy as np

import otfsmfic as otfs
from otfsmfic._units import sample_rate_text
from otfsmfic.air.audio import audio_band
from otfsmfic.air.audio_level import CLIPPED, SILENT, LevelWatch
from otfsmfic.air.profile import frame_seconds
from otfsmfic.cli.rx.candidates import built_in_like
from otfsmfic.cli.rx.diagnosis import FALSE_ALARMS, WRONG_FORMAT, Diagnosis
from otfsmfic.cli.rx.source import Source
from otfsmfic.cli.rx.spectrum import OccupiedBand

_WIDTH_ERROR = 0.2  # tuned. A band that is further from the profile's width is not taken for its signal.


class AudioDiagnosis(Diagnosis):
    """It infers no SNR from the spectrum: behind a radio's filter, noise has the shape of the signal."""

    def __init__(self, profile: otfs.Profile, counters: otfs.Counters, sample_rate: float, source: Source) -> None:
        super().__init__(profile, counters, sample_rate, source)
        self._watch, self._occupied = LevelWatch(sample_rate), OccupiedBand(sample_rate)

    def add_samples(self, samples: np.ndarray) -> None:
        self.alerts += self._watch.add(samples)
        self._clipped = self._watch.has_clipped
        if not self._counters.frames_good:
            sizes = abs(samples)
            self._peaks[0] = max(self._peak, float(sizes.max(initial=0, where=np.isfinite(sizes))))
            self._occupied.add(samples)

    def width_error(self) -> float:
        edges = self._occupied.edges()
        return math.inf if edges is None else abs((edges[1] - edges[0]) / self._band - 1)

    def mistuned_at(self) -> float | None:
        edges = self._occupied.edges()
        if self.has_headers or edges is None or self.width_error() > _WIDTH_ERROR:
            return super().mistuned_at()
        centre = sum(edges) / 2 - self._profile.audio_carrier_hz
        return centre if abs(centre - self._source.offset) > self._capture_range else None

    def _mistuning(self, centre: float) -> str:
        return (
            f"the signal is {abs(centre - self._source.offset):.0f} Hz off: "
            f"tune the radio, or try --offset {centre:.0f}"
        )

    def causes(self) -> list[str]:
        counters, needed = self._counters, frame_seconds(self._profile)
        if (seconds := counters.samples / self._profile.sample_rate) < needed:
            return [f"the audio lasts only {seconds:.2f} s, and a frame lasts {needed:.2f} s"]
        if self._watch.is_silent:
            return [SILENT]
        if counters.bad_samples > WRONG_FORMAT * counters.samples:
            return ["the samples are not in the format assumed: give --format"]
        causes = [CLIPPED] * self._clipped
        if self._source.sample_rate is None:
            causes.append(f"the sample rate is not {self._sample_rate:.0f}: give --sample-rate")
        if (centre := self.mistuned_at()) is not None:
            return [*causes, self._mistuning(centre)]
        if counters.bad_headers >= FALSE_ALARMS:
            causes.append(f"{counters.bad_headers} headers failed: the signal is too weak, or has too much echo")
        else:
            causes.append(f"the signal is absent or too weak (the peak is {self._peak:.3g} of full scale)")
        return [
            *causes,
            "noise suppression or echo cancellation has removed the signal: switch them off",
            "the radio is mistuned: tune it, or give --offset in Hz",
            "the transmitter uses another profile: give its --profile",
        ]

    def spectrum(self) -> list[str]:
        if self._counters.bad_samples or self._watch.is_silent or (edges := self._occupied.edges()) is None:
            return []
        lowest, highest = (edge + self._source.offset for edge in audio_band(self._profile))
        names = ", ".join(built_in_like(self._profile)) or "this profile"
        return [
            f"At {sample_rate_text(self._sample_rate)}, most of the audio's power is from {edges[0]:.0f} to "
            f"{edges[1]:.0f} Hz. The signal of {names} is from {lowest:.0f} to {highest:.0f} Hz."
        ]
