# SPDX-License-Identifier: GPL-3.0-or-later
import os

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic import _native
from support.air import run_command


@pytest.mark.parametrize("name", _native.available)
def test_the_environment_selects_the_instruction_set(name):
    assert f"{name} (available" in run_command("doctor", env=os.environ | {"OTFSMFIC_ISA": name}, text=True).stdout


def test_an_unknown_instruction_set_is_named():
    assert (
        "'mmx', but this processor runs"
        in run_command("doctor", env=os.environ | {"OTFSMFIC_ISA": "mmx"}, text=True).stderr
    )


def test_denormals_work_again_after_a_kernel():
    otfs.Detector().detect(np.ones(2048), np.ones((2, 2048)), 0.1)
    assert np.float32(1e-38) / np.float32(100) > 0
