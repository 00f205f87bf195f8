# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings. The ``sigmf`` package handles the metadata; the samples are streamed like any others."""

import io
import json
import re
import tarfile
import zipfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, Any

from otfsmfic._checks import MAX_ANTENNAS, integer, real
from otfsmfic._files import replace_file
from otfsmfic._toml import decode_text
from otfsmfic._version import __version__
from otfsmfic.files.metadata import CENTRE, RATE, Value
from otfsmfic.files.pipes import pieces
from otfsmfic.files.samples import Encoding, Stored

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_GENERATOR = "gr-otfsmfic"
ORIGIN = "the SigMF metadata"
_MAX_META_BYTES = 1 << 28
_DATATYPE = re.compile(r"[cr]((f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(_[lb]e)?)")


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ARCHIVES)


def _base(name: str) -> str:
    return name[: -len(META)] if name.lower().endswith((META, DATA)) else name


def companion(path: Path, ending: str) -> Path:
    """The file of this recording that has ``ending``, in whichever case exists."""
    if path.name.lower().endswith(ending):
        return path
    spellings = [path.with_name(_base(path.name) + case) for case in (ending, ending.upper(), ".SigMF" + ending[6:])]
    return next((spelling for spelling in spellings if spelling.exists()), spellings[0])


def _metadata(stream: IO[bytes]) -> dict[str, Any]:
    try:
        document = json.loads(decode_text(stream.read(_MAX_META_BYTES)))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"its metadata is not JSON: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise ValueError("its metadata has no 'global' object")
    for key in ("captures", "annotations"):
        if not isinstance(entries := document.setdefault(key, []), list) or not all(type(e) is dict for e in entries):
            raise ValueError(f"its {key} are not a list of objects")
    return document


def _count(fields: dict[str, Any], key: str) -> int:
    return integer(fields.get(key, 0), key, 0, 1 << 62)


def _spans(stream: IO[bytes], spans: list[tuple[int, int | None]]) -> Iterator[bytes]:
    """Each span is a number of bytes to skip, and then a number to read."""
    for skip, count in spans:
        deque(pieces(stream, skip), 0)
        yield from pieces(stream, count)


def _stored(document: dict[str, Any], stream: IO[bytes], size: int) -> Stored:
    from sigmf.sigmffile import dtype_info

    fields = document["global"]
    datatype = fields.get("core:datatype")
    if not isinstance(datatype, str) or not _DATATYPE.fullmatch(datatype.lower()):
        raise ValueError(f"core:datatype is {datatype!r}, and the receiver needs a type such as cf32_le or ri16_le")
    channels = integer(fields.get("core:num_channels", 1), "core:num_channels", 1, 1 << 31)
    if channels > MAX_ANTENNAS:
        raise ValueError(f"it has {channels} channels, and the receiver takes at most {MAX_ANTENNAS}")
    encoding = Encoding(dtype_info(datatype.lower())["component_dtype"].str, datatype.lower().startswith("r"))
    rate = fields.get("core:sample_rate")

    # A capture may have header bytes ahead of its samples. A sample index counts all channels as one.
    first = min((_count(capture, "core:sample_start") for capture in document["captures"]), default=0)
    origin = _count(fields, "core:offset") if first >= _count(fields, "core:offset") else 0
    spans: list[tuple[int, int]] = []
    skip = position = 0
    for start, header in sorted(
        (_count(c, "core:sample_start"), _count(c, "core:header_bytes")) for c in document["captures"]
    ):
        if header:
            spans.append((skip, (start - origin - position) * channels * encoding.size))
            skip, position = header, start - origin
    trailing = _count(fields, "core:trailing_bytes")
    rest = max(size - trailing - skip - sum(map(sum, spans)), 0) if trailing else None
    tuned = (capture.get("core:frequency") for capture in document["captures"])
    values = [Value(CENTRE, float(each), ORIGIN) for each in tuned if type(each) in (int, float) and abs(each) < 1e15]
    if rate is not None:
        values.append(Value(RATE, real(rate, "core:sample_rate", 1), ORIGIN))
    return Stored(encoding, _spans(stream, [*spans, (skip, rest)]), tuple(values), channels)


def _data_name(document: dict[str, Any]) -> str | None:
    name = document["global"].get("core:dataset")
    if name is not None and (not isinstance(name, str) or re.search(r"[/\\\0]|^\.*$", name)):
        raise ValueError(f"core:dataset must name a file beside the metadata, not {name!r}")
    return name


def _members(path: Path, stack: ExitStack) -> tuple[dict[str, int], Callable[[str], Any]]:
    """The archive's files with their sizes, and a way to open one. Nothing is extracted."""
    if path.name.lower().endswith(".zip"):
        bundle = stack.enter_context(zipfile.ZipFile(path))
        return {entry.filename: entry.file_size for entry in bundle.infolist()}, bundle.open
    tar = stack.enter_context(tarfile.open(path))  # noqa: SIM115
    files = {entry.name: entry for entry in tar if entry.isfile()}
    return {name: entry.size for name, entry in files.items()}, lambda name: tar.extractfile(files[name])


def open_sigmf(path: Path, stack: ExitStack) -> Stored:
    """``path`` is an archive, the metadata, the data, or their common name."""
    if not is_archive(path):
        with companion(path, META).open("rb") as file:
            document = _metadata(file)
        name = _data_name(document)
        data = path.with_name(name) if name else companion(path, DATA)
        return _stored(document, stack.enter_context(data.open("rb")), data.stat().st_size)
    sizes, open_member = _members(path, stack)
    metas = [name for name in sizes if name.lower().endswith(META) and not PurePosixPath(name).name.startswith("._")]
    if len(metas) != 1:
        raise ValueError(f"it holds {len(metas)} recordings. Unpack it, and name one")
    document = _metadata(open_member(metas[0]))
    name = _data_name(document)
    wanted = str(PurePosixPath(metas[0]).with_name(name) if name else PurePosixPath(_base(metas[0]) + DATA)).lower()
    for member, size in sizes.items():
        if str(PurePosixPath(member)).lower() == wanted:
            return _stored(document, open_member(member), size)
    raise ValueError("it holds metadata but no samples")


def metadata_text(sample_rate: float, frequency: float | None, description: str) -> bytes:
    """For a new recording of ``cf32_le`` samples."""
    from sigmf import SigMFFile

    fields = {"core:datatype": "cf32_le", "core:sample_rate": sample_rate, "core:description": description}
    recording = SigMFFile(global_info=fields | {"core:recorder": f"{_GENERATOR} {__version__}"})
    recording.add_capture(0, {} if frequency is None else {"core:frequency": frequency})
    recording.validate()
    return recording.dumps().encode() + b"\n"


def write_archive(path: Path, metadata: bytes, data: IO[bytes]) -> None:
    name = path.name[: -len(".sigmf")] or "recording"
    with tarfile.open(path, "w", format=tarfile.PAX_FORMAT) as tar:
        for ending, stream in ((META, io.BytesIO(metadata)), (DATA, data)):
            entry = tarfile.TarInfo(f"{name}/{name}{ending}")
            entry.size = stream.seek(0, 2)
            stream.seek(0)
            tar.addfile(entry, stream)


def annotate(path: Path, marks: list[tuple[int, int, str, str]]) -> None:
    """Replaces our earlier annotations with these: first sample, sample count, label and comment."""
    meta = companion(path, META)
    with meta.open("rb") as file:
        document = _metadata(file)
    keys, origin = (
        ("core:sample_start", "core:sample_count", "core:label", "core:comment"),
        _count(document["global"], "core:offset"),
    )
    ours = [
        dict(zip(keys, (origin + start, *rest), strict=True)) | {"core:generator": _GENERATOR} for start, *rest in marks
    ]
    others = [entry for entry in document["annotations"] if entry.get("core:generator") != _GENERATOR]
    document["annotations"] = sorted(others + ours, key=lambda entry: _count(entry, "core:sample_start"))
    replace_file(meta, json.dumps(document, indent=4).encode() + b"\n")
