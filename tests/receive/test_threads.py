# SPDX-License-Identifier: GPL-3.0-or-later
"""The pool of threads. scripts/check-sanitizers runs these under ThreadSanitizer."""

import gc
import multiprocessing
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.receive.pipeline import Pipeline
from support.air import FRAME, faded, noisy, one_frame_packets, packets_in, wrapping_lmmse
from support.waiting import wait_until


def everything(reports):
    return [(repr(each), each.packet, each.estimates.tobytes(), each.delay_doppler.tobytes()) for each in reports]


def running_threads():
    return len(os.listdir("/proc/self/task"))


def test_results_do_not_depend_on_threads_or_cuts(rng):
    samples = noisy(faded(one_frame_packets(60)[1]), 9)
    alone = otfs.Receiver(threads=1)
    expected = alone.receive(samples)
    assert {(each.crc_ok, each.refinements > 0) for each in expected} >= {(True, False), (False, False), (False, True)}
    for threads, pieces in ((2, 0), (3, 4), (7, 40)):
        receiver, cuts = otfs.Receiver(threads=threads), np.sort(rng.integers(0, samples.size, pieces))
        reports = [frame for piece in np.split(samples, cuts) for frame in receiver.receive(piece)]
        assert everything(reports) == everything(expected) and receiver.counters == alone.counters


def test_the_letters_detectors_give_the_same_on_threads():
    profile = otfs.Profile(M=40, N=16, max_delay=6)
    samples = noisy(otfs.Transmitter(profile).test_pattern(6), 10)
    one, three = (otfs.Receiver(profile, "uamp-mfic", threads=threads).receive(samples) for threads in (1, 3))
    assert len(one) == 6 and everything(one) == everything(three)


def test_frames_are_detected_at_the_same_time():
    meeting = threading.Barrier(3, timeout=60)
    packets, samples = one_frame_packets(3)
    assert packets_in(samples, detector=wrapping_lmmse(meeting.wait), threads=3) == packets


def test_a_users_detector_runs_in_the_calling_thread_unless_asked():
    seen = []
    packets_in(one_frame_packets(8)[1], detector=wrapping_lmmse(lambda: seen.append(threading.get_ident())))
    assert seen == [threading.get_ident()] * 8


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_what_a_detector_raises_reaches_the_caller_and_the_receiver_goes_on(error):
    failing, (packets, samples) = [True], one_frame_packets(6)

    def fail():
        if failing:
            raise error("mine")

    receiver = otfs.Receiver(detector=wrapping_lmmse(fail), threads=3)
    with pytest.raises(error, match="mine") as raised:
        receiver.receive(samples)
    assert raised.traceback[-1].name == "fail"
    failing.clear()
    assert [frame.packet for frame in receiver.receive(samples)] == packets


@pytest.mark.skipif(not os.path.exists("/proc/self/task"), reason="threads are counted in /proc")
def test_no_thread_outlives_its_work():
    samples, caller = one_frame_packets(3)[1], threading.get_ident()
    detector = wrapping_lmmse(lambda: time.sleep(0.2 * (threading.get_ident() != caller)))
    packets_in(samples, detector=detector, threads=2)  # whatever the libraries start, they have started now
    before, pipeline = running_threads(), Pipeline(otfs.Profile(), detector, 20, 2, 4, False)
    for end in (lambda: list(pipeline.receive()), pipeline.cancel, pipeline.restart):
        list(pipeline.receive(samples, more=True))
        assert running_threads() > before
        end()
        wait_until(lambda: running_threads() == before)
    list(pipeline.receive(samples, more=True))
    pipeline = end = None
    gc.collect()
    wait_until(lambda: running_threads() == before)


def test_a_receiver_works_after_a_fork():
    (packets, samples), receiver = one_frame_packets(10), otfs.Receiver(threads=3)
    receiver.receive(samples)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: os._exit([frame.packet for frame in receiver.receive(samples)] != packets), daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_callers_on_several_threads_take_turns():
    receiver, samples = otfs.Receiver(threads=2), np.pad(one_frame_packets(5)[1], (0, FRAME))
    with ThreadPoolExecutor(4) as pool:
        assert [len(frames) for frames in pool.map(receiver.receive, [samples] * 8)] == [5] * 8


@pytest.mark.parametrize("threads", [0, -1, 65, 1.5, "2"])
def test_a_bad_count_is_named(threads):
    with pytest.raises(ValueError, match="threads must be a whole number from 1 to 64"):
        otfs.Receiver(threads=threads)
