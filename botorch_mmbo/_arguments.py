"""From BoTorch's optimiser arguments to a `Space`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._checks import check_size
from botorch_mmbo._tensor_checks import check_finite, check_matrix
from botorch_mmbo.hypervolume.fronts import as_array
from botorch_mmbo.space.points import enough
from botorch_mmbo.space.polytope import Polytope
from botorch_mmbo.space.space import Space

LinearConstraints = Sequence[tuple[Tensor, Tensor, float]]
Levels = Mapping[int, Sequence[float] | ndarray]
_FLOAT32_ROUNDING = 2e-7


def make_space(
    bounds: Tensor,
    inequality_constraints: LinearConstraints | None = None,
    equality_constraints: LinearConstraints | None = None,
    fixed_features: Mapping[int, float] | None = None,
    discrete_dims: Levels | None = None,
    cat_dims: Levels | None = None,
    shared_dims: Sequence[int] | None = None,
    choices: Tensor | None = None,
    names: Sequence[str] | None = None,
    constraint_names: Sequence[str] | None = None,
) -> Space:
    """Check the arguments and build the space, with nothing taken. The names are for messages."""
    lower, upper = _read_bounds(bounds)
    d = len(lower)
    names = tuple(names or (f"input {j}" for j in range(d)))
    precision: type[np.floating] = np.float32 if bounds.dtype == torch.float32 else np.float64
    width = np.where(upper > lower, upper - lower, np.where(lower != 0, np.abs(lower), 1.0))

    ordered = _read_levels("discrete_dims", discrete_dims, lower, upper, precision)
    unordered = _read_levels("cat_dims", cat_dims, lower, upper, precision)
    if both := ordered.keys() & unordered.keys():
        raise ValueError(f"{names[min(both)]} is in both `discrete_dims` and `cat_dims`.")
    levels = dict(sorted((ordered | unordered).items()))
    for j, values in levels.items():
        lower[j], upper[j] = values[0], values[-1]
    categorical = np.isin(np.arange(d), list(unordered))
    shared = np.isin(
        np.arange(d), [_read_index("shared_dims", j, d) for j in (() if shared_dims is None else shared_dims)]
    )

    rows = [
        _read_constraint(f"`{argument}[{i}]`", constraint, categorical, is_equality)
        for argument, constraints, is_equality in (
            ("inequality_constraints", inequality_constraints, False),
            ("equality_constraints", equality_constraints, True),
        )
        for i, constraint in enumerate(constraints or ())
    ]
    if constraint_names is not None:
        rows = [(name, *row[1:]) for name, row in zip(constraint_names, rows, strict=True)]
    polytope = Polytope.of(rows, lower, upper, float(np.finfo(precision).eps))
    space = Space(names, lower, upper, width, levels, categorical, shared, polytope, None, np.empty((0, d)), precision)
    space = _fix_features(space, fixed_features or {})
    if rows:
        polytope.centre(space.lower, space.upper)
    if choices is not None:
        return _restrict_to_choices(space, choices)
    if (polytope.columns & space.discrete).any() and not _has_a_point(space):
        raise ValueError(f"No combination of legal levels satisfies {' and '.join(dict.fromkeys(polytope.names))}.")
    return space


def _has_a_point(space: Space) -> bool:
    return len(enough(space, 8, 1, np.random.default_rng(0))) > 0


def _read_bounds(bounds: Tensor) -> tuple[ndarray, ndarray]:
    if not isinstance(bounds, Tensor):
        raise TypeError(f"`bounds` must be a tensor, not {type(bounds).__name__}.")
    if bounds.ndim != 2 or len(bounds) != 2 or not bounds.numel():
        raise ValueError(f"`bounds` must have shape 2 x d, not {tuple(bounds.shape)}.")
    check_size("bounds", bounds.shape[1], "inputs")
    check_finite("bounds", bounds)
    lower, upper = as_array(bounds).copy()
    for j in np.flatnonzero(lower > upper):
        raise ValueError(f"`bounds` is reversed for input {j}: {lower[j]} is above {upper[j]}.")
    return lower, upper


def _read_index(argument: str, index: object, d: int) -> int:
    index = index.item() if isinstance(index, Tensor) and index.ndim == 0 else index
    if isinstance(index, bool) or not isinstance(index, Integral) or not -d <= int(index) < d:
        raise ValueError(f"`{argument.strip('`')}` names input {index!r}, and the inputs are 0 to {d - 1}.")
    return int(index) % d


def _read_levels(
    argument: str, given: Levels | None, lower: ndarray, upper: ndarray, precision: type[np.floating]
) -> dict[int, ndarray]:
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(f"`{argument}` must map each input's index to its legal values, as in {{0: [0, 1, 2]}}.")
    levels = {}
    for index, values in (given or {}).items():
        j, name = _read_index(argument, index, len(lower)), f"{argument}[{index}]"
        check_size(name, len(values), "levels")
        tensor = torch.as_tensor(values, dtype=torch.float64).flatten()
        check_finite(name, tensor)
        legal = as_array(tensor).astype(precision).astype(np.float64)
        # Steps such as 8 + 18 * 0.1 overshoot their bound by rounding, perhaps in float32.
        slack = _FLOAT32_ROUNDING * max(abs(lower[j]), abs(upper[j]))
        if not len(legal) or legal.min() < lower[j] - slack or legal.max() > upper[j] + slack:
            raise ValueError(f"`{name}` must list values within the bounds, {lower[j]} to {upper[j]}.")
        levels[j] = np.unique(legal.clip(lower[j], upper[j]))
    return levels


def _read_constraint(
    name: str, constraint: tuple[Tensor, Tensor, float], categorical: ndarray, is_equality: bool
) -> tuple[str, ndarray, float, bool]:
    if not isinstance(constraint, Sequence) or len(constraint) != 3:
        raise TypeError(f"{name} must be (indices, coefficients, rhs). Nonlinear constraints are not supported.")
    indices, coefficients = torch.as_tensor(constraint[0]), torch.as_tensor(constraint[1], dtype=torch.float64)
    if indices.ndim != 1 or indices.shape != coefficients.shape:
        raise ValueError(
            f"{name} needs one index for each coefficient. Constraints between the points of a batch are "
            "not supported; `shared_dims` gives an input one value throughout."
        )
    check_finite(name.strip("`"), torch.cat([coefficients.cpu(), torch.tensor([float(constraint[2])]).double()]))
    row = np.zeros(len(categorical))
    np.add.at(row, [_read_index(name, j, len(row)) for j in indices.tolist()], as_array(coefficients))
    for j in np.flatnonzero(categorical & (row != 0)):
        raise ValueError(f"{name} involves input {j}, whose categories have no size.")
    return name, row, float(constraint[2]), is_equality


def _fix_features(space: Space, fixed_features: Mapping[int, float]) -> Space:
    columns, point = np.zeros(len(space.lower), dtype=bool), space.lower.copy()
    for index, given in fixed_features.items():
        j = _read_index("fixed_features", index, len(point))
        value = np.array([space.precision(given)], dtype=np.float64)
        nearest = space.snap(j, value) if j in space.levels else value.clip(space.lower[j], space.upper[j])
        if not abs(nearest[0] - value[0]) <= _FLOAT32_ROUNDING * abs(nearest[0]) + 1e-12 * space.width[j]:
            raise ValueError(f"`fixed_features` holds {space.names[j]} at a value outside its bounds or levels.")
        columns[j], point[j] = True, nearest[0]
    return space.fix(columns, point)


def _restrict_to_choices(space: Space, choices: Tensor) -> Space:
    """Every input becomes discrete, with the values that the legal rows have."""
    check_size("choices", len(choices), "candidates")
    rows = as_array(check_matrix("choices", choices, len(space.lower)))
    # float32(0.1) is above 0.1, which should not rule out a row that lies on that bound.
    slack = _FLOAT32_ROUNDING * np.maximum(np.abs(space.lower), np.abs(space.upper)) * space.free
    space = replace(space, lower=space.lower - slack, upper=space.upper + slack)
    legal = space.legal(rows)
    for j, levels in space.levels.items():
        legal &= np.isin(rows[:, j], levels)
    if not legal.any():
        raise ValueError("No row of `choices` satisfies the bounds, levels, fixed values and constraints.")
    rows = np.unique(rows[legal], axis=0)
    return replace(space, choices=rows, levels={j: np.unique(column) for j, column in enumerate(rows.T)})
