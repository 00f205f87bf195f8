# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel that plays measured impulse responses."""

import math
import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic._checks import complex_array, integer, mean_power, real, vector
from otfsmfic.channel.paths import MAX_PATHS, Paths, paths_of_tones
from otfsmfic.channel.taps import MAX_DELAY
from otfsmfic.waveform.grid import Grid, checked_grid, leading_samples

_FILE = re.compile(r"(.*\.(?:npy|mat))(?::(\w+))?", re.IGNORECASE | re.DOTALL)
_MOST_VALUES = 1 << 26
_WORST_FIT = 1e-5  # of the energy


def names_responses(source: object) -> bool:
    """Whether it is ``FILE.npy``, ``FILE.mat`` or ``FILE.mat:VARIABLE``."""
    return isinstance(source, str | os.PathLike) and bool(_FILE.fullmatch(str(source)))


def _from_mat(path: Path, variable: str | None) -> np.ndarray:
    import scipy.io  # slow to import

    try:
        found = {name: value for name, value in scipy.io.loadmat(path).items() if not name.startswith("__")}
    except NotImplementedError:
        raise ValueError("it is in MATLAB's format 7.3. Save it again with the option -v7") from None
    arrays = [name for name, value in found.items() if value.dtype.kind in "iufc" and value.size > 1]
    if variable is None and len(arrays) == 1:
        return found[arrays[0]]
    if variable not in found:
        raise ValueError(f"name one of its arrays ({', '.join(arrays) or 'it has none'}), as in {path.name}:NAME")
    return found[variable]


def _checked(values: ArrayLike) -> np.ndarray:
    responses = np.atleast_2d(vector(complex_array(values, "the responses")))
    if responses.ndim != 2 or not 1 <= responses.size <= _MOST_VALUES or responses.shape[1] > MAX_PATHS:
        limits = f"up to {MAX_PATHS} delays and {_MOST_VALUES} values"
        raise ValueError(f"the responses must be (snapshots, delays), with {limits}, not {responses.shape}")
    if not (power := mean_power(responses, "the responses") * responses.shape[1]):
        raise ValueError("the responses are all 0")
    delays = np.flatnonzero(responses.any(axis=0))[-1] + 1
    return responses[:, :delays].astype(complex) / math.sqrt(power)


@lru_cache(maxsize=4)
def _load(path: Path, variable: str | None, version: object) -> np.ndarray:
    """``version`` changes with the file. The lab asks for it again in every batch."""
    try:
        is_mat = path.suffix.lower() == ".mat"
        return _checked(_from_mat(path, variable) if is_mat else np.load(path, mmap_mode="r", allow_pickle=False))
    except (PermissionError, IsADirectoryError):
        raise
    except Exception as error:  # the readers raise many kinds on a damaged file
        raise ValueError(f"{path} cannot be read as impulse responses: {error}") from None


class MeasuredChannel:
    """Impulse responses ``(snapshots, delays)``, scaled to a mean power gain of 1.

    ``responses`` is an array, ``"FILE.npy"``, ``"FILE.mat"`` or ``"FILE.mat:VARIABLE"``. Its delays are ``tap_ns``
    apart, or one sample. With ``snapshot_hz`` it plays in time, and changes within a frame. Without, each frame gets
    the next snapshot, and holds it. It starts again at its end. The sample rate is ``M * spacing_hz``.
    """

    def __init__(
        self, responses: Any, snapshot_hz: float | None = None, tap_ns: float | None = None, spacing_hz: float = 15e3
    ) -> None:
        self.snapshot_hz = None if snapshot_hz is None else real(snapshot_hz, "snapshot_hz", 1e-6, 1e12)
        self.tap_ns = None if tap_ns is None else real(tap_ns, "tap_ns", 1e-6, 1e12)
        self.spacing_hz = real(spacing_hz, "spacing_hz", 1e-3, 1e10)
        if not isinstance(responses, str | os.PathLike):
            self.responses = _checked(responses)
        elif match := _FILE.fullmatch(str(responses)):
            status = (path := Path(match[1]).expanduser()).stat()
            self.responses = _load(path, match[2], (status.st_ino, status.st_size, status.st_mtime_ns))
        else:
            raise ValueError(f"impulse responses come from a .npy or .mat file, not {str(responses)!r}")

    def paths(self, grid: Grid, frame: int = 0) -> Paths:
        """Those of the frame with this number. Where the channel changes, they are tones that add up to it."""
        return replayed(self, checked_grid(grid), integer(frame, "frame", 0, 1 << 62), grid.frame_length)


def snapshot(channel: MeasuredChannel, grid: Grid, index: int, step: int = 1) -> Paths:
    """One response, standing still, with ``step`` samples to each of the link's symbols."""
    responses, rate = channel.responses, grid.M * channel.spacing_hz
    apart = step if channel.tap_ns is None else channel.tap_ns * 1e-9 * rate
    delays = np.arange(responses.shape[1]) * apart
    if delays[-1] > MAX_DELAY:
        raise ValueError(
            f"responses of the shape {responses.shape} last {delays[-1]:.0f} samples, and the limit is {MAX_DELAY}. "
            "Each row must be one snapshot, and tap_ns gives the spacing of its delays"
        )
    return Paths(responses[index % len(responses)], delays, 0 * delays)


def replayed(channel: MeasuredChannel, grid: Grid, frame: int, period: int, step: int = 1) -> Paths:
    """The paths of one of many frames that start ``period`` samples apart."""
    responses, rate, still = channel.responses, grid.M * channel.spacing_hz, snapshot(channel, grid, frame, step)
    if channel.snapshot_hz is None or len(responses) == 1:
        return still
    pace = channel.snapshot_hz / rate  # snapshots a sample
    if (room := len(responses) - 1 - (grid.frame_length - 1) * pace) < -1e-6:
        lasts = f"{1e3 * (len(responses) - 1) / channel.snapshot_hz:.3g} ms"
        raise ValueError(f"the responses last {lasts}, and a frame {1e3 * grid.frame_length / rate:.3g} ms")
    first = frame % (math.floor(max(room, 0) / (period * pace) + 1e-9) + 1) * period * pace
    times = np.linspace(0, grid.frame_length - 1, 4 * grid.N + 16)
    taps = _interpolated(responses, first + times * pace) @ still.pulses.T
    return _as_tones(taps, times - leading_samples(grid), grid)


def _interpolated(responses: np.ndarray, places: np.ndarray) -> np.ndarray:
    import scipy.interpolate  # slow to import

    rows = np.arange(max(math.floor(places[0]) - 8, 0), min(math.ceil(places[-1]) + 9, len(responses)))
    return scipy.interpolate.make_interp_spline(rows, responses[rows], k=5 if rows.size > 5 else 1)(places)


def _as_tones(taps: np.ndarray, times: np.ndarray, grid: Grid) -> Paths:
    """The narrowest band of tones that fits ``taps`` ``(times, L+1)``, up to half the slot rate on each side."""
    sides = [side for side in (2, 4, 8, 16, 32, 64, 128, 256) if side < grid.N] + [grid.N + 2]
    for side in (min(side, (MAX_PATHS // taps.shape[1] - 1) // 2) for side in sides):
        cycles = np.arange(-side, side + 1) / (2 * grid.frame_length)
        tones = np.exp(2j * np.pi * times[:, None] * cycles)
        amplitudes = np.linalg.lstsq(tones, taps, rcond=1e-4)[0]  # larger ones would cancel in single precision
        if np.linalg.norm(tones @ amplitudes - taps) ** 2 <= _WORST_FIT * np.linalg.norm(taps) ** 2:
            break
    return paths_of_tones(amplitudes.T, cycles * grid.size, grid)
