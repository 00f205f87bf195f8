# SPDX-License-Identifier: GPL-3.0-or-later
"""A file is verified and never mixed with another, and a live stream is followed. All at the level of packets."""

import io
import itertools
import zlib

import pytest

import otfsmfic as otfs
from otfsmfic._bit_fields import pack_fields
from otfsmfic.files import erasure
from otfsmfic.files.ranges import Ranges
from otfsmfic.files.transfer import FileAssembler, file_packets
from support.transfers import assembled, from_file, from_pipe


@pytest.fixture(params=[0, 0.2])
def redundancy(request, monkeypatch):
    if request.param:
        pytest.importorskip("raptorq")
    monkeypatch.setattr(erasure, "_MAX_SYMBOLS", 20)  # so that small files have several blocks
    return request.param


def flipped(packet):
    return packet[:20] + bytes([packet[20] ^ 1]) + packet[21:]


def version_1_pipe(pieces):
    ends = list(itertools.accumulate(map(len, pieces)))
    sizes = [2**40 - 1] * (len(pieces) - 1) + ends[-1:]
    return [
        b"OTF\x01rand" + pack_fields((end - len(piece), size), (40, 40)) + piece
        for piece, end, size in zip(pieces, ends, sizes, strict=True)
    ]


def version_2(file_id, blocks):
    """As the released sender made them, with symbols of 304 bytes."""
    raptorq, offset, packets = pytest.importorskip("raptorq"), 0, []
    for index, block in enumerate(blocks):
        for number, symbol in enumerate(raptorq.Encoder.with_defaults(block or b"\0", 304).get_encoded_packets(2)):
            fields = (0xF2, file_id, offset, len(block), index == len(blocks) - 1, number)
            packets.append(pack_fields(fields, (8, 15, 34, 23, 1, 15)) + symbol[4:])
        offset += len(block)
    return packets


def same_low_bits(data, rng):
    """Another file of this size, whose CRC has the same 15 low bits."""
    start = rng.bytes(len(data) - 3)
    crc, wanted, ends = zlib.crc32(start), zlib.crc32(data), (n.to_bytes(3, "big") for n in itertools.count())
    return start + next(end for end in ends if (zlib.crc32(end, crc) ^ wanted) % 2**15 == 0)


def test_ranges_give_the_crc_in_any_order(rng):
    for _ in range(20):
        data, ranges = rng.bytes(int(rng.integers(1, 5000))), Ranges()
        while gaps := ranges.gaps(0, len(data)):
            low, high = gaps[rng.integers(len(gaps))]
            start = max(int(rng.integers(low - 300, high)), low)
            ranges.add(start, data[start : min(start + int(rng.integers(1, 900)), high)])
        assert (ranges.crc, ranges.total, len(ranges)) == (zlib.crc32(data), len(data), 1)


@pytest.mark.parametrize("in_order", [False, True])
@pytest.mark.parametrize("send", [from_file, from_pipe])
def test_one_wrong_bit_is_noticed(send, in_order, redundancy, rng):
    packets = send(data := rng.bytes(15_000), redundancy=redundancy)
    assembler, copy = assembled(packets, in_order)
    assert assembler.whole and assembler.file.verified and copy == data
    assembler, _ = assembled([packets[0], flipped(packets[1]), *packets[2:]], in_order)
    assert assembler.file.complete and not assembler.whole


@pytest.mark.parametrize("send", [from_file, from_pipe])
@pytest.mark.parametrize("size", [0, 5, 7000])
def test_with_redundancy_any_one_packet_may_be_lost(send, size, rng):
    pytest.importorskip("raptorq")
    packets = send(data := rng.bytes(size), redundancy=0.01)
    for lost in range(len(packets)):
        assembler, copy = assembled(packets[:lost] + packets[lost + 1 :])
        assert assembler.whole and assembler.file.verified and copy == data


@pytest.mark.parametrize("place", [70_000, 149_999, 0])
def test_the_sender_stops_before_it_sends_a_changed_byte(place, redundancy, rng):
    stream, sent = io.BytesIO(data := rng.bytes(150_000)), []
    packets = file_packets(stream, otfs.Profile(), 2, redundancy)
    sent.append(next(packets))
    stream.getbuffer()[place] ^= 1
    with pytest.raises(ValueError, match="changed while it was being sent"):
        sent.extend(packets)
    assert set(sent) <= set(from_file(data, repeat=2, redundancy=redundancy))


def test_a_file_that_grows_is_sent_as_it_was(rng):
    packets = file_packets(stream := io.BytesIO(data := rng.bytes(9000)), otfs.Profile(), 2)
    stream.seek(0, io.SEEK_END), stream.write(b"more"), stream.seek(0)
    assembler, copy = assembled(packets)
    assert assembler.whole and copy == data


@pytest.mark.parametrize("lengths", [[0], [100], [3000], [100, 0], [3040, 3040], [6080, 6080, 77], [6080, 6080]])
def test_a_released_pipe_opens_whole_although_its_id_is_random(lengths, rng, monkeypatch):
    monkeypatch.setattr(erasure, "_MAX_SYMBOLS", 20)
    pieces = [rng.bytes(length) for length in lengths]
    for send in (version_1_pipe, lambda pieces: version_2(12345, pieces)):
        assembler, copy = assembled(send(pieces))
        assert assembler.whole and assembler.file.verified is None and copy == b"".join(pieces)


def test_a_released_file_with_redundancy_is_verified_by_its_15_bits(rng, monkeypatch):
    monkeypatch.setattr(erasure, "_MAX_SYMBOLS", 20)
    data = rng.bytes(7000)
    packets = version_2(zlib.crc32(data), [data[: 12 * 304], data[12 * 304 :]])
    assert assembled(packets[1:])[0].file.verified and not assembled([flipped(packets[0]), *packets[1:]])[0].whole


@pytest.mark.parametrize("released", [False, True])
def test_files_are_not_mixed_because_15_bits_agree(released, rng):
    pytest.importorskip("raptorq")
    data = rng.bytes(3000)
    first, second = (
        version_2(zlib.crc32(each), [each]) if released else from_file(each, redundancy=0.2)
        for each in (data, same_low_bits(data, rng))
    )
    assembler, copy = assembled(first[:5] + second[0 if released else 5 :])
    assert not assembler.whole and assembler.other_files and data.startswith(copy)


def test_a_file_with_and_without_redundancy_is_the_same_file(rng):
    pytest.importorskip("raptorq")
    data = rng.bytes(9000)
    assembler, copy = assembled(from_file(data)[1:] + from_file(data, redundancy=0.2)[:15])
    assert assembler.whole and copy == data


def test_only_what_is_new_is_of_use(redundancy, rng):
    packets, assembler = from_file(rng.bytes(15_000), redundancy=redundancy), FileAssembler(lambda *_: None)
    part = packets[1::2]
    assert sum(map(assembler.add, part)) >= len(part) - 1
    assert not any(map(assembler.add, [*part, *from_file(b"other"), *from_pipe(b"other"), b"junk", *part]))
    assert assembler.add(packets[0])
    assembler.finish()


@pytest.mark.parametrize("size", [5, 9000])
@pytest.mark.parametrize("is_cut", [False, True])
def test_a_restarted_stream_is_followed_only_on_request(size, is_cut, redundancy):
    first, second = from_pipe(b"A" * 9000, 1, redundancy=redundancy), from_pipe(b"B" * size, 2, redundancy=redundancy)
    first = first[:2] if is_cut else first
    start = assembled(first, True)[1]
    assembler, copy = assembled(first + second, True, follow=True)
    assert copy == start + b"B" * size and (assembler.whole, assembler.switches) == (not is_cut, 1)
    assert assembled(first + second, True)[1] == start


def test_a_file_is_neither_left_for_a_stream_nor_added_to_one(redundancy):
    file, stream = (send(b"A" * 9000, redundancy=redundancy) for send in (from_file, from_pipe))
    for first, second in ((file, stream), (stream, file)):
        assembler, copy = assembled(first[:2] + second + first[2:], True, follow=True)
        assert assembler.whole and copy == b"A" * 9000


def test_of_two_live_senders_the_first_keeps_the_output():
    first, second = from_pipe(b"A" * 20_000, 1), from_pipe(b"B" * 20_000, 2)
    assembler, copy = assembled(itertools.chain(*zip(first, second, strict=True)), True, follow=True)
    assert (copy.count(b"A"), copy.count(b"B"), assembler.whole) == (20_000, 3866, False)
