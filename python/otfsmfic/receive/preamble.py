"""Finds preambles: an up-chirp and then a down-chirp.

A carrier offset moves the two correlation peaks in opposite directions but hardly lowers them. So one pass
gives the time and the offset, and chirps in the other order reveal an inverted spectrum. The scores are
correlation coefficients, which no gain, DC, tone or impulse can raise.
"""

from dataclasses import dataclass

import numpy as np

from otfsmfic import _native
from otfsmfic.air.layout import Layout, root_raised_cosine
from otfsmfic.air.profile import PULSE_HALF_SPAN

MAX_OFFSET = 1 / 16  # cycles a symbol
# Scores are in units of the mean that noise gives one chirp. Noise passes about once in 10^6 samples.
THRESHOLD = 17.0
_EACH_CHIRP = 6.0


@dataclass(frozen=True)
class Sighting:
    position: float  # the sample at the centre of the preamble's first symbol
    offset: float  # cycles a symbol, after any inversion is undone
    inverted: bool
    score: float


class PreambleSearch:
    """Searching a stretch of positions needs ``margin`` samples before it and ``lookahead`` after."""

    def __init__(self, layout: Layout) -> None:
        self._chirp, self._step = layout.chirp, layout.profile.samples_per_symbol
        step, length = self._step, layout.chirp.size
        times = (np.arange((2 * PULSE_HALF_SPAN + 1) * step) - np.arange(step)[:, None]) / step - PULSE_HALF_SPAN
        self._filters = root_raised_cosine(times, layout.profile.rolloff).astype(np.float32)
        reach = round(2 * MAX_OFFSET * length * step) + 1
        self._gaps = range(length * step - reach, length * step + reach + 1)  # from one chirp's peak to the other's
        #: Sightings this close are echoes of one preamble.
        self.echo = (layout.taps + 2) * step
        # One chirp of a true preamble can pair with noise on either side, so a peak must top all of that.
        self._shadow = self.echo + length * step + reach
        self.margin = self._shadow + PULSE_HALF_SPAN * step
        self.lookahead = self.margin + (2 * length + 2) * step + reach

    def search(self, samples: np.ndarray, first: int) -> list[Sighting]:
        """The preambles between the margin and the lookahead of ``samples``, which start at ``first``."""
        phases = _native.kernels.downconvert(samples, 0, 0, self._filters, self._step)
        scores = _native.kernels.match_chirps(phases, self._chirp)
        count, length = samples.size - self.margin - self.lookahead, self._chirp.size
        pairs = _native.kernels.pair_peaks(
            scores, count + 2 * self._shadow, self._gaps[0], len(self._gaps), _EACH_CHIRP / length
        )
        # The weaker chirp caps the score, so that one chirp and noise do not pass.
        scored = [
            (length * min(own + other, THRESHOLD / _EACH_CHIRP * min(own, other)), at, inverted)
            for own, other, at, inverted in pairs
        ]
        peaks: dict[int, tuple[int, float]] = {}
        for score, at, inverted in sorted(scored, reverse=True):
            if score > THRESHOLD and all(abs(at - other) > self._shadow for other in peaks):
                peaks[at] = inverted, score
        inside = (at for at in sorted(peaks) if self._shadow <= at < self._shadow + count)
        return [self._sighting(scores, first, at, *peaks[at]) for at in inside]

    def _sighting(self, scores: np.ndarray, first: int, peak: int, inverted: int, score: float) -> Sighting:
        """Lines up the two chirps' whole delay profiles, since their peaks can be on different paths."""
        early, late = peak - self.echo, peak + self.echo + 1
        own = scores[inverted, early:late]
        other = scores[1 - inverted, early + self._gaps[0] : late + self._gaps[-1]]
        shift = int(np.correlate(other, own).argmax())
        both = np.sqrt(own * other[shift : shift + own.size])
        centre = early + float(both @ np.arange(own.size) / both.sum())
        samples = self._chirp.size * self._step
        apart = self._gaps[shift] - samples
        position = first + PULSE_HALF_SPAN * self._step + centre + apart / 2
        return Sighting(position, apart / (2 * samples), bool(inverted), score)
