# SPDX-License-Identifier: GPL-3.0-or-later
"""The columns of results: their order, their other spellings, and the values that they may hold."""

import re
import unicodedata
from typing import Any

from otfsmfic.sim.pairs import OFDM_RECEIVERS
from otfsmfic.waveform.waveforms import WAVEFORMS

Row = dict[str, Any]

COLUMNS = (  # every result file has these
    *("detector", "snr_db", "ebn0_db", "speed_kmh", "iterations", "frames", "bits", "errors"),
    *("ber", "ber_low", "ber_high", "bound_ber", "frame_errors", "fer", "mean_iterations", "bits_per_second"),
)
NMSE = "channel_nmse_db"  # only with a pilot
ROUNDS = "mean_feedback_rounds"  # only with a code
LABEL = "label"  # only in an outside curve, where it takes the place of the waveform and the detector
ALL_COLUMNS = (LABEL, *COLUMNS, NMSE, "waveform", ROUNDS)  # new ones go last, because scripts read CSV by position
TEXTS = (LABEL, "waveform", "detector")
SNRS = ("snr_db", "ebn0_db")
RATES = ("ber", "fer")

_COUNTS = ("iterations", "frames", "bits", "errors", "frame_errors")
_PROBABILITIES = (*RATES, "ber_low", "ber_high", "bound_ber")
_MAY_BE_EMPTY = ("bound_ber", "bits_per_second", NMSE, ROUNDS)
_SPELLINGS = {
    LABEL: "name|curve|legend|series|scheme|method|algorithm|system|receiver",
    "snr_db": "(snr|(snr)?esn[0o]|snrpersymbol)((in)?db)?",
    "ebn0_db": "((snr)?ebn[0o]|snrperbit)((in)?db)?",
    "ber": "biterror(rate|ratio|probability)(ber)?",
    "fer": "bler|per|(frame|block|packet)error(rate|ratio|probability)(fer|bler|per)?",
}


def _folded(heading: str) -> str:
    # A percent sign stays, so that "BER (%)" is not taken for a plain BER.
    return re.sub(r"[\s_/()\[\]{}$#,-]", "", unicodedata.normalize("NFKC", heading)).casefold()


_BY_NAME = {_folded(column): column for column in ALL_COLUMNS}


def column_named(heading: str) -> str | None:
    """The column that a heading such as ``Eb/N0 (dB)`` stands for, if any."""
    text = _folded(heading)
    return _BY_NAME.get(text) or next((key for key, forms in _SPELLINGS.items() if re.fullmatch(forms, text)), None)


def unmet_need(column: str, value: Any) -> str:
    """What ``value`` must be to stand in ``column``. It is empty if the value fits."""
    if column in TEXTS:
        return "" if isinstance(value, str) else "text"
    if value is None and column in _MAY_BE_EMPTY:
        return ""
    if not (isinstance(value, int | float) and abs(value) < 1e100):
        return "a number"
    if column in _COUNTS:
        return "" if value >= 0 and value == int(value) else "a whole number"
    if column in _PROBABILITIES:
        return "" if 0 <= value <= 1 else "from 0 to 1"
    return "from -999 to 999 dB" if column.endswith("_db") and abs(value) > 999 else ""


def checked_row(row: Row) -> Row:
    """The known columns of a row. The lab's rows need all of ``COLUMNS``, and an outside curve only an SNR."""
    for column in () if LABEL in row and row.keys() & SNRS else COLUMNS:
        if column not in row:
            raise KeyError(column)
    checked = {column: row[column] for column in ALL_COLUMNS if column in row}
    for column, value in checked.items():
        if need := unmet_need(column, value):
            raise ValueError(f"{column} must be {need}, and is {'empty' if value is None else repr(value)}")
    for rate, count in (("ber", "errors"), ("fer", "frame_errors")):
        if checked.get(rate) == 0 and checked.get(count):
            raise ValueError(f"{rate} is 0, but {count} is {checked[count]:g}. Save the rates with all their digits")
    if (waveform := checked.get("waveform", "").lower()) in WAVEFORMS:  # people retype them in capitals
        checked["waveform"] = waveform
    return with_waveform(checked | {column: int(checked[column]) for column in _COUNTS if column in checked})


def implied_waveform(detector: str) -> str:
    """The waveform of a row that names only its detector."""
    return "ofdm" if detector in OFDM_RECEIVERS else "otfs"


def with_waveform(row: Row) -> Row:
    return row if LABEL in row or row.get("waveform") else row | {"waveform": implied_waveform(row["detector"])}


def columns_of(rows: list[Row]) -> list[str]:
    present = {column for row in rows for column in row} or {*COLUMNS, "waveform"}
    return [column for column in ALL_COLUMNS if column in present]
