# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter written from docs/air-format.md alone, with py3gpp's LDPC, and a stored recording."""

import binascii
import hashlib
import importlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import otfsmfic as otfs
from otfsmfic.air.coding.header import Header
from otfsmfic.air.layout import layout_of
from otfsmfic.air.packets import Burst, Framer
from otfsmfic.air.transmitter import Shaper
from support.transfers import from_pipe


def chirp(length):
    return np.exp(1j * np.pi * np.arange(length) * (np.arange(length) + length % 2) / length)


def field(data, lift, symbols, width, unsent=2):
    py3gpp = pytest.importorskip("py3gpp")
    block = np.full((10 * lift, 1), -1)
    block[: 8 * len(data), 0] = np.unpackbits(np.frombuffer(data, np.uint8))
    name = {2: "QPSK", 4: "16QAM"}[width]
    # py3gpp's public encoder takes the wrong set of shifts for a block as short as the header.
    encoder = importlib.import_module("py3gpp.nrLDPCEncode")
    word = encoder._encode_thangaraj(
        encoder._load_basegraph({11: 5, 256: 0, 288: 4}[lift], 2), lift, block[:, 0].clip(0)
    )
    word = np.r_[block[:, 0], word[10 * lift :]].astype(int)[unsent * lift :, None]
    if unsent:
        coded = py3gpp.nrRateMatchLDPC(word, symbols * width, 0, name, 1).reshape(-1, width)
    else:
        coded = word[word >= 0][: symbols * width].reshape(width, -1).T
    return coded


def points(coded, sequence):
    symbols, width = coded.shape
    labels = np.c_[coded[:, ::2], coded[:, 1::2]].ravel()
    c = [1] * 15
    while len(c) < 15 + 97 * sequence + labels.size:
        c.append(c[-14] ^ c[-15])
    signs = 1 - 2 * (labels ^ c[15 + 97 * sequence :]).reshape(symbols, 2, width // 2)
    axes = signs[..., 0] / np.sqrt(2) if width == 2 else signs[..., 0] * (2 + signs[..., 1]) / np.sqrt(10)
    return axes @ [1, 1j]


def with_crcs(header_bits, body, capacity):
    header = int(header_bits.replace(" ", ""), 2).to_bytes(6, "big")
    header += binascii.crc_hqx(header, 0xFFFF).to_bytes(2, "big")
    payload = body.ljust(capacity, b"\0")
    return header, payload + binascii.crc32(header + payload).to_bytes(4, "big")


def shaped(symbols, span, beta):
    t = np.arange(-2 * span, 2 * span + 1) / 2 + 1e-9
    pulse = np.sin(np.pi * t * (1 - beta)) + 4 * beta * t * np.cos(np.pi * t * (1 + beta))
    return 0.2 * np.convolve(np.kron(symbols, [1, 0]), pulse / (np.pi * t * (1 - (4 * beta * t) ** 2)), "same")


def test_the_document_gives_our_samples():
    packet, sequence = b"hello", 3
    body = packet + binascii.crc32(packet).to_bytes(4, "big")
    header, payload = with_crcs(f"001 010 010 1 1 0 {len(body):016b} {sequence:020b}", body, 324)

    grid = np.zeros((32, 64), complex)
    grid[:, :4] = points(field(header, 11, 128, 2), 0).reshape(32, 4)
    grid[:, 4:45] = points(field(payload, 288, 1312, 4), sequence).reshape(32, 41)
    slots = np.fft.ifft(grid, axis=0, norm="ortho")
    slots[:, 45:] = np.outer(chirp(32), chirp(10)[(np.arange(19) + 1) % 10])
    symbols = np.r_[np.zeros(8), chirp(64), chirp(64).conj(), slots.ravel()[-19:], slots.ravel(), np.zeros(21)]

    transmitter = otfs.Transmitter()
    transmitter.test_pattern(sequence)
    assert_allclose(transmitter.transmit(packet), shaped(symbols, 8, 0.35), atol=1e-5)


@pytest.mark.parametrize("is_pattern", [False, True])
def test_the_document_gives_the_samples_of_version_2(is_pattern):
    body = bytes([0xC0, 5]) + b"hello" + bytes([0xC0, 2]) + b"to"
    body = hashlib.shake_128(bytes([0, 0, 0, 3])).digest(632) if is_pattern else body
    header, payload = with_crcs(f"010 001 00111 {is_pattern:b} {len(body):016b} {3:020b}", body, 632)

    grid = np.zeros((40, 120), complex)
    grid[:, :3] = points(field(header, 11, 120, 2), 0).reshape(40, 3)
    blocks = [field(half, 256, 2120, 2, unsent=0) for half in (payload[:318], payload[318:])]
    grid[:, 3:109] = points(np.stack(blocks, axis=1).reshape(-1, 2), 3).reshape(40, 106)
    slots = np.fft.ifft(grid, axis=0, norm="ortho")
    slots[:, 109:] = np.outer(chirp(40), [1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1])
    symbols = np.r_[np.zeros(14), chirp(90), chirp(90).conj(), slots.ravel()[-16:], slots.ravel(), np.zeros(30)]

    transmitter = otfs.Transmitter("mobile-1")
    transmitter.test_pattern(3)
    samples = transmitter.test_pattern() if is_pattern else transmitter.transmit([b"hello", b"to"])
    assert_allclose(samples, shaped(symbols, 14, 0.12), atol=1e-5)


def vector_of(name):
    """The figures of the document's test vector, from our transmitter."""
    profile, samples = otfs.Profile.load(name), otfs.Transmitter(name).transmit(b"hello")
    layout, burst = layout_of(profile), Burst(profile)
    burst.add(b"hello")
    (piece,), (grid,) = burst.payloads, Framer(profile).frames(burst)
    header = Header(profile.modulation, profile.code_rate, *piece[:2], False, len(piece.data), 0, profile.air_format)
    crc = binascii.crc32(header.pack() + piece.data.ljust(profile.frame_bytes, b"\0"))
    labels = (
        otfs.Constellation("qpsk").bits(grid.reshape(profile.N, -1)[:, : layout.header_rows].ravel()),
        otfs.Constellation(profile.modulation).bits(grid[layout.payload_index]),
    )
    return {
        "Header": header.pack().hex(),
        "Payload bytes in use": piece.data.hex(),
        "Frame's CRC-32": f"{crc:08x}",
        "Header's first 64 label bits": np.packbits(labels[0][:64]).tobytes().hex(),
        "Payload's first 64 label bits": np.packbits(labels[1][:64]).tobytes().hex(),
        "Payload's last 64 label bits": np.packbits(labels[1][-64:]).tobytes().hex(),
        "Number of samples": str(samples.size),
        **{f"Sample {index}": f"{samples[index]:.4f}" for index in (101, 1001, 4001)},
    }


def test_the_documents_test_vector():
    text = (Path(__file__).parents[2] / "docs/air-format.md").read_text()
    first, second = vector_of("default"), vector_of("mobile-2")
    for key in first:
        assert f"| {key} | `{first[key]}` | `{second[key]}` |" in text


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_recording_still_opens(version, cli):
    """That of version 2 has an erasure code, and has lost its first frame."""
    if version == 2:
        pytest.importorskip("raptorq")
    status, _, _ = cli("rx", Path(__file__).with_name(f"air_format_{version}.cs8"), "-o", "file")
    assert status == 0 and Path("file").read_bytes() == bytes(range(256)) * 2


def test_the_default_profile_carries_over_1_1_mbit(cli):
    Path("file").write_bytes(bytes(200_000))
    cli("tx", "file", "-o", "air.cs8")
    assert 8 * 200_000 / (Path("air.cs8").stat().st_size / 2 / 1.92e6) > 1.1e6


def test_the_pilot_adds_under_1_db_of_peak(rng):
    profile = otfs.Profile()
    framer, shaper, points = Framer(profile), Shaper(profile), otfs.Constellation("16qam").points

    def peak_db(frames):
        powers = [abs(shaper.shape(frame)) ** 2 for frame in frames]
        return np.mean([10 * np.log10(power.max() / power.mean()) for power in powers])

    assert peak_db(framer.pattern_frame() for _ in range(200)) < peak_db(rng.choice(points, (200, 2048))) + 1


def test_even_the_worst_frame_does_not_clip():
    profile = otfs.Profile()
    assert abs(Shaper(profile).shape(np.ones(2048) + layout_of(profile).pilot)).max() == pytest.approx(0.95)


def test_the_document_gives_the_packets_of_a_pipe_with_redundancy(rng):
    raptorq, data = pytest.importorskip("raptorq"), rng.bytes(600)
    packets = from_pipe(data, redundancy=1)
    file_id = packets[0][4:8]
    checksum = b"OTF\x03" + file_id + (600).to_bytes(5, "big") + binascii.crc32(data).to_bytes(4, "big")
    # RaptorQ codes each byte of a symbol separately, so two codes of aligned sizes give the symbols of 306 bytes.
    rows = np.frombuffer(data.ljust(612, b"\0"), np.uint8).reshape(2, 306)
    left, right = (
        raptorq.Encoder.with_defaults(part.tobytes(), 304).get_encoded_packets(2)
        for part in (rows[:, :304], rows[:, 2:])
    )
    starts = [b"\xf7" + file_id + int(f"{0:034b}{600:023b}{number:015b}", 2).to_bytes(9, "big") for number in range(4)]
    assert packets == [checksum] * 2 + [start + a[4:] + b[-2:] for start, a, b in zip(starts, left, right, strict=True)]


@pytest.mark.parametrize("name", ["hf-1", "sound-1"])
def test_a_kept_recording_of_an_audio_profile_still_opens(name, cli):
    status, _, said = cli("rx", Path(__file__).with_name(f"{name}.wav"), "-o", "file")
    assert status == 0 and Path("file").read_bytes() == b"Heard on the air.\n" and f"The profile is {name}." in said
