"""What an experiment optimises, in the user's units."""

import math
from collections.abc import Collection, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from ax.core.experiment import Experiment
from ax.core.optimization_config import OptimizationConfig, PreferenceOptimizationConfig
from ax.core.types import ComparisonOp
from ax.exceptions.core import UnsupportedError
from ax.service.utils.best_point import derelativize_opt_config
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo.ax.internals import terms_of


@dataclass(frozen=True)
class Goals:
    """Metrics go by their signatures."""

    config: OptimizationConfig
    checks: Sequence[str] = ()  # the pass/fail metrics, which `config` need not name

    @classmethod
    def of(cls, experiment: Experiment, pass_fail: Collection[str] = ()) -> Self:
        config = experiment.optimization_config
        if config is None:
            raise UnsupportedError("Set the objectives, with `configure_optimization`, before asking for trials.")
        if isinstance(config, PreferenceOptimizationConfig):
            raise UnsupportedError("botorch_mmbo does not support a `PreferenceOptimizationConfig`.")
        check_size("objective", len(terms_of(config.objective)), "objectives")
        return cls(config, [metric.signature for name, metric in experiment.metrics.items() if name in pass_fail])

    def cloned_config(self) -> OptimizationConfig:
        """Each run of a batch needs its own, and Ax's `clone` would parse every expression again."""
        return deepcopy(self._clone)

    @cached_property
    def _clone(self) -> OptimizationConfig:
        return self.config.clone()

    @property
    def objectives(self) -> list[str]:
        """Sorted, since storage may change their order, and that must not change a batch."""
        return sorted(self.config.objective.metric_signatures)

    @property
    def signs(self) -> ndarray:
        return np.sign([weight for _, weight in sorted(self.config.objective.metric_weights)])

    @property
    def sums(self) -> list[dict[str, float]]:
        """The objectives that add up several metrics, which here go by their names."""
        return sorted((terms for terms in terms_of(self.config.objective) if len(terms) > 1), key=list)

    @property
    def metrics(self) -> list[str]:
        """The objectives, then the constrained metrics."""
        limited = [name for constraint in self.config.outcome_constraints for name in constraint.metric_signatures]
        return list(dict.fromkeys(self.objectives + sorted([*limited, *self.checks])))

    def piece(self, experiment: Experiment, with_relative: bool) -> dict[str, Any]:
        """As a piece of a problem's form. Bounds relative to the status quo become numbers, or are left out."""
        config = self.config
        if with_relative and any(constraint.relative for constraint in config.all_constraints):
            config = derelativize_opt_config(config, experiment)
        names = {signature: experiment.signature_to_metric[signature].name for signature in self.metrics}
        outcomes: dict[str, Any] = {name: {} for name in names.values()}
        for signature, sign in zip(self.objectives, self.signs, strict=True):
            if not any(names[signature] in terms for terms in self.sums):
                outcomes[names[signature]]["goal"] = "maximize" if sign > 0 else "minimize"
        limits = []
        for limit in config.outcome_constraints:
            if not limit.relative and math.isfinite(limit.bound):
                weights = {names[signature]: float(weight) for signature, weight in limit.metric_weights}
                limits.append({"sum": weights, "max" if limit.op is ComparisonOp.LEQ else "min": float(limit.bound)})
        for threshold in getattr(config, "objective_thresholds", ()):  # a single objective has none
            if threshold.relative:
                continue
            name, bound = names[threshold.metric_signatures[0]], float(threshold.bound)
            if outcomes[name]:
                outcomes[name]["reference"] = bound
            else:  # it is a term of a sum
                limits.append({"sum": [name], "max" if threshold.op is ComparisonOp.LEQ else "min": bound})
        return {"outcomes": outcomes, "objectives": list(map(_as_objective, self.sums)), "limits": limits}

    def describe(self) -> list[object]:
        """Everything about the goals that a batch depends on, in a form that survives storage."""
        limits = [
            (sorted(c.metric_weights), c.op.name, float(c.bound), c.relative) for c in self.config.all_constraints
        ]
        return [sorted(zip(self.objectives, self.signs.tolist(), strict=True)), sorted(limits), *self.sums]


def _as_objective(terms: dict[str, float]) -> dict[str, Any]:
    """Ax maximises, and a sum with only minus signs reads better as one to minimise."""
    if max(terms.values()) > 0:
        return {"sum": terms, "goal": "maximize"}
    return {"sum": {name: -weight for name, weight in terms.items()}, "goal": "minimize"}
