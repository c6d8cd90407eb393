"""From Ax's fitted adapter to a `qEHIR`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np
import torch
from ax.adapter.torch import TorchAdapter
from ax.adapter.transforms.map_key_to_float import MapKeyToFloat
from ax.adapter.transforms.one_hot import OH_PARAM_INFIX
from ax.core.observation import ObservationFeatures
from ax.core.types import TModelPredict, TParameterization
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from ax.generators.torch.utils import subset_model
from botorch.acquisition.multi_objective.objective import WeightedMCMultiOutputObjective
from botorch.utils.constraints import get_outcome_constraint_transforms
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.ax.base import Snapshot
from botorch_mmbo.ax.model import StandardizeAnyUnits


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

        Ax's own `Acquisition` is not used. It drops the observed and pending points that differ
        from the fixed parameters, and reads only the first metric of a constraint on several.
        """
        history, outcomes = self.snapshot.history, self.adapter.outcomes
        goals, to_model = history.goals.absolute(history.experiment), self._input_map()
        is_needed = torch.tensor([[name in goals.metrics for name in outcomes]]).double().to(self.adapter.device)
        needed = subset_model(self.adapter.botorch_model, is_needed)
        outputs = [outcomes[i] for i in needed.indices.tolist()]
        # A raw value is mean + scale * the model's output.
        scaling = cast(StandardizeAnyUnits, self.adapter.transforms[StandardizeAnyUnits.__name__])
        mean, scale = (is_needed.new_tensor([of[name] for name in outputs]) for of in (scaling.Ymean, scaling.Ystd))
        A, b = map(is_needed.new_tensor, goals.limits(outputs))
        datasets = cast(BoTorchGenerator, self.adapter.generator).surrogate.training_data
        spread = torch.cat([dataset.Y.std(dim=0, correction=0) for dataset in datasets])[needed.indices]
        objectives, signs = [outputs.index(name) for name in goals.objectives], is_needed.new_tensor(goals.signs)
        reference = signs.new_tensor([value for value, _ in self.reference_point.values()])
        acqf = qEHIR(
            needed.model,
            signs * (reference - mean[objectives]) / scale[objectives],
            to_model(torch.tensor(self.snapshot.rows(history.measured_arms(completely=True)))),
            objective=WeightedMCMultiOutputObjective(signs, outcomes=objectives),
            constraints=get_outcome_constraint_transforms((A * scale, (b - A @ mean)[:, None])),
            X_pending=to_model(torch.tensor(pending)),
            eta=1e-3 * A.abs() @ (scale * torch.where(spread > 0, spread, 1.0)),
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

    def _input_map(self) -> Callable[[Tensor], Tensor]:
        """Ax's model has a column for each level of a category, and perhaps one for progress."""
        parameters = self.snapshot.parameters
        origins = {name: (j, np.nan) for j, name in enumerate(parameters.names)}
        for j, column in enumerate(parameters.columns):
            for level in range(len(column.values or ()) if column.is_categorical else 0):
                origins[f"{column.parameter.name}{OH_PARAM_INFIX}{level}"] = j, level
        names = self.adapter.parameters
        sources, levels = map(torch.tensor, zip(*(origins.get(name, (0, np.nan)) for name in names), strict=True))
        map_key = cast(MapKeyToFloat, self.adapter.transforms["MapKeyToFloat"])
        progress = {parameter.name: parameter.upper for parameter in map_key._parameter_list}
        held = torch.tensor([np.nan if name in origins else progress[name] for name in names], dtype=torch.float64)
        is_plain, is_free, device = levels.isnan(), held.isnan(), self.adapter.device

        def to_model(X: Tensor) -> Tensor:
            columns = X[:, sources]
            return torch.where(is_free, torch.where(is_plain, columns, columns == levels), held).to(device)

        return to_model
