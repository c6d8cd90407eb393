"""The column of one input: its legal values, as they will be written, and how its cells are read."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from botorch_mmbo._checks import is_number
from botorch_mmbo._notices import Notices, listing, rows_named
from botorch_mmbo._text import key_of, nearest, text_of
from botorch_mmbo.problem.form import InputSection, as_written
from botorch_mmbo.problem.inputs import Category, Input, Range
from botorch_mmbo.problem.rules import BoundedSum
from botorch_mmbo.problem.table import Table
from botorch_mmbo.table.reading.cells import number_in
from botorch_mmbo.table.reading.sheet import Sheet, whole_if_possible
from botorch_mmbo.table.study.relations import last_digit

MAX_LABELS = 1000
_MOST_INFERRED_LEVELS = 8
_NO_VALUE = (
    "Fill it in, also where cells are merged, or leave the column out with --ignore. "
    "If it applies to some recipes only, give it a `when` in a space file."
)


@dataclass(frozen=True)
class InputColumn:
    name: str
    section: InputSection  # has a range or levels
    unlisted: list[object] | None = None  # for a category, the labels that were run and are not legal
    unit: tuple[str, str] = ("", "")
    rounding: float | None = None  # the step of a range that states none; None leaves it unrounded

    @property
    def has_labels(self) -> bool:
        return self.unlisted is not None

    @property
    def ends(self) -> tuple[float, float]:
        """Of a column of numbers."""
        given = self.section.levels or self.section.range or ()
        return float(min(given)), float(max(given))

    def input(self) -> Input:
        section = self.section
        if self.unlisted is not None:
            labels = section.levels or []
            return Category(self.name, labels, self.unlisted, read=_label_reader(labels, self.unlisted))
        stated = replace(section.input(self.name), read=_amount_in)
        if not stated.is_continuous:
            return stated
        step = None if section.log else self.rounding
        return replace(cast(Range, stated), values=self._round_values(), step=step)

    def write(self, values: list[Any], decimal: str) -> list[object]:
        """As the table would have them."""
        if self.has_labels:
            return values
        if None in values:
            written = iter(self.write([value for value in values if value is not None], decimal))
            return [None if value is None else next(written) for value in values]
        if any(self.unit):
            return [self.unit[0] + text_of(value).replace(".", decimal) + self.unit[1] for value in values]
        return [x if isinstance(x, int) else float(text_of(x)) for x in whole_if_possible(np.array(values)).tolist()]

    def opened(self) -> "InputColumn":
        """With the whole range of its numeric levels."""
        return _ranged(self.having(levels=None, range=self.ends), self.section.levels or [])

    def having(self, **keys: Any) -> "InputColumn":
        return replace(self, section=replace(self.section, **keys))

    def _round_values(self) -> np.ndarray | None:
        low, high = self.ends
        if self.rounding is None:
            return None
        if self.section.log and low < high:
            digits = 2 + max(1, math.ceil(-math.log10(math.log10(high / low))))
            values = [float(f"{value:.{digits}g}") for value in np.geomspace(low, high, 600)]
            return np.unique(np.clip([low, *values, high], low, high))
        step = as_written(self.rounding)
        multiples = range(math.ceil(as_written(low) / step), math.floor(as_written(high) / step) + 1)
        return np.array([float(k * step) for k in multiples] or [low])


def table_of(sheet: Sheet, columns: Sequence[InputColumn], outcomes: Iterable[str] = ()) -> Table:
    """The cells of those inputs and outcomes that the sheet has."""
    cells = {}
    for name, has_labels in [*((one.name, one.has_labels) for one in columns), *((name, False) for name in outcomes)]:
        if (found := sheet.lookup(name)) is not None:
            cells[name] = sheet.each(found, _label_in) if has_labels else sheet.numbers(found)
    return Table(sheet.source, sheet.cells.index, cells)


def read_column(
    name: str, stated: InputSection, is_described: bool, sheets: Sequence[Sheet], notices: Notices
) -> InputColumn:
    """What the space file leaves open comes from the sheets, which all have rows and this column."""
    if not sheets and stated.range is None and stated.levels is None:
        raise ValueError(f"The input `{name}` needs a `range` or `levels` in the space file, since no row has a value.")
    has_size = bool(stated.range or stated.step or stated.log)
    if is_described and not has_size:
        is_numeric = False
    elif stated.levels is not None:
        is_numeric = all(map(is_number, stated.levels))
    else:
        longest = max(sheets, key=lambda sheet: len(sheet.cells), default=None)
        is_numeric = has_size or longest is None or (longest.is_numeric(name) and not longest.has_codes(name))
    if has_size and not is_numeric:
        raise ValueError(f"The input `{name}` has labels, so it cannot be on a log scale.")
    if not is_numeric:
        return _category(name, stated, sheets, notices)
    seen = np.concatenate([[], *(_numbers(sheet, name) for sheet in sheets)])
    values, section = np.unique(seen).tolist(), stated
    if stated.range is None and stated.levels is None:
        has_levels = len(values) <= min(_MOST_INFERRED_LEVELS, len(seen) / 3) and not has_size
        section = replace(stated, levels=values) if has_levels else replace(stated, range=(values[0], values[-1]))
    unit = next((sheet.unit(name) for sheet in sheets if any(sheet.unit(name))), ("", ""))
    made = InputColumn(name, section, unit=unit)
    return made if section.levels else _ranged(made, [] if stated.range else values)


def read_circumstance(name: str, stated: InputSection, runs: Sheet, notices: Notices) -> InputColumn:
    """Unless the space file says more, its values are those of the runs or of its costs, and its home."""
    sheets, given = [runs] if len(runs.cells) else [], [stated.home, *(stated.cost or ())]
    amounts = [_amount_in(value) for value in given]
    is_numeric = all(sheet.is_numeric(name) and not sheet.has_codes(name) for sheet in sheets)
    is_numeric &= all(map(is_number, stated.levels or ()))
    if is_numeric and None in amounts and (sheets or stated.range or stated.levels):
        raise ValueError(f"`{name}` holds numbers, so `{given[amounts.index(None)]}` cannot be a value of it.")
    unit = key_of("".join(runs.unit(name)))
    for value in given if is_numeric and sheets else ():
        symbol = key_of(number.symbol) if (number := number_in(value)) else ""
        if symbol not in ("", unit) and (unit or symbol not in re.findall(r"[^\s()\[\]_]+", key_of(name))):
            raise ValueError(f"`{value}` is not in the unit of `{name}`. Give it as the column has its numbers.")
    if stated.context is not None and is_numeric and None not in amounts:
        ends = np.concatenate([np.array(amounts), stated.range or (), *(_numbers(sheet, name) for sheet in sheets)])
        section = replace(stated, context=amounts[0], range=(ends.min(), ends.max()), levels=None, step=None)
        return InputColumn(name, section, unit=runs.unit(name))
    if stated.range is None and stated.levels is None:
        if is_numeric and None not in amounts:
            seen = [] if stated.cost else [_numbers(sheet, name) for sheet in sheets]
            levels = np.unique(np.concatenate([np.array(amounts), *seen])).tolist()
        else:
            levels = _labels_of_a_circumstance(name, stated, sheets)
        stated = replace(stated, levels=levels, step=None)
    return read_column(name, stated, False, sheets, notices)


def _labels_of_a_circumstance(name: str, stated: InputSection, sheets: Sequence[Sheet]) -> list[Any]:
    """As the table spells them."""
    seen = _category(name, stated, sheets, Notices()).section.levels or []
    find, labels = _finder(seen), [] if stated.cost else list(seen)
    for label in (*(stated.cost or ()), stated.home):
        hint = nearest(label, map(text_of, seen)) if find(label) < 0 and stated.fidelity and not stated.cost else ""
        if hint.startswith("Did you mean"):
            raise ValueError(f"No run has `{label}` as its `{name}`. {hint} If it is new, list it in `cost`.")
        labels.append(label if find(label) < 0 else seen[find(label)])
    return [alike[0] for alike in _grouped(labels, _identity)]


def _ranged(made: InputColumn, seen: Sequence[float]) -> InputColumn:
    """From 100 to 1,000 round steps, and no more digits than the table has, or fewer than a stated end has."""
    low, high = made.ends
    rounding = 10.0 ** math.ceil(math.log10((high - low or abs(low) or 1) / 1000) - 1e-9)
    if not seen:
        return replace(made, rounding=max(min(rounding, last_digit([low, high])), rounding / 100))
    if last_digit(seen) > rounding and not (made.section.step or made.section.log):
        return replace(made.having(step=last_digit(seen)), rounding=rounding)
    return replace(made, rounding=rounding)


def fit_to_equalities(columns: list[InputColumn], equalities: Sequence[BoundedSum]) -> list[InputColumn]:
    """Round the terms of each equality so that it can hold as written, or else leave one unrounded."""
    by_name = {one.name: one for one in columns}
    for rule in equalities:
        terms = [by_name[name] for name in rule.sum if not by_name[name].has_labels]
        loose = [one for one in terms if one.rounding and not one.section.step]
        stated = [rule.total or 0, *(x for one in terms if one not in loose for x in _stated_numbers(one))]
        rounding = min([last_digit(stated), *(one.rounding or 1 for one in loose)])
        is_plain = all(abs(weight) == 1 for weight in rule.sum.values())
        if is_plain and all(np.ptp(one.ends) / rounding <= 1e5 for one in loose):
            by_name |= {one.name: replace(one, rounding=rounding) for one in loose}
        elif loose:
            widest = max(loose, key=lambda one: abs(rule.sum[one.name]) * np.ptp(one.ends))
            by_name[widest.name] = replace(widest, rounding=None)
    return list(by_name.values())


def _stated_numbers(one: InputColumn) -> list[float]:
    return one.section.levels or [one.ends[0], one.section.step or 0, _amount_in(one.section.context) or 0]


def _amount_in(cell: object) -> float | None:
    return number.value() if (number := number_in(cell)) else None


def _label_in(cell: object) -> object:
    """None for a blank."""
    if not (text := text_of(cell)):
        return None
    return text if isinstance(cell, str) else cell


def _label_reader(legal: list[object], unlisted: list[object]) -> Callable[[object], str | None]:
    """The legal labels go first, so that an unlisted one cannot take a cell from them."""
    labels = legal + unlisted
    among_legal, among_all = _finder(legal), _finder(labels)

    def read(cell: object) -> str | None:
        position = among_legal(cell) if among_legal(cell) >= 0 else among_all(cell)
        return None if position < 0 else str(labels[position])

    return read


def _numbers(sheet: Sheet, name: str) -> np.ndarray:
    values = sheet.numbers(name, "Correct it, or list the column's `levels` as labels in a space file.")
    if np.isnan(values).any():
        row = np.isnan(values).argmax()
        said = sheet.texts(name)[row]
        raise ValueError(
            f"{sheet.where(row, name)}: {f'`{said}` is not a number' if said else 'it is blank'}. {_NO_VALUE}"
        )
    return values


def _identity(cell: object) -> object:
    """Equal for 1 and 1.0, for 5% and 5.0 %, and for DMF and dmf."""
    number = number_in(cell)
    return (number.value(), key_of(number.symbol)) if number else key_of(cell)


def _finder(labels: Sequence[object]) -> Callable[[object], int]:
    """From a cell to the position of its label, or -1. The very same spelling goes first."""
    exact = {text_of(label): i for i, label in enumerate(labels)}
    alike = {_identity(label): i for i, label in reversed(list(enumerate(labels)))}
    # `read_table` drops a unit, so 4 stands for the label 4h if no other label has that number.
    with_numbers = [(number.value(), i) for i, number in enumerate(map(number_in, labels)) if number]
    for (value, i), *rivals in _grouped(with_numbers, lambda pair: pair[0]):
        alike.setdefault((value, ""), -1 if rivals else i)
    return lambda cell: exact.get(text_of(cell), alike.get(_identity(cell), -1))


def _grouped(labels: Iterable[Any], key: Callable[[Any], object]) -> list[list[Any]]:
    groups: dict[object, list[Any]] = {}
    for label in labels:
        groups.setdefault(key(label), []).append(label)
    return list(groups.values())


def _labels(sheet: Sheet, name: str) -> list[str]:
    texts = sheet.texts(name).tolist()
    if "" in texts:
        hint = " pandas reads a level named None as missing; `read_table` does not." if sheet.source[0] == "`" else ""
        raise ValueError(f"{sheet.where(texts.index(''), name)}: it is blank. {_NO_VALUE}{hint}")
    return texts


def _category(name: str, stated: InputSection, sheets: Sequence[Sheet], notices: Notices) -> InputColumn:
    spellings = Counter(text for sheet in sheets for text in _labels(sheet, name))
    if max(len(spellings), len(stated.levels or ())) > MAX_LABELS:
        raise ValueError(f"The input `{name}` has over {MAX_LABELS:,} labels, the limit. Describe them by numbers.")
    legal = list({text_of(level): level for level in stated.levels or ()}.values())
    find = _finder(legal)
    unlisted = _grouped((text for text, _ in spellings.most_common() if find(text) < 0), _identity)
    for alike in (alike for alike in unlisted if len(alike) > 1):
        notices.doubt(
            f"In `{name}`, {listing(alike)} are taken to be one level. To keep them apart, list both in a space file."
        )
    # A label that a workbook holds as a number or a date goes back as one.
    originals = {text_of(cell): cell for sheet in sheets for cell in sheet.distinct(name) if not isinstance(cell, str)}
    others = [originals.get(text, text) for text in sorted((alike[0] for alike in unlisted), key=key_of)]
    if stated.levels is None:
        lookalikes = _grouped(others, lambda label: re.sub("[ _\u2010-\u2015-]|\\.$", "", key_of(label)))
        for alike in (alike for alike in lookalikes if len(alike) > 1):
            notices.doubt(f"In `{name}`, {listing(alike)} are taken to be different levels. If not, spell them alike.")
        if any(sheet.has_mixed_units(name) for sheet in sheets):
            notices.doubt(f"`{name}` is taken as labels with no order. If it holds amounts, give them all one unit.")
        return InputColumn(name, replace(stated, levels=others), unlisted=[])
    for sheet in sheets:
        _doubt_unlisted(name, legal, sheet, notices)
    return InputColumn(name, replace(stated, levels=legal), unlisted=others)


def _doubt_unlisted(name: str, legal: list[object], sheet: Sheet, notices: Notices) -> None:
    if (is_unlisted := sheet.each(name, _finder(legal), int) < 0).any():
        labels = list(dict.fromkeys(sheet.texts(name)[is_unlisted]))
        notices.doubt(
            f"{listing(labels)} ({sheet.source}, {rows_named(sheet.cells.index[is_unlisted])}) is not a listed level "
            f"of `{name}`, so it is not proposed. {nearest(labels[0], map(text_of, legal))}"
        )
