# SPDX-License-Identifier: GPL-3.0-or-later
"""Counts when senders take turns or start again, and frames at a stream's ends."""

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.air.coding.header import SEQUENCE_MODULUS
from otfsmfic.receive.sequences import Sequences
from support.air import FRAME, one_frame_packets


def counted(*runs):
    sequences = Sequences(FRAME)
    for place, sequence in enumerate(sequence for run in runs for sequence in run):
        sequences.add(sequence % SEQUENCE_MODULUS, place * FRAME)
    return sequences.lost, sequences.started


@pytest.mark.parametrize(
    ("runs", "lost", "senders"),
    [
        ([range(5), range(8, 12)], 3, 1),
        ([range(-3, 3)], 0, 1),
        ([range(50), range(50)], 0, 2),
        ([range(50), range(2, 9), range(10, 20)], 1, 2),
        ([range(5), range(5000, 5005)], 0, 2),
        ([range(5), range(300, 305), range(5, 9), range(305, 309)], 0, 2),
        ([range(5), range(300, 305), range(7, 9), range(306, 309)], 3, 2),
    ],
)
def test_losses_and_senders(runs, lost, senders):
    assert counted(*runs) == (lost, senders)


@pytest.mark.parametrize("seed", range(20))
def test_senders_that_take_turns_lose_nothing(seed):
    rng = np.random.default_rng(seed)
    numbers, runs = rng.choice([0, 0, 40, 700, 90_000], 3), []
    for sender in [*rng.integers(0, 3, 60), 0, 1, 2, 0, 1, 2]:
        runs.append(range(numbers[sender], numbers[sender] + rng.integers(1, 12)))
        numbers[sender] = runs[-1].stop
    assert counted(*runs)[0] == 0


def test_two_transmitters_on_one_receiver():
    senders, receiver = [otfs.Transmitter(), otfs.Transmitter()], otfs.Receiver()
    senders[1].test_pattern(200)
    receiver.receive(np.concatenate([senders[turn % 2].transmit(bytes(700)) for turn in range(10)]))
    assert (receiver.counters.packets, receiver.counters.frames_lost, receiver.counters.senders) == (10, 0, 2)


@pytest.mark.parametrize("cut", [10, 40, 70])
def test_frames_that_a_streams_ends_cut_still_decode(cut):
    (packets, samples), receiver = one_frame_packets(3), otfs.Receiver()
    for _ in range(2):
        frames = receiver.receive(samples[cut:-cut]) + receiver.finish()
        assert [frame.packet for frame in frames] == packets and frames[1].start == pytest.approx(FRAME - cut, abs=1)
    assert receiver.finish() == [] and receiver.counters.frames_found == 6
