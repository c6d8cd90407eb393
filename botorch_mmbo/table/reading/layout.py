"""Finding the table in a grid of cells: its header, and the rows that hold data."""

from __future__ import annotations

from collections import Counter
from statistics import median
from typing import Any

import pandas as pd
from openpyxl.utils import get_column_letter

from botorch_mmbo._notices import Notices, rows_named
from botorch_mmbo.table.reading.cells import MARKS, key_of, number_in, text_of
from botorch_mmbo.table.reading.files import DELIMITERS, Grid

UNNAMED = "Unnamed: "  # as pandas has it
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "avg", "median", "min", "max", "stdev", "std dev", "count"}
Rows = dict[int, list[Any]]


def find_table(grid: Grid, source: str, notices: Notices) -> tuple[pd.DataFrame, dict[str, str]]:
    """The cells under their names, indexed by row number, and the heading that stands over each name."""
    if not grid.rows:
        raise ValueError(f"{source} is empty.")
    top = _header_row(grid.rows, source)
    above = [number for number in grid.rows if number < top]
    header, over = list(grid.rows[top]), grid.rows.get(top - 1, [])
    if sum(sum(number_in(cell) is not None for cell in grid.rows[number]) > 1 for number in above) > 1:
        notices.doubt(f"Row {top} of {source} is taken as the header, so the numbers above it are not read.")
    elif above:
        notices.assume(f"Row {top} of {source} is the header.")
    body = _without_repeated_headers({number: row for number, row in grid.rows.items() if number > top}, header)
    width = len(_filled(header))
    skipped = _second_headers(body) + _summaries(body) + _remarks(body, width, source)
    if skipped:
        notices.assume(f"Skipped {rows_named(sorted(set(skipped)))} of {source}: headings, totals or remarks.")
    named = max(j for j, cell in enumerate(header) if cell is not None) + 1
    body = {number: _without_predictions(row, named) for number, row in body.items() if number not in skipped}
    if grid.delimiter:
        _check_lengths(body, header, named, source, notices)
    size = max(map(len, [header, *body.values()]))
    padded = [row + [None] * (size - len(row)) for row in body.values()]
    table = pd.DataFrame(padded, pd.Index(list(body), name="row"), range(size), dtype=object)
    is_grouped = len(_filled(over)) > 1
    names, groups, group = {}, {}, ""
    for j in table.columns:
        name, heading = (text_of(row[j]) if j < len(row) else "" for row in (header, over if is_grouped else []))
        if name or table[j].notna().any():
            group = heading or group
            # A name that is merged over two rows stands in the upper one.
            names[j] = name or heading or UNNAMED + get_column_letter(j + 1)
            groups[names[j]] = group
    return table[list(names)].rename(columns=names), groups


def _filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if cell is not None]


def _words(row: list[Any]) -> set[str]:
    return {key_of(cell) for cell in _filled(row) if isinstance(cell, str) and number_in(cell) is None} - MARKS


def _header_row(rows: Rows, source: str) -> int:
    """Of the rows down to the first full one with numbers, the one with the most different words."""
    usual = median(len(_filled(row)) for row in list(rows.values())[-200:])
    best, most = None, 0
    for number, row in list(rows.items())[:100]:
        filled, words = _filled(row), _words(row)
        numbers = sum(number_in(cell) is not None for cell in filled)
        is_repeat = best is not None and _repeats(row, rows[best])  # of an appended batch
        if len(words) > most and len(words) > numbers and not is_repeat:
            best, most = number, len(words)
        if numbers and len(filled) > max(usual / 2, 2):
            break
    if best is None:
        raise ValueError(f"{source} has no header. Put a row of column names above row {next(iter(rows))}.")
    return best


def _repeats(row: list[Any], header: list[Any]) -> bool:
    names = ((j, name) for j, name in enumerate(header) if name is not None)
    return all(j < len(row) and key_of(row[j]) == key_of(name) for j, name in names) and len(_filled(header)) > 2


def _without_repeated_headers(body: Rows, header: list[Any]) -> Rows:
    """A batch may be appended with its header, which then also names its further columns."""
    first, kept = list(header), {}
    for number, row in body.items():
        if _repeats(row, first):
            header[:] = (
                [old or new for old, new in zip(header, row, strict=False)] + row[len(header) :] + header[len(row) :]
            )
        else:
            kept[number] = row
    return kept


def _second_headers(body: Rows) -> list[int]:
    """Leading rows, such as one of units, that have words and no number where the later rows have numbers."""
    numbers, skipped = list(body), []
    for position, number in enumerate(numbers[:3]):
        later = [body[other] for other in numbers[position + 1 : position + 51]]
        counts = Counter(j for row in later for j, cell in enumerate(row) if number_in(cell))
        numeric = [cell for j, cell in enumerate(body[number]) if counts[j] > len(later) / 2]
        if not _words(numeric) or any(map(number_in, numeric)):
            break
        skipped.append(number)
    return skipped


def _summaries(body: Rows) -> list[int]:
    """Last rows that start with a word such as Total, which no other row has in that column."""
    skipped = []
    for number in list(body)[-8:]:
        j, key = next((j, key_of(cell)) for j, cell in enumerate(body[number]) if cell is not None)
        if key.rstrip(":") in _SUMMARIES and sum(key_of(row[j]) == key for row in body.values() if j < len(row)) == 1:
            skipped.append(number)
    return skipped


def _remarks(body: Rows, width: int, source: str) -> list[int]:
    skipped = []
    for number, row in body.items():
        filled = _filled(row)
        if width > 2 and len(filled) <= 2 and any(text_of(filled[0]).count(mark) >= width - 1 for mark in DELIMITERS):
            raise ValueError(f"{source}, row {number}: its cells are separated differently from the header's.")
        if (
            width > 2
            and isinstance(filled[0], str)
            and (filled[0].startswith("# ") or (len(filled) == 1 and _words(row)))
        ):
            skipped.append(number)
    return skipped


def _check_lengths(body: Rows, header: list[Any], named: int, source: str, notices: Notices) -> None:
    """In a text file, a cell too many or too few shifts the rest of its row."""
    for number, row in body.items():
        if _filled(row[len(header) :]):
            raise ValueError(
                f"{source}, row {number}: there are {len(row)} cells, and the header has {len(header)}. "
                "Put quotes around a value that holds the separator, or name the extra column."
            )
    usual = min(named, len(next(iter(body.values()), header)))  # an appended header may have added names
    if short := [number for number, row in body.items() if len(row) < usual]:
        notices.doubt(f"{source} has too few cells in {rows_named(short)}. The last columns are read as blank.")


def _without_predictions(row: list[Any], width: int) -> list[Any]:
    """A batch appended without its header brings a mean, a low and a high value for each outcome."""
    cells = _filled(row[width:])
    numbers = [number for number in map(number_in, cells) if number]
    if len(numbers) < len(cells) or len(cells) % 3 or len(cells) < 6:
        return row
    readings = ([number.readings.get(mark, float("nan")) for number in numbers] for mark in ".,")
    are_intervals = any(all(v[j + 1] <= v[j] <= v[j + 2] for j in range(0, len(v), 3)) for v in readings)
    return row[:width] if are_intervals else row
