# SPDX-License-Identifier: GPL-3.0-or-later
"""Detection from several antennas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import otfsmfic as otfs
from support.frames import gaussian, random_taps, received

GRID = otfs.Grid(12, 8, 3)


def frame(rng, grid, noise_vars, points="16qam", spans=(3, 3, 3, 3)):
    x = rng.choice(otfs.Constellation(points).points, grid.size)
    taps = [random_taps(rng, grid, range(span + 1)) for span in spans[: len(noise_vars)]]
    y = [received(x, own, grid) + gaussian(rng, own.shape[1]) * v**0.5 for own, v in zip(taps, noise_vars, strict=True)]
    return x, np.array(y), taps


@pytest.mark.parametrize("prefix", ["frame", "slot", "zeros"])
def test_lmmse_equals_that_of_the_stacked_system(prefix, rng):
    grid, noise_vars = otfs.Grid(12, 8, 3, prefix=prefix), np.array([0.05, 0.02, 0.2])
    _, y, taps = frame(rng, grid, noise_vars, "256qam", spans=(3, 1, 2))
    weights = np.repeat(noise_vars**-0.5, grid.received_size)
    H = np.vstack([otfs.channel_matrix(each, grid, "delay-doppler") for each in taps]) * weights[:, None]
    covariance = np.linalg.inv(H.conj().T @ H + np.eye(grid.size))
    error = np.tile(covariance.diagonal().real.reshape(grid.N, -1).mean(axis=0), grid.N)
    result = otfs.Detector("lmmse", grid, "256qam").detect(y, taps, noise_vars)
    assert_allclose(result.estimates, covariance @ H.conj().T @ (y.ravel() * weights) / (1 - error), atol=5e-3)
    assert_allclose(result.variance, error / (1 - error), rtol=0.01)


@pytest.mark.parametrize("name", otfs.DETECTORS)
@pytest.mark.parametrize("prefix", ["frame", "zeros"])
def test_every_detector_gains_from_more_antennas(name, prefix, rng):
    grid = otfs.Grid(12, 8, 3, prefix=prefix)
    x, y, taps = frame(rng, grid, [0.25] * 4, "qpsk")
    detector, known = otfs.Detector(name, grid, "qpsk"), ([5], x[5:6])
    one, four = (detector.detect(*given, 0.25, known=known) for given in ((y[0], taps[0]), (y, np.array(taps))))
    errors = [np.sum(abs(result.symbols - x) > 0.1) for result in (one, four)]
    assert errors[0] > errors[1]
    assert not errors[1] or name.startswith("amp")  # AMP assumes that no entry of the channel matrix dominates


def test_a_users_class_gets_one_equivalent_antenna(rng):
    class Dense:
        def __init__(self, grid, constellation, iterations):
            self.grid = grid

        def detect(self, y, taps, noise_var):
            return np.linalg.solve(otfs.channel_matrix(taps, self.grid, "delay-doppler"), y), noise_var

    x, y, taps = frame(rng, GRID, [0.005] * 2)
    assert_allclose(otfs.Detector(Dense, GRID).detect(y, taps, 0.005).symbols, x, atol=1e-6)


def test_a_dead_or_jammed_antenna_changes_nothing(rng):
    _, y, taps = frame(rng, GRID, [0.05, 1e3])
    detect = otfs.Detector(grid=GRID).detect
    alone = detect(y[0], taps[0], 0.05).llr
    assert_array_equal(detect(y[:1], taps[:1], [0.05]).llr, alone)
    assert_array_equal(detect([0 * y[0], y[0]], [0 * taps[0], taps[0]], [0, 0.05]).llr, alone)
    assert_allclose(detect(y, taps, [[0.05], [1e3]]).llr, alone, atol=0.01)
    assert abs(detect(0 * y, 0 * np.array(taps), 0).llr).max() < 1e-6


@pytest.mark.parametrize(
    ("y", "taps", "noise_var", "cause"),
    [
        ((96, 2), (2, 4, 96), 1, r"y must have the shape \(2, 96\)"),
        ((12, 8), (2, 4, 96), 1, r"y must have the shape \(2, 96\)"),
        ((3, 96), (2, 4, 96), 1, "a row for each antenna"),
        ((2, 96), (2, 96), 1, r"For 2 antennas, taps must be \(2, L\+1, 96\)"),
        ((2, 96), (4, 96, 2), 1, r"\(antennas, L\+1, 96\)"),
        ((5, 96), (5, 4, 96), 1, "1 to 4 antennas"),
        ((2, 96), (2, 4, 96), [1, 1, 1], "one for each of 2"),
        ((2, 96), (2, 4, 96), [1, -1], "noise_var must be a finite number"),
        ((96,), (4, 96), [1, 1], "noise_var must be a finite number"),
    ],
)
def test_a_wrong_shape_is_refused(y, taps, noise_var, cause):
    with pytest.raises(ValueError, match=cause):
        otfs.Detector(grid=GRID).detect(np.ones(y), np.ones(taps), noise_var)


def test_nan_on_any_antenna_is_refused(rng):
    _, y, taps = frame(rng, GRID, [0.1, 0.1])
    y[1, 7] = np.nan
    with pytest.raises(ValueError, match="y contains NaN"):
        otfs.Detector(grid=GRID).detect(y, taps, 0.1)
