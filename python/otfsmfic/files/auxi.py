# SPDX-License-Identifier: GPL-3.0-or-later
"""The ``auxi`` chunk, in which SDR programs store a WAV recording's tuning."""

import math
import re
import struct

from otfsmfic.files.metadata import CENTRE, RATE, Value

_ORIGIN = "the auxi chunk"
# SpectraVue's layout: two times of 16 bytes, the centre, and the ADC's rate. HDSDR puts a 64-bit centre in spare words.
_BINARY = struct.Struct("<32xII20xQ")
_MODULUS = 1 << 32
_XML_ATTRIBUTES = {RATE: "SampleRate", CENTRE: "RadioCenterFreq"}  # SDR Console's
_CLOCK_TOLERANCE = 1e-4  # the ADC's rate may be a calibrated one


def _from_xml(text: bytes) -> list[Value]:
    """No XML parser is used, so that a file name in another encoding, or a chunk that is cut short, does no harm."""
    matches = {
        key: re.search(rf"""\s{name}=["'](\d{{1,15}}(\.\d*)?)["']""".encode(), text)
        for key, name in _XML_ATTRIBUTES.items()
    }
    return [Value(quantity, float(match[1]), _ORIGIN) for quantity, match in matches.items() if match]


def _from_binary(body: bytes, header_rate: float) -> list[Value]:
    centre, adc_rate, long_centre = _BINARY.unpack_from(body[: len(body) // 4 * 4].ljust(_BINARY.size, b"\0"))
    if centre and long_centre % _MODULUS == centre:  # other programs keep other things in the spare words
        values = [Value(CENTRE, float(long_centre), _ORIGIN)]
    else:
        values = [Value(CENTRE, float(centre), _ORIGIN, modulus=_MODULUS)]
    # The ADC's rate is that before decimation, so a multiple of the header's rate only confirms it.
    decimation = adc_rate / header_rate if header_rate else 0
    if decimation and math.isclose(decimation, round(decimation), rel_tol=_CLOCK_TOLERANCE):
        return values
    return [*values, Value(RATE, float(adc_rate), _ORIGIN)]


def read_auxi(body: bytes, header_rate: float) -> list[Value]:
    """The values that are filled in. ``header_rate`` is that of the format chunk, which may be 0."""
    text = body.replace(b"\0", b"")  # UTF-16 or UTF-8, of which only ASCII is needed
    is_xml = b"<?xml" in text or b"<SDR-XML-Root" in text
    return [value for value in (_from_xml(text) if is_xml else _from_binary(body, header_rate)) if value.hertz]
