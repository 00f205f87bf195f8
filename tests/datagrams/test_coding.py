# SPDX-License-Identifier: GPL-3.0-or-later
"""The datagrams' encoder and decoder, on a simulated clock and without the modem."""

import binascii
import itertools
import math

import numpy as np
import pytest

import otfsmfic as otfs
from otfsmfic.air.packets import Burst
from otfsmfic.datagrams import pacing
from otfsmfic.datagrams.decoder import DatagramDecoder, hold_seconds
from otfsmfic.datagrams.encoder import DatagramEncoder
from otfsmfic.datagrams.symbols import MODULUS, Symbol, read_symbol

MOBILE = otfs.Profile.load("mobile-2")
ODD_PROFILES = [
    otfs.Profile("bpsk", "1/3", M=48, N=16),
    otfs.Profile("256qam", "uncoded", M=512, N=128, air_format=2),
]


def numbered(count, size):
    return [number.to_bytes(4, "big") * (size // 4) for number in range(count)]


def sent(encoder, datagrams, period=0.0):
    """The packets with their starting times, for datagrams that arrive every ``period`` seconds."""
    packets, added = [], 0
    for slot in itertools.count():
        now = slot * encoder.sizes.packet_seconds
        while added < len(datagrams) and added * period <= now:
            encoder.backlog.add(datagrams[added], added * period)
            added += 1
        if packet := encoder.next_packet(now):
            packets.append((now, packet))
        if added == len(datagrams) and encoder.is_idle:
            return packets


def delivered(packets, decoder=None):
    decoder = decoder or DatagramDecoder()
    return [datagram for _, packet in packets for datagram in decoder.add(packet, 0)] + decoder.expire(math.inf)


@pytest.mark.parametrize("profile", [*map(otfs.Profile.load, otfs.PROFILES), *ODD_PROFILES])
def test_datagrams_of_any_size_arrive_unchanged_in_packets_that_fill_their_frames(profile, rng):
    encoder = DatagramEncoder(profile, 0.3, 600)
    room = encoder.sizes.symbol_bytes
    largest = min(int(200 * encoder.bytes_per_second), 65536)  # a slow link must send them all within the queue's time
    others = rng.integers(0, min(largest // 20, 3000), 20)
    sizes = [0, 0, 1, largest, *(min(room - each, 65536) for each in range(10)), *others, 0]
    datagrams = [rng.bytes(size) if index % 3 else bytes(int(size)) for index, size in enumerate(sizes)]
    packets = sent(encoder, datagrams)
    assert delivered(packets) == datagrams
    (burst := Burst(profile)).add(packets[-1][1])
    assert len(burst.payloads) * profile.frame_samples / profile.sample_rate == encoder.sizes.packet_seconds
    assert len(burst.payloads[-1].data) == profile.frame_bytes


@pytest.mark.parametrize("redundancy", [0, 0.05, 0.2, 0.3, 0.5, 1, 3])
def test_a_busy_link_has_the_redundancy_that_was_asked_for(redundancy):
    symbols = [read_symbol(packet) for _, packet in sent(DatagramEncoder(MOBILE, redundancy, 60), numbered(400, 1316))]
    repairs = sum(symbol.source_count > 0 for symbol in symbols)
    assert redundancy <= repairs / (len(symbols) - repairs) <= 1.05 * redundancy


def test_any_three_lost_packets_of_a_block_are_repaired():
    datagrams = numbered(7, 1316)
    packets = sent(DatagramEncoder(MOBILE, 0.3), datagrams)
    assert len(packets) == 13
    for kept in itertools.combinations(packets, 10):
        assert delivered(kept) == datagrams


@pytest.mark.parametrize(
    ("name", "size"), [("mobile-2", 1316), ("mobile-4", 1316), ("default", 1316), ("mobile-1", 64)]
)
def test_the_delivery_and_the_air_time_at_60_percent_load_and_5_percent_loss(name, size, rng):
    profile, decoder, datagrams = otfs.Profile.load(name), DatagramDecoder(), numbered(4000, size)
    encoder, period, delays = DatagramEncoder(profile, 0.3), 8 * size / (0.6 * profile.bit_rate), []
    for now, packet in sent(encoder, datagrams, period):
        for datagram in decoder.add(packet, math.inf) if rng.random() > 0.05 else ():
            delays.append(now + encoder.sizes.packet_seconds - period * int.from_bytes(datagram[:4], "big"))
    assert len(delays) > 0.99 * len(datagrams) and np.percentile(delays, 99) < 0.09


@pytest.mark.parametrize("seed", range(20))
def test_under_any_loss_datagrams_are_whole_in_order_and_counted(seed):
    rng, decoder = np.random.default_rng(seed), DatagramDecoder()
    datagrams = [number.to_bytes(4, "big") + rng.bytes(rng.choice([0, 200, 936, 3000])) for number in range(150)]
    packets = sent(DatagramEncoder(MOBILE, rng.choice([0, 0.1, 0.3, 2]), 60), datagrams, rng.choice([0, 0.01, 0.1]))
    is_lost = np.repeat(rng.random(len(packets)) < rng.uniform(0.05, 0.5), rng.integers(1, 5))
    got = delivered([packets[0], *itertools.compress(packets[1:], ~is_lost)], decoder)
    numbers = [datagrams.index(datagram) for datagram in got]
    assert numbers and numbers == sorted(set(numbers))
    counters = decoder.counters
    assert (counters.datagrams, counters.bytes, counters.senders) == (len(got), sum(map(len, got)), 1)
    assert counters.lost == numbers[-1] + 1 - len(got)


def test_only_a_gap_delays_a_datagram_and_only_until_no_repair_can_come():
    datagrams, decoder = numbered(8, 928), DatagramDecoder()
    times, packets = zip(*sent(DatagramEncoder(MOBILE, 0.3), datagrams, 0.0042), strict=True)
    assert [decoder.add(packets[index], 1.0) for index in (0, 1, 3, 4)] == [datagrams[:1], datagrams[1:2], [], []]
    assert decoder.expire(0.99) == [] and decoder.expire(1.0) == datagrams[3:5]
    # A repair that comes after all must not bring a datagram out of order.
    assert [datagram for packet in packets[5:] for datagram in decoder.add(packet, 2.0)] == datagrams[5:]
    assert (decoder.counters.lost, decoder.counters.repaired) == (1, 0)
    assert times[-1] - times[0] < hold_seconds(MOBILE)


def test_a_lone_datagram_is_sent_at_once_and_repaired_soon():
    decoder = DatagramDecoder()
    (first, _), (second, repair) = sent(DatagramEncoder(MOBILE, 0.3), [b"21.5"])
    assert first == 0 and second < 0.05
    assert decoder.add(repair, 0) == [b"21.5"] and decoder.counters.repaired == 1


def test_either_end_may_start_late_or_restart():
    datagrams = numbered(60, 1316)
    first, second = (sent(DatagramEncoder(MOBILE, 0.3), datagrams) for _ in range(2))
    for cut in range(30):
        late = delivered(first[cut:], decoder := DatagramDecoder())
        assert late == datagrams[-len(late) :] and len(late) >= len(datagrams) - cut and not decoder.counters.lost
        for restarted in (second, first)[: 1 + (cut > 13)]:  # the same packets again are a recording that loops
            got = delivered(first[1:cut] + restarted, decoder := DatagramDecoder())
            assert got[-60:] == datagrams and got[:-60] == delivered(first[1:cut])
            assert decoder.counters.senders == 1 + (cut > 1)


def test_two_senders_may_alternate_and_duplicates_are_ignored():
    a, b = numbered(30, 1316), numbered(30, 1000)
    packets = itertools.zip_longest(*(sent(DatagramEncoder(MOBILE, 0.3), each) for each in (a, b)))
    got = delivered([packet for pair in packets for packet in pair * 2 if packet])
    assert [each for each in got if len(each) == 1316] == a and [each for each in got if len(each) == 1000] == b


def test_the_numbers_wrap():
    encoder, decoder, datagrams = DatagramEncoder(MOBILE, 0.3), DatagramDecoder(), numbered(30, 1316)
    encoder.datagrams, encoder._block_start = MODULUS - 9, MODULUS - 15
    assert delivered(sent(encoder, datagrams)[:18] + sent(encoder, datagrams[:1]), decoder)[:10] == datagrams[:10]
    assert decoder.counters.senders == 1 and decoder.counters.lost == 20


def test_other_packets_and_impossible_symbols_do_no_harm(rng):
    decoder, datagrams = DatagramDecoder(), numbered(10, 1316)
    others = [b"\xf3" + rng.bytes(rng.integers(200)) for _ in range(300)]
    assert not delivered(enumerate(others), decoder) and decoder.counters.ignored == 300
    for _ in range(3000):
        fields = (rng.integers(12), rng.integers(2), rng.choice([0, 1, 2, 255]), rng.choice([0, 1, 2, 3, 255]))
        decoder.add(Symbol(*map(int, fields), rng.bytes(rng.choice([53, 60]))).packet(), 0)
    decoder.expire(math.inf)
    assert len(decoder._senders) <= 8 and delivered(sent(DatagramEncoder(MOBILE), datagrams), decoder) == datagrams


@pytest.mark.parametrize("size", [4, 1316, 60_000])
def test_input_faster_than_the_link_loses_its_oldest_datagrams(size):
    encoder, datagrams = DatagramEncoder(MOBILE, 0.3), numbered(10**6 // (size + 50), size)
    period = (size + 2) / encoder.bytes_per_second / 5
    packets = sent(encoder, datagrams, period)
    got = delivered(packets)
    assert got[-1] == datagrams[-1] and len(got) + encoder.backlog.dropped == len(datagrams) > len(got)
    assert packets[-1][0] < period * len(datagrams) + 0.55 + size / encoder.bytes_per_second


def test_datagrams_expire_while_the_link_stalls():
    encoder = DatagramEncoder(MOBILE)
    encoder.backlog.add(b"old", 0.0), encoder.backlog.add(b"new", 9.6)
    assert delivered([(10, encoder.next_packet(10.0))]) == [b"new"] and encoder.backlog.dropped == 1


def test_pacing_keeps_the_links_rate_and_does_not_make_up_for_a_long_stall(monkeypatch):
    clock, encoder, times = [0.0], DatagramEncoder(MOBILE, 0, 60), []
    monkeypatch.setattr(pacing, "monotonic", lambda: clock[0])
    monkeypatch.setattr(pacing, "sleep", lambda seconds: clock.append(clock.pop() + seconds + 0.001))
    encoder.backlog.add(bytes(60_000), 0.0)
    for _ in pacing.paced_packets(encoder, lambda: True):
        times.append(clock[0])
        clock[0] += 5.0 * (len(times) == 20)
    assert times[19] == pytest.approx(19 * 0.0042, abs=0.0011)
    assert times[-1] - times[20] == pytest.approx((len(times) - 21) * 0.0042 - 0.1, abs=0.003)


def test_the_last_block_is_repaired_without_waiting_for_more(monkeypatch):
    monkeypatch.setattr(pacing, "sleep", lambda seconds: None)
    encoder = DatagramEncoder(otfs.Profile.load("hf-1"), 0.3)
    encoder.backlog.add(b"73", pacing.monotonic())
    assert [packet is None for packet in pacing.paced_packets(encoder, lambda: True)] == [False, False]


def multiply(a, b):
    product = 0
    for bit in range(7, -1, -1):
        product = (product << 1) ^ (0x11D * (product >> 7)) ^ (a * (b >> bit & 1))
    return product


def test_the_packets_are_as_the_manual_specifies():
    encoder = DatagramEncoder(otfs.Profile.load("robust"), 0.5)
    encoder._sender = 0x010203
    packets = [packet for _, packet in sent(encoder, [b"hello", bytes(range(256)), b"world"])]
    for packet, fields in zip(packets, ("f30102030000000000", "f30102030000000001", "f30102030000000202"), strict=True):
        head = bytes.fromhex(fields)
        assert packet[:11] == head + binascii.crc_hqx(head, 0xFFFF).to_bytes(2, "big")
    room = len(packets[0]) - 11 - 3 - 7 - 2
    assert packets[0][9:] == bytes.fromhex(f"c88f 000000 c005 68656c6c6f {0x8000 + room:x}") + bytes(range(room))
    rest = bytes.fromhex(f"000001 {0x4000 + 256 - room:x}") + bytes(range(room, 256)) + b"\xc0\x05world"
    assert packets[1][11:].rstrip(b"\0") == rest
    # Each byte of symbol i is the value at x_i of one polynomial, whose degree is below the number of source symbols.
    # Here x is 0, 1 and 2.
    for first, second, repair in zip(*(packet[11:] for packet in packets), strict=True):
        assert repair == first ^ multiply(first ^ second, 2)
