# SPDX-License-Identifier: GPL-3.0-or-later
import pickle

import numpy as np
import pytest
import scipy.ndimage
import scipy.signal

import otfsmfic as otfs
from otfsmfic.air.coding import header
from otfsmfic.air.formats import AIR_FORMATS
from otfsmfic.air.layout import layout_of
from otfsmfic.air.packets import Framer
from otfsmfic.air.transmitter import Shaper
from support import probes
from support.air import FRAME, faded, noisy, one_frame_packets, packets_in
from support.frames import gaussian

PROFILES = [
    *otfs.PROFILES,
    otfs.Profile("256qam", "uncoded"),
    otfs.Profile("bpsk", "1/3", M=45, N=17, max_delay=6, samples_per_symbol=3, rolloff=0.8),
    otfs.Profile("64qam", "5/6", M=257, N=40, max_delay=20, rolloff=0.2),
]


@pytest.mark.parametrize("profile", PROFILES, ids=range(len(PROFILES)))
def test_nothing_is_lost_on_a_clean_link(profile, rng):
    transmitter = otfs.Transmitter(profile)
    room = transmitter.profile.frame_bytes
    sizes = [
        1,
        2,
        *range(room - 5, room + 2),
        2 * room - 4,
        65536 if room > 100 and not transmitter.profile.audio_carrier_hz else 999,
    ]
    packets = [make(size) for size in sizes for make in (bytes, rng.bytes, lambda size: b"\xff" * size)]
    samples = np.concatenate([transmitter.transmit(packet) for packet in packets])
    assert packets_in(samples, profile=profile) == packets
    assert abs(samples).max() < 1


def test_every_length_up_to_two_frames_arrives():
    transmitter, receiver = otfs.Transmitter(), otfs.Receiver()
    for size in range(1, 660):
        assert receiver.receive(transmitter.transmit(bytes(size)))[-1].packet == bytes(size)


@pytest.mark.parametrize("names", [otfs.PROFILES[:3], otfs.PROFILES[3:7], otfs.PROFILES[7:10], otfs.PROFILES[10:]])
def test_the_header_tells_the_modulation(names):
    samples = [otfs.Transmitter(name).transmit(name.encode()) for name in names]
    assert packets_in(np.concatenate(samples), profile=names[0]) == [name.encode() for name in names]


@pytest.mark.parametrize("inverted", [False, True])
def test_bursts_at_any_gain_offset_and_timing(inverted, rng):
    receiver = otfs.Receiver()
    for number in range(40):
        (packet,), samples = one_frame_packets(1, number)
        lead, offset = int(rng.integers(0, 5000)), rng.choice([-50e3, 50e3, rng.uniform(-50e3, 50e3)])
        burst = scipy.signal.resample_poly(np.pad(samples, (lead, 400)), 8, 1)[rng.integers(8) :: 8]
        burst = noisy(burst * np.exp(2j * np.pi * offset / 1.92e6 * np.arange(burst.size)), 20, number) + 0.09
        start = receiver.counters.samples + lead
        frame = receiver.receive((burst.conj() if inverted else burst) * 10 ** rng.uniform(-2, 2) * 1e-6)[-1]
        assert (frame.packet, frame.inverted) == (packet, inverted)
        assert abs(frame.carrier_offset_hz - offset) < 100 and abs(frame.start - start) <= 2
        assert abs(frame.snr_db - 20) < 1.5 and abs(frame.evm_db + 20) < 1.5


@pytest.mark.parametrize("gain", [1e-12, 1e12])
def test_extreme_gains(gain):
    packets, samples = one_frame_packets(3)
    assert packets_in(samples * np.float32(gain)) == packets


def test_a_stream_is_joined_at_any_point(rng):
    packets, samples = one_frame_packets(4)
    for start in rng.integers(150, FRAME, 20):
        assert packets_in(noisy(samples, 20)[start:])[-3:] == packets[1:]


def test_the_result_does_not_depend_on_the_cuts(rng):
    samples = noisy(one_frame_packets(6)[1], 8)
    expected = repr(otfs.Receiver().receive(samples))
    for pieces in (3, 100, samples.size):
        receiver, cuts = otfs.Receiver(), np.sort(rng.integers(0, samples.size, pieces))
        assert repr([frame for piece in np.split(samples, cuts) for frame in receiver.receive(piece)]) == expected


@pytest.mark.parametrize("fault", ["gap", "zeros", "nan", "inf", "huge", "clip"])
def test_a_fault_costs_only_the_frames_that_it_touches(fault, rng):
    packets, clean = one_frame_packets(7)
    for length in [1, 2, 7, 20, 128, 256, FRAME, *rng.integers(1, 2 * FRAME, 12)]:
        samples, start = noisy(clean, 25), int(rng.integers(FRAME, 3 * FRAME))
        span = slice(start, start + length)
        if fault == "gap":
            samples = np.delete(samples, span)
        else:
            samples[span] = {"zeros": 0, "nan": np.nan, "inf": np.inf, "huge": 1e30}.get(
                fault, np.sign(samples[span].real)
            )
        untouched = packets[: start // FRAME] + packets[(start + length - 1) // FRAME + 1 :]
        receiver = otfs.Receiver()
        got = [frame.packet for frame in receiver.receive(samples) if frame.packet]
        assert set(untouched) <= set(got) <= set(packets), (start, length)
        assert receiver.counters.frames_good + receiver.counters.frames_lost == 7
        assert receiver.counters.bad_samples == length * (fault in ("nan", "inf", "huge"))


def test_a_faded_preamble_does_not_cost_its_frame():
    packets, samples = one_frame_packets(4)
    samples[2 * FRAME : 2 * FRAME + 270] = 0
    assert packets_in(noisy(samples, 20)) == packets


@pytest.mark.parametrize("kind", ["noise", "dc", "tone", "zeros"])
def test_no_signal_gives_no_packet(kind, rng):
    count, receiver = 1_920_000, otfs.Receiver()
    signals = {"noise": gaussian(rng, count), "dc": np.ones(count), "tone": np.exp(0.3j * np.arange(count))}
    assert not any(frame.sequence is not None for frame in receiver.receive(signals.get(kind, np.zeros(count))))
    assert receiver.counters.frames_found <= 1
    assert probes.held_samples(receiver._pipeline.synchroniser.native) < 5 * FRAME


def test_the_pattern_measures_ber_across_lost_frames():
    frames = otfs.Transmitter().test_pattern(40).reshape(40, -1)
    receiver = otfs.Receiver()
    receiver.receive(noisy(np.delete(frames, [0, 1, 10, 11, 12], axis=0).ravel(), 12))
    figures = receiver.counters.figures()
    assert (figures["pattern_frames"], figures["frames_lost"], figures["coded_ber"], figures["packets"]) == (
        35,
        3,
        0,
        0,
    )
    assert 0.027 < figures["uncoded_ber"] < 0.036  # theory gives 0.028 with a known channel


def test_a_restarted_transmitter_loses_nothing():
    receiver = otfs.Receiver()
    receiver.receive(np.tile(one_frame_packets(3)[1], 2))
    assert (receiver.counters.packets, receiver.counters.frames_lost) == (6, 0)


def test_spreads_and_the_map_describe_the_channel():
    fine = otfs.Grid(128, 32, FRAME + 40 - 4096)
    channel = otfs.Channel(fine, otfs.Paths([0.7, 0.7], [0, 6], [2, -2]), 40, seed=1)
    (frame,) = otfs.Receiver().receive(channel.apply(np.pad(one_frame_packets(1)[1], (0, 40))))
    assert frame.delay_spread_s == pytest.approx(1.5 / 960e3, rel=0.05)
    assert frame.doppler_spread_hz == pytest.approx(2 * 15e3 / 32, rel=0.05)
    (early, up), (late, down) = np.argwhere(frame.delay_doppler > frame.delay_doppler.max() / 2)
    assert (late - early, up, down) == (3, 18, 14)


@pytest.mark.parametrize(("channel", "max_delay", "speed"), [("etu", 9, 300), ("letter", 14, 300), ("eva", 9, 800)])
def test_bursts_on_long_and_fast_channels(channel, max_delay, speed):
    profile = otfs.Profile(max_delay=max_delay)
    assert otfs.ber(profile=profile, channel=channel, speed=speed, snr=25, frames=300, workers=1).rows[0]["fer"] == 0


def test_only_coded_frames_cut_the_first_try_short():
    for rate, most in (("1/2", range(3, 4)), ("uncoded", range(4, 21))):
        samples = np.convolve(otfs.Transmitter(otfs.Profile(code_rate=rate)).test_pattern(5), [0.7, 0, 0.7j])
        assert max(frame.iterations for frame in otfs.Receiver(refinements=0).receive(noisy(samples, 17))) in most


def test_refinement_saves_frames():
    reports = otfs.Receiver().receive(noisy(faded(otfs.Transmitter().test_pattern(150)), 9))
    assert sum(frame.crc_ok and frame.refinements > 0 for frame in reports) >= 4


def test_a_hopeless_frame_is_given_up_at_once():
    samples = otfs.Transmitter().test_pattern(20)
    hopeless, near = (otfs.Receiver().receive(noisy(samples, snr_db)) for snr_db in (3, 5.9))
    assert len(hopeless) == 20 and not any(frame.crc_ok or frame.refinements for frame in hopeless)
    assert max(frame.ldpc_iterations for frame in hopeless) <= 4
    assert any(frame.refinements for frame in near) and max(frame.ldpc_iterations for frame in near) >= 30


def test_a_clear_frame_that_is_no_codeword_is_not_decoded_for_long(rng):
    profile = otfs.Profile()
    frame, payload = Framer(profile).pattern_frame(), layout_of(profile).payload_index
    frame[payload] = rng.permutation(frame[payload])
    [report] = otfs.Receiver().receive(noisy(Shaper(profile).shape(frame), 25))
    assert report.sequence == 0 and not report.crc_ok and report.ldpc_iterations <= 6


def test_timid_llrs_from_a_users_detector_still_decode():
    class Timid:
        def __init__(self, grid, constellation, iterations):
            self.inner = otfs.Detector("lmmse", grid, constellation)

        def detect(self, y, taps, noise_var):
            return self.inner.detect(y, taps, noise_var).estimates, 0.45

    packets, samples = one_frame_packets(3)
    assert packets_in(noisy(samples, 25), detector=Timid) == packets


def test_a_transmitter_can_be_copied_and_sent_to_another_process():
    transmitter = otfs.Transmitter()
    transmitter.test_pattern(2)
    copy = pickle.loads(pickle.dumps(transmitter))
    assert np.array_equal(copy.transmit(b"x"), transmitter.transmit(b"x"))


@pytest.mark.parametrize("detector", otfs.DETECTORS)
def test_every_detector_decodes(detector):
    packets, samples = one_frame_packets(2)
    assert packets_in(noisy(np.convolve(samples, [0.8, 0, 0, 0.6j]), 18), detector=detector) == packets


def test_headers_that_cannot_be_followed_are_counted(monkeypatch):
    monkeypatch.setitem(AIR_FORMATS, 3, AIR_FORMATS[2])  # only so that a header of version 3 can be packed
    profile, receiver = otfs.Profile(), otfs.Receiver()
    overlong = Shaper(profile).shape(
        layout_of(profile).symbols(header.Header("qpsk", "1/2", True, True, False, 65535, 0), b"")
    )
    newer = [layout_of(profile).symbols(header.Header("qpsk", "1/2", True, True, False, 0, 0, v), b"") for v in (2, 3)]
    receiver.receive(np.concatenate([overlong, *map(Shaper(profile).shape, newer)]))
    assert (receiver.counters.bad_headers, receiver.counters.other_versions, receiver.counters.packets) == (3, 2, 0)


@pytest.mark.parametrize("packet", [b"", bytes(65537), "text", 5, np.ones(3)], ids=type)
def test_bad_packets_are_refused(packet):
    with pytest.raises(ValueError, match="a packet"):
        otfs.Transmitter().transmit(packet)


def test_the_clock_offset_follows_a_change():
    profile = otfs.Profile("qpsk", M=48, N=16, max_delay=6)
    transmitter, receiver = otfs.Transmitter(profile), otfs.Receiver(profile)
    samples, length = transmitter.test_pattern(600), profile.frame_samples
    times = np.cumsum(np.where(np.arange(samples.size - 100) < 300 * length, 1 - 30e-6, 1 + 20e-6))
    reports = receiver.receive(scipy.ndimage.map_coordinates(samples, [times], order=5))
    assert [reports[n].clock_offset_ppm for n in (290, 570)] == pytest.approx([30, -20], abs=1)
