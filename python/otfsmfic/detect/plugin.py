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
    """What a user's detector provides. It need not inherit from this class."""

    def __init__(self, grid: Grid, constellation: Constellation, iterations: int) -> None: ...

    def detect(self, y: np.ndarray, taps: np.ndarray, noise_var: float) -> tuple[ArrayLike, ArrayLike]:
        """Unbiased symbol estimates ``(M*N,)``, and their error variance: one value or ``(M*N,)``.

        ``y`` and each row of ``taps`` have ``grid.received_size`` values.
        The contribution of any known symbols has already been taken out of ``y``.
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


def load_class(reference: str) -> Any:
    source, _, name = reference.rpartition(":")
    try:
        is_file = source.endswith(".py")
        module = _import_file(Path(source).expanduser()) if is_file else importlib.import_module(source)
        return getattr(module, name)
    except (ImportError, OSError, AttributeError, SyntaxError, ValueError) as error:
        raise ValueError(f"cannot load the detector {reference!r}: {error}") from error


class PluginEngine:
    def __init__(self, factory: Any, setup: Setup) -> None:
        self._grid = setup.grid
        self._trace = setup.trace
        self._detector: CustomDetector = factory(setup.grid, setup.constellation, setup.iterations)
        if not callable(getattr(self._detector, "detect", None)):
            raise ValueError(f"{type(self._detector).__name__} has no method detect(y, taps, noise_var)")

    def __call__(self, frame: Observation) -> Outcome:
        y = frame.without_known(self._grid)
        answer = self._detector.detect(y, frame.taps.copy(), frame.noise_var)  # copies: others share the frame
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
