"""Building a `Space` from rules. Errors use the names that the caller gives, which are the user's own."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import count, listing
from botorch_mmbo.space.blocks import Blocks
from botorch_mmbo.space.conditions import FLOAT32_ROUNDING, Part
from botorch_mmbo.space.costs import Costs
from botorch_mmbo.space.exclusions import Exclusions
from botorch_mmbo.space.grid import Grid
from botorch_mmbo.space.nonlinear import Function, Nonlinear
from botorch_mmbo.space.points import all_fresh, enough, sample
from botorch_mmbo.space.polytope import Linear, Polytope
from botorch_mmbo.space.space import Constraint, Space
from botorch_mmbo.space.sums import ConditionalSums

_LONGEST_SEARCH = 2048  # points that are tried before rules are taken to leave none


@dataclass
class SpaceBuilder:
    """Each rule adds to one of these fields. A rule is a pair of its name and its content."""

    grid: Grid
    linear: list[Linear] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)  # those that mend points in their own way
    exclusions: list[tuple[str, tuple[Part, ...]]] = field(default_factory=list)
    functions: list[Function] = field(default_factory=list)
    blocks: dict[int, Blocks] = field(default_factory=dict)
    fixed: dict[int, float] = field(default_factory=dict)
    candidates: tuple[str, ndarray] | None = None
    circumstances: list[int] = field(default_factory=list)
    costs: Costs | None = None

    def build(self) -> Space:
        """The space with nothing taken yet, or an error that names the rules which leave it empty."""
        grid = self.grid
        every, is_conditional = sorted(self.linear, key=lambda row: row.is_equality), grid.mask(grid.conditions.needs)
        linear = [row for row in every if not row.weights[is_conditional].any()]
        conditional = [row for row in every if row.weights[is_conditional].any()]
        sums = [ConditionalSums.of(grid, conditional, linear)] if conditional else []
        no_points = np.empty((0, len(grid.names)))
        space = Space(
            **{name: getattr(grid, name) for name in Grid.__dataclass_fields__},
            polytope=Polytope.over(grid, linear),
            constraints=(*sums, *self._constraints()),
            blocks=dict(sorted(self.blocks.items())),
            choices=None,
            ruled_out=no_points,
            taken=no_points,
            circumstances=self.circumstances,
            costs=self.costs,
        )
        lower, upper = grid.lower.copy(), grid.upper.copy()
        for j, value in self.fixed.items():
            lower[j] = upper[j] = value
        space = replace(space, lower=lower, upper=upper)
        space.polytope.require_a_point(space.lower, space.upper)
        if self.candidates is None:
            return _with_a_point(space)
        source, rows = self.candidates
        return _restricted(space, source, space.at_home(rows))

    def _constraints(self) -> tuple[Constraint, ...]:
        """Rules of a kind are mended together, since each constraint calls on all those before it."""
        constraints = list(self.constraints)
        if self.exclusions:
            names, rules = zip(*self.exclusions, strict=True)
            columns = self.grid.mask(part.column for rule in rules for part in rule)
            constraints.append(Exclusions(names, columns, rules))
        if self.functions:
            columns = np.any([one.columns for one in self.functions], axis=0)
            constraints.append(Nonlinear(tuple(one.name for one in self.functions), columns, tuple(self.functions)))
        return tuple(constraints)


def check_room(space: Space, q: int, repeats: int = 0) -> None:
    """Refuse rules that leave fewer recipes than a batch needs. What has been run already does not count."""
    for j, blocks in space.blocks.items():
        settings = min(blocks.settings, len(space.levels.get(j, range(blocks.settings))) if space.free[j] else 1)
        if settings * blocks.capacity < q and not blocks.needs:
            raise ValueError(
                f"A batch of {q} does not fit in {blocks.describe(space.names[j])}. "
                f"There is room for {settings * blocks.capacity:g}."
            )
    # One setting may come up short.
    in_a_few = {j: blocks for j, blocks in space.blocks.items() if blocks.settings > 1 and not blocks.needs}
    if not space.constraints and not in_a_few:
        return
    X, _ = all_fresh(replace(space, taken=space.taken[:0]))
    if X is None:
        return
    limits = {}
    if names := _rules_broken(space, _without_rules(space)):
        limits[listing(names, quote="")] = len(X)
    for j, blocks in in_a_few.items():
        sizes = np.sort(np.unique(X[:, j], return_counts=True)[1]).clip(max=blocks.capacity)[-blocks.settings :]
        if sizes.sum() < len(X):
            limits[blocks.describe(space.names[j])] = int(sizes.sum())
    for rule, size in limits.items():
        if size + repeats < q:
            raise ValueError(
                f"A batch of {q} is asked for, and there is room for {count(size, 'recipe')} under {rule}."
            )


def _restricted(space: Space, source: str, rows: ndarray) -> Space:
    """The space cut down to the legal `rows`. Every input becomes discrete, with the values that they have."""
    # float32(0.1) is above 0.1, which should not rule out a row that lies on that bound.
    slack = FLOAT32_ROUNDING * np.maximum(np.abs(space.lower), np.abs(space.upper)) * space.free
    space = replace(space, lower=space.lower - slack, upper=space.upper + slack)
    rows = space.conditions.rested(rows)
    legal, is_active = space.legal(rows), space.conditions.active(rows)
    for j, levels in space.levels.items():
        legal &= np.isin(rows[:, j], levels) | ~is_active[:, j]
    if not legal.any():
        names = _rules_broken(space, rows)
        rules = f"constraints: {listing(names, quote='')}" if names else "constraints"
        raise ValueError(f"No row of {source} satisfies the bounds, levels, fixed values and {rules}.")
    choices = np.unique(rows[legal], axis=0)
    values = {j: np.unique(column) for j, column in enumerate(choices.T)}
    return replace(space, choices=choices, levels=values, ruled_out=rows[~legal][:_LONGEST_SEARCH])


def _with_a_point(space: Space) -> Space:
    linear_names = list(dict.fromkeys(space.polytope.names))
    if (space.polytope.columns & space.discrete).any() and not _has_a_point(replace(space, constraints=()), [8]):
        raise ValueError(f"No combination of legal levels satisfies {' and '.join(linear_names)}.")
    if space.constraints and not _has_a_point(space, [16, _LONGEST_SEARCH]):
        names = [*_rules_broken(space, _without_rules(space)), *linear_names]
        raise ValueError(f"No point within the bounds and levels was found that keeps {listing(names, quote='')}.")
    return space


def _has_a_point(space: Space, tries: list[int]) -> bool:
    return any(len(enough(space, size, 1, np.random.default_rng(0))) for size in tries)


def _without_rules(space: Space) -> ndarray:
    """Some points that would be legal, but for the rules that are not linear."""
    if space.choices is not None:
        return space.ruled_out
    return sample(replace(space, constraints=(), taken=space.taken[:0]), 256, np.random.default_rng(0))


def _rules_broken(space: Space, X: ndarray) -> list[str]:
    """The names of such rules that some of the points break, the commonest first."""
    counts = {name: broken.sum() for name, broken in space.violations(X).items() if name not in space.polytope.names}
    return sorted((name for name in counts if counts[name]), key=lambda name: -counts[name])
