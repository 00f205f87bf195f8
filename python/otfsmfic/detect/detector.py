# SPDX-License-Identifier: GPL-3.0-or-later
"""One interface to every detector."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic._checks import MAX_ANTENNAS, choose, complex_array, integer, mean_power, real, vector
from otfsmfic.channel.taps import checked_taps, has_antenna_axis
from otfsmfic.detect.adapters import ZeroPadded
from otfsmfic.detect.combiner import Combiner, checked_antennas
from otfsmfic.detect.engine import Belief, GuardedEngine, Known, Outcome, Setup
from otfsmfic.detect.plugin import PluginEngine, load_class
from otfsmfic.detect.registry import DAMPED, ENGINES
from otfsmfic.waveform.constellation import Constellation, bits_of, demap
from otfsmfic.waveform.grid import Grid, checked_grid
from otfsmfic.waveform.transform import as_frames

MAX_ITERATIONS = 1000
_MAX_PRIOR_LLR = 30.0


@dataclass(frozen=True)
class Detection:
    """The result of detecting one frame, with ``B`` bits per symbol.

    Known symbols keep their given values, and their LLRs are 0.

    Attributes:
        symbols: The decided constellation points, ``(M*N,)``.
        bits: The bits of their labels, ``(M*N*B,)`` uint8.
        llr: The extrinsic LLRs, ``log P(bit = 0)/P(bit = 1)``, as ``(M*N*B,)`` float32. Each leaves out the prior of
            its own bit.
        estimates: The equalised symbols before the decision, ``(M*N,)``.
        variance: The detector's estimate of their error variance, ``(M*N,)``.
        iterations: The number of iterations that were run.
        converged: Whether the detector's stopping rule was met. If not, the limit on iterations ended the run.
        theta: The fraction of symbols whose best point is at least 99% probable.
        trace: With ``trace=True``, a ``Detection`` for each iteration. Otherwise it is empty.
    """

    symbols: np.ndarray
    bits: np.ndarray
    llr: np.ndarray
    estimates: np.ndarray
    variance: np.ndarray
    iterations: int
    converged: bool
    theta: float
    trace: tuple["Detection", ...] = ()


def name_or_reference(name: Any, built_in: Iterable[str], what: str) -> str:
    """The standard spelling of a built-in name, or the reference to a user's class."""
    if callable(name):
        return f"{name.__module__}:{getattr(name, '__qualname__', type(name).__name__)}"
    return name if isinstance(name, str) and ":" in name else choose(name, built_in, what)


def detector_name(name: Any) -> str:
    return name_or_reference(name, ENGINES, "detector")


class Detector:
    """Detects the symbols of a received frame, given its channel. Use each instance from one thread at a time.

    Args:
        name: One of ``DETECTORS``, a ``CustomDetector`` class, or a reference to such a class, as ``"module:Class"``
            or ``"file.py:Class"``.
        grid: The shape of the frames.
        constellation: Anything that ``Constellation`` takes.
        iterations: The maximum number of iterations, from 1 to 1000.
        direction: The order in which a one-way detector visits the symbols, ``"forward"`` or ``"backward"``.
        trace: Whether each ``Detection`` also holds the result of every iteration.
        damping: The fraction of each update that is applied, from 0.01 to 1. Only ``mrc`` and the AMP and GMP
            detectors take it. With None, each uses its own tuned value.

    Attributes:
        name: The standard spelling of the name, or the reference to the user's class.
        grid: The shape of the frames.
        constellation: The ``Constellation``.
        iterations: The maximum number of iterations.
        direction: ``"forward"`` or ``"backward"``.
        engine: The algorithm, without the checks on its arguments. It is for internal use.
    """

    def __init__(
        self,
        name: Any = "ep-mfic",
        grid: Grid = Grid(),  # noqa: B008  (frozen)
        constellation: Any = "16qam",
        iterations: int = 20,
        *,
        direction: str = "forward",
        trace: bool = False,
        damping: float | None = None,
    ) -> None:
        self.name = detector_name(name)
        self.grid = checked_grid(grid)
        self.constellation = Constellation(constellation)
        self.iterations = integer(iterations, "iterations", 1, MAX_ITERATIONS)
        self.direction = choose(direction, ("forward", "backward"), "direction")
        if damping is not None and self.name not in DAMPED:
            raise ValueError(f"{self.name} takes no damping. Those that do: {', '.join(DAMPED)}")
        damping = None if damping is None else real(damping, "damping", 0.01, 1)
        setup = Setup(grid, self.constellation, self.iterations, self.direction == "backward", bool(trace), damping)
        if self.name in ENGINES:
            make = ENGINES[self.name]
            engine = ZeroPadded(make, setup) if grid.received_size > grid.size else make(setup)
        else:
            engine = PluginEngine(name if callable(name) else load_class(name), setup)
        self.engine = GuardedEngine(engine, setup)

    def detect(
        self,
        y: ArrayLike,
        taps: ArrayLike,
        noise_var: ArrayLike,
        *,
        known: tuple[ArrayLike, ArrayLike] | None = None,
        prior: ArrayLike | None = None,
    ) -> Detection:
        """Detects one frame, from one antenna or from up to four.

        Args:
            y: The received grid ``(received_size,)``, from ``demodulate``. For several antennas it is
                ``(antennas, received_size)``.
            taps: The channel, ``(L+1, received_size)``. For several antennas it is ``(antennas, L+1, received_size)``,
                or a list of each antenna's taps, which may differ in L.
            noise_var: The noise variance of a complex sample. It may be 0. For several antennas it is one number for
                all, or one for each. Their noise is taken as independent.
            known: The ``(indices, values)`` of pilot and guard symbols, as two vectors of the same length. The values
                need not be points of the constellation.
            prior: An a priori LLR for each bit, ``(M*N*B,)``, such as a decoder's extrinsic output. It is clipped to
                30 in magnitude. The decisions use it, but the returned LLRs are extrinsic, so add ``prior`` to them
                for the posterior.

        Returns:
            The decisions, the LLRs and the equalised symbols.
        """
        pilots = None if known is None else self._checked_known(known)
        given = None if prior is None else self._checked_prior(prior)
        if has_antenna_axis(taps):
            outcome = self._run_antennas(*checked_antennas(y, taps, noise_var, self.grid), pilots, given)
        else:
            outcome = self.engine.run(*self._checked_antenna(y, taps, noise_var), pilots, given)
        trace = tuple(
            self._decide(belief, pilots, given, step, outcome.converged and step == outcome.iterations)
            for step, belief in enumerate(outcome.trace, start=1)
        )
        return self._decide(outcome.belief, pilots, given, outcome.iterations, outcome.converged, trace)

    @cached_property
    def _combiner(self) -> Combiner:
        return Combiner(self.grid)

    def _run_antennas(
        self, y: np.ndarray, taps: np.ndarray, noise_vars: np.ndarray, known: Known | None, prior: np.ndarray | None
    ) -> Outcome:
        return self.engine.run(*self._combiner(y, taps, noise_vars), known, prior)

    def _checked_antenna(
        self, y: ArrayLike, taps: ArrayLike, noise_var: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, float]:
        received, size = complex_array(y, "y"), self.grid.received_size
        if received.shape[1:] == (size,) and 1 < len(received) <= MAX_ANTENNAS:
            count = len(received)
            raise ValueError(
                f"y must have the shape ({size},), not {received.shape}. For {count} antennas, taps must be "
                f"({count}, L+1, {size})"
            )
        received = as_frames(received, "y", size, self.grid.N, batch=False)
        return received, checked_taps(taps, self.grid), real(noise_var, "noise_var", low=0)

    def _checked_prior(self, prior: ArrayLike) -> np.ndarray | None:
        values, shape = np.asarray(prior), (self.grid.size, self.constellation.bits_per_symbol)
        if values.shape != shape and vector(values).shape != (math.prod(shape),):
            raise ValueError(f"prior needs one LLR for each bit, ({math.prod(shape)},), not {values.shape}")
        if values.dtype.kind not in "fiu" or np.isnan(values).any():
            raise ValueError("prior must be real numbers, and not NaN")
        llr = values.astype(float).clip(-_MAX_PRIOR_LLR, _MAX_PRIOR_LLR).astype(np.float32)
        return llr.reshape(shape) if llr.any() else None

    def _checked_known(self, known: tuple[ArrayLike, ArrayLike]) -> Known | None:
        if not isinstance(known, tuple | list) or len(known) != 2:
            raise ValueError("known must be a pair (indices, values)")
        indices, values = vector(np.asarray(known[0])), vector(complex_array(known[1], "known values"))
        if indices.ndim != 1 or indices.shape != values.shape:
            raise ValueError(f"known needs one value for each index, not {indices.shape} and {values.shape}")
        if not indices.size:
            return None
        if (
            indices.dtype.kind not in "iuf"
            or not ((indices >= 0) & (indices < self.grid.size)).all()
            or (indices % 1).any()
        ):
            raise ValueError(f"known indices must be whole numbers from 0 to {self.grid.size - 1}")
        if mean_power(values, "known values") > 1e6:
            raise ValueError("known values may be at most 60 dB above the constellation")
        result = Known(np.zeros(self.grid.size, bool), np.zeros(self.grid.size, np.complex64))
        result.mask[indices.astype(int)] = True
        result.values[indices.astype(int)] = values
        return result

    def _decide(
        self,
        belief: Belief,
        known: Known | None,
        prior: np.ndarray | None,
        iterations: int,
        converged: bool,
        trace: tuple[Detection, ...] = (),
    ) -> Detection:
        alphabet, mean, variance = self.constellation, belief.mean, belief.variance
        labels, llr = belief.decide(alphabet, prior)
        symbols = alphabet.points.take(labels)
        if known is not None:
            np.copyto(symbols, known.values, where=known.mask)
            mean, variance = np.where(known.mask, known.values, mean), np.where(known.mask, 0, variance)
            llr.reshape(labels.size, -1)[known.mask] = 0
            labels[known.mask] = demap(alphabet, mean[known.mask], variance[known.mask] + 1)[0]
        bits = bits_of(alphabet, labels)
        return Detection(symbols, bits, llr, mean, variance, iterations, converged, belief.theta, trace)
