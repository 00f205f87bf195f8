# SPDX-License-Identifier: GPL-3.0-or-later
"""Loads the C++ kernels for the best instruction set, or for the one in ``OTFSMFIC_ISA``."""

import importlib
import os
from typing import Any


def load(instruction_set: str) -> Any:
    return importlib.import_module(f"{__name__}.{instruction_set}.kernels")


available: list[str] = load("baseline").instruction_sets()
instruction_set: str = os.environ.get("OTFSMFIC_ISA", "").strip().lower() or available[0]
if instruction_set not in available:
    raise ImportError(f"OTFSMFIC_ISA is {instruction_set!r}, but this processor runs {', '.join(available)}")
kernels: Any = load(instruction_set)
