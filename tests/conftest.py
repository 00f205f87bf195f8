from pathlib import Path

import numpy as np
import pytest

from otfsmfic import _native

VECTORS = Path(__file__).resolve().parents[2] / "shared" / "vectors"


@pytest.fixture(params=_native.available)
def instruction_set(request, monkeypatch):
    """Runs the test once on each instruction set that this processor has."""
    monkeypatch.setattr(_native, "kernels", _native.load(request.param))
    return request.param


@pytest.fixture
def vectors():
    """Loads a file of frames with known answers, or skips."""

    def load(name):
        if not (VECTORS / name).exists():
            pytest.skip(f"{name} is not in ../shared/vectors")
        with np.load(VECTORS / name) as data:
            return dict(data)

    return load
