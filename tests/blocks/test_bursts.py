# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts, their times, and the transmitter's byte input."""

import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import otfsmfic as otfs
from support.air import FRAME, one_frame_packets, packets_in
from support.flowgraphs import (
    blocks,
    gr,
    otfsmfic,
    pmt,
    post,
    post_packets,
    run_chain,
    staged_receiver,
    stored_packets,
    wait_until,
)

filters = pytest.importorskip("gnuradio.filter")
pdu = pytest.importorskip("gnuradio.pdu")


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def timestamp(seconds, fraction):
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def tags_of(sink, key):
    return [(each.offset, pmt.to_python(each.value)) for each in sink.tags() if str(each.key) == key]


def pdus_from(*chain):
    top, store = gr.top_block(), blocks.message_debug()
    top.connect(*chain)
    top.msg_connect(chain[-1], "pdus", store, "store")
    top.run()
    return store


@pytest.mark.parametrize("tail_frames", [None, 1])
@pytest.mark.parametrize(("kind", "width"), [("fir_filter_ccf", 100e3), ("fft_filter_ccf", 5e3)])
def test_a_burst_does_not_wait_in_a_filter_for_the_next(kind, width, tail_frames):
    top, transmitter, receiver = gr.top_block(), otfsmfic.transmitter(tail_frames=tail_frames), otfsmfic.receiver()
    top.connect(transmitter, getattr(filters, kind)(1, filters.firdes.low_pass(1, 1.92e6, 750e3, width)), receiver)
    top.connect(transmitter, sink := blocks.vector_sink_c())
    top.start()
    for count in (1, 2):
        post(transmitter, b"ping")
        wait_until(lambda count=count: receiver.counters.packets == count and len(sink.data()) == 2 * count * FRAME)
    top.stop(), top.wait()
    assert [length for _, length in tags_of(sink, "packet_len")] == ([2 * FRAME] * 2 if tail_frames else [FRAME] * 4)


def test_the_first_and_last_packets_come_through_resamplers():
    packets, samples = one_frame_packets(10)
    up, down = filters.rational_resampler_ccc(25, 12), filters.rational_resampler_ccc(12, 25)
    for _ in range(10):  # the last one must not race with the end of the flowgraph
        assert stored_packets(pdus_from(blocks.vector_source_c(samples), up, down, otfsmfic.receiver())) == packets


@pytest.mark.parametrize("arguments", [(1 << 21,), (0, 1 << 21)])
def test_minoutbuf_counts_samples(arguments):
    top, transmitter, store = gr.top_block(), otfsmfic.transmitter(), blocks.message_debug()
    transmitter.set_min_output_buffer(*arguments)
    top.connect(transmitter, whole := pdu.tagged_stream_to_pdu(gr.types.complex_t, "packet_len"))
    top.msg_connect(whole, "pdus", store, "store")
    top.start()
    post_packets(transmitter, [bytes(5000)])
    top.wait()
    assert pmt.length(pmt.cdr(store.get_message(0))) == 16 * FRAME


@pytest.mark.parametrize("burst", ["packet", "frame", "none"])
def test_tx_time_reaches_the_burst(burst):
    top, transmitter, sink = gr.top_block(), otfsmfic.transmitter(burst=burst, tail_frames=0), blocks.vector_sink_c()
    top.connect(transmitter, sink)
    top.start()
    pair = pmt.cons(pmt.from_long(6), pmt.from_double(1.5))
    for size, when in ((400, timestamp(5, 0.25)), (1, pmt.intern("soon")), (1, pair)):
        post(transmitter, bytes(size), pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), when))
    post(transmitter, b"untimed", pmt.from_long(3))
    post_packets(transmitter, [])
    top.wait()
    assert tags_of(sink, "tx_time") == [(0, (5, 0.25)), (2 * FRAME, (7, 0.5))]
    assert (transmitter.packets, transmitter.dropped) == (3, 1)


def sent_by(transmitter, *packets):
    """A sink with the samples of the packets. Each is its size, and its tx_time or None."""
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(transmitter, sink)
    for size, when in packets:
        metadata = pmt.make_dict()
        post(transmitter, bytes(size), pmt.dict_add(metadata, pmt.intern("tx_time"), when) if when else metadata)
    post_packets(transmitter, [])
    top.start()
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start(), waiter.join(30)
    assert not waiter.is_alive()
    return sink


LEAD_IN = 960  # samples in 0.5 ms


@pytest.mark.parametrize(("burst", "frames"), [("packet", [3, 2]), ("frame", [1] * 5)])
def test_the_burst_tags_include_the_lead_in(burst, frames):
    transmitter = otfsmfic.transmitter(burst=burst, tail_frames=1, lead_in_seconds=5e-4)
    sink = sent_by(transmitter, (400, timestamp(5, 0.25)), (1, timestamp(6, 0.5)))
    lengths, samples = [LEAD_IN + count * FRAME for count in frames], np.array(sink.data())
    *starts, end = np.cumsum([0, *lengths])
    assert tags_of(sink, "packet_len") == list(zip(starts, lengths, strict=True)) and samples.size == end
    assert [offset for offset, _ in tags_of(sink, "tx_sob")] == starts
    assert [offset + 1 for offset, _ in tags_of(sink, "tx_eob")] == [*starts[1:], end]
    assert tags_of(sink, "tx_time") == [(0, (5, 0.25)), (starts[1 if burst == "packet" else 3], (6, 0.5))]
    assert not samples[-lengths[-1] if burst == "frame" else -FRAME :].any()
    for start in starts:
        samples[start : start + 800] = 0  # a radio that mutes the start of each burst
    assert packets_in(samples) == [bytes(400), bytes(1)]


@pytest.mark.parametrize(
    ("tail_frames", "when", "second_start"),
    [(0, None, LEAD_IN + FRAME), (0, timestamp(5, 0), 2 * LEAD_IN + FRAME), (1, None, 2 * LEAD_IN + 2 * FRAME)],
    ids=["back to back", "timed", "after silence"],
)
def test_with_no_burst_tags_the_lead_in_goes_only_where_the_signal_starts(tail_frames, when, second_start):
    transmitter = otfsmfic.transmitter(burst="none", tail_frames=tail_frames, lead_in_seconds=5e-4)
    samples = sent_by(transmitter, (1, None), (1, when)).data()
    assert [frame.start for frame in otfs.Receiver().receive(samples)] == [LEAD_IN, second_start]
    assert len(samples) == second_start + (1 + tail_frames) * FRAME


# Sends a timed packet and then an untimed one to a USRP sink, with the length tag key that it is given.
USRP_BURSTS = """
import sys, pmt
from gnuradio import gr, otfsmfic, uhd
key = sys.argv[1]
top, sink = gr.top_block(), uhd.usrp_sink("type=mock", uhd.stream_args("fc32", channels=[0]), key)
top.connect(transmitter := otfsmfic.transmitter(length_tag=key, tail_frames=0, lead_in_seconds=5e-4), sink)
sink.set_samp_rate(1.92e6)
post, when = transmitter.framer.to_basic_block()._post, pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(0.5))
for metadata in (pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), when), pmt.make_dict()):
    post(pmt.intern("pdus"), pmt.cons(metadata, pmt.init_u8vector(1, [1])))
post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
top.run()
"""


@pytest.mark.parametrize("key", ["", "packet_len"])
def test_an_untimed_burst_reaches_a_usrp_with_no_time_or_else_there_is_a_warning(key, usrp):
    options = {"stderr": subprocess.STDOUT, "text": True, "timeout": 100}
    said = subprocess.check_output([sys.executable, "-c", USRP_BURSTS, key], env=usrp.environment, **options)
    times, lengths = ([value for name, value in usrp.history() if name == n] for n in ("burst_time", "burst_samples"))
    assert times[0] == 5.5 and lengths == [LEAD_IN + FRAME] * 2
    assert ("drops the burst as late" in said) == bool(key)
    assert key or times[1] == -1


@pytest.mark.parametrize("staged", [False, True])
def test_a_pdu_has_its_time_level_and_carrier_offset(staged):
    """A radio sends a new rx_time after an overflow. Here the overflow is between the two packets."""
    sender, gap = otfs.Transmitter(), 1000
    samples = np.concatenate([np.pad(sender.transmit(bytes(size)), (gap, 0)) for size in (700, 5)] + [np.zeros(99)])
    samples = 0.5 * samples * np.exp(2j * np.pi * 12e3 / 1.92e6 * np.arange(samples.size))
    second = 2 * gap + 3 * FRAME
    times = [
        tag(0, "rx_time", timestamp(1_700_000_000, 0.9999)),
        tag(second - 500, "rx_time", timestamp(1_700_000_007, 0.5)),
    ]
    top, source, store = gr.top_block(), blocks.vector_source_c(samples, tags=times), blocks.message_debug()
    if staged:
        last = staged_receiver(top, source)
    else:
        top.connect(source, last := otfsmfic.receiver())
    top.msg_connect(last, "pdus", store, "store")
    top.run()
    one, two = (pmt.to_python(pmt.car(store.get_message(n))) for n in range(2))
    assert (one["start"], two["start"]) == (gap, second)
    assert one["rx_time"] == (1_700_000_001, pytest.approx(gap / 1.92e6 - 1e-4, abs=1e-9))
    assert two["rx_time"] == (1_700_000_007, pytest.approx(0.5 + 500 / 1.92e6, abs=1e-9))
    level = 10 * np.log10(np.mean(abs(samples[second:][:FRAME]) ** 2))
    assert two["level_dbfs"] == pytest.approx(level, abs=0.5)  # the matched filter attenuates the band edges
    assert two["carrier_offset_hz"] == pytest.approx(12e3, abs=20)


@pytest.mark.parametrize("mode", ["bursts", "continuous"])
def test_a_tagged_stream_gets_back_pressure_and_no_drops(mode, rng):
    data, receiver = rng.bytes(150_123), otfsmfic.receiver()
    transmitter = otfsmfic.transmitter(mode=mode, input_tag="size", queue_bytes=1)
    tagger = blocks.stream_to_tagged_stream(1, 1, 1000, "size")
    packets = stored_packets(pdus_from(blocks.vector_source_b(list(data)), tagger, transmitter, receiver))
    assert b"".join(packets) == data and (len(packets), transmitter.dropped) == (151, 0)


def test_only_the_badly_tagged_parts_of_a_stream_are_dropped():
    lengths = {
        5: pmt.from_long(10),
        12: pmt.from_uint64(3),
        20: pmt.from_long(70_000),
        30: pmt.PMT_T,
        31: pmt.from_long(9),
    }
    tags = [tag(offset, "size", length) for offset, length in lengths.items()] + [tag(12, "tx_time", timestamp(9, 0.5))]
    transmitter = otfsmfic.transmitter(input_tag="size", tail_frames=0, drain_seconds=0.01)
    sink = run_chain(blocks.vector_source_b(range(40), tags=tags), transmitter, blocks.vector_sink_c())
    packets = [frame.packet for frame in otfs.Receiver().receive(sink.data())]
    assert packets == [bytes(range(5, 12)), bytes(range(12, 15)), bytes(range(31, 40))] and transmitter.dropped == 4
    assert tags_of(sink, "tx_time") == [(FRAME, (9, 0.5))] and len(sink.data()) == (3 + 5) * FRAME


@pytest.mark.parametrize("size", [64, 400, 1500])
@pytest.mark.parametrize("as_stream", [False, True])
def test_waiting_packets_share_frames(size, as_stream, rng):
    packets, top = [rng.bytes(size) for _ in range(200)], gr.top_block()
    transmitter = otfsmfic.transmitter("mobile-1", input_tag="size" * as_stream, tail_frames=0)
    top.connect(transmitter, sink := blocks.vector_sink_c())
    if as_stream:
        tagger = blocks.stream_to_tagged_stream(1, 1, size, "size")
        top.connect(blocks.vector_source_b(list(b"".join(packets))), tagger, transmitter)
    else:
        post_packets(transmitter, packets)
    top.run()
    assert 8 * 200 * size / (len(sink.data()) / 2.4e6) > 0.8 * transmitter.profile.bit_rate
    assert stored_packets(pdus_from(blocks.vector_source_c(sink.data()), otfsmfic.receiver("mobile-1"))) == packets


def test_there_is_no_aggregation_delay():
    top, transmitter, receiver = gr.top_block(), otfsmfic.transmitter("mobile-4"), otfsmfic.receiver("mobile-4")
    top.connect(transmitter, receiver)
    top.start()
    post(transmitter, b"ping")
    wait_until(lambda: receiver.counters.packets == 1)
    top.stop(), top.wait()


def test_a_packet_does_not_wait_behind_idle_frames_but_other_silence_is_kept():
    top, framer = gr.top_block(), otfsmfic.framer(mode="continuous", tail_frames=2)
    size = otfs.Profile().grid.size
    post(SimpleNamespace(framer=framer), b"x")
    top.connect(framer, blocks.head(8 * size, 100), frames := blocks.vector_sink_c(size))
    top.start()
    wait_until(lambda: len(frames.tags()) == 98)
    top.stop(), top.wait()
    ((start, _),), grids = tags_of(frames, "otfs_packet"), np.reshape(frames.data(), (-1, size))
    idle = {offset for offset, _ in tags_of(frames, "otfs_idle")}
    assert idle == set(range(100)) - {start, start + 1, start + 2}

    # Two frames of the user's own silence, three idle frames, the packet with its tail, and an idle frame.
    marks = [tag(offset, "otfs_idle", pmt.PMT_T) for offset in (2, 3, 4, 8)] + [tag(5, "otfs_packet", pmt.from_long(3))]
    source = blocks.vector_source_c(np.outer(np.arange(9) == 5, grids[start]).ravel(), False, size, marks)
    source.set_min_output_buffer(64)
    sent = np.reshape(run_chain(source, otfsmfic.shaper(), blocks.vector_sink_c()).data(), (-1, FRAME))
    assert sent.any(axis=1).tolist() == [False, False, True, False, False, False]
