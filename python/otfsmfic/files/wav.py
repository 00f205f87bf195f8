# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV. The standard library reads neither float samples nor the header of an interrupted recording.

Two channels are read as I and Q. Any other number is real audio, with an antenna for each channel.
"""

import struct
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO, NamedTuple

from otfsmfic._checks import MAX_ANTENNAS
from otfsmfic.files.auxi import read_auxi
from otfsmfic.files.metadata import CENTRE, RATE, Value
from otfsmfic.files.riff import DATA, UNKNOWN_SIZE, Chunk, read_chunks, seek_past
from otfsmfic.files.samples import Encoding, Stored

HEADER_BYTES = 44
ORIGIN = "the WAV header"
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPONENTS = {(_PCM, 8): "|u1", (_PCM, 16): "<i2", (_PCM, 24): "<i3", (_PCM, 32): "<i4"}
_COMPONENTS |= {(_FLOAT, 32): "<f4", (_FLOAT, 64): "<f8"}
_MAX_CHUNKS = 1000  # that are searched for the format and the metadata


class _Layout(NamedTuple):
    encoding: Encoding
    rate: float
    antennas: int


def _format(body: bytes) -> _Layout:
    if len(body) < 16:
        raise ValueError("its format chunk is truncated")
    kind, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", body)
    if kind == _EXTENSIBLE:
        kind = int.from_bytes(body[24:26], "little")
    if not 1 <= channels <= MAX_ANTENNAS:
        raise ValueError(f"it has {channels} channels, and the receiver takes 1 to {MAX_ANTENNAS}")
    if (kind, bits) not in _COMPONENTS:
        raise ValueError(f"WAV format {kind} with {bits} bits is not plain integer or floating-point samples")
    is_real = channels != 2
    return _Layout(Encoding(_COMPONENTS[kind, bits], is_real), float(rate), channels if is_real else 1)


def _samples(chunks: Iterable[Chunk], layout: _Layout, known: list[Value]) -> Iterator[bytes]:
    """The bytes of every data chunk."""
    seen = set(known)
    for name, body, left_out in chunks:
        if name == DATA and body:
            yield body
        elif name == b"fmt " and _format(body) != layout:
            raise ValueError("its format or its rate changes part of the way through, and the rest was not read")
        elif left_out:
            message = f"a WAV chunk {name.decode()!r} of {len(body) + left_out} bytes was not read as samples"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        elif name == b"auxi":
            for value in read_auxi(body, layout.rate):
                if value.quantity == CENTRE and value not in seen:
                    seen.add(value)
                    message = f"an auxi chunk after the samples gives a centre of {value}, too late to be used"
                    warnings.warn(message, RuntimeWarning, stacklevel=1)


def _look_ahead(stream: IO[bytes]) -> list[bytes]:
    """The bodies of a file's auxi chunks, which may follow the samples. The file's position stays as it is."""
    start = stream.tell()
    bodies = [body for name, body, _ in islice(read_chunks(stream, seek_past), _MAX_CHUNKS) if name == b"auxi"]
    stream.seek(start)
    return bodies


def read_header(stream: IO[bytes]) -> Stored:
    layout, auxi = None, _look_ahead(stream) if stream.seekable() else []
    chunks = read_chunks(stream)
    for name, body, _ in islice(chunks, _MAX_CHUNKS):
        if name == b"fmt ":
            layout = _format(body)
        elif name == b"auxi":
            auxi.append(body)
        elif name == DATA:
            if layout is None:
                break
            encoding, rate, antennas = layout
            values = [Value(RATE, rate, ORIGIN)] if rate else []
            values += [value for each in auxi for value in read_auxi(each, rate)]
            return Stored(encoding, _samples(chunks, layout, values), tuple(values), antennas)
    raise ValueError("it has no format chunk followed by a data chunk")


def header(sample_rate: float, data_bytes: int | None, channels: int = 2) -> bytes:
    """For 16-bit samples. An unknown size, or one past 4 GiB, is marked as running to the end."""
    rate = round(sample_rate)
    if not 0 < rate < 1 << 30:
        raise ValueError(f"a WAV file cannot have a sample rate of {sample_rate:g}")
    size = UNKNOWN_SIZE if data_bytes is None else min(data_bytes, UNKNOWN_SIZE)
    opening = struct.pack("<4sI4s", b"RIFF", min(size + HEADER_BYTES - 8, UNKNOWN_SIZE), b"WAVE")
    layout = _PCM, channels, rate, 2 * channels * rate, 2 * channels, 16
    return opening + struct.pack("<4sIHHIIHH4sI", b"fmt ", 16, *layout, b"data", size)
