# SPDX-License-Identifier: GPL-3.0-or-later
"""The datagram blocks. tests/datagrams tests their coding."""

import pytest

from otfsmfic.datagrams.encoder import DatagramEncoder
from support.flowgraphs import blocks, gr, otfsmfic, pmt, running, stored_packets, wait_until

DATAGRAMS = [bytes([number]) * size for number, size in enumerate([1316] * 8 + [0, 1, 5000])]


def post(block, data):
    block.to_basic_block()._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data))))


def end_input(block):
    block.to_basic_block()._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


def stored(top, block, port="pdus"):
    top.msg_connect(block, port, store := blocks.message_debug(), "store")
    return store


def test_datagrams_cross_a_link_that_loses_a_frame_and_the_flowgraph_ends_with_its_input():
    top, encoder, decoder = gr.top_block(), otfsmfic.datagram_encoder("mobile-2"), otfsmfic.datagram_decoder("mobile-2")
    transmitter, receiver = otfsmfic.transmitter("mobile-2", burst="none"), otfsmfic.receiver("mobile-2")
    frame = transmitter.profile.frame_samples
    gains = blocks.vector_source_c([1] * 2 * frame + [0] * frame + [1] * 40 * frame, True)
    top.connect(transmitter, fade := blocks.multiply_cc(), receiver)
    top.connect(gains, (fade, 1))
    top.msg_connect(encoder, "pdus", transmitter, "pdus")
    top.msg_connect(receiver, "pdus", decoder, "pdus")
    store, reports = stored(top, decoder), stored(top, decoder, "report")
    for datagram in DATAGRAMS:
        post(encoder, datagram)
    end_input(encoder)
    top.run()
    assert stored_packets(store) == DATAGRAMS and encoder.datagrams == len(DATAGRAMS) and not encoder.dropped
    assert receiver.counters.frames_lost == 1 and decoder.counters["repaired"] in (1, 2)
    report = pmt.to_python(reports.get_message(reports.num_messages() - 1))
    assert report.items() > decoder.counters.items() and report["bytes"] == sum(map(len, DATAGRAMS))


def test_the_encoder_counts_what_it_drops_and_keeps_the_newest():
    top, encoder, decoder = gr.top_block(), otfsmfic.datagram_encoder("fast", 0, 0.1), otfsmfic.datagram_decoder()
    top.msg_connect(encoder, "pdus", decoder, "pdus")
    store, datagrams = stored(top, decoder), [bytes([number]) * 1000 for number in range(200)]
    encoder.to_basic_block()._post(pmt.intern("pdus"), pmt.intern("no PDU"))
    for datagram in [bytes(65537), *datagrams]:
        post(encoder, datagram)
    end_input(encoder)
    top.run()
    got = stored_packets(store)
    assert got == sorted(set(got) & set(datagrams)) and len(got) < 100 and got[-1] > datagrams[160]
    assert encoder.dropped == 2 + len(datagrams) - len(got)


def test_the_decoder_stops_waiting_for_a_repair_when_the_link_is_silent_also_after_a_restart():
    top, decoder = gr.top_block(), otfsmfic.datagram_decoder()
    store = stored(top, decoder)
    for count in (1, 2):
        encoder, packets = DatagramEncoder(otfsmfic.transmitter().profile, 0.3), []
        for datagram in (b"lost", b"held"):
            encoder.backlog.add(datagram, 0)
            packets.append(encoder.next_packet(0))
        with running(top):
            post(decoder, packets[1])
            wait_until(lambda count=count: stored_packets(store) == [b"held"] * count, 20)


@pytest.mark.parametrize(
    ("arguments", "message"), [((4,), "redundancy must be"), ((0.3, 0.001), "queue's length"), (("x",), "the text")]
)
def test_bad_settings_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        otfsmfic.datagram_encoder("default", *arguments)
