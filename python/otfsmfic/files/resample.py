"""Changes the sample rate of a stream."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from otfsmfic.air.profile import Profile

MAX_RATIO = 64
_LARGEST_TERM = 20000  # keeps the ratio's error far below the clock offsets that the receiver takes
_HALF_SPAN = 12  # samples of the slower side
_SILENCE = 64


def rate_ratio(profile: Profile, sample_rate: float) -> Fraction:
    """``sample_rate`` over the profile's, checked to hold the signal."""
    ratio = sample_rate / profile.sample_rate
    needed = profile.symbol_rate * (1 + profile.rolloff)
    if not needed <= sample_rate <= MAX_RATIO * profile.sample_rate:
        raise ValueError(
            f"a sample rate of {sample_rate:g} does not suit this profile, which needs {needed:g} to "
            f"{MAX_RATIO * profile.sample_rate:g}"
        )
    return Fraction(ratio).limit_denominator(math.floor(_LARGEST_TERM / max(ratio, 1)))


def resampled(chunks: Iterable[np.ndarray], ratio: Fraction) -> Iterator[np.ndarray]:
    """The stream at ``ratio`` times its rate, with no delay."""
    if ratio == 1:
        yield from chunks
        return
    import scipy.signal  # slow to import

    up, down = ratio.numerator, ratio.denominator
    # The filter's half length is whole input and output samples, so that the blocks join exactly.
    margin = -(-_HALF_SPAN * max(up, down) // (up * down)) * down
    window = scipy.signal.firwin(2 * _HALF_SPAN * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 7.0))

    def convert(block: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            parts = scipy.signal.resample_poly(block, up, down, window=window.astype(np.float32))
        return parts[margin * up // down : (block.size - margin) * up // down].astype(np.complex64)

    held = np.zeros(margin, np.complex64)
    for chunk in chunks:
        held = np.concatenate([held, chunk])
        if (ready := held.size // down * down - 2 * margin) >= 2 * margin:
            yield convert(held[: ready + 2 * margin])
            held = held[ready:]
    yield convert(np.pad(held, (0, margin + math.ceil(_SILENCE / ratio))))
