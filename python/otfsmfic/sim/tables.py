# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes results as plain CSV. Reads them, and outside curves, in the dialect of any spreadsheet."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager

from otfsmfic.sim.columns import COLUMNS, LABEL, RATES, SNRS, TEXTS, Row, checked_row, column_named, columns_of
from otfsmfic.sim.separators import decimal_separator, number_in

_FORMULA_STARTS = tuple("=+-@\t\r")  # a spreadsheet would evaluate text that starts with one
_DELIMITERS = ",;\t|"
_MAX_TITLE_LINES = 1000


def write_table(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns_of(rows), lineterminator="\n", extrasaction="ignore")
    writer.writeheader()
    for row in rows:
        writer.writerow(row | {key: f"'{row[key]}" for key in TEXTS if row.get(key, "").startswith(_FORMULA_STARTS)})
    return text.getvalue()


def read_table(text: str, name: str) -> list[Row]:
    """The rows under the first line that names an SNR and an error rate.

    A table without all of ``COLUMNS`` holds outside curves. ``name`` is their label, if no column gives one.
    """
    (first, headings), *lines = _lines(text)
    with _on_line(first):
        places = _places(headings)
    is_outside = LABEL in places.values() or not set(places.values()) >= set(COLUMNS)
    lines = [(number, cells) for number, cells in lines if cells != headings]  # files that were joined repeat them
    numeric = [place for place, column in places.items() if column not in TEXTS]
    decimal = decimal_separator(cells[place] for _, cells in lines for place in numeric if place < len(cells))
    rows, points = [], set[tuple]()
    for number, cells in lines:
        with _on_line(number):
            if any(cells[len(headings) :]):
                raise ValueError("it has more cells than there are headings. Put quotes around a cell with a comma")
            cells += [""] * len(headings)
            given = [(column, _value(cells[place], column, decimal)) for place, column in places.items()]
            rows.append(checked_row(_outside_row(given, name) if is_outside else dict(given)))
            if is_outside:
                _add_point(points, rows[-1])
    return rows


@contextmanager
def _on_line(number: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None


def _lines(text: str) -> list[tuple[int, list[str]]]:
    """The number and the cells of each line from the headings on, without empty lines and comments."""
    lines = text.replace("\u00a0", " ").split("\n")
    try:
        first, delimiter = _find_headings(lines[:_MAX_TITLE_LINES])
        reader = csv.reader(io.StringIO("\n".join(lines[first:])), delimiter=delimiter, skipinitialspace=True)
        head, *rest = [(first + reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise ValueError(str(error)) from None
    return [head, *((number, cells) for number, cells in rest if any(cells) and not _is_comment(cells))]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not any(cells[1:])  # a label can start with that sign too


def _find_headings(lines: list[str]) -> tuple[int, str]:
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            found = set(map(column_named, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))))
            if found & set(SNRS) and found & set(RATES):
                return number, delimiter
    raise ValueError(
        "no line names both an SNR column (snr_db or ebn0_db) and an error rate (ber or fer). "
        "Start with a line such as label,snr_db,ber, and give each point a line of its own"
    )


def _places(headings: list[str]) -> dict[int, str]:
    """The column at each place of a line. Unknown headings are left out."""
    places = {place: column for place, heading in enumerate(headings) if (column := column_named(heading))}
    if set(exact := [heading.lower() for heading in headings]) >= set(COLUMNS):  # ours, so other names are notes
        places = {place: column for place, column in places.items() if column == exact[place] != LABEL}
    seen: dict[str, str] = {}
    for place, column in places.items():
        if column in seen and column != LABEL:
            raise ValueError(f"the headings {seen[column]!r} and {headings[place]!r} both mean {column}. Keep one")
        seen[column] = headings[place]
    if len(absent := {"ber_low", "ber_high"} - seen.keys()) == 1:
        raise ValueError(f"it has one end of the interval, and no column {absent.pop()}")
    return places


def _value(cell: str, column: str, decimal: str | None) -> str | float | None:
    if column in TEXTS:
        return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell
    is_missing = not cell or (column in RATES and cell.lower() == "nan")  # as MATLAB and NumPy write it
    return None if is_missing else number_in(cell, column, decimal)


def _outside_row(given: list[tuple[str, str | float | None]], name: str) -> Row:
    """All text columns together make the label. An empty cell other than the SNR was not measured."""
    texts = [str(value) for column, value in given if column in TEXTS]
    if texts and not any(texts):
        raise ValueError("its label is empty. Repeat the label on each line of a curve")
    numbers = {
        column: value for column, value in given if column not in TEXTS and (value is not None or column in SNRS)
    }
    return {LABEL: ", ".join(filter(None, texts)) or name} | numbers


def _add_point(points: set[tuple], row: Row) -> None:
    """A repeated point shows that the curves differ in a column that was not read."""
    point = tuple(row.get(key) for key in (LABEL, *SNRS, "speed_kmh", "iterations"))
    if point in points:
        raise ValueError(f"{row[LABEL]!r} already has a point at this SNR. Name each curve in a column 'label'")
    points.add(point)
