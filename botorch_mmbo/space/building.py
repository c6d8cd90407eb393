"""Building a `Space`. Errors use the names that the caller gives, which are the user's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from botorch_mmbo.space.points import enough
from botorch_mmbo.space.polytope import Linear, Polytope
from botorch_mmbo.space.space import FLOAT32_ROUNDING, Space


@dataclass(frozen=True)
class Input:
    name: str
    lower: float
    upper: float
    levels: ndarray | None = None  # the legal values in rising order, or None if any in the range will do
    is_categorical: bool = False
    is_shared: bool = False
    is_listed: bool = False  # whether a past run between ordered levels lies outside the space


def build_space(inputs: Sequence[Input], linear: Sequence[Linear], precision: type[np.floating] = np.float64) -> Space:
    """The space with nothing taken yet. `precision` is the type that its points are returned as."""
    ends = np.array([(one.lower, one.upper) for one in inputs], dtype=float).T
    levels = {j: one.levels for j, one in enumerate(inputs) if one.levels is not None}
    lower, upper = ends.copy()
    for j, values in levels.items():
        lower[j], upper[j] = values[0], values[-1]
    space = Space(
        names=tuple(one.name for one in inputs),
        ends=ends,
        lower=lower,
        upper=upper,
        levels=levels,
        listed={j: levels[j] for j, one in enumerate(inputs) if one.is_categorical or one.is_listed},
        categorical=np.array([one.is_categorical for one in inputs]),
        shared=np.array([one.is_shared for one in inputs]),
        constraints=(Polytope.of(linear, lower, upper, float(np.finfo(precision).eps)),),
        choices=None,
        taken=np.empty((0, len(inputs))),
        precision=precision,
    )
    return _with_a_point(space)


def hold(space: Space, values: Mapping[int, float], argument: str) -> Space:
    """The space with some inputs held at the values that `argument` gave."""
    columns, point = np.isin(np.arange(len(space.lower)), list(values)), space.lower.copy()
    for j, given in values.items():
        value = np.array([space.precision(given)], dtype=np.float64)
        nearest = space.snap(j, value) if j in space.levels else value.clip(space.lower[j], space.upper[j])
        if not abs(nearest[0] - value[0]) <= FLOAT32_ROUNDING * abs(nearest[0]) + 1e-12 * space.width[j]:
            raise ValueError(f"`{argument}` holds {space.names[j]} at a value outside its bounds or levels.")
        point[j] = nearest[0]
    return _with_a_point(space.fix(columns, point)) if values else space


def restrict(space: Space, rows: ndarray, source: str) -> Space:
    """The space cut down to the legal `rows`. Every input becomes discrete, with the values that they have."""
    # float32(0.1) is above 0.1, which should not rule out a row that lies on that bound.
    slack = FLOAT32_ROUNDING * np.maximum(np.abs(space.lower), np.abs(space.upper)) * space.free
    space = replace(space, lower=space.lower - slack, upper=space.upper + slack)
    legal = space.legal(rows)
    for j, levels in space.levels.items():
        legal &= np.isin(rows[:, j], levels)
    if not legal.any():
        raise ValueError(f"No row of {source} satisfies the bounds, levels, fixed values and constraints.")
    rows = np.unique(rows[legal], axis=0)
    return replace(space, choices=rows, levels={j: np.unique(column) for j, column in enumerate(rows.T)})


def _with_a_point(space: Space) -> Space:
    """The space itself, or an error that names the constraints which leave it empty."""
    polytope = space.polytope
    if polytope.names:
        polytope.centre(space.lower, space.upper)
    if (polytope.columns & space.discrete).any() and not len(enough(space, 8, 1, np.random.default_rng(0))):
        raise ValueError(f"No combination of legal levels satisfies {' and '.join(dict.fromkeys(polytope.names))}.")
    return space
