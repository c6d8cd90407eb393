"""What the user has stated about a campaign, and reading that from a space file."""

from __future__ import annotations

import math
import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from botorch_mmbo.planning.objectives import Goal
from botorch_mmbo.table.reading.cells import nearest, text_of

FORMAT_VERSION = 1
_MAX_BYTES = 10**7
SpaceSource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class InputSetting:
    """With neither a range nor levels, those come from the table."""

    range: tuple[float, float] | None = None
    step: float | None = None
    log: bool = False
    levels: list[Any] | None = None
    shared: bool = False


@dataclass(frozen=True)
class Outcome:
    """A result column. One with no goal is only held within its limits."""

    goal: Goal | None = None
    reference: float | None = None  # for a target, a distance from it
    min: float = -math.inf
    max: float = math.inf

    @property
    def is_limited(self) -> bool:
        return self.min > -math.inf or self.max < math.inf


@dataclass(frozen=True)
class Constraint:
    """`min <= sum of weight * input <= max`."""

    weights: dict[str, float]
    min: float
    max: float

    def __str__(self) -> str:
        terms = " + ".join(f"`{name}`" if w == 1 else f"{w:g} * `{name}`" for name, w in self.weights.items())
        if self.min == self.max:
            return f"{terms} = {self.min:g}"
        if self.max == math.inf:
            return f"{terms} >= {self.min:g}"
        return f"{terms} <= {self.max:g}" if self.min == -math.inf else f"{self.min:g} <= {terms} <= {self.max:g}"


@dataclass(frozen=True)
class Settings:
    inputs: dict[str, InputSetting] = field(default_factory=dict)
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    constraints: list[Constraint] = field(default_factory=list)
    ignore: list[str] = field(default_factory=list)
    is_from_file: bool = False  # whether the inputs are those that a space file lists


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _list_of(is_valid: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list | tuple) and all(map(is_valid, value))


# For each key: a test of its value, and what that test asks for.
_Rule = tuple[Callable[[Any], bool], str]
_NUMBER: _Rule = is_number, "a number"
_SWITCH: _Rule = lambda value: isinstance(value, bool), "true or false"
_NAMES: _Rule = _list_of(lambda name: isinstance(name, str)), 'a list of names, as in ["a", "b"]'
_TOP: dict[str, _Rule] = {
    "format": (lambda value: type(value) is int and value >= 1, "a version number"),
    "ignore": _NAMES,
    "inputs": (lambda value: isinstance(value, Mapping), "sections, as in [inputs.temperature]"),
    "outcomes": (lambda value: isinstance(value, Mapping), "sections, as in [outcomes.yield]"),
    "constraints": (lambda value: isinstance(value, list | tuple), "sections that each start with [[constraints]]"),
}
_INPUT: dict[str, _Rule] = {
    "range": (lambda v: _list_of(is_number)(v) and len(v) == 2 and v[0] <= v[1], "[lowest, highest]"),
    "step": (lambda value: is_number(value) and value > 0, "a number above 0"),
    "log": _SWITCH,
    "levels": (
        lambda v: (
            _list_of(lambda x: is_number(x) or (isinstance(x, str | bool) and text_of(x) != ""))(v) and len(v) > 0
        ),
        "a list of numbers or of labels",
    ),
    "shared": _SWITCH,
}
_OUTCOME: dict[str, _Rule] = {
    "goal": (lambda value: value in ("maximize", "minimize"), '"maximize" or "minimize"'),
    **dict.fromkeys(["target", "reference", "min", "max"], _NUMBER),
}
_CONSTRAINT: dict[str, _Rule] = {
    "sum": (
        lambda v: bool(v) and (all(map(is_number, v.values())) if isinstance(v, Mapping) else _NAMES[0](v)),
        'a list of inputs, as in ["a", "b"], or their weights, as in {a = 2, b = -1}',
    ),
    **dict.fromkeys(["min", "max", "equals"], _NUMBER),
}


def read_settings(space: SpaceSource | None) -> Settings:
    """From a TOML file, or a mapping of the same shape."""
    if space is None:
        return Settings()
    if not isinstance(space, str | os.PathLike | Mapping):
        raise TypeError(f"`space` must be a path or a mapping, not {type(space).__name__}.")
    document, source = (space, "`space`") if isinstance(space, Mapping) else (_load(Path(space)), Path(space).name)
    if is_number(version := document.get("format")) and version > FORMAT_VERSION:  # type: ignore[operator]
        raise ValueError(f"{source} has format {version}, from a later release. Upgrade botorch_mmbo.")
    top = _checked(document, _TOP, source)
    return Settings(
        {name: _input(part, f"{source}, input `{name}`") for name, part in top.get("inputs", {}).items()},
        {name: _outcome(part, f"{source}, outcome `{name}`") for name, part in top.get("outcomes", {}).items()},
        [_constraint(part, f"{source}, constraint {i}") for i, part in enumerate(top.get("constraints", ()), start=1)],
        list(top.get("ignore", ())),
    )


def _load(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise ValueError(f"{path} is over {_MAX_BYTES // 10**6} MB, the limit for a space file.")
    try:
        return tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeError:
        raise ValueError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f"{path} is not valid TOML: {error}. Write true, false and 0.5 just so. "
            "Labels, and names with spaces or signs, need quotes."
        ) from None


def _checked(section: object, rules: dict[str, _Rule], where: str) -> Mapping[str, Any]:
    if not isinstance(section, Mapping):
        raise ValueError(f"{where} must be a section of settings, not {section!r}.")
    for key, value in section.items():
        if key not in rules:
            hint = "It belongs above the first section." if key in _TOP else nearest(key, rules)
            raise ValueError(f"{where}: `{key}` is not a setting here. {hint}")
        if not rules[key][0](value):
            raise ValueError(f"{where}: `{key}` must be {rules[key][1]}, not {value!r}.")
    return section


def _refuse_together(section: Mapping[str, Any], key: str, others: list[str], where: str) -> None:
    for other in others:
        if section.get(key, False) is not False and section.get(other, False) is not False:
            raise ValueError(f"{where}: give `{key}` or `{other}`, not both.")


def _limits(section: Mapping[str, Any], where: str) -> tuple[float, float]:
    low, high = section.get("min", -math.inf), section.get("max", math.inf)
    if low > high:
        raise ValueError(f"{where}: `min` is above `max`.")
    return float(low), float(high)


def _input(section: object, where: str) -> InputSetting:
    given = _checked(section, _INPUT, where)
    _refuse_together(given, "levels", ["range", "step"], where)
    return InputSetting(**given)


def _outcome(section: object, where: str) -> Outcome:
    given = _checked(section, _OUTCOME, where)
    _refuse_together(given, "goal", ["target"], where)
    goal = float(given["target"]) if "target" in given else given.get("goal")
    return Outcome(goal, given.get("reference"), *_limits(given, where))


def _constraint(section: object, where: str) -> Constraint:
    given = _checked(section, _CONSTRAINT, where)
    _refuse_together(given, "equals", ["min", "max"], where)
    if "sum" not in given or len(given) < 2:
        raise ValueError(f"{where} needs `sum`, and one of `equals`, `min` and `max`.")
    terms = given["sum"]
    weights = dict(terms) if isinstance(terms, Mapping) else {name: terms.count(name) for name in terms}
    return Constraint(weights, *((float(given["equals"]),) * 2 if "equals" in given else _limits(given, where)))
