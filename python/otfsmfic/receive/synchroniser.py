"""Cuts a stream of samples into frames."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from otfsmfic.air.layout import layout_of
from otfsmfic.air.profile import PULSE_HALF_SPAN, Profile
from otfsmfic.receive.alignment import Aligned, Aligner
from otfsmfic.receive.preamble import THRESHOLD, PreambleSearch, Sighting

MAX_SAMPLE = 1e15  # larger values would overflow when squared and summed
_OVERLAP_THRESHOLD = 1.7 * THRESHOLD  # for a preamble inside a frame, which a gap in the stream causes
_TRACKING_FRAMES = 500  # how long a carrier offset stays worth remembering
_MOST_UNSEEN = 4  # frames in a row that may be taken on their pilot alone
_CLOCK_FRAMES = 32


@dataclass(frozen=True)
class SyncInfo:
    start: int  # the frame's first sample in the stream
    carrier_offset_hz: float
    clock_offset_ppm: float  # NaN until enough frames have come back to back
    level_dbfs: float
    inverted: bool


@dataclass(frozen=True)
class SyncedFrame:
    slots: np.ndarray  # (N+1, M) complex64 of unit power. The first slot ends with the prefix.
    info: SyncInfo


class ClockMeter:
    """Fits a line to the arrival times of frames sent back to back. Fading makes single spacings useless."""

    def __init__(self, period: int, tolerance: float) -> None:
        self._period, self._tolerance = period, tolerance
        self._last, self._frame, self._drift = -math.inf, 0, 0.0
        self._sums = np.zeros(5)

    def update(self, position: float) -> float:
        """How many ppm faster the receiver's clock runs, or NaN."""
        frames = round(min((position - self._last) / self._period, 1e9))
        slip = position - self._last - frames * self._period
        self._last, self._frame, self._drift = position, self._frame + frames, self._drift + slip
        if frames > _CLOCK_FRAMES or abs(slip) > self._tolerance:
            self._sums[:], self._frame, self._drift = 0, 0, 0.0
        x, y = self._frame, self._drift
        self._sums += (1, x, y, x * x, x * y)
        count, sx, sy, sxx, sxy = self._sums.tolist()
        spread = count * sxx - sx * sx
        return 1e6 * (count * sxy - sx * sy) / spread / self._period if count >= _CLOCK_FRAMES and spread else math.nan


class Synchroniser:
    """Searches every sample for a preamble, so a gap costs only the frames that it touches.

    Where frames come back to back and the next is due but its preamble has faded, the pilot alone decides.
    The work is done in stretches fixed in the stream, so the result does not depend on how the input is cut.
    """

    def __init__(self, profile: Profile) -> None:
        self._profile, self._period = profile, profile.frame_samples
        layout = layout_of(profile)
        self._search, self._aligner = PreambleSearch(layout), Aligner(layout)
        # A frame's last sample must find its preamble already searched, or the last frame would wait.
        self._stretch = self._aligner.after - self._search.lookahead - 2 * self._search.echo
        self._keep = self._search.margin + self._aligner.before + layout.preamble.size * profile.samples_per_symbol
        self._buffer, self._first = np.zeros(self._keep, np.complex64), -self._keep
        self._arrivals: list[np.ndarray] = []
        self.samples = self._searched = 0
        self._sightings: deque[Sighting] = deque()
        self._last: Sighting | None = None  # the last frame, as aligned
        self._due: Sighting | None = None
        self._unseen = 0
        self._clock = ClockMeter(self._period, 3 * profile.samples_per_symbol)
        #: Samples that were not finite or were absurdly large, and were taken as 0.
        self.bad_samples = 0

    def push(self, samples: np.ndarray) -> list[SyncedFrame]:
        """Takes the next complex64 samples, and returns the frames that they complete."""
        self._arrivals.append(self._cleaned(samples))
        self.samples += samples.size
        frames = []
        while True:
            sighting = self._next_sighting()
            if sighting and round(sighting.position) + self._aligner.after <= self.samples:
                if frame := self._take(sighting):
                    frames.append(frame)
            elif self._searched + self._stretch + self._search.lookahead <= self.samples:
                start, self._searched = self._searched - self._search.margin, self._searched + self._stretch
                stretch = self._samples(start, self._searched + self._search.lookahead)
                self._sightings.extend(self._search.search(stretch, start))
            else:
                return frames

    def _cleaned(self, samples: np.ndarray) -> np.ndarray:
        copy = np.array(samples, np.complex64)
        if not np.vdot(copy, copy).real < MAX_SAMPLE**2:
            with np.errstate(all="ignore"):
                bad = ~(abs(copy) < MAX_SAMPLE)
            copy[bad] = 0
            self.bad_samples += int(bad.sum())
        return copy

    def _samples(self, start: int, end: int) -> np.ndarray:
        if end > self._first + self._buffer.size:
            waiting = [sighting.position for sighting in (self._due, *self._sightings) if sighting]
            oldest = max(int(min([start, self._searched, *waiting])) - self._keep, self._first)
            self._buffer = np.concatenate([self._buffer[oldest - self._first :], *self._arrivals])
            self._first, self._arrivals = oldest, []
        return self._buffer[start - self._first : end - self._first]

    def _next_sighting(self) -> Sighting | None:
        due, seen = self._due, self._sightings[0] if self._sightings else None
        if due is None or (seen and seen.position < due.position + self._search.echo):
            return seen
        return due if self._searched > due.position + 2 * self._search.echo else None

    def _take(self, sighting: Sighting) -> SyncedFrame | None:
        predicted = sighting is self._due
        if predicted:
            self._due = None
        else:
            self._sightings.popleft()
        last, echo = self._last, self._search.echo
        since = sighting.position - last.position if last else math.inf
        overlaps = not predicted and since < self._period - echo
        if since < echo or (overlaps and last and sighting.score < min(_OVERLAP_THRESHOLD, last.score)):
            return None
        recent = last and since < _TRACKING_FRAMES * self._period and last.inverted == sighting.inverted
        first = round(sighting.position) - self._aligner.before
        samples = self._samples(first, first + self._aligner.before + self._aligner.after)
        aligned = self._aligner.align(samples, first, sighting, last.offset if last and recent else None)
        if aligned is None:
            return None
        self._last = Sighting(aligned.position, aligned.offset, sighting.inverted, sighting.score)
        self._unseen = self._unseen + 1 if predicted else 0
        following = Sighting(aligned.position + self._period, aligned.offset, sighting.inverted, 0.0)
        in_a_run = abs(since - self._period) < echo
        self._due = following if in_a_run and self._unseen < _MOST_UNSEEN else None
        return SyncedFrame(aligned.slots, self._info(aligned, sighting.inverted))

    def _info(self, aligned: Aligned, inverted: bool) -> SyncInfo:
        start = max(0, round(aligned.position) - PULSE_HALF_SPAN * self._profile.samples_per_symbol)
        offset_hz = aligned.offset * self._profile.symbol_rate
        clock = self._clock.update(aligned.position)
        return SyncInfo(start, offset_hz, clock, 10 * math.log10(aligned.power), inverted)
