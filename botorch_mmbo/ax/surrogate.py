"""Ax's fitted adapter as the planning core's `Surrogate`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np
import torch
from ax.adapter.torch import TorchAdapter
from ax.adapter.transforms.one_hot import OH_PARAM_INFIX
from ax.core.observation import ObservationFeatures
from ax.core.types import TModelPredict, TParameterization
from ax.generators.torch.utils import subset_model
from torch import Tensor

from botorch_mmbo.ax.internals import final_progress
from botorch_mmbo.ax.model import StandardizeAnyUnits
from botorch_mmbo.ax.snapshot import Snapshot
from botorch_mmbo.planning.surrogate import Surrogate


@dataclass
class Fit:
    """An adapter, and the snapshot that it was fitted to."""

    adapter: TorchAdapter
    snapshot: Snapshot
    _predictions: dict[str, tuple[dict, dict]] = field(default_factory=dict)

    @cached_property
    def reference_point(self) -> dict[str, list[float | str]]:
        """By metric name: the value in the user's units, and whether it was "given" or "inferred"."""
        objectives, names = self.snapshot.objectives, self.snapshot.history.goals.config.objective.metric_names
        entries = objectives.describe(objectives.reference_point(self.snapshot.runs()))
        return {name: list(entry) for name, entry in zip(names, entries, strict=True)}

    def surrogate(self) -> Surrogate:
        """Ax's own `Acquisition` is not used.

        It drops the observed and pending points that differ from the fixed parameters, and reads
        only the first metric of a constraint on several.
        """
        metrics, outcomes = self.snapshot.history.goals.metrics, self.adapter.outcomes
        is_needed = torch.tensor([[name in metrics for name in outcomes]]).double().to(self.adapter.device)
        needed = subset_model(self.adapter.botorch_model, is_needed)
        outputs = [outcomes[i] for i in needed.indices.tolist()]
        scaling = cast(StandardizeAnyUnits, self.adapter.transforms[StandardizeAnyUnits.__name__])

        def to_outcome(samples: Tensor, k: int) -> Tensor:
            return scaling.Ymean[metrics[k]] + scaling.Ystd[metrics[k]] * samples[..., outputs.index(metrics[k])]

        return Surrogate(needed.model, self._input_map(), to_outcome)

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
        progress = final_progress(self.adapter)
        held = torch.tensor([np.nan if name in origins else progress[name] for name in names], dtype=torch.float64)
        is_plain, is_free, device = levels.isnan(), held.isnan(), self.adapter.device

        def to_model(X: Tensor) -> Tensor:
            columns = X[:, sources]
            return torch.where(is_free, torch.where(is_plain, columns, columns == levels), held).to(device)

        return to_model
