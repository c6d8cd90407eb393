"""Lets Ax's modular generator, and anything else that uses BoTorch's registry, build a `qEHIR`."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import torch
from botorch.acquisition.input_constructors import acqf_input_constructor
from botorch.acquisition.multi_objective.objective import WeightedMCMultiOutputObjective
from botorch.acquisition.objective import LinearMCObjective, MCAcquisitionObjective
from botorch.models.model import Model
from botorch.sampling import MCSampler
from botorch.utils.datasets import SupervisedDataset
from torch import Tensor

from botorch_mmbo._tensors import as_array
from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.hypervolume.reference import below_the_front


@acqf_input_constructor(qEHIR)
def construct_inputs_qEHIR(
    model: Model,
    training_data: SupervisedDataset | dict[Hashable, SupervisedDataset],
    ref_point: Tensor | None = None,
    objective_thresholds: Tensor | None = None,
    objective: MCAcquisitionObjective | None = None,
    X_baseline: Tensor | None = None,
    constraints: list[Callable[[Tensor], Tensor]] | None = None,
    sampler: MCSampler | None = None,
    X_pending: Tensor | None = None,
    eta: Tensor | float = 1e-3,
    limit_points: Tensor | None = None,
    regret: bool = True,
    estimator: str = "auto",
    seed: int | None = None,
    bounds: Any = None,
    weights: Sequence[float] | None = None,
    ideal: Sequence[float | None] | None = None,
) -> dict[str, Any]:
    """Arguments for `qEHIR`. Missing reference values are inferred from the posterior mean."""
    if X_baseline is None:
        datasets = training_data.values() if isinstance(training_data, dict) else [training_data]
        X_baseline = torch.cat([dataset.X for dataset in datasets]).unique(dim=0)
    if ref_point is None and objective_thresholds is not None:
        ref_point = objective_thresholds if objective is None else objective(objective_thresholds)
    # Ax, which alone gives `bounds`, hands over the terms of one objective as several, and gives them no thresholds.
    if bounds is not None and ref_point is None and isinstance(objective, WeightedMCMultiOutputObjective):
        objective = _sum_of(objective, model.num_outputs)
    if ref_point is not None:
        ref_point = torch.as_tensor(ref_point).to(X_baseline)
    # Ax gives none when no thresholds are set and nothing is feasible.
    if ref_point is None or ref_point.isnan().any():
        with torch.no_grad():
            mean = model.posterior(X_baseline).mean  # type: ignore[attr-defined]
        Y = mean if objective is None else objective(mean)
        Y = Y[..., None] if Y.ndim < mean.ndim else Y
        inferred = Y.new_tensor(below_the_front(as_array(Y.flatten(0, -2))))
        ref_point = inferred if ref_point is None else torch.where(ref_point.isnan(), inferred, ref_point)
    return {
        "model": model,
        "ref_point": ref_point,
        "X_baseline": X_baseline,
        "sampler": sampler,
        "objective": objective,
        "constraints": constraints,
        "X_pending": X_pending,
        "eta": eta,
        "limit_points": limit_points,
        "regret": regret,
        "estimator": estimator,
        "seed": seed,
        "weights": weights,
        "ideal": ideal,
    }


def _sum_of(terms: WeightedMCMultiOutputObjective, num_outputs: int) -> LinearMCObjective:
    each_output = torch.eye(num_outputs).to(terms.get_buffer("weights"))
    return LinearMCObjective(terms(each_output).sum(dim=-1))
