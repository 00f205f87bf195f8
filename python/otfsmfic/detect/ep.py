"""``ep-mfic``, ``ep`` and ``lmmse``: expectation propagation in the time domain.

This is the project's extension of the letter's feedback structure. docs/detectors.md has the maths.
"""

import math
from dataclasses import replace

import numpy as np

from otfsmfic import _native
from otfsmfic.detect.engine import NOISE_FLOOR, SURE, Belief, Known, Observation, Outcome, Setup
from otfsmfic.waveform.grid import Grid
from otfsmfic.waveform.transform import to_delay_doppler, to_time

# How much more precise than the noise a site may get in the first sweeps, and from then on.
# Holding back early certainty lets later sweeps undo wrong decisions.
_SITE_LIMITS = (1.0, 3.0, 10.0)
# With less noise than this, errors come from the channel's nulls, which the variances describe poorly.
# Sites then start at this precision and only double, and a sweep that becomes sure is checked by another.
_QUIET_NOISE, _QUIET_SITE_PRECISION = 1e-3, 300.0
_UNDAMPED_SWEEPS = 5
_DAMPING = 0.7
# The means have settled when their squared movement in a sweep is below these shares of their variance
# and of the squared spacing of the points. Parallel sweeps gain less each, so they must get calmer.
_SETTLED, _STILL = 0.01, 5e-4
_PARALLEL_CALM = 0.1
# Over many sweeps, wrong decisions start to confirm each other. This keeps the LLRs calibrated.
_DOUBT_PER_SWEEP, _MOST_DOUBT = 0.015, 0.12
_MAX_RUN_IN = 4096


def _mirrored(frame: Observation, grid: Grid, order: np.ndarray) -> Observation:
    """The same problem with time reversed, in which symbol ``order[c]`` takes the place of ``c``."""
    heard = (order + len(frame.taps) - 1) % grid.size
    y = to_delay_doppler(to_time(frame.y, grid)[heard], grid)
    known = frame.known and Known(frame.known.mask[order], frame.known.values[order])
    return replace(frame, y=y, taps=frame.taps[::-1, heard], known=known)


class ExpectationPropagation:
    """With ``feedback``, each row's decision reaches the next row within the same sweep."""

    def __init__(self, setup: Setup, feedback: bool, linear: bool = False) -> None:
        self._setup = setup
        self._feedback = feedback
        self._linear = linear
        grid = setup.grid
        self._sweeper = _native.kernels.EpSweeper(grid.M, grid.N, *setup.constellation._alphabet, SURE)
        self._still = _STILL * 6 / setup.constellation.points.size
        self._order = (grid.M - 1 - np.arange(grid.size)) % grid.size if setup.backward else None

    def __call__(self, frame: Observation) -> Outcome:
        if self._order is not None:
            frame = _mirrored(frame, self._setup.grid, self._order)
        known = (frame.known.mask, frame.known.values) if frame.known else (None, None)
        self._sweeper.load(frame.y, frame.taps, frame.gain**-0.5, *known)
        noise = max(frame.noise_var / frame.gain, NOISE_FLOOR)
        trace, site_variance, was_sure, quiet = [], 1.0, True, noise < _QUIET_NOISE
        for sweep in range(self._setup.iterations):
            damping = 1.0 if self._feedback and sweep < _UNDAMPED_SWEEPS else _DAMPING
            limit = _SITE_LIMITS[min(sweep, len(_SITE_LIMITS) - 1)]
            if quiet:
                limit = min(limit, noise * _QUIET_SITE_PRECISION * 2.0 ** min(sweep, 30))
            run_in = self._run_in(len(frame.taps) - 1, site_variance / noise)
            report = self._sweeper.sweep(noise, damping, limit, self._feedback, run_in)
            theta, movement, variance, site_variance = report
            if self._setup.trace:
                trace.append(self._belief(theta, sweep))
            calm = (damping**2 if self._feedback else _PARALLEL_CALM) * (_SETTLED * variance + self._still)
            converged = self._linear or (theta == 1 and (was_sure or not quiet)) or movement < calm
            was_sure = theta == 1
            if converged:
                break
        return Outcome(self._belief(theta, sweep), sweep + 1, converged, trace)

    def _run_in(self, span: int, doubt: float) -> int:
        """Samples over which the posterior remembers. ``doubt`` is the sites' variance over the noise's."""
        spans = 1.5 + (3.0 if self._linear else 0.5) * math.sqrt(doubt)
        return min(math.ceil(span * spans), _MAX_RUN_IN)

    def _belief(self, theta: float, sweep: int) -> Belief:
        mean, variance = self._sweeper.read()
        if sweep > 1:
            variance *= 1 + min(_DOUBT_PER_SWEEP * (sweep - 1), _MOST_DOUBT)
        if self._order is not None:
            mean, variance = mean[self._order], variance[self._order]
        return Belief(mean, variance, theta)


def lmmse(setup: Setup) -> ExpectationPropagation:
    """One parallel sweep from the Gaussian prior, with a run-in long enough to be exact."""
    return ExpectationPropagation(setup, feedback=False, linear=True)
