"""``ep-mfic``, ``ep`` and ``lmmse``: expectation propagation in the time domain.

This is the project's extension of the letter's feedback structure. docs/detectors.md has the maths.
"""

from dataclasses import replace

import numpy as np

from otfsmfic import _native
from otfsmfic.detect.engine import SURE, Belief, Known, Observation, Outcome, Setup
from otfsmfic.waveform.grid import Grid
from otfsmfic.waveform.transform import to_delay_doppler, to_time

EP_DETECTORS = ("ep-mfic", "ep", "lmmse")


def _mirrored(frame: Observation, grid: Grid, order: np.ndarray) -> Observation:
    """The same problem with time reversed, in which symbol ``order[c]`` takes the place of ``c``."""
    heard = (order + len(frame.taps) - 1) % grid.size
    y = to_delay_doppler(to_time(frame.y, grid)[heard], grid)
    known = frame.known and Known(frame.known.mask[order], frame.known.values[order])
    prior = None if frame.prior is None else frame.prior[order]
    return replace(frame, y=y, taps=frame.taps[::-1, heard], known=known, prior=prior)


class ExpectationPropagation:
    """``name`` is one of ``EP_DETECTORS``. lib/kernels/ep_schedule.cpp sets their sweeps."""

    def __init__(self, setup: Setup, name: str) -> None:
        self._setup, self._name, grid = setup, name, setup.grid
        self._sweeper = _native.kernels.EpSweeper(grid.M, grid.N, *setup.constellation.native, SURE)
        self._order = (grid.M - 1 - np.arange(grid.size)) % grid.size if setup.backward else None

    def __call__(self, frame: Observation) -> Outcome:
        setup, order = self._setup, self._order
        if order is not None:
            frame = _mirrored(frame, setup.grid, order)
        known = (frame.known.mask, frame.known.values) if frame.known else (None, None)
        run = (self._name, frame.noise_var, setup.iterations, setup.trace, frame.prior)
        steps, sweeps, converged = self._sweeper.detect(frame.y, frame.taps, frame.gain, *known, *run)
        if order is not None:
            steps = [(mean[order], variance[order], theta) for mean, variance, theta in steps]
        beliefs = [Belief(*step) for step in steps]
        return Outcome(beliefs[-1], sweeps, converged, beliefs if setup.trace else [])
