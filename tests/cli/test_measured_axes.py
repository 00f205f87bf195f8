# SPDX-License-Identifier: GPL-3.0-or-later
"""``ber --axes``, and the line that says how the array was read."""

import numpy as np

import otfsmfic as otfs
from support.frames import gaussian


def test_ber_takes_the_axes_and_says_once_how_it_read_the_array(cli, rng, caplog):
    responses = gaussian(rng, 50, 4) * [1, 0.5, 0.2, 0.1]
    np.save("rows.npy", responses), np.save("columns.npy", responses.T)
    run = "ber", "--snr", 10, "--M", 16, "--N", 16, "--frames", 300, "--workers", 1, "--channel"  # two batches
    assert cli(*run, "columns.npy")[0] == 2
    assert cli(*run, "columns.npy", "--axes", "delay,time", "-o", "a.json")[0] == 0
    assert caplog.messages == ["columns.npy has 50 snapshots of 4 delays, read as 'delay,time' from the shape (4, 50)"]
    cli(*run, "rows.npy", "-o", "b.json")
    assert otfs.Results.load("a.json").rows[0]["errors"] == otfs.Results.load("b.json").rows[0]["errors"] > 0
