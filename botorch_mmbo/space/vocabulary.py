"""The user's names for inputs and their values. Each way in supplies one, and what reads plain data uses it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any


@dataclass(frozen=True)
class Term:
    """One input."""

    name: str  # as messages call it
    encode: Callable[[object], float]  # from the user's value to a coordinate of the space, or NaN if it has none
    is_categorical: bool = False
    labels: Mapping[float, str] = field(default_factory=dict)  # of its levels, if it has few enough to name
    has_size: bool = True  # whether its values are amounts
    decode: Callable[[Any], Any] | None = None  # from a tensor of coordinates to amounts, if those differ

    def level(self, asker: str, value: object) -> float:
        """The coordinate of a value that must have one."""
        coordinate = self.encode(value)
        if math.isnan(coordinate):
            known = f" Its levels are {', '.join(list(self.labels.values())[:20])}." * (not self.has_size)
            raise ValueError(f"{asker} gives {value!r} for {self.name}, which has no such value.{known}")
        return coordinate


@dataclass(frozen=True)
class Vocabulary:
    terms: Sequence[Term]
    find: Callable[[str, Any], int]  # from who asks and the user's name, to a column. An unknown name is an error


def is_real(value: object) -> bool:
    """Whether it is a finite number, and not True or False."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def as_list(values: object) -> list[Any] | None:
    """Of a sequence, a set, an array or a tensor. None for anything else."""
    values = values.tolist() if hasattr(values, "tolist") else values
    return list(values) if isinstance(values, list | tuple | set | frozenset | range) else None
