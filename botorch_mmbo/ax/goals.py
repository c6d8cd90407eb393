"""What an experiment optimises, in the user's units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from ax.core.experiment import Experiment
from ax.core.optimization_config import OptimizationConfig
from ax.core.types import ComparisonOp
from ax.exceptions.core import UnsupportedError
from ax.service.utils.best_point import derelativize_opt_config
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo.hypervolume.reference import hypervolumes, infer_from_runs


@dataclass(frozen=True)
class Goals:
    """Tables of results have a row for each run and a column for each metric signature."""

    config: OptimizationConfig

    @classmethod
    def of(cls, experiment: Experiment) -> Goals:
        config = experiment.optimization_config
        if config is None:
            raise UnsupportedError("Set the objectives, with `configure_optimization`, before asking for trials.")
        objective = config.objective
        if not objective.is_multi_objective:
            raise UnsupportedError(
                f"botorch_mmbo needs two or more objectives, and this experiment has one: `{objective.expression}`. "
                "Use Ax's default strategy for it (`client.configure_generation_strategy()`)."
            )
        if len(objective._parsed[1]) != len(objective.metric_names):
            raise UnsupportedError(
                f"Each objective must be one metric, and `{objective.expression}` adds some up. Report the sum."
            )
        check_size("objective", len(objective.metric_names), "objectives")
        return cls(config)

    def absolute(self, experiment: Experiment) -> Goals:
        """With limits that are relative to the status quo turned into plain numbers."""
        if not any(constraint.relative for constraint in self.config.all_constraints):
            return self
        return Goals(derelativize_opt_config(self.config, experiment))

    @property
    def objectives(self) -> list[str]:
        return self.config.objective.metric_signatures

    @property
    def signs(self) -> ndarray:
        return np.sign([weight for _, weight in self.config.objective.metric_weights])

    @property
    def metrics(self) -> list[str]:
        """The objectives, then the constrained metrics."""
        limited = [name for constraint in self.config.outcome_constraints for name in constraint.metric_signatures]
        return list(dict.fromkeys(self.objectives + limited))

    @property
    def thresholds(self) -> dict[str, float]:
        return {limit.metric_signatures[0]: float(limit.bound) for limit in self.config.objective_thresholds}

    def limits(self, metrics: list[str]) -> tuple[ndarray, ndarray]:
        """The outcome constraints as `A y <= b`, where y has these metrics."""
        constraints = self.config.outcome_constraints
        A, b = np.zeros((len(constraints), len(metrics))), np.zeros(len(constraints))
        for i, limit in enumerate(constraints):
            sign = 1 if limit.op is ComparisonOp.LEQ else -1
            b[i] = sign * limit.bound
            for name, weight in limit.metric_weights:
                A[i, metrics.index(name)] = sign * weight
        return A, b

    def reference_point(self, results: pd.DataFrame) -> ndarray:
        """The thresholds, and where there is none, a value worse than the whole measured front."""
        inferred = infer_from_runs(self._maximised(results), self._feasible(results)) * self.signs
        return np.array(
            [self.thresholds.get(name, value) for name, value in zip(self.objectives, inferred, strict=True)]
        )

    def hypervolumes(self, results: pd.DataFrame, reference_point: ndarray) -> ndarray:
        """After 0, 1, ..., n of the runs."""
        Y = np.where(self._feasible(results)[:, None], self._maximised(results), np.nan)
        return hypervolumes(Y, reference_point * self.signs)

    def describe(self) -> list[object]:
        """Everything about the goals that a batch depends on, in a form that survives storage."""
        limits = [
            (sorted(c.metric_weights), c.op.name, float(c.bound), c.relative) for c in self.config.all_constraints
        ]
        return [sorted(zip(self.objectives, self.signs.tolist(), strict=True)), sorted(limits)]

    def _maximised(self, results: pd.DataFrame) -> ndarray:
        return results[self.objectives].to_numpy() * self.signs

    def _feasible(self, results: pd.DataFrame) -> ndarray:
        """The rows that are complete and meet every outcome constraint."""
        Y, (A, b) = results[self.metrics].to_numpy(), self.limits(self.metrics)
        return np.isfinite(Y).all(axis=1) & (b >= Y @ A.T).all(axis=1)
