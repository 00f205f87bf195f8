# SPDX-License-Identifier: GPL-3.0-or-later
"""The Wiener (LMMSE) estimate of a channel that changes within an OFDM symbol, over a whole frame.

Within OFDM symbol n, subcarrier k has the gain ``sum_q p_q(t) H_q[n, k]`` at sample t. The p_q are orthogonal
polynomials with a mean power of 1, and p_0 = 1. So H_0 is the mean gain, and the other terms cause the ICI.

The prior has unit power, spread evenly over the delays and over the Doppler shifts up to the largest. Its covariance
is then a Kronecker product, and::

    H_q = T_q C F^T

where T_q and F are the scaled eigenvectors in time and in frequency, and C has independent entries of unit variance.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from otfsmfic.detect.ofdm.pilots import ScatteredPilots

MOST_COEFFICIENTS = 2048  # in C. An estimate takes their number cubed in time
_MOST_PRODUCTS = 1 << 24  # in a table of the products of eigenvectors
NEGLECTED_POWER = 1e-6  # an eigenvector or a polynomial with less of the channel's power is left out
_MOST_POLYNOMIALS = 8
_SINGLE_PRECISION_LIMIT = 1e5  # of the normal equations' condition number


def _check_size(coefficients: float, products: float, pilots: ScatteredPilots) -> None:
    if coefficients > MOST_COEFFICIENTS or products > _MOST_PRODUCTS:
        raise ValueError(
            f"OFDM's channel estimator cannot take {pilots.max_delay + 1} taps and {pilots.max_doppler:.3g} cycles of "
            f"Doppler per symbol on a {pilots.grid.M} x {pilots.grid.N} grid. Use a smaller grid, delay or speed"
        )


def _principal(factor: np.ndarray, rows: int) -> np.ndarray:
    """The fewest orthogonal columns with the covariance ``factor factor^H``, which has unit power in ``rows`` rows."""
    powers, vectors = np.linalg.eigh(factor.conj().T @ factor)
    return factor @ vectors[:, powers > NEGLECTED_POWER * rows]


def _time_basis(pilots: ScatteredPilots) -> tuple[np.ndarray, np.ndarray]:
    """The polynomials ``(Q, M)``, and T as ``(Q, N, columns)``. Both are real, because the spectrum is symmetric."""
    grid, top = pilots.grid, pilots.max_doppler
    # Gauss-Legendre quadrature turns the flat spectrum into a few tones.
    nodes, weights = np.polynomial.legendre.leggauss(2 * int(1.7 * top * grid.N) + 16)
    radians, sizes = 2 * np.pi * top * nodes[nodes > 0], np.sqrt(weights[nodes > 0])
    within = np.arange(grid.M) - (grid.M - 1) / 2
    polynomials = np.linalg.qr(np.vander(within / grid.M, min(_MOST_POLYNOMIALS, grid.M), increasing=True))[0].T
    polynomials *= np.sign(polynomials[:, -1:]) * grid.M**0.5
    shares = polynomials @ np.exp(1j * np.outer(within / (grid.M + grid.cp), radians)) * sizes / grid.M
    count = np.count_nonzero((abs(shares) ** 2).sum(axis=1)[::-1].cumsum() > NEGLECTED_POWER)
    tones = shares[:count, None] * np.exp(1j * np.outer(np.arange(grid.N), radians))
    factor = np.concatenate([tones.real, tones.imag], axis=2).reshape(count * grid.N, -1)
    return polynomials[:count], _principal(factor, grid.N).reshape(count, grid.N, -1)


def _products(basis: np.ndarray) -> np.ndarray:
    """``conj(basis[r, i]) basis[r, j]`` as ``(rows, columns**2)``."""
    return (basis.conj()[:, :, None] * basis[:, None]).reshape(len(basis), -1)


def _real_times(real: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A real matrix times a complex one, in half the time of a complex product."""
    return (real @ np.ascontiguousarray(other).view(real.dtype)).view(other.dtype)


class Estimate(NamedTuple):
    gains: np.ndarray  # H, (Q, N, M)
    error: np.ndarray  # the variance of the error in H_0, (N, M)
    mean_errors: np.ndarray  # its mean over the frame, for each H_q, (Q,)


class WienerEstimator:
    """Estimates H for the frames of ``pilots``. ``delays`` are those of the prior, in samples, and need not be whole.

    Attributes:
        polynomials: p, ``(Q, M)``.
        powers: The prior's mean power in each H_q, ``(Q,)``.
    """

    def __init__(self, pilots: ScatteredPilots, delays: np.ndarray) -> None:
        M, N, used = pilots.grid.M, pilots.grid.N, int(pilots.used.sum())
        # The ranks are at least about these, so a hopeless size is refused before any work.
        across, along = (pilots.max_delay + 1) * used / M, max(1, 2 * pilots.max_doppler * N)
        _check_size(across * along, max(M * across**2, N * along**2), pilots)
        tones = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(M, 1), delays)) * pilots.used[:, None] / delays.size**0.5
        frequency, (self.polynomials, time) = _principal(tones, used), _time_basis(pilots)
        across, along = frequency.shape[1], time.shape[2]
        _check_size(across * along, max(M * across**2, N * along**2), pilots)

        time_powers, frequency_powers = (time**2).mean(axis=1), (abs(frequency) ** 2).sum(axis=0) / used
        self.powers = time_powers.sum(axis=1)
        self._shares = np.kron(time_powers, frequency_powers)  # the power that each coefficient gives to each H_q
        self._double = (time, frequency, _products(time[0]), _products(frequency))
        self._single = tuple(each.astype("c8" if each.dtype.kind == "c" else "f4") for each in self._double)

    def estimate(self, weights: np.ndarray, weighted: np.ndarray) -> Estimate:
        """The estimate from measurements of H_0 with independent errors, both ``(N, M)``.

        ``weights`` is 1 over a measurement's variance, or 0 where there is none, and ``weighted`` is the measurement
        times that. With A = kron(T_0, F)::

            cov(C) = (I + A^H diag(weights) A)^-1,    C = cov(C) A^H weighted

        A is never formed: each product with it is one sum over the subcarriers and one over the OFDM symbols.
        """
        is_single = weights.sum() * self._shares[0].max() < _SINGLE_PRECISION_LIMIT
        time, frequency, time_products, frequency_products = self._single if is_single else self._double
        along, across = time.shape[2], frequency.shape[1]
        gram = _real_times(time_products.T, _real_times(weights.astype(time.dtype), frequency_products))
        gram = gram.reshape(along, along, across, across).transpose(0, 2, 1, 3).reshape(along * across, -1)
        gram.flat[:: len(gram) + 1] += 1
        # LAPACK sees the transpose, and fills one triangle of its inverse. The other triangle is 0.
        factorise, solve, invert = scipy.linalg.get_lapack_funcs(("potrf", "potrs", "potri"), (gram,))
        factor, failed = factorise(gram.T, lower=True, overwrite_a=True)
        if failed:
            raise ValueError("the channel estimate failed, because the received signal is far from unit power")
        matched = _real_times(time[0].T, weighted.astype(gram.dtype, copy=False) @ frequency.conj())
        coefficients = solve(factor, matched.ravel().conj(), lower=True)[0].conj().reshape(along, across)
        gains = _real_times(time, coefficients @ frequency.T)

        triangle = invert(factor, lower=True, overwrite_c=True)[0].T
        mean_errors = self._shares @ triangle.diagonal().real
        triangle.flat[:: len(triangle) + 1] /= 2
        pairs = triangle.reshape(along, across, along, across).transpose(0, 2, 1, 3).reshape(along**2, -1)
        error = 2 * _real_times(time_products, pairs).view(time.dtype) @ frequency_products.view(time.dtype).T
        return Estimate(
            gains.astype(np.complex64, copy=False), np.maximum(error, 0, dtype="f4"), mean_errors.astype(np.float32)
        )
