"""The models of one snapshot: a `Predictor` for the planning core, and an adapter for Ax."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
import torch
from ax.adapter.torch import TorchAdapter
from ax.adapter.transforms.one_hot import OH_PARAM_INFIX
from ax.core.data import Data
from ax.core.observation import ObservationFeatures
from ax.core.types import TModelPredict, TParameterization
from ax.exceptions.core import UserInputError
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec
from ax.generators.torch.utils import subset_model
from botorch.utils.sampling import manual_seed
from torch import Tensor

from botorch_mmbo.ax.adapter import Planned, StandardizeAnyUnits, adapter_settings
from botorch_mmbo.ax.internals import fit_afresh
from botorch_mmbo.ax.snapshot import Snapshot
from botorch_mmbo.models.training import OutcomeData
from botorch_mmbo.planning.default_predictor import DefaultPredictor
from botorch_mmbo.planning.objectives import Objectives
from botorch_mmbo.planning.predictor import Predictor


@dataclass
class Fit:
    """Each model is fitted when it is first needed. A user's own surrogate serves as both."""

    snapshot: Snapshot
    spec: GeneratorSpec
    own: SurrogateSpec | None
    outcome_bounds: Mapping[str, tuple[float, float]]  # by metric name
    seed: int
    _moments: dict[str, dict[str, tuple[float, float]]] = field(default_factory=dict)

    @cached_property
    def objectives(self) -> Objectives:
        metrics = self.snapshot.history.experiment.metrics
        if unknown := sorted(self.outcome_bounds.keys() - metrics.keys()):
            raise UserInputError(f"`outcome_bounds` names `{unknown[0]}`, and the metrics are {list(metrics)}.")
        bounds = {metrics[name].signature: ends for name, ends in self.outcome_bounds.items()}
        return replace(self.snapshot.objectives, bounds=bounds)

    @cached_property
    def adapter(self) -> TorchAdapter:
        history = self.snapshot.history
        for name, bounds in self.objectives.bounds.items():
            rows = history.final[history.final["metric_signature"] == name]
            if len(rows):
                names = [f"trial {index}" for index in rows["trial_index"]]
                OutcomeData(f"`{name}`", rows["mean"].to_numpy(), rows["sem"].to_numpy() ** 2, bounds).check(names)
        # Ax fits a user's own surrogate from torch's generator.
        with manual_seed(self.seed) if self.own else nullcontext():
            settings = adapter_settings(self.own or self._planned())
            return fit_afresh(self.spec, history.experiment, data=Data(df=self._with_known_metrics()), **settings)

    def _planned(self) -> Planned:
        models = {name: self.predictor.model.subset_output([k]) for k, name in enumerate(self.objectives.outcomes)}
        return Planned(self.objectives.bounds, models, self.snapshot.parameters.from_features)

    def _with_known_metrics(self) -> pd.DataFrame:
        """Ax models only the metrics that have data."""
        history, runs, tables = self.snapshot.history, self.snapshot.runs, []
        known = {self.objectives.outcomes[k]: k for k in self.objectives.formulas}
        for signature, k in known.items():
            names = {"metric_name": self.snapshot.metric_names[k], "metric_signature": signature}
            tables.append(
                history.results.index.to_frame(index=False).assign(mean=runs.Y[:, k], sem=0.0, **names).dropna()
            )
        return pd.concat([history.final[~history.final["metric_signature"].isin(known)], *tables], ignore_index=True)

    @cached_property
    def surrogate(self) -> Predictor:
        return self._adapters_model() if self.own else self.predictor

    @cached_property
    def predictor(self) -> DefaultPredictor:
        return DefaultPredictor.fit(self.snapshot.space, self.objectives, self.snapshot.runs, self.snapshot.knowledge)

    @cached_property
    def reference_point(self) -> dict[str, list[float | str]]:
        """By metric name: the value in the user's units, and whether it was "given" or "inferred"."""
        values = self.objectives.reference_point(self.surrogate.believed(self.snapshot.runs))
        goals = self.snapshot.history.goals
        entries = dict(zip(goals.objectives, self.objectives.describe(values), strict=True))
        objective = goals.config.objective
        pairs = zip(objective.metric_names, objective.metric_signatures, strict=True)
        return {name: list(entries[signature]) for name, signature in pairs}

    def predict(self, points: list[TParameterization], later: list[TParameterization]) -> TModelPredict:
        """One call to the model serves a whole batch, however it is handed out."""
        if missing := [point for point in points + later if repr(point) not in self._moments]:
            by_metric = self._predict(missing)
            for i, point in enumerate(missing):
                self._moments[repr(point)] = {name: pairs[i] for name, pairs in by_metric.items()}
        found = [self._moments[repr(point)] for point in points]
        return (
            {name: [one[name][0] for one in found] for name in found[0]},
            {a: {b: [one[a][1] * (a == b) for one in found] for b in found[0]} for a in found[0]},
        )

    def _predict(self, points: list[TParameterization]) -> dict[str, list[tuple[float, float]]]:
        """The mean and the variance at each point, by metric name."""
        if self.own:
            means, covariances = self.adapter.predict([ObservationFeatures(dict(point)) for point in points])
            moments = {name: np.column_stack([means[name], covariances[name][name]]) for name in means}
        else:
            posterior = self.surrogate.model.posterior(torch.from_numpy(self.snapshot.parameters.encode(points)))
            pairs = torch.stack([posterior.mean, posterior.variance], dim=-1).numpy()  # type: ignore[attr-defined]
            metrics = self.snapshot.history.experiment.signature_to_metric
            moments = {metrics[name].name: pairs[:, k] for k, name in enumerate(self.objectives.outcomes)}
        return {name: pairs.tolist() for name, pairs in moments.items()}

    def _adapters_model(self) -> Predictor:
        """Ax's own `Acquisition` is not used.

        It drops the observed and pending points that differ from the fixed parameters, and reads
        only the first metric of a constraint on several.
        """
        metrics, outcomes = self.objectives.outcomes, self.adapter.outcomes
        is_needed = torch.tensor([[name in metrics for name in outcomes]]).double().to(self.adapter.device)
        needed = subset_model(self.adapter.botorch_model, is_needed)
        outputs = [outcomes[i] for i in needed.indices.tolist()]
        scaling = cast(StandardizeAnyUnits, self.adapter.transforms[StandardizeAnyUnits.__name__])

        def to_outcome(samples: Tensor, k: int) -> Tensor:
            return scaling.Ymean[metrics[k]] + scaling.Ystd[metrics[k]] * samples[..., outputs.index(metrics[k])]

        return Predictor(needed.model, self._input_map(), to_outcome)

    def _input_map(self) -> Callable[[Tensor], Tensor]:
        """Ax's model has a column for each level of a category."""
        parameters = self.snapshot.parameters
        origins = {name: (j, np.nan) for j, name in enumerate(parameters.names)}
        for j, column in enumerate(parameters.columns):
            for level in range(len(column.values or ()) if column.is_categorical else 0):
                origins[f"{column.parameter.name}{OH_PARAM_INFIX}{level}"] = j, level
        sources, levels = map(torch.tensor, zip(*(origins[name] for name in self.adapter.parameters), strict=True))
        return lambda X: torch.where(levels.isnan(), X[:, sources], X[:, sources] == levels).to(self.adapter.device)
