# SPDX-License-Identifier: GPL-3.0-or-later
"""The error counts of a point, and the confidence interval of its BER."""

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
    bound: float = 0.0  # the matched-filter bound, summed over frames
    nmse: float = 0.0  # of the channel estimate, summed over frames
    feedback_rounds: int = 0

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

        Errors come in bursts, so the n bits of F frames are not independent. Korn and Graubard's method replaces n by
        the number of independent bits that would give the same variance. With the BER p, the sample variance s2 of the
        errors in a frame, the normal quantile z, and Student's quantile t for F - 1 degrees of freedom::

            k = n min(1, n p (1 - p) / (F s2)) (z / t)^2

        Clopper and Pearson's limits are then the 2.5% quantile of ``Beta(k p, k (1 - p) + 1)`` and the 97.5% quantile
        of ``Beta(k p + 1, k (1 - p))``. With no errors, the frame error rate is below ``1 - 0.05^(1/F)``, and a failed
        frame is assumed to have ``burst`` bit errors.
        """
        if not self.errors:
            return 0.0, (1 - (1 - CONFIDENCE) ** (1 / self.frames)) * burst / frame_bits
        bits, tail = self.frames * frame_bits, (1 - CONFIDENCE) / 2
        ber = self.errors / bits
        if self.frames < 2 or ber == 1:
            return 0.0, 1.0
        variance = (self.squared_errors * self.frames - self.errors**2) / (self.frames - 1)
        trials = bits * min(1, self.errors * (1 - ber) / variance) if variance else bits
        trials *= (scipy.special.ndtri(tail) / scipy.special.stdtrit(self.frames - 1, tail)) ** 2
        wrong, right = ber * trials, (1 - ber) * trials
        low = scipy.special.betaincinv(wrong, right + 1, tail)
        return float(low), float(scipy.special.betaincinv(wrong + 1, right, 1 - tail))


Batch = dict[tuple[int, int, int], list[Counts]]  # for each curve, the counts at each limit on iterations
