# SPDX-License-Identifier: GPL-3.0-or-later
"""The paths to several receive antennas, with the exponential correlation model.

The antennas share each path's delay and Doppler shift. A fading path's complex gains at antennas i and j have the
correlation ``r**abs(i - j)`` (Loyka, IEEE Communications Letters 5(9), 2001). With independent draws w of the gain::

    g[0] = w[0],    g[i] = r g[i-1] + sqrt(1 - r^2) w[i]

A path that does not fade has the same gain at every antenna, as a plane wave from broadside has.
"""

import math

import numpy as np

from otfsmfic._checks import real
from otfsmfic.channel.measured import MeasuredChannel
from otfsmfic.channel.models import ChannelModel, fading_levels
from otfsmfic.channel.noise import complex_noise
from otfsmfic.channel.paths import Paths, with_values
from otfsmfic.waveform.grid import Grid


def checked_correlation(value: object) -> float:
    return real(value, "correlation", 0, 1)


def check_model(model: ChannelModel | MeasuredChannel | Paths, antennas: int) -> None:
    if antennas > 1 and isinstance(model, MeasuredChannel):
        raise ValueError(f"measured responses describe one antenna, and so cannot give antennas = {antennas}")


def antenna_paths(
    first: Paths,
    model: ChannelModel | MeasuredChannel | Paths,
    grid: Grid,
    rng: np.random.Generator,
    antennas: int,
    correlation: float,
) -> tuple[Paths, ...]:
    """Each antenna's paths, where ``first`` was drawn from ``model`` on ``grid`` for antenna 0."""
    if antennas == 1 or not isinstance(model, ChannelModel):
        return (first,) * antennas
    levels, paths = fading_levels(model, grid), [first]
    for _ in range(antennas - 1):
        last, new = paths[-1].gains, levels * complex_noise(rng, levels.size)
        gains = np.where(levels > 0, correlation * last + math.sqrt(1 - correlation**2) * new, last)
        paths.append(with_values(first, gains, first.dopplers))
    return tuple(paths)
