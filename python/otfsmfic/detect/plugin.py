# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' own detectors, named as ``module:Class`` or ``file.py:Class``."""

import hashlib
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic._checks import complex_array, mean_power
from otfsmfic.detect.engine import Belief, Observation, Outcome, Setup
from otfsmfic.waveform.constellation import Constellation
from otfsmfic.waveform.grid import Grid


class CustomDetector(Protocol):
    """The interface of a user's detector. The user's class need not inherit from this one.

    Args:
        grid: The shape of the frames.
        constellation: The ``Constellation`` of the data symbols.
        iterations: The maximum number of iterations that the user asked for.
    """

    def __init__(self, grid: Grid, constellation: Constellation, iterations: int) -> None: ...

    def detect(self, y: np.ndarray, taps: np.ndarray, noise_var: float) -> tuple[ArrayLike, ArrayLike]:
        """Equalises one frame. ``Detector`` derives the decisions and the LLRs from the result.

        Args:
            y: The received grid ``(received_size,)``. The contribution of any known symbols has been subtracted.
            taps: The channel, ``(L+1, received_size)``.
            noise_var: The noise variance of a complex sample. It may be 0.

        Returns:
            A tuple of the unbiased symbol estimates ``(M*N,)`` and their error variance, which is one value or
            ``(M*N,)``.
        """
        ...


def _import_file(path: Path) -> ModuleType:
    name = "otfsmfic_plugin_" + hashlib.sha256(bytes(path.resolve()) + path.read_bytes()).hexdigest()[:16]
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def load_class(reference: str, what: str = "detector") -> Any:
    source, _, name = reference.rpartition(":")
    try:
        is_file = source.endswith(".py")
        module = _import_file(Path(source).expanduser()) if is_file else importlib.import_module(source)
        return getattr(module, name)
    except (ImportError, OSError, AttributeError, SyntaxError, ValueError) as error:
        raise ValueError(f"cannot load the {what} {reference!r}: {error}") from error


class PluginEngine:
    def __init__(self, factory: Any, setup: Setup) -> None:
        self._grid = setup.grid
        self._trace = setup.trace
        self._detector: CustomDetector = factory(setup.grid, setup.constellation, setup.iterations)
        if not callable(getattr(self._detector, "detect", None)):
            raise ValueError(f"{type(self._detector).__name__} has no method detect(y, taps, noise_var)")

    def __call__(self, frame: Observation) -> Outcome:
        y = frame.without_known(self._grid)
        answer = self._detector.detect(y, frame.taps.copy(), frame.noise_var)  # a copy, since the taps are shared
        who = f"{type(self._detector).__name__}.detect"
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise ValueError(f"{who} must return (estimates, variance)")
        mean, variance = complex_array(answer[0], f"{who}'s estimates"), np.asarray(answer[1]).real
        shape = (self._grid.size,)
        if mean.shape != shape or variance.shape not in ((), shape):
            raise ValueError(f"{who} must return shapes {shape}, not {mean.shape} and {variance.shape}")
        mean_power(mean, f"the result of {who}")
        if not (variance >= 0).all():
            raise ValueError(f"{who} returned a variance that is negative or NaN")
        belief = Belief(mean, np.broadcast_to(variance, shape), theta=1.0)
        return Outcome(belief, iterations=1, converged=True, trace=[belief] if self._trace else [])
