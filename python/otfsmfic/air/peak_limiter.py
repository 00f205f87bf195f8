# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses a peak-to-average power ratio (PAPR), and makes the tables with which lib/air/peak_limiter.h reaches it."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from otfsmfic import _native
from otfsmfic.air.coding.header import CODE_RATES
from otfsmfic.air.layout import layout_of, pulse
from otfsmfic.air.packets import Framer
from otfsmfic.air.profile import Profile, checked_papr, format_of
from otfsmfic.air.signals import raised_cosine
from otfsmfic.waveform.named_points import BITS_PER_SYMBOL

MAX_PEAK = 0.95  # of full scale. The rest is for the ripple of resamplers and of a converter's filters.
_AUTO_RANGE_DB = (2.7, 11.0)  # a lower PAPR takes more time for no gain, and hardly any frame has a higher one
_UNCODED_MARGIN_DB = 2.0  # with no code, the most distorted symbol of a frame decides
_LEAST_OVERSAMPLING = 8
_CALIBRATION_SYMBOLS = 16384
_OVERDRIVES_DB, _BISECTIONS = (-1.0, 9.0), 10  # to within 0.01 dB
_BLOCK_SYMBOLS = 65536  # of a long signal, which bounds the memory


def chosen_papr_db(profile: Profile, papr_db: object) -> float | Literal["off"]:
    """Checks a ``papr_db`` argument, and resolves ``"auto"`` and None."""
    chosen = profile.papr_db if papr_db is None else checked_papr(papr_db)
    return "off" if chosen == "off" else best_papr_db(profile) if chosen == "auto" else float(chosen)


def best_papr_db(profile: Profile) -> float:
    """A lower PAPR gives more power and more distortion. The more bits in a symbol, the less distortion it can take.

    The line is fitted to the least peak power for 1% frame errors in EVA. That is flat within 0.5 dB of the best PAPR.
    """
    rate = float(CODE_RATES[profile.code_rate])
    papr_db = 1.85 + 1.15 * BITS_PER_SYMBOL[profile.modulation] * rate + (_UNCODED_MARGIN_DB if rate == 1 else 0)
    return round(min(max(papr_db, _AUTO_RANGE_DB[0]), _AUTO_RANGE_DB[1]), 1)


def limited_level(papr_db: float) -> float:
    """The RMS level of a limited signal."""
    return MAX_PEAK * 10 ** (-papr_db / 20)


def limiter_pulses(profile: Profile, papr_db: float, overdrive_db: float) -> tuple[np.ndarray, np.ndarray, int]:
    """The symbols' pulse, the cancellation pulse, and their samples a symbol.

    Cancelling peaks lowers the level, so the symbols enter at ``1 + e`` times the final level, where ``1 + e`` is the
    overdrive. The cancellation pulse is the profile's own, with the spectrum H. It removes less where H rolls off, and
    so the extra drive is filtered by H too: the symbols' pulse has the spectrum ``H + e H^2``. Otherwise the edges of
    the band would rise.
    """
    step, span = profile.samples_per_symbol, format_of(profile).pulse_half_span
    oversampling = step * math.ceil(_LEAST_OVERSAMPLING / step)
    times = np.arange(-span * oversampling, span * oversampling + 1) / oversampling
    own, extra = pulse(profile, times), (10 ** (overdrive_db / 20) - 1) * raised_cosine(times, profile.rolloff)
    # It is a symbol shorter at each end, so that it stays out of a frame's silence.
    cancellation = own[oversampling:-oversampling] / own.max()
    return limited_level(papr_db) * (own + extra), cancellation, oversampling


def _limiter(profile: Profile, papr_db: float, overdrive_db: float) -> Any:
    pulses = limiter_pulses(profile, papr_db, overdrive_db)
    return _native.kernels.PeakLimiter(*pulses, profile.samples_per_symbol, MAX_PEAK)


def _overdrive_db(profile: Profile, papr_db: float, symbols: int, shape: Callable[[Any], np.ndarray]) -> float:
    """Finds by bisection the overdrive at which ``shape(limiter)``, which holds ``symbols``, has the right level."""
    energy, (low, high) = limited_level(papr_db) ** 2 * symbols * profile.samples_per_symbol, _OVERDRIVES_DB
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_weak = np.sum(abs(shape(_limiter(profile, papr_db, middle))) ** 2) < energy
        low, high = (middle, high) if is_weak else (low, middle)
    return (low + high) / 2


@lru_cache(maxsize=64)
def frame_overdrive_db(profile: Profile, papr_db: float) -> float:
    """It is measured on the test pattern. Any payload is scrambled, and so has the same statistics."""
    layout, framer = layout_of(profile), Framer(profile)
    symbols = 2 * layout.chirp.size + layout.grid.frame_length
    frames = [framer.pattern_frame() for _ in range(math.ceil(_CALIBRATION_SYMBOLS / symbols))]

    def shape(limiter: Any) -> np.ndarray:
        return np.concatenate(list(map(_native.kernels.Shaper(layout.native, limiter).shape, frames)))

    return _overdrive_db(profile, papr_db, len(frames) * symbols, shape)


def frame_limiter(profile: Profile, papr_db: float) -> Any:
    """The native limiter for a profile's frames. Its gain is fixed, so the level does not follow each frame's peaks."""
    return _limiter(profile, papr_db, frame_overdrive_db(profile, papr_db))


def limited_signal(profile: Profile, papr_db: float, symbols: np.ndarray) -> np.ndarray:
    """The complex64 samples of random symbols of unit power, with whole pulses, at the level of limited frames."""
    some, span = symbols[:_CALIBRATION_SYMBOLS], 2 * format_of(profile).pulse_half_span
    limiter = _limiter(profile, papr_db, _overdrive_db(profile, papr_db, some.size, lambda each: each.shape(some)))
    *blocks, last = np.array_split(symbols, math.ceil(symbols.size / _BLOCK_SYMBOLS))
    # Blocks must not overlap, or their peaks would add. So all but the last leave out symbols, to make room for tails.
    return np.concatenate([*(limiter.shape(block[:-span]) for block in blocks), limiter.shape(last)])
