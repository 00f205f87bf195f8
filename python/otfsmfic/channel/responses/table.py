# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of real or complex numbers in text, as MATLAB, NumPy, pandas and spreadsheets write them."""

import codecs
import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

import numpy as np

from otfsmfic.channel.responses.stored import MAX_VALUES, check_count

_MAX_BYTES = 64 * MAX_VALUES  # NumPy writes up to 56 for a complex number
_SPELLING = str.maketrans({"i": "j", "I": "j", "\u2212": "-", "*": None, " ": None, "\xa0": None})
_DELIMITERS = "\t;|, "  # the comma is late, because it can also be the decimal mark
_NOT_AMPLITUDES = re.compile(r"dbm?|mag(nitude)?|abs|power|pdp|phase|angle|freq(uency)?")
_PARTS = {"re": "I", "real": "I", "i": "I", "im": "Q", "imag": "Q", "imaginary": "Q", "q": "Q"}
_TIME_OR_DELAY = {"time", "timestamp", "t", "tau", "delay"}
_LEAST_RISING = 5  # tuned: fewer rows often rise by chance


def read_table(path: Path, skip: str | None) -> tuple[np.ndarray, str]:
    """The table without its first ``skip`` columns, and a note on the columns that were left out or joined."""
    if skip is not None and not skip.isdecimal():
        raise ValueError(f"{path.name}:N leaves out the first N columns, but {skip!r} is not a number")
    if (size := path.stat().st_size) > _MAX_BYTES:
        raise ValueError(f"its {size} bytes are past the limit of {MAX_VALUES} values")
    first = int(skip or 0)
    names, values = _parsed(path, first)
    words = [set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())) for name in names]
    for name, found in zip(names, words, strict=True):
        if any(map(_NOT_AMPLITUDES.fullmatch, found)):
            raise ValueError(
                f"the column {name!r} does not hold the complex amplitudes of an impulse response. "
                "Convert it, or give a power-delay profile as delays_ns and powers_db"
            )
    if values.shape[1] > 1 and _rises(column := values[:, 0], is_named=bool(names)):
        is_row_number = column[0] in (0, 1) and (np.diff(column) == 1).all()
        if not is_row_number or (words and words[0] & _TIME_OR_DELAY):
            raise ValueError(
                "its first column rises like a time or a delay. If its steps are equal, leave it out with "
                f"{path.name}:{first + 1}, and give the step as snapshot_hz or tap_ns"
            )
        first, values, names, words = first + 1, values[:, 1:], names[1:], words[1:]
    notes = [f"from column {first + 1} on"] if first else []
    labels = [re.findall(r"(?:(?<![\w])-)?\d+(?:\.\d+)?", name) for name in names]
    if labels and all(len(label) == 1 for label in labels):  # sorted as text, tap10 comes before tap2
        order = np.argsort([float(label) for (label,) in labels], kind="stable")
        values, words = values[:, order], [words[index] for index in order]
        notes += ["with the columns in the order of their numbers"] if (np.diff(order) < 0).any() else []
    parts = np.array(["".join({_PARTS[word] for word in found if word in _PARTS}) for found in words], str)
    if not np.iscomplexobj(values) and "I" in parts and "Q" in parts:
        if not 2 * np.sum(parts == "I") == 2 * np.sum(parts == "Q") == len(parts):
            raise ValueError("its header names real and imaginary parts, but not all columns form such pairs")
        values = values[:, parts == "I"] + 1j * values[:, parts == "Q"]
        notes.append("with I and Q as the header names them")
    return values, ", ".join(notes)


def _rises(column: np.ndarray, is_named: bool) -> bool:
    """Whether a column is real and in rising order. A time repeats if each row holds only one delay."""
    steps = np.diff(column.real)
    is_ordered = not column.imag.any() and (steps >= 0).all() and steps.any()
    return bool(is_ordered) and len(column) >= (3 if is_named else _LEAST_RISING)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are not empty, with their numbers."""
    with path.open("rb") as file:
        is_wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    with path.open(encoding="utf-16" if is_wide else "utf-8-sig", errors="replace") as file:
        yield from ((number, line.strip(" \n\x1a")) for number, line in enumerate(file, 1) if _has_content(line))


def _has_content(line: str) -> bool:
    return bool(line.strip(_DELIMITERS + '"\n\x1a'))


def _is_comment(line: str) -> bool:
    return bool(re.match(r"%|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])", line))  # a spreadsheet's errors start with # too


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r" +([+-]) +", r"\1", line)  # as in 1 + 2i
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> complex | float | None:
    text = cell.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        text = text.translate(_SPELLING).replace("+-", "-")
    try:
        return (complex(text) if "j" in text else float(text)) if re.search(r"\d", text) else None
    except ValueError:
        return None


def _delimiter_and_width(path: Path) -> tuple[str, int]:
    """Takes both from the last line, because titles come first. It also checks the size, before any parsing."""
    last = deque(enumerate((line for _, line in _lines(path) if not _is_comment(line)), 1), maxlen=1)
    if not last:
        raise ValueError("it has no numbers")
    count, line = last[0]
    unquoted = re.sub(r'"[^"]*"', "", line)
    delimiter = next((each for each in _DELIMITERS if each in unquoted), ",")
    if delimiter == "," and re.search(r"\d,\d+\S* +[-+(]?\d+,\d", unquoted):  # decimal commas between spaces
        delimiter = " "
    width = len(_cells(line, delimiter))
    check_count((count - 1, width))  # one line may be the header
    return delimiter, width


def _parsed(path: Path, first: int) -> tuple[list[str], np.ndarray]:
    """The names of the columns from ``first`` on, if there is a header, and their values."""
    delimiter, width = _delimiter_and_width(path)
    if first >= width:
        raise ValueError(f"it has only {width} columns")
    names: list[str] = []
    rows: list[np.ndarray] = []
    marks: set[str] = set()
    is_numbered = False
    for number, line in _lines(path):
        cells = _cells(line.lstrip("#% ") if _is_comment(line) else line, delimiter)
        values = [_number(cell) for cell in cells[first:]]
        if not rows and _is_heading(cells, values, width):
            if len(cells) > width > 1 and not _is_comment(line):
                raise ValueError(f"line {number} has {len(cells)} columns, and the last line has {width}")
            if len(cells) == width:  # a header can have a second line, with units
                names = [f"{above} {cell}".strip() for above, cell in zip_longest(names, cells[first:], fillvalue="")]
        elif not (rows or names) and len(cells) == width and _numbers_the_columns(cells):
            names, is_numbered = cells[first:], True
        elif not _is_comment(line):
            if None in values:
                column = first + values.index(None)
                raise ValueError(f"line {number}, column {column + 1}: {cells[column][:40]!r} is not a number")
            if len(cells) != width:
                raise ValueError(f"line {number} has {len(cells)} columns, and the last line has {width}")
            marks.update(mark for mark in ".," if mark in "".join(cells[first:]))
            if len(marks) > 1:
                raise ValueError(f"line {number}: the numbers use both '.' and ','. Save them with one decimal mark")
            rows.append(np.array(values))
    if not rows:
        raise ValueError("it has no row of numbers")
    table = np.array(rows)
    if is_numbered and not np.iscomplexobj(table) and (width == 2 or not marks):
        raise ValueError("its first row, 0, 1 and so on, may be a header or values. Give the columns names")
    return names, table


def _is_heading(cells: list[str], values: list[complex | float | None], width: int) -> bool:
    """Whether a line above the numbers is a title or the header. A row with a few damaged cells is neither."""
    if len(cells) != width:
        return not values or values[0] is None
    return all(value is None for value in values)


def _numbers_the_columns(cells: list[str]) -> bool:
    """Whether a line is the default header of pandas: 0, 1, 2 and so on, after an empty cell above any index."""
    labels = cells if cells[0] else cells[1:]
    return len(cells) > 1 and labels == list(map(str, range(len(labels))))
