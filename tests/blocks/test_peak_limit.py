# SPDX-License-Identifier: GPL-3.0-or-later
"""Peak limiting in the blocks."""

import numpy as np
import pytest

import otfsmfic as otfs
from support.air import FRAME
from support.flowgraphs import blocks, otfsmfic, run_chain


def first_samples(count, *chain):
    return np.array(run_chain(*chain, blocks.head(8, count), blocks.vector_sink_c()).data())


def test_the_block_limits_frames_and_lead_in_as_the_array_code_does():
    options = {"lead_in_seconds": 1e-3, "papr_db": "auto"}
    expected = otfs.Transmitter(**options).test_pattern(2)
    block = otfsmfic.transmitter(mode="test-pattern", burst="none", **options)
    assert np.array_equal(first_samples(expected.size, block), expected)


@pytest.mark.parametrize("profile", [None, "default"])
def test_the_channel_refers_its_snr_to_the_limited_signal(profile):
    sent = otfs.Transmitter(papr_db=4).test_pattern(4)
    channel = otfsmfic.channel(model=otfs.Paths([1], [0], [0]), snr_db=10, seed=1, profile=profile)
    noise = first_samples(4 * FRAME, otfsmfic.transmitter(mode="test-pattern", papr_db=4), channel) - sent
    assert 10 * np.log10(2 * sent.var() / noise.var()) == pytest.approx(10, abs=0.2)
