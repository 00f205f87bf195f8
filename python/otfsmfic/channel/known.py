# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel state that a detector is given for one frame."""

from typing import NamedTuple

import numpy as np

from otfsmfic.channel.paths import Paths, single_taps
from otfsmfic.channel.taps import channel_gain
from otfsmfic.waveform.grid import Grid


class KnownChannel(NamedTuple):
    channel: Paths | np.ndarray  # or taps (L+1, received_size)
    noise_var: float
    cyclic_phase: bool = False

    def taps(self, grid: Grid) -> np.ndarray:
        return single_taps(self.channel, grid, self.cyclic_phase) if isinstance(self.channel, Paths) else self.channel


class KnownAntennas(NamedTuple):
    """One frame's channel at several antennas."""

    antennas: list[KnownChannel]

    @property
    def noise_var(self) -> list[float]:
        return [each.noise_var for each in self.antennas]

    def taps(self, grid: Grid) -> list[np.ndarray]:
        return [each.taps(grid) for each in self.antennas]

    def strongest(self, grid: Grid) -> int:
        """The index of the antenna with the highest SNR."""
        return int(np.argmax([channel_gain(each.taps(grid)) / max(each.noise_var, 1e-30) for each in self.antennas]))


FrameChannel = KnownChannel | KnownAntennas
