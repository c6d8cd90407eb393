"""Argument checks and size limits, shared by every layer."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

LIMITS = {
    "objectives": 16,
    "outcomes": 64,
    "points in a batch": 1536,
    "observations": 5000,
    "inputs": 500,
    "candidates": 1_000_000,
    "levels": 1_000_000,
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
