# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings of several antennas."""

import json
import os
import threading
import time
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from otfsmfic.air.resample import resampled, shifted
from otfsmfic.files.antennas import combined
from otfsmfic.files.recordings import Recording, read_recording, write_recording
from support.frames import gaussian

SAMPLES = gaussian(np.random.default_rng(0), 3 * 100_000).reshape(3, -1).astype(np.complex64)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def joined(chunks):
    return np.concatenate(list(chunks), axis=-1)


def read(*names, give_up=lambda: False, **options):
    with ExitStack() as stack:
        opened = {name: stack.enter_context(read_recording(name, give_up=give_up, **options)) for name in names}
        recording = combined(opened, give_up)
        return recording, joined(recording.chunks)


def write_sigmf(data, captures=()):
    fields = {"core:datatype": "cf32_le", "core:num_channels": 3, "core:version": "1.0.0"}
    Path("a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures, "annotations": []}))
    Path("a.sigmf-data").write_bytes(data)


def test_sigmf_channels_are_those_that_the_sigmf_library_reads():
    sigmf = pytest.importorskip("sigmf")
    write_sigmf(SAMPLES.T.tobytes())
    recording, samples = read("a")
    assert recording.antennas == 3
    assert_array_equal(samples, sigmf.sigmffile.fromfile("a", skip_checksum=True)[:].T)


def test_a_captures_header_follows_whole_samples_of_all_channels():
    pytest.importorskip("sigmf")
    captures = [{"core:sample_start": 0}, {"core:sample_start": 10, "core:header_bytes": 4}]
    write_sigmf(SAMPLES.T[:10].tobytes() + b"head" + SAMPLES.T[10:].tobytes(), captures)
    assert_array_equal(read("a")[1], SAMPLES)


def test_a_raw_file_is_interleaved_and_may_end_within_a_sample():
    SAMPLES.T.ravel()[:-1].tofile("a.cf32")
    with pytest.warns(RuntimeWarning, match="part of a sample"):
        assert_array_equal(read("a.cf32", raw_antennas=3)[1], SAMPLES[:, :-1])


@pytest.mark.parametrize("seed", range(20))
def test_no_sample_is_lost_or_moved_whatever_the_chunks_and_lengths(seed):
    rng, expected, recordings = np.random.default_rng(seed), SAMPLES[:, :500].copy(), {}
    for name, row, length in zip("abc", expected, rng.permutation([500, *rng.integers(0, 500, 2)]), strict=True):
        chunks = np.split(row[:length].copy(), np.sort(rng.integers(0, length + 1, 8)))
        recordings[name], row[length:] = Recording(None, iter(chunks), lambda: rng.random() < 0.8), 0
    with pytest.warns(RuntimeWarning, match="has 500. .* extended with zeros") as caught:
        assert_array_equal(joined(combined(recordings, lambda: False).chunks), expected)
    assert len(caught) == 2


def test_the_other_antennas_go_on_after_a_damaged_recording():
    def damaged():
        yield SAMPLES[0, :10]
        raise ValueError("a: the archive is damaged")

    parts = {"a": Recording(None, damaged(), lambda: True), "b": Recording(None, iter(SAMPLES[1:2]), lambda: True)}
    with pytest.warns(RuntimeWarning, match="damaged|a has 10 samples"):
        assert_array_equal(joined(combined(parts, lambda: False).chunks)[1], SAMPLES[1])


def test_the_rate_and_the_centre_must_agree_where_they_are_given():
    pytest.importorskip("sigmf")
    for name, rate, centre in [("a.sigmf", 2e6, 915e6), ("b.sigmf", 2e6, 916e6), ("c.wav", 3e6, None)]:
        write_recording(name, [SAMPLES[0, :9]], rate, frequency=centre)
    SAMPLES[0, :9].tofile("plain.cf32")
    recording, _ = read("plain.cf32", "a.sigmf")
    assert (recording.sample_rate, recording.centres) == (2e6, (915e6,))
    with pytest.raises(ValueError, match=r"a.sigmf has a sample rate of 2 MS/s, but c.wav has 3 MS/s"):
        read("a.sigmf", "c.wav")
    with pytest.raises(ValueError, match=r"a.sigmf is centred at 915 MHz, but b.sigmf at 916 MHz"):
        read("a.sigmf", "b.sigmf")
    assert read("a.sigmf", "b.sigmf", overridden=["centre"])[0].antennas == 2


def test_one_program_may_fill_two_pipes_in_turn():
    def write():
        for name, row in zip(names, SAMPLES, strict=False):
            Path(name).write_bytes(row.tobytes())

    for name in (names := ("a.cf32", "b.cf32")):
        os.mkfifo(name)
    threading.Thread(target=write, daemon=True).start()
    deadline = time.monotonic() + 20
    assert_array_equal(read(*names, give_up=lambda: time.monotonic() > deadline)[1], SAMPLES[:2])


def test_giving_up_on_an_idle_pipe_keeps_the_other_antennas_samples():
    os.mkfifo("a.cf32")
    SAMPLES[1].tofile("b.cf32")
    with pytest.warns(RuntimeWarning, match="a.cf32 has 0 samples"):
        assert_array_equal(read("a.cf32", "b.cf32", give_up=lambda: True)[1], [0 * SAMPLES[1], SAMPLES[1]])


def test_each_antenna_is_tuned_and_resampled_as_it_would_be_alone():
    def converted(samples, antennas):
        return joined(resampled(shifted(np.split(samples, [7, 7, 40_000], -1), 0.1), Fraction(3, 5), antennas))

    np.testing.assert_allclose(converted(SAMPLES, 3), [converted(row, 1) for row in SAMPLES], atol=1e-5)
