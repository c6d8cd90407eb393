"""Finding the table in rows of cells: its header, and the rows that hold data."""

from collections import Counter
from itertools import zip_longest
from statistics import median
from typing import Any, NamedTuple

import pandas as pd
from openpyxl.utils import get_column_letter

from botorch_mmbo._notices import Notices, rows_named
from botorch_mmbo._text import key_of, text_of
from botorch_mmbo.problem.runs import Reason
from botorch_mmbo.table.reading.cells import MARKS, limit_in, number_in
from botorch_mmbo.table.reading.files import DELIMITERS, Rows

UNNAMED = "Unnamed: "  # as pandas has it
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "avg", "median", "min", "max", "stdev", "std dev", "count"}


class Layout(NamedTuple):
    cells: pd.DataFrame  # under their names, and indexed by row number
    groups: dict[str, str]  # the heading over each name
    places: dict[str, int]  # of each name within a row
    headers: list[int]  # the rows that hold the names


def find_table(rows: Rows, is_text: bool, source: str, notices: Notices) -> Layout:
    if not rows:
        raise ValueError(f"{source} is empty.")
    top = _header_row(rows, source)
    above = [row for number, row in rows.items() if number < top]
    if sum(_count_numbers(row) > 1 for row in above) > 1:
        notices.doubt(f"Row {top} of {source} is taken as the header, so the numbers above it are not read.")
    elif above:
        notices.assume(f"Row {top} of {source} is the header.")
    header, body = _header_and_body(rows, top)
    headers = [number for number in rows if number >= top and number not in body]
    skipped = {*_second_headers(body), *_summaries(body), *_remarks(body, len(_filled(header)), source)}
    if skipped:
        notices.assume(f"Skipped {rows_named(sorted(skipped))} of {source}: headings, totals or remarks.")
    width = _length(header)
    body = {number: _without_predictions(row, width) for number, row in body.items() if number not in skipped}
    if is_text:
        _check_lengths(body, header, source, notices)
    return _named(body, header, rows.get(top - 1, []), headers)


def _named(body: Rows, header: list[Any], over: list[Any], headers: list[int]) -> Layout:
    """`over` is the row above the header. It holds headings if it has more than a title."""
    columns = zip_longest(header, over if len(_filled(over)) > 1 else [], *body.values())
    named, groups, places, group = [], {}, {}, ""
    for j, (name, heading, *cells) in enumerate(columns, start=1):
        if name is not None or _filled(cells):
            # A name that is merged over two rows stands in the upper one.
            name = text_of(name) or text_of(heading) or UNNAMED + get_column_letter(j)
            group = groups[name] = text_of(heading) or group
            places[name] = j - 1
            named.append(pd.Series(cells, dtype=object, name=name))
    table = pd.concat(named, axis=1).set_axis(pd.Index(list(body), name="row"))
    return Layout(table, groups if group else {}, places, headers)


def _filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if cell is not None]


def _length(row: list[Any]) -> int:
    """Up to its last filled cell."""
    return max(j for j, cell in enumerate(row) if cell is not None) + 1


def _is_number(cell: object) -> bool:
    """Not 28d, which may well name a column."""
    return (number := number_in(cell)) is not None and not number.could_be_label


def _count_numbers(row: list[Any]) -> int:
    return sum(map(_is_number, row))


def _words(row: list[Any]) -> set[str]:
    return {key_of(cell) for cell in row if isinstance(cell, str) and not _is_number(cell)} - MARKS


def _header_row(rows: Rows, source: str) -> int:
    """Of the rows down to the first full one with numbers, the one with the most different words."""
    usual = median(len(_filled(row)) for row in list(rows.values())[-200:])
    best, most = None, 0
    for number, row in list(rows.items())[:100]:
        is_repeat = best is not None and _repeats(row, rows[best])  # of an appended batch
        if len(_words(row)) > max(most, _count_numbers(row)) and not is_repeat:
            best, most = number, len(_words(row))
        if _count_numbers(row) and len(_filled(row)) > max(usual / 2, 2):
            break
    if best is None:
        raise ValueError(f"{source} has no header. Put a row of column names above row {next(iter(rows))}.")
    return best


def _repeats(row: list[Any], header: list[Any]) -> bool:
    pairs = zip_longest(row, header)
    return all(name is None or key_of(cell) == key_of(name) for cell, name in pairs) and len(_filled(header)) > 2


def _header_and_body(rows: Rows, top: int) -> tuple[list[Any], Rows]:
    """A batch may be appended with its header, which then also names its further columns."""
    header, body = rows[top], {}
    for number, row in rows.items():
        if number > top and _repeats(row, rows[top]):
            header = [old or new for old, new in zip_longest(header, row)]
        elif number > top:
            body[number] = row
    return header, body


def _second_headers(body: Rows) -> list[int]:
    """Leading rows, such as one of units, that have words and no number where the later rows have numbers."""
    numbers, skipped = list(body), []
    for position, number in enumerate(numbers[:3]):
        later = [body[other] for other in numbers[position + 1 : position + 51]]
        counts = Counter(j for row in later for j, cell in enumerate(row) if _is_number(cell))
        numeric = [cell for j, cell in enumerate(body[number]) if counts[j] > len(later) / 2]
        if not _words(numeric) or _count_numbers(numeric) or any(limit_in(cell)[0] for cell in numeric):
            break
        skipped.append(number)
    return skipped


def _summaries(body: Rows) -> list[int]:
    """Last rows that start with a word such as Total, which no other row has in that column."""
    starts = {n: next((j, key_of(x)) for j, x in enumerate(body[n]) if x is not None) for n in list(body)[-8:]}
    return [
        number
        for number, (j, key) in starts.items()
        if key.rstrip(":") in _SUMMARIES and sum(key_of(row[j]) == key for row in body.values() if j < len(row)) == 1
    ]


def _remarks(body: Rows, width: int, source: str) -> list[int]:
    """Rows that start with `# `, or have words in one cell alone. In a table of two columns, those could be runs."""
    rows = {number: _filled(row) for number, row in body.items() if width > 2}
    lone = {number: text_of(row[0]) for number, row in rows.items() if len(row) <= 2}
    if unsplit := [number for number, text in lone.items() if max(map(text.count, DELIMITERS)) >= width - 1]:
        raise ValueError(f"{source}, row {unsplit[0]}: its cells are separated differently from the header's.")
    return [number for number, row in rows.items() if str(row[0]).startswith("# ") or (len(row) == 1 and _words(row))]


def _check_lengths(body: Rows, header: list[Any], source: str, notices: Notices) -> None:
    """In a text file, a cell too many or too few shifts the rest of its row."""
    if long := [number for number, row in body.items() if _filled(row[len(header) :])]:
        raise ValueError(
            f"{source}, row {long[0]}: there are {len(body[long[0]])} cells, and the header has {len(header)}. "
            "Put quotes around a value that holds the separator, or name the extra column."
        )
    usual = min(_length(header), len(next(iter(body.values()), header)))  # an appended header may have added names
    if short := [number for number, row in body.items() if len(row) < usual]:
        notices.doubt(f"{source} has too few cells in {rows_named(short)}. The last columns are read as blank.")


def _without_predictions(row: list[Any], width: int) -> list[Any]:
    """A batch appended without its header brings a mean, a low and a high value for each outcome.

    The chance of success and the reason may follow them.
    """
    cells = _filled(row[width:])
    if cells and cells[-1] in tuple(Reason):
        cells.pop()
    if len(cells) % 3 == 1 and (chance := number_in(cells[-1])) and 0 <= min(chance.readings.values()) <= 1:
        cells.pop()
    numbers = [number for number in map(number_in, cells) if number]
    if len(numbers) < len(cells) or len(cells) % 3 or len(cells) < 6:
        return row
    readings = ([number.readings.get(mark, float("nan")) for number in numbers] for mark in ".,")
    are_intervals = any(all(v[j + 1] <= v[j] <= v[j + 2] for j in range(0, len(v), 3)) for v in readings)
    return row[:width] if are_intervals else row
