# SPDX-License-Identifier: GPL-3.0-or-later
"""Infers a recording's format, sample rate and centre frequency from its extension and from SDR programs' names."""

import re
from typing import NamedTuple

from otfsmfic.files.metadata import CENTRE, RATE, Value

NAME = "the name"
_SPELLINGS = {
    "cf32": "fc32 cfile complex f32 cf32_le",
    "cs16": "sc16 ci16 s16 c16 ci16_le complex32s",
    "cs8": "sc8 ci8 s8 c8 complex16s",  # URH counts the bits of I and Q together
    "cu8": "u8 complex16u",
    "cu16": "cu16_le complex32u",
    "cs32": "ci32 ci32_le",
    "cf64": "fc64 cf64_le",
    "rf32": "rf32_le f32le float_le",  # real samples, also as SigMF, FFmpeg and ALSA name them
    "rs16": "ri16 ri16_le s16le s16_le",
    "wav": "",
    "sigmf": "sigmf-meta sigmf-data sigmf.gz sigmf.xz sigmf.zip",
}
FORMATS = tuple(_SPELLINGS)
FORMAT_OF = {spelling: name for name, others in _SPELLINGS.items() for spelling in (name, *others.split())}
_ALSO_REAL = {"f32": "rf32", "s16": "rs16"}  # SatDump means I and Q by these, and SoX means audio

PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_PLAIN, _EXPONENT = r"\d+(?:\.\d+)?", r"\d\.\d+e[+-]\d+"
_URH = r"\d+(?:[_.,]\d+)?[kmg]?"  # it writes the decimal point as an underscore
_START = r"(?<![\da-z.])(?<!\d,)"  # of a number: not after a decimal point or comma
# A number without a unit is ambiguous, so it is used only as part of a complete pattern.
_PATTERNS = (
    r"^gqrx_\d{8}_\d{6}_(?P<centre>\d+)_(?P<rate>\d+)_fc",
    rf"-f(?P<centre>{_EXPONENT})-s(?P<rate>{_EXPONENT})",  # osmocom_fft
    rf"-(?P<centre>{_URH})hz-(?P<rate>{_URH})sps",
    rf"_(?P<centre>{_PLAIN}m)_(?P<rate>{_PLAIN}k)(?![a-z])",  # rtl_433
    rf"{_START}(?P<rate>{_PLAIN}[kmg]?)sps(?![a-z])",  # SatDump
    rf"{_START}(?P<centre>{_PLAIN}[kmg]?)hz(?![a-z])",  # SatDump, SDR++, SDR# and HDSDR
    r"^\d{8}t\d{6}z_(?P<centre>\d+)_.*iq\.wav$",  # KiwiSDR
)


class Named(NamedTuple):
    """A field is None if the name does not give it."""

    format: str | None
    sample_rate: float | None
    centre: float | None


def format_named(spelling: str) -> str:
    """The standard name of a format. An unknown one gets no suggestion, since ``cs8`` and ``cu8`` are so similar."""
    if (kind := FORMAT_OF.get(spelling.strip().lower().lstrip("."))) is None:
        raise ValueError(
            f"unknown format {spelling!r}. Give cf32 or cf64 (floats), cs8, cs16 or cs32 (signed integers), "
            "cu8 or cu16 (unsigned), rf32 or rs16 (real audio), wav or sigmf"
        )
    return kind


def real_format(name: str, given: str | None) -> str | None:
    """The real format that the ``given`` spelling, or else the extension, may also stand for."""
    return _ALSO_REAL.get((name if given is None else f".{given}").strip().lower().rpartition(".")[2])


def _value(quantity: str, text: str) -> Value:
    digits = text.rstrip("kmg")
    number, unit = re.sub("[_,]", ".", digits), PREFIXES[text[len(digits) :]]
    fraction, _, exponent = number.partition(".")[2].partition("e")
    step = float(f"1e{int(exponent or 0) - len(fraction)}")
    return Value(quantity, float(number) * unit, NAME, step * unit)


def values_in_name(name: str) -> dict[str, Value]:
    """The rate and the centre, where ``name`` gives them. It has no folder."""
    found: dict[str, Value] = {}
    for pattern in reversed(_PATTERNS):
        if match := re.search(pattern, name.lower()):
            found |= {key: _value(key, text) for key, text in match.groupdict().items()}
    return found


def read_name(name: str) -> Named:
    """``name`` has no folder."""
    name = name.lower()
    found = {key: value.hertz for key, value in values_in_name(name).items()}
    kind = next((kind for spelling, kind in FORMAT_OF.items() if name.endswith(f".{spelling}")), None)
    if kind is None and name.endswith("_fc.raw"):  # GQRX
        kind = "cf32"
    return Named(kind, found.get(RATE), found.get(CENTRE))
