# SPDX-License-Identifier: GPL-3.0-or-later
"""The side file in which a PortaPack stores a capture's rate and centre: ``BBD_0001.TXT`` for ``BBD_0001.C16``."""

import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from otfsmfic._toml import decode_text
from otfsmfic.files.metadata import CENTRE, RATE, Value

FORMATS = ("cs16", "cs8")
_QUANTITIES = {"sample_rate": RATE, "center_frequency": CENTRE}
_SETTING = re.compile(rf"\s*({'|'.join(_QUANTITIES)})\s*=(.*)", re.IGNORECASE | re.ASCII)
_HERTZ = re.compile(r"\d{1,15}(\.0)?|\d+(\.\d+)?e\+?\d{1,2}", re.IGNORECASE)  # not 1.500, which has two readings
_MAX_BYTES = 1 << 16


def _settings(name: str) -> Iterator[tuple[int, str, str]]:
    """The line number, key and value of each setting that we use. The firmware skips other lines too."""
    with open(name, "rb") as file:
        raw = file.read(_MAX_BYTES)
    try:
        text = decode_text(raw)
    except ValueError:  # the settings are ASCII, whatever else the file holds
        text = raw.replace(b"\0", b"").decode("ascii", "ignore")
    for number, line in enumerate(text.splitlines(), 1):
        if match := _SETTING.match(" ".join(line.split())):
            yield number, match[1].lower(), match[2].strip()


def find_side_file(recording: Path) -> str | None:
    """A text file with none of the settings is not a side file: it may be the file that was sent or received."""
    names = [str(recording.with_suffix(ending)) for ending in (".TXT", ".txt", ".Txt") if recording.name]
    return next((name for name in names if os.path.isfile(name) and any(_settings(name))), None)


def read_side_file(name: str, wanted: Collection[str]) -> list[Value]:
    """The ``wanted`` quantities that are filled in."""
    found: dict[str, float] = {}
    for number, key, text in _settings(name):
        if (quantity := _QUANTITIES[key]) not in wanted:
            continue
        if not _HERTZ.fullmatch(text):
            raise ValueError(f"line {number}: {key} must be a whole number of Hz, such as 2400000, not {text[:40]!r}")
        if found.setdefault(quantity, float(text)) != float(text):
            raise ValueError(f"line {number}: {key} is given again, with another value")
    return [Value(quantity, hertz, Path(name).name) for quantity, hertz in found.items() if hertz]
