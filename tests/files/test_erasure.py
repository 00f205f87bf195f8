# SPDX-License-Identifier: GPL-3.0-or-later
"""Files with redundancy."""

import itertools
import os
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.files import erasure, headers
from otfsmfic.files.transfer import PAUSE, FileAssembler, file_packets
from support.air import run_command
from support.transfers import assembled, from_file

pytest.importorskip("raptorq")
SYMBOL = 306


def coded(data, profile="default", **options):
    return from_file(data, profile, **{"redundancy": 0.2} | options)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(erasure, "_MAX_SYMBOLS", 100)


LOSSES = [*itertools.product([1, 20, 1000], otfs.PROFILES[:7]), (20, "hf-1"), (20, "sound-1")]


@pytest.mark.parametrize(("run", "profile"), LOSSES)
def test_a_tenth_of_the_frames_may_be_lost(profile, run, cli, rng):
    frame_bytes = otfs.Profile.load(profile).frame_bytes
    Path("file").write_bytes(data := rng.bytes(200 * frame_bytes))
    for name, more in (("plain.cs8", []), ("air.cs8", ["--redundancy", 0.2])):
        assert cli("tx", "file", "-o", name, "--profile", profile, *more)[0] == 0
    most = max(1.35, 1.2 / (1 - 24 / frame_bytes))  # each frame has a header, which counts in a very small one
    assert os.path.getsize("air.cs8") <= most * os.path.getsize("plain.cs8")
    frames = np.fromfile("air.cs8", np.int8).reshape(-1, 2 * otfs.Profile.load(profile).frame_samples)
    starts = rng.permutation(np.arange(0, len(frames), min(run, len(frames) // 10)))
    frames[(starts[:, None] + np.arange(min(run, len(frames) // 10))).ravel()[: len(frames) // 10] % len(frames)] = 0
    frames.tofile("air.cs8")
    status, _, said = cli("rx", "air.cs8", "-o", "copy")
    assert status == 0 and Path("copy").read_bytes() == data and f"The profile is {profile}." in said


@pytest.mark.parametrize("size", [0, 1, SYMBOL - 1, SYMBOL, SYMBOL + 1, 8192 * SYMBOL, 8192 * SYMBOL + 1, 6_000_000])
@pytest.mark.parametrize("in_order", [False, True])
def test_any_size_arrives_without_its_first_packet(size, in_order, rng):
    packets = coded(data := rng.bytes(size))
    assembler, copy = assembled([packet for number, packet in enumerate(packets) if number % 10], in_order)
    assert assembler.whole and copy == data and not assembler.ignored


def test_past_repair_a_lost_frame_costs_only_its_own_bytes(rng):
    packets = coded(data := rng.bytes(SYMBOL * 10))
    assembler, copy = assembled([packet for number, packet in enumerate(packets) if number not in (2, 3, 7)])
    assert assembler.missing == [(2 * SYMBOL, 4 * SYMBOL), (7 * SYMBOL, 8 * SYMBOL)]
    assert copy[8 * SYMBOL :] == data[8 * SYMBOL :]


def test_tiny_frames_share_a_symbol_and_repeats_add_up(rng):
    packets = coded(data := rng.bytes(1000), otfs.Profile("bpsk", "1/3", M=45, N=17, max_delay=6), repeat=2)
    half = len(packets) // 2
    assert assembled(packets[: half // 2] + packets[half + half // 2 :])[1] == data


def test_a_pipe_is_coded_as_it_comes():
    reader, writer = os.pipe()
    with open(reader, "rb") as stream:
        packets = file_packets(stream, otfs.Profile(), redundancy=0.2)
        os.write(writer, b"21.5\n")
        first = list(iter(packets.__next__, PAUSE))
        os.close(writer)
        assert len(first) == 2 and assembled(first[1:])[1] == b"21.5\n" and assembled(first + list(packets))[0].whole
    sent = run_command("tx", "-", "-o", "-", "--redundancy", 0.5, "--profile", "mobile-4", input=bytes(99_999)).stdout
    assert run_command("rx", "-", "-o", "-", input=sent).stdout == bytes(99_999)


def test_other_packets_neither_start_a_file_nor_fill_the_memory(rng):
    junk = [bytes([0xF2 + n % 6]) + rng.bytes(int(rng.integers(2400))) for n in range(2000)]
    assembler, copy = assembled(junk + coded(b"file" * 500) + junk)
    assert (copy, assembler.ignored) == (b"file" * 500, 4000)

    assembler = FileAssembler(lambda *_: None)
    tracemalloc.start()
    for number in range(20_000):  # of blocks that claim the most, and never get enough symbols
        assembler.add(headers.coded_header(1, False, number // 2000 << 23, 8_000_000, False, number) + bytes(2048))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assembler.finish()
    assert peak < 10e6


@pytest.mark.parametrize("share", ["-0.1", "20", "nan"])
def test_a_bad_ratio_is_refused(share, cli):
    Path("file").write_bytes(b"x")
    status, _, said = cli("tx", "file", "-o", "a.cf32", f"--redundancy={share}")
    assert status == 2 and "a ratio such as 0.2" in said


@pytest.mark.parametrize("max_ranges", [100_000, 20])
def test_repetitions_add_up_in_every_block(max_ranges, small_blocks, rng, tmp_path, monkeypatch):
    for module in ("ranges", "incoming"):
        monkeypatch.setattr(f"otfsmfic.files.{module}.MAX_RANGES", max_ranges)
    monkeypatch.setattr(erasure, "_MAX_SYMBOLS", 100 if max_ranges > 20 else 20)
    packets = coded(data := rng.bytes(500 * SYMBOL), repeat=4)
    assembler, copy = assembled([packet for packet in packets if rng.random() > 0.45], spool_folder=tmp_path)
    assert assembler.whole and copy == data and not os.listdir(tmp_path)


def test_each_repetition_has_new_repair_symbols(small_blocks, rng):
    packets = coded(data := rng.bytes(200 * SYMBOL), repeat=6)
    assert assembled([packet for packet in packets if headers.read_packet(packet).number >= 100])[1] == data
    assert len(set(coded(b"x", repeat=50))) == 4


def test_repetitions_add_up_without_the_library(small_blocks, rng, monkeypatch):
    packets = coded(data := rng.bytes(200 * SYMBOL), repeat=2, redundancy=1)
    monkeypatch.setitem(sys.modules, "raptorq", None)
    with pytest.warns(RuntimeWarning, match="only to send or repair files with --redundancy.*needs Rust"):
        assert assembled(packets[1:])[1] == data


def test_without_room_for_the_symbols_the_data_is_still_written(small_blocks, rng, tmp_path):
    packets = coded(data := rng.bytes(200 * SYMBOL))
    with pytest.warns(RuntimeWarning, match="symbols cannot be kept"):
        assembler, copy = assembled(packets[30:], spool_folder=tmp_path / "missing")
    assert assembler.missing == [(0, 30 * SYMBOL)] and copy[30 * SYMBOL :] == data[30 * SYMBOL :]
