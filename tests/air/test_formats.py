# SPDX-License-Identifier: GPL-3.0-or-later
"""The description of an air format is all that the transmitter and the receiver know of it."""

from dataclasses import replace
from pathlib import Path

import pytest

import otfsmfic as otfs
from otfsmfic.air.formats import AIR_FORMATS
from otfsmfic.air.layout import layout_of
from otfsmfic.air.profile import distinct_waveforms
from support.air import noisy


@pytest.mark.parametrize("waveform", [1, 2])
@pytest.mark.parametrize("framing", [1, 2])
def test_a_new_format_needs_only_its_description(waveform, framing, monkeypatch, rng):
    """It takes the pilot and the pulse from one released format, and the header and the packets from either."""
    keys = ("header_widths", "code_rates", "packets_share_frames")
    mixed = replace(AIR_FORMATS[waveform], version=3, **{key: getattr(AIR_FORMATS[framing], key) for key in keys})
    monkeypatch.setitem(AIR_FORMATS, 3, mixed)
    layout_of.cache_clear()
    new, released = (otfs.Profile("qpsk", air_format=version) for version in (3, waveform))
    packets = [rng.bytes(size) for size in (9, 9, 9, 500)]
    samples = noisy(otfs.Transmitter(new).transmit(packets), 20)
    frames, older = otfs.Receiver(new).receive(samples), otfs.Receiver(released)
    assert [packet for frame in frames for packet in frame.packets] == packets
    assert (len(frames[0].packets) == 3) == mixed.packets_share_frames
    assert new.frame_samples == released.frame_samples
    older.receive(samples)
    assert (older.counters.other_versions, older.counters.packets) == (len(frames), 0)


def test_the_profile_files_are_the_listed_ones():
    folder = Path(otfs.__file__).with_name("air") / "profiles"
    assert sorted(path.stem for path in folder.iterdir()) == sorted(otfs.PROFILES)


def test_one_receiver_for_each_waveform_decodes_every_built_in_profile():
    assert len(waveforms := distinct_waveforms()) == 4
    for name in otfs.PROFILES:
        samples = otfs.Transmitter(name).transmit(b"x")
        assert [frame.packet for each in waveforms for frame in otfs.Receiver(each).receive(samples)] == [b"x"]
