# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel with several receive antennas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import otfsmfic as otfs
from otfsmfic.air.air_channel import AirChannel
from support.frames import gaussian, received

GRID = otfs.Grid(16, 8, 12)


def test_the_first_antenna_gets_what_a_single_one_would(rng):
    one, three = (otfs.Channel(GRID, "eva", 9, seed=4, hold=2, antennas=count) for count in (1, 3))
    for frame in gaussian(rng, 5, GRID.frame_length):
        assert_array_equal(three.apply(frame)[0], one.apply(frame))
        assert_array_equal(three.taps[0], one.taps)


@pytest.mark.parametrize("prefix", ["frame", "slot", "zeros"])
def test_each_antenna_gets_its_own_taps_and_independent_noise(prefix, rng):
    grid = otfs.Grid(64, 16, 12, prefix=prefix)
    channel, x = otfs.Channel(grid, "letter", 20, seed=1, antennas=4, correlation=0.5), gaussian(rng, grid.size)
    y = otfs.demodulate(channel.apply(otfs.modulate(x, grid)), grid)
    assert channel.taps.shape == (4, 10, grid.received_size) and len(channel.paths) == 4
    noise = y - [received(x, taps, grid) for taps in channel.taps]
    assert_allclose(np.cov(noise) / channel.noise_var, np.eye(4), atol=0.12)


@pytest.mark.parametrize("correlation", [0, 0.7, 1])
@pytest.mark.parametrize("spectrum", ["single", "jakes"])
def test_the_correlation_falls_exponentially(correlation, spectrum):
    model = otfs.ChannelModel("etu", doppler_spectrum=spectrum)
    channel, total = otfs.Channel(GRID, model, seed=2, antennas=4, correlation=correlation), 0
    for _ in range(300):
        channel.model = model
        gains = np.array([paths.gains for paths in channel.paths])
        total += gains @ gains.conj().T / 300
    assert_allclose(total, correlation ** abs(np.arange(4)[:, None] - np.arange(4)), atol=0.07)


@pytest.mark.parametrize(("model", "fixed"), [("awgn", 1), ("tdl-d", 1), (otfs.Paths([1, 2j], [0, 1], [0, 1]), 2)])
def test_only_the_fading_paths_differ(model, fixed):
    first, second = otfs.Channel(GRID, model, seed=1, antennas=2).paths
    assert_array_equal(first.gains == second.gains, np.arange(first.gains.size) < fixed)


def test_the_modems_channel_takes_antennas():
    profile = otfs.Profile.load("mobile-1")
    frame = otfs.Transmitter(profile).test_pattern()
    for samples in AirChannel(profile, "epa", 30, seed=1, antennas=2).apply(frame):
        assert [report.crc_ok for report in otfs.Receiver(profile, threads=1).receive(np.pad(samples, 99))] == [True]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"antennas": 5}, "antennas must be a whole number from 1 to 4"),
        ({"antennas": 2, "correlation": 1.1}, "correlation must be"),
        ({"antennas": 2, "model": otfs.MeasuredChannel([1, 0.5])}, "describe one antenna"),
    ],
)
def test_bad_settings_are_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        otfs.Channel(GRID, **settings)
