"""What results say, from BoTorch-style arguments: the default model, and a reference point."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from botorch.exceptions import InputDataWarning
from botorch.models.model import Model
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._arguments import Fidelities, Levels, When, problem_of, read_index
from botorch_mmbo._checks import as_list, check_mapping, check_size, is_number
from botorch_mmbo._notices import warn
from botorch_mmbo._tensors import UserFunction, as_array, check_finite, check_matrix, check_seed
from botorch_mmbo.hypervolume.reference import infer_from_runs
from botorch_mmbo.planning.default_predictor import DefaultPredictor
from botorch_mmbo.planning.model_notices import decisions
from botorch_mmbo.planning.plates import plate_notices
from botorch_mmbo.problem.expressions import Expression, Formula
from botorch_mmbo.problem.input_set import Inputs
from botorch_mmbo.problem.knowledge import Knowledge, Related
from botorch_mmbo.problem.outcomes import Known, Measured, Outcome, PassFail
from botorch_mmbo.problem.pieces import as_outcome_key, plain, read_pieces
from botorch_mmbo.problem.runs import Runs, checked_sides
from botorch_mmbo.problem.syntax import read_expression
from botorch_mmbo.space.space import Space


def fit_surrogate(
    X: Tensor,
    Y: Tensor,
    bounds: Tensor,
    *,
    Yvar: Tensor | None = None,
    cat_dims: Levels | None = None,
    seed: int | None = None,
    outcome_bounds: Mapping[int, Sequence[float]] | None = None,
    known: Mapping[int, Formula | str] | None = None,
    descriptors: Mapping[int, Tensor] | None = None,
    related: Sequence[tuple[Tensor, Tensor]] | None = None,
    pass_fail: Sequence[int] | None = None,
    censored: Tensor | None = None,
    plates: Tensor | Sequence[int | str] | None = None,
    fidelity: Fidelities | None = None,
    when: When | None = None,
) -> Model:
    """Fit the default model: a BoTorch `Model` in the units and signs of `Y`.

    Its hyperparameters are drawn from their posterior, so its samples carry the doubt about them.
    An `InputDataWarning` names a result that lies far from all the others, and an output for which zero
    is taken to be a bound.

    Args:
        X: `n x d` inputs, in any units.
        Y: `n x m` results, in any units. NaN means not measured.
        bounds: `2 x d` lower and upper bounds of the inputs. Runs may lie outside them.
        Yvar: `n x m` variances of the noise. Where they are NaN, or not given, the noise is learned.
        cat_dims: The values of unordered inputs, `{index: values}`, as for `optimize_batch`.
        seed: Fixes the fit. None draws one from torch's generator.
        outcome_bounds: `{output: (low, high)}`: what a result can physically be. Either may be infinite.
        known: `{output: function}` from `... x d` inputs to `...` exact values, or a text such as
            "0.4 * x0 + 12 / x1". Such an output is not modelled. Its column of `Y` is not read, and may be missing if
            it comes last.
        descriptors: `{input: levels x k tensor}`: numbers that describe a category's levels, in the order
            of `cat_dims`.
        related: `[(X, Y), ...]` from neighbouring campaigns, with NaN in `Y` for what one lacks. With
            these, `X` may have no rows. The model's `likeness` says how alike each was found to be.
        pass_fail: Outputs whose results are 1 for a pass and 0 for a fail. The model gives the chance of a pass.
        censored: `n x m`: -1 where the truth is below the value in `Y`, 1 where it is above, and otherwise 0.
        plates: The plate of each run, as n numbers or names. Each plate may have an offset and a scale, and the model
            predicts for an average one. A warning names a plate that stands out.
        fidelity: `{input: full value}`, as for `optimize_batch`. The model learns how far to trust the other values.
        when: Conditional inputs, as for `optimize_batch`. An inactive one has no effect, and may be NaN in `X`.
    """
    problem = problem_of(bounds, cat_dims=cat_dims, fidelity=fidelity, when=when)
    inputs = _points("X", X, problem.inputs)
    check_size("X", len(inputs), "observations")
    results = _with_gaps("Y", Y, len(inputs))
    variances = np.full_like(results, np.nan) if Yvar is None else _with_gaps("Yvar", Yvar, len(inputs), len(results))
    if isinstance(censored, Tensor) and censored.dtype == torch.bool:
        raise TypeError("`censored` must say which side, so it cannot be a mask. Give -1 for below, and 1 for above.")
    sides = np.zeros_like(results) if censored is None else _with_gaps("censored", censored, len(inputs), len(results))
    formulas = _formulas(known, len(results), X if len(X) else bounds, problem.inputs)
    num_outputs = max([len(results), *(k + 1 for k in formulas)])
    check_size("Y", num_outputs, "outcomes")
    results, variances, sides = (_padded(values, num_outputs) for values in (results, variances, sides))
    if (variances < 0).any():
        raise ValueError(f"`Yvar` is negative in row {np.argwhere(variances.T < 0)[0, 0]}.")
    campaigns = _campaigns(related, problem.inputs, num_outputs, formulas)
    knowledge = Knowledge(_descriptors(descriptors, cat_dims or {}, problem.space), campaigns)
    outcomes = _outcomes(num_outputs, formulas, outcome_bounds, pass_fail)
    problem = replace(problem, outcomes=outcomes, knowledge=knowledge)
    row_names = [f"row {i} of `Y`" for i in range(len(inputs))]
    runs = Runs(inputs, results.T, inputs[:0], inputs[:0], names=row_names, variances=variances.T)
    runs = replace(runs, censored=checked_sides(sides.T, "`censored`", row_names), plates=_plates(plates, len(inputs)))
    predictor = DefaultPredictor.fit(problem, runs, check_seed(seed))
    for notice in (*decisions(predictor.model, problem, runs), *plate_notices(predictor.model, runs)):
        warn(notice.text, InputDataWarning)
    return predictor.model


def infer_ref_point(Y: Tensor, feasible: Tensor | None = None) -> Tensor:
    """The reference point that Ax and tables use where you give none, for objectives that are all maximised.

    It lies a tenth of the front's extent below the front, and no higher than each objective's lower quartile.

    Args:
        Y: `n x m` values of the objectives. NaN means not measured.
        feasible: A mask of the n runs that meet your limits. If any complete one does, only those count.

    Example:
        >>> infer_ref_point(torch.tensor([[0.0, 10.0], [10.0, 0.0]]))
        tensor([-1., -1.])
    """
    results = _with_gaps("Y", Y, len(Y) if isinstance(Y, Tensor) and Y.ndim else 0).T
    if (is_unmeasured := np.isnan(results).all(axis=0)).any():
        raise ValueError(f"`Y` has no value in column {is_unmeasured.argmax()}.")
    counts = np.isfinite(results).all(axis=1)
    if feasible is not None:
        if not isinstance(feasible, Tensor) or feasible.dtype != torch.bool or feasible.shape != Y.shape[:1]:
            raise ValueError(f"`feasible` must be a tensor with True or False for each of the {len(Y)} rows of `Y`.")
        counts &= feasible.cpu().numpy()
    return torch.from_numpy(infer_from_runs(results, counts)).to(Y if Y.is_floating_point() else torch.float64)


def _outcomes(
    count: int, formulas: Mapping[int, Formula], outcome_bounds: Mapping[int, Any] | None, pass_fail: Any
) -> list[Outcome]:
    argument = "outcome_bounds"
    given = check_mapping(argument, outcome_bounds, "outputs to their bounds, as in {0: (0, 100)}")
    ranges = dict.fromkeys(range(count), (None, None)) | {read_index(argument, k, count, "output"): v for k, v in given}
    form = read_pieces({argument: as_outcome_key("range")(argument, plain(argument, ranges))})
    if (listed := as_list([] if pass_fail is None else pass_fail)) is None:
        raise TypeError(f"`pass_fail` must be a list of outputs, as in [2], not {pass_fail!r}.")
    outcomes: list[Outcome] = [
        Measured(name, title=f"output {name}", range=section.range) for name, section in form.outcomes.items()
    ]
    for k in formulas:
        outcomes[k] = Known(str(k), "`known`", title=f"output {k}", formula=formulas[k])
    for k in (read_index("pass_fail", index, count, "output") for index in listed):
        if k in formulas:
            raise ValueError(f"Output {k} is in both `known` and `pass_fail`.")
        outcomes[k] = PassFail(str(k), title=f"output {k}")
    return outcomes


def _plates(given: object, num_runs: int) -> list[object]:
    names = [] if given is None else as_list(given)
    if names is None or (given is not None and len(names) != num_runs):
        raise ValueError(f"`plates` must list a number or a name for each of the {num_runs} rows of `X`.")
    if odd := [i for i, name in enumerate(names) if not is_number(name) and not isinstance(name, str)]:
        raise ValueError(f"`plates` is {names[odd[0]]!r} in row {odd[0]}. It must be a number or a name.")
    return names


def _points(name: str, X: Tensor, inputs: Inputs) -> ndarray:
    is_shaped = isinstance(X, Tensor) and X.ndim == 2 and X.shape[1] == len(inputs)
    return as_array(check_matrix(name, inputs.conditions.rested(X.double()) if is_shaped else X, len(inputs))).copy()


def _with_gaps(name: str, values: Tensor, rows: int, columns: int | None = None) -> ndarray:
    """An `n x m` argument that may hold NaN, as an array with a row for each output."""
    check_matrix(name, torch.zeros_like(values) if isinstance(values, Tensor) else values, columns)
    if len(values) != rows or not values.shape[1]:
        raise ValueError(
            f"`{name}` has shape {tuple(values.shape)}. It needs a row for each of the {rows} rows of `X`."
        )
    check_finite(name, values.masked_fill(values.isnan(), 0))
    return as_array(values).T.copy()


def _padded(values: ndarray, num_outputs: int) -> ndarray:
    """With rows of NaN for the known outputs that come last."""
    return np.pad(values, [(0, num_outputs - len(values)), (0, 0)], constant_values=np.nan)


def _formulas(
    known: Mapping[int, Formula | str] | None, num_columns: int, X: Tensor, inputs: Inputs
) -> dict[int, Formula]:
    given = dict(check_mapping("known", known, "outputs to functions, as in {1: lambda X: X.sum(dim=-1)}"))
    num_outputs = num_columns
    while num_outputs in given:
        num_outputs += 1
    return {read_index("known", k, num_outputs, "output"): _formula(k, how, X, inputs) for k, how in given.items()}


def _formula(output: int, given: Formula | str, X: Tensor, inputs: Inputs) -> Formula:
    if isinstance(given, str):
        asker = f"The formula of output {output}"
        return Expression.of(read_expression(given, asker), inputs, asker, given)
    return UserFunction(f"known[{output}]", given, inputs.conditions.rested(X))


def _descriptors(given: Mapping[int, Tensor] | None, cat_dims: Levels, space: Space) -> dict[int, dict[float, ndarray]]:
    d, found = len(space.lower), {}
    listed = {read_index("cat_dims", j, d): values for j, values in cat_dims.items()}
    for index, table in check_mapping("descriptors", given, "categorical inputs to `levels x k` tensors"):
        j, name = read_index("descriptors", index, d), f"descriptors[{index}]"
        if j not in listed:
            raise ValueError(f"`descriptors` names input {j}, which is not in `cat_dims`.")
        check_matrix(name, table.nan_to_num(0, math.inf, -math.inf) if isinstance(table, Tensor) else table)
        rows, levels = as_array(table), as_array(torch.as_tensor(listed[j], dtype=torch.float64))
        if len(rows) != len(levels):
            missing = f" Level {levels[len(rows)]:g} has no row." if len(rows) < len(levels) else ""
            raise ValueError(f"`{name}` has {len(rows)} rows, for the {len(levels)} levels in `cat_dims`.{missing}")
        if (is_blank := np.isnan(rows).all(axis=1)).any():
            raise ValueError(f"`{name}` has no number for level {levels[is_blank][0]:g}.")
        found[j] = dict(zip(space.snap(j, levels).tolist(), rows, strict=True))
    return found


def _campaigns(
    related: Sequence[tuple[Tensor, Tensor]] | None, inputs: Inputs, num_outputs: int, known: Collection[int]
) -> list[Related]:
    pairs, campaigns = [] if related is None else related, []
    if not isinstance(pairs, Sequence) or not all(isinstance(pair, Sequence) and len(pair) == 2 for pair in pairs):
        raise TypeError("`related` must be a list of (X, Y) pairs, as in [(X_other, Y_other)].")
    check_size("related", len(pairs), "related campaigns")
    modelled = [k for k in range(num_outputs) if k not in known]
    for i, (X, Y) in enumerate(pairs):
        points = _points(f"related[{i}][0]", X, inputs)
        results = _with_gaps(f"related[{i}][1]", Y, len(points))
        if not max(modelled, default=0) < len(results) <= num_outputs:
            raise ValueError(
                f"`related[{i}][1]` has {len(results)} columns, and there are {num_outputs} outputs. "
                "Give NaN for an outcome that it lacks."
            )
        if np.isnan(results[modelled]).all():
            raise ValueError(f"`related[{i}]` has no result for any output that is modelled.")
        results = _padded(results, num_outputs).T
        campaigns.append(Related(f"`related[{i}]`", points, results, np.zeros_like(results)))
    return campaigns
