# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's blocks with several antennas."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import otfsmfic as otfs
from support.flowgraphs import blocks, gr, otfsmfic, pmt

GRID = otfs.Grid(24, 8, 4)
MODEL = otfs.ChannelModel(paths=3)
PILOT = otfs.EmbeddedPilot(GRID, 2)


def run(top, most_items=10**7):
    top.start(most_items)
    waiting = threading.Thread(target=top.wait, daemon=True)
    waiting.start()
    waiting.join(30)
    assert not waiting.is_alive()


def detected(top, detector, most_items=10**7):
    top.connect(detector, sink := blocks.vector_sink_b())
    run(top, most_items)
    return np.array(sink.data())


@pytest.mark.parametrize(("most_items", "threads"), [(7, 1), (500, 1), (10**6, 2)])
def test_the_blocks_equal_the_arrays(most_items, threads, rng):
    bits, options = rng.integers(0, 2, (5, 4 * GRID.size)), {"seed": 3, "antennas": 3, "correlation": 0.4}
    channel, detect, expected = otfs.Channel(GRID, MODEL, 8, **options), otfs.Detector(grid=GRID).detect, []
    for samples in otfs.modulate(otfs.Constellation("16qam").map(bits), GRID):
        expected.append(detect(otfs.demodulate(channel.apply(samples), GRID), channel.taps, channel.noise_var).bits)

    top, air = gr.top_block(), otfsmfic.channel(GRID, MODEL, 8, **options)
    detector, reports = otfsmfic.detector("ep-mfic", GRID, threads=threads, antennas=3), blocks.message_debug()
    top.connect(blocks.vector_source_b(bits.ravel().tolist()), otfsmfic.modulator(GRID, "16qam"), air)
    top.msg_connect(detector, "report", reports, "store")
    for port in range(3):
        top.connect((air, port), otfsmfic.demodulator(GRID), (detector, port))
    assert_array_equal(detected(top, detector, most_items), np.ravel(expected))
    assert detector.dropped == 0 and (np.ravel(expected) != bits.ravel()).any()


def test_known_channels_fill_each_others_nulls(rng):
    bits, top = rng.integers(0, 2, 3 * 6 * GRID.size), gr.top_block()
    modulator, detector = otfsmfic.modulator(GRID, "64qam"), otfsmfic.detector("lmmse", GRID, "64qam", antennas=2)
    top.connect(blocks.vector_source_b(bits.tolist()), modulator)
    for port, taps in enumerate(([1, 1], [1, 0, 0, -1j])):
        air = otfsmfic.channel(GRID, otfs.Paths(taps, range(len(taps)), [0] * len(taps)), 35, seed=port)
        known = otfsmfic.known_channel(GRID, taps, 10**-3.5)
        top.connect(modulator, air, known, otfsmfic.demodulator(GRID), (detector, port))
    assert_array_equal(detected(top, detector), bits)


@pytest.mark.parametrize(("gains", "snr_db"), [((1, 1e-3j), 17), ((0, 1), 30), ((1, np.nan), 30)])
def test_a_pilot_link_works_with_any_antenna_that_has_a_signal(gains, snr_db, rng):
    bits, top = rng.integers(0, 2, 20 * 2 * PILOT.data_symbols), gr.top_block()
    air, estimator = (
        otfsmfic.channel(GRID, MODEL, snr_db, seed=1, antennas=2),
        otfsmfic.pilot_estimator(PILOT, antennas=2),
    )
    detector, source = otfsmfic.detector("ep-mfic", GRID, "qpsk", antennas=2), blocks.vector_source_b(bits.tolist())
    top.connect(source, otfsmfic.pilot_inserter(PILOT, "qpsk"), otfsmfic.modulator(GRID, None), air)
    for port, gain in enumerate(gains):
        top.connect((air, port), blocks.multiply_const_cc(gain), otfsmfic.demodulator(GRID), (estimator, port))
        top.connect((estimator, port), (detector, port))
    assert_array_equal(detected(top, detector), bits)


def tagged_source(frames):
    """``frames`` has each frame's number and length."""
    tags, offset = [], 0
    for number, length in frames:
        start = {"offset": offset, "key": pmt.intern("otfs_frame"), "value": pmt.from_long(number)}
        tags += [gr.tag_utils.python_to_tag(start), otfsmfic.channel_tag(offset, otfs.Paths([1], [0], [0]), 0.1)]
        offset += length
    return blocks.vector_source_c([1] * offset, tags=tags)


@pytest.mark.parametrize(
    ("first", "second", "frames", "dropped"),
    [
        ([(0, 192), (1, 192), (2, 192)], [(0, 192), (5, 192), (2, 192)], 2, 1),
        ([(0, 192), (1, 50), (2, 192)], [(0, 192), (1, 50), (2, 192)], 2, 1),
        ([(0, 192), (1, 192), (2, 192)], [(0, 100), (1, 192), (2, 300)], 1, 2),
        ([(0, 192), (1, 192), (2, 192)], [(0, 192)], 1, 0),
    ],
)
def test_frames_that_differ_between_the_inputs_are_dropped(first, second, frames, dropped):
    top, detector = gr.top_block(), otfsmfic.detector("lmmse", GRID, "bpsk", antennas=2)
    for port, own in enumerate((first, second)):
        top.connect(tagged_source(own), (detector, port))
    assert (detected(top, detector).size, detector.dropped) == (frames * GRID.size, dropped)


def test_the_modems_channel_has_an_output_for_each_antenna():
    profile = otfs.Profile.load("mobile-1")
    top, air = gr.top_block(), otfsmfic.channel(model="epa", snr_db=30, seed=1, profile=profile, antennas=2)
    sinks = blocks.vector_sink_c(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(otfs.Transmitter(profile).test_pattern().tolist()), air)
    for port, sink in enumerate(sinks):
        top.connect((air, port), sink)
    run(top)
    samples = np.pad([sink.data() for sink in sinks], ((0, 0), (99, 99)))
    assert not np.allclose(*samples, atol=0.05)
    assert [report.crc_ok for report in otfs.Receiver(profile, threads=1, antennas=2).receive(samples)] == [True]
