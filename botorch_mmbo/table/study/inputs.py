"""One input: its legal values, as they will be written, and its cells as numbers."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import Notices, listing, rows_named
from botorch_mmbo.table.reading.cells import key_of, nearest, number_in, text_of
from botorch_mmbo.table.reading.settings import Constraint, InputSetting, is_number
from botorch_mmbo.table.reading.sheet import Sheet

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
    def legal(self) -> ndarray | None:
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
        if self.setting.levels is None:
            assert self.setting.range is not None
            return float(self.setting.range[0]), float(self.setting.range[1])
        levels = self.setting.levels if self.labels is None else [0, len(self.setting.levels) - 1]
        return float(min(levels)), float(max(levels))

    def encode(self, sheet: Sheet) -> ndarray:
        if self.labels is None:
            values = _numbers(sheet, self.name)
            if self.setting.log and (values <= 0).any():
                raise ValueError(f"{sheet.where(int(values.argmin()), self.name)}: a log scale needs values above 0.")
            return values
        codes, cells = sheet.distinct(self.name)
        positions = _positions(self.labels)
        return np.array([_position(cell, positions) for cell in cells], dtype=float)[codes]

    def decode(self, values: ndarray, decimal: str) -> list[object]:
        if self.labels is not None:
            return [self.labels[int(value)] for value in values]
        if any(self.unit):
            return [self.unit[0] + text_of(value).replace(".", decimal) + self.unit[1] for value in values]
        is_whole = (values == values.round()).all() and np.abs(values).max(initial=0) < 1e15
        return [int(value) if is_whole else float(text_of(value)) for value in values]

    def __str__(self) -> str:
        setting = self.setting
        if setting.levels is not None:
            text = f"one of {listing(map(text_of, setting.levels), most=12, quote='')}"
        else:
            step = setting.step or (None if setting.log else self.rounding)
            text = " to ".join(f"{end:.6g}" for end in self.ends) + (f" in steps of {step:g}" if step else "")
        return text + ", on a log scale" * setting.log + ", the same for the whole batch" * setting.shared

    def opened(self) -> Input:
        """With the whole range of its numeric levels."""
        return _ranged(
            replace(self, setting=replace(self.setting, levels=None, range=self.ends)), self.setting.levels or []
        )


def make_input(name: str, stated: InputSetting, sheets: Sequence[Sheet], notices: Notices) -> Input:
    """What the space file leaves open comes from the sheets, which all have rows and this column."""
    if not sheets and stated.range is None and stated.levels is None:
        raise ValueError(f"The input `{name}` needs a `range` or `levels` in the space file, since no row has a value.")
    has_size = bool(stated.range or stated.step or stated.log)
    if stated.levels is not None:
        is_numeric = all(map(is_number, stated.levels))
    else:
        longest = max(sheets, key=lambda sheet: len(sheet.cells), default=None)
        is_numeric = has_size or longest is None or (longest.is_numeric(name) and not longest.has_codes(name))
    if not is_numeric:
        if has_size:
            raise ValueError(f"The input `{name}` has labels, so it cannot be on a log scale.")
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
        return replace(made, rounding=max(min(rounding, _last_digit([low, high])), rounding / 100))
    if _last_digit(seen) > rounding and not (made.setting.step or made.setting.log):
        return replace(made, setting=replace(made.setting, step=_last_digit(seen)), rounding=rounding)
    return replace(made, rounding=rounding)


def fit_to_equalities(inputs: list[Input], constraints: Sequence[Constraint]) -> list[Input]:
    """Round the terms of each equality so that it can hold as written, or else leave one unrounded."""
    by_name = {one.name: one for one in inputs}
    for constraint in (constraint for constraint in constraints if constraint.min == constraint.max):
        terms = [by_name[name] for name in constraint.weights]
        loose = [one for one in terms if one.rounding and not one.setting.step]
        stated = [constraint.min, *(x for one in terms if one not in loose for x in _stated_numbers(one))]
        rounding = min([_last_digit(stated), *(one.rounding or 1 for one in loose)])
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


def _last_digit(values: Sequence[float]) -> float:
    """The largest of 1, 0.1, 0.01, ... that all the values are multiples of."""
    return 10.0 ** min(0, *(int(Decimal(f"{value:.12g}").as_tuple().exponent) for value in values))


def _numbers(sheet: Sheet, name: str) -> ndarray:
    values = sheet.numbers(name, "Correct it, or list the column's `levels` as labels in a space file.")
    if np.isnan(values).any():
        row = int(np.isnan(values).argmax())
        said = sheet.texts(name)[row]
        raise ValueError(
            f"{sheet.where(row, name)}: {f'`{said}` is not a number' if said else 'it is blank'}. {_NO_VALUE}"
        )
    return values


def _identity(cell: object) -> object:
    """Equal for 1 and 1.0, and for DMF and dmf."""
    number = number_in(cell)
    return max(number.readings.values()) if number and not any(number.unit) else key_of(cell)


def _positions(labels: Sequence[object]) -> dict[object, int]:
    pairs = list(enumerate(labels))
    return {_identity(label): i for i, label in reversed(pairs)} | {
        ("exactly", text_of(label)): i for i, label in pairs
    }


def _position(cell: object, positions: dict[object, int]) -> int:
    return positions.get(("exactly", text_of(cell)), positions.get(_identity(cell), -1))


def _category(name: str, stated: InputSetting, sheets: Sequence[Sheet], notices: Notices) -> Input:
    spellings: Counter[str] = Counter()
    originals: dict[str, object] = {}
    for sheet in sheets:
        texts = sheet.texts(name)
        if (texts == "").any():
            hint = (
                "" if sheet.source[0] != "`" else " pandas reads a level named None as missing; `read_table` does not."
            )
            raise ValueError(f"{sheet.where(int((texts == '').argmax()), name)}: it is blank. {_NO_VALUE}{hint}")
        spellings.update(texts.tolist())
        originals |= {text_of(cell): cell for cell in sheet.distinct(name)[1] if not isinstance(cell, str)}
    if max(len(spellings), len(stated.levels or ())) > MAX_LABELS:
        raise ValueError(f"The input `{name}` has over {MAX_LABELS:,} labels, the limit. Describe them by numbers.")
    legal = list({text_of(level): level for level in stated.levels or ()}.values())
    positions = _positions(legal)
    found: dict[object, list[str]] = {}
    for text, _ in spellings.most_common():
        if _position(text, positions) < 0:
            found.setdefault(_identity(text), []).append(text)
    for alike in (alike for alike in found.values() if len(alike) > 1):
        notices.doubt(
            f"In `{name}`, {listing(alike)} are taken to be one level. To keep them apart, list both in a space file."
        )
    others = [originals.get(texts[0], texts[0]) for texts in sorted(found.values(), key=lambda texts: key_of(texts[0]))]
    if stated.levels is None:
        _doubt_lookalikes(name, others, notices)
        return Input(name, replace(stated, levels=others), others)
    for label in others[:3]:
        sheet = next(sheet for sheet in sheets if text_of(label) in sheet.texts(name))
        rows = rows_named(sheet.cells.index[sheet.texts(name) == text_of(label)])
        notices.doubt(
            f"`{label}` ({sheet.source}, {rows}) is not a listed level of `{name}`, so it is not proposed. "
            + nearest(label, map(text_of, legal))
        )
    return Input(name, replace(stated, levels=legal), legal + others)


def _doubt_lookalikes(name: str, labels: list[object], notices: Notices) -> None:
    groups: dict[str, list[object]] = {}
    for label in labels:
        groups.setdefault(re.sub("[ _\u2010-\u2015-]", "", key_of(label)), []).append(label)
    for alike in (alike for alike in groups.values() if len(alike) > 1):
        notices.doubt(f"In `{name}`, {listing(alike)} are taken to be different levels. If not, spell them alike.")
