# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver block with several inputs."""

import time

import numpy as np
import pytest

import otfsmfic as otfs
from support.air import FRAME, noisy, one_frame_packets, taking_turns
from support.flowgraphs import blocks, gr, otfsmfic, pmt, running, stored_packets, wait_until

from gnuradio.otfsmfic.display.readings import is_redundant  # isort: skip
from gnuradio.otfsmfic.runtime.messages import from_dict  # isort: skip


def connected(sources, *ports):
    """A flowgraph, its receiver, and a store for each message port."""
    top, receiver = gr.top_block(), otfsmfic.receiver(antennas=len(sources), threads=2)
    for index, source in enumerate(sources):
        top.connect(source, (receiver, index))
    stores = [blocks.message_debug() for _ in ports]
    for port, store in zip(ports, stores, strict=True):
        top.msg_connect(receiver, port, store, "store")
    return top, receiver, *stores


@pytest.mark.parametrize("antennas", [1, 3])
def test_its_reports_are_those_of_the_array_receiver(antennas):
    _, samples = one_frame_packets(6)
    rows = np.array([noisy(np.pad(samples, 50), 20 - 3 * index, seed=index) for index in range(antennas)])
    top, _, reports = connected([blocks.vector_source_c(row) for row in rows], "report")
    with running(top):
        wait_until(lambda: reports.num_messages() == 6)
    for index, frame in enumerate(otfs.Receiver(antennas=antennas).receive(rows)):
        snr_db = from_dict(reports.get_message(index))["antenna_snr_db"]
        assert snr_db == pytest.approx(frame.antenna_snr_db, abs=0.05)
        assert is_redundant("antenna_snr_db", snr_db) == (antennas == 1)
    assert index == 5


@pytest.mark.parametrize("longer", [0, 1])
def test_it_ends_with_the_shortest_input_and_keeps_the_last_frame_and_the_time(longer):
    packets, samples = one_frame_packets(8)
    rows = list(taking_turns(samples))
    rows[longer] = np.pad(rows[longer], (0, 3 * FRAME))
    when = gr.python_to_tag(
        (0, pmt.intern("rx_time"), pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0)), pmt.PMT_F)
    )
    top, receiver, pdus = connected([blocks.vector_source_c(row, tags=[when]) for row in rows], "pdus")
    with running(top):
        wait_until(lambda: pdus.num_messages() == 8)
    assert stored_packets(pdus) == packets and receiver.counters.samples == samples.size
    assert from_dict(pmt.car(pdus.get_message(7)))["rx_time"] == pytest.approx((7, 7 * FRAME / 1.92e6), abs=1e-5)


def test_the_antennas_stay_aligned_through_locks():
    samples = otfs.Transmitter().test_pattern(8)
    rows, split = np.array([noisy(samples, 20, seed) for seed in range(2)]), blocks.vector_to_streams(8, 2)
    top, receiver, reports = connected([(split, 0), (split, 1)], "report")
    top.connect(blocks.vector_source_c(rows.T.ravel(), True, 2), blocks.throttle(16, 1e6), split)
    with running(top):
        for _ in range(4):
            top.lock(), top.unlock()
            time.sleep(0.02)
            wait_until(lambda goal=receiver.counters.frames_good + 10: receiver.counters.frames_good > goal)
    last = from_dict(reports.get_message(reports.num_messages() - 2))
    assert last["antenna_snr_db"] == pytest.approx([20, 20], abs=2) and last["delay_spread_s"] < 4e-7


@pytest.mark.parametrize("antennas", [0, 5, 1.5])
def test_the_number_of_antennas_is_checked(antennas):
    with pytest.raises(ValueError, match="antennas"):
        otfsmfic.receiver(antennas=antennas)
