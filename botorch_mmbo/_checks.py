"""Argument checks and size limits, shared by every layer."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar, cast

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")

LIMITS = {
    "objectives": 16,
    "outcomes": 64,
    "points in a batch": 1536,
    "observations": 5000,
    "inputs": 500,
    "candidates": 1_000_000,
    "levels": 1_000_000,
    "related campaigns": 16,
    "rules": 1000,
}


def check_size(name: str, count: int, what: str) -> None:
    """Refuse more of `what` than `LIMITS` allows, naming the argument that brought them."""
    if count > LIMITS[what]:
        raise ValueError(f"`{name}` has {count:,} {what}; the limit is {LIMITS[what]:,}.")


def check_count(name: str, value: object, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"`{name}` must be an integer of at least {minimum}, not {value!r}.")
    return int(value)


def check_option(name: str, value: object, options: Sequence[str]) -> None:
    if value not in options:
        raise ValueError(f"`{name}` must be one of {list(options)}, not {value!r}.")


def check_mapping(name: str, value: Mapping[_Key, _Value] | None, meaning: str) -> list[tuple[_Key, _Value]]:
    """The items of an optional argument."""
    if not isinstance(value, Mapping | None):
        raise TypeError(f"`{name}` must map {meaning}.")
    return list((value or {}).items())


def is_number(value: object) -> bool:
    """Whether it is a finite number, and not True or False."""
    return isinstance(value, Real) and not isinstance(value, bool) and bool(abs(cast(float, value)) < 1e300)


def as_list(values: object) -> list[Any] | None:
    """Of a sequence, a set, an array or a tensor. None for anything else."""
    values = values.tolist() if hasattr(values, "tolist") else values
    return list(values) if isinstance(values, list | tuple | set | frozenset | range) else None
