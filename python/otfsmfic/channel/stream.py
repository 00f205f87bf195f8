"""The channel as a running convolution."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic import _native
from otfsmfic._checks import complex_array, integer
from otfsmfic.channel.models import ChannelModel
from otfsmfic.channel.noise import draw_polar, noise_variance
from otfsmfic.channel.paths import Paths, native_paths, single_taps
from otfsmfic.channel.taps import MAX_DELAY, check_size
from otfsmfic.waveform.grid import Grid, checked_grid, leading_samples
from otfsmfic.waveform.transform import as_frames


class Channel:
    """Passes one frame after another through ``model`` and adds noise. Each frame's echoes reach the next.

    ``model`` is a ``ChannelModel``, its name, or fixed ``Paths``. Random paths are drawn anew every
    ``hold`` frames, or only once if that is 0. Phases count from the end of each frame's prefix, so
    frames on the same paths have the same taps. ``model`` and ``snr_db`` may be changed between frames.
    """

    def __init__(
        self,
        grid: Grid,
        model: ChannelModel | Paths | str = "letter",
        snr_db: float = 20.0,
        *,
        seed: int | None = None,
        hold: int = 1,
        cyclic_phase: bool = False,
    ) -> None:
        self.grid, self.cyclic_phase = checked_grid(grid), bool(cyclic_phase)
        self._hold = integer(hold, "hold", 0, 1 << 62)
        seed = None if seed is None else integer(seed, "seed", 0, 1 << 64)
        self._path_rng, self._noise_rng = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
        self._history = np.zeros(MAX_DELAY, np.complex64)
        self._warned = False
        self._taps: np.ndarray | None = None
        self.snr_db = snr_db
        self.model = model

    @property
    def model(self) -> ChannelModel | Paths | str:
        return self._model

    @model.setter
    def model(self, model: ChannelModel | Paths | str) -> None:
        checked = model if isinstance(model, ChannelModel | Paths) else ChannelModel(model)
        paths = checked if isinstance(checked, Paths) else checked.draw(self.grid, self._path_rng)
        span = len(paths.pulses) - 1
        check_size(span + 1, self.grid)
        if span > self.grid.cp and not self._warned:
            self._warned = True
            message = f"the prefix of {self.grid.cp} samples is shorter than the channel's delay of {span}"
            warnings.warn(f"{message}, so frames will interfere", RuntimeWarning, stacklevel=2)
        self._model = checked
        self._use(paths)

    @property
    def snr_db(self) -> float:
        return self._snr_db

    @snr_db.setter
    def snr_db(self, snr_db: float) -> None:
        self.noise_var: float = noise_variance(snr_db)
        self._snr_db = snr_db

    @property
    def taps(self) -> np.ndarray:
        """Those of the last frame, ``(L+1, received_size)``."""
        if self._taps is None:
            self._taps = single_taps(self.paths, self.grid, self.cyclic_phase)
        return self._taps

    def _use(self, paths: Paths) -> None:
        #: The truth of the last frame.
        self.paths, self._age = paths, 0
        self._taps = None

    def apply(self, samples: ArrayLike) -> np.ndarray:
        """One frame ``(frame_length,)`` as received, in single precision."""
        frame = as_frames(complex_array(samples, "samples"), "samples", self.grid.frame_length, batch=False)
        return apply_frames(self, frame[None])[0][0]

    def _advance(self) -> Paths:
        if self._hold and self._age >= self._hold and isinstance(self._model, ChannelModel):
            self._use(self._model.draw(self.grid, self._path_rng))
        self._age += 1
        return self.paths


def apply_frames(channel: Channel, frames: np.ndarray) -> tuple[np.ndarray, list[Paths]]:
    """``(count, frame_length)`` as received, in one native call, and each frame's paths."""
    truths, (powers, turns) = [channel._advance() for _ in frames], np.empty((2, *frames.shape), np.float32)
    for index in range(len(frames)):
        draw_polar(channel._noise_rng, powers[index], turns[index])
    stream = np.concatenate([channel._history, frames.ravel()], dtype=np.complex64)
    channel._history, grid = stream[-MAX_DELAY:], channel.grid
    arrays = [native_paths(paths, channel.cyclic_phase and grid.prefix == "frame") for paths in truths]
    timing = grid.size, -leading_samples(grid)
    return _native.kernels.fade(arrays, *timing, stream, powers, turns, channel.noise_var), truths
