"""Channel and noise estimation.

Each slot's pilot gives one noisy look at the taps. The estimate is their Wiener smoothing under a
separable prior, learnt from the frame itself: the delay covariance from the looks, and the width of a flat
Doppler spectrum by marginal likelihood. Fractional delays and Dopplers need no grid, and nothing needs a
threshold. When a frame fails, its soft symbols serve as further pilots under the same prior.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg.lapack

from otfsmfic import _native
from otfsmfic.air.layout import layout_of
from otfsmfic.air.profile import Profile
from otfsmfic.channel.taps import delayed_copies
from otfsmfic.receive.doppler_basis import DopplerBasis, doppler_bases, out_of_band
from otfsmfic.waveform.transform import to_time

_LEAST_NOISE = 1e-5  # of the frame's power: the pulse's own interference is about this
_SOLVER_STEPS = 4


@dataclass(frozen=True)
class ChannelInfo:
    noise_var: float  # for the detector: the noise, and the error of the estimate
    snr_db: float
    delay_spread_s: float  # RMS, with the pulse's tails
    doppler_spread_hz: float  # RMS


@dataclass(frozen=True)
class Estimate:
    taps: np.ndarray  # (L+1, M*N) complex64
    info: ChannelInfo


@dataclass(frozen=True)
class _Fit:
    """Taps are ``shapes @ weights @ basis``, where the weights are independent with variances ``prior``."""

    basis: DopplerBasis
    shapes: np.ndarray  # (L+1, L+1)
    prior: np.ndarray  # (L+1, basis.size)
    weights: np.ndarray  # (L+1, basis.size)
    noise: float  # of one sample
    error: float  # of the taps, summed over the delays


class Estimator:
    """Works on a synchronised frame, ``(N+1, M)``, and keeps nothing from one frame to the next."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._layout = profile, layout_of(profile)
        self._bases = doppler_bases(self._layout)
        # The kernel takes whole vectors, so each basis is padded with sequences of no power.
        spare = -(profile.N + 1) % 16
        self._sequences = np.hstack([np.pad(each.at_pilots.T, ((0, 0), (0, spare))) for each in self._bases])
        self._sequences = np.ascontiguousarray(self._sequences, np.float32)
        self._powers = np.array([np.pad(each.powers, (0, spare)) for each in self._bases], np.float32)
        self._quiet = out_of_band(profile.N + 1).astype(np.float32)
        self._delay_moments = np.arange(self._layout.taps) ** np.arange(3.0)[:, None]
        # Taps move during a pilot too, and this is how their slope leaks into the look at the others.
        sounding, count = self._layout.sounding, self._layout.taps
        self._leak = sounding.conj().T @ ((np.arange(count) - (count - 1) / 2)[:, None] * sounding) / count

    def estimate(self, slots: np.ndarray) -> Estimate:
        return self._result(self._from_pilot(slots))

    def _from_pilot(self, slots: np.ndarray) -> _Fit:
        looks, _, _ = self._layout.sound(slots)
        count, taps = looks.shape
        floor, quiet = _LEAST_NOISE / taps, self._quiet.dot(looks.view(np.float32)).ravel()
        noise = max(2 * float(quiet.dot(quiet)) / quiet.size, floor)
        # Real pulses make the delay covariance real, which halves what there is to learn.
        strengths, shapes, _ = scipy.linalg.lapack.dsyev(looks.T.dot(looks.conj()).real)
        strengths, looks = np.maximum(strengths / count - noise, floor * 1e-2), looks.dot(shapes)
        costs = _native.kernels.gaussian_costs(looks, self._sequences, self._powers, strengths, noise)
        basis = self._bases[costs.reshape(self._powers.shape).sum(axis=1).argmin()]

        seen, prior = basis.at_pilots.dot(looks).T, strengths[:, None] * basis.powers
        unexplained = noise / (prior + noise)
        residual = (seen * unexplained).ravel("K").view(float)
        noise = max(residual.dot(residual) / unexplained.sum(), floor)
        seen, prior = seen[:, : basis.size], prior[:, : basis.size]
        trust = prior / (prior + noise)
        leak = shapes.T.dot(self._leak.dot(shapes.dot(seen * trust))).dot(basis.slope.T)
        return _Fit(
            basis, shapes, prior, (seen - leak) * trust, float(noise * taps), float(noise * trust.sum() / count)
        )

    def refine(self, slots: np.ndarray, means: np.ndarray, variances: np.ndarray) -> Estimate:
        """The estimate again, given each symbol's posterior mean and variance, ``(M*N,)``."""
        fit, grid = self._from_pilot(slots), self._layout.grid
        count, basis = self._layout.taps, fit.basis.in_frame
        sent = to_time(means.astype(np.complex64), grid)
        shapes = fit.shapes.astype(np.complex64)
        echoes = shapes.T @ delayed_copies(np.concatenate([sent[-count:], sent]), count, grid.size)
        # What the symbols' doubt adds to each row's noise. Rows that only the pilot reaches get none.
        doubt = variances.reshape(grid.N, grid.M).mean(axis=0)
        strength = (abs(fit.shapes @ fit.weights) ** 2).sum(axis=1) / (grid.N + 1)
        spill = strength @ delayed_copies(np.concatenate([doubt[-count:], doubt]), count, grid.M)
        emphasis = np.tile(1 / (fit.noise + spill), grid.N).astype(np.float32)
        adjoint, transposed = echoes.conj() * emphasis, basis.T.astype(np.complex64)

        def predict(weights: np.ndarray) -> np.ndarray:
            return (_native.kernels.basis_taps(weights, basis) * echoes).sum(axis=0)

        # Preconditioned conjugate gradients on the normal equations, starting from the pilot's answer.
        ridge = 1 / fit.prior
        diagonal = ridge + (adjoint * echoes).real.sum(axis=1, keepdims=True) / grid.N
        weights, received = fit.weights, slots[1:].ravel()
        residual = (adjoint * (received - predict(weights))) @ transposed - ridge * weights
        direction, progress = residual / diagonal, np.vdot(residual, residual / diagonal).real
        for _ in range(_SOLVER_STEPS):
            if not progress > 0:
                break
            response = (adjoint * predict(direction)) @ transposed + ridge * direction
            step = progress / np.vdot(direction, response).real
            weights, residual = weights + step * direction, residual - step * response
            previous, progress = progress, np.vdot(residual, residual / diagonal).real
            direction = residual / diagonal + progress / previous * direction
        error = float((1 / diagonal).sum()) / (grid.N + 1)
        return self._result(_Fit(fit.basis, fit.shapes, fit.prior, weights, fit.noise, error))

    def _result(self, fit: _Fit) -> Estimate:
        coefficients = fit.shapes.dot(fit.weights)
        parts = coefficients.view(float)
        total, first, second = (self._delay_moments.dot(parts * parts).sum(axis=1) + 1e-30).tolist()
        delay_variance = max(second / total - (first / total) ** 2, 0)
        slopes = coefficients.dot(fit.basis.slope.T)
        radians = math.sqrt(float(np.vdot(slopes, slopes).real) / total)
        rate = self._profile.symbol_rate
        snr_db = 10 * math.log10(total / (self._profile.N + 1) / fit.noise)
        info = ChannelInfo(fit.noise + fit.error, snr_db, delay_variance**0.5 / rate, radians * rate / math.tau)
        return Estimate(_native.kernels.basis_taps(coefficients, fit.basis.in_frame), info)
