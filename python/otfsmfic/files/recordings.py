"""Opens a recording by its name, for reading or for writing."""

import lzma
import select
import sys
import tarfile
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from otfsmfic._checks import choose
from otfsmfic._files import naming, replace_file
from otfsmfic.files import sigmf_files, wav
from otfsmfic.files.samples import RAW, Stored

FORMATS = (*RAW, "wav", "sigmf")
_ENDINGS = {name: name for name in (*RAW, "wav")} | {"fc32": "cf32", "cfile": "cf32", "complex": "cf32"}
_ENDINGS |= {"sc16": "cs16", "ci16": "cs16", "sc8": "cs8", "ci8": "cs8"}
_CHUNK_SAMPLES = 1 << 16
_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    lzma.LZMAError,
    zlib.error,
    EOFError,
    NotImplementedError,
    RuntimeError,
)


@dataclass(frozen=True)
class Recording:
    sample_rate: float | None  # None if the file does not say
    chunks: Iterator[np.ndarray]
    ready: Callable[[], bool]  # whether the next chunk would come without a wait


def format_of(name: str, given: str | None, reading: bool) -> str:
    if given is not None:
        kind = choose(given, FORMATS, "format")
        if kind == "sigmf" and name == "-":
            raise ValueError("SigMF needs files, and cannot go through a pipe")
        return kind
    if name == "-":
        return "cf32"
    path = Path(name)
    if path.name.lower().endswith((sigmf_files.META, sigmf_files.DATA, *sigmf_files.ARCHIVES)):
        return "sigmf"
    ending = _ENDINGS.get(path.suffix[1:].lower())
    if reading and path.name and not (ending and path.exists()):
        if sigmf_files.companion(path, sigmf_files.META).exists() or _archive_named(path).exists():
            return "sigmf"
        path.stat()  # a missing file is the likelier cause
    if ending is None:
        raise ValueError(f"the name {name!r} does not tell the sample format. Give --format: {', '.join(FORMATS)}")
    return ending


def _archive_named(path: Path) -> Path:
    return path.with_name(path.name + ".sigmf")


def sigmf_path(name: str) -> Path:
    """A bare name stands for its archive, if it has no metadata file."""
    path = Path(name)
    return (
        _archive_named(path)
        if _archive_named(path).exists() and not sigmf_files.companion(path, sigmf_files.META).exists()
        else path
    )


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        with naming(name):
            yield
    except (ValueError, *_DAMAGE) as error:
        cause = error if isinstance(error, ValueError) else f"the archive is damaged ({' '.join(str(error).split())})"
        raise ValueError(f"{name}: {cause}") from None


def _pieces(stream: IO[bytes], count: int | None, size: int) -> Iterator[bytes]:
    read = getattr(stream, "read1", stream.read)  # so that a live pipe is not held back
    while count != 0 and (piece := read(size if count is None else min(size, count))):
        count = None if count is None else count - len(piece)
        yield piece


def _chunks(name: str, stream: IO[bytes], stored: Stored) -> Iterator[np.ndarray]:
    size, left_over = stored.encoding.size, b""
    with _blaming(name):
        for skip, count in stored.spans:
            for _ in _pieces(stream, skip, _CHUNK_SAMPLES):
                pass
            for piece in _pieces(stream, count, _CHUNK_SAMPLES * size):
                raw = left_over + piece
                whole = len(raw) - len(raw) % size
                left_over = raw[whole:]
                yield stored.encoding.decode(raw[:whole])
    if left_over:
        warnings.warn(f"{name} ends with part of a sample, which was left out", RuntimeWarning, stacklevel=2)


def _is_ready(stream: IO[bytes]) -> bool:
    return stream.seekable() or bool(select.select([stream], [], [], 0)[0])


@contextmanager
def read_recording(name: str, given_format: str | None = None) -> Iterator[Recording]:
    """``-`` is standard input. Memory does not grow with the file."""
    kind = format_of(name, given_format, reading=True)
    with ExitStack() as stack:
        with _blaming(name):
            if kind == "sigmf":
                stream, stored = sigmf_files.open_sigmf(sigmf_path(name), stack)
            else:
                stream = sys.stdin.buffer if name == "-" else stack.enter_context(open(name, "rb"))
                stored = wav.read_header(stream) if kind == "wav" else Stored(RAW[kind])
        yield Recording(stored.sample_rate, _chunks(name, stream, stored), lambda: _is_ready(stream))


def write_recording(
    name: str,
    chunks: Iterable[np.ndarray],
    sample_rate: float,
    given_format: str | None = None,
    frequency: float | None = None,
    description: str = "",
) -> None:
    """``-`` is standard output. WAV gets 16-bit samples, and SigMF ``cf32_le``."""
    kind, path = format_of(name, given_format, reading=False), Path(name)
    encoding = RAW[{"wav": "cs16", "sigmf": "cf32"}.get(kind, kind)]
    opening = wav.header(sample_rate, None) if kind == "wav" else b""
    metadata = sigmf_files.metadata_text(sample_rate, frequency, description) if kind == "sigmf" else b""
    archive = kind == "sigmf" and sigmf_files.is_archive(path)
    if archive and not name.lower().endswith(".sigmf"):
        raise ValueError(f"{name}: compressed archives are only read. Write a .sigmf file, and compress that")
    with naming("standard output" if name == "-" else name), ExitStack() as stack:
        stream: IO[bytes]
        if archive:
            stream = stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
        elif kind == "sigmf":
            stream = stack.enter_context(sigmf_files.companion(path, sigmf_files.DATA).open("wb"))
            replace_file(sigmf_files.companion(path, sigmf_files.META), metadata)
        else:
            stream = sys.stdout.buffer if name == "-" else stack.enter_context(path.open("wb"))
        stream.write(opening)
        written = sum(stream.write(encoding.encode(chunk)) for chunk in chunks)
        if kind == "wav" and name != "-" and stream.seekable():
            stream.seek(0)
            stream.write(wav.header(sample_rate, written))
        stream.flush()
        if archive:
            sigmf_files.write_archive(path, metadata, stream)
