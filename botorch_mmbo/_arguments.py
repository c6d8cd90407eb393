"""From BoTorch's optimiser arguments to a `Problem`. Each input goes by its index, as text."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._checks import check_size, is_number
from botorch_mmbo._tensors import as_array, check_finite, check_matrix
from botorch_mmbo.problem.form import SearchSection
from botorch_mmbo.problem.input_set import Inputs
from botorch_mmbo.problem.inputs import Category, Input, Range, Steps
from botorch_mmbo.problem.pieces import (
    Piece,
    as_conditions,
    as_context,
    as_fidelity,
    as_max_nonzero,
    as_rules,
    as_search_option,
    as_sharing,
    as_written_rules,
    plain,
    read_pieces,
)
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.reading import read_problem
from botorch_mmbo.problem.rules import BoundedSum, Candidates, Fixed, NonNegative, Rule
from botorch_mmbo.space.conditions import FLOAT32_ROUNDING

LinearConstraints = Sequence[tuple[Tensor, Tensor, float]]
Levels = Mapping[int, Sequence[float] | ndarray]
SharedDims = Sequence[int] | Mapping[int, int | Mapping[str, int]]
_Values = Mapping[int, Sequence[float] | Mapping[str, float]]
ForbiddenRules = Sequence[_Values]
When = Mapping[int, _Values]
MaxNonzeroRules = Sequence[tuple[Sequence[int], int] | tuple[Sequence[int], int, float]]
Fidelities = Mapping[int, float | Mapping[str, Any]]
NonlinearConstraints = Sequence[tuple[Callable[[Tensor], Tensor], bool]]

# The arguments that are pieces of a problem's form. Any other is a list of rules, under its key in a space file.
_PIECES: dict[str, Piece] = {
    "shared_dims": as_sharing,
    "context": as_context,
    "fidelity": as_fidelity,
    "rules": as_written_rules,
    "when": as_conditions,
    "max_nonzero": as_max_nonzero,
    **dict.fromkeys(SearchSection.__annotations__, as_search_option),
    "allow_repeats": lambda argument, value: as_search_option(argument, bool(value)),
    "controls": lambda argument, value: as_search_option(argument, _as_recipes(value)),
}


def problem_of(
    bounds: Tensor,
    inequality_constraints: LinearConstraints | None = None,
    equality_constraints: LinearConstraints | None = None,
    fixed_features: Mapping[int, float] | None = None,
    discrete_dims: Levels | None = None,
    cat_dims: Levels | None = None,
    choices: Tensor | None = None,
    nonlinear_inequality_constraints: NonlinearConstraints | None = None,
    **others: Any,
) -> Problem:
    """With no outcomes. `optimize_batch` says what each argument means."""
    inputs = _inputs(bounds, discrete_dims, cat_dims)
    rules: list[Rule] = []
    for i, constraint in enumerate(inequality_constraints or ()):
        rules.append(_bounded_sum(f"inequality_constraints[{i}]", constraint, "min"))
    for i, constraint in enumerate(equality_constraints or ()):
        rules.append(_bounded_sum(f"equality_constraints[{i}]", constraint, "equals"))
    for i, entry in enumerate(nonlinear_inequality_constraints or ()):
        name = f"`nonlinear_inequality_constraints[{i}]`"
        rules.append(NonNegative(name, _on_rows(name, entry, bounds)))
    for index, value in (fixed_features or {}).items():
        rules.append(Fixed("`fixed_features`", str(read_index("fixed_features", index, len(inputs))), value))
    if choices is not None:
        check_size("choices", len(choices), "candidates")
        rules.append(Candidates("`choices`", as_array(check_matrix("choices", choices, len(inputs)))))
    given = {name: plain(name, value) for name, value in others.items() if value is not None}
    form = read_pieces({name: _PIECES.get(name, as_rules)(name, value) for name, value in given.items()}, inputs)
    return read_problem(form, inputs, rules=rules)


def _as_recipes(rows: Any) -> Any:
    if not isinstance(rows, list):
        return rows
    if not all(isinstance(row, list) for row in rows):
        raise ValueError("`controls` must be a number of wells, or a `k x d` tensor.")
    return [{str(j): value for j, value in enumerate(row)} for row in rows]


def _inputs(bounds: Tensor, discrete_dims: Levels | None, cat_dims: Levels | None) -> Inputs:
    ends = _read_bounds(bounds)
    precision = np.float32 if bounds.dtype == torch.float32 else np.float64
    ordered = _read_levels("discrete_dims", discrete_dims, ends, precision)
    unordered = _read_levels("cat_dims", cat_dims, ends, precision)
    if both := ordered.keys() & unordered.keys():
        raise ValueError(f"input {min(both)} is in both `discrete_dims` and `cat_dims`.")
    members: list[Input] = []
    for j, (lower, upper) in enumerate(ends):
        name, title = str(j), f"input {j}"
        if (levels := unordered.get(j)) is not None:
            members.append(Category(name, levels.tolist(), codes=levels, title=title, read=partial(_level, levels)))
        else:
            members.append((Steps if j in ordered else Range)(name, lower, upper, ordered.get(j), title=title))
    return Inputs(members, partial(_read_name, len(ends)), precision)


def _read_name(d: int, asker: str, name: str) -> str:
    """In a written rule, input 3 is `x3`."""
    index = int(name.removeprefix("x")) if re.fullmatch(r"[-x]?[0-9]{1,9}", name) else name
    if isinstance(index, str) and not asker.startswith("`"):
        raise ValueError(f"{asker} names `{name}`, and the inputs are x0 to x{d - 1}.")
    return str(read_index(asker.strip("`"), index, d))


def _level(levels: ndarray, value: Any) -> float | None:
    """The one that a value stands for, perhaps in float32."""
    value = plain("a level", value)
    if isinstance(value, str):  # as a written rule has it
        with suppress(ValueError):
            value = float(value)
    if not is_number(value) or not np.isclose(levels, value, 1e-6, 0).any():
        return None
    return levels[np.abs(levels - value).argmin()]


def _read_levels(argument: str, given: Levels | None, ends: ndarray, precision: type) -> dict[int, ndarray]:
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(f"`{argument}` must map each input's index to its legal values, as in {{0: [0, 1, 2]}}.")
    levels = {}
    for index, values in (given or {}).items():
        j, name = read_index(argument, index, len(ends)), f"{argument}[{index}]"
        check_size(name, len(values), "levels")
        tensor = torch.as_tensor(values, dtype=torch.float64).flatten()
        check_finite(name, tensor)
        legal = as_array(tensor).astype(precision).astype(np.float64)
        # Steps such as 8 + 18 * 0.1 overshoot their bound by rounding, perhaps in float32.
        (lower, upper), slack = ends[j], FLOAT32_ROUNDING * np.abs(ends[j]).max()
        if not len(legal) or legal.min() < lower - slack or legal.max() > upper + slack:
            raise ValueError(f"`{name}` must list values within the bounds, {lower} to {upper}.")
        levels[j] = np.unique(legal.clip(lower, upper))
    return levels


def _on_rows(name: str, entry: object, bounds: Tensor) -> Callable[[ndarray], ndarray]:
    """A constraint in BoTorch's format, which takes one point, as a function of many."""
    function, is_intrapoint = entry if isinstance(entry, tuple | list) and len(entry) == 2 else (entry, True)
    if not callable(function):
        raise TypeError(f"{name} must be (function, True), where the function takes one point.")
    if not is_intrapoint:
        raise ValueError(f"{name} is between the points of a batch, which is not supported. See `shared_dims`.")
    like, all_at_once = bounds if bounds.is_floating_point() else bounds.double(), torch.vmap(function)
    if (example := torch.as_tensor(function(like[0]))).numel() != 1:
        raise ValueError(f"{name} must give one number for one point.")
    if example.dtype == torch.bool:
        raise TypeError(f"{name} must give a number that is at least 0 where a point is legal, and not True or False.")
    try:
        all_at_once(like)
    except (RuntimeError, ValueError):  # it branches on its input, or leaves torch

        def all_at_once(X: Tensor) -> Tensor:
            return torch.tensor([float(function(x)) for x in X], dtype=torch.float64)

    return lambda X: as_array(all_at_once(torch.tensor(X).to(like))).reshape(len(X))


def _read_bounds(bounds: Tensor) -> ndarray:
    """`d x 2`: the two ends of each input."""
    if not isinstance(bounds, Tensor):
        raise TypeError(f"`bounds` must be a tensor, not {type(bounds).__name__}.")
    if bounds.ndim != 2 or len(bounds) != 2 or not bounds.numel():
        raise ValueError(f"`bounds` must have shape 2 x d, not {tuple(bounds.shape)}.")
    check_size("bounds", bounds.shape[1], "inputs")
    check_finite("bounds", bounds)
    ends = as_array(bounds).T
    for j, (lower, upper) in enumerate(ends):
        if lower > upper:
            raise ValueError(f"`bounds` is reversed for input {j}: {lower} is above {upper}.")
    return ends


def read_index(argument: str, index: object, d: int, noun: str = "input") -> int:
    index = index.item() if isinstance(index, Tensor) and index.ndim == 0 else index
    if isinstance(index, bool) or not isinstance(index, Integral) or not -d <= int(index) < d:
        raise ValueError(f"`{argument}` names {noun} {index!r}, and the {noun}s are 0 to {d - 1}.")
    return int(index) % d


def _bounded_sum(name: str, constraint: tuple[Tensor, Tensor, float], bound: str) -> BoundedSum:
    if not isinstance(constraint, Sequence) or len(constraint) != 3:
        raise TypeError(
            f"`{name}` must be (indices, coefficients, rhs). Others go in `nonlinear_inequality_constraints`."
        )
    indices, coefficients = torch.as_tensor(constraint[0]), torch.as_tensor(constraint[1], dtype=torch.float64)
    if indices.ndim != 1 or indices.shape != coefficients.shape:
        raise ValueError(
            f"`{name}` needs one index for each coefficient. Constraints between the points of a batch are "
            "not supported; `shared_dims` gives an input one value throughout."
        )
    check_finite(name, torch.cat([coefficients.cpu(), torch.tensor([float(constraint[2])]).double()]))
    weights: dict[str, float] = {}
    for index, coefficient in zip(map(str, indices.tolist()), coefficients.tolist(), strict=True):
        weights[index] = weights.get(index, 0.0) + coefficient
    return BoundedSum(weights, title=f"`{name}`", **{bound: float(constraint[2])})
