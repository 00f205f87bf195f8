# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the strongest engine that a waveform's structure allows."""

from dataclasses import replace
from functools import partial

import numpy as np

from otfsmfic.detect.any_waveform.cross_domain import CrossDomainStage, banded_lmmse, spreads_symbols
from otfsmfic.detect.any_waveform.dense import DenseStage, block_matrices, keeps_slots_apart
from otfsmfic.detect.any_waveform.ep import ExpectationPropagation
from otfsmfic.detect.any_waveform.one_tap import OneTap, maximal_ratio
from otfsmfic.detect.detector import Detector
from otfsmfic.detect.engine import Engine, GuardedEngine, Known, Observation, Outcome, Setup
from otfsmfic.detect.registry import ENGINES
from otfsmfic.waveform.constellation import Constellation
from otfsmfic.waveform.grid import MAX_DELAY_BINS, Grid
from otfsmfic.waveform.transform import to_time
from otfsmfic.waveform.waveforms import Waveform

_MAX_DENSE_SLOT, _MAX_DENSE_FRAME, _MAX_DENSE_VALUES = 1024, 2048, 1 << 26


class _SingleCarrier:
    """Single carrier is OTFS with one slot, whose delay rows are the samples. So it can use OTFS's banded detectors."""

    def __init__(self, name: str, setup: Setup) -> None:
        self._grid, self._engine = setup.grid, ENGINES[name](replace(setup, grid=Grid(setup.grid.size, 1, 0)))

    def __call__(self, frame: Observation) -> Outcome:
        return self._engine(replace(frame, y=to_time(frame.y, self._grid)))


def _engine(waveform: Waveform, name: str, setup: Setup) -> Engine:
    grid, iterations = setup.grid, 1 if name == "lmmse" else setup.iterations
    if name == "one-tap":
        return OneTap(setup)
    if grid.prefix == "frame" and type(waveform) is Waveform and grid.size <= MAX_DELAY_BINS:
        return _SingleCarrier("lmmse" if name == "lmmse" else "ep-mfic", setup)
    slots_fit = grid.prefix != "frame" and grid.M <= _MAX_DENSE_SLOT and grid.M * grid.size <= _MAX_DENSE_VALUES
    if slots_fit and keeps_slots_apart(waveform):
        return ExpectationPropagation(
            setup, partial(DenseStage, waveform, block_matrices(waveform, grid.M)), iterations
        )
    if spreads_symbols(waveform):
        return ExpectationPropagation(setup, partial(CrossDomainStage, waveform, banded_lmmse(grid)), iterations)
    if grid.size <= _MAX_DENSE_FRAME:
        return ExpectationPropagation(
            setup, partial(DenseStage, waveform, block_matrices(waveform, grid.size)), iterations
        )
    raise ValueError(
        f"{name} needs a dense matrix for this waveform, which does not spread its symbols over time and frequency. "
        f"That takes M up to {_MAX_DENSE_SLOT} if each slot has its own guard interval and symbols, "
        f"and otherwise M*N up to {_MAX_DENSE_FRAME}"
    )


class WaveformDetector(Detector):
    """``name`` is ``ep``, ``lmmse`` or, for OFDM, ``one-tap``. ``detect`` takes no known symbols.

    Its ``y`` is still the delay-Doppler transform of the received samples, and its ``taps`` are ``cyclic_taps``.
    """

    def __init__(
        self, waveform: Waveform, name: str, constellation: Constellation, iterations: int, trace: bool
    ) -> None:
        self.name, self.grid, self.constellation, self.iterations = name, waveform.grid, constellation, iterations
        setup = Setup(self.grid, constellation, iterations, backward=False, trace=trace)
        self.engine = GuardedEngine(_engine(waveform, name, setup), setup)

    def _run_antennas(
        self, y: np.ndarray, taps: np.ndarray, noise_vars: np.ndarray, known: Known | None, prior: np.ndarray | None
    ) -> Outcome:
        if self.name != "one-tap":
            return super()._run_antennas(y, taps, noise_vars, known, prior)
        return maximal_ratio([self.engine.run(*each, known, prior) for each in zip(y, taps, noise_vars, strict=True)])
