"""Values as the user lists them in `forbidden` and `when`: some levels, or a range."""

import math
from collections.abc import Mapping
from typing import Any

from botorch_mmbo._checks import as_list

Values = list[Any] | dict[str, Any]


def read_values(data: object, where: str) -> dict[str, Values]:
    """By input."""
    if not isinstance(data, Mapping) or not data:
        raise ValueError(f"{where}: it must map inputs to lists of values or to ranges, not {data!r}.")
    return {name: _read(f"{where}, `{name}`", given) for name, given in data.items()}


def describe_values(given: Values) -> str:
    if isinstance(given, list):
        return " or ".join(map(str, given))
    return " and ".join(f"at {word} {given[key]}" for key, word in (("min", "least"), ("max", "most")) if key in given)


def _read(where: str, given: Any) -> Values:
    if isinstance(given, Mapping):
        ends = {key: value for key, value in given.items() if value not in (None, -math.inf, math.inf)}
        if not ends or given.keys() - {"min", "max"}:
            raise ValueError(f"{where}: a range needs `min`, `max` or both, not {dict(given)!r}.")
        return ends
    values = as_list(given)
    if values == []:
        raise ValueError(f"{where}: it has an empty list, which no recipe matches.")
    return [given] if values is None else values
