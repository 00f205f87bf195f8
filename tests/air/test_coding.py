# SPDX-License-Identifier: GPL-3.0-or-later
import binascii
import io
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import otfsmfic as otfs
from otfsmfic import _native
from otfsmfic.air.coding.header import CODE_RATES, Header, OtherVersionError
from otfsmfic.air.coding.ldpc import LdpcCode
from otfsmfic.air.coding.symbol_code import SymbolCode
from otfsmfic.air.packets import MAX_PACKET_BYTES, Reassembler
from otfsmfic.files.transfer import MAX_FILE_BYTES, FileAssembler, file_packets
from support import probes

HEADER = Header("16qam", "1/2", True, False, False, 324, 7)


@pytest.mark.parametrize(
    ("graph", "lift"),
    [(1, z) for z in (32, 96, 80, 56, 72, 88, 208, 120)] + [(2, z) for z in (128, 96, 80, 112, 288, 88, 104, 120)],
)
@pytest.mark.parametrize("rate", [0.8, 0.15])
def test_the_encoder_matches_an_independent_one(graph, lift, rate, rng):
    py3gpp = pytest.importorskip("py3gpp")
    capacity = lift * (22 if graph == 1 else 10)
    bits = rng.integers(0, 2, capacity - 9, np.uint8)
    code = LdpcCode(bits.size, int(bits.size / rate), graph)
    block = np.r_[bits.astype(int), np.full(9, -1)][:, None]
    assert code.lift == lift
    assert_array_equal(
        _native.kernels.encode_ldpc(code, bits),
        py3gpp.nrRateMatchLDPC(py3gpp.nrLDPCEncode(block, graph), code.length, 0, "BPSK", 1),
    )


def test_the_decoder_works_near_capacity(rng):
    code, variance = LdpcCode(2624, 5248, 2), 10**-0.16  # Eb/N0 of 1.6 dB; capacity is at 0.2
    for bits in rng.integers(0, 2, (30, code.bits), np.uint8):
        seen = 1 - 2.0 * _native.kernels.encode_ldpc(code, bits) + rng.normal(0, variance**0.5, code.length)
        assert_array_equal(_native.kernels.decode_ldpc(code, 2 * seen / variance, 30, True)[0], bits)


def test_a_few_sure_but_wrong_bits_are_corrected(rng):
    code, bits = LdpcCode(2624, 5248, 2), rng.integers(0, 2, 2624)
    llr = 1000 - 2000.0 * _native.kernels.encode_ldpc(code, bits)
    llr[rng.choice(llr.size, 60)] *= -1
    decoded, _, _, satisfied = _native.kernels.decode_ldpc(code, llr, 30, True)
    assert satisfied and (decoded == bits).all()


def test_only_an_impatient_decoder_gives_up_on_noise(rng):
    code, llr = LdpcCode(2624, 5248, 2), rng.normal(size=5248)
    assert [_native.kernels.decode_ldpc(code, llr, 30, patient)[2] for patient in (False, True)] == [3, 30]


@pytest.mark.parametrize("rate", CODE_RATES.values())
def test_bytes_survive_any_length_of_code(rate, rng):
    for symbols, width in zip(rng.integers(256, 6000, 5), (1, 2, 4, 6, 8), strict=True):
        code = SymbolCode(int(symbols), width, Fraction(rate))
        data = rng.bytes(code.size)
        assert probes.decode_symbols(code, 5 - 10.0 * probes.encode_symbols(code, data, 9), 9, 30) == data
        assert 0.9 * rate < Fraction(8 * code.size, code.length) <= rate


def test_any_flipped_bit_spoils_a_header():
    assert Header.unpack(HEADER.pack()) == HEADER
    for bit in range(64):
        with pytest.raises(ValueError, match="CRC"):
            Header.unpack((int.from_bytes(HEADER.pack(), "big") ^ 1 << bit).to_bytes(8, "big"))


def test_fuzzed_headers_read_back_or_name_another_version(rng):
    read = 0
    for _ in range(3000):
        data = (body := rng.bytes(6)) + binascii.crc_hqx(body, 0xFFFF).to_bytes(2, "big")
        try:
            assert Header.unpack(data).pack() == data
            read += 1
        except OtherVersionError:
            pass
    assert read == pytest.approx(3000 / 8 * 5 / 8 * (6 / 8 + 9 / 32), rel=0.25)


def test_fuzzed_frames_give_only_whole_packets(rng):
    packets = [rng.bytes(size) for size in rng.integers(1, 100, 3000)]
    reassembler, sequence, whole, partial, delivered = Reassembler(), 2**20 - 50, [], 0, []
    for packet in packets:
        body = packet + binascii.crc32(packet).to_bytes(4, "big")
        starts, kept = range(0, len(body), 30), 0
        for start in starts:
            sequence = (sequence + 1) % 2**20
            if rng.random() > 0.1:
                header = replace(HEADER, first=start == 0, last=start == starts[-1], sequence=sequence)
                delivered += [each.data for each in reassembler.add(header, body[start : start + 30])]
                kept += 1
        whole += [packet] * (kept == len(starts))
        partial += 0 < kept < len(starts)
    assert delivered == whole
    assert 0.95 * partial <= reassembler.dropped <= partial  # two partial packets in a row can look like one


def test_a_packet_with_no_end_cannot_grow():
    reassembler = Reassembler()
    for sequence in range(500):
        assert not reassembler.add(replace(HEADER, first=sequence == 0, sequence=sequence), bytes(1000))
        assert len(reassembler._body or b"") <= MAX_PACKET_BYTES + 4
    assert reassembler.dropped == 1


@pytest.mark.parametrize("size", [0, 1, 3866, 3867, 50_000])
def test_shuffled_packets_give_the_file_and_its_exact_gaps(size, rng):
    data, copy, have = rng.bytes(size), bytearray(size), np.zeros(size, bool)
    packets = list(file_packets(io.BytesIO(data), otfs.Profile(), repeat=2))

    def write(offset, piece):
        copy[offset : offset + len(piece)], have[offset : offset + len(piece)] = piece, True

    assembler = FileAssembler(write)
    for index in rng.permutation(len(packets)):
        assembler.add(packets[index])
        edges = np.flatnonzero(np.diff(np.r_[True, have, True])).tolist()
        assert assembler.missing == list(zip(edges[::2], edges[1::2], strict=True))
        assert assembler.received == have.sum()
    assert assembler.whole and copy == data


def test_fuzzed_file_packets_stay_within_the_limit(rng):
    packet, ends = next(file_packets(io.BytesIO(bytes(100)), otfs.Profile())), []
    for _ in range(500):
        assembler = FileAssembler(lambda offset, piece: ends.append(offset + len(piece)))
        for _ in range(6):
            mutant = np.frombuffer(packet[: rng.integers(10, 200)], np.uint8).copy()
            mutant[rng.integers(0, min(18, mutant.size), 2)] = rng.integers(0, 256, 2)
            assembler.add(mutant.tobytes())
        assert all(end is None or start < end for start, end in assembler.missing)
    assert len(ends) > 20 and max(ends) <= MAX_FILE_BYTES
