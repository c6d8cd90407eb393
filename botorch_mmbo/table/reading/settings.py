"""What the user has stated about a campaign. Pydantic checks a space file against these annotations."""

import math
import os
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from annotated_types import Ge, Gt, MinLen, Predicate
from pydantic import (
    AfterValidator,
    AliasChoices,
    BeforeValidator,
    Field,
    StrictBool,
    StrictFloat,
    TypeAdapter,
    ValidationError,
    with_config,
)

from botorch_mmbo._notices import Notices
from botorch_mmbo.table.reading.cells import nearest, text_of
from botorch_mmbo.table.reading.content import decode, read_bytes

FORMAT_VERSION = 1
SpaceSource = str | os.PathLike[str] | Mapping[str, Any]


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _from_keys(*keys: str) -> Any:
    """For a field that a space file gives under one of these keys."""
    return Field(validation_alias=AliasChoices(*keys))


def _spelt_out(direction: str) -> str:
    return direction.strip().lower()[:3] + "imize"


def _weights(terms: object) -> object:
    """A list of inputs gives each a weight of 1."""
    return Counter(terms) if isinstance(terms, list | tuple) and all(isinstance(x, str) for x in terms) else terms


_Number = Annotated[float, Field(strict=True), Predicate(is_number)]
_Count = Annotated[int, Field(strict=True), Gt(0)]
_Direction = Annotated[str, Field(pattern=r"(?i)^\s*(max|min)(imi[sz]e|imum)?\s*$"), AfterValidator(_spelt_out)]
_Ends = Annotated[tuple[StrictFloat, StrictFloat], Predicate(lambda ends: ends[0] < ends[1])]  # may be infinite
_Level = Annotated[Any, Predicate(lambda x: is_number(x) or (isinstance(x, str | bool) and text_of(x) != ""))]


@dataclass(frozen=True)
class InputSetting:
    """With neither a range nor levels, those come from the table."""

    range: Annotated[tuple[_Number, _Number], Predicate(lambda ends: ends[0] <= ends[1])] | None = None
    step: Annotated[_Number, Gt(0)] | None = None
    log: Annotated[bool, Field(strict=True)] = False
    levels: Annotated[list[_Level], MinLen(1)] | None = None
    shared: StrictBool | _Count = False  # how many values it takes in one batch; true is 1
    capacity: _Count | None = None  # the most runs at each


@dataclass(frozen=True)
class Outcome:
    """A result column. One with no goal is only held within its limits."""

    goal: Annotated[_Direction | _Number | None, _from_keys("goal", "target")] = None
    reference: _Number | None = None  # for a target, a distance from it
    min: _Number = -math.inf
    max: _Number = math.inf
    range: _Ends = (-math.inf, math.inf)  # what a result can be at all
    known: StrictBool = False  # whether the candidates give its exact value
    prices: dict[str, Any] | None = None  # or else this list does

    @property
    def is_measured(self) -> bool:
        return not self.known and self.prices is None

    @property
    def is_limited(self) -> bool:
        return self.min > -math.inf or self.max < math.inf


@dataclass(frozen=True)
class Constraint:
    """`min <= sum(weight * input) <= max`"""

    weights: Annotated[dict[str, _Number], MinLen(1), BeforeValidator(_weights), _from_keys("sum")]
    min: Annotated[_Number, _from_keys("min", "equals")] = -math.inf
    max: Annotated[_Number, _from_keys("max", "equals")] = math.inf

    def __str__(self) -> str:
        terms = " + ".join(f"{'' if w == 1 else f'{w:g} * '}`{name}`" for name, w in self.weights.items())
        if self.min == self.max:
            return f"{terms} = {self.min:g}"
        if self.max == math.inf:
            return f"{terms} >= {self.min:g}"
        return f"{f'{self.min:g} <= ' if self.min > -math.inf else ''}{terms} <= {self.max:g}"


@dataclass(frozen=True)
class MaxNonzero:
    inputs: Annotated[list[str], MinLen(1)]
    count: _Count
    least: Annotated[_Number, Ge(0)] = 0.0


def _consistent(section: object) -> dict[str, Any]:
    """The checks that concern two keys of a section."""
    if not isinstance(section, Mapping):
        raise ValueError(f"it must be a section of settings, not {section!r}")
    if rivals := [f"`{key}` or `{rival}`" for key, rival in _RIVALS if key in section and rival in section]:
        raise ValueError(f"give {rivals[0]}, not both")
    if is_number(section.get("min")) and is_number(section.get("max")) and section["min"] > section["max"]:
        raise ValueError("`min` is above `max`")
    if is_number(section.get("goal")) or isinstance(section.get("target"), str):
        raise ValueError('`goal` must be "maximize" or "minimize", and `target` a number')
    if "capacity" in section and not section.get("shared"):
        raise ValueError("`capacity` needs `shared`, the number of settings in a batch")
    if list(section) == ["sum"]:
        raise ValueError("it needs one of `equals`, `min` and `max`")
    return dict(section)


@with_config({"extra": "forbid"})
@dataclass(frozen=True)
class SpaceFile:
    inputs: dict[str, Annotated[InputSetting, BeforeValidator(_consistent)]] = field(default_factory=dict)
    outcomes: dict[str, Annotated[Outcome, BeforeValidator(_consistent)]] = field(default_factory=dict)
    constraints: list[Annotated[Constraint, BeforeValidator(_consistent)]] = field(default_factory=list)
    ignore: list[str] = field(default_factory=list)
    forbidden: list[dict[str, Any]] = field(default_factory=list)
    max_nonzero: list[Annotated[MaxNonzero, BeforeValidator(_consistent)]] = field(default_factory=list)
    format: Annotated[int, Field(strict=True), Gt(0)] = FORMAT_VERSION


@dataclass(frozen=True)
class Settings(SpaceFile):
    """With the options of one call laid over it."""

    is_from_file: bool = False  # whether the inputs are those that the file lists
    described: Sequence[str] = ()  # the inputs that have descriptors

    @property
    def measured(self) -> list[str]:
        return [name for name, outcome in self.outcomes.items() if outcome.is_measured]


_RIVALS = [("levels", "range"), ("levels", "step"), ("goal", "target"), ("equals", "min"), ("equals", "max")]
# For messages: the keys of the top and of each kind of section, and what each should be.
_EXPECTED = {
    "top": {
        "format": "a version number",
        "ignore": 'a list of names, as in ["a", "b"]',
        "inputs": "sections, as in [inputs.temperature]",
        "outcomes": "sections, as in [outcomes.yield]",
        "constraints": "sections that each start with [[constraints]]",
        "forbidden": "sections that each start with [[forbidden]]",
        "max_nonzero": "sections that each start with [[max_nonzero]]",
    },
    "inputs": {
        "range": "[lowest, highest]",
        "step": "a number above 0",
        "log": "true or false",
        "levels": "a list of numbers or of labels",
        "shared": "true, false, or the number of settings in a batch",
        "capacity": "a whole number above 0",
    },
    "outcomes": {
        "goal": '"maximize" or "minimize"',
        **dict.fromkeys(["target", "reference", "min", "max"], "a number"),
        "range": "[lowest, highest], where either may be -inf or inf",
        "known": "true or false",
        "prices": "a section of rates and prices, as in [outcomes.cost.prices]",
    },
    "max_nonzero": {
        "inputs": 'a list of inputs, as in ["a", "b", "c"]',
        "count": "a whole number above 0",
        "least": "a number of at least 0",
    },
    "constraints": {
        "sum": 'a list of inputs, as in ["a", "b"], or their weights, as in {a = 2, b = -1}',
        **dict.fromkeys(["min", "max", "equals"], "a number"),
    },
}


def read_settings(space: SpaceSource) -> SpaceFile:
    """From a TOML file, or a mapping of the same shape."""
    if not isinstance(space, str | os.PathLike | Mapping):
        raise TypeError(f"`space` must be a path or a mapping, not {type(space).__name__}.")
    document = dict(space) if isinstance(space, Mapping) else _load(Path(space))
    source = "`space`" if isinstance(space, Mapping) else Path(space).name
    if is_number(document.get("format")) and document["format"] > FORMAT_VERSION:
        raise ValueError(f"{source} has format {document['format']}, from a later release. Upgrade botorch_mmbo.")
    try:
        return TypeAdapter(SpaceFile).validate_python(document)
    except ValidationError as error:
        raise ValueError(_explained(error.errors(), document, source)) from None


def _load(path: Path) -> dict[str, Any]:
    guesses = Notices()
    text = decode(path, read_bytes(path, most_megabytes=10), None, guesses)
    if guesses.doubts:  # --encoding is for the table, so nothing could correct a guess
        raise ValueError(f"{path} is not UTF-8 text. Save it as UTF-8.")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f"{path} is not valid TOML: {error}. Write true, false and 0.5 just so. "
            'Words, and names with spaces or signs, need "straight quotes".'
        ) from None


def _explained(faults: list[Any], document: Mapping[str, Any], where: str) -> str:
    """The first of pydantic's findings, in the words of the file. A misspelt key explains a missing one."""
    fault = min(faults, key=lambda fault: fault["type"] == "missing")
    keys, section, expected = fault["loc"], document, _EXPECTED["top"]
    if len(keys) > 1 and keys[0] in _EXPECTED and "[key]" not in keys[2:3]:
        kind, name, *keys = keys
        section, expected = document[kind][name], _EXPECTED[kind]
        where += f", {kind.removesuffix('s')} " + (f"`{name}`" if isinstance(name, str) else str(name + 1))
    if not keys:
        return f"{where}: {fault['ctx']['error']}."
    key = keys[0]
    if key not in expected:
        hint = "It belongs above the first section." if key in _EXPECTED["top"] else nearest(key, expected)
        return f"{where}: `{key}` is not a setting here. {hint}"
    return f"{where}: `{key}` must be {expected[key]}" + (f", not {section[key]!r}." if key in section else ".")
