# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks to and from audio."""

import sys
import time

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.air.audio_level import CLIPPED, SILENT
from otfsmfic.air.profile import frame_seconds
from support.flowgraphs import blocks, gr, otfsmfic, pmt, post, post_packets, run_chain, running, wait_until

from gnuradio.otfsmfic.runtime.notices import active_notices  # isort: skip

RATE = 48000

# Sends one packet to the real audio sink after some idle time, and ends.
DRIVER = """
import time
import pmt
from gnuradio import audio, gr, otfsmfic
top, transmitter = gr.top_block(), otfsmfic.transmitter("sound-1")
top.connect(transmitter, otfsmfic.to_audio("sound-1"), audio.sink(48000))
top.start(), time.sleep(0.3)
send = transmitter.framer.to_basic_block()._post
send(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(4, list(b"last"))))
send(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
top.wait()
"""


def whole(converter, samples):
    return np.concatenate([converter.convert(samples), converter.finish()], axis=-1)


def packets_in(audio, name):
    return [report.packet for report in otfs.Receiver(name).receive(whole(otfs.FromAudio(name), np.array(audio)))]


class Card(gr.sync_block):
    """A sink that takes only as many samples as the test allows."""

    def __init__(self):
        super().__init__("card", [np.float32], [])
        self.allowed, self.audio = 0, np.zeros(0, np.float32)

    def work(self, input_items, output_items):
        taken = input_items[0][: self.allowed - self.audio.size]
        self.audio = np.append(self.audio, taken)
        time.sleep(0.002)
        return taken.size

    def take(self, seconds):
        self.allowed += round(seconds * RATE)
        wait_until(lambda: self.audio.size == self.allowed, 20)


@pytest.mark.parametrize(("name", "rate"), [("sound-1", 44100), ("hf-1", 8000)])
def test_they_give_the_samples_of_the_array_classes(name, rate):
    samples = otfs.Transmitter(name).test_pattern(2)
    sink = run_chain(blocks.vector_source_c(samples), otfsmfic.to_audio(name, rate, live=False), blocks.vector_sink_f())
    audio = whole(otfs.ToAudio(name, rate), samples)
    np.testing.assert_allclose(sink.data(), audio, atol=1e-5)
    top, block, stereo = gr.top_block(), otfsmfic.from_audio(name, rate, antennas=2), np.array([audio, -audio / 2])
    sinks = [blocks.vector_sink_c() for _ in stereo]
    for port, row in enumerate(stereo):
        top.connect(blocks.vector_source_f(row), (block, port), sinks[port])
    top.run()
    np.testing.assert_allclose([each.data() for each in sinks], whole(otfs.FromAudio(name, rate), stereo), atol=1e-5)


def test_packets_cross_the_audio_with_limited_peaks_and_no_tags():
    top, audio, store = gr.top_block(), blocks.vector_sink_f(), blocks.message_debug()
    transmitter, block, receiver = otfsmfic.transmitter("hf-2"), otfsmfic.to_audio("hf-2"), otfsmfic.receiver("hf-2")
    top.connect(transmitter, block, otfsmfic.from_audio("hf-2"), receiver)
    top.connect(block, audio)
    top.msg_connect(receiver, "pdus", store, "store")
    post_packets(transmitter, [packet := bytes(range(256)) * 5])
    top.run()
    assert bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(0)))) == packet and not audio.tags()
    sound = np.array(audio.data())
    assert sound[abs(sound) > 1e-3].std() > 0.25 and not sound[-RATE:].any()  # it is 0.14 without a peak limit


@pytest.mark.parametrize(("mode", "burst"), [("bursts", "packet"), ("continuous", "packet"), ("bursts", "none")])
def test_a_sound_card_gets_silence_while_idle_and_a_packet_does_not_wait_behind_it(mode, burst):
    """The transmitter's buffer holds seconds of silence, and it follows each packet with a silent frame."""
    top, card, transmitter = gr.top_block(), Card(), otfsmfic.transmitter("hf-1", mode, burst=burst)
    top.connect(transmitter, otfsmfic.to_audio("hf-1"), card)
    seconds = frame_seconds(transmitter.profile)
    with running(top):
        card.take(0.2)
        for packet in (b"first", b"second"):
            post(transmitter, packet)
            time.sleep(0.15)
            card.take(seconds)
        card.allowed += RATE // 2  # the delay that the packets may have in all
        wait_until(lambda: packets_in(card.audio, "hf-1") == [b"first", b"second"], 20)


def test_no_silence_is_put_inside_a_burst_that_comes_slowly():
    samples = otfs.Transmitter("sound-1").transmit(b"slow")
    marks = [(0, "tx_sob"), (samples.size - 1, "tx_eob")]
    tags = [gr.python_to_tag({"offset": at, "key": pmt.intern(key), "value": pmt.PMT_T}) for at, key in marks]
    slow = blocks.throttle(gr.sizeof_gr_complex, samples.size / 0.5)
    slow.set_max_noutput_items(samples.size // 8)
    sink = run_chain(blocks.vector_source_c(samples, tags=tags), slow, otfsmfic.to_audio(), blocks.vector_sink_f())
    assert packets_in(sink.data(), "sound-1") == [b"slow"] and len(sink.data()) < 10 * RATE


@pytest.mark.parametrize(
    ("levels", "shown"),
    [([0, 0], SILENT), ([0, 0, 0.5], None), ([0.5, 3], CLIPPED), ([3, 0.5, 0.5, 0.5], None), ([np.nan], None)],
)
def test_a_warning_about_the_level_lasts_as_long_as_its_cause(levels, shown):
    audio = (np.repeat(levels, 16000) * np.sin(np.arange(16000 * len(levels)))).clip(-1, 1)
    block = otfsmfic.from_audio("hf-1", 8000)
    run_chain(blocks.vector_source_f(audio), block, blocks.null_sink(gr.sizeof_gr_complex))
    assert [line for _, line in block._block.notices.lines()] == [f"OTFS From Audio: {shown}"] * bool(shown)
    assert not shown or f"OTFS From Audio: {shown}" in active_notices()


@pytest.mark.parametrize("block", [otfsmfic.to_audio, otfsmfic.from_audio])
def test_a_radios_profile_and_too_low_a_rate_are_refused(block):
    with pytest.raises(ValueError, match="not for audio"):
        block("default")
    with pytest.raises(ValueError, match="too low"):
        block("sound-1", 8000)


def test_the_real_audio_sink_plays_the_last_packet_of_a_finite_stream(sound):
    with sound.recording() as played:
        sound.run(sys.executable, "-c", DRIVER)
        assert packets_in(played(), "sound-1") == [b"last"]
