# SPDX-License-Identifier: GPL-3.0-or-later
"""A measured channel has a mean power gain of 1 in the link's band, at any spacing of its delays."""

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.air.air_channel import AirChannel, sample_grid
from otfsmfic.channel import measured
from support.frames import gaussian

GRID, SAMPLE_NS = otfs.Grid(32, 8, 40), 1e9 / 480e3


def sounding(rng, snapshots, oversampling):
    """Three fading paths, seen through the link's band and sampled ``oversampling`` times faster."""
    times = np.arange(round(12 * oversampling)) / oversampling
    return gaussian(rng, snapshots, 3) * [1, 0.6, 0.3] @ np.sinc(times - np.array([[2], [3.3], [5]]))


def mean_gain(responses, grid, frames, step=1):
    paths = [measured.replayed(responses, grid, frame, grid.frame_length, step) for frame in range(frames)]
    spectra = abs(np.fft.fft([each.taps(grid)[:, 0] for each in paths], 4096)) ** 2
    return spectra[:, abs(np.fft.fftfreq(4096)) <= 0.5 / step].mean()


@pytest.mark.parametrize("oversampling", [0.4, 0.7, 1, 2, 4, 7.3])
@pytest.mark.parametrize("step", [1, 2])
def test_the_gain_in_the_band_is_1(oversampling, step, rng):
    responses = otfs.MeasuredChannel(sounding(rng, 4, oversampling), tap_ns=SAMPLE_NS / oversampling, axes="time,delay")
    assert mean_gain(responses, otfs.Grid(32 * step, 8, 40), 4, step) == pytest.approx(1, abs=0.005)


def test_interpolated_snapshots_have_the_same_gain(rng):
    turning = sounding(rng, 1, 4) * np.exp(0.3j * np.arange(20))[:, None]
    assert mean_gain(otfs.MeasuredChannel(turning, 1e4, SAMPLE_NS / 4), GRID, 2) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("oversampling", [None, 2, 5])
def test_the_modem_keeps_its_power(oversampling, rng):
    profile = otfs.Profile()
    tap_ns = oversampling and 1e9 / profile.symbol_rate / oversampling
    responses = otfs.MeasuredChannel(sounding(rng, 8, oversampling or profile.samples_per_symbol), tap_ns=tap_ns)
    sent, channel = otfs.Transmitter(profile).test_pattern(), AirChannel(profile, responses, np.inf)
    assert channel.grid == sample_grid(profile, len(sent))
    gain = np.mean([abs(channel.apply(sent)) ** 2 for _ in range(8)]) / np.mean(abs(sent) ** 2)
    assert abs(10 * np.log10(gain)) < 0.4  # the roll-off is outside the band


def test_the_gain_of_a_file_is_computed_once(rng, tmp_path, monkeypatch):
    np.save(tmp_path / "h.npy", sounding(rng, 4, 2))
    first = otfs.MeasuredChannel(tmp_path / "h.npy", tap_ns=500).paths(GRID)
    monkeypatch.setattr(measured, "_band_gain", None)
    assert (otfs.MeasuredChannel(tmp_path / "h.npy", tap_ns=500).paths(GRID).gains == first.gains).all()


def test_a_response_outside_the_band_is_refused():
    with pytest.raises(ValueError, match="no power in the link's band"):
        otfs.MeasuredChannel([1, -1], tap_ns=0.01).paths(GRID)
