# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's delay profile, and measured impulse responses."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import otfsmfic as otfs
from otfsmfic.channel.delay_profiles import LTE
from support.frames import gaussian

GRID = otfs.Grid(32, 16, 8)  # 480 kS/s


def test_a_profile_of_your_own_is_drawn_like_a_standards():
    delays, powers = LTE["etu"]
    mine, theirs = otfs.ChannelModel(delays_ns=np.array([delays]), powers_db=powers), otfs.ChannelModel("etu")
    assert mine.name == "custom"
    assert_array_equal(mine.draw(GRID, 1).taps(GRID), theirs.draw(GRID, 1).taps(GRID))


@pytest.mark.parametrize("name", ["h.npy", "one.mat", "two.mat:h"])
def test_each_frame_gets_the_next_snapshot(name, rng, tmp_path):
    responses = gaussian(rng, 3, 5)
    np.save(tmp_path / "h.npy", 1e-4 * responses)
    scipy.io.savemat(tmp_path / "one.mat", {"cir": responses, "fs": 1e6, "note": "lab"})
    scipy.io.savemat(tmp_path / "two.mat", {"t": np.arange(3), "h": responses})
    channel, gain = otfs.Channel(GRID, tmp_path / name, np.inf), np.sum(abs(responses) ** 2) / 3
    for frame in range(5):
        received = channel.apply(np.eye(GRID.frame_length)[0])
        assert_allclose(received[:5], responses[frame % 3] / gain**0.5, atol=1e-6)


@pytest.mark.parametrize("prefix", ["frame", "slot", "zeros"])
@pytest.mark.parametrize("every", [1, 25])
def test_snapshots_play_in_time(prefix, every):
    grid = otfs.Grid(32, 16, 8, prefix=prefix)

    def truth(samples):
        return np.exp(2j * np.pi / 480e3 * samples[:, None] * [900, -2100, 40]) * [0.8, 0.48j, 0.36]

    measured = otfs.MeasuredChannel(truth(np.arange(0, 3.5 * grid.frame_length, every)), snapshot_hz=480e3 / every)
    channel = otfs.Channel(grid, measured, np.inf)
    for frame in (0, 1, 2, 0):
        expected = truth(frame * grid.frame_length + np.arange(grid.frame_length)).sum(axis=1)
        assert np.mean(abs(channel.apply(np.ones(grid.frame_length)) - expected)[2:] ** 2) < 1e-4


def test_delays_at_another_spacing():
    fine = np.zeros(700)
    fine[[0, 625]] = 0.6, 0.8
    taps = otfs.MeasuredChannel(fine[:, None], tap_ns=10).paths(GRID).taps(GRID)
    assert_allclose(abs(taps[:, 0]).round(2).nonzero()[0], [3, 6])  # 6.25 us is 3 samples
    assert_allclose(taps[[3, 6], 0], [0.6, 0.8], atol=1e-9)
    assert otfs.MeasuredChannel(fine, tap_ns=10, spacing_hz=30e3).paths(GRID).delays[-1] == pytest.approx(6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: otfs.ChannelModel(delays_ns=[0, 1]), "both"),
        (lambda: otfs.ChannelModel("custom"), "both"),
        (lambda: otfs.ChannelModel(delays_ns=[0, 1], powers_db=[0]), "not 2 and 1"),
        (lambda: otfs.ChannelModel(delays_ns=[-1], powers_db=[0]), "a delay in ns"),
        (lambda: otfs.ChannelModel("eva", delays_ns=[0], powers_db=[0]), "its own"),
        (lambda: otfs.MeasuredChannel("two.mat"), r"\(a, b\), as in two.mat:NAME"),
        (lambda: otfs.MeasuredChannel("two.mat:c"), r"\(a, b\)"),
        (lambda: otfs.MeasuredChannel("new.mat"), "new.mat cannot be read"),
        (lambda: otfs.MeasuredChannel("junk.mat"), "junk.mat cannot be read"),
        (lambda: otfs.MeasuredChannel("junk.npy"), "junk.npy cannot be read"),
        (lambda: otfs.MeasuredChannel("objects.npy"), "objects.npy cannot be read"),
        (lambda: otfs.MeasuredChannel("h.xlsx"), ".npy, .npz, .mat, .csv"),
        (lambda: otfs.MeasuredChannel(np.zeros((3, 3))), "all 0"),
        (lambda: otfs.MeasuredChannel([1, np.nan]), "NaN"),
        (lambda: otfs.MeasuredChannel(np.ones((2, 2, 2))), "snapshots, delays"),
        (lambda: otfs.MeasuredChannel(np.ones((5, 1000))).paths(GRID), "Each row must be one snapshot"),
        (lambda: otfs.MeasuredChannel(np.ones((5, 2)), 1e4).paths(GRID), "last 0.4 ms, and a frame 1.08 ms"),
    ],
)
def test_bad_input_is_named(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.savemat("two.mat", {"a": [1, 2], "b": [3, 4]})
    np.save("objects.npy", np.array([{}, 1], object))
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400))
    for name in ("junk.mat", "junk.npy"):
        (tmp_path / name).write_bytes(b"junk")
    with pytest.raises(ValueError, match=message):
        call()


def test_measured_responses_take_units():
    channel = otfs.MeasuredChannel([1, 0.5j], "2kHz", "0.1us", "30k")
    assert (channel.snapshot_hz, channel.tap_ns, channel.spacing_hz) == pytest.approx((2e3, 100, 3e4))
