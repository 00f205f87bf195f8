# SPDX-License-Identifier: GPL-3.0-or-later
import itertools
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import otfsmfic as otfs
from support.air import FRAME, faded, noisy, one_frame_packets, wrapping_lmmse
from support.flowgraphs import (
    Stalled,
    blocks,
    gr,
    otfsmfic,
    pmt,
    post_packets,
    run_chain,
    running,
    send_file,
    staged_receiver,
    stored_packets,
    wait_until,
)


class BurstStarts(gr.sync_block):
    def __init__(self):
        super().__init__("burst_starts", [np.complex64], None)
        self.offsets = []

    def work(self, input_items, output_items):
        self.offsets += [tag.offset for tag in self.get_tags_in_window(0, 0, len(input_items[0]), pmt.intern("tx_sob"))]
        return len(input_items[0])


def transmit(packets, most_items=10**7, **options):
    top, transmitter, sink = gr.top_block(), otfsmfic.transmitter(**options), blocks.vector_sink_c()
    top.connect(transmitter, sink)
    top.start(most_items)
    post_packets(transmitter, packets)
    top.wait()
    return sink


def receive(samples, most_items=10**7, **options):
    top, receiver = gr.top_block(), otfsmfic.receiver(**options)
    stores = {port: blocks.message_debug() for port in ("pdus", "report", "symbols")}
    top.connect(blocks.vector_source_c(samples), receiver)
    for port, store in stores.items():
        top.msg_connect(receiver, port, store, "store")
    top.run(most_items)
    return receiver, stores


@pytest.mark.timeout(400)
@pytest.mark.parametrize(
    ("size", "speed_kmh"),
    [(100_000, 500), *(pytest.param(10**6, speed, marks=pytest.mark.slow) for speed in (300, 500))],
)
def test_a_file_crosses_gnu_radios_fading_with_every_impairment(size, speed_kmh, rng):
    copy, counters = send_file(data := rng.bytes(size), 25, speed_kmh)
    assert copy == data and counters.frames_lost == 0


@pytest.mark.parametrize("most_items", [1, 333, 10**6])
def test_blocks_equal_the_arrays_however_the_stream_is_cut(most_items, rng):
    packets, plain = [b"\0", rng.bytes(400)], otfs.Transmitter()
    samples = np.array(transmit(packets, most_items).data(), np.complex64)
    assert_array_equal(samples, np.concatenate([plain.transmit(packet) for packet in packets]))
    samples, reference = noisy(samples, 9), otfs.Receiver()
    expected = reference.receive(samples)
    receiver, stores = receive(samples, most_items)
    assert stored_packets(stores["pdus"]) == packets and receiver.counters == reference.counters
    reports = [pmt.to_python(stores["report"].get_message(n)) for n in range(stores["report"].num_messages())]
    assert [(report["start"], report["evm_db"]) for report in reports] == [
        (each.start, each.evm_db) for each in expected
    ]
    assert_array_equal(reports[-1]["delay_doppler"], expected[-1].delay_doppler.ravel())
    assert pmt.length(pmt.cdr(stores["symbols"].get_message(0))) == 1312


def test_the_largest_packet_and_another_profile(rng):
    profile, packet = otfs.Profile("64qam", "3/4", M=50, N=21, samples_per_symbol=3), rng.bytes(65536)
    _, stores = receive(transmit([packet], profile=profile).data(), profile=profile)
    assert stored_packets(stores["pdus"]) == [packet]


@pytest.mark.parametrize(("burst", "frames"), [("packet", [1, 3]), ("frame", [1, 1, 1, 1]), ("none", [])])
def test_bursts_cover_the_stream_without_gaps(burst, frames):
    """UHD needs tx_sob on the first sample and tx_eob on the last. All three sinks need length tags with no gap."""
    tags = transmit([b"a", bytes(700)], burst=burst).tags()
    edges = (FRAME * np.cumsum([0, *frames])).tolist()
    found = {
        key: [(tag.offset, pmt.to_python(tag.value)) for tag in tags if str(tag.key) == key]
        for key in ("tx_sob", "tx_eob", "packet_len")
    }
    assert found["tx_sob"] == [(edge, True) for edge in edges[:-1]]
    assert found["tx_eob"] == [(edge - 1, True) for edge in edges[1:]]
    assert found["packet_len"] == [(edge, FRAME * count) for edge, count in zip(edges, frames, strict=False)]


def test_burst_tags_do_not_drift_over_10000_frames():
    length = (profile := otfs.Profile(M=40, N=16, max_delay=6)).frame_samples
    transmitter = otfsmfic.transmitter(profile, "continuous")
    recorder = run_chain(transmitter, blocks.head(8, 10_000 * length), BurstStarts())
    assert recorder.offsets == list(range(0, 10_000 * length, length))


def test_bad_pdus_are_counted_and_dropped():
    top, framer = gr.top_block(), otfsmfic.framer()
    top.connect(framer, blocks.null_sink(8 * 2048))
    top.start()
    vectors = [
        pmt.make_u8vector(65537, 0),
        pmt.make_u8vector(0, 0),
        pmt.make_f32vector(4, 0),
        pmt.intern("text"),
        pmt.make_u8vector(1, 0),
    ]
    for message in [pmt.PMT_T, pmt.PMT_NIL, *(pmt.cons(pmt.PMT_NIL, vector) for vector in vectors)]:
        framer.to_basic_block()._post(pmt.intern("pdus"), message)
    wait_until(lambda: framer.packets == 1)
    top.stop(), top.wait()
    assert framer.dropped == 6


def test_a_fast_producer_cannot_grow_the_queue():
    top, transmitter = gr.top_block(), otfsmfic.transmitter(queue_bytes=20_000)
    top.connect(transmitter, blocks.throttle(8, 1.92e6), blocks.null_sink(8))
    top.start()
    post_packets(transmitter, [bytes(1000)] * 2000)
    top.wait()
    assert transmitter.packets + transmitter.dropped == 2000 and transmitter.dropped > 1000


def test_idle_modes():
    silent = run_chain(otfsmfic.transmitter(mode="continuous"), blocks.head(8, 3 * FRAME), blocks.vector_sink_c())
    assert len(silent.data()) == 3 * FRAME and not any(silent.data())
    receiver = run_chain(otfsmfic.transmitter(mode="test-pattern"), blocks.head(8, 5 * FRAME), otfsmfic.receiver())
    assert (receiver.counters.pattern_frames, receiver.counters.uncoded_errors) == (5, 0)


def test_a_frame_with_a_bad_header_is_reported():
    samples = one_frame_packets(1)[1]
    slots = samples[2 * (8 + 128 + 19) :][: 2 * 2048].reshape(32, -1)
    slots[:, :8] = 0
    receiver, stores = receive(samples)
    assert (receiver.counters.bad_headers, receiver.dropped) == (1, 0)
    assert "sequence" not in pmt.to_python(stores["report"].get_message(0))


def test_bad_samples_and_gaps_lose_only_their_frames():
    packets, samples = one_frame_packets(8)
    samples[FRAME + 500 : 2 * FRAME - 500] = np.nan
    receiver, stores = receive(np.delete(samples, slice(4 * FRAME + 300, 5 * FRAME + 2077))[:-2000])
    assert stored_packets(stores["pdus"]) == [packets[n] for n in (0, 2, 3, 6)]
    assert (receiver.counters.frames_lost, receiver.counters.bad_samples, receiver.dropped) == (4, FRAME - 1000, 0)


@pytest.mark.parametrize("tags_pass", [True, False])
def test_a_stage_can_be_swapped(tags_pass):
    """A stock block is inserted in the taps' path. If it loses the tags, frames are dropped and nothing hangs."""
    packets, samples = one_frame_packets(3)
    top, store, mine = gr.top_block(), blocks.message_debug(), blocks.multiply_const_cc(1.01, 20480)
    mine.set_tag_propagation_policy(gr.TPP_ALL_TO_ALL if tags_pass else gr.TPP_DONT)
    sync, estimator, detector, decoder = (
        otfsmfic.synchroniser(),
        otfsmfic.estimator(),
        otfsmfic.frame_detector(),
        otfsmfic.decoder(),
    )
    top.connect(blocks.vector_source_c(samples), sync, estimator, detector, (decoder, 2))
    top.connect((estimator, 1), mine, (detector, 1))
    for output, port in ((sync, 0), (mine, 1), ((detector, 1), 3)):
        top.connect(output, (decoder, port))
    top.msg_connect(decoder, "pdus", store, "store")
    top.run()
    assert (stored_packets(store), decoder.dropped) == ((packets, 0) if tags_pass else ([], 3))


@pytest.mark.parametrize("options", [{}, {"detector": "ep"}, {"iterations": 1}])
def test_the_stages_give_what_the_receiver_gives(options):
    samples, reference = noisy(faded(one_frame_packets(40)[1]), 9), otfs.Receiver(refinements=2, **options)
    expected = reference.receive(samples)
    top, store = gr.top_block(), blocks.message_debug()
    decoder = staged_receiver(top, blocks.vector_source_c(samples), refinements=2, **options)
    top.msg_connect(decoder, "report", store, "store")
    top.run()
    reports = [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]
    assert any(frame.refinements for frame in expected)
    for report, frame in zip(reports, expected, strict=True):
        for key, value in frame.figures().items():
            assert key == "evm_db" or report.get(key) == pytest.approx(value, abs=1e-3, nan_ok=True), key
        assert_allclose(report["delay_doppler"], frame.delay_doppler.ravel(), atol=1e-6)
    # The EVM is measured against hard decisions, so a difference in rounding can move it by a step.
    steps = np.sort([abs(report["evm_db"] - frame.evm_db) for report, frame in zip(reports, expected, strict=True)])
    assert steps[-2] < 1e-3 and steps[-1] < 0.03


@pytest.mark.parametrize("threads", [1, 3])
def test_a_long_stream_comes_out_whole_and_in_order(threads):
    packets, samples = one_frame_packets(300)
    receiver, stores = receive(samples, threads=threads)
    assert stored_packets(stores["pdus"]) == packets and receiver.counters.samples == samples.size


def test_an_exception_in_the_detector_drops_only_that_frame(caplog):
    (packets, samples), calls = one_frame_packets(5), itertools.count(-2)
    receiver, stores = receive(samples, detector=wrapping_lmmse(lambda: 1 / next(calls)))
    assert stored_packets(stores["pdus"]) == packets[:2] + packets[3:]
    assert receiver.dropped == 1 and "division by zero" in caplog.text


@pytest.mark.parametrize("live", [False, True])
def test_only_a_live_receiver_sheds(live):
    """The detector is so slow that eight frames exceed the allowed lag."""
    receiver, stores = receive(one_frame_packets(12)[1], detector=wrapping_lmmse(lambda: time.sleep(0.04)), live=live)
    counters, last = receiver.counters, pmt.to_python(stores["report"].get_message(0))
    assert (counters.frames_shed > 0, counters.frames_shed + counters.packets) == (live, 12) and "frames_shed" in last


def test_ctrl_c_ends_a_run_with_the_file_flushed(tmp_path):
    script = """if True:
        from gnuradio import blocks, gr, otfsmfic
        top, transmitter, receiver = gr.top_block(), otfsmfic.transmitter(mode="test-pattern"), otfsmfic.receiver()
        sink = blocks.file_sink(8, "air.cf32")
        top.connect(transmitter, receiver), top.connect(transmitter, sink)
        top.run()
        print(sink.nitems_read(0))"""
    path = tmp_path / "air.cf32"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE) as process:
        try:
            wait_until(lambda: path.exists() and path.stat().st_size > 8 * 100 * FRAME)
            process.send_signal(signal.SIGINT)
            output, _ = process.communicate(timeout=30)
        finally:
            process.kill()
    assert process.returncode == 0 and path.stat().st_size == 8 * int(output)


def test_locks_restarts_and_setters_while_running():
    top, transmitter, receiver = gr.top_block(), otfsmfic.transmitter(mode="continuous"), otfsmfic.receiver()
    top.connect(transmitter, receiver)
    for _ in range(2):
        top.start()
        transmitter.set_mode("test-pattern")
        for _ in range(2):
            target = receiver.counters.frames_good + 20
            wait_until(lambda target=target: receiver.counters.frames_good > target)
            top.lock(), top.unlock()
        top.stop(), top.wait()
    assert receiver.counters.coded_errors == receiver.counters.bad_headers == 0
    assert receiver.counters.samples >= receiver.counters.frames_good * FRAME


@pytest.mark.parametrize("options", [{"iterations": 1}, {"refinements": 0}])
def test_the_receivers_limits(options):
    samples = noisy(faded(one_frame_packets(20)[1]), 9)
    store = receive(samples, **options)[1]["report"]
    reports = [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]
    expected, usual = (
        [(frame.iterations, frame.refinements) for frame in otfs.Receiver(**each).receive(samples)]
        for each in (options, {})
    )
    assert [(report["iterations"], report["refinements"]) for report in reports] == expected != usual


def test_each_of_the_receivers_threads_gets_a_detector():
    made = []

    class Counted(wrapping_lmmse(lambda: None)):
        def __init__(self, *arguments):
            made.append(super().__init__(*arguments))

    otfsmfic.receiver(detector=Counted, threads=3)
    assert len(made) == 3


def test_the_length_tag_has_the_key_that_is_asked_for():
    keys = {str(tag.key) for tag in transmit([b"x"], length_tag="mine").tags()}
    assert "mine" in keys and "packet_len" not in keys


def test_the_transmitters_buffer_can_be_made_small():
    top, transmitter = gr.top_block(), otfsmfic.transmitter(mode="continuous")
    transmitter.set_max_output_buffer(2048)
    top.connect(transmitter, sink := Stalled())
    with running(top):
        wait_until(lambda: sink.held > 2000)
        assert sink.held <= transmitter.max_output_buffer() <= 2048
