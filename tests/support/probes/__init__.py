# SPDX-License-Identifier: GPL-3.0-or-later
"""The inner kernels, which the package does not expose, on the instruction set that it is using.

They stay in the build folder: the launcher's, or the one in ``OTFSMFIC_BUILD_DIR``.
"""

import functools
import importlib.machinery
import importlib.util
import os
import sys
from pathlib import Path

from otfsmfic import _native


@functools.cache
def _load(instruction_set):
    folder = Path(os.environ.get("OTFSMFIC_BUILD_DIR", Path(sys.prefix, "build")), "native", instruction_set)
    spec = importlib.machinery.PathFinder.find_spec(f"{instruction_set}.probes", [str(folder)])
    if spec is None:
        raise ImportError(f"the tests' probes are not in {folder}. Use ./gr-otfsmfic or ctest, which find them")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def __getattr__(name):
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(_load(_native.kernels.__name__.split(".")[-2]), name)
