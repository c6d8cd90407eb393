"""From Ax's fitted adapter to a `qEHIR`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import torch
from ax.adapter.torch import TorchAdapter
from ax.adapter.transforms.one_hot import OH_PARAM_INFIX
from ax.core.observation import ObservationFeatures
from ax.core.types import TModelPredict, TParameterization
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec
from ax.generators.torch.botorch_modular.utils import ModelConfig, fit_botorch_model
from ax.generators.torch.utils import subset_model
from botorch.acquisition.multi_objective.objective import WeightedMCMultiOutputObjective
from botorch.models import SingleTaskGP
from botorch.models.transforms.outcome import Standardize
from botorch.utils.constraints import get_outcome_constraint_transforms
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.ax.base import Snapshot
from botorch_mmbo.fitting import fit_model


class QuickFitGP(SingleTaskGP):
    """Ax's default model. The class only routes it to `fit_model`."""


@fit_botorch_model.register(QuickFitGP)
def _fit_quickly(model: QuickFitGP, mll_class: type, mll_options: dict[str, Any] | None = None) -> None:
    fit_model(model)


def default_surrogate_spec() -> SurrogateSpec:
    config = ModelConfig(
        botorch_model_class=QuickFitGP,
        # Ax leaves a metric unscaled when its spread is below 1e-8.
        outcome_transform_classes=[Standardize],
        outcome_transform_options={"Standardize": {"min_stdv": 1e-100}},
        name="MMBO default",
    )
    return SurrogateSpec(model_configs=[config])


@dataclass
class Surrogate:
    """An adapter, and the snapshot that it was fitted to."""

    adapter: TorchAdapter
    snapshot: Snapshot
    _predictions: dict[str, tuple[dict, dict]] = field(default_factory=dict)

    @cached_property
    def reference_point(self) -> dict[str, tuple[float, str]]:
        """By metric name: the value in the user's units, and whether it was "given" or "inferred"."""
        history = self.snapshot.history
        goals = history.goals.absolute(history.experiment)
        values = goals.reference_point(history.results).tolist()
        sources = ["given" if name in goals.thresholds else "inferred" for name in goals.objectives]
        return dict(zip(goals.config.objective.metric_names, zip(values, sources, strict=True), strict=True))

    def acquisition(self, pending: ndarray, seed: int) -> tuple[qEHIR, Callable[[Tensor], Tensor]]:
        """The acquisition function, and the map from a space's rows to its inputs.

        Ax's own `Acquisition` is not used, because it drops the observed and pending points that
        differ from the fixed parameters, and so forgets part of the front.
        """
        adapter, history = self.adapter, self.snapshot.history
        transformed = adapter._get_transformed_gen_args(search_space=adapter._search_space)
        _, config = adapter._get_transformed_model_gen_args(
            transformed.search_space, {}, transformed.fixed_features, None, transformed.optimization_config
        )
        to_model = self._input_map(config.fixed_features or {})
        needed = subset_model(adapter.botorch_model, config.objective_weights, config.outcome_constraints)
        outputs = needed.objective_weights.abs().argmax(dim=1).tolist()
        signs = torch.tensor(history.goals.signs).to(config.objective_weights)
        scaling, reference = adapter.transforms["StandardizeY"], self.reference_point.values()
        ref_point = signs * signs.new_tensor(
            [
                (value - scaling.Ymean[name]) / scaling.Ystd[name]
                for name, (value, _) in zip(history.goals.objectives, reference, strict=True)
            ]
        )
        acqf = qEHIR(
            needed.model,
            ref_point,
            to_model(torch.tensor(self.snapshot.rows(history.measured_arms(completely=True)))),
            objective=WeightedMCMultiOutputObjective(signs, outcomes=outputs),
            constraints=get_outcome_constraint_transforms(needed.outcome_constraints),
            X_pending=to_model(torch.tensor(pending)),
            eta=self._constraint_widths(config.outcome_constraints),
            seed=seed,
        )
        return acqf, to_model

    def predict(self, points: list[TParameterization], later: list[TParameterization]) -> TModelPredict:
        """One call to the model serves a whole batch, however it is handed out."""
        if missing := [point for point in points + later if repr(point) not in self._predictions]:
            means, covariances = self.adapter.predict([ObservationFeatures(dict(point)) for point in missing])
            for i, point in enumerate(missing):
                mean = {name: float(values[i]) for name, values in means.items()}
                covariance = {a: {b: float(values[i]) for b, values in row.items()} for a, row in covariances.items()}
                self._predictions[repr(point)] = mean, covariance
        found = [self._predictions[repr(point)] for point in points]
        names = list(found[0][0])
        return (
            {name: [mean[name] for mean, _ in found] for name in names},
            {a: {b: [covariance[a][b] for _, covariance in found] for b in names} for a in names},
        )

    def _constraint_widths(self, constraints: tuple[Tensor, Tensor] | None) -> Tensor | float:
        """A thousandth of each constrained quantity's spread."""
        if constraints is None:
            return 1e-3
        datasets = self.adapter.generator.surrogate.training_data
        spreads = torch.cat([dataset.Y.std(dim=0, correction=0) for dataset in datasets])
        return 1e-3 * constraints[0].abs() @ torch.where(spreads > 0, spreads, 1.0)

    def _input_map(self, constants: dict[int, float]) -> Callable[[Tensor], Tensor]:
        """Ax's model has a column for each level of a category, and perhaps one for progress."""
        parameters = self.snapshot.parameters
        origins = {name: (j, np.nan) for j, name in enumerate(parameters.names)}
        for j, column in enumerate(parameters.columns):
            for level in range(len(column.values or ()) if column.is_categorical else 0):
                origins[f"{column.parameter.name}{OH_PARAM_INFIX}{level}"] = j, level
        names = self.adapter.parameters
        sources, levels = map(torch.tensor, zip(*(origins.get(name, (0, np.nan)) for name in names), strict=True))
        held = torch.tensor(
            [np.nan if name in origins else constants[i] for i, name in enumerate(names)], dtype=torch.float64
        )
        is_plain, is_free, device = levels.isnan(), held.isnan(), self.adapter.device

        def to_model(X: Tensor) -> Tensor:
            columns = X[:, sources]
            return torch.where(is_free, torch.where(is_plain, columns, columns == levels), held).to(device)

        return to_model
