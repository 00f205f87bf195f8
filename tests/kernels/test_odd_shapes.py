"""Seeded fuzzing of the kernels, meant for the sanitizers. OTFSMFIC_FUZZ multiplies the number of cases."""

import os

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic import _native
from support.frames import gaussian, random_frame

pytestmark = pytest.mark.usefixtures("instruction_set")
ROUNDS = 12 * int(os.environ.get("OTFSMFIC_FUZZ", "1"))
CORNERS = [(1, 1, 0), (1, 1, 3), (8, 1, 2), (1, 16, 2), (3, 4, 3), (4, 17, 9), (16, 16, 0), (19, 3, 17)]


@pytest.mark.parametrize("name", otfs.DETECTORS)
def test_any_shape_gives_finite_results(name, rng):
    for M, N, L in CORNERS + rng.integers((1, 1, 0), (12, 20, 14), (ROUNDS, 3)).tolist():
        grid, noise_var = otfs.Grid(M, N), rng.choice([0, 1e-3, 1, 1e6])
        points = rng.choice(["bpsk", "qpsk", "64qam"])
        x, y, taps = random_frame(rng, grid, points, range(L + 1), noise_var)
        rows = np.tile(rng.random(M) < rng.random(), N)
        known = np.flatnonzero([rows, rng.random(grid.size) < 0.3, []][rng.integers(3)])
        taps[:, rng.random(grid.size) < rng.choice([0, 0.5])] = 0
        detector = otfs.Detector(name, grid, points, 3, direction=rng.choice(["forward", "backward"]), trace=True)
        result = detector.detect(y, taps, noise_var, known=(known, x[known]))
        assert all(np.isfinite(values).all() for values in (result.llr, result.estimates, result.variance))
        assert np.allclose(result.symbols[known], x[known])


def test_a_receiver_takes_any_samples(rng):
    profile = otfs.Profile("qpsk", "1/3", M=37, N=17, max_delay=6, samples_per_symbol=3)
    receiver, frame = otfs.Receiver(profile), otfs.Transmitter(profile).transmit(b"x")
    for _ in range(ROUNDS):
        receiver.receive(np.frombuffer(rng.bytes(8 * int(rng.integers(3000))), np.complex64))
        receiver.receive(frame[: rng.integers(frame.size)] * 10 ** rng.uniform(-20, 14))
    assert receiver.receive(np.r_[np.zeros(frame.size), frame])[-1].packet == b"x"


def test_bindings_refuse_arrays_that_do_not_fit(rng):
    kernels, points, z = _native.kernels, otfs.Constellation("qpsk")._alphabet, gaussian(rng, 4, 8)
    calls = [
        lambda: kernels.demap(z, np.ones(3), *points),
        lambda: kernels.demap(z, z.real, points[0], 3),
        lambda: kernels.EpSweeper(0, 1, *points, 0.99),
        lambda: kernels.EpSweeper(2, 2, *points, 0.99).load(z[0], z, 1.0, None, None),
        lambda: kernels.sound(z, z[0], z[:, :4]),
        lambda: kernels.fit_tone(z, z[:, 0], 9, z.real, 0),
        lambda: kernels.gaussian_costs(z, z.real, z.real, z.real, 1),
        lambda: kernels.pair_peaks(z.real[:2], 8, 1, 1, 0),
        lambda: kernels.match_offsets(z[0], z, [0]),
        lambda: kernels.gather_llrs(z.real, [-1], [0], 1, np.zeros(1, np.float32)),
        lambda: kernels.convolve(z, z[0]),
        lambda: kernels.basis_taps(z, z.real),
        lambda: kernels.downconvert(z[0, :3], 0, 0, z.real, 1),
        lambda: kernels.match_chirps(z, z.ravel()),
        lambda: kernels.decode_ldpc([0, 2], [0, 4], [0, 0], 1, np.zeros((4, 8), np.float32)),
    ]
    for call in calls:
        with pytest.raises(ValueError):
            call()
