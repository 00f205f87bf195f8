# SPDX-License-Identifier: GPL-3.0-or-later
"""The equivalent channel of several antennas, against their stacked dense system."""

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic import _native
from otfsmfic.channel.taps import channel_gain
from otfsmfic.detect.combiner import Combiner
from otfsmfic.waveform.transform import to_time
from support.frames import gaussian, random_taps, received
from support.reference import combiner as reference

pytestmark = pytest.mark.usefixtures("instruction_set")
GRID = otfs.Grid(16, 9, 4)


def heard(rng, grid, taps, noise_vars):
    x = gaussian(rng, grid.size)
    y = [received(x, own, grid) + gaussian(rng, own.shape[1]) * v**0.5 for own, v in zip(taps, noise_vars, strict=True)]
    return x, np.array(y), np.array(taps), np.array(noise_vars, float)


def independent(rng, grid, L, noise_vars):
    return heard(rng, grid, [random_taps(rng, grid, range(L + 1)) for _ in noise_vars], noise_vars)


@pytest.mark.parametrize("prefix", ["frame", "slot", "zeros"])
@pytest.mark.parametrize(
    ("M", "N", "L", "antennas"),
    [(12, 16, 3, 2), (11, 5, 10, 3), (7, 9, 0, 4), (3, 17, 8, 2), (1, 19, 2, 2), (40, 1, 5, 2), (21, 3, 18, 2)],
)
def test_the_equivalent_channel_has_the_same_likelihood(M, N, L, antennas, prefix, rng):
    grid = otfs.Grid(M, N, L, prefix=prefix)
    _, *given = independent(rng, grid, L, [0.02, 0.005, 0.01, 0.1][:antennas])
    y, taps, noise_var = Combiner(grid)(*given)
    assert taps.shape == (L + 1, grid.received_size) and channel_gain(taps) == pytest.approx(1, abs=0.05)
    expected = reference.normal_equations(*given, grid)
    for actual, exact in zip(reference.normal_equations([y], [taps], [noise_var], grid), expected, strict=True):
        assert np.linalg.norm(actual - exact) < 2e-3 * np.linalg.norm(exact)


@pytest.mark.parametrize(("kind", "snr_db"), [("same", 15), ("same", 40), ("null", 15), ("null", 30)])
def test_the_run_in_is_long_enough_where_the_antennas_share_their_nulls(kind, snr_db, rng):
    taps = random_taps(rng, GRID, range(5)) if kind == "same" else otfs.Paths([0.7, 0.7], [0, 4], [0, 0]).taps(GRID)
    _, *given = heard(rng, GRID, [taps, 1j * taps], [10 ** (-snr_db / 10)] * 2)
    exact, covariance = reference.lmmse(*given, GRID)
    actual, _ = reference.lmmse(*([each] for each in Combiner(GRID)(*given)), GRID)
    assert np.linalg.norm(actual - exact) ** 2 < 0.01 * covariance.trace().real


@pytest.mark.parametrize("scales", [(1e-5, 1e5), (1e-100, 1e100), (1j, 3)])
def test_an_antennas_scale_does_not_matter(scales, rng):
    _, y, taps, noise_vars = independent(rng, GRID, 3, [0.01, 0.03])
    combine, scales = Combiner(GRID), np.array(scales)
    scaled = combine(y * scales[:, None], taps * scales[:, None, None], noise_vars * abs(scales) ** 2)
    for actual, expected in zip(scaled, combine(y, taps, noise_vars), strict=True):
        assert actual == pytest.approx(expected, abs=1e-3)


def test_without_noise_the_equivalent_channel_explains_its_samples(rng):
    x, *given = independent(rng, GRID, 4, [0, 0])
    y, taps, noise_var = Combiner(GRID)(*given)
    assert noise_var < 1e-9 and np.std(y - received(x, taps, GRID)) < 1e-4


@pytest.mark.parametrize("response", [[1, 1], [1, 2, 1], [1, 4, 6, 4, 1], [0, 0, 1], np.ones(17)])
def test_deep_nulls_without_noise_stay_accurate(response, rng):
    taps = np.outer(response, np.ones(GRID.size, complex))
    x, *given = heard(rng, GRID, [taps, taps], [0, 0])
    y, taps, _ = Combiner(GRID)(*given)
    assert np.std(to_time(y - received(x, taps, GRID), GRID)) < 0.01


@pytest.mark.parametrize(("gain", "noise_var"), [(0, 0), (0, 1), (1, 10), (np.nan, 1), (1, np.nan), (np.inf, 1)])
@pytest.mark.parametrize("good", [0, 1])
def test_the_only_useful_antenna_is_returned_as_it_is(gain, noise_var, good, rng):
    _, y, taps, noise_vars = independent(rng, GRID, 3, [0.01, 0.01])
    gains = np.ones(2)
    gains[1 - good], noise_vars[1 - good] = gain, noise_var
    result = _native.kernels.Combiner(GRID.M, GRID.N, False).combine(y, taps, gains, noise_vars)
    for actual, expected in zip(result, (y, taps, noise_vars), strict=True):
        assert actual == pytest.approx(expected[good], abs=1e-5)


def test_nothing_is_kept_from_one_frame_to_the_next(rng):
    combine = Combiner(GRID)
    for L, antennas in [(3, 2), (3, 4), (6, 3), (0, 2), (3, 2)]:
        _, *given = independent(rng, GRID, L, [0.01] * antennas)
        assert all(map(np.array_equal, combine(*given), Combiner(GRID)(*given)))
