"""A problem as plain data, in the form of a space file. All three ways in state theirs through `read_form`."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

import numpy as np
from annotated_types import Ge, Gt, Lt, MinLen, Predicate
from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, StrictFloat

from botorch_mmbo._checks import as_list, check_size, is_number
from botorch_mmbo._text import nearest, text_of
from botorch_mmbo.problem.circumstances import Context, Fidelity
from botorch_mmbo.problem.goals import Goal, goal_of, name_of_sum
from botorch_mmbo.problem.inputs import LINEAR, LOG, Category, Input, Levels, Range, Steps
from botorch_mmbo.problem.outcomes import UNBOUNDED
from botorch_mmbo.problem.rules import Forbidden, MaxNonzero, Rule, Shared
from botorch_mmbo.problem.sections import TOP_KEYS, Bounds, Count, Number, Section, Weights
from botorch_mmbo.problem.syntax import read_expression
from botorch_mmbo.problem.values import Values, read_values
from botorch_mmbo.problem.written import SumOrWritten
from botorch_mmbo.space.blocks import Blocks

FORMAT_VERSION = 1
# The rules that a space file lists, by their key.
LISTED_RULES: dict[str, Any] = {"constraints": SumOrWritten, "max_nonzero": MaxNonzero, "forbidden": Forbidden}


def _spelt_out(direction: str) -> str:
    return direction.strip().lower()[:3] + "imize"


def _with_open_ends(ends: Any) -> Any:
    """None stands for an open end, since JSON has no infinity."""
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        return ends
    return [open_end if end is None else end for end, open_end in zip(ends, UNBOUNDED, strict=True)]


_Direction = Annotated[str, Field(pattern=r"(?i)^\s*(max|min)(imi[sz]e|imum)?\s*$"), AfterValidator(_spelt_out)]
_Range = Annotated[tuple[Number, Number], Predicate(lambda ends: ends[0] <= ends[1])]
_Ends = Annotated[tuple[StrictFloat, StrictFloat], Predicate(lambda ends: ends[0] < ends[1])]
_Level = Annotated[Any, Predicate(lambda x: is_number(x) or (isinstance(x, str | bool) and text_of(x) != ""))]
_Positive = Annotated[Number, Gt(0)]
_Chance = Annotated[Number, Gt(0), Lt(1)]
_Costs = Annotated[dict[_Level, _Positive], MinLen(2)]
_Wells = Annotated[int, Field(strict=True), Ge(0)]


@dataclass(frozen=True)
class InputSection(Section):
    """With neither a range nor levels, those come from the way in: a table's column, or Ax's parameter."""

    range: Annotated[_Range | None, "[lowest, highest]"] = None
    step: Annotated[_Positive | None, "a number above 0"] = None
    log: Annotated[StrictBool, "true or false"] = False
    levels: Annotated[Annotated[list[_Level], MinLen(1)] | None, "a list of numbers or of labels"] = None
    shared: Annotated[StrictBool | Count, "true, false, or the number of settings in a batch"] = False
    capacity: Annotated[Count | None, "a whole number above 0"] = None  # the most runs at each setting
    context: Annotated[_Level | None, "its value for the next batch"] = None
    fidelity: Annotated[_Level | None, "its full value"] = None
    cost: Annotated[_Costs | None, 'two or more costs above 0, by values in quotes, as in {"0.5" = 1, "3" = 10}'] = None
    when: Annotated[dict[str, Any] | None, 'the values of other inputs, as in { additive = ["urea", "PEG"] }'] = None

    def __post_init__(self) -> None:
        self.refuse_both("levels", "range", "step")
        self.refuse_both("context", "fidelity")
        if self.capacity and not self.shared:
            raise ValueError("`capacity` needs `shared`, the number of settings in a batch")
        if self.shared and self.home is not None:
            raise ValueError("`shared` cannot go with `context` or `fidelity`")
        self.refuse_both("when", "context", "fidelity")
        if self.when is not None:
            read_values(self.when, "`when`")

    @property
    def home(self) -> Any:
        """The value at which the front is taken, if it is a circumstance."""
        return self.fidelity if self.context is None else self.context

    def input(self, name: str) -> Input:
        scale = LOG if self.log else LINEAR
        if self.levels is not None:
            is_numeric = all(map(is_number, self.levels))
            return Levels.of(name, self.levels, scale) if is_numeric else Category(name, self.levels)
        if self.range is None:
            raise ValueError(f"The input `{name}` needs a `range` or `levels`.")
        if self.step is None:
            return Range(name, *self.range, scale=scale)
        low, high, step = map(as_written, (*self.range, self.step))
        check_size(name, size := int((high - low) / step) + 1, "levels")
        return Steps(name, *self.range, np.array([float(low + k * step) for k in range(size)]), self.step, scale)

    def rules(self, name: str) -> list[Rule]:
        if self.fidelity is not None:
            return [Fidelity("`fidelity`", name, self.fidelity, self.cost)]
        if self.cost is not None:
            raise ValueError(f"The input `{name}` has a `cost`, so it needs a full value as its `fidelity`.")
        if self.context is not None:
            return [Context("`context`", name, self.context)]
        return [Shared(name, Blocks(int(self.shared), self.capacity or math.inf))] if self.shared else []


@dataclass(frozen=True, kw_only=True)
class Preferences(Section):
    """The keys that every kind of objective has."""

    reference: Annotated[Number | None, "a number"] = None
    weight: Annotated[_Positive | None, "a number above 0"] = None
    ideal: Annotated[Number | None, "a number"] = None

    def _goal(self, name: str, aim: str | float, **further: Any) -> Goal:
        return goal_of(name, aim, self.reference, weight=self.weight, ideal=self.ideal, **further)


@dataclass(frozen=True)
class OutcomeSection(Bounds, Preferences):
    """One with no goal is only held within its limits."""

    goal: Annotated[_Direction | None, '"maximize" or "minimize"'] = None
    target: Annotated[Number | None, "a number"] = None
    range: Annotated[_Ends, BeforeValidator(_with_open_ends), "[lowest, highest]; either may be infinite"] = UNBOUNDED
    known: Annotated[StrictBool, "true or false"] = False  # whether the candidates give its exact value
    prices: Annotated[dict[str, Any] | None, "a section of rates and prices, as in [outcomes.cost.prices]"] = None
    formula: Annotated[str | None, 'a text, as in "0.4 * hours + 12 / concentration"'] = None
    pass_fail: Annotated[StrictBool, "true or false"] = False
    detection_limit: Annotated[Number | None, "a number"] = None  # what a word such as `<LOD` or `trace` lies below

    def __post_init__(self) -> None:
        super().__post_init__()
        self.refuse_both("goal", "target")
        self.refuse_both("formula", "prices")
        if self.pass_fail and not (self.is_measured and self.target is None and self.detection_limit is None):
            raise ValueError("`pass_fail` cannot go with `target`, `known`, `prices`, `formula` or `detection_limit`")
        if self.pass_fail and any(min(0, sign) > most for sign, most in self.ceilings()):
            raise ValueError("a pass is 1 and a fail is 0, and neither meets its `min` or `max`")
        low, high = (0, 1) if self.pass_fail else self.range
        if self.ideal is not None and self.target is None and not low <= self.ideal <= high:
            raise ValueError(f"its `ideal` is {self.ideal:g}, and a result lies from {low:g} to {high:g}")

    @classmethod
    def read(cls, data: object, where: str) -> Self:
        section = super().read(data, where)
        if section.formula is not None:
            read_expression(section.formula, f"{where}, `formula`")
        return section

    @property
    def must_pass(self) -> bool:
        return self.pass_fail and self.aim is None and not any(self.ceilings())

    @property
    def aim(self) -> str | float | None:
        return self.goal or self.target

    @property
    def is_measured(self) -> bool:
        return not self.known and self.prices is None and self.formula is None

    def goals(self, name: str) -> list[Goal]:
        for noun, value in (("a reference value", self.reference), ("a weight", self.weight), ("an ideal", self.ideal)):
            if self.aim is None and value is not None:
                raise ValueError(f"`{name}` has {noun}, but is not an objective.")
        return [] if self.aim is None else [self._goal(name, self.aim)]


_Terms = Annotated[Weights, 'a list of outcomes, as in ["a", "b"], or their weights, as in {a = 2, b = -1}']


@dataclass(frozen=True)
class ObjectiveSection(Preferences):
    """A weighted sum of outcomes."""

    sum: _Terms
    goal: Annotated[_Direction, '"maximize" or "minimize"']

    def __post_init__(self) -> None:
        if sum(map(bool, self.sum.values())) < 2:
            raise ValueError("`sum` needs two or more outcomes. Give a single one its `goal` under [outcomes]")

    def as_goal(self) -> Goal:
        terms = {name: weight for name, weight in self.sum.items() if weight}
        return self._goal(name_of_sum(terms), self.goal, terms=terms)


@dataclass(frozen=True)
class LimitSection(Bounds):
    sum: _Terms

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min is None and self.max is None:
            raise ValueError("it needs `min`, `max` or both")
        if not any(self.sum.values()):
            raise ValueError("every weight in `sum` is 0")


@dataclass(frozen=True)
class SearchSection(Section):
    allow_repeats: Annotated[StrictBool, "true or false"] = False
    timeout_sec: Annotated[Annotated[StrictFloat, Ge(0)] | None, "a number of seconds, at least 0"] = None
    budget: Annotated[_Positive | None, "a number above 0"] = None  # the most that a batch may cost
    controls: Annotated[_Wells | list[dict[str, Any]], "a number of wells, or a list of recipes"] = 0
    replicates: Annotated[_Wells, "a number of wells"] = 0
    confidence: Annotated[_Chance | None, "a chance between 0 and 1, as in 0.95"] = None  # of meeting every limit

    def deadline(self) -> float:
        """Of a search that starts now."""
        return math.inf if self.timeout_sec is None else time.monotonic() + self.timeout_sec

    @property
    def num_reserved(self) -> int:
        return (self.controls if isinstance(self.controls, int) else len(self.controls)) + self.replicates


@dataclass(frozen=True)
class Form(Section):
    """What the user stated. The way in may still have to fill in the inputs."""

    format: Annotated[Count, "a version number"] = FORMAT_VERSION
    ignore: Annotated[list[str], 'a list of names, as in ["a", "b"]'] = field(default_factory=list)
    plate: Annotated[str | Literal[False] | None, "the name of a column, or false"] = None
    unmeasured_are_candidates: Annotated[StrictBool, "true or false"] = False
    inputs: Mapping[str, InputSection] = field(default_factory=dict)
    outcomes: Mapping[str, OutcomeSection] = field(default_factory=dict)
    objectives: list[ObjectiveSection] = field(default_factory=list)
    limits: list[LimitSection] = field(default_factory=list)
    rules: Mapping[str, list[Any]] = field(default_factory=lambda: {key: [] for key in LISTED_RULES})
    search: SearchSection = field(default_factory=SearchSection)

    @classmethod
    def hint(cls, unknown_key: str) -> str:
        return nearest(unknown_key, [*TOP_KEYS, *_PARTS])

    @property
    def when(self) -> dict[str, dict[str, Values]]:
        return {name: read_values(one.when, "`when`") for name, one in self.inputs.items() if one.when}

    @property
    def goals(self) -> list[Goal]:
        single = [goal for name, section in self.outcomes.items() for goal in section.goals(name)]
        return single + [section.as_goal() for section in self.objectives]

    @property
    def used_outcomes(self) -> dict[str, OutcomeSection]:
        """The objectives and then the limited outcomes, or all of them if there is no objective yet."""
        terms = {name for objective in self.objectives for name in objective.sum}
        objectives = {name: one for name, one in self.outcomes.items() if one.aim is not None or name in terms}
        summed = {name for limit in self.limits for name in limit.sum}
        limited = {
            name: one for name, one in self.outcomes.items() if name in summed or any(one.ceilings()) or one.pass_fail
        }
        return objectives | (limited if objectives else dict(self.outcomes))

    @property
    def measured_outcomes(self) -> dict[str, OutcomeSection]:
        return {name: one for name, one in self.used_outcomes.items() if one.is_measured}


_PARTS = ("inputs", "outcomes", "objectives", "limits", "search", *LISTED_RULES)


def read_form(data: Mapping[str, Any], source: str) -> Form:
    """`source` is the file or the argument that errors name."""
    if is_number(data.get("format")) and data["format"] > FORMAT_VERSION:
        raise ValueError(f"{source} has format {data['format']}, from a later release. Upgrade botorch_mmbo.")

    def named(key: str, kind: Any, example: str) -> dict[str, Any]:
        sections = data.get(key, {})
        if not isinstance(sections, Mapping) or not all(isinstance(name, str) for name in sections):
            raise ValueError(f"{source}: `{key}` must be sections, as in [{key}.{example}], not {sections!r}.")
        return {name: kind.read(one, f"{source}, {key[:-1]} `{name}`") for name, one in sections.items()}

    def listed(key: str, kind: Any) -> list[Any]:
        if (sections := as_list(data.get(key, []))) is None:
            raise ValueError(f"{source}: `{key}` must be a list of rules. In a file, each starts with [[{key}]].")
        check_size(key, len(sections), "rules")
        return [kind.read(one, f"{source}, {key.removesuffix('s')} {i}") for i, one in enumerate(sections, start=1)]

    top = Form.read({key: value for key, value in data.items() if key not in _PARTS}, source)
    return replace(
        top,
        inputs=named("inputs", InputSection, "temperature"),
        outcomes=named("outcomes", OutcomeSection, "yield"),
        objectives=listed("objectives", ObjectiveSection),
        limits=listed("limits", LimitSection),
        rules={key: listed(key, kind) for key, kind in LISTED_RULES.items()},
        search=SearchSection.read(data.get("search", {}), f"{source}, [search]"),
    )


def as_written(value: float) -> Decimal:
    return Decimal(f"{value:.15g}")
