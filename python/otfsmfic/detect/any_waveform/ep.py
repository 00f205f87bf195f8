# SPDX-License-Identifier: GPL-3.0-or-later
"""Expectation propagation (EP) for any linear model. Its first iteration is the LMMSE equaliser.

Each symbol has a Gaussian site with the mean s and the variance v, which starts as its prior's. A linear stage gives
the symbol's extrinsic estimate r, with the variance w. The denoiser gives the posterior mean mu and variance eta
over the constellation, and moment matching gives the new site::

    1/v = 1/eta - 1/w,    s/v = mu/eta - r/w

docs/detectors.md has the same equations for OTFS. The limits and the damping are tuned.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from otfsmfic import _native
from otfsmfic.detect.engine import DECISION_THRESHOLD, NOISE_FLOOR, Belief, Observation, Outcome, Setup

_DAMPING = 0.5  # the share of the new site
# A wrong decision with a high precision cannot be corrected. So a site's variance is at least this many times the
# noise's: a limit that halves in each iteration, from the first figure to the second.
_FIRST_LIMIT, _LAST_LIMIT = 1.5, 0.1
_NO_INFORMATION = 1e6  # a variance at which the posterior is the prior
_LEAST_CHANGE = 1e-5  # of the posterior means, squared


class LinearStage(Protocol):
    shares_variance: bool  # all symbols then have the same v and the same w

    def __call__(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the sites' s and v to r and w, each ``(M*N,)``."""


def _pooled(variances: np.ndarray, stage: LinearStage) -> np.ndarray:
    return np.full_like(variances, variances.mean()) if stage.shares_variance else variances


class ExpectationPropagation:
    """``make_stage`` takes a frame and its noise variance. With ``iterations`` = 1 it is the LMMSE equaliser."""

    def __init__(self, setup: Setup, make_stage: Callable[[Observation, float], LinearStage], iterations: int) -> None:
        self._setup, self._make_stage, self._iterations = setup, make_stage, iterations
        points = setup.constellation.points
        # About the posterior variance of a symbol whose best point has the threshold's probability.
        least_distance = np.sort(abs(points[:, None] - points), None)[points.size]
        self._decided_variance = (1 - DECISION_THRESHOLD) * least_distance**2

    def __call__(self, frame: Observation) -> Outcome:
        setup, noise_var = self._setup, max(frame.noise_var, NOISE_FLOOR * frame.gain)
        stage, trace = self._make_stage(frame, noise_var), []
        denoise, alphabet, size = _native.kernels.denoise, setup.constellation.native, setup.grid.size
        nothing_received = np.zeros(size, np.complex64), np.full(size, _NO_INFORMATION, np.float32)
        site_mean, site_variance = denoise(*nothing_received, *alphabet, frame.prior)
        site_variance = np.maximum(_pooled(site_variance, stage), _LAST_LIMIT * noise_var / frame.gain)
        last = site_mean
        for iteration in range(1, self._iterations + 1):
            estimate, variance = stage(site_mean, site_variance)
            mean, posterior = denoise(estimate, variance, *alphabet, frame.prior)
            theta = float(np.mean(posterior < self._decided_variance))
            trace.append(Belief(estimate, variance, theta))
            converged = theta == 1 or float(np.mean(abs(mean - last) ** 2)) < _LEAST_CHANGE
            if converged or iteration == self._iterations:
                break
            least = max(_FIRST_LIMIT * 0.5 ** (iteration - 1), _LAST_LIMIT) * noise_var / frame.gain
            posterior, last = np.maximum(_pooled(posterior, stage), 1 / (1 / least + 1 / variance)), mean
            precision = 1 / posterior - 1 / variance
            share = np.float32(_DAMPING) * (precision > 0)  # otherwise no Gaussian site matches, and the old one stays
            information = (1 - share) * site_mean / site_variance + share * (mean / posterior - estimate / variance)
            site_variance = 1 / ((1 - share) / site_variance + share * precision)
            site_mean = information * site_variance
        return Outcome(trace[-1], iteration, converged or self._iterations == 1, trace if setup.trace else [])
