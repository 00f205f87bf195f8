"""Two-channel WAV. The standard library reads neither floats nor the headers that a killed recorder leaves."""

import struct
from typing import IO

from otfsmfic.files.samples import Encoding, Stored

HEADER_BYTES = 44
_UNKNOWN = 0xFFFFFFFF
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPONENTS = {(_PCM, 8): "|u1", (_PCM, 16): "<i2", (_PCM, 24): "<i3", (_PCM, 32): "<i4"}
_COMPONENTS |= {(_FLOAT, 32): "<f4", (_FLOAT, 64): "<f8"}
_MOST_CHUNKS, _MAX_CHUNK_BYTES = 1000, 1 << 24


def _format(body: bytes) -> tuple[Encoding, float]:
    if len(body) < 16:
        raise ValueError("its format chunk is cut short")
    kind, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", body)
    if kind == _EXTENSIBLE:
        kind = int.from_bytes(body[24:26], "little")
    if channels != 2:
        raise ValueError(f"I and Q need a WAV file of 2 channels, but it has {channels}")
    if (kind, bits) not in _COMPONENTS:
        raise ValueError(f"WAV format {kind} with {bits} bits is not plain integer or floating-point samples")
    return Encoding(_COMPONENTS[kind, bits]), float(rate)


def _data_bytes(stream: IO[bytes], declared: int) -> int | None:
    """The declared size only if another chunk follows it. A recorder that was killed leaves it wrong."""
    if not declared or not stream.seekable():
        return None
    start = stream.tell()
    end = stream.seek(0, 2)
    stream.seek(min(start + declared + declared % 2, end))
    name, size, left = stream.read(4), int.from_bytes(stream.read(4), "little"), end - stream.tell()
    stream.seek(start)
    return declared if len(name) == 4 and name.rstrip().isalnum() and size <= left else None


def read_header(stream: IO[bytes]) -> Stored:
    """Leaves ``stream`` at the first sample."""
    opening = stream.read(12)
    if opening[:4] not in (b"RIFF", b"RF64", b"BW64") or opening[8:] != b"WAVE":
        raise ValueError("it does not start as a WAV file does")
    layout = None
    for _ in range(_MOST_CHUNKS):
        head = stream.read(8)
        name, size = head[:4], int.from_bytes(head[4:], "little")
        if len(head) == 8 and name == b"data" and layout:
            return Stored(*layout, ((0, _data_bytes(stream, size)),))
        if len(head) < 8 or name == b"data" or size > _MAX_CHUNK_BYTES:
            break
        body = stream.read(size + size % 2)
        layout = _format(body) if name == b"fmt " else layout
    raise ValueError("it has no format chunk followed by a data chunk")


def header(sample_rate: float, data_bytes: int | None) -> bytes:
    """For 16-bit samples. An unknown size, or one past 4 GiB, is marked as running to the end."""
    rate = round(sample_rate)
    if not 0 < rate < 1 << 30:
        raise ValueError(f"a WAV file cannot have a sample rate of {sample_rate:g}")
    size = _UNKNOWN if data_bytes is None else min(data_bytes, _UNKNOWN)
    opening = struct.pack("<4sI4s", b"RIFF", min(size + HEADER_BYTES - 8, _UNKNOWN), b"WAVE")
    return opening + struct.pack("<4sIHHIIHH4sI", b"fmt ", 16, _PCM, 2, rate, 4 * rate, 4, 16, b"data", size)
