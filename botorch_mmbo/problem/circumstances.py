"""Inputs that are no part of a recipe. The model sees them, and the front is taken at one value of each: its home."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import listing
from botorch_mmbo._text import text_of
from botorch_mmbo.problem.input_set import Inputs
from botorch_mmbo.problem.inputs import Input
from botorch_mmbo.problem.rules import Fixed, Rule
from botorch_mmbo.problem.table import Table
from botorch_mmbo.space.building import SpaceBuilder
from botorch_mmbo.space.costs import Costs
from botorch_mmbo.space.grid import nearest_level

_CHEAPEST = 0.1  # what the lowest fidelity is taken to cost, where nothing tells
_NUM_FIDELITIES = 5  # of a numeric input, beside those whose costs are listed


class Circumstance(Fixed):
    """Its `value` is its home."""

    def restrict(self, builder: SpaceBuilder, inputs: Inputs) -> None:
        super().restrict(builder, inputs)
        builder.circumstances.append(inputs.column(self.member(inputs)))


class Context(Circumstance):
    """It is observed, and not set."""

    def describe(self, inputs: Inputs) -> str:
        return f"the context {self.member(inputs)} = {text_of(self.value)}, which the answers are for too"


@dataclass(frozen=True)
class Fidelity(Circumstance):
    """Runs at other values than the full one cost less."""

    cost: Mapping[str, float] | None = None  # by value
    only: Fixed | None = None  # holds the whole batch at one value

    def describe(self, inputs: Inputs) -> str:
        one, costs = self.member(inputs), self._costs(inputs)
        pairs = zip(one.decode(costs.offered), costs.at(costs.offered), strict=True)
        options = listing((f"{text_of(value)} (cost {cost:.3g})" for value, cost in pairs), most=12, quote="")
        assumed = "" if self.cost else " Those costs are assumed; `cost` states them."
        return f"these values of {one}: {options}.{assumed} The answers are for {text_of(self.value)}"

    def restrict(self, builder: SpaceBuilder, inputs: Inputs) -> None:
        if builder.costs is not None:
            other = inputs.members[builder.costs.column]
            raise ValueError(f"Only one input may be a fidelity, and {other} and {self.member(inputs)} both are.")
        super().restrict(builder, inputs)
        builder.costs = self._costs(inputs)

    def _costs(self, inputs: Inputs) -> Costs:
        one, full = self.member(inputs), self.coordinate(inputs)
        listed, costs = self._stated(one) if self.cost else self._assumed(one, full)
        values = _values_to_offer(one, listed, full).astype(inputs.precision).astype(float)
        if one.is_amount:
            order, at = np.argsort(listed), np.union1d(values, listed)
            listed, costs = at, np.interp(one.scale.to_amounts(at), one.scale.to_amounts(listed[order]), costs[order])
        found = Costs(inputs.column(one), full, values, np.array([listed, costs])[:, np.argsort(listed)])
        if self.only is not None:
            return replace(found, offered=np.array([self.only.coordinate(inputs)]))
        offered = values[(found.at(values) < found.at(full)) | (values == full)]
        if len(offered) < 2:
            full_value = text_of(self.value)
            raise ValueError(
                f"{one} is a fidelity, but none of its values costs less than {full_value}. List one in `cost`."
            )
        return replace(found, offered=offered[np.argsort(-found.at(offered), kind="stable")])

    def _stated(self, one: Input) -> tuple[ndarray, ndarray]:
        assert self.cost is not None
        listed = np.array([one.coordinate("`cost`", value) for value in self.cost])
        full = one.coordinate(self.argument, self.value)
        if one.is_amount and not listed.min() <= full <= listed.max():
            raise ValueError(f"The `cost` of {one} must reach its full value, {text_of(self.value)}.")
        if not one.is_amount and one.levels is not None and len(missing := np.setdiff1d(one.levels, listed)):
            raise ValueError(f"The `cost` of {one} has no figure for {listing(one.decode(missing))}.")
        return listed, np.array(list(self.cost.values()), dtype=float)

    def _assumed(self, one: Input, full: float) -> tuple[ndarray, ndarray]:
        """A full run costs 1. An amount such as epochs or mesh cells costs in proportion."""
        if not one.is_amount:
            assert one.levels is not None
            return one.levels, np.where(one.levels == full, 1.0, _CHEAPEST)
        furthest = max(one.ends, key=lambda end: abs(end - full))
        lowest, highest = one.scale.to_amounts(np.array([one.ends[0], full]))
        if 0 < lowest < highest:
            return np.array([one.ends[0], full]), np.array([lowest / highest, 1.0])
        return np.array([furthest, full]), np.array([_CHEAPEST, 1.0])


def reconciled(rules: Sequence[Rule], inputs: Inputs) -> list[Rule]:
    """A rule that fixes a fidelity fixes it for the batch, and leaves its home as it is."""
    held = {rule.member(inputs).name: rule for rule in rules if type(rule) is Fixed}
    found = []
    for rule in rules:
        if isinstance(rule, Circumstance) and (fixed := held.pop(rule.member(inputs).name, None)):
            if not isinstance(rule, Fidelity):
                raise ValueError(f"{rule.member(inputs)} is in both {fixed.argument} and `context`.")
            rule = replace(rule, only=fixed)
        found.append(rule)
    return [rule for rule in found if type(rule) is not Fixed or rule.member(inputs).name in held]


def with_homes(table: Table, circumstances: Sequence[Circumstance], inputs: Inputs, *, always: bool) -> Table:
    """With each circumstance at its home: in every case, or only if the table has no column for it."""
    homes = {rule.member(inputs).name: [rule.value] * len(table.rows) for rule in circumstances}
    return replace(table, columns={**table.columns, **homes} if always else {**homes, **table.columns})


def _values_to_offer(one: Input, listed: ndarray, full: float) -> ndarray:
    if not one.is_amount:
        assert one.levels is not None
        return one.levels
    low, high = max(listed.min(), one.ends[0]), min(listed.max(), one.ends[1])
    values = np.append(np.linspace(low, high, _NUM_FIDELITIES), listed.clip(low, high))
    if one.levels is not None:
        values = nearest_level(one.levels[(low <= one.levels) & (one.levels <= high) | (one.levels == full)], values)
    return np.union1d(values[~np.isclose(values, full, rtol=1e-6, atol=0)], full)
