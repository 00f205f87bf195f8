"""Each kernel against its NumPy twin, on every instruction set that the machine has."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import otfsmfic as otfs
from otfsmfic import _native
from otfsmfic.air.coding.ldpc import LdpcCode
from otfsmfic.detect.letter.messages import Messages, Rule
from otfsmfic.detect.letter.models import DelayDopplerModel, UnitaryModel, shared_model
from support import twins
from support.frames import gaussian, grid_matrix, random_frame

pytestmark = pytest.mark.usefixtures("instruction_set")
PSK8 = np.exp(2j * np.pi * np.arange(8) / 8)


@pytest.mark.parametrize("points", ["bpsk", "qpsk", "16qam", "64qam", "256qam", PSK8, PSK8[:5]], ids=len)
def test_demap(points, rng):
    alphabet = otfs.Constellation(points)
    r, variance = gaussian(rng, 101), 10 ** rng.uniform(-3, 1, 101)
    labels, llr = alphabet._demap(r, variance)
    expected_labels, expected = twins.demap(alphabet.points, alphabet.bits_per_symbol, r, variance)
    assert_array_equal(labels, expected_labels)
    assert_allclose(llr, expected, rtol=0.012, atol=2e-3)


@pytest.mark.parametrize("feedback", [True, False])
@pytest.mark.parametrize(
    ("M", "N", "L", "points"),
    [
        (6, 32, 3, "16qam"),
        (9, 5, 4, "qpsk"),
        (7, 1, 2, PSK8),
        (3, 20, 5, "qpsk"),
        (5, 48, 0, "64qam"),
        (20, 8, 18, "bpsk"),
    ],
    ids=lambda value: "" if isinstance(value, np.ndarray) else None,
)
def test_ep_sweep(M, N, L, points, feedback, rng):
    grid, alphabet, gamma = otfs.Grid(M, N), otfs.Constellation(points), 0.2
    _, y, taps = random_frame(rng, grid, points, range(L + 1), gamma)
    sweeper = _native.kernels.EpSweeper(M, N, *alphabet._alphabet, 0.99)
    sweeper.load(y, taps, 1.0, None, None)
    settings = [(1.0, 1.0), (0.7, 3.0), (1.0, 10.0)]
    expected = twins.ep_sweeps(y, taps, grid, alphabet.points, gamma, settings, feedback)
    for (damping, limit), (mean, variance) in zip(settings, expected, strict=True):
        sweeper.sweep(gamma, damping, limit, feedback, 300)
        assert_allclose(sweeper.read()[0], mean, atol=1e-2)
        assert_allclose(sweeper.read()[1], variance, rtol=1e-2)


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("feedback", [True, False])
@pytest.mark.parametrize(
    ("kind", "exact", "damping"),
    [(UnitaryModel, False, 1), (DelayDopplerModel, False, 0.5), (DelayDopplerModel, True, 0.5)],
)
def test_edge_sweep(kind, exact, damping, feedback, backward, rng):
    grid, alphabet, gamma = otfs.Grid(7, 5), otfs.Constellation("16qam"), 0.05
    _, y, taps = random_frame(rng, grid, "16qam", range(4), gamma)
    model, H, observed = shared_model(kind, grid, taps, np.ones(grid.size, bool)), grid_matrix(taps, grid), y
    if kind is UnitaryModel:
        left = np.linalg.svd(H)[0].conj().T
        H, observed = left @ H, left @ y
    twin = twins.Edges(H, observed, gamma, alphabet.points)
    messages = Messages(model, model.observe(y), gamma, alphabet, Rule(feedback, exact, damping))
    for _ in range(4):
        twin.sweep(feedback, backward, damping, exact)
        messages.sweep(backward)
        real, imaginary, precision = messages.extrinsic
        assert_allclose(precision, twin.precision, rtol=2e-3)
        assert_allclose((real + 1j * imaginary) / precision, twin.r, atol=2e-3)


@pytest.mark.parametrize(("size", "width"), [(1, 0), (5, 4), (37, 3), (64, 9)])
def test_inverse_iteration(size, width, rng):
    band = gaussian(rng, size, width + 1)
    band[:, 0] = band[:, 0].real
    lower = sum(np.diag(band[k:, k], -k) for k in range(width + 1))
    values, expected = np.linalg.eigh(lower, UPLO="L")
    vectors = _native.kernels.inverse_iteration(band, values)
    assert_allclose(abs(expected.conj().T @ vectors), np.eye(size), atol=1e-5)


@pytest.mark.parametrize(("bits", "length", "graph"), [(64, 256, 2), (200, 333, 2), (500, 700, 1)])
def test_ldpc_decoder(bits, length, graph, rng):
    code = LdpcCode(bits, length, graph)
    edges = (code._row_start, code._column, code._shift)
    llr = (2 * rng.normal(size=code._size)).astype(np.float32).reshape(-1, code.lift)
    expected = twins.layered_sum_product(*edges, 3, llr)
    assert _native.kernels.decode_ldpc(*edges, 3, llr) == -1
    assert_allclose(llr, expected, atol=2e-3)


@pytest.mark.parametrize(("size", "length", "step"), [(1, 1, 1), (100, 7, 3), (3000, 34, 2), (70, 70, 16)])
def test_downconvert(size, length, step, rng):
    x, filters = gaussian(rng, size), rng.normal(size=(2, length))
    turned = (x - 0.3j) * np.exp(-2j * np.pi * 0.021 * np.arange(size))
    expected = [np.correlate(turned, taps)[::step] for taps in filters]
    assert_allclose(_native.kernels.downconvert(x, 0.3j, 0.021, filters, step), expected, atol=3e-4)


@pytest.mark.parametrize(("size", "length"), [(3, 3), (64, 64), (211, 64)])
def test_match_chirps(size, length, rng):
    phases, chirp = gaussian(rng, 3, size), np.exp(1j * np.pi * np.arange(length) ** 2 / length)
    windows = np.lib.stride_tricks.sliding_window_view(phases, length, axis=1)
    windows = windows - windows.mean(axis=2, keepdims=True)
    energy = length * (abs(windows) ** 2).sum(axis=2)
    expected = [(abs(windows @ template.conj()) ** 2 / energy).T.ravel() for template in (chirp, chirp.conj())]
    assert_allclose(_native.kernels.match_chirps(phases, chirp), expected, atol=1e-5)


@pytest.mark.parametrize("length", [0, 1, 45, 5000])
def test_taps(length, rng):
    kernels, weights, radians = _native.kernels, gaussian(rng, 4, 3), rng.normal(size=3)
    taps = weights @ np.exp(1j * radians[:, None] * np.arange(-7, length - 7))
    assert_allclose(kernels.path_taps(weights, radians, -7, length), taps, atol=1e-9)
    assert_allclose(kernels.path_taps_single(weights, radians, -7, length), taps, atol=1e-5)
    basis, stream = rng.normal(size=(3, length)), gaussian(rng, length + 5)
    assert_allclose(kernels.basis_taps(weights, basis), weights @ basis, atol=1e-5)
    echoes = [stream[5 - lag : stream.size - lag] for lag in range(4)]
    assert_allclose(kernels.convolve(taps, stream), (taps * echoes).sum(axis=0), atol=1e-5)


def test_gather_llrs(rng):
    llr, word, (source, target) = (
        20 * rng.normal(size=50),
        np.ones(30, np.float32),
        rng.integers(0, [[50], [30]], (2, 99)),
    )
    _native.kernels.gather_llrs(llr, source, target, 30, word)
    assert_allclose(word, 1 + np.bincount(target, llr[source].clip(-30, 30), 30), atol=1e-4)


def test_pair_peaks(rng):
    scores = rng.random((2, 70)).astype(np.float32)
    pairs = [(scores[row, at], scores[1 - row, at + 17 : at + 21].max(), at, row) for row in (0, 1) for at in range(50)]
    assert _native.kernels.pair_peaks(scores, 50, 17, 4, 0.75) == [pair for pair in pairs if min(pair[:2]) > 0.75]


@pytest.mark.parametrize(("length", "delays"), [(2, 1), (128, 21)])
def test_match_offsets(length, delays, rng):
    x, preamble, frequencies = gaussian(rng, length + delays - 1), gaussian(rng, length), np.array([-0.03, 0.011])
    turned = preamble.conj() * np.exp(-2j * np.pi * frequencies[:, None, None] * np.arange(length))
    halves = (np.lib.stride_tricks.sliding_window_view(x, length) * turned).reshape(2, delays, 2, -1).sum(axis=3)
    assert_allclose(
        _native.kernels.match_offsets(x, preamble, frequencies), abs(halves).prod(axis=2).sum(axis=1), rtol=1e-3
    )


@pytest.mark.parametrize(("count", "length", "taps"), [(1, 1, 1), (33, 64, 10), (18, 19, 19)])
def test_pilot_kernels(count, length, taps, rng):
    kernels, slots, unturn = _native.kernels, gaussian(rng, count, length).astype(np.complex64), gaussian(rng, count)
    unmix, quiet, tone = gaussian(rng, taps, taps), rng.normal(size=(3, count)), np.exp(0.3j * np.arange(slots.size))
    heard, probe = (values.reshape(slots.shape)[:, -taps:] * unturn[:, None] for values in (slots, tone))

    looks = heard @ unmix
    expected = looks, (abs(looks) ** 2).sum(axis=0), np.vdot(looks[:-1], looks[1:])
    for value, reference in zip(kernels.sound(slots, unturn, unmix), expected, strict=True):
        assert_allclose(value, reference, rtol=1e-4, atol=1e-4)

    seen, probe = quiet @ heard, quiet @ probe
    expected = np.vdot(probe, seen), np.vdot(probe, probe), np.vdot(seen, seen)
    assert_allclose(kernels.fit_tone(slots, unturn, taps, quiet, 0.3), expected, rtol=1e-3)

    sequences, powers, strengths = rng.normal(size=(count, 48)), rng.random(48), rng.random(taps)
    variances = np.outer(powers, strengths) + 0.1
    costs = (np.log(variances) + abs(sequences.T @ looks) ** 2 / variances).sum(axis=1)
    assert_allclose(kernels.gaussian_costs(looks, sequences, powers, strengths, 0.1), costs, rtol=1e-3, atol=1e-3)

    expected = slots.ravel() - 0.5j * tone
    kernels.subtract_tone(slots, 0.3, 0.5j)
    assert_allclose(slots.ravel(), expected, atol=1e-5)
