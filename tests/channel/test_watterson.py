# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import otfsmfic as otfs
from otfsmfic.air.air_channel import AirChannel
from otfsmfic.channel.models import fading_levels
from otfsmfic.channel.watterson import WATTERSON

pytestmark = pytest.mark.filterwarnings("ignore:the prefix of")
RATE = 100  # samples a second, in the tests of the statistics


def gaussian(spread_hz, seconds):
    return np.exp(-2 * (np.pi * spread_hz / 2 * seconds) ** 2)


def gains(name, grid, frames, **options):
    """The sum of the two paths' gains at each sample, ``(..., frames, frame_length)``."""
    channel = otfs.Channel(grid, otfs.ChannelModel(name, spacing_hz=RATE / grid.M), np.inf, seed=1, **options)
    ones = np.ones(grid.frame_length)
    return np.stack([channel.apply(ones) for _ in range(frames)], axis=-2)


@pytest.mark.parametrize("name", WATTERSON)
def test_a_name_gives_two_equal_paths_with_its_delay_and_spread(name):
    grid, model, (delay_ms, spread_hz) = otfs.Grid(), otfs.ChannelModel(name), WATTERSON[name]
    paths, powers = model.draw(grid, 0), fading_levels(model, grid) ** 2
    assert_allclose(np.unique(paths.delays), [0, delay_ms * 2.4])
    for own in (paths.delays == 0, paths.delays > 0):
        assert powers[own].sum() == pytest.approx(0.5)
        assert 2 * np.sqrt(2 * powers[own] @ (paths.dopplers[own] * 37.5 / 32) ** 2) == pytest.approx(spread_hz, 1e-4)


def test_the_autocorrelation_is_gaussian_in_any_frame(rng):
    for _ in range(40):
        grid = otfs.Grid(16, rng.integers(1, 129), rng.integers(17), prefix=rng.choice(["frame", "slot", "zeros"]))
        spread = 10 ** rng.uniform(-2, 1.5)
        model = otfs.ChannelModel(f"hf-2ms-{spread}hz", spacing_hz=10 ** rng.uniform(1, 3))
        lags = np.linspace(0, grid.frame_length / grid.size, 100)
        found = np.exp(2j * np.pi * lags[:, None] * model.draw(grid, 0).dopplers) @ fading_levels(model, grid) ** 2
        assert_allclose(found, gaussian(spread, lags * grid.N / model.spacing_hz), atol=1e-4)


def test_the_paths_are_rayleigh_and_independent(rng):
    grid, model = otfs.Grid(4, 64, 1), otfs.ChannelModel("hf-10ms-2hz", spacing_hz=RATE / 4)
    taps = np.array([model.draw(grid, rng).taps(grid) for _ in range(1000)]) * np.sqrt(2)
    assert abs(np.mean(taps[:, 0] * taps[:, 1].conj())) < 0.04
    assert_allclose(np.mean(abs(taps) ** 2, axis=(0, 2)), 1, atol=0.04)
    for level in (0.01, 0.1, 1, 3):
        assert np.mean(abs(taps) ** 2 < level) == pytest.approx(1 - np.exp(-level), rel=0.06)


@pytest.mark.parametrize(("grid", "frames"), [(otfs.Grid(8, 8, 40), 500), (otfs.Grid(2, 1, 0), 6000)])
def test_held_fading_keeps_its_statistics_across_frames_and_never_repeats(grid, frames):
    h = gains("hf-0ms-5hz", grid, frames, hold=0).ravel()
    found = np.fft.ifft(abs(np.fft.fft(h)) ** 2)[: h.size // 2] / h.size
    assert abs(found - gaussian(5, np.arange(found.size) / RATE)).max() < 6 / np.sqrt(h.size / 11)  # 6 sigma
    assert np.mean(abs(h) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.015)


@pytest.mark.parametrize("grid", [otfs.Grid(8, 8, 150), otfs.Grid(8, 4, 3, prefix="slot"), otfs.Grid(4, 1, 0)])
@pytest.mark.parametrize("hold", [0, 1, 7])
def test_the_fading_is_smooth_until_hold_ends(grid, hold):
    h = gains("hf-400ms-1hz", grid, 70, hold=hold, antennas=2)[:, 14:]  # after the echo has arrived
    curvature = abs(h[:, 1:, 0] - 2 * h[:, :-1, -1] + h[:, :-1, -2]).max(axis=0)
    assert_array_equal(curvature > 0.01, [bool(hold) and frame % hold == 0 for frame in range(15, 70)])


def test_antennas_keep_their_correlation_and_the_first_its_samples():
    grid = otfs.Grid(8, 8, 0)
    h = gains("hf-0ms-10hz", grid, 400, hold=0, antennas=3, correlation=0.6)
    assert_array_equal(h[0, :5], gains("hf-0ms-10hz", grid, 5, hold=0))
    assert_allclose(np.mean(h * h[0].conj(), axis=(1, 2)), [1, 0.6, 0.36], atol=0.06)


@pytest.mark.parametrize("name", ["hf-1", "hf-3", "sound-1"])
def test_a_peak_limited_profile_gets_its_delay_and_its_snr(name):
    profile = otfs.Profile.load(name)
    channel, sent = AirChannel(profile, "hf-4ms-2hz", 0), otfs.Transmitter(profile).test_pattern()
    assert abs(channel.paths.delays[-1] - 4e-3 * profile.sample_rate) <= 0.5
    echo = np.convolve(sent, channel.paths.pulses[:, -1])
    symbol_energy = np.sum(abs(echo) ** 2) / sent.size * profile.samples_per_symbol
    assert 10 * np.log10(symbol_energy / channel.noise_var) == pytest.approx(0, abs=0.15)


def test_a_name_has_one_spelling():
    assert otfs.ChannelModel(" HF_4.0ms 2Hz").name == "hf-4ms-2hz"
    assert otfs.ChannelModel("HF Poor") == otfs.ChannelModel("hf-poor", spacing_hz=37.5)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("poor", {}, "Did you mean 'hf-poor'"),
        ("hf-4-2", {}, "as in hf-4ms-2hz"),
        ("hf-2ms-0hz", {}, "frequency spread in Hz"),
        ("hf-poor", {"spacing_hz": 15e3}, "use an hf profile"),
        ("hf-2ms-9000hz", {}, "Lower the spread"),
        ("hf-4ms-2hz", {"delays_ns": [0], "powers_db": [0]}, "its own delays"),
    ],
)
def test_bad_input_is_named(name, settings, message):
    with pytest.raises(ValueError, match=message):
        otfs.ChannelModel(name, **settings).draw(otfs.Grid())
