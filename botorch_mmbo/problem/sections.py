"""Reading one section of plain data into a frozen dataclass.

A field is a key of the section if its annotation ends with a text, which says in words what it takes.
Checks that concern two keys go in the class's `__post_init__`.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cache
from typing import Annotated, Any, NamedTuple, Self, cast, get_type_hints

from annotated_types import Gt, MinLen, Predicate
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from botorch_mmbo._checks import is_number
from botorch_mmbo._text import nearest

Number = Annotated[float, Field(strict=True), Predicate(is_number)]
Count = Annotated[int, Field(strict=True), Gt(0)]
TOP_KEYS = ("format", "ignore", "plate", "unmeasured_are_candidates")  # those that stand in no section


class _Key(NamedTuple):
    adapter: TypeAdapter
    expected: str
    is_required: bool


@dataclass(frozen=True)
class Section:
    @classmethod
    def read(cls, data: object, where: str) -> Self:
        """Errors start with `where`."""
        if not isinstance(data, Mapping):
            raise ValueError(f"{where}: it must be a section of settings, not {data!r}.")
        keys, values = _keys(cast(type, cls)), {}
        if unknown := [name for name in data if name not in keys]:
            raise ValueError(f"{where}: `{unknown[0]}` is not a setting here. {cls.hint(unknown[0])}")
        for name in (name for name, key in keys.items() if name in data or key.is_required):
            try:
                values[name] = keys[name].adapter.validate_python(data.get(name))
            except ValidationError:
                given = f", not {data[name]!r}" if name in data else ""
                raise ValueError(f"{where}: `{name}` must be {keys[name].expected}{given}.") from None
        try:
            return cls(**values)
        except ValueError as error:
            raise ValueError(f"{where}: {str(error).removesuffix('.')}.") from None

    @classmethod
    def hint(cls, unknown_key: str) -> str:
        if unknown_key in TOP_KEYS:
            return "It belongs above the first section."
        return nearest(unknown_key, _keys(cast(type, cls)))

    def refuse_both(self, key: str, *rivals: str) -> None:
        for rival in rivals:
            if getattr(self, key) is not None and getattr(self, rival) is not None:
                raise ValueError(f"give `{key}` or `{rival}`, not both")


@cache
def _keys(section: type) -> dict[str, _Key]:
    hints, keys = get_type_hints(section, include_extras=True), {}
    for one in fields(section):
        if isinstance(expected := getattr(hints[one.name], "__metadata__", [None])[-1], str):
            is_required = one.default is MISSING and one.default_factory is MISSING
            keys[one.name] = _Key(TypeAdapter(hints[one.name]), expected, is_required)
    return keys


@dataclass(frozen=True, kw_only=True)
class Bounds(Section):
    min: Annotated[Number | None, "a number"] = None
    max: Annotated[Number | None, "a number"] = None

    def __post_init__(self) -> None:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("`min` is above `max`")

    def ceilings(self) -> Iterator[tuple[int, float]]:
        """For each bound that is given, a sign and what the value times that sign may be at most."""
        for sign, bound in ((-1, self.min), (1, self.max)):
            if bound is not None and math.isfinite(bound):
                yield sign, sign * bound


def _weights(terms: Any) -> Any:
    """A list of names gives each a weight of 1."""
    return Counter(terms) if isinstance(terms, list | tuple) and all(isinstance(x, str) for x in terms) else terms


Weights = Annotated[dict[str, Number], MinLen(1), BeforeValidator(_weights)]
