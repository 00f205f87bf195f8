# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a recording by its name, for reading or for writing."""

import lzma
import os
import sys
import tarfile
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from otfsmfic._files import naming, replace_file
from otfsmfic.files import portapack, sigmf_files, wav
from otfsmfic.files.metadata import CENTRE, RATE, choose_values, describe, offset_from
from otfsmfic.files.names import FORMATS, NAME, format_named, read_name, real_format, values_in_name
from otfsmfic.files.pipes import GaveUpError, Pipe, is_ready, open_at_once, pieces
from otfsmfic.files.samples import RAW, Stored, stacked

ANTENNAS_OPTION = "--antennas"
_ARCHIVE_ERRORS = (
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
    sample_rate: float | None  # None if the file does not give it
    chunks: Iterator[np.ndarray]  # complex64 or float32: (n,) for one antenna, and (antennas, n) for several
    ready: Callable[[], bool]  # whether the next chunk is available without waiting
    centres: tuple[float, ...] = ()  # each frequency that the radio was tuned to
    origins: dict[str, dict[str, str]] = field(default_factory=dict)  # each place, with descriptions of what it gave
    centre_step: float = 1.0  # in Hz: a name may round the centre
    antennas: int = 1
    is_real: bool = False  # whether the chunks are float32 audio
    # If the format leaves it open whether these are I and Q: how many interleaved audio channels they may be instead.
    audio_channels: int = 0

    def offset_of(self, frequency: float, margin: float) -> float:
        """A signal's offset from the first centre. The signal fits within ``margin`` of the centre. All in Hz."""
        return offset_from(self.centres[0], self.centre_step, frequency, margin)


def format_of(name: str, given: str | None, reading: bool) -> str:
    if given is not None:
        kind = format_named(given)
        if kind == "sigmf" and name == "-":
            raise ValueError("SigMF needs files, and cannot go through a pipe")
        return kind
    if name == "-":
        return "cf32"
    path = Path(name)
    ending = read_name(path.name).format
    if ending == "sigmf":
        return ending
    if reading and path.name and not (ending and path.exists()):
        if sigmf_files.companion(path, sigmf_files.META).exists() or _archive_named(path).exists():
            return "sigmf"
        path.stat()  # a missing file is the likelier cause
    if ending is None:
        raise ValueError(f"the name {name!r} does not show the sample format. Give --format: {', '.join(FORMATS)}")
    return ending


def _archive_named(path: Path) -> Path:
    return path.with_name(path.name + ".sigmf")


def sigmf_path(name: str) -> Path:
    """A name without an extension refers to its archive, if there is no metadata file."""
    path = Path(name)
    return (
        _archive_named(path)
        if _archive_named(path).exists() and not sigmf_files.companion(path, sigmf_files.META).exists()
        else path
    )


@contextmanager
def _errors_naming(name: str) -> Iterator[None]:
    try:
        with naming(name):
            yield
    except (ValueError, *_ARCHIVE_ERRORS) as error:
        cause = error if isinstance(error, ValueError) else f"the archive is damaged ({' '.join(str(error).split())})"
        raise ValueError(f"{name}: {cause}") from None


def _chunks(name: str, stored: Stored, antennas: int, may_be_mono: bool) -> Iterator[np.ndarray]:
    size, left_over = antennas * stored.encoding.size, b""
    with _errors_naming(name), suppress(GaveUpError):
        for piece in stored.pieces:
            raw = left_over + piece
            whole = len(raw) - len(raw) % size
            left_over = raw[whole:]
            samples = stored.encoding.decode(raw[:whole])
            yield stacked([samples[index::antennas] for index in range(antennas)])
    if left_over and not (may_be_mono and 2 * len(left_over) == size):
        warnings.warn(f"{name} ends with part of a sample, which was left out", RuntimeWarning, stacklevel=2)


def _open(name: str, kind: str, give_up: Callable[[], bool], stack: ExitStack) -> tuple[Stored, Callable[[], bool]]:
    if kind == "sigmf":
        return sigmf_files.open_sigmf(sigmf_path(name), stack), lambda: True
    stream: Any = sys.stdin.buffer if name == "-" else stack.enter_context(open(name, "rb", opener=open_at_once))  # noqa: SIM115
    if not stream.seekable():
        stream = Pipe(stream.fileno(), give_up)
    try:
        stored = wav.read_header(stream) if kind == "wav" else Stored(RAW[kind], pieces(stream, None))
    except GaveUpError:
        stored = Stored(RAW["cs16"], iter(()))
    return stored, lambda: is_ready(stream)


def side_file(name: str | None, given_format: str | None) -> str | None:
    """The side file that ``read_recording`` would read, if there is one."""
    if name is None or not os.path.isfile(name) or format_of(name, given_format, reading=True) not in portapack.FORMATS:
        return None
    return portapack.find_side_file(Path(name))


@contextmanager
def read_recording(
    name: str,
    given_format: str | None = None,
    give_up: Callable[[], bool] = lambda: False,
    overridden: Collection[str] = (),
    frequency: float | None = None,
    raw_antennas: int = 1,
) -> Iterator[Recording]:
    """Streams a recording in constant memory. ``-`` is standard input. An idle pipe ends when ``give_up`` is true.

    ``overridden`` has "rate" or "centre" if the user gave it, and then it is not looked for.
    ``frequency`` is the signal's, in Hz. It completes a centre that was stored in too few bits.
    ``raw_antennas`` is how many antennas are interleaved, if the format does not say.
    """
    kind, named = format_of(name, given_format, reading=True), values_in_name(Path(name).name)
    wanted = [quantity for quantity in (RATE, CENTRE) if quantity not in overridden]
    with ExitStack() as stack:
        with _errors_naming(name):
            stored, ready = _open(name, kind, give_up, stack)
        values = list(stored.values)
        if side := side_file(name, given_format):
            with _errors_naming(side):
                values += portapack.read_side_file(side, wanted)
        values += [value for value in named.values() if value.hertz]
        rates, centres = (choose_values(each, values, frequency) if each in wanted else [] for each in (RATE, CENTRE))
        origins: dict[str, dict[str, str]] = {}
        if given_format is None and kind in RAW and name != "-" and (named or not name.lower().endswith(kind)):
            origins[NAME] = {"format": f"{kind} samples"}
        if rates:
            origins.setdefault(rates[0].origin, {})[RATE] = describe(rates)
        if centres:
            origins.setdefault(centres[0].origin, {})[CENTRE] = f"centred at {describe(centres)}"
        rate, step = rates[0].hertz if rates else None, centres[0].step if centres else 1.0
        antennas, tuned = stored.channels or raw_antennas, tuple(centre.hertz for centre in centres)
        if antennas > 1:
            origin = {"sigmf": sigmf_files.ORIGIN, "wav": wav.ORIGIN}.get(kind, ANTENNAS_OPTION)
            origins.setdefault(origin, {})["antennas"] = f"{antennas} interleaved antennas"
        is_real, audio_channels = stored.encoding.is_real, 0
        if antennas == 1 and not is_real:
            audio_channels = 2 if kind == "wav" else int(real_format(name, given_format) is not None)
        chunks = _chunks(name, stored, antennas, may_be_mono=audio_channels == 1)
        yield Recording(rate, chunks, ready, tuned, origins, step, antennas, is_real, audio_channels)


def takes_audio(name: str, given_format: str | None, prefers_audio: bool) -> bool:
    """Whether to write real samples. ``prefers_audio`` decides for the formats that can hold both kinds."""
    kind = format_of(name, given_format, reading=False)
    if kind == "wav" or real_format(name, given_format):
        return prefers_audio
    return kind in RAW and RAW[kind].is_real


def write_recording(
    name: str,
    chunks: Iterable[np.ndarray],
    sample_rate: float,
    given_format: str | None = None,
    frequency: float | None = None,
    description: str = "",
    standard_output: IO[bytes] | None = None,
    is_real: bool = False,
) -> None:
    """``-`` is ``standard_output``. WAV gets 16-bit samples, and SigMF ``cf32_le``.

    With ``is_real``, which ``takes_audio`` decides, the chunks are mono audio.
    """
    kind, path = format_of(name, given_format, reading=False), Path(name)
    encoding = replace(RAW[{"wav": "cs16", "sigmf": "cf32"}.get(kind, kind)], is_real=is_real)
    wav_header = partial(wav.header, sample_rate, channels=1 if is_real else 2)
    opening = wav_header(None) if kind == "wav" else b""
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
            stream = (standard_output or sys.stdout.buffer) if name == "-" else stack.enter_context(path.open("wb"))
        stream.write(opening)
        written = 0
        for chunk in chunks:
            written += stream.write(encoding.encode(chunk))
            stream.flush()  # a live reader must get each chunk at once
        if kind == "wav" and name != "-" and stream.seekable():
            stream.seek(0)
            stream.write(wav_header(written))
        stream.flush()
        if archive:
            sigmf_files.write_archive(path, metadata, stream)
