"""`fit_surrogate`: the default model, from BoTorch-style arguments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from botorch.exceptions import InputDataWarning
from botorch.models.model import Model
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._arguments import Levels, SpaceArguments, read_index
from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import warn
from botorch_mmbo._tensor_checks import check_finite, check_matrix, check_seed
from botorch_mmbo.hypervolume.fronts import as_array
from botorch_mmbo.models.training import UNBOUNDED, Outcome, read_bounds
from botorch_mmbo.planning.regression import fit_default_model


def fit_surrogate(
    X: Tensor,
    Y: Tensor,
    bounds: Tensor,
    *,
    Yvar: Tensor | None = None,
    cat_dims: Levels | None = None,
    seed: int | None = None,
    outcome_bounds: Mapping[int, Sequence[float]] | None = None,
) -> Model:
    """Fit the default model: a BoTorch `Model` in the units and signs of `Y`.

    Its hyperparameters are drawn from their posterior, so its samples carry the doubt about them.
    A result that lies far from all the others gives an `InputDataWarning` that names its row.

    Args:
        X: `n x d` inputs, in any units.
        Y: `n x m` results, in any units. NaN means not measured.
        bounds: `2 x d` lower and upper bounds of the inputs. Runs may lie outside them.
        Yvar: `n x m` variances of the noise. Where they are NaN, or not given, the noise is learned.
        cat_dims: The values of unordered inputs, `{index: values}`, as for `optimize_batch`.
        seed: Fixes the fit. None draws one from torch's generator.
        outcome_bounds: `{output: (low, high)}`: what a result can physically be. Either may be infinite.
    """
    space = SpaceArguments(bounds, cat_dims=cat_dims).space()
    inputs = as_array(check_matrix("X", X, len(space.lower))).copy()
    check_size("X", len(inputs), "observations")
    results = _with_gaps("Y", Y, len(inputs))
    check_size("Y", len(results), "outcomes")
    variances = np.full_like(results, np.nan) if Yvar is None else _with_gaps("Yvar", Yvar, len(inputs), len(results))
    if (variances < 0).any():
        raise ValueError(f"`Yvar` is negative in row {np.argwhere(variances.T < 0)[0, 0]}.")
    if not isinstance(outcome_bounds, Mapping | None):
        raise TypeError("`outcome_bounds` must map outputs to their bounds, as in {0: (0, 100)}.")
    limits = {
        read_index("outcome_bounds", k, len(results), "output"): read_bounds(f"output {k}", ends)
        for k, ends in (outcome_bounds or {}).items()
    }
    outcomes = [Outcome(f"output {k}", y, variances[k], limits.get(k, UNBOUNDED)) for k, y in enumerate(results)]
    row_names = [f"row {i} of `Y`" for i in range(len(inputs))]
    model, notices = fit_default_model(space, inputs, outcomes, row_names, check_seed(seed))
    for notice in notices:
        warn(notice.text, InputDataWarning)
    return model


def _with_gaps(name: str, values: Tensor, rows: int, columns: int | None = None) -> ndarray:
    """An `n x m` argument that may hold NaN, as an array with a row for each output."""
    check_matrix(name, torch.zeros_like(values) if isinstance(values, Tensor) else values, columns)
    if len(values) != rows or not values.numel():
        raise ValueError(
            f"`{name}` has shape {tuple(values.shape)}. It needs a row for each of the {rows} rows of `X`."
        )
    check_finite(name, values.masked_fill(values.isnan(), 0))
    return as_array(values).T.copy()
