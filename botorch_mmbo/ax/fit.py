"""The models of one snapshot: a `Predictor` for the planning core, and an adapter for Ax."""

from collections.abc import Callable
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
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec
from ax.generators.torch.utils import subset_model
from botorch.utils.sampling import manual_seed
from torch import Tensor

from botorch_mmbo.ax.adapter import Planned, StandardizeAnyUnits, adapter_settings
from botorch_mmbo.ax.internals import fit_afresh
from botorch_mmbo.ax.snapshot import Snapshot
from botorch_mmbo.planning.default_predictor import DefaultPredictor
from botorch_mmbo.planning.predictor import Predictor
from botorch_mmbo.problem.outcomes import UNBOUNDED, Measured, ValuesOf


@dataclass
class Fit:
    """Each model is fitted when it is first needed. A user's own surrogate serves as both."""

    snapshot: Snapshot
    spec: GeneratorSpec
    seed: int
    _moments: dict[str, dict[str, tuple[float, float]]] = field(default_factory=dict)
    _references: dict[str, dict[str, tuple[float, str]]] = field(default_factory=dict)  # by context

    @property
    def own(self) -> SurrogateSpec | None:
        return self.snapshot.options["surrogate_spec"]

    @cached_property
    def predictor(self) -> Predictor:
        return self._adapters_model() if self.own else self.default_predictor

    @cached_property
    def default_predictor(self) -> DefaultPredictor:
        return DefaultPredictor.fit(self.snapshot.problem, self.snapshot.runs)

    @cached_property
    def adapter(self) -> TorchAdapter:
        # Ax fits a user's own surrogate from torch's generator.
        with manual_seed(self.seed) if self.own else nullcontext():
            settings, data = adapter_settings(self.own or self._planned()), Data(df=self._with_known_metrics())
            return fit_afresh(self.spec, self.snapshot.history.experiment, data=data, **settings)

    def reference_point(self, now: Snapshot) -> dict[str, list[float | str]]:
        """By objective: the value in the user's units, and whether it was "given" or "inferred"."""
        if (context := repr(now.context)) not in self._references:
            predictor = replace(self.predictor, problem=now.problem, runs=now.runs)
            self._references[context] = predictor.believed.describe_reference_point()
        entries = self._references[context]
        stated = self.snapshot.history.goals.config.objective.metric_names
        return {name: list(entries[name]) for name in (*stated, *entries) if name in entries}

    def _signature(self, name: str) -> str:
        return self.snapshot.history.experiment.metrics[name].signature

    def _planned(self) -> Planned:
        """Tracking metrics may have bounds too."""
        results, bounds = self.snapshot.history.final, {}
        for name, section in self.snapshot.form.outcomes.items():
            if section.range != UNBOUNDED:
                rows = results[results["metric_name"] == name]
                trials = [f"trial {index}" for index in rows["trial_index"]]
                Measured(name, range=section.range).check(rows["mean"].to_numpy(), trials)
                bounds[self._signature(name)] = section.range
        signatures, whole = map(self._signature, self.snapshot.problem.outcome_names), self.default_predictor.model
        models = {signature: whole.subset_output([k]) for k, signature in enumerate(signatures)}
        return Planned(bounds, models, self.snapshot.parameters.from_features)

    def _with_known_metrics(self) -> pd.DataFrame:
        """Ax models only the metrics that have data. Those that flag censored results are nothing to model."""
        history, problem = self.snapshot.history, self.snapshot.problem
        tables = [history.final[~history.final["metric_name"].isin([*problem.formulas, *self.snapshot.flags.values()])]]
        for name in problem.formulas:
            means = problem.values_in(self.snapshot.runs.Y)(name)
            columns = {"mean": means, "sem": 0.0, "metric_name": name, "metric_signature": self._signature(name)}
            tables.append(history.results.index.to_frame(index=False).assign(**columns).dropna())
        return pd.concat(tables, ignore_index=True)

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
            posterior = self.predictor.model.posterior(torch.from_numpy(self.snapshot.parameters.encode(points)))
            pairs = torch.stack([posterior.mean, posterior.variance], dim=-1).numpy()  # type: ignore[attr-defined]
            moments = {name: pairs[:, k] for k, name in enumerate(self.snapshot.problem.outcome_names)}
        return {name: pairs.tolist() for name, pairs in moments.items()}

    def _adapters_model(self) -> Predictor:
        """Ax's own `Acquisition` is not used.

        It drops the observed and pending points that differ from the fixed parameters, and reads
        only the first metric of a constraint on several.
        """
        problem, outcomes = self.snapshot.problem, self.adapter.outcomes
        signatures = {name: self._signature(name) for name in problem.outcome_names}
        is_needed = torch.tensor([[name in signatures.values() for name in outcomes]]).double().to(self.adapter.device)
        needed = subset_model(self.adapter.botorch_model, is_needed)
        outputs = [outcomes[i] for i in needed.indices.tolist()]
        scaling = cast(StandardizeAnyUnits, self.adapter.transforms[StandardizeAnyUnits.__name__])

        def values_in(samples: Tensor) -> ValuesOf:
            def values_of(name: str) -> Tensor:
                signature = signatures[name]
                return scaling.Ymean[signature] + scaling.Ystd[signature] * samples[..., outputs.index(signature)]

            return values_of

        return Predictor(problem, self.snapshot.runs, needed.model, self._input_map(), values_in)

    def _input_map(self) -> Callable[[Tensor], Tensor]:
        """Ax's model has a column for each level of a category."""
        origins = {}
        for j, one in enumerate(self.snapshot.parameters.inputs):
            origins[one.name] = j, np.nan
            for level in range(len(one.level_names) if one.is_categorical else 0):
                origins[f"{one.name}{OH_PARAM_INFIX}{level}"] = j, level
        sources, levels = map(torch.tensor, zip(*(origins[name] for name in self.adapter.parameters), strict=True))
        return lambda X: torch.where(levels.isnan(), X[:, sources], X[:, sources] == levels).to(self.adapter.device)
