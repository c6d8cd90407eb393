"""What an experiment optimises, in the user's units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from ax.core.experiment import Experiment
from ax.core.optimization_config import OptimizationConfig
from ax.core.types import ComparisonOp
from ax.exceptions.core import UnsupportedError
from ax.service.utils.best_point import derelativize_opt_config
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo.ax.internals import count_terms
from botorch_mmbo.planning.objectives import Objectives


@dataclass(frozen=True)
class Goals:
    """Metrics go by their signatures."""

    config: OptimizationConfig

    @classmethod
    def of(cls, experiment: Experiment) -> Goals:
        config = experiment.optimization_config
        if config is None:
            raise UnsupportedError("Set the objectives, with `configure_optimization`, before asking for trials.")
        objective = config.objective
        if count_terms(objective) != len(objective.metric_names):
            raise UnsupportedError(
                f"Each objective must be one metric, and `{objective.expression}` adds some up. Report the sum."
            )
        check_size("objective", len(objective.metric_names), "objectives")
        return cls(config)

    @property
    def objectives(self) -> list[str]:
        """Sorted, since storage may change their order, and that must not change a batch."""
        return sorted(self.config.objective.metric_signatures)

    @property
    def signs(self) -> ndarray:
        return np.sign([weight for _, weight in sorted(self.config.objective.metric_weights)])

    @property
    def metrics(self) -> list[str]:
        """The objectives, then the constrained metrics."""
        limited = [name for constraint in self.config.outcome_constraints for name in constraint.metric_signatures]
        return list(dict.fromkeys(self.objectives + sorted(limited)))

    def core(self, experiment: Experiment, with_relative: bool = True) -> Objectives:
        """The same for the planning core. Limits relative to the status quo become numbers, or are left out."""
        config, metrics = self.config, self.metrics
        if with_relative and any(constraint.relative for constraint in config.all_constraints):
            config = derelativize_opt_config(config, experiment)
        given = getattr(config, "objective_thresholds", ())  # a single objective has none
        thresholds = {limit.metric_signatures[0]: float(limit.bound) for limit in given if not limit.relative}
        plain = [limit for limit in config.outcome_constraints if not limit.relative]
        limits = [(1 if limit.op is ComparisonOp.LEQ else -1, limit) for limit in plain]
        weights = [[sign * dict(limit.metric_weights).get(name, 0.0) for name in metrics] for sign, limit in limits]
        return Objectives(
            outcomes=metrics,
            goals=["maximize" if sign > 0 else "minimize" for sign in self.signs],
            references=[thresholds.get(name) for name in self.objectives],
            weights=np.array(weights, dtype=float).reshape(len(limits), len(metrics)),
            ceilings=np.array([sign * limit.bound for sign, limit in limits], dtype=float),
        )

    def describe(self) -> list[object]:
        """Everything about the goals that a batch depends on, in a form that survives storage."""
        limits = [
            (sorted(c.metric_weights), c.op.name, float(c.bound), c.relative) for c in self.config.all_constraints
        ]
        return [sorted(zip(self.objectives, self.signs.tolist(), strict=True)), sorted(limits)]
