# SPDX-License-Identifier: GPL-3.0-or-later
"""Each native stage against its NumPy reference, on every instruction set that the machine has."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import otfsmfic as otfs
from otfsmfic import _native
from otfsmfic.air.coding.header import CODE_RATES, MODULATIONS, Header
from otfsmfic.air.coding.ldpc import LdpcCode
from otfsmfic.air.coding.symbol_code import SymbolCode
from otfsmfic.air.layout import layout_of
from otfsmfic.air.packets import Framer
from otfsmfic.air.transmitter import Shaper
from otfsmfic.receive.decoder import FrameDecoder
from otfsmfic.receive.estimator import Estimator
from otfsmfic.receive.frame_detector import FrameDetector
from otfsmfic.receive.synchroniser import Synchroniser
from otfsmfic.waveform.transform import to_delay_doppler
from support import probes
from support.air import faded, noisy
from support.frames import gaussian
from support.reference import air, decoder, estimator, synchroniser

pytestmark = pytest.mark.usefixtures("instruction_set")
PROFILES = pytest.mark.parametrize(
    "profile",
    [
        otfs.Profile(),
        otfs.Profile("qpsk", "2/3", M=45, N=17, max_delay=6, samples_per_symbol=3, rolloff=0.8),
        otfs.Profile("64qam", "1/3", M=70, N=24, max_delay=18, samples_per_symbol=4),
        otfs.Profile.load("mobile-2"),
        otfs.Profile("qpsk", "3/4", M=57, N=19, max_delay=13, samples_per_symbol=3, air_format=2),
    ],
    ids=["default", "odd", "long", "mobile", "odd format 2"],
)


def synchronised(profile, count, snr_db, speed_kmh=300):
    samples = faded(otfs.Transmitter(profile).test_pattern(count), profile, speed_kmh)
    frames = Synchroniser(layout_of(profile)).push(noisy(np.pad(samples, (0, 200)), snr_db))
    assert len(frames) == count
    return [frame.slots for frame in frames]


@pytest.mark.parametrize(("bits", "length", "graph"), [(64, 256, 2), (64, 700, 2), (200, 333, 2), (500, 700, 1)])
def test_ldpc(bits, length, graph, rng):
    code, data, llr = LdpcCode(bits, length, graph), rng.integers(0, 2, bits), 2 * rng.normal(size=length)
    assert_array_equal(_native.kernels.encode_ldpc(code, data), air.Ldpc(code).encode(data))
    _, extrinsic, iterations, satisfied = _native.kernels.decode_ldpc(code, llr, 3, True)
    assert (iterations, satisfied) == (3, False)
    assert_allclose(extrinsic, air.Ldpc(code).decode(llr, 3)[1], atol=2e-3, rtol=0.01)  # tanh is imprecise near 1


@pytest.mark.parametrize(("symbols", "width", "rate"), [(301, 1, "1/3"), (257, 6, "1"), (9001, 4, "3/4")])
def test_symbol_codes(symbols, width, rate, rng):
    code = SymbolCode(symbols, width, Fraction(rate))
    data, sequence = rng.bytes(code.size), 2**20 - 1
    assert_array_equal(probes.encode_symbols(code, data, sequence), air.encode(code, data, sequence))


@PROFILES
def test_the_transmitter(profile, rng):
    layout = layout_of(profile)
    for modulation, rate in zip(
        MODULATIONS, rng.permutation(list(CODE_RATES)[: layout.format.code_rates]), strict=False
    ):
        header = Header(modulation, rate, True, False, False, 9, int(rng.integers(2**20)), layout.format.version)
        payload = rng.bytes(9)
        x = layout.symbols(header, payload)
        assert_allclose(x, air.symbols(layout, header, payload), atol=1e-6)
    for frame in (x, 10 * x):
        assert_allclose(Shaper(profile).shape(frame), air.shape(layout, frame), atol=1e-5)


@PROFILES
def test_the_synchroniser(profile, rng):
    layout, transmitter, bursts = layout_of(profile), otfs.Transmitter(profile), []
    for seed in range(4):
        burst = np.pad(faded(transmitter.test_pattern(), profile, seed=seed), rng.integers(900, 2000, 2))
        burst *= np.exp(2j * np.pi * rng.uniform(-0.2, 0.2) / profile.samples_per_symbol * np.arange(burst.size))
        bursts.append(burst.conj() if seed % 2 else burst)
    samples = noisy(np.concatenate(bursts), 15, seed=1) + np.complex64(0.05j)
    frames = Synchroniser(layout).push(samples)
    assert len(frames) == 4
    for (slots, info), in_numpy in zip(frames, synchroniser.synchronise(layout, samples), strict=True):
        expected, position, offset, power, inverted = in_numpy
        assert_allclose(slots, expected, atol=2e-3)
        assert (info.start, info.inverted) == (
            round(position) - layout.pulse_half_span * profile.samples_per_symbol,
            inverted,
        )
        assert_allclose(
            [info.carrier_offset_hz, info.level_dbfs], [offset * profile.symbol_rate, 10 * np.log10(power)], atol=0.01
        )


@pytest.mark.parametrize("name", ["default", "mobile-2"])
def test_the_synchroniser_drops_a_weak_preamble_that_borrows_pilots(name):
    """A faint copy of the preamble comes whole slots before a frame. A second frame has only a faint one."""
    profile = otfs.Profile.load(name)
    layout, step, frame = layout_of(profile), profile.samples_per_symbol, otfs.Transmitter(profile).test_pattern()
    length = (layout.pulse_half_span + 2 * layout.chirp.size) * step
    faint = frame[:length] * np.sqrt(0.103 / layout.chirp.size)
    early, silence = np.pad(faint, (0, 10 * profile.M * step - length)), np.zeros(1000)
    samples = noisy(np.concatenate([silence, early, frame, silence, faint, frame[length:], silence]), 20)
    scores = [score for score, *_ in synchroniser.search(layout, samples)]
    assert [score < synchroniser.STRONG for score in scores] == [True, False, True]
    starts = [info.start + layout.pulse_half_span * step for _, info in Synchroniser(layout).push(samples)]
    assert len(starts) == 2
    assert_allclose(starts, [position for _, position, *_ in synchroniser.synchronise(layout, samples)], atol=1)


@PROFILES
@pytest.mark.parametrize(("snr_db", "speed_kmh"), [(8, 30), (30, 900)])
def test_the_estimator(profile, snr_db, speed_kmh, rng):
    layout, (slots,) = layout_of(profile), synchronised(profile, 1, snr_db, speed_kmh)
    sent = Framer(profile).pattern_frame()
    soft = sent + 0.1 * gaussian(rng, sent.size), 0.02 * rng.random(sent.size)
    for symbols, fit in (((), estimator.from_pilot(layout, slots)), (soft, estimator.refine(layout, slots, *soft))):
        y, taps, info = Estimator(layout).estimate(slots, *symbols)
        assert_allclose(y, to_delay_doppler(estimator.body_of(layout, slots), layout.grid), atol=1e-5)
        assert_allclose(taps, fit.taps, atol=1e-3)
        assert_allclose(info[:4], estimator.figures(layout, fit), rtol=3e-3)


@PROFILES
@pytest.mark.parametrize(("name", "sweeps"), [("ep-mfic", 3), ("lmmse", 1), ("amp", 5)])
def test_the_frame_detector(profile, name, sweeps):
    layout, (slots,) = layout_of(profile), synchronised(profile, 1, 12)
    y, taps, info = Estimator(layout).estimate(slots)
    result = FrameDetector(layout, name, 5).detect(y, taps, info.noise_var)
    assert result.header == decoder.read_header(layout, y, taps, info.noise_var)
    sweeps -= name == "ep-mfic" and layout.format.version == 2
    llr, estimates = decoder.detect(layout, y, taps, info.noise_var, result.header, name, sweeps)
    assert_allclose(result.estimates, estimates, atol=2e-3)
    assert_allclose(result.llr, llr, atol=0.02, rtol=0.01)
    alphabet = otfs.Constellation(profile.modulation)
    errors = estimates - alphabet.map(alphabet.bits(estimates))
    assert result.evm_db == pytest.approx(10 * np.log10(np.mean(abs(errors) ** 2)), abs=0.01)


@pytest.mark.parametrize("version", [1, 2])
def test_a_round_of_feedback(version):
    profile = otfs.Profile(M=40, N=16, max_delay=7, air_format=version)
    layout, rounds = layout_of(profile), 0
    estimating, detecting = Estimator(layout), FrameDetector(layout, "lmmse", 1)
    for slots in synchronised(profile, 12, 9):
        y, taps, info = estimating.estimate(slots)
        first = detecting.detect(y, taps, info.noise_var)
        before, after = (FrameDecoder(layout, "lmmse", 1, most).decode(slots, first) for most in (0, 1))
        if after.refinements:
            rounds += 1
            assert np.std(after.demodulated.estimates - decoder.one_round(layout, slots, before.ldpc_iterations)) < 0.01
    assert rounds >= 2
