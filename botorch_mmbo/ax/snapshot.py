"""An experiment as one request finds it, in the planning core's types."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from ax.core.arm import Arm
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.types import TParameterization
from numpy import ndarray

from botorch_mmbo._notices import Notices
from botorch_mmbo.ax.history import History
from botorch_mmbo.ax.lab import Lab, SharedParameters
from botorch_mmbo.ax.parameters import Parameters, as_user_input_error
from botorch_mmbo.planning.knowledge import Knowledge
from botorch_mmbo.planning.objectives import Objectives
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.space.space import Space


@dataclass(frozen=True)
class Snapshot:
    parameters: Parameters
    history: History
    lab: Lab

    @classmethod
    def of(cls, experiment: Experiment, lab: Lab, data: Data | None = None) -> Snapshot:
        history = History.of(experiment, data)
        return cls(Parameters(experiment.search_space), history, lab)

    @cached_property
    def digest(self) -> str:
        return digest([self.parameters.describe(), self.history.goals.describe(), self.history.describe()])

    @cached_property
    def objectives(self) -> Objectives:
        return self._with_the_lab(self.history.goals.core(self.history.experiment))

    @cached_property
    def early_objectives(self) -> Objectives:
        """Less the bounds that are relative to a baseline, which may have no result yet."""
        return self._with_the_lab(self.history.goals.core(self.history.experiment, with_relative=False))

    def _with_the_lab(self, stated: Objectives) -> Objectives:
        with as_user_input_error():
            return self.lab.objectives(stated, self.history.experiment, self.parameters.vocabulary)

    @cached_property
    def metric_names(self) -> list[str]:
        """Of the outcomes, which go by their signatures."""
        return [self.history.experiment.signature_to_metric[name].name for name in self.history.goals.metrics]

    @cached_property
    def knowledge(self) -> Knowledge:
        measured = [None if name in (self.lab.known or ()) else name for name in self.metric_names]
        with as_user_input_error():
            return self.lab.knowledge(
                measured, self.parameters.names, self.parameters.vocabulary, self.space, self.notices
            )

    @cached_property
    def notices(self) -> Notices:
        """Those that reading `knowledge` gave."""
        return Notices()

    def space_for(self, fixed: TParameterization, shared: SharedParameters) -> Space:
        space = self.parameters.space(fixed, shared, self.lab)
        with as_user_input_error():
            return self.early_objectives.limited(space)

    @cached_property
    def space(self) -> Space:
        """With nothing fixed or shared."""
        return self.space_for({}, ())

    def with_pending(self, arms: Sequence[Arm]) -> Runs:
        return replace(self.runs, pending=np.unique(self._rows(arms), axis=0))

    @cached_property
    def runs(self) -> Runs:
        """With nothing pending."""
        history = self.history
        points = [arm.parameters for arm in history.measured_arms()]
        X = self.parameters.encode(points)
        runs = Runs(
            X=X,
            Y=history.results.to_numpy(),
            pending=X[:0],
            failed=self._rows(history.failed_arms()),
            withdrawn=self._rows(history.all_arms()),
            names=[f"trial {index} (arm {arm})" for index, arm in history.results.index],
            variances=history.variances.to_numpy(),
            outside=self.space.outside(X) | self.parameters.break_a_fixed_value(points),
        )
        return self.early_objectives.completed(runs)

    def _rows(self, arms: Sequence[Arm]) -> ndarray:
        """The rows of those arms that have a place in the space."""
        X = self.parameters.encode(arm.parameters for arm in arms)
        return X[np.isfinite(X).all(axis=1)]


def digest(parts: object) -> str:
    """Storage turns some integers into floats, so all of them count as floats."""
    canonical = json.dumps(json.loads(json.dumps(parts, default=float), parse_int=float))
    return hashlib.sha256(canonical.encode()).hexdigest()[:24]
