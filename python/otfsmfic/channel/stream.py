# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel as a time-varying convolution over a stream of frames."""

import os
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic import _native
from otfsmfic._checks import antenna_count, complex_array, integer
from otfsmfic.channel.antennas import antenna_paths, check_model, checked_correlation
from otfsmfic.channel.measured import MeasuredChannel, names_responses, replayed
from otfsmfic.channel.models import ChannelModel, gaussian_fading
from otfsmfic.channel.noise import draw_polar, noise_variance
from otfsmfic.channel.paths import Paths, native_paths, single_taps
from otfsmfic.channel.taps import MAX_DELAY, check_size
from otfsmfic.waveform.grid import Grid, checked_grid, leading_samples
from otfsmfic.waveform.transform import as_frames

CheckedModel = ChannelModel | MeasuredChannel | Paths
AnyModel = CheckedModel | str | os.PathLike


def checked_model(model: AnyModel) -> CheckedModel:
    if isinstance(model, ChannelModel | MeasuredChannel | Paths):
        return model
    return MeasuredChannel(model) if names_responses(model) else ChannelModel(model)  # type: ignore[arg-type]


def short_prefix(grid: Grid, taps: int) -> str | None:
    if taps - 1 <= grid.cp:
        return None
    return (
        f"the prefix of {grid.cp} samples is shorter than the channel's delay of {taps - 1}, so frames will interfere"
    )


class Channel:
    """Passes consecutive frames through a multipath channel, and adds white Gaussian noise.

    The convolution is linear, so the delayed end of each frame reaches the next. Time 0 is the end of each frame's
    first prefix, so frames with the same paths have the same taps. ``model`` and ``snr_db`` may be set between frames.

    Args:
        grid: The shape of the frames.
        model: A ``ChannelModel`` or its name, a ``MeasuredChannel`` or its file, or fixed ``Paths``.
        snr_db: Es/N0 in dB, for samples of unit power. ``math.inf`` gives no noise.
        seed: The seed of the paths and the noise. With None, each run differs.
        hold: The number of frames for which the paths stay the same. With 0, they never change. In an ``hf``
            model, the fading instead continues smoothly through that many frames, or with 0 through all.
        cyclic_phase: As for ``Paths.taps``.
        antennas: The number of receive antennas, from 1 to 4. Each has its own noise, and the SNR ``snr_db``. The first
            gets the samples that a single antenna would get. A ``MeasuredChannel`` allows only one.
        correlation: The correlation of a fading path's complex gains at neighbouring antennas, from 0 to 1. Antennas
            that are k apart have ``correlation**k``. A line of sight, ``awgn`` and fixed ``Paths`` do not fade, and
            are the same at every antenna.

    Attributes:
        grid: The shape of the frames.
        cyclic_phase: As given.
        antennas: As given.
        correlation: As given.
        paths: The true ``Paths`` of the last frame. Before the first frame, they are the ones that it will get.
            With several antennas, it is a tuple with the ``Paths`` of each.
        noise_var: The noise variance of a complex sample, ``10**(-snr_db/10)``.
    """

    _noise_scale, _oversampling = 1.0, 1

    def __init__(
        self,
        grid: Grid,
        model: AnyModel = "letter",
        snr_db: float = 20.0,
        *,
        seed: int | None = None,
        hold: int = 1,
        cyclic_phase: bool = False,
        antennas: int = 1,
        correlation: float = 0.0,
    ) -> None:
        self.antennas, self.correlation = antenna_count(antennas), checked_correlation(correlation)
        self.grid, self.cyclic_phase = checked_grid(grid), bool(cyclic_phase)
        self._hold = integer(hold, "hold", 0, 1 << 62)
        seed = None if seed is None else integer(seed, "seed", 0, 1 << 64)
        streams = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2 + self.antennas))
        self._path_rng, first_noise, self._antenna_rng, *other_noise = streams
        self._noise_rngs = first_noise, *other_noise
        self._history = np.zeros(MAX_DELAY, np.complex64)
        self._warned, self._frames = False, 0
        self._taps: np.ndarray | None = None
        self.snr_db = snr_db
        self.model = model

    @property
    def model(self) -> AnyModel:
        """The ``ChannelModel``, ``MeasuredChannel`` or ``Paths`` in use. Setting it draws new paths at once."""
        return self._model

    @model.setter
    def model(self, model: AnyModel) -> None:
        checked = checked_model(model)
        check_model(checked, self.antennas)
        paths = self._draw(checked)
        check_size(len(paths[0].pulses), self.grid)
        if not self._warned and (message := short_prefix(self.grid, len(paths[0].pulses))):
            self._warned = True
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        self._model = checked
        self._use(paths)
        own = self._at_own_rate(checked)
        self._fading = gaussian_fading(own, self.grid) if isinstance(own, ChannelModel) else None

    @property
    def snr_db(self) -> float:
        """Es/N0 in dB, for samples of unit power. Setting it also sets ``noise_var``."""
        return self._snr_db

    @snr_db.setter
    def snr_db(self, snr_db: float) -> None:
        self.noise_var: float = noise_variance(snr_db) * self._noise_scale
        self._snr_db = snr_db

    @property
    def taps(self) -> np.ndarray:
        """The true taps of the last frame, ``(L+1, received_size)``, in single precision.

        With several antennas, they are ``(antennas, L+1, received_size)``.
        """
        if self._taps is None:
            taps = [single_taps(paths, self.grid, self.cyclic_phase) for paths in self._paths]
            self._taps = np.array(taps) if self.antennas > 1 else taps[0]
        return self._taps

    def _at_own_rate(self, model: CheckedModel) -> CheckedModel:
        """A subclass that knows the sample rate replaces the model's."""
        return model

    def _draw(self, model: CheckedModel) -> tuple[Paths, ...]:
        model = self._at_own_rate(model)
        if isinstance(model, MeasuredChannel):
            frame = self._frames // max(self._hold, 1)
            return (replayed(model, self.grid, frame, self.grid.frame_length, oversampling=self._oversampling),)
        first = model if isinstance(model, Paths) else model.draw(self.grid, self._path_rng)
        return antenna_paths(first, model, self.grid, self._antenna_rng, self.antennas, self.correlation)

    def _use(self, paths: tuple[Paths, ...], age: int = 0) -> None:
        self._paths, self._age = paths, age
        self.paths: Any = paths if self.antennas > 1 else paths[0]
        self._taps = None

    def apply(self, samples: ArrayLike) -> np.ndarray:
        """Passes one frame ``(frame_length,)`` through the channel, and returns as many complex64 samples.

        With several antennas, the result is ``(antennas, frame_length)``.
        """
        frame = as_frames(complex_array(samples, "samples"), "samples", self.grid.frame_length, batch=False)
        return apply_frames(self, frame[None])[0][..., 0, :]

    def _advance(self) -> tuple[Paths, ...]:
        if self._hold and self._age >= self._hold and not isinstance(self._model, Paths):
            self._use(self._draw(self._model))
        elif self._fading and self._age:
            antennas = zip(self._paths, self._draw(self._model), strict=True)
            self._use(tuple(self._fading.continued(last, new, self._age) for last, new in antennas), self._age)
        self._age, self._frames = self._age + 1, self._frames + 1
        return self._paths


def apply_frames(channel: Channel, frames: np.ndarray) -> tuple[np.ndarray, list[Any]]:
    """Passes frames ``(count, frame_length)`` through the channel. It also returns their paths.

    With several antennas, both results have a leading antenna axis.
    """
    received, true_paths = zip(*apply_to_antennas(channel, frames), strict=True)
    return (np.array(received), list(true_paths)) if channel.antennas > 1 else (received[0], true_paths[0])


def apply_to_antennas(channel: Channel, frames: np.ndarray) -> list[tuple[np.ndarray, list[Paths]]]:
    """For each antenna, the received frames and their paths, from one native call."""
    drawn, (powers, phases) = [channel._advance() for _ in frames], np.empty((2, *frames.shape), np.float32)
    stream = np.concatenate([channel._history, frames.ravel()], dtype=np.complex64)
    channel._history, grid, results = stream[-MAX_DELAY:], channel.grid, []
    timing = grid.size, -leading_samples(grid)
    for antenna, rng in enumerate(channel._noise_rngs):
        for index in range(len(frames)):
            draw_polar(rng, powers[index], phases[index])
        true_paths = [paths[antenna] for paths in drawn]
        arrays = [native_paths(paths, channel.cyclic_phase and grid.prefix == "frame") for paths in true_paths]
        results.append((_native.kernels.fade(arrays, *timing, stream, powers, phases, channel.noise_var), true_paths))
    return results
