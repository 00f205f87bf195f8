# SPDX-License-Identifier: GPL-3.0-or-later
"""Shedding. Time is a clock of the test's own, which moves by a set cost for each frame."""

import importlib
import json
import time

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.cli.rx.source import Source
from otfsmfic.files.recordings import Recording
from otfsmfic.receive import pacer
from otfsmfic.receive.statistics import Statistics
from support.air import FRAME, faded, noisy, one_frame_packets, wrapping_lmmse

AIR_TIME = FRAME / 1.92e6


class Clock:
    now = 0.0

    def spend(self, seconds):
        self.now += seconds


@pytest.fixture
def clock(monkeypatch):
    """The native code checks its deadlines on the real clock, so each is made long past or far off."""
    clock = Clock()
    monkeypatch.setattr(pacer, "monotonic", lambda: clock.now)
    take = pacer.Pacer.take
    monkeypatch.setattr(pacer.Pacer, "take", lambda *given: [np.copysign(1e3, left) for left in take(*given)])
    return clock


def run(clock, samples, cost, pause=0, **options):
    """Each detection takes `cost` air times. Returns the reports, the counters and the seconds of work."""
    receiver = otfs.Receiver(detector=wrapping_lmmse(lambda: clock.spend(cost * AIR_TIME)), **options)
    start, reports, pieces = clock.now, [], samples.reshape(-1, FRAME)
    for piece in pieces:
        reports += receiver.receive(piece)
        clock.spend(pause)
    return reports, receiver.counters, clock.now - start - pause * len(pieces)


def spending(clock, cost):
    """``Statistics.add``, which takes `cost` air times for each frame."""
    add = Statistics.add
    return lambda *frame: clock.spend(cost * AIR_TIME) or add(*frame)


def test_retries_go_first_and_frames_that_need_none_still_come(clock, caplog):
    samples = noisy(one_frame_packets(300)[1], 5.8)
    whole, unhurried, _ = run(clock, samples, 0.85)
    assert (unhurried.retries_shed, unhurried.frames_shed, caplog.text) == (0, 0, "")
    reports, counters, seconds = run(clock, samples, 0.85, live=True)
    assert counters.retries_shed > 20 and counters.frames_shed == 0
    assert {each.packet for each in reports} >= {each.packet for each in whole if not each.refinements}
    assert seconds < 300 * AIR_TIME + pacer.RETRY_LAG_SECONDS
    assert caplog.text.count("shedding") == 1


def test_then_whole_frames_go(clock, caplog):
    packets, samples = one_frame_packets(400)
    reports, counters, seconds = run(clock, samples, 3, live=True)
    assert counters.frames_found == 400 == counters.frames_shed + len(reports)
    assert 0.9 * 400 * AIR_TIME < seconds < 400 * AIR_TIME + pacer.FRAME_LAG_SECONDS
    assert all(each.packet == packets[each.sequence] for each in reports) and reports[-1].sequence > 390
    assert counters.frames_good + counters.frames_lost == reports[-1].sequence + 1
    assert caplog.text.count("shedding") == 1


def test_waiting_for_samples_is_no_lag(clock):
    samples = noisy(faded(one_frame_packets(50)[1]), 9)
    expected, _, _ = run(clock, samples, 0.2)
    reports, counters, _ = run(clock, samples, 0.2, pause=10, live=True)
    assert repr(reports) == repr(expected) and counters.retries_shed == counters.frames_shed == 0


@pytest.mark.parametrize("is_waiting", [False, True])
def test_rx_sheds_at_98_percent_load_only_if_samples_are_waiting(is_waiting, clock, cli, monkeypatch):
    chunks = iter(otfs.Transmitter().test_pattern(1500).reshape(-1, FRAME))
    source = Source(Recording(None, chunks, lambda: is_waiting), None, 0)
    monkeypatch.setattr("otfsmfic.cli.rx.command.open_source", lambda *_: source)
    monkeypatch.setattr("otfsmfic.receive.pipeline.Statistics.add", spending(clock, 0.98))
    output = cli("rx", "air.cf32", "--profile", "robust", "--test-pattern", "--live", "--threads", 1, "--json")[1]
    assert (json.loads(output)["counters"]["frames_shed"] > 0) == is_waiting


def test_the_block_sheds_nothing_at_98_percent_load_while_no_samples_are_waiting(clock, monkeypatch):
    flowgraphs = pytest.importorskip("support.flowgraphs")
    monkeypatch.setattr("otfsmfic.receive.pipeline.Statistics.add", spending(clock, 0.98))
    monkeypatch.setattr(pacer, "FRAME_LAG_SECONDS", 2 * AIR_TIME)
    receiver, frames = flowgraphs.otfsmfic.receiver(live=True), otfs.Transmitter().test_pattern(60).reshape(-1, FRAME)

    class OneAtATime(flowgraphs.gr.sync_block):
        def work(self, _, outputs):
            sent = self.nitems_written(0)
            if sent == frames.size:
                return -1
            flowgraphs.wait_until(lambda: receiver.counters.frames_found == sent // FRAME)
            time.sleep(0.003)  # for the receiver's call to end
            part = frames[sent // FRAME, sent % FRAME :][: outputs[0].size]
            outputs[0][: part.size] = part
            return part.size

    source = OneAtATime("source", [], [np.complex64])
    flowgraphs.run_chain(source, receiver)
    assert (receiver.counters.frames_good, receiver.counters.frames_shed) == (60, 0)


def test_a_long_silence_buys_no_time_for_later(clock):
    samples = np.pad(one_frame_packets(200)[1], (1000 * FRAME, 0))
    assert run(clock, samples, 3, live=True)[2] < 200 * AIR_TIME + pacer.FRAME_LAG_SECONDS


@pytest.mark.parametrize("sample_rate", [1e3, 1.92e6, 4e6, 20e6])
def test_the_slack_outlasts_the_lag(sample_rate):
    assert pacer.slack_samples(sample_rate) > 1.5 * pacer.FRAME_LAG_SECONDS * sample_rate


@pytest.mark.parametrize(
    ("frame_seconds", "lags"), [(0.002, (0.05, 0.25)), (0.05, (0.05, 0.25)), (0.1, (0.1, 0.25)), (3, (3, 6))]
)
def test_the_deadlines_and_the_slack_suit_the_frame(frame_seconds, lags):
    assert pacer.Pacer(48e3, frame_seconds).take(0) == lags
    assert pacer.slack_samples(48e3, frame_seconds) > 1.5 * lags[1] * 48e3


def test_the_blocks_buffer_suits_long_frames(monkeypatch):
    pytest.importorskip("gnuradio.gr")
    module, sizes = importlib.import_module("gnuradio.otfsmfic.modem.receiver"), []
    buffer = module.InputBuffer
    monkeypatch.setattr(module, "InputBuffer", lambda *given: sizes.append(given[2]) or buffer(*given))
    profile = otfs.Profile(M=256, N=64, samples_per_symbol=16, symbol_rate=3000)
    module.receiver(profile, threads=1, live=True)
    assert sizes[0] > 3 * profile.frame_samples


def paced(clock, receiver, samples, piece):
    """Gives each piece to the receiver when it has arrived. Returns how late the last one was done, in seconds."""
    began, rate = clock.now, receiver.profile.sample_rate
    for end in range(piece, samples.size + piece, piece):
        clock.now = max(clock.now, began + end / rate)
        receiver.receive(samples[end - piece : end])
    return clock.now - began - samples.size / rate


def test_a_long_frame_gets_its_retries_while_the_receiver_keeps_up(clock, monkeypatch):
    """The work comes all at once, and the next piece must find time for a retry again."""
    profile, deadlines, take = otfs.Profile(symbol_rate=1000), [], pacer.Pacer.take
    monkeypatch.setattr(pacer.Pacer, "take", lambda *given: deadlines.append(take(*given)) or deadlines[-1])
    cost = 0.8 * profile.frame_samples / profile.sample_rate
    receiver = otfs.Receiver(profile, wrapping_lmmse(lambda: clock.spend(cost)), live=True)
    paced(clock, receiver, otfs.Transmitter(profile).test_pattern(4), 100)
    assert receiver.counters.frames_good == 4 and np.min(deadlines) > 0


@pytest.mark.parametrize("frames_a_call", [1, 10])
@pytest.mark.parametrize("load", [0.98, 1.1])
def test_a_caller_that_keeps_pace_loses_frames_only_above_full_load(load, frames_a_call, clock, monkeypatch):
    monkeypatch.setattr("otfsmfic.receive.pipeline.Statistics.add", spending(clock, load))
    monkeypatch.setattr(pacer, "RETRY_LAG_SECONDS", 2 * AIR_TIME)
    monkeypatch.setattr(pacer, "FRAME_LAG_SECONDS", 3 * AIR_TIME)
    receiver = otfs.Receiver(threads=1, live=True)
    late = paced(clock, receiver, otfs.Transmitter().test_pattern(100), frames_a_call * FRAME)
    assert (receiver.counters.frames_shed > 0) == (load > 1)
    assert late < (3 + 2 * frames_a_call) * AIR_TIME


def test_the_callers_own_work_counts_toward_the_lag(clock, monkeypatch):
    monkeypatch.setattr(pacer, "FRAME_LAG_SECONDS", 2 * AIR_TIME)
    counters = run(clock, one_frame_packets(100)[1], 0.98, pause=0.08 * AIR_TIME, live=True)[1]
    assert counters.frames_shed > 0
