# SPDX-License-Identifier: GPL-3.0-or-later
"""The lab's waveforms and their detectors, against dense matrices that are written from the papers' equations."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.channel.taps import apply_taps
from otfsmfic.detect.any_waveform.detector import WaveformDetector
from otfsmfic.sim.link import Link
from otfsmfic.sim.signals import make_waveform
from otfsmfic.waveform.transform import on_received_grid, to_delay_doppler
from support.frames import gaussian

EXAMPLE = f"{Path(__file__).parents[2] / 'examples/my_waveform.py'}:Ocdm"
QPSK, DOPPLER = otfs.Constellation("qpsk"), 1.4


def dft(size):
    return np.exp(-2j * np.pi * np.outer(np.arange(size), np.arange(size)) / size) / size**0.5


def walsh(size):
    """Row n is the Walsh function of sequency n, which is a product of square waves."""
    times, bits = (np.arange(size) + 0.5) / size, range(size.bit_length())
    factors = [[np.sign(np.cos(np.pi * 2**bit * times)) ** (n >> bit & 1) for bit in bits] for n in range(size)]
    return np.prod(factors, axis=1) / size**0.5


def afdm_chirp_rate(length, grid):
    return (2 * (round(DOPPLER * length / grid.size) + 1) + 1) / (2 * length)


def modulation_matrix(name, grid):
    M, N, length = grid.M, grid.N, grid.size if grid.prefix == "frame" else grid.M
    if name == "afdm":
        n, m = np.ogrid[:length, :length]
        cycles = afdm_chirp_rate(length, grid) * n**2 + m**2 / (2 * np.pi * length) + n * m / length
        return np.kron(np.eye(grid.size // length), np.exp(2j * np.pi * cycles) / length**0.5)
    if name == EXAMPLE:  # the inverse discrete Fresnel transform, for an even M and up to a constant phase
        offsets = np.subtract.outer(np.arange(M), np.arange(M))
        return np.kron(np.eye(N), np.exp(1j * np.pi / 4 - 1j * np.pi * offsets**2 / M) / M**0.5)
    if name == "otsm":
        return np.kron(walsh(N), np.eye(M))
    return {"otfs": np.kron(dft(N).conj(), np.eye(M)), "ofdm": np.kron(np.eye(N), dft(M).conj()), "sc": np.eye(M * N)}[
        name
    ]


def physical_matrix(name, grid, paths):
    """From the symbols to the received samples: guard intervals, a linear convolution, and the prefixes' removal."""
    length, cp = grid.size if grid.prefix == "frame" else grid.M, grid.cp
    early = np.arange(-cp, 0)
    phase = np.exp(-2j * np.pi * afdm_chirp_rate(length, grid) * (length**2 + 2 * length * early) * (name == "afdm"))
    if grid.prefix == "zeros":
        add, remove, start = np.eye(length + cp, length), np.eye(length + cp), 0
    else:
        add, remove, start = (
            np.vstack([phase[:, None] * np.eye(length)[early], np.eye(length)]),
            np.eye(length + cp)[cp:],
            -cp,
        )
    times, blocks = start + np.arange(grid.frame_length), np.eye(grid.size // length)
    channel = sum(
        gain * np.exp(2j * np.pi * doppler * (times[:, None] - delay) / grid.size) * np.eye(times.size, k=-int(delay))
        for gain, delay, doppler in zip(paths.gains, paths.delays, paths.dopplers, strict=True)
    )
    return np.kron(blocks, remove) @ channel @ np.kron(blocks, add) @ modulation_matrix(name, grid)


def link_of(name, M, N, prefix, rng):
    waveform = make_waveform(name, otfs.Grid(M, N, 3, prefix=prefix), 3, DOPPLER)
    paths = otfs.Paths(gaussian(rng, 3) / 3**0.5, [0, 1, 3], [DOPPLER, -0.6, 0.2])
    return waveform, waveform.cyclic_taps(paths.taps(waveform.grid)), physical_matrix(name, waveform.grid, paths)


CASES = [
    *itertools.product((*otfs.WAVEFORMS, EXAMPLE), [16], [8], ("frame", "slot", "zeros")),
    *itertools.product(("afdm", "sc", "ofdm"), [15], [7], ("frame", "slot", "zeros")),
]


@pytest.mark.parametrize(("name", "M", "N", "prefix"), CASES)
def test_a_waveform_and_its_channel_equal_their_dense_matrices(name, M, N, prefix, rng):
    waveform, taps, system = link_of(name, M, N, prefix, rng)
    grid, x = waveform.grid, gaussian(rng, M * N).astype(np.complex64)
    matrix = modulation_matrix(name, grid)
    assert waveform.modulate(x) == pytest.approx(matrix @ x, abs=1e-4)
    assert waveform.demodulate(x) == pytest.approx(matrix.conj().T @ x, abs=1e-4)
    assert apply_taps(taps, on_received_grid(waveform.modulate(x), grid), grid) == pytest.approx(system @ x, abs=1e-4)


@pytest.mark.parametrize(("name", "M", "N", "prefix"), [case for case in CASES if case[0] != "otfs"])
def test_lmmse_equals_the_dense_solution_and_ep_improves_on_it(name, M, N, prefix):
    errors, noise_var = np.zeros(2), 0.15
    for seed in range(6):
        waveform, taps, system = link_of(name, M, N, prefix, rng := np.random.default_rng(seed))
        bits = rng.integers(0, 2, 2 * M * N)
        received = system @ QPSK.map(bits) + gaussian(rng, len(system)) * noise_var**0.5
        y = to_delay_doppler(received, waveform.grid)
        linear, ep = (
            WaveformDetector(waveform, each, QPSK, 20, False).detect(y, taps, noise_var) for each in ("lmmse", "ep")
        )
        errors += [np.sum(linear.bits != bits), np.sum(ep.bits != bits)]
        equaliser = np.linalg.solve(system.conj().T @ system + noise_var * np.eye(M * N), system.conj().T)
        gains = np.diag(equaliser @ system).real
        # Where all symbols share one variance, they also share the gain that removes the bias.
        gains = gains if np.ptp(linear.variance) else gains.mean()
        assert np.linalg.norm(linear.estimates - equaliser @ received / gains) < 0.02 * (M * N) ** 0.5
        ratios = linear.variance / (1 / gains - 1)  # single carrier's detector inflates the variance of outliers
        assert ratios.min() > 0.98 and np.quantile(ratios, 0.7 if name == "sc" else 1) < 1.02
    assert errors[1] <= errors[0] * (1.1 if name == "ofdm" else 1)


def test_the_one_tap_equaliser_divides_by_the_diagonal_and_counts_the_rest_as_noise(rng):
    waveform, taps, system = link_of("ofdm", 16, 4, "slot", rng)
    x, H = gaussian(rng, 64), modulation_matrix("ofdm", waveform.grid).conj().T @ system
    found = WaveformDetector(waveform, "one-tap", QPSK, 1, False).detect(
        to_delay_doppler(system @ x, waveform.grid), taps, 0.1
    )
    assert found.estimates == pytest.approx(H @ x / np.diag(H), abs=1e-4)
    leaked = (np.sum(abs(H) ** 2, axis=1) - abs(np.diag(H)) ** 2).reshape(4, 16).mean(axis=1).repeat(16)
    assert found.variance == pytest.approx((0.1 + leaked) / abs(np.diag(H)) ** 2, rel=1e-3)


SMALL = {"M": 32, "N": 8, "paths": 4, "workers": 1}


def errors_of(**settings):
    return {(row["waveform"], row["detector"]): row["errors"] for row in otfs.ber(**SMALL | settings).rows}


def test_each_waveform_gets_its_strongest_detector_and_the_same_bits_and_noise():
    rows = otfs.ber(waveform=[*otfs.WAVEFORMS, EXAMPLE], channel="awgn", snr=12, frames=5, M=32, N=8, workers=1).rows
    errors = {(row["waveform"], row["detector"]): row["errors"] for row in rows}
    assert list(errors) == [("otfs", "ep-mfic"), *((name, "ep") for name in ("ofdm", "afdm", "otsm", "sc", EXAMPLE))]
    assert len(set(errors.values())) == 1 and errors["otfs", "ep-mfic"] > 100


def test_in_fading_the_spread_waveforms_tie_and_uncoded_ofdm_loses():
    errors = errors_of(waveform="otfs,afdm,otsm,single carrier,ofdm", constellation="qpsk", snr=11, frames=60)
    ours = errors["otfs", "ep-mfic"]
    assert all(0.75 * ours < errors[name, "ep"] < 1.3 * ours for name in ("afdm", "otsm", "sc"))
    assert errors["ofdm", "ep"] > 2 * ours > 200


class Rotated:
    """OTFS, with another phase."""

    def __init__(self, grid):
        self.slots = grid.N, grid.M

    def modulate(self, symbols):
        return 1j * np.fft.ifft(symbols.reshape(self.slots), axis=0, norm="ortho").ravel()

    def demodulate(self, samples):
        return -1j * np.fft.fft(samples.reshape(self.slots), axis=0, norm="ortho").ravel()


class Tones(Rotated):
    """One long OFDM symbol, whose subcarriers each see their own gain."""

    def modulate(self, symbols):
        return np.fft.ifft(symbols, norm="ortho")

    def demodulate(self, samples):
        return np.fft.fft(samples, norm="ortho")


def test_a_users_waveform_gets_a_detector_as_strong_as_the_built_in_ones():
    ours, theirs = errors_of(waveform=["otfs", Rotated], snr=17, frames=40).values()
    assert theirs == pytest.approx(ours, rel=0.15) and ours > 300
    tones, ofdm = errors_of(waveform=[Tones, "ofdm"], M=64, N=1, speed=0, snr=17, frames=20).values()
    assert tones == ofdm > 50


def test_named_detectors_go_to_the_waveforms_that_they_suit():
    settings = {"snr": 15, "frames": 3}
    errors = errors_of(waveform="ofdm,afdm,otfs", detector="mrc,lmmse,one-tap", **settings)
    assert list(errors) == [
        ("ofdm", "lmmse"),
        ("ofdm", "one-tap"),
        ("afdm", "lmmse"),
        ("otfs", "mrc"),
        ("otfs", "lmmse"),
    ]
    assert list(errors_of(waveform="otfs,afdm", detector="mrc", **settings)) == [("otfs", "mrc"), ("afdm", "ep")]
    older = errors_of(detector="ofdm,mrc", **settings)
    assert older == {("ofdm", "ofdm"): errors["ofdm", "one-tap"], ("otfs", "mrc"): errors["otfs", "mrc"]}


def test_afdms_chirp_rate_follows_the_speed():
    experiment = otfs.Experiment(waveform="afdm")
    assert [Link(experiment, speed).signals[0].waveform.c1 * 2 * 2048 for speed in (0, 300, 500)] == [3, 7, 11]


def test_a_file_of_settings_and_its_results_name_a_users_waveform(cli):
    Path("study").mkdir()
    Path("study/mine.py").write_text(Path(EXAMPLE.rpartition(":")[0]).read_text())
    Path("study/run.toml").write_text('waveform = ["AFDM", "mine.py:Ocdm"]\ncode_rate = 0.5\nM = 16\nN = 8\nsnr = 9')
    assert cli("ber", "study/run.toml", "--frames", 4, "--workers", 2, "-o", "a.json", "-o", "a.csv")[0] == 0
    results = otfs.Results.load("a.json")
    assert [row["waveform"] for row in otfs.Results.load("a.csv").rows] == ["afdm", "study/mine.py:Ocdm"]
    assert results.settings["code_rate"] == "1/2"
    assert [row["errors"] for row in otfs.ber(**results.settings, workers=1).rows] == [
        row["errors"] for row in results.rows
    ]


def broken(**methods):
    return type("Mine", (Rotated,), methods)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"waveform": "afmd"}, "Did you mean 'afdm'"),
        ({"waveform": []}, "waveform needs at least one name"),
        ({"waveform": "missing.py:Mine"}, "cannot load the waveform"),
        ({"waveform": "otsm", "N": 12}, "power of two, not 12"),
        ({"waveform": "afdm", "detector": "mrc"}, "mrc suits no waveform .* afdm has ep, lmmse"),
        ({"detector": "one-tap"}, "one-tap suits no waveform"),
        ({"waveform": "ofdm", "detector": "wiener"}, "without a pilot"),
        ({"waveform": "afdm", "pilot": True}, "afdm has no pilot"),
        ({"waveform": "ofdm", "profile": "default", "M": None, "N": None}, "other waveform"),
        ({"waveform": "ofdm", "cp": 1}, "does not cover"),
        ({"waveform": Tones, "M": 512}, "does not spread its symbols"),
        ({"waveform": broken(demodulate=None)}, "needs the methods"),
        ({"waveform": broken(modulate=lambda self, x: x[1:])}, "must return the shape"),
        ({"waveform": broken(modulate=lambda self, x: np.fft.ifft(x))}, "multiplies it by 0.0039"),
        ({"waveform": broken(modulate=lambda self, x: x * np.nan)}, "must keep the power"),
        ({"waveform": broken(modulate=lambda self, x: x.conj())}, "must be linear"),
        ({"waveform": broken(modulate=lambda self, x: x)}, "must be the inverse"),
    ],
)
def test_a_mistake_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        otfs.ber(**SMALL | settings)
