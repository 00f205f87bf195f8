# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeded fuzzing of the kernels, meant for the sanitizers. OTFSMFIC_FUZZ multiplies the number of cases."""

import contextlib
import os
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic import _native
from otfsmfic.air.coding.header import CODE_RATES, MODULATIONS, Header
from otfsmfic.air.layout import layout_of
from otfsmfic.air.transmitter import Shaper
from otfsmfic.channel.known import KnownChannel
from otfsmfic.channel.paths import native_paths
from otfsmfic.channel.stream import apply_frames
from otfsmfic.detect.batch import BatchDetector
from otfsmfic.receive.decoder import FrameDecoder
from otfsmfic.receive.doppler_basis import native_bases
from otfsmfic.receive.estimator import Estimator
from otfsmfic.receive.frame_detector import Demodulated, FrameDetector
from otfsmfic.receive.synchroniser import Synchroniser
from support import probes
from support.air import noisy
from support.frames import gaussian, random_frame
from support.interference import CROWDS

pytestmark = pytest.mark.usefixtures("instruction_set")
ROUNDS = 12 * int(os.environ.get("OTFSMFIC_FUZZ", "1"))
CORNERS = [(1, 1, 0), (1, 1, 3), (8, 1, 2), (1, 16, 2), (3, 4, 3), (4, 17, 9), (16, 16, 0), (19, 3, 17)]


@pytest.mark.parametrize("name", otfs.DETECTORS)
def test_any_shape_gives_finite_results(name, rng):
    for M, N, L in CORNERS + rng.integers((1, 1, 0), (12, 20, 14), (ROUNDS, 3)).tolist():
        prefix = rng.choice(["frame", "slot", "zeros"])
        grid, noise_var = otfs.Grid(M, N, rng.integers(12), prefix=prefix), rng.choice([0, 1e-3, 1, 1e6])
        points = rng.choice(["bpsk", "qpsk", "64qam"])
        x, y, taps = random_frame(rng, grid, points, range(L + 1), noise_var)
        rows = np.tile(rng.random(M) < rng.random(), N)
        known = np.flatnonzero([rows, rng.random(grid.size) < 0.3, []][rng.integers(3)])
        taps = np.r_[taps, 0 * taps[:1]] if len(taps) == y.size else taps  # square taps would be read as a matrix
        taps[:, rng.random(grid.received_size) < rng.choice([0, 0.5])] = 0
        detector = otfs.Detector(name, grid, points, 3, direction=rng.choice(["forward", "backward"]), trace=True)
        result = detector.detect(y, taps, noise_var, known=(known, x[known]))
        assert all(np.isfinite(values).all() for values in (result.llr, result.estimates, result.variance))
        assert np.allclose(result.symbols[known], x[known])


@pytest.mark.filterwarnings("ignore:the prefix")
@pytest.mark.parametrize("name", ["ep-mfic", "lmmse", "fast-iw-uamp-mfic"])
def test_batches_equal_single_frames_at_any_shape(name, rng):
    for M, N, L in CORNERS + rng.integers((1, 1, 0), (12, 20, 14), (ROUNDS, 3)).tolist():
        grid, cyclic = otfs.Grid(M, N, int(rng.integers(20))), bool(rng.integers(2))
        model, sent = otfs.ChannelModel(paths=L + 1), gaussian(rng, 3, grid.frame_length)
        at_once, singly = (otfs.Channel(grid, model, 15, seed=1, hold=2, cyclic_phase=cyclic) for _ in range(2))
        received, truths = apply_frames(at_once, sent)
        make = partial(otfs.Detector, name, grid, rng.choice(["bpsk", "64qam"]), 3)
        detector = make()
        frames, channels = otfs.demodulate(received, grid), [KnownChannel(paths, 0.03, cyclic) for paths in truths]
        for index, result in enumerate(BatchDetector(make, threads=2).start(frames, channels)()):
            assert np.array_equal(singly.apply(sent[index]), received[index])
            expected = detector.detect(frames[index], singly.taps, 0.03)
            assert all(np.array_equal(value, getattr(expected, field)) for field, value in result._asdict().items())


def test_a_receiver_takes_any_samples(rng):
    profile = otfs.Profile("qpsk", "1/3", M=37, N=17, max_delay=6, samples_per_symbol=3)
    receiver, frame = otfs.Receiver(profile), otfs.Transmitter(profile).transmit(b"x")
    for _ in range(ROUNDS):
        receiver.receive(np.frombuffer(rng.bytes(8 * int(rng.integers(3000))), np.complex64))
        receiver.receive(frame[: rng.integers(frame.size)] * 10 ** rng.uniform(-20, 14))
    assert receiver.receive(np.r_[np.zeros(frame.size), frame])[-1].packet == b"x"


def random_profile(rng):
    max_delay, N = int(rng.integers(6, 21)), int(rng.integers(16, 41))
    M = 2 * max_delay + 1 + 384 // N + int(rng.integers(2, 30))
    version = 1 if max_delay > 16 else int(rng.integers(1, 3))
    mode = rng.choice(MODULATIONS), rng.choice(list(CODE_RATES)[: 3 + 3 * version])
    pulse = 1e6, int(rng.integers(2, 6)), rng.uniform(0.2 / version, 0.8)
    return otfs.Profile(*mode, max(M, 8 + 16 * version), N, max_delay, *pulse, version)


def test_any_profile_recovers_from_a_corrupted_stream(rng):
    for _ in range(ROUNDS // 2):
        profile = random_profile(rng)
        transmitter, receiver = otfs.Transmitter(profile), otfs.Receiver(profile, threads=3)
        pieces = np.split(transmitter.test_pattern(12), np.sort(rng.integers(0, 12 * profile.frame_samples, 7)))
        corrupted = [
            noisy(piece.conj() if rng.random() < 0.2 else piece, rng.uniform(-5, 30)) * 10 ** rng.uniform(-1, 1)
            for piece in pieces
            if rng.random() < 0.9
        ]
        samples = np.concatenate(corrupted)
        for name in rng.choice(list(CROWDS), rng.integers(3)):
            samples += CROWDS[name](samples.size, rng) * 10 ** rng.uniform(-1, 3)
        for frame in receiver.receive(samples * np.float32(10 ** rng.uniform(-10, 9))) + receiver.finish():
            assert np.isfinite([frame.snr_db, *frame.estimates, *frame.delay_doppler.ravel()]).all()
        clean = np.pad(transmitter.transmit(b"x"), (2 * profile.frame_samples, 0))
        assert receiver.receive(clean)[-1].packet == b"x", profile


@pytest.mark.parametrize("version", [1, 2])
def test_the_stages_take_any_vectors(version, rng):
    """In a flowgraph, a user's block may feed any of the stages."""
    while (profile := random_profile(rng)).air_format != version:
        pass
    layout, shaper = layout_of(profile), Shaper(profile)
    estimator, detector = Estimator(layout), FrameDetector(layout, "ep-mfic", 4)
    decoder, header = (
        FrameDecoder(layout, "ep-mfic", 4, 3),
        Header(profile.modulation, profile.code_rate, *[1] * 5, version),
    )
    (good, _), *_ = Synchroniser(layout).push(otfs.Transmitter(profile).transmit(b"x"))

    def corrupt(like):
        values = [np.frombuffer(rng.bytes(like.nbytes), like.dtype).reshape(like.shape), 0 * like, like]
        return values[rng.integers(3)] * np.float32(10 ** rng.uniform(-30, 30) if rng.random() < 0.5 else 1)

    y, taps, info = estimator.estimate(good)
    expected = detector.detect(y, taps, info.noise_var)
    with np.errstate(all="ignore"):
        for _ in range(3 * ROUNDS):
            with contextlib.suppress(ValueError):
                estimator.estimate(corrupt(good))
            with contextlib.suppress(ValueError):
                assert np.isfinite(
                    detector.detect(corrupt(y), corrupt(taps), 10 ** rng.uniform(-40, 40), header).llr
                ).all()
            decoder.decode(corrupt(good), expected._replace(header=header, llr=corrupt(expected.llr)))
            shaper.shape(corrupt(y))
    again = detector.detect(*estimator.estimate(good)[:2], info.noise_var)
    assert np.array_equal(again.llr, expected.llr) and decoder.decode(good, again).crc_ok


def test_bindings_refuse_arrays_that_do_not_fit(rng):
    kernels, points, z = _native.kernels, otfs.Constellation("qpsk").native, gaussian(rng, 4, 8)
    layout, header, slots = layout_of(otfs.Profile()), Header("16qam", "1/2", True, True, False, 1, 0), np.ones(2112)
    ldpc = layout.header_code.code
    calls = [
        lambda: kernels.demap(z, np.ones(3), *points, None),
        lambda: kernels.demap(z, z.real, points[0], 3, None),
        lambda: kernels.demap(z, z.real, *points, z.real),
        lambda: kernels.BandDetector(0, 1, *points, 0.99, "ep", False),
        lambda: kernels.BandDetector(2, 2, *points, 0.99, "amp", False),
        lambda: kernels.BandDetector(2, 2, *points, 0.9, "ep", False).detect(z[0], z, 1, None, None, 1, 1, False, None),
        lambda: kernels.Rake(2, 2, *points, 1.0, False).sweep(),
        lambda: kernels.Rake(2, 4, *points, 1.0, False).start(z[0], z, 1.0, 1.0, z, 1.0, None, None),
        lambda: kernels.convolve(z, z[0]),
        lambda: kernels.doppler_map(z[0]),
        lambda: kernels.path_taps((z.real, z[0], z[0].real, z[:, 0].real, 0, False), 4, 0, 4),
        lambda: kernels.fade([native_paths(otfs.Paths(1, 3, 0), False)], 8, 0, z[0], z.real[:1], z.real[:1], 1),
        lambda: kernels.PathDetector(2, 2, *points, 0.99, "ep", 1).detect(
            [(z, native_paths(otfs.Paths(1, 3, 0), False), 1)]
        ),
        lambda: kernels.polar_noise(z.real, z[0].real, 1),
        lambda: kernels.bits_to_labels([0, 2], 2),
        lambda: probes.soft_symbols(np.ones(3), *points),
        lambda: kernels.denoise(z, z[0].real, *points, None),
        lambda: kernels.denoise(z, z.real, *points, np.ones(3)),
        lambda: kernels.Resampler(0, 1, np.ones(3)),
        lambda: probes.spectrum_peaks(z, 100),
        lambda: probes.blank(z, 0),
        lambda: kernels.read_header(b"short", layout.format),
        lambda: kernels.encode_ldpc(layout.header_code.code, [0, 1]),
        lambda: kernels.decode_ldpc(SimpleNamespace(**vars(ldpc) | {"shift": ldpc.shift + 1}), np.ones(256), 1, True),
        lambda: probes.decode_symbols(layout.header_code, z.real, 0, 1),
        lambda: kernels.Layout(SimpleNamespace(**vars(layout) | {"pulse_half_span": 8, "pilot": z})),
        lambda: layout.symbols(header, bytes(325)),
        lambda: Shaper(layout.profile).shape(z),
        lambda: kernels.Synchroniser(layout.native, z.real, z.real, 0, 1),
        lambda: Synchroniser(layout, 0),
        lambda: Synchroniser(layout, 2).push(z.ravel()),
        lambda: kernels.Estimator(layout.native, native_bases(layout_of(otfs.Profile(N=16)))),
        lambda: Estimator(layout).estimate(z),
        lambda: Estimator(layout).estimate(slots, z, z.real),
        lambda: FrameDetector(layout, "ep", 1).detect(z[0], z, 1),
        lambda: FrameDecoder(layout, "ep", 1, 0).decode(slots, Demodulated(header, z.real, z)),
        lambda: kernels.Pipeline(Synchroniser(layout).native, []),
    ]
    for call in calls:
        with pytest.raises(ValueError):
            call()
