# SPDX-License-Identifier: GPL-3.0-or-later
"""The waveforms that the lab compares. Each is a unitary transform of a frame's M*N symbols to M*N samples.

Below, F_n is the unitary DFT matrix of size n, and symbol ``m + n*M`` is entry m of slot n.
"""

import math
from typing import Any, Protocol

import numpy as np
import scipy.fft
import scipy.linalg

from otfsmfic._checks import complex_array
from otfsmfic.waveform.grid import Grid
from otfsmfic.waveform.transform import to_delay_doppler, to_time

_AFDM_GUARD = 1  # the papers' xi: Doppler bins on each side for the leakage of a fractional Doppler shift


class CustomWaveform(Protocol):
    """The interface of a user's waveform for ``ber``. The user's class need not inherit from this one.

    It must be a unitary transform. The lab adds the guard intervals, of the kind that its ``prefix`` setting names. A
    class that needs its own kind has the class attribute ``prefix``, as OFDM has ``"slot"``.

    Args:
        grid: The shape of the frames.
    """

    def __init__(self, grid: Grid) -> None: ...

    def modulate(self, symbols: np.ndarray) -> np.ndarray:
        """Transforms one frame's symbols ``(M*N,)`` to its time samples ``(M*N,)``, without guard intervals."""
        ...

    def demodulate(self, samples: np.ndarray) -> np.ndarray:
        """The inverse of ``modulate``, from ``(M*N,)`` to ``(M*N,)``."""
        ...


class Waveform:
    """Single carrier, ``s = x``, and the base class of the others."""

    prefix: str | None = None  # the kind of guard interval, if the waveform has its own
    prefix_sign = 1  # the factor between a sample and its copy in the prefix

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    def modulate(self, symbols: np.ndarray) -> np.ndarray:
        return symbols

    def demodulate(self, samples: np.ndarray) -> np.ndarray:
        return samples

    @property
    def block_length(self) -> int:
        """The number of symbols between two guard intervals."""
        return self.grid.size if self.grid.prefix == "frame" else self.grid.M

    def cyclic_taps(self, taps: np.ndarray) -> np.ndarray:
        """The taps with which a cyclic prefix gives the same received samples as this waveform's own prefix."""
        if self.prefix_sign == 1 or self.grid.prefix == "zeros":
            return taps
        sources = np.arange(self.grid.size) % self.block_length - np.arange(len(taps))[:, None]
        return np.where(sources // self.block_length % 2, -taps, taps)


class Otfs(Waveform):
    """``s = (F_N^H kron I_M) x``."""

    def modulate(self, symbols: np.ndarray) -> np.ndarray:
        return to_time(symbols, self.grid)

    def demodulate(self, samples: np.ndarray) -> np.ndarray:
        return to_delay_doppler(samples, self.grid)


class Ofdm(Waveform):
    """``s = (I_N kron F_M^H) x``, with a cyclic prefix on each of the N OFDM symbols."""

    prefix = "slot"

    def modulate(self, symbols: np.ndarray) -> np.ndarray:
        return scipy.fft.ifft(symbols.reshape(-1, self.grid.M), norm="ortho").ravel()

    def demodulate(self, samples: np.ndarray) -> np.ndarray:
        return scipy.fft.fft(samples.reshape(-1, self.grid.M), norm="ortho").ravel()


class Otsm(Waveform):
    """Orthogonal time sequency multiplexing (Thaj and Viterbo): ``s = (W_N kron I_M) x``.

    W_N is the unitary Walsh-Hadamard matrix in sequency order, so row n changes sign n times. It is its own inverse.
    """

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        if grid.N & (grid.N - 1):
            raise ValueError(f"otsm needs an N that is a power of two, not {grid.N}")
        rows = scipy.linalg.hadamard(grid.N)
        self._walsh = (rows[np.argsort(np.count_nonzero(np.diff(rows), axis=1))] / math.sqrt(grid.N)).astype(np.float32)

    def modulate(self, symbols: np.ndarray) -> np.ndarray:
        return (self._walsh @ symbols.reshape(self.grid.N, -1)).ravel()

    def demodulate(self, samples: np.ndarray) -> np.ndarray:
        return self.modulate(samples)


class Afdm(Waveform):
    """Affine frequency division multiplexing (Bemani, Ksairi and Kountouris), on each block of K = ``block_length``::

        s[n] = sum_m x[m] exp(2j pi (c1 n^2 + c2 m^2 + n m / K)) / sqrt(K)
        c1 = (2 (alpha + xi) + 1) / (2 K)

    alpha is the largest Doppler shift in units of 1/K of the sample rate, rounded. That c1 separates paths of different
    delays. c2 need only be irrational. The chirp-periodic prefix is ``s[n] = s[K + n] exp(-2j pi c1 (K^2 + 2 K n))``.
    Since 2 K c1 is odd, that factor is ``(-1)^K``.

    ``max_doppler`` is in bins of the grid.
    """

    def __init__(self, grid: Grid, max_doppler: float = 0.0) -> None:
        super().__init__(grid)
        length, index = self.block_length, np.arange(self.block_length)
        sweeps = 2 * (round(max_doppler * length / grid.size) + _AFDM_GUARD) + 1
        self.c1, self.c2, self.prefix_sign = sweeps / (2 * length), 1 / (2 * math.pi * length), (-1) ** length
        self._in_time, self._in_symbols = (
            np.exp(2j * np.pi * c * index**2).astype(np.complex64) for c in (self.c1, self.c2)
        )

    def modulate(self, symbols: np.ndarray) -> np.ndarray:
        blocks = symbols.reshape(-1, self.block_length)
        return (self._in_time * scipy.fft.ifft(self._in_symbols * blocks, norm="ortho")).ravel()

    def demodulate(self, samples: np.ndarray) -> np.ndarray:
        blocks = samples.reshape(-1, self.block_length)
        return (self._in_symbols.conj() * scipy.fft.fft(self._in_time.conj() * blocks, norm="ortho")).ravel()


class UsersWaveform(Waveform):
    """Checks a ``CustomWaveform``. A transform that is not unitary would give a curve at another SNR than it states."""

    def __init__(self, grid: Grid, factory: Any) -> None:
        super().__init__(grid)
        self._own = factory(grid)
        self._name = type(self._own).__name__
        if not all(callable(getattr(self._own, method, None)) for method in ("modulate", "demodulate")):
            raise ValueError(f"{self._name} needs the methods modulate(symbols) and demodulate(samples)")
        first, second = np.random.default_rng(0).standard_normal((2, 2 * grid.size)).view(complex)
        samples = self.modulate(first)
        gain = np.linalg.norm(samples) ** 2 / np.linalg.norm(first) ** 2
        if not abs(gain - 1) < 1e-3:
            raise ValueError(f"{self._name}.modulate must keep the power, but multiplies it by {gain:.4g}")
        if not np.allclose(self.modulate(first + 2j * second), samples + 2j * self.modulate(second), atol=1e-3):
            raise ValueError(f"{self._name}.modulate must be linear in the complex symbols")
        if not np.allclose(self.demodulate(samples), first, atol=1e-3):
            raise ValueError(f"{self._name}.demodulate must be the inverse of modulate")
        if not abs(np.vdot(samples, second) - np.vdot(first, self.demodulate(second))) < 1e-3 * math.sqrt(grid.size):
            raise ValueError(f"{self._name}.modulate must be unitary, but its symbols are not orthogonal")

    def _call(self, method: str, values: np.ndarray) -> np.ndarray:
        result = complex_array(getattr(self._own, method)(values.copy()), f"the result of {self._name}.{method}")
        if result.shape != values.shape:
            raise ValueError(f"{self._name}.{method} must return the shape {values.shape}, not {result.shape}")
        return result.astype(values.dtype, copy=False)

    def modulate(self, symbols: np.ndarray) -> np.ndarray:
        return self._call("modulate", symbols)

    def demodulate(self, samples: np.ndarray) -> np.ndarray:
        return self._call("demodulate", samples)


BUILT_IN: dict[str, type[Waveform]] = {"otfs": Otfs, "ofdm": Ofdm, "afdm": Afdm, "otsm": Otsm, "sc": Waveform}
WAVEFORMS: tuple[str, ...] = tuple(BUILT_IN)
