"""The kinds of input. Each turns the user's values into the coordinates that the search works on, and back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import listing
from botorch_mmbo._text import text_of
from botorch_mmbo.problem.table import Table, is_blank
from botorch_mmbo.problem.values import Values
from botorch_mmbo.space.conditions import FLOAT32_ROUNDING
from botorch_mmbo.space.grid import nearest_level

_ROUNDING = 1e-12


class Scale(NamedTuple):
    name: str
    to_coordinates: Callable[[ndarray], ndarray]
    to_amounts: Callable[[Any], Any]  # for arrays and tensors alike


LINEAR = Scale("linear", lambda x: x, lambda x: x)
LOG = Scale("log", lambda x: np.log10(x.clip(min=0)), lambda x: 10**x)
LOGIT = Scale("logit", lambda x: np.log(x / (1 - x)), lambda x: 1 / (1 + math.e**-x))


@dataclass(frozen=True, eq=False)
class Input(ABC):
    name: str
    _: KW_ONLY
    title: str = ""  # what messages call it, if not its name
    read: Callable[[Any], Any] = lambda value: value  # from a value as the user may spell it

    is_categorical = False  # whether its values have no order
    is_amount = False  # whether they can be added and multiplied
    is_continuous = False  # whether the user would accept any value in a range
    scale = LINEAR

    def __str__(self) -> str:
        return self.title or f"`{self.name}`"

    @property
    @abstractmethod
    def ends(self) -> tuple[float, float]:
        """The least and the greatest coordinate."""

    @property
    @abstractmethod
    def levels(self) -> ndarray | None:
        """The coordinates that may be proposed, in rising order. None if any between the ends may."""

    @property
    def level_names(self) -> dict[float, str]:
        """By coordinate, if the user listed them."""
        return {}

    @property
    def rest(self) -> float:
        """The coordinate that stands in while it is inactive: the middle, or a category's first level."""
        middle = np.mean(self.ends[:1] if self.is_categorical else self.ends, keepdims=True)
        return (middle if self.levels is None else nearest_level(self.levels, middle)).item()

    @abstractmethod
    def encode(self, values: Sequence[Any] | ndarray) -> ndarray:
        """NaN for a value that has no coordinate."""

    @abstractmethod
    def decode(self, coordinates: ndarray) -> list[Any]: ...

    @abstractmethod
    def describe(self) -> str:
        """Its legal values."""

    def contains(self, coordinates: ndarray) -> ndarray:
        """Which past runs lie within its range or on its listed levels, and so may be on the front."""
        return self.can_repeat(coordinates)

    def can_repeat(self, coordinates: ndarray) -> ndarray:
        """Which past runs could be run again as they are."""
        assert self.levels is not None
        return np.abs(nearest_level(self.levels, coordinates) - coordinates) <= self._slack

    def remembering(self, values: Sequence[Any] | ndarray) -> Self:
        """So that `decode` gives back these very values."""
        return self

    def coordinate(self, asker: str, value: object) -> float:
        """Of a value that must have one."""
        if math.isnan(coordinate := self.encode([value]).item()):
            known = "" if self.is_amount else f" Its levels are {listing(self.level_names.values(), 20, quote='')}."
            raise ValueError(f"{asker} gives {value!r} for {self}, which has no such value.{known}")
        return coordinate

    def intervals(self, asker: str, given: Values) -> tuple[ndarray, ndarray]:
        """The lower and the upper ends, in coordinates."""
        if isinstance(given, list):
            levels = np.array([self.coordinate(asker, value) for value in given])
            return levels, levels
        if self.is_categorical:
            raise ValueError(f"{asker} gives a range for {self}, whose levels have no order. List them.")
        low = self.coordinate(asker, given["min"]) if "min" in given else -math.inf
        high = self.coordinate(asker, given["max"]) if "max" in given else math.inf
        if low > high:
            raise ValueError(f"{asker} has `min` above `max` for {self}.")
        return np.array([low]), np.array([high])

    def encode_column(self, table: Table, new_level: Callable[[object], float], is_needed: ndarray) -> ndarray:
        """The masked cells need a value. `new_level` gives the coordinate of a label that a category lacks."""
        if (cells := table.columns.get(self.name)) is None:
            if is_needed.any() or not len(is_needed):
                raise ValueError(f"{table.name} has no column for the input {self}.")
            return np.full(len(is_needed), math.nan)
        coordinates = self.encode(cells)
        for i in np.flatnonzero(~np.isfinite(coordinates) & is_needed).tolist():
            if is_blank(cells[i]):
                raise ValueError(f"{table.where(i, self.name)}: it is blank.")
            if not self.is_categorical:
                hint = " A log scale needs values above 0." if self.scale is LOG else ""
                raise ValueError(f"{table.where(i, self.name)}: `{text_of(cells[i])}` is no value of {self}.{hint}")
            coordinates[i] = new_level(cells[i])
        return coordinates

    @property
    def _slack(self) -> float:
        return FLOAT32_ROUNDING * max(map(abs, self.ends))


@dataclass(frozen=True, eq=False)
class Range(Input):
    """Any amount from `low` to `high`. Proposals may be kept to some `values`, so that they are short to write."""

    low: float
    high: float
    values: ndarray | None = None
    step: float | None = None  # between those, for messages
    scale: Scale = LINEAR
    exact_values: Sequence[float] | ndarray = ()  # further ones that must survive the scale unchanged

    is_amount = True
    is_continuous = True

    def __post_init__(self) -> None:
        if self.scale is LOG and self.low <= 0:
            raise ValueError(f"The input {self} is on a log scale, so its values must be above 0, not {self.low:g}.")
        check_size(self.name, 0 if self.values is None else len(self.values), "levels")

    @cached_property
    def ends(self) -> tuple[float, float]:
        low, high = self._scaled([self.low, self.high]).tolist()
        return low, high

    @cached_property
    def levels(self) -> ndarray | None:
        return None if self.values is None else np.unique(self._scaled(self.values))

    def encode(self, values: Sequence[Any] | ndarray) -> ndarray:
        coordinates = self._scaled(self._amounts(values))
        if self.levels is None:
            return coordinates
        levels = nearest_level(self.levels, coordinates)
        return np.where(np.abs(levels - coordinates) <= _ROUNDING * np.abs(levels), levels, coordinates)

    def decode(self, coordinates: ndarray) -> list[Any]:
        if self.scale is LINEAR:
            return coordinates.tolist()
        amounts = np.array([float(f"{x:.14g}") for x in self.scale.to_amounts(coordinates)])
        listed = np.empty(0) if self.values is None else self.values
        exact = nearest_level(np.unique(np.concatenate([[self.low, self.high], listed, self.exact_values])), amounts)
        return np.where(np.abs(exact - amounts) <= _ROUNDING * np.abs(exact), exact, amounts).tolist()

    def describe(self) -> str:
        steps = f" in steps of {self.step:g}" if self.step else ""
        return f"{self.low:.6g} to {self.high:.6g}{steps}{self._on_its_scale}"

    def contains(self, coordinates: ndarray) -> ndarray:
        return (self.ends[0] - self._slack <= coordinates) & (coordinates <= self.ends[1] + self._slack)

    def can_repeat(self, coordinates: ndarray) -> ndarray:
        return self.contains(coordinates)

    def remembering(self, values: Sequence[Any] | ndarray) -> Self:
        if self.scale is LINEAR:
            return self
        return replace(self, exact_values=np.append(self.exact_values, self._amounts(values)))

    def _amounts(self, values: Sequence[Any] | ndarray) -> ndarray:
        if isinstance(values, ndarray) and values.dtype == float:
            return values
        return np.array([_as_float(self.read(value)) for value in values], dtype=float)

    def _scaled(self, amounts: Sequence[float] | ndarray) -> ndarray:
        with np.errstate(all="ignore"):
            return self.scale.to_coordinates(np.array(amounts, dtype=float))

    @property
    def _on_its_scale(self) -> str:
        return "" if self.scale is LINEAR else f", on a {self.scale.name} scale"


class Steps(Range):
    """Only the `values` can be run. A past run between two of them still counts."""

    is_continuous = False
    can_repeat = Input.can_repeat


class Levels(Steps):
    """Amounts that the user listed. A past run between two of them stays off the front."""

    contains = Input.contains

    @classmethod
    def of(cls, name: str, values: Sequence[float], scale: Scale = LINEAR) -> Self:
        return cls(name, min(values), max(values), np.unique(values).astype(float), scale=scale)

    @cached_property
    def level_names(self) -> dict[float, str]:
        assert self.levels is not None
        return dict(zip(self.levels.tolist(), map(text_of, self.decode(self.levels)), strict=True))

    def describe(self) -> str:
        return f"one of {listing(self.level_names.values(), most=12, quote='')}{self._on_its_scale}"


@dataclass(frozen=True, eq=False)
class Category(Input):
    """Labels with no order."""

    labels: Sequence[Any]
    unlisted: Sequence[Any] = ()  # further labels that were run, and are not to be proposed
    codes: ndarray | None = None  # the rising coordinates of the labels, if those are not their positions

    is_categorical = True

    @property
    def ends(self) -> tuple[float, float]:
        return self.levels[0], self.levels[-1]

    @cached_property
    def levels(self) -> ndarray:
        return np.arange(len(self.labels), dtype=float) if self.codes is None else self.codes

    @cached_property
    def level_names(self) -> dict[float, str]:
        return {code: text_of(label) for code, label in self._by_code.items()}

    def encode(self, values: Sequence[Any] | ndarray) -> ndarray:
        values = [value if isinstance(value, Hashable) else None for value in values]
        codes = {value: self._code(self.read(value)) for value in set(values)}
        return np.array([codes[value] for value in values], dtype=float)

    def decode(self, coordinates: ndarray) -> list[Any]:
        return [self._by_code[code] for code in coordinates.tolist()]

    def describe(self) -> str:
        return f"one of {listing(map(text_of, self.labels), most=12, quote='')}"

    def _code(self, label: object) -> float:
        return self._codes.get(label, self._codes.get(_as_float(label), math.nan))

    @cached_property
    def _by_code(self) -> dict[float, Any]:
        further = enumerate(self.unlisted, start=len(self.labels))
        return dict(zip(self.levels.tolist(), self.labels, strict=True)) | {float(i): label for i, label in further}

    @cached_property
    def _codes(self) -> dict[object, float]:
        """By each label, and by its text, since a key of stored data is always text."""
        pairs = self._by_code.items()
        return {str(label): code for code, label in pairs} | {label: code for code, label in pairs}


class Grades(Category):
    """Labels in an order, such as low, medium and high."""

    is_categorical = False


def _as_float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan
