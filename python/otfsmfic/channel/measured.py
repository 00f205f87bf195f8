# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel that replays measured impulse responses."""

import math
import os
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from otfsmfic._checks import integer
from otfsmfic._units import HERTZ, NANOSECONDS
from otfsmfic.channel.paths import MAX_PATHS, Paths, paths_of_tones, with_values
from otfsmfic.channel.responses.files import FILE, SUFFIXES, read_array
from otfsmfic.channel.responses.layout import arranged, checked_axes
from otfsmfic.channel.taps import MAX_DELAY
from otfsmfic.waveform.grid import Grid, checked_grid, leading_samples

_FIT_TOLERANCE = 1e-5  # the target for the basis expansion's error, as a fraction of the energy (-50 dB)
_LEAST_BAND_GAIN = 1e-6  # a design choice: scaling up a weaker response would amplify only its errors
_SNAPSHOTS_AT_ONCE = 4096  # limits the memory


class _Recording(NamedTuple):
    responses: np.ndarray
    description: str
    band_gains: dict[tuple[float, int], float]  # a cache, by the spacing of the delays and the oversampling


def names_responses(source: object) -> bool:
    """Whether ``source`` has the form ``FILE`` or ``FILE:NAME``, for a type of file that can hold responses."""
    return isinstance(source, str | os.PathLike) and bool(FILE.fullmatch(str(source)))


@lru_cache(maxsize=4)
def _load(path: Path, name: str | None, axes: str | None, has_rate: bool, version: object) -> _Recording:
    """Cached, because the lab loads the file for every batch. ``version`` changes whenever the file does."""
    try:
        array, origin = read_array(path, name)
        responses, description = arranged(array, axes, has_rate)
        return _Recording(responses, f"{description}, {origin}" if origin else description, {})
    except (PermissionError, IsADirectoryError):
        raise
    except Exception as error:  # the readers raise many kinds of exception on a damaged file
        raise ValueError(f"{path} cannot be read as impulse responses: {error}") from None


class MeasuredChannel:
    """A channel that replays measured impulse responses, and restarts at their end.

    The paths are scaled to a mean power gain of 1 in the band of the link that uses them.

    Args:
        responses: An array ``(snapshots, delays)``, or its file: ``.npy``, ``.npz``, ``.mat``, ``.csv``, ``.tsv`` or
            ``.txt``. ``"FILE.mat:NAME"`` and ``"FILE.npz:NAME"`` choose an array, and ``"FILE.csv:N"`` leaves out the
            first N columns. A long delay before the first path is removed.
        snapshot_hz: The rate of the snapshots, in Hz. With it, they are interpolated in time, and the channel changes
            within a frame. Without it, each frame gets the next snapshot as a static channel.
        tap_ns: The spacing of the delays, in ns. The default is one sample.
        spacing_hz: The subcarrier spacing, in Hz. The sample rate is ``M * spacing_hz``.
        axes: The array's axes in order, such as ``"delay,time"``. Each is ``time``, ``delay``, ``iq``, ``delay+iq``
            (I and Q alternate), ``iq+delay`` (all I, then all Q), or an index that selects from that axis.
            Without it, an array that does not look like ``"time,delay"`` raises ``ValueError``.

    Attributes:
        responses: The complex responses ``(snapshots, delays)``, scaled to a mean power gain of 1.
        description: One line that says how the array was read.
        snapshot_hz: As given, in Hz, or None.
        tap_ns: As given, in ns, or None.
        spacing_hz: As given, in Hz.
    """

    def __init__(
        self,
        responses: Any,
        snapshot_hz: float | None = None,
        tap_ns: float | None = None,
        spacing_hz: float = 15e3,
        *,
        axes: str | None = None,
    ) -> None:
        self.snapshot_hz = None if snapshot_hz is None else HERTZ.real(snapshot_hz, "snapshot_hz", 1e-6, 1e12)
        self.tap_ns = None if tap_ns is None else NANOSECONDS.real(tap_ns, "tap_ns", 1e-6, 1e12)
        self.spacing_hz = HERTZ.real(spacing_hz, "spacing_hz", 1e-3, 1e10)
        axes, has_rate = None if axes is None else checked_axes(axes), snapshot_hz is not None
        if not isinstance(responses, str | os.PathLike):
            recording = _Recording(*arranged(responses, axes, has_rate), {})
        elif match := FILE.fullmatch(str(responses)):
            status = (path := Path(match[1]).expanduser()).stat()
            version = status.st_ino, status.st_size, status.st_mtime_ns
            recording = _load(path, match[2], axes, has_rate, version)
        else:
            raise ValueError(f"impulse responses come from a file of the type {SUFFIXES}, not {str(responses)!r}")
        self.responses, self.description, self._band_gains = recording

    def paths(self, grid: Grid, frame: int = 0) -> Paths:
        """The channel of the frame with the number ``frame``, counted from 0.

        For a channel that changes within the frame, the paths are the terms of a basis expansion of its taps.
        """
        return replayed(self, checked_grid(grid), integer(frame, "frame", 0, 1 << 62), grid.frame_length)


def snapshot(channel: MeasuredChannel, grid: Grid, index: int, step: int = 1, oversampling: int | None = None) -> Paths:
    """One snapshot as a static channel, with a mean power gain of 1 in the link's band.

    Without ``tap_ns``, the delays are ``step`` samples apart. The grid has ``oversampling`` samples per symbol, which
    by default is ``step`` too.
    """
    unscaled, scale = _on_grid(channel, grid, index, step, oversampling or step)
    return with_values(unscaled, scale * unscaled.gains, unscaled.dopplers)


def _on_grid(channel: MeasuredChannel, grid: Grid, index: int, step: int, oversampling: int) -> tuple[Paths, float]:
    """One snapshot's paths, and the factor that gives all snapshots a mean power gain of 1 in the link's band."""
    responses, rate = channel.responses, grid.M * channel.spacing_hz
    spacing = step if channel.tap_ns is None else channel.tap_ns * 1e-9 * rate
    delays = np.arange(responses.shape[1]) * spacing
    if delays[-1] > MAX_DELAY:
        raise ValueError(
            f"responses of the shape {responses.shape} last {delays[-1]:.0f} samples, and the limit is {MAX_DELAY}. "
            "Each row must be one snapshot, and tap_ns gives the spacing of its delays"
        )
    paths = Paths(responses[index % len(responses)], delays, 0 * delays)
    if spacing % oversampling == 0:  # delays of whole symbols are orthogonal in the band, so the gain is 1 already
        return paths, 1.0
    if (key := (spacing, oversampling)) not in channel._band_gains:
        channel._band_gains[key] = _band_gain(responses, paths.pulses, oversampling)
    if channel._band_gains[key] < _LEAST_BAND_GAIN:
        raise ValueError("the responses have no power in the link's band. They must be at baseband: check tap_ns too")
    return paths, channel._band_gains[key] ** -0.5


def _band_gain(responses: np.ndarray, pulses: np.ndarray, oversampling: int) -> float:
    """The mean of ``abs(H(f))**2`` over the snapshots, and over a band as wide as the symbol rate.

    For the taps h at S samples per symbol, that mean over f is ``sum_lm h[l] conj(h[m]) sinc((l - m)/S)``.
    """
    lags = np.arange(len(pulses))
    correlation, total = np.sinc((lags[:, None] - lags) / oversampling), 0.0
    for first in range(0, len(responses), _SNAPSHOTS_AT_ONCE):
        taps = responses[first : first + _SNAPSHOTS_AT_ONCE] @ pulses.T
        total += np.vdot(taps, taps @ correlation).real
    return total / len(responses)


def replayed(
    channel: MeasuredChannel, grid: Grid, frame: int, period: int, step: int = 1, oversampling: int | None = None
) -> Paths:
    """The paths of one frame in a stream whose frames start ``period`` samples apart. See ``snapshot`` for the rest."""
    responses, rate = channel.responses, grid.M * channel.spacing_hz
    if channel.snapshot_hz is None or len(responses) == 1:
        return snapshot(channel, grid, frame, step, oversampling)
    static, scale = _on_grid(channel, grid, frame, step, oversampling or step)
    snapshots_per_sample = channel.snapshot_hz / rate
    if (slack := len(responses) - 1 - (grid.frame_length - 1) * snapshots_per_sample) < -1e-6:
        lasts = f"{1e3 * (len(responses) - 1) / channel.snapshot_hz:.3g} ms"
        raise ValueError(f"the responses last {lasts}, and a frame {1e3 * grid.frame_length / rate:.3g} ms")
    first = (
        frame % (math.floor(max(slack, 0) / (period * snapshots_per_sample) + 1e-9) + 1) * period * snapshots_per_sample
    )
    times = np.linspace(0, grid.frame_length - 1, 4 * grid.N + 16)
    taps = _interpolated(responses, first + times * snapshots_per_sample) @ static.pulses.T * scale
    return _as_tones(taps, times - leading_samples(grid), grid)


def _interpolated(responses: np.ndarray, positions: np.ndarray) -> np.ndarray:
    import scipy.interpolate  # slow to import

    rows = np.arange(max(math.floor(positions[0]) - 8, 0), min(math.ceil(positions[-1]) + 9, len(responses)))
    return scipy.interpolate.make_interp_spline(rows, responses[rows], k=5 if rows.size > 5 else 1)(positions)


def _as_tones(taps: np.ndarray, times: np.ndarray, grid: Grid) -> Paths:
    """Fits ``taps`` ``(times, L+1)`` by least squares with a basis expansion, where T is the frame's length::

        h_l(t) = sum_q a[l, q] exp(2j pi q t / 2T),    q = -Q ... Q

    Q is the first that meets the tolerance, up to a Doppler shift of about half the slot rate.
    """
    sides = [side for side in (2, 4, 8, 16, 32, 64, 128, 256) if side < grid.N] + [grid.N + 2]
    for side in (min(side, (MAX_PATHS // taps.shape[1] - 1) // 2) for side in sides):
        cycles = np.arange(-side, side + 1) / (2 * grid.frame_length)
        tones = np.exp(2j * np.pi * times[:, None] * cycles)
        # rcond limits the amplitudes, because large ones that cancel each other would lose single precision.
        amplitudes = np.linalg.lstsq(tones, taps, rcond=1e-4)[0]
        if np.linalg.norm(tones @ amplitudes - taps) ** 2 <= _FIT_TOLERANCE * np.linalg.norm(taps) ** 2:
            break
    return paths_of_tones(amplitudes.T, cycles * grid.size, grid)
