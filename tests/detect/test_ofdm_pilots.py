# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import otfsmfic as otfs
from otfsmfic.air.coding.feedback import decode_with_feedback
from otfsmfic.channel.noise import complex_noise
from otfsmfic.detect.ofdm.estimator import WienerEstimator
from otfsmfic.detect.ofdm.pilots import ScatteredPilots
from otfsmfic.detect.ofdm.receiver import Leakage, PilotReceiver
from otfsmfic.waveform.constellation import demap


def pattern(M, N, delay, doppler, **options):
    return ScatteredPilots(otfs.Grid(M, N, delay, prefix="slot"), delay, doppler, **options)


def times(grid):
    """Of each sample after the prefixes, ``(N, M)``, in OFDM symbols."""
    return np.arange(grid.N)[:, None] + np.arange(grid.M) / (grid.M + grid.cp)


def through_channel(pilots, data, noise_var, rng):
    """The received subcarriers and their true mean gains, by a dense matrix for each OFDM symbol."""
    M, N, taps = pilots.grid.M, pilots.grid.N, pilots.max_delay + 1
    dopplers, sizes = pilots.max_doppler * np.cos(rng.uniform(0, np.pi, taps)), complex_noise(rng, taps)
    gains = sizes / np.linalg.norm(sizes) * np.exp(2j * np.pi * times(pilots.grid)[..., None] * dopplers)
    in_time = sum(gains[..., lag, None] * np.roll(np.eye(M), lag, axis=0) for lag in range(taps))
    F = np.fft.fft(np.eye(M), norm="ortho")
    H = F @ in_time @ F.conj().T
    clean = (H @ pilots.embed(data).reshape(N, M, 1))[..., 0]
    return clean + noise_var**0.5 * complex_noise(rng, M * N).reshape(N, M), np.einsum("nkk->nk", H)


def covariance(pilots, left=1.0):
    """Of ``mean(left * gain)`` over each OFDM symbol with the mean gains, as a dense ``(M*N, M*N)``."""
    grid, t = pilots.grid, times(pilots.grid)
    in_time = (np.sinc(2 * pilots.max_doppler * (t[..., None, None] - t)).mean(axis=3).transpose(0, 2, 1) * left).mean(
        2
    )
    tones = np.fft.fft(np.eye(grid.M))[:, : pilots.max_delay + 1] * pilots.used[:, None]
    return np.kron(in_time, tones @ tones.conj().T / tones.shape[1])


@pytest.mark.parametrize("noise_var", [0.1, 1e-4])  # in single and in double precision
def test_the_estimate_is_the_dense_wiener_filters(noise_var, rng):
    pilots = pattern(12, 9, 2, 0.15, carriers=11)
    estimator, gains = (
        WienerEstimator(pilots, np.arange(3)),
        through_channel(pilots, np.ones(pilots.data_symbols), 0, rng)[1],
    )
    weights = (rng.uniform(-1, 1, gains.shape).clip(0) * pilots.used / noise_var).ravel()
    weighted = weights * (gains.ravel() + noise_var**0.5 * complex_noise(rng, gains.size))
    found, R = estimator.estimate(weights.reshape(9, 12), weighted.reshape(9, 12)), covariance(pilots)
    inverse = np.linalg.inv(np.eye(108) + weights[:, None] * R)
    for polynomial, term in zip(estimator.polynomials, found.gains, strict=True):
        assert_allclose(term.ravel(), covariance(pilots, polynomial) @ inverse @ weighted, atol=0.01)
    assert_allclose(found.error.ravel(), np.diag(R @ inverse).real, rtol=0.1, atol=1e-6)
    assert found.mean_errors[0] == pytest.approx(found.error[:, pilots.used].mean(), rel=0.1)


def test_the_first_pass_is_a_plain_wiener_receiver(rng):
    pilots, alphabet = pattern(16, 10, 2, 0.08, power_db=3), otfs.Constellation("16qam")
    y = through_channel(pilots, rng.choice(alphabet.points, pilots.data_symbols), 0.03, rng)[0]
    R, at, data = covariance(pilots), pilots.pilot_indices, pilots.data_indices
    noise = 0.03 + 1 - R[0, 0].real  # the power that the mean gain lacks is ICI
    smoother = R[:, at] @ np.linalg.inv(R[np.ix_(at, at)] + np.diag(noise / abs(pilots.pilot_values) ** 2))
    gains, error = smoother @ (y.ravel()[at] / pilots.pilot_values), np.diag(R - smoother @ R[at]).real
    frame = PilotReceiver(pilots, alphabet).start(y, 0.03)
    llr = demap(alphabet, (y.ravel() / gains)[data], ((noise + error) / abs(gains) ** 2)[data])[1]
    assert_allclose(frame.detect(None), llr, rtol=0.01, atol=0.02)
    assert_allclose(frame.gains.ravel(), gains, atol=1e-3)


@pytest.mark.parametrize("M", [7, 8])
def test_the_leakage_is_the_dense_matrices(M, rng):
    polynomials = WienerEstimator(pattern(M, 4, 1, 0.2), np.arange(2)).polynomials
    F, leakage = np.fft.fft(np.eye(M), norm="ortho"), Leakage(polynomials)
    P = F @ (polynomials[1:, :, None] * F.conj().T)
    x = complex_noise(rng, len(P) * 3 * M).reshape(-1, 3, M)
    assert_allclose(leakage.spread(x), np.einsum("qmk,qnk->nm", P, x), atol=1e-5)
    assert_allclose(leakage.gather(x[0]), np.einsum("qmk,nm->qnk", P.conj(), x[0]), atol=1e-5)
    assert_allclose(leakage.spread_power(abs(x)), np.einsum("qmk,qnk->nm", abs(P) ** 2, abs(x)), atol=1e-5)
    assert_allclose(leakage.gather_power(abs(x[0])), np.einsum("qmk,nm->qnk", abs(P) ** 2, abs(x[0])), atol=1e-5)


@pytest.mark.parametrize(
    ("modulation", "doppler", "snr_db", "most"),
    [("16qam", 0, 5, 1), ("16qam", 0.08, 0, 1), ("64qam", 0.14, 35, 0.1), ("qpsk", 0.3, 25, 0.05)],
)
def test_iterating_without_a_code_only_helps(modulation, doppler, snr_db, most, rng):
    pilots, alphabet, totals = pattern(32, 16, 4, doppler), otfs.Constellation(modulation), np.zeros((3, 2))
    receiver, noise_var = PilotReceiver(pilots, alphabet), 10 ** (-snr_db / 10)
    for bits in rng.integers(0, 2, (6, pilots.data_symbols * alphabet.bits_per_symbol)):
        y, gains = through_channel(pilots, alphabet.map(bits), noise_var, rng)
        frame = receiver.start(y, noise_var)
        for total, iterations in zip(totals, (1, 4, 15), strict=True):
            total += np.sum((frame.detect(None, iterations) < 0) != bits), np.mean(abs(frame.gains - gains) ** 2)
    assert (totals[1] < totals[0]).all() and (
        totals[2] < np.minimum(totals[1] + 0.03 * totals[0], most * totals[0])
    ).all()


def test_feedback_decodes_what_the_pilots_alone_cannot(rng):
    pilots, alphabet = pattern(32, 24, 4, 0.2), otfs.Constellation("16qam")
    receiver, code = PilotReceiver(pilots, alphabet), otfs.FrameCode(pilots.data_symbols, 4, "2/3")
    for bits in rng.integers(0, 2, (4, code.bits)):
        frame = receiver.start(through_channel(pilots, alphabet.map(code.encode(bits)), 0.04, rng)[0], 0.04)
        decoding, rounds = decode_with_feedback(code, frame.detect, 10)
        assert rounds > 0 and (decoding.bits == bits).all()


def test_a_sure_prior_turns_the_data_into_pilots(rng):
    pilots, alphabet = pattern(32, 16, 4, 0.05), otfs.Constellation("16qam")
    receiver, errors = PilotReceiver(pilots, alphabet), []
    for bits in rng.integers(0, 2, (12, 4 * pilots.data_symbols)):
        y, gains = through_channel(pilots, alphabet.map(bits), 0.3, rng)
        frame = receiver.start(y, 0.3)
        frame.detect(30 - 60.0 * bits)
        errors.append(abs(frame.gains - gains) ** 2)
    assert np.mean(errors) < 0.3 * 5 * 4 / 512  # 5 taps by at most 4 Doppler terms are unknown


@pytest.mark.parametrize("is_right", [True, False])
def test_the_llrs_are_calibrated_and_extrinsic(is_right, rng):
    """With t = tanh(LLR / 2) towards the sent bit, a true LLR has mean(t) = mean(t^2), whatever its own prior was."""
    pilots, alphabet, agreements = pattern(16, 16, 5, 0.2), otfs.Constellation("qpsk"), []
    receiver, chosen = PilotReceiver(pilots, alphabet), slice(None, None, 1 if is_right else 50)
    for bits in rng.integers(0, 2, (20, 2 * pilots.data_symbols)):
        signs, prior = 1 - 2.0 * bits, np.zeros(bits.size)
        prior[chosen] = 20 * signs[chosen] * (1 if is_right else -1)
        frame = receiver.start(through_channel(pilots, alphabet.map(bits), 0.5, rng)[0], 0.5)
        agreements.append((frame.detect(prior, 3) * signs)[chosen])
    soft = np.tanh(np.ravel(agreements) / 2)
    assert soft.mean() == pytest.approx((soft**2).mean(), abs=0.015 if is_right else 0.1)


@pytest.mark.parametrize(
    ("M", "N", "delay", "doppler"),
    [(64, 32, 9, 0.085), (512, 16, 26, 0), (15, 7, 6, 0.4), (4, 1, 0, 0.1), (1, 9, 0, 0)],
)
def test_the_default_pilots_sample_the_channel(M, N, delay, doppler, rng):
    pilots = pattern(M, N, delay, doppler)
    assert_array_equal(np.sort(np.r_[pilots.pilot_indices, pilots.data_indices]), np.arange(M * N))
    rows, counts = np.unique(pilots.pilot_indices // M, return_counts=True)
    assert (rows[0], rows[-1]) == (0, N - 1) and delay < counts.min() <= counts.max() <= 1.5 * delay + 2
    assert doppler <= pilots.max_doppler_followed == 0.5 / np.diff(rows).max(initial=1)
    assert rows.size <= 4 * doppler * N + 2
    bits = rng.integers(0, 2, 2 * pilots.data_symbols)
    y = 1j * pilots.embed(otfs.Constellation("qpsk").map(bits)).reshape(N, M)
    assert_array_equal(PilotReceiver(pilots, "qpsk").start(y, 0).detect(None, 3) < 0, bits)


def test_unused_subcarriers_and_reserved_elements_stay_empty():
    pilots = pattern(16, 9, 2, 0.3, carriers=12, reserved=5, spacing=(4, 6))
    frame = pilots.embed(np.ones(pilots.data_symbols)).reshape(9, 16)
    assert not frame[:, 6:10].any() and np.count_nonzero(frame) == 12 * 9 - 5
    assert (pilots.pilot_indices.size, pilots.max_doppler_followed) == (6, 0.125)


@pytest.mark.parametrize(("level", "noise_var"), [(0, 0), (0, 1), (1e5, 0), (1, 1e12), (1e-20, 1e-30)])
def test_odd_levels_give_finite_llrs(level, noise_var, rng):
    receiver = PilotReceiver(pattern(16, 8, 2, 0.1), "16qam")
    frame = receiver.start(level * complex_noise(rng, 128).reshape(8, 16), noise_var)
    assert np.isfinite(frame.detect(np.inf * np.ones(frame.detect(None, 5).size), 3)).all()


def test_bad_input_is_named():
    receiver = PilotReceiver(pilots := pattern(16, 8, 2, 0.1), "qpsk")
    for call, words in (
        (lambda: ScatteredPilots(otfs.Grid(), 2, 0), "prefix 'slot'"),
        (lambda: ScatteredPilots(pilots.grid, 3, 0), "prefix must cover"),
        (lambda: pattern(16, 8, 2, 1100), "cycles per OFDM symbol"),
        (lambda: pattern(4, 2, 3, 0), "no room for data"),
        (lambda: pilots.embed(np.ones(3)), "data symbols"),
        (lambda: PilotReceiver(pattern(1024, 512, 100, 0.1), "qpsk"), "smaller grid"),
        (lambda: receiver.start(np.ones((16, 8)), 1), "shape"),
        (lambda: receiver.start(np.full((8, 16), np.nan), 1), "NaN"),
        (lambda: receiver.start(np.ones((8, 16)), -1), "noise_var"),
        (lambda: receiver.start(np.ones((8, 16)), 1).detect(np.ones(3)), "real LLRs"),
    ):
        with pytest.raises(ValueError, match=words):
            call()
