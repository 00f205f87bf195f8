# SPDX-License-Identifier: GPL-3.0-or-later
"""Constellations with unit mean energy, and the map between bits and points."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic import _native
from otfsmfic._checks import complex_array, mean_power, scalar, vector
from otfsmfic.waveform.named_points import constellation_name, named_points

MAX_POINTS = 1024


def _square_levels(points: np.ndarray) -> int:
    """Levels on an axis if the label's two halves pick the real and imaginary parts from one even ladder, else 0."""
    levels = math.isqrt(points.size)
    if levels * levels != points.size or levels & (levels - 1):
        return 0
    table = points.reshape(levels, levels)
    real, imaginary = table[:, :1].real, table[:1].imag
    ladder = np.linspace(-1, 1, levels) * real.max()
    pairs = ((table, real + 1j * imaginary), (np.sort(real.ravel()), ladder), (np.sort(imaginary.ravel()), ladder))
    return levels if all(abs(found - wanted).max() < 1e-6 for found, wanted in pairs) else 0


class Constellation:
    """A name (``qpsk``, ``16qam``, ``8psk``, ``16apsk``...), a list of points, or a GNU Radio constellation object.

    ``points[i]`` carries the label ``i``, most significant bit first, and the points are scaled to
    unit mean energy. Named QAM is Gray labelled: the first half of the bits gives the real part, and
    zeros give the top level. PSK is Gray labelled from the point 1, and APSK is DVB-S2's.
    If the count of points is no power of two, some labels have no point.
    """

    def __init__(self, points: Any) -> None:
        self.name: str = "custom"
        if isinstance(points, Constellation):
            self.name, points = points.name, points.points
        elif isinstance(scalar(points), str):
            self.name = constellation_name(points)
            points = named_points(self.name)
        elif callable(getattr(points, "points", None)):
            points = points.points()
        values = vector(complex_array(points, "constellation points")).astype(complex)
        if values.ndim != 1 or not 2 <= values.size <= MAX_POINTS:
            raise ValueError(f"a constellation is a list of 2 to {MAX_POINTS} points, not {values.shape}")
        energy = mean_power(values, "the constellation")
        if np.unique(values).size != values.size or energy == 0:
            raise ValueError("the points of a constellation must all differ")
        self.points: np.ndarray = values if abs(energy - 1) < 1e-12 else values / math.sqrt(energy)
        self.points.flags.writeable = False
        self.bits_per_symbol: int = (values.size - 1).bit_length()
        self.label_bits = bits_of(self, np.arange(values.size)).reshape(values.size, -1)
        # How the kernels take a constellation.
        self.native = (self.points.astype(np.complex64), _square_levels(self.points))

    def __repr__(self) -> str:
        return f"Constellation({self.points.tolist() if self.name == 'custom' else self.name!r})"

    def map(self, bits: ArrayLike) -> np.ndarray:
        """Bits ``(..., n*bits_per_symbol)`` to points ``(..., n)``."""
        array = np.atleast_1d(bits)
        if array.shape[-1] % self.bits_per_symbol:
            array = vector(array)
        if array.shape[-1] % self.bits_per_symbol:
            raise ValueError(f"{array.shape[-1]} bits do not fill symbols of {self.bits_per_symbol} bits")
        if array.dtype != np.uint8 and ((array != 0) & (array != 1)).any():
            raise ValueError("bits must be 0 or 1")
        labels = _native.kernels.join_bits(array if array.dtype == np.uint8 else array != 0, self.bits_per_symbol)
        if labels.size and labels.max() >= self.points.size:
            raise ValueError(f"the label {labels.max()} has no point in a constellation of {self.points.size}")
        return self.points.take(labels).reshape(*array.shape[:-1], array.shape[-1] // self.bits_per_symbol)

    def bits(self, symbols: ArrayLike) -> np.ndarray:
        """The bits ``(..., n*bits_per_symbol)`` of the points nearest to ``symbols`` ``(..., n)``."""
        array = np.atleast_1d(complex_array(symbols, "symbols"))
        labels, _ = demap(self, array, np.ones(array.shape, np.float32))
        return bits_of(self, labels).reshape(*array.shape[:-1], array.shape[-1] * self.bits_per_symbol)


def bits_of(alphabet: Constellation, labels: np.ndarray) -> np.ndarray:
    """The labels' bits, flat."""
    return _native.kernels.spell_labels(labels, alphabet.bits_per_symbol)


def demap(
    alphabet: Constellation, mean: np.ndarray, variance: np.ndarray, prior: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Flat labels and extrinsic LLRs, ``log P(0)/P(1)``, of points seen in complex Gaussian noise."""
    return _native.kernels.demap(mean, variance, *alphabet.native, prior)
