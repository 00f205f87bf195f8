# SPDX-License-Identifier: GPL-3.0-or-later
"""``ep-mfic``, ``ep`` and ``lmmse``: expectation propagation in the time domain.

This is the project's extension of the letter's feedback structure. docs/detectors.md has the maths.
"""

from otfsmfic import _native
from otfsmfic.detect.engine import SURE, Belief, Observation, Outcome, Setup

EP_DETECTORS = ("ep-mfic", "ep", "lmmse")


class ExpectationPropagation:
    """``name`` is one of ``EP_DETECTORS``. lib/kernels/ep_schedule.cpp sets their sweeps."""

    def __init__(self, setup: Setup, name: str) -> None:
        self._setup, self._name, grid = setup, name, setup.grid
        self._sweeper = _native.kernels.EpSweeper(
            grid.M, grid.N, *setup.constellation.native, SURE, grid.prefix == "slot"
        )

    def __call__(self, frame: Observation) -> Outcome:
        # In a row with data, the kernel's first sweep would take a known symbol for one of unit power.
        setup, frame = self._setup, frame.with_known_as_zeros(self._setup.grid)
        known = (frame.known.mask, frame.known.values) if frame.known else (None, None)
        run = (self._name, frame.noise_var, setup.iterations, setup.trace, frame.prior)
        steps, sweeps, converged = self._sweeper.detect(frame.y, frame.taps, frame.gain, *known, *run)
        beliefs = [Belief(*step) for step in steps]
        return Outcome(beliefs[-1], sweeps, converged, beliefs if setup.trace else [])
