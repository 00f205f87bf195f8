# SPDX-License-Identifier: GPL-3.0-or-later
"""What a batch of frames adds to a point, and the interval that follows from it."""

from dataclasses import dataclass

import scipy.special

CONFIDENCE = 0.95


@dataclass
class Counts:
    frames: int = 0
    frame_errors: int = 0
    errors: int = 0
    squared_errors: int = 0  # summed over frames
    iterations: int = 0
    seconds: float = 0.0
    bound: float = 0.0  # each frame's matched-filter BER, summed
    nmse: float = 0.0  # of each frame's channel estimate, summed

    def add_frame(self, errors: int, iterations: int, failed: bool = False) -> None:
        self.frames += 1
        self.frame_errors += failed or errors > 0
        self.errors += errors
        self.squared_errors += errors**2
        self.iterations += iterations

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    def interval(self, frame_bits: int, burst: float) -> tuple[float, float]:
        """The BER's confidence interval, with frames as the independent trials.

        It is Clopper and Pearson's, on the number of independent bits that would scatter as much as these
        frames do (Korn and Graubard's method). With no errors it is the bound on the share of failed frames,
        times ``burst``, the errors assumed for a failed frame.
        """
        if not self.errors:
            return 0.0, (1 - (1 - CONFIDENCE) ** (1 / self.frames)) * burst / frame_bits
        bits, tail = self.frames * frame_bits, (1 - CONFIDENCE) / 2
        ber = self.errors / bits
        if self.frames < 2 or ber == 1:
            return 0.0, 1.0
        scatter = (self.squared_errors * self.frames - self.errors**2) / (self.frames - 1)
        trials = bits * min(1, self.errors * (1 - ber) / scatter) if scatter else bits
        trials *= (scipy.special.ndtri(tail) / scipy.special.stdtrit(self.frames - 1, tail)) ** 2
        wrong, right = ber * trials, (1 - ber) * trials
        low = scipy.special.betaincinv(wrong, right + 1, tail)
        return float(low), float(scipy.special.betaincinv(wrong + 1, right, 1 - tail))


Batch = dict[tuple[int, int, int], list[Counts]]  # for each curve, and each count of iterations
