# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose, assert_array_equal

import otfsmfic as otfs
from otfsmfic.channel.delay_profiles import LTE, TDL
from otfsmfic.channel.taps import delay_doppler_map
from otfsmfic.channel.watterson import WATTERSON
from support.frames import gaussian, grid_matrix, time_matrix

GRID = otfs.Grid(8, 6, 5)


@pytest.mark.parametrize("grid", [GRID, otfs.Grid(2, 1, 5)])
def test_cyclic_phase_is_equation_2(grid, rng):
    gains, delays, dopplers = gaussian(rng, 4), [0, 2, 2, 5], [0.3, -1.7, 2, 0.9]
    shift, phase = np.roll(np.eye(grid.size), 1, axis=0), 2j * np.pi * np.arange(grid.size) / grid.size
    terms = zip(gains, delays, dopplers, strict=True)
    expected = sum(h * np.linalg.matrix_power(shift, lag) @ np.diag(np.exp(phase * k)) for h, lag, k in terms)
    assert_allclose(
        time_matrix(otfs.Paths(gains, delays, dopplers).taps(grid, cyclic_phase=True)), expected, atol=1e-12
    )


def test_the_phase_otherwise_runs_on():
    taps = otfs.Paths([0.5j], [3], [1.3]).taps(GRID)
    assert_allclose(taps[3], 0.5j * np.exp(2j * np.pi * 1.3 * (np.arange(48) - 3) / 48))
    assert not taps[:3].any()


@pytest.mark.parametrize(("delay", "latency"), [(0.3, 3), (2.5, 1), (6.8, 0)])
def test_a_fractional_delay_delays_a_tone(delay, latency):
    paths = otfs.Paths([1], [delay], [0])
    pulse = paths.taps(GRID)[:, 0]
    assert paths.latency == latency
    for frequency in (-0.3, 0.05, 0.25):
        response = pulse @ np.exp(-2j * np.pi * frequency * (np.arange(pulse.size) - delay - latency))
        assert abs(np.angle(response)) < 0.03 and abs(abs(response) - 1) < 0.12


@pytest.mark.parametrize("cyclic_phase", [False, True])
def test_the_stream_is_equation_6(cyclic_phase, rng):
    channel = otfs.Channel(GRID, otfs.ChannelModel(paths=6), np.inf, seed=1, cyclic_phase=cyclic_phase)
    for x in gaussian(rng, 3, GRID.size):
        y = otfs.demodulate(channel.apply(otfs.modulate(x, GRID)), GRID)
        assert_allclose(y, grid_matrix(channel.paths.taps(GRID, cyclic_phase), GRID) @ x, atol=1e-5)


def test_a_short_prefix_warns_and_lets_frames_interfere(rng):
    with pytest.warns(RuntimeWarning, match="prefix of 5"):
        channel = otfs.Channel(GRID, otfs.Paths([1], [9], [0]), np.inf)
    stream = gaussian(rng, 2, GRID.frame_length)
    assert_allclose(np.concatenate([channel.apply(frame) for frame in stream])[9:], stream.ravel()[:-9], atol=1e-6)


def test_noise_is_circular_gaussian_at_the_snr():
    noise = otfs.Channel(otfs.Grid(512, 256, 0), "awgn", 13, seed=1).apply(np.zeros(512 * 256)) * 10**0.65
    assert np.mean(abs(noise) ** 2) == pytest.approx(1, abs=0.01)
    assert np.mean(noise.real**4) == pytest.approx(0.75, abs=0.03)
    assert abs(np.mean(noise**2)) < 0.015


@pytest.mark.parametrize("name", [name for name in otfs.CHANNELS if name != "awgn" and name not in WATTERSON])
def test_models_have_unit_power_and_jakes_doppler(name, rng):
    draws = [otfs.ChannelModel(name).draw(otfs.Grid(), rng) for _ in range(1000)]
    assert np.mean([np.sum(abs(paths.gains) ** 2) for paths in draws]) == pytest.approx(1, abs=0.06)
    dopplers = np.array([paths.dopplers[1:] for paths in draws])
    assert abs(dopplers).max() == pytest.approx(2.372, abs=0.002)
    assert dopplers.std() == pytest.approx(2.372 / np.sqrt(2), rel=0.03)


@pytest.mark.parametrize(("name", "spread"), [("epa", 43), ("eva", 357), ("etu", 991), *((name, 1) for name in TDL)])
def test_tables_have_the_delay_spread_that_the_standards_state(name, spread):
    delays, levels = map(np.array, (LTE | TDL)[name])
    assert np.cov(delays, aweights=10 ** (levels / 10), ddof=0) ** 0.5 == pytest.approx(spread, rel=0.01)


@pytest.mark.parametrize("spectrum", ["single", "jakes"])
@pytest.mark.parametrize(("name", "k_factor_db"), [("tdl-d", 13.3), ("ntn-tdl-c", 10.224), ("ntn-tdl-d", 11.707)])
def test_the_line_of_sight_has_the_stated_k_factor_and_one_shift(name, k_factor_db, spectrum, rng):
    model, grid = otfs.ChannelModel(name, doppler_spectrum=spectrum), otfs.Grid()
    draws = [model.draw(grid, rng) for _ in range(1000)]
    direct = np.array([abs(paths.gains[0]) ** 2 for paths in draws])
    scattered = np.mean([np.sum(abs(paths.gains[1:][paths.delays[1:] == 0]) ** 2) for paths in draws])
    assert_allclose(direct, direct[0])
    assert 10 * np.log10(direct[0] / scattered) == pytest.approx(k_factor_db, abs=0.5)  # sigma is 0.14 dB
    assert TDL[name][1][0] - TDL[name][1][1] == pytest.approx(k_factor_db)
    assert_allclose([paths.dopplers[0] for paths in draws], 0.7 * 2.372, rtol=1e-3)


@pytest.mark.parametrize("speed", [300, 2000])
def test_a_jakes_tap_is_rayleigh_with_its_power_and_the_autocorrelation_j0(speed, rng):
    grid, powers = otfs.Grid(4, 32, 1), np.array([0.8, 0.2])
    profile = {"delays_ns": [0, 1e9 / 60e3], "powers_db": 10 * np.log10(powers)}
    model = otfs.ChannelModel(speed_kmh=speed, doppler_spectrum="jakes", **profile)
    taps = np.array([model.draw(grid, rng).taps(grid) for _ in range(2000)]) / np.sqrt(powers)[:, None]
    j0 = scipy.special.j0(2 * np.pi * model.max_doppler_hz * np.arange(grid.size) / 60e3)
    assert_allclose(np.mean(taps * taps[..., :1].conj(), axis=0), [j0, j0], atol=0.08)
    assert abs(np.mean(taps[:, 0] * taps[:, 1].conj())) < 0.03
    assert_allclose(np.mean(abs(taps) ** 2, axis=(0, 2)), 1, atol=0.03)
    for level in (0.1, 1, 3):  # one frame alone has deep fades, which a path with one shift never has
        assert np.mean(abs(taps) ** 2 < level) == pytest.approx(1 - np.exp(-level), abs=0.01)
    assert np.median(abs(taps).min(axis=2)) < 0.4


def test_a_jakes_spectrum_has_enough_sinusoids_for_any_frame(rng):
    for _ in range(30):
        grid = otfs.Grid(16, rng.integers(1, 129), rng.integers(17), prefix=rng.choice(["frame", "slot", "zeros"]))
        model = otfs.ChannelModel(speed_kmh=rng.uniform(0, 1500), paths=1, doppler_spectrum="jakes")
        lags = np.linspace(0, grid.frame_length / grid.size, 200)
        correlation = np.exp(2j * np.pi * lags[:, None] * model.draw(grid, 0).dopplers).mean(axis=1)
        expected = scipy.special.j0(2 * np.pi * model.max_doppler_hz * grid.N / 15e3 * lags)
        assert_allclose(correlation, expected, atol=1e-4)


def test_a_seed_keeps_its_paths():
    assert otfs.ChannelModel("tdl-d").draw(otfs.Grid(), 3).dopplers[-1] == pytest.approx(-0.34568015)
    slow, fast = (otfs.ChannelModel("eva", speed, doppler_spectrum="jakes").draw(otfs.Grid(), 3) for speed in (3, 600))
    assert_array_equal(slow.gains, fast.gains)


@pytest.mark.parametrize(("hold", "distinct"), [(1, 6), (3, 2), (0, 1)])
def test_a_seed_repeats_and_hold_keeps_the_paths(hold, distinct):
    first, second = (otfs.Channel(otfs.Grid(), "eva", seed=5, hold=hold) for _ in range(2))
    gains = set()
    for _ in range(6):
        assert_array_equal(first.apply(np.ones(2064)), second.apply(np.ones(2064)))
        gains.add(first.paths.gains[0])
    assert len(gains) == distinct


def test_the_map_peaks_at_the_path():
    power = delay_doppler_map(otfs.Paths([1], [4], [-3]).taps(otfs.Grid()), otfs.Grid())
    assert np.unravel_index(power.argmax(), power.shape) == (4, 16 - 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: otfs.Paths([1, 1], [0], [0]), "same length"),
        (lambda: otfs.Paths([1], [-1], [0]), "from 0 to 255"),
        (lambda: otfs.Paths([1], [1e9], [0]), "from 0 to 255"),
        (lambda: otfs.Paths([np.nan], [0], [0]), "NaN"),
        (lambda: otfs.Paths([1], [0], [1j]), "real"),
        (lambda: otfs.ChannelModel("evb"), "Did you mean 'eva'"),
        (lambda: otfs.ChannelModel(speed_kmh=-1), "speed_kmh"),
        (lambda: otfs.ChannelModel(doppler_spectrum="jake"), "Did you mean 'jakes'"),
        (lambda: otfs.ChannelModel(speed_kmh=1e6, doppler_spectrum="jakes").draw(GRID), "Lower the speed"),
        (lambda: otfs.Channel(GRID, "awgn", np.nan), "snr_db"),
        (lambda: otfs.Channel(GRID, "awgn").apply(np.ones(3)), "shape"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_models_settings_scale_its_delays_and_dopplers():
    grid = otfs.Grid()
    usual, changed = (otfs.ChannelModel("tdl-a", 300, *radio).draw(grid, 1) for radio in ((), (20e9, 30e3, 100)))
    assert_allclose(changed.delays, usual.delays * 2 / 3)
    assert_allclose(changed.dopplers, usual.dopplers * 5 / 2)
