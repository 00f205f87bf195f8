"""From a rough sighting to a frame at one sample a symbol, with timing, carrier and DC put right."""

import cmath
import math
import operator
from dataclasses import dataclass

import numpy as np

from otfsmfic import _native
from otfsmfic.air.layout import Layout, root_raised_cosine
from otfsmfic.air.profile import PULSE_HALF_SPAN
from otfsmfic.receive.doppler_basis import out_of_band
from otfsmfic.receive.preamble import Sighting

_PHASES = 32  # of a sample, in the matched filter's table
_THIRDS = [cmath.rect(1, math.tau * third / 3) for third in range(3)]
_CYCLES = range(-2, 3)
_TRACKING_BONUS = 0.3  # of an unfaded preamble's energy


@dataclass(frozen=True)
class Aligned:
    slots: np.ndarray  # (N+1, M) complex64 of unit power. The first slot ends with the prefix.
    position: float  # the sample at which the preamble's first symbol arrives, as the paths' centroid
    offset: float  # cycles a symbol
    power: float  # of the samples, without DC


class Aligner:
    """A frame needs ``before`` samples ahead of its sighting and ``after`` from it on."""

    def __init__(self, layout: Layout) -> None:
        profile = layout.profile
        self._layout, self._step, self._M = layout, profile.samples_per_symbol, profile.M
        step, taps = self._step, layout.taps
        self._centre = (taps - 1) // 2  # the tap on which a sighting is first placed
        self._lead = taps + 2  # symbols kept ahead of the preamble
        self._end = layout.preamble.size + layout.grid.frame_length
        self.before = (self._lead + PULSE_HALF_SPAN) * step
        self.after = (self._end + PULSE_HALF_SPAN + 4) * step

        span = np.arange((2 * PULSE_HALF_SPAN + 1) * step) / step - PULSE_HALF_SPAN
        delays = np.arange(_PHASES * step + 1)[:, None] / (_PHASES * step)
        self._filters = (root_raised_cosine(span - delays, profile.rolloff) / step).astype(np.float32)
        self._three_phases = self._filters[np.rint(np.arange(3) * _PHASES * step / 3).astype(int)]
        # The cost of each cyclic shift of the delay profile, by how far it leaves power from the middle.
        self._shifts = np.arange(self._centre - taps + 1, self._centre + 1)
        self._off_centre = ((np.arange(taps) - self._shifts[:, None]) % taps - (taps - 1) / 2).astype(np.float32) ** 4
        # Three standard deviations and more above what noise gives.
        self._least_coherence = min(0.6, 3.6 / math.sqrt(taps * profile.N))

        self._quiet = out_of_band(profile.N + 1).astype(np.float32)

    def align(self, samples: np.ndarray, first: int, sighting: Sighting, tracked: float | None) -> Aligned | None:
        """None if the pilot is not there. ``samples`` start at ``first``; ``tracked`` is a recent offset."""
        samples = samples.conj() if sighting.inverted else samples
        dc, step = complex(samples.sum()) / samples.size, self._step
        phases = _native.kernels.downconvert(samples, dc, sighting.offset / step, self._three_phases, step)
        # The energy at the symbol instants is a sinusoid in the timing, whose peak loses least to aliasing.
        energies = [float(np.vdot(phase, phase).real) for phase in phases]
        power = sum(energies) / phases.size
        if not 0 < power < math.inf:
            return None
        timing = cmath.phase(sum(map(operator.mul, energies, _THIRDS))) / math.tau % 1
        symbols = phases[round(3 * timing) % 3] * np.float32(power**-0.5)
        timing -= round(3 * timing) == 3

        start = self._lead - self._centre
        _, strength, _ = self._layout.sound(self._slots(symbols, start))
        start += int(self._shifts[self._off_centre.dot(strength).argmin()])
        _, strength, turn = self._layout.sound(self._slots(symbols, start))
        strengths = strength.tolist()
        if abs(turn) <= self._least_coherence * sum(strengths):
            return None
        offset = self._whole_offset(symbols, sighting.offset, cmath.phase(turn) / (2 * math.pi * self._M), tracked)

        whole, phase = divmod(round(timing * step * _PHASES), step * _PHASES)
        symbols = _native.kernels.downconvert(samples, dc, offset / step, self._filters[phase : phase + 1], step)[0]
        slots = self._slots(symbols, start + whole) * np.float32(power**-0.5)
        self._remove_dc(slots, offset)
        centroid = sum(lag * energy for lag, energy in enumerate(strengths)) / sum(strengths)
        return Aligned(slots, first + (PULSE_HALF_SPAN + start + timing + centroid) * step, offset, power)

    def _slots(self, symbols: np.ndarray, start: int) -> np.ndarray:
        """``(N+1, M)``, if tap 0 of the preamble's first symbol is at ``start``."""
        end = start + self._end
        return symbols[end - self._layout.grid.size - self._M : end].reshape(-1, self._M)

    def _whole_offset(self, symbols: np.ndarray, rough: float, fine: float, tracked: float | None) -> float:
        """The pilot gives the offset up to whole cycles a slot. The preamble picks among those."""
        preamble, left = self._layout.preamble, [fine + cycles / self._M for cycles in _CYCLES]
        # Only the right offset lines up the two chirps' delay profiles. Their phases differ in fast fading.
        scores = _native.kernels.match_offsets(symbols[: preamble.size + 2 * self._lead - 3], preamble, left)
        bonus = _TRACKING_BONUS * self._layout.chirp.size**2  # decides only when the preamble was in a fade
        ranked = [
            (score + bonus * (tracked is not None and abs(rough + rest - tracked) < 0.5 / self._M), rough + rest)
            for score, rest in zip(scores, left, strict=True)
        ]
        return max(ranked)[1]

    def _remove_dc(self, slots: np.ndarray, offset: float) -> None:
        """Taking out the mean took a little of the signal too. The pilot's empty Doppler bins measure it."""
        radians, taps = -math.tau * offset, self._layout.taps
        overlap, tone, energy = _native.kernels.fit_tone(slots, self._layout.unturn, taps, self._quiet, radians)
        noise = max(energy - abs(overlap) ** 2 / tone, 0) / (len(self._quiet) * taps)
        _native.kernels.subtract_tone(slots, radians, overlap / (tone + noise * slots.size))
