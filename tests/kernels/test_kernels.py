# SPDX-License-Identifier: GPL-3.0-or-later
"""Each kernel against its NumPy reference, on every instruction set that the machine has."""

import numpy as np
import pytest
import scipy.signal
import scipy.special
from numpy.testing import assert_allclose, assert_array_equal

import otfsmfic as otfs
from otfsmfic import _native
from otfsmfic.detect.message_passing.messages import Messages, Rule
from otfsmfic.detect.message_passing.models import DelayDopplerModel, UnitaryModel, shared_model
from otfsmfic.waveform.constellation import demap
from support import probes
from support.frames import gaussian, grid_matrix, random_frame
from support.reference import kernels as reference

pytestmark = pytest.mark.usefixtures("instruction_set")
PSK8 = np.exp(2j * np.pi * np.arange(8) / 8)
UNEVEN_QAM = (np.array([4, 1, -4, -1])[:, None] + 1j * np.array([4, 1, -4, -1])).ravel()


@pytest.mark.parametrize("points", ["bpsk", "qpsk", "16qam", "64qam", "256qam", PSK8, PSK8[:5]], ids=len)
@pytest.mark.parametrize("prior_scale", [0, 4])
def test_demap(points, prior_scale, rng):
    alphabet = otfs.Constellation(points)
    r, variance = gaussian(rng, 101), 10 ** rng.uniform(-3, 1, 101)
    prior = prior_scale * rng.normal(size=(101, alphabet.bits_per_symbol))
    labels, llr = demap(alphabet, r, variance, prior if prior_scale else None)
    expected_labels, expected = reference.demap(alphabet.points, alphabet.bits_per_symbol, r, variance, prior)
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
        (11, 16, 9, "256qam"),
        (4, 8, 1, UNEVEN_QAM),
    ],
    ids=lambda value: "" if isinstance(value, np.ndarray) else None,
)
def test_ep_sweep(M, N, L, points, feedback, rng):
    grid, alphabet, gamma = otfs.Grid(M, N), otfs.Constellation(points), 0.2
    _, y, taps = random_frame(rng, grid, points, range(L + 1), gamma)
    settings = [(1.0, 1.0), (0.7, 3.0), (1.0, 10.0)]
    beliefs = probes.ep_sweeps(M, N, *alphabet.native, y, taps, gamma, settings, feedback, 300)
    expected = reference.ep_sweeps(y, taps, grid, alphabet.points, gamma, settings, feedback)
    for found, (mean, variance) in zip(beliefs, expected, strict=True):
        assert_allclose(found[0], mean, atol=1e-2)
        assert_allclose(found[1], variance, rtol=1e-2)


@pytest.mark.parametrize("points", ["bpsk", "qpsk", "64qam", "256qam", PSK8[:5]], ids=len)
def test_ep_with_a_prior(points, rng):
    grid, alphabet, gamma = otfs.Grid(9, 19), otfs.Constellation(points), 0.3
    _, y, taps = random_frame(rng, grid, points, range(3), gamma)
    prior = 2 * rng.normal(size=grid.size * alphabet.bits_per_symbol)
    *_, (mean, variance) = reference.ep_sweeps(y, taps, grid, alphabet.points, gamma, [(1, 10)] * 2, True, prior)
    result = otfs.Detector("ep-mfic", grid, points, 2).detect(y, taps, gamma, prior=prior)
    assert np.std(result.estimates - mean) < 0.02
    assert_allclose(result.variance, variance, rtol=0.03)


@pytest.mark.parametrize("with_prior", [False, True])
@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("feedback", [True, False])
@pytest.mark.parametrize(
    ("kind", "exact", "damping"),
    [(UnitaryModel, False, 1), (DelayDopplerModel, False, 0.5), (DelayDopplerModel, True, 0.5)],
)
def test_edge_sweep(kind, exact, damping, feedback, backward, with_prior, rng):
    grid, alphabet, gamma = otfs.Grid(7, 5), otfs.Constellation("16qam"), 0.05
    _, y, taps = random_frame(rng, grid, "16qam", range(4), gamma)
    model, H, observed = shared_model(kind, grid, taps, np.ones(grid.size, bool)), grid_matrix(taps, grid), y
    if kind is UnitaryModel:
        left = np.linalg.svd(H)[0].conj().T
        H, observed = left @ H, left @ y
    prior = rng.normal(size=(grid.size, 4)) if with_prior else None
    edges_in_numpy = reference.Edges(H, observed, gamma, alphabet.points, prior)
    messages = Messages(model, model.observe(y), gamma, alphabet, Rule(feedback, exact, damping), prior)
    for _ in range(4):
        edges_in_numpy.sweep(feedback, backward, damping, exact)
        messages.sweep(backward)
        real, imaginary, precision = messages.extrinsic
        assert_allclose(precision, edges_in_numpy.precision, rtol=2e-3)
        assert_allclose((real + 1j * imaginary) / precision, edges_in_numpy.r, atol=2e-3)


@pytest.mark.parametrize(("size", "width"), [(1, 0), (5, 4), (37, 3), (64, 9)])
def test_inverse_iteration(size, width, rng):
    band = gaussian(rng, size, width + 1)
    band[:, 0] = band[:, 0].real
    lower = sum(np.diag(band[k:, k], -k) for k in range(width + 1))
    values, expected = np.linalg.eigh(lower, UPLO="L")
    vectors = _native.kernels.inverse_iteration(band, values)
    assert_allclose(abs(expected.conj().T @ vectors), np.eye(size), atol=1e-5)


@pytest.mark.parametrize("length", [0, 1, 45, 5000])
def test_taps(length, rng):
    kernels, pulses, gains = _native.kernels, rng.normal(size=(4, 3)) * np.tri(4, 3), gaussian(rng, 3)
    delays, dopplers = rng.normal(size=(2, 3))
    times, paths = np.arange(-7, length - 7) - delays[:, None] - 2, (pulses, gains, delays, dopplers, 2, False)
    taps = pulses * gains @ np.exp(2j * np.pi * dopplers[:, None] * times / 9)
    assert_allclose(kernels.path_taps(paths, 9, -7, length), taps, atol=1e-9)
    assert_allclose(kernels.path_taps_single(paths, 9, -7, length), taps, atol=1e-5)
    stream = gaussian(rng, length + 5)
    echoes = [stream[5 - lag : stream.size - lag] for lag in range(4)]
    assert_allclose(kernels.convolve(taps, stream), (taps * echoes).sum(axis=0), atol=1e-5)


@pytest.mark.parametrize("count", [0, 1, 16, 1001])
def test_energy_and_noise(count, rng):
    values, (powers, phases) = gaussian(rng, count, 2), rng.random((2, count), np.float32)
    for array in (values, values.astype(np.complex64), values[:, 0], values.real):
        assert _native.kernels.energy(array) == pytest.approx(np.sum(abs(array) ** 2), rel=1e-5)
    expected = np.sqrt(3 * powers) * np.exp(2j * np.pi * phases.astype(float))
    assert_allclose(_native.kernels.polar_noise(powers, phases, 3), expected, atol=1e-6)


@pytest.mark.parametrize("width", range(1, 11))
def test_labels_and_their_bits(width, rng):
    labels = rng.integers(0, 2**width, 77)
    bits = _native.kernels.labels_to_bits(labels, width)
    assert_array_equal(bits, (labels[:, None] >> np.arange(width)[::-1] & 1).ravel())
    assert_array_equal(_native.kernels.bits_to_labels(bits, width), labels)


@pytest.mark.parametrize("points", ["bpsk", "qpsk", "16qam", "256qam", PSK8], ids=len)
def test_soft_symbols(points, rng):
    alphabet = otfs.Constellation(points)
    llr = 5 * rng.normal(size=37 * alphabet.bits_per_symbol)
    soft = probes.soft_symbols(llr, *alphabet.native)
    assert_allclose(soft, reference.soft_symbols(alphabet, llr), atol=1e-4)


@pytest.mark.parametrize("points", ["bpsk", "qpsk", "64qam", PSK8[:7]], ids=len)
def test_denoise(points, rng):
    alphabet, r, variance = otfs.Constellation(points), rng.normal(size=74).view(complex), rng.uniform(0.02, 2, 37)
    llr = 3 * rng.normal(size=(37, alphabet.bits_per_symbol))
    for prior, known in ((None, 0 * llr), (llr, llr)):
        weights = np.exp(-(abs(r[:, None] - alphabet.points) ** 2) / variance[:, None] - known @ alphabet.label_bits.T)
        mean, energy = (weights @ each / weights.sum(axis=1) for each in (alphabet.points, abs(alphabet.points) ** 2))
        found = _native.kernels.denoise(r, variance, *alphabet.native, prior)
        assert_allclose(found, (mean, energy - abs(mean) ** 2), atol=1e-4)


@pytest.mark.parametrize("count", [1, 16, 1001])
def test_mean_information(count, rng):
    llr = 4 * rng.normal(size=count)
    entropy = sum(scipy.special.entr(scipy.special.expit(sign * llr)) for sign in (1, -1)) / np.log(2)
    assert probes.mean_information(llr) == pytest.approx(1 - entropy.mean(), abs=1e-4)


@pytest.mark.parametrize("N", [1, 5, 16, 32, 48, 64])
def test_doppler_map(N, rng):
    taps, window = gaussian(rng, 3, N), np.hanning(N + 2)[1:-1]
    expected = abs(np.fft.fftshift(np.fft.fft(taps * window / window.sum()), axes=1)) ** 2
    assert_allclose(_native.kernels.doppler_map(taps), expected, atol=1e-5)


@pytest.mark.parametrize(("up", "down", "half"), [(1, 1, 0), (12, 25, 300), (125, 24, 1500), (1, 40, 3), (3, 2, 10)])
def test_resampler(up, down, half, rng):
    x, pulse = gaussian(rng, 700), rng.normal(size=2 * half + 1)
    resampler = _native.kernels.Resampler(up, down, pulse)
    result = np.concatenate([resampler.push(piece) for piece in np.split(x, np.sort(rng.integers(0, 700, 30)))])
    assert result.size >= ((700 - 1) * up - half) // down
    assert_allclose(result, scipy.signal.upfirdn(pulse, x, up)[half::down][: result.size], atol=1e-4)


@pytest.mark.parametrize("prefix", ["frame", "slot"])
@pytest.mark.parametrize(
    ("M", "N", "delays", "name", "damping"),
    [(16, 16, [0, 1, 4], "16qam", 1), (7, 19, range(6), "8psk", 0.5), (12, 3, [2], "64qam", 0.25)],
)
def test_the_rake(M, N, delays, name, damping, prefix, rng):
    grid, alphabet = otfs.Grid(M, N, 6, prefix=prefix), otfs.Constellation(name)
    x, y, taps = random_frame(rng, grid, name, delays, 0.02)
    start, rake = (
        x + 0.3 * gaussian(rng, x.size),
        _native.kernels.Rake(M, N, *alphabet.native, damping, prefix == "slot"),
    )
    rake.start(y, taps, 1.0, 0.02, start, 0.1, None, None)
    in_numpy = reference.rake_sweeps(
        y, otfs.channel_matrix(taps, grid, "time").toarray(), start, grid, alphabet.points, damping
    )
    for _, (estimates, residual) in zip(range(4), in_numpy, strict=False):
        assert rake.sweep() == pytest.approx(residual, rel=1e-3)
        assert_allclose(rake.read(0.99)[0], estimates, atol=1e-4)
