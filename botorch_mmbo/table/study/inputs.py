"""One input: its legal values, as they will be written, and its cells as numbers."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import Notices, listing, rows_named
from botorch_mmbo.space.vocabulary import Term
from botorch_mmbo.table.reading import (
    Constraint,
    InputSetting,
    Sheet,
    is_number,
    key_of,
    nearest,
    number_in,
    text_of,
    whole_if_possible,
)
from botorch_mmbo.table.study.relations import last_digit

MAX_LABELS = 1000
_MOST_INFERRED_LEVELS = 8
_NO_VALUE = "Fill it in, also where cells are merged, or leave the column out with --ignore."


@dataclass(frozen=True)
class Input:
    """Values are in the user's units. Those of a category are positions in `labels`."""

    name: str
    setting: InputSetting  # has a range or levels
    labels: list[object] | None = None  # the legal ones, then others that were run
    unit: tuple[str, str] = ("", "")
    rounding: float | None = None  # the step of a range that states none; None leaves it unrounded

    @property
    def legal(self) -> np.ndarray | None:
        """Every value that may be proposed, or None if any in the range may."""
        setting = self.setting
        if setting.levels is not None:
            return np.unique(setting.levels).astype(float) if self.labels is None else np.arange(len(setting.levels))
        low, high = self.ends
        if setting.step:
            steps = int((_exact(high) - _exact(low)) / _exact(setting.step))
            check_size(self.name, steps + 1, "levels")
            return np.array([float(_exact(low) + k * _exact(setting.step)) for k in range(steps + 1)])
        if setting.log and low < high:
            digits = 2 + max(1, math.ceil(-math.log10(math.log10(high / low))))
            values = [float(f"{value:.{digits}g}") for value in np.geomspace(low, high, 600)]
            return np.unique(np.clip([low, *values, high], low, high))
        if self.rounding is None:
            return None
        step = _exact(self.rounding)
        values = [float(k * step) for k in range(math.ceil(_exact(low) / step), math.floor(_exact(high) / step) + 1)]
        return np.array(values or [low])

    @property
    def ends(self) -> tuple[float, float]:
        given = self.setting.levels or self.setting.range or ()
        values = given if self.labels is None else range(len(given))
        return float(min(values)), float(max(values))

    def encode(self, sheet: Sheet) -> np.ndarray:
        if self.labels is None:
            values = _numbers(sheet, self.name)
            if self.setting.log and (values <= 0).any():
                raise ValueError(f"{sheet.where(values.argmin(), self.name)}: a log scale needs values above 0.")
            return values
        # The listed labels go first, so that an unlisted one cannot take a cell from them.
        listed = sheet.each(self.name, _finder(self.setting.levels or []), float)
        return np.where(listed >= 0, listed, sheet.each(self.name, _finder(self.labels), float))

    def decode(self, values: np.ndarray, decimal: str) -> list[object]:
        if self.labels is not None:
            return [self.labels[int(value)] for value in values]
        if any(self.unit):
            return [self.unit[0] + text_of(value).replace(".", decimal) + self.unit[1] for value in values]
        return [x if isinstance(x, int) else float(text_of(x)) for x in whole_if_possible(values).tolist()]

    def __str__(self) -> str:
        setting = self.setting
        if setting.levels is not None:
            text = f"one of {listing(map(text_of, setting.levels), most=12, quote='')}"
        else:
            step = setting.step or (None if setting.log else self.rounding)
            text = " to ".join(f"{end:.6g}" for end in self.ends) + (f" in steps of {step:g}" if step else "")
        return text + ", on a log scale" * setting.log + self._sharing

    @property
    def _sharing(self) -> str:
        count, capacity = self.setting.shared, self.setting.capacity
        text = (
            ", the same for the whole batch"
            if count == 1
            else f", at most {count} settings in a batch"
            if count
            else ""
        )
        return text + (f", at most {capacity} runs at each" if capacity else "")

    @property
    def term(self) -> Term:
        """How rules, prices and other tables may speak of it."""
        name, log = f"`{self.name}`", self.setting.log
        if self.labels is not None:
            find, labels = _finder(self.labels), {float(i): text_of(label) for i, label in enumerate(self.labels)}
            return Term(name, lambda label: math.nan if (i := find(label)) < 0 else i, True, labels, has_size=False)

        def encode(cell: object) -> float:
            value = number.value() if (number := number_in(cell)) else math.nan
            return value if not log or math.isnan(value) else math.log10(value) if value > 0 else -math.inf

        levels = {encode(level): text_of(level) for level in self.setting.levels or ()}
        return Term(name, encode, labels=levels, decode=(lambda logs: 10**logs) if log else None)

    def opened(self) -> "Input":
        """With the whole range of its numeric levels."""
        return _ranged(self.having(levels=None, range=self.ends), self.setting.levels or [])

    def having(self, **settings: Any) -> "Input":
        return replace(self, setting=replace(self.setting, **settings))


def make_input(name: str, stated: InputSetting, is_described: bool, sheets: Sequence[Sheet], notices: Notices) -> Input:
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
    values, setting = np.unique(seen).tolist(), stated
    if stated.range is None and stated.levels is None:
        has_levels = len(values) <= min(_MOST_INFERRED_LEVELS, len(seen) / 3) and not has_size
        setting = replace(stated, levels=values) if has_levels else replace(stated, range=(values[0], values[-1]))
    made = Input(name, setting, unit=next((sheet.unit(name) for sheet in sheets if any(sheet.unit(name))), ("", "")))
    if setting.log and made.ends[0] <= 0:
        raise ValueError(f"The input `{name}` is on a log scale, so its values must be above 0, not {made.ends[0]:g}.")
    return made if setting.levels else _ranged(made, [] if stated.range else values)


def _ranged(made: Input, seen: Sequence[float]) -> Input:
    """From 100 to 1,000 round steps, and no more digits than the table has, or fewer than a stated end has."""
    low, high = made.ends
    rounding = 10.0 ** math.ceil(math.log10((high - low or abs(low) or 1) / 1000) - 1e-9)
    if not seen:
        return replace(made, rounding=max(min(rounding, last_digit([low, high])), rounding / 100))
    if last_digit(seen) > rounding and not (made.setting.step or made.setting.log):
        return replace(made, setting=replace(made.setting, step=last_digit(seen)), rounding=rounding)
    return replace(made, rounding=rounding)


def fit_to_equalities(inputs: list[Input], constraints: Sequence[Constraint]) -> list[Input]:
    """Round the terms of each equality so that it can hold as written, or else leave one unrounded."""
    by_name = {one.name: one for one in inputs}
    for constraint in (constraint for constraint in constraints if constraint.min == constraint.max):
        terms = [by_name[name] for name in constraint.weights]
        loose = [one for one in terms if one.rounding and not one.setting.step]
        stated = [constraint.min, *(x for one in terms if one not in loose for x in _stated_numbers(one))]
        rounding = min([last_digit(stated), *(one.rounding or 1 for one in loose)])
        is_plain = all(abs(weight) == 1 for weight in constraint.weights.values())
        if is_plain and all(np.ptp(one.ends) / rounding <= 1e5 for one in loose):
            by_name |= {one.name: replace(one, rounding=rounding) for one in loose}
        elif loose:
            widest = max(loose, key=lambda one: abs(constraint.weights[one.name]) * np.ptp(one.ends))
            by_name[widest.name] = replace(widest, rounding=None)
    return list(by_name.values())


def _stated_numbers(one: Input) -> list[float]:
    return one.setting.levels or [one.ends[0], one.setting.step or 0]


def _exact(value: float) -> Decimal:
    return Decimal(f"{value:.15g}")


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


def _category(name: str, stated: InputSetting, sheets: Sequence[Sheet], notices: Notices) -> Input:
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
        lookalikes = _grouped(others, lambda label: re.sub("[ _\u2010-\u2015-]", "", key_of(label)))
        for alike in (alike for alike in lookalikes if len(alike) > 1):
            notices.doubt(f"In `{name}`, {listing(alike)} are taken to be different levels. If not, spell them alike.")
        if any(sheet.has_mixed_units(name) for sheet in sheets):
            notices.doubt(f"`{name}` is taken as labels with no order. If it holds amounts, give them all one unit.")
        return Input(name, replace(stated, levels=others), others)
    for sheet in sheets:
        _doubt_unlisted(name, legal, sheet, notices)
    return Input(name, replace(stated, levels=legal), legal + others)


def _doubt_unlisted(name: str, legal: list[object], sheet: Sheet, notices: Notices) -> None:
    if (is_unlisted := sheet.each(name, _finder(legal), int) < 0).any():
        labels = list(dict.fromkeys(sheet.texts(name)[is_unlisted]))
        notices.doubt(
            f"{listing(labels)} ({sheet.source}, {rows_named(sheet.cells.index[is_unlisted])}) is not a listed level "
            f"of `{name}`, so it is not proposed. {nearest(labels[0], map(text_of, legal))}"
        )
