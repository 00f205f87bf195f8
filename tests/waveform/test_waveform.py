import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import otfsmfic as otfs
from support.frames import gaussian, to_grid_matrix


@pytest.mark.parametrize(("M", "N", "cp"), [(8, 4, 3), (5, 7, 0), (1, 1, 2), (12, 1, 12), (1, 9, 4)])
def test_equations_1_and_4(M, N, cp, rng):
    grid, x = otfs.Grid(M, N, cp), gaussian(rng, 2, 3, M * N)
    samples = otfs.modulate(x, grid)
    assert_allclose(samples[..., cp:], x @ to_grid_matrix(grid).conj(), atol=1e-12)
    assert_allclose(samples[..., :cp], np.tile(samples[..., cp:], 3)[..., 3 * M * N - cp :])
    assert_allclose(otfs.demodulate(samples, grid), x, atol=1e-12)


@pytest.mark.parametrize("name", ["bpsk", "QPSK", "16-qam", "QAM64", "256 QAM"])
def test_named_constellations_have_unit_energy_and_gray_labels(name, rng):
    alphabet = otfs.Constellation(name)
    assert np.mean(abs(alphabet.points) ** 2) == pytest.approx(1)
    distance = abs(alphabet.points[:, None] - alphabet.points)
    neighbours = np.argwhere(np.isclose(distance, distance[distance > 0].min()))
    assert {int(a ^ b).bit_count() for a, b in neighbours} == {1}
    bits = rng.integers(0, 2, (3, 50 * alphabet.bits_per_symbol))
    assert_array_equal(alphabet.bits(alphabet.map(bits)), bits)


def test_points_keep_their_order_and_are_scaled():
    assert_allclose(otfs.Constellation([2, 2j, -2]).map([0, 1, 1, 0]), [1j, -1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: otfs.Grid(0, 4), "M must be"),
        (lambda: otfs.Grid(4.5, 4), "whole number"),
        (lambda: otfs.Grid(8192, 1024), "past the limit"),
        (lambda: otfs.modulate(np.ones(5), otfs.Grid()), r"M\*N = 2048"),
        (lambda: otfs.demodulate(np.ones(2048), otfs.Grid()), "2064"),
        (lambda: otfs.modulate("text", otfs.Grid()), "must be numbers"),
        (lambda: otfs.Constellation("16qan"), "Did you mean '16qam'"),
        (lambda: otfs.Constellation([1, 1]), "differ"),
        (lambda: otfs.Constellation([1, np.nan]), "NaN"),
        (lambda: otfs.Constellation("qpsk").map([0, 2]), "0 or 1"),
        (lambda: otfs.Constellation("qpsk").map([0]), "do not fill"),
        (lambda: otfs.Constellation([1, 2, 3]).map([1, 1]), "has no point"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
