# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel block says how it read measured responses."""

import otfsmfic as otfs
from support.flowgraphs import otfsmfic


def test_the_block_logs_each_reading_once(caplog):
    block = otfsmfic.channel(model=otfs.MeasuredChannel([1, 1j]))
    block.set_model(otfs.MeasuredChannel([1, 1j]))
    block.set_model(otfs.MeasuredChannel([1, 1j], axes="time"))
    first, second = caplog.messages
    assert "1 snapshot of 2 delays" in first and "2 snapshots of 1 delay" in second
