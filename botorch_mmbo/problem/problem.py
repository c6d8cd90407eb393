"""`Problem`: all that the user states. The arrays that the search works on are derived here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import groupby
from typing import Any, Self

import numpy as np
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import Notice, listing
from botorch_mmbo._text import text_of
from botorch_mmbo.problem.circumstances import Circumstance, reconciled, with_homes
from botorch_mmbo.problem.expressions import Formula, values_at
from botorch_mmbo.problem.form import SearchSection
from botorch_mmbo.problem.goals import Goal
from botorch_mmbo.problem.input_set import Inputs
from botorch_mmbo.problem.knowledge import Knowledge
from botorch_mmbo.problem.outcomes import Derived, Limit, Outcome, ValuesOf
from botorch_mmbo.problem.rules import NonNegative, Rule
from botorch_mmbo.problem.runs import Runs
from botorch_mmbo.problem.table import Table
from botorch_mmbo.space.building import SpaceBuilder, check_room
from botorch_mmbo.space.conditions import FLOAT32_ROUNDING
from botorch_mmbo.space.points import enough, sample
from botorch_mmbo.space.space import Space

_TRIED = 512
_MOST_RULES_NAMED = 8


@dataclass(frozen=True)
class Problem:
    """Points have a coordinate for each input, and results a value for each outcome. All else goes by name."""

    inputs: Inputs
    rules: Sequence[Rule] = ()
    outcomes: Sequence[Outcome] = ()
    goals: Sequence[Goal] = ()
    limits: Sequence[Limit] = ()
    knowledge: Knowledge = field(default_factory=Knowledge)
    search: SearchSection = field(default_factory=SearchSection)
    notices: Sequence[Notice] = ()  # that reading it gave

    def __post_init__(self) -> None:
        check_size("objectives", len(self.goals), "objectives")
        check_size("outcomes", len(self.outcomes), "outcomes")

    def having(self, *rules: Rule) -> Self:
        return replace(self, rules=(*self.rules, *rules)) if rules else self

    @cached_property
    def space(self) -> Space:
        """With nothing taken. There is no sense in running a point that is sure to break a limit, so none is legal."""
        builder = SpaceBuilder(self.inputs.grid())
        for rule in reconciled(self.rules, self.inputs):
            rule.restrict(builder, self.inputs)
        for limit in filter(self.is_exact, self.limits):
            NonNegative(str(limit), partial(self._room, limit)).restrict(builder, self.inputs)
        if self.search.budget is not None and builder.costs is None:
            raise ValueError("A `budget` is for cheap runs, so one input must be a `fidelity`.")
        space = builder.build()
        self._require_values(space)
        return space

    def _require_values(self, space: Space) -> None:
        """Written formulas are tried all over the space, and on its bounds."""
        if not (written := [one for one in self.outcomes if isinstance(one, Derived)]):
            return
        X = enough(space, _TRIED, 1, rng := np.random.default_rng(0))
        if space.choices is None:
            corners = np.where(rng.random(X.shape) < 0.5, space.lower, space.upper)
            moved = np.where(rng.random(X.shape) < 0.5, X, corners)
            X = np.vstack([X, space.fresh(space.repair(moved))])
        for one in written:
            if (is_missing := np.isnan(values_at(self.formulas[one.name], X))).any():
                values = self.inputs.decode(X[is_missing][:1]).items()
                recipe = (f"{name} {'inactive' if x is None else text_of(x)}" for name, (x,) in values)
                raise ValueError(
                    f"The formula of {one} has no value with {listing(recipe, most=12, quote='')}. "
                    "Narrow a range, or add a rule. An inactive input counts as 0."
                )

    @property
    def circumstances(self) -> list[Circumstance]:
        return [rule for rule in self.rules if isinstance(rule, Circumstance)]

    @cached_property
    def controls(self) -> ndarray:
        """Those that the user listed."""
        listed = self.search.controls
        if isinstance(listed, int) or not listed:
            return np.empty((0, len(self.inputs)))
        records = [{self.inputs.find("A control", name).name: x for name, x in one.items()} for one in listed]
        table = replace(Table.of_records("`controls`", records), rows=range(1, len(listed) + 1), row_noun="control")
        X = self.inputs.encode(with_homes(table, self.circumstances, self.inputs, always=True))
        columns = zip(self.inputs, X.T, strict=True)
        faults = {f"{one} must be {one.describe()}": ~one.can_repeat(values) for one, values in columns}
        faults |= {f"it breaks {rule}": is_broken for rule, is_broken in self.space.violations(X).items()}
        faults |= {
            f"the controls must keep to {blocks.describe(self.space.names[j])}": blocks.broken(X, j)
            for j, blocks in self.space.blocks.items()
        }
        for fault, is_faulty in faults.items():
            if is_faulty.any():
                raise ValueError(f"Control {is_faulty.argmax() + 1} cannot be run, since {fault}.")
        return X

    def check_room(self, q: int) -> None:
        """Refuse a batch size that the rules, the reserved wells or the budget leave no room for."""
        reserved, costs, budget = self.search.num_reserved, self.space.costs, self.search.budget
        if reserved and reserved >= q:
            raise ValueError(f"`controls` and `replicates` take {reserved} of the batch's {q} runs. Leave one or more.")
        check_room(self.space, q, reserved)
        if costs is None or budget is None:
            return
        full = float(costs.at(costs.full))  # a replicate may first need its original
        if budget < (least := reserved * full + (full if self.search.replicates else costs.least)):
            wells = ", with its reserved wells" if reserved else ""
            raise ValueError(f"`budget` is {budget:g}, and the least that a batch can cost is {least:.3g}{wells}.")

    @cached_property
    def outcome_names(self) -> list[str]:
        return [outcome.name for outcome in self.outcomes]

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        """Of the outcomes that follow from the recipe."""
        return {outcome.name: outcome.formula for outcome in self.outcomes if outcome.formula is not None}

    def values_in(self, Y: Any) -> ValuesOf:
        """For `... x outcomes` results, in an array or a tensor."""
        return lambda name: Y[..., self.outcome_names.index(name)]

    def merits(self, Y: ndarray) -> ndarray:
        """`... x outcomes` results to `... x goals` merits."""
        return np.stack([goal.merit(self.values_in(Y)) for goal in self.goals], axis=-1)

    @property
    def weights(self) -> list[float] | None:
        """Of the goals, if any has one. The others then have 1."""
        return [goal.weight or 1.0 for goal in self.goals] if any(goal.weight for goal in self.goals) else None

    def flip(self, reference_point: ndarray) -> ndarray:
        """From the user's terms to merits, or back."""
        return reference_point * np.array([goal.sign for goal in self.goals])

    def room(self, Y: ndarray) -> ndarray:
        """`... x outcomes` results to `... x limits` values, which are at least 0 where a limit is met."""
        rooms = [limit.room(self.values_in(Y)) for limit in self.limits]
        return np.stack(rooms, axis=-1) if rooms else Y[..., :0]

    def is_exact(self, limit: Limit) -> bool:
        return all(name in self.formulas for name in limit.weights)

    def has_values(self, X: ndarray) -> ndarray:
        """A mask of the points at which every known outcome has a value."""
        values = [values_at(formula, X) for formula in self.formulas.values()]
        return np.isfinite(sum(values, np.zeros(len(X))))

    def may_count(self, X: ndarray) -> ndarray:
        """Those of them that meet the limits that concern only known outcomes."""
        are_met = [self._room(limit, X) >= 0 for limit in filter(self.is_exact, self.limits)]
        return np.all([self.has_values(X), *are_met], axis=0)

    def outside(self, X: ndarray) -> ndarray:
        """Which past runs break a range, listed levels, or a rule that bars them. Steps and sums do not count."""
        X = self.inputs.conditions.rested(self.space.at_home(X))
        is_inside = [one.contains(column) for one, column in zip(self.inputs, X.T, strict=True)]
        return ~np.all(is_inside, axis=0) | self.space.barred(X)

    def can_repeat(self, X: ndarray) -> ndarray:
        """Which past runs could be run again as they are, were it not for a list of candidates."""
        X = self.inputs.conditions.rested(X)
        is_legal = [one.can_repeat(column) for one, column in zip(self.inputs, X.T, strict=True)]
        space = self.space
        is_held = ~space.free & ~space.mask(space.circumstances) & space.conditions.active(X)
        is_legal.append((np.isclose(X, space.lower, rtol=FLOAT32_ROUNDING, atol=0) | ~is_held).all(axis=1))
        return np.all([*is_legal, *(~broken for broken in space.violations(X).values())], axis=0)

    def completed(self, runs: Runs) -> Runs:
        """With the known outcomes worked out, and with the runs that lie outside or away from home marked."""
        Y = runs.Y.copy()
        for name, formula in self.formulas.items():
            values = self.values_in(Y)(name)
            values[:] = np.nan
            values[runs.placed] = values_at(formula, runs.X[runs.placed])
        return replace(runs, Y=Y, outside=runs.outside | self.outside(runs.X), away=self.space.is_away(runs.X))

    def check_results(self, runs: Runs) -> None:
        for outcome, values in zip(self.outcomes, runs.Y.T, strict=True):
            outcome.check(values, runs.names)

    def require_something_to_learn(self) -> None:
        if len(self.formulas) == len(self.outcomes):
            raise ValueError("Every outcome is known, so there is nothing to learn from a run.")

    def unmeasured(self, runs: Runs) -> list[Outcome]:
        """The outcomes to be modelled that no run has a value for."""
        pairs = zip(self.outcomes, runs.Y.T, strict=True)
        return [outcome for outcome, values in pairs if outcome.formula is None and np.isnan(values).all()]

    def describe(self) -> list[Notice]:
        """How it was understood, apart from the inputs, whose origin only the way in knows."""
        inputs = self.inputs
        needs = {inputs.find("`when`", name): inputs.describe("`when`", given) for name, given in inputs.when.items()}
        texts = [f"{one} is used only where {text}." for one, text in needs.items()]
        for _, alike in groupby(self.rules, type):
            rules = [rule.describe(inputs) for rule in alike]
            if len(rules) > _MOST_RULES_NAMED:
                rules = [f"{rules[0]}, and to {len(rules) - 1:,} more rules of that kind"]
            texts += [f"The batch keeps to {rule}." for rule in rules]
        if self.goals:
            texts.append(f"Objectives: {', '.join(f'`{one.name}` ({one.describe_fully()})' for one in self.goals)}.")
        if self.limits:
            texts.append(f"A run counts only if {listing((one.describe() for one in self.limits), 64)}.")
        texts += [text for outcome in self.outcomes for text in outcome.describe()]
        return [Notice(text, is_doubt=False) for text in texts]

    def doubts(self) -> list[Notice]:
        """With all that reading it assumed."""
        texts = [text for rule in self.rules for text in rule.doubts(self.inputs, self.space)]
        for name, needs in self.inputs.when.items() if self.space.choices is None else ():
            listed = (self.inputs.find("`when`", parent) for parent, given in needs.items() if isinstance(given, list))
            texts += [
                f"`when` of `{name}` lists exact values of {one}, which a batch will seldom hit. Give `min` and `max`."
                for one in listed
                if one.is_continuous
            ]
        return [*self.notices, *map(Notice, [*texts, *self._lost_branches()])]

    def _lost_branches(self) -> Iterator[str]:
        """A rule that was meant for an active input may rule out every recipe without it."""
        space = self.space
        if not space.conditions or not space.constraints or space.choices is not None:
            return
        X = sample(replace(space, constraints=()), _TRIED, np.random.default_rng(0))
        legal = space.fresh(space.repair(X, space.width * ~space.categorical))
        is_off, stays_on = ~space.conditions.active(X), space.conditions.active(legal).all(axis=0)
        for j in np.flatnonzero(stays_on & is_off.any(axis=0)):
            rules = [name for name, is_broken in space.violations(X[is_off[:, j]]).items() if is_broken.all()]
            if rules:
                yield f"No recipe without {space.names[j]} keeps {rules[0]}. In a sum, an inactive input counts as 0."

    def _room(self, limit: Limit, X: ndarray) -> ndarray:
        return limit.room(lambda name: values_at(self.formulas[name], X))


def runs_to_start(num_inputs: int) -> int:
    """How many measured runs it takes before a model chooses."""
    return min(max(num_inputs + 1, 5), 20)
