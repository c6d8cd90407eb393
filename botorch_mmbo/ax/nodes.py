"""The three model-based nodes. They differ only in how they choose points."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Unpack

from ax.adapter.registry import Generators
from ax.adapter.torch import TorchAdapter
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.experiment_status import ExperimentStatus
from ax.core.types import TModelPredict, TParameterization
from ax.exceptions.core import DataRequiredError, UnsupportedError
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generation_strategy.transition_criterion import PausingCriterion, TransitionCriterion
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo.ax.base import BatchNode
from botorch_mmbo.ax.fit import Fit
from botorch_mmbo.ax.options import Options, spelled_out
from botorch_mmbo.ax.snapshot import Snapshot
from botorch_mmbo.planning.choice import Plan
from botorch_mmbo.planning.proposal import Proposal, propose
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs
from botorch_mmbo.search.believer import choose_by_believing
from botorch_mmbo.search.distance import choose_at_a_distance
from botorch_mmbo.search.joint import choose_jointly
from botorch_mmbo.search.request import Request


class ModelNode(BatchNode):
    _default_name: ClassVar[str]

    @spelled_out(after="seed")
    def __init__(
        self,
        batch_size: int,
        *,
        seed: int | None = None,
        name: str | None = None,
        transition_criteria: Sequence[TransitionCriterion] | None = None,
        pausing_criteria: Sequence[PausingCriterion] | None = None,
        **options: Unpack[Options],
    ) -> None:
        """
        Args:
            batch_size: How many points one solve chooses.
            seed: Fixes every batch, given the same results. None follows the client's seed.
            name, transition_criteria, pausing_criteria: As for any `GenerationNode`.
        """
        self._latest_fit: Fit | None = None
        spec = GeneratorSpec(Generators.BOTORCH_MODULAR, generator_key_override=self._default_name)
        super().__init__(
            batch_size,
            seed,
            options,
            name=name or self._default_name,
            generator_specs=[spec],
            transition_criteria=transition_criteria,
            pausing_criteria=pausing_criteria,
            suggested_experiment_status=ExperimentStatus.OPTIMIZATION,
        )

    def _choose(self, request: Request) -> ndarray:
        return choose_jointly(request)

    def prepare(self, experiment: Experiment, data: Data | None) -> None:
        """Fit afresh when anything has changed, so that no result depends on earlier fits."""
        self._snapshot = snapshot = Snapshot.of(experiment, self.options, data)
        if self._latest_fit is not None and self._latest_fit.snapshot.digest == snapshot.digest:
            return
        self._latest_fit = None
        check_size("experiment", len(snapshot.history.results), "observations")
        if unmeasured := snapshot.problem.unmeasured(snapshot.runs):
            raise DataRequiredError(f"No completed trial has a value for {unmeasured[0]}, so it cannot be modelled.")
        if not snapshot.runs.placed.any():
            raise DataRequiredError(f"No completed trial can be fitted. {snapshot.unknown_values()}")
        self._latest_fit = Fit(snapshot, self.generator_spec, self.seed or 0)

    def fit_to(self, experiment: Experiment) -> Fit:
        self.prepare(experiment, None)
        return self._fit_now

    def current_adapter(self, experiment: Experiment) -> TorchAdapter | None:
        try:
            return self.fit_to(experiment).adapter
        except (DataRequiredError, UnsupportedError):
            return None

    @property
    def _fit_now(self) -> Fit:
        assert self._latest_fit is not None
        return self._latest_fit

    def _propose(self, problem: Problem, runs: Runs, plan: Plan) -> Proposal:
        assert self._snapshot is not None
        # The fit may be older than the latest failed trial, or than the context.
        predictor = replace(self._fit_now.predictor, problem=self._snapshot.problem, runs=runs)
        proposal = propose(
            problem, runs, predictor, replace(plan, method=self._choose, uses_spare_wells=isinstance(self, MMBONode))
        )
        return replace(proposal, notices=[*self._snapshot.left_out(), *proposal.notices])

    def _annotate(self, points: list[TParameterization], later: list[TParameterization]) -> tuple[TModelPredict, dict]:
        assert self._snapshot is not None
        return self._fit_now.predict(points, later), {"reference_point": self._fit_now.reference_point(self._snapshot)}


class MMBONode(ModelNode):
    """Chooses each batch jointly, by expected hypervolume improvement minus regret."""

    _default_name = "MMBO"


class DistanceConstraintNode(ModelNode):
    """The paper's DC heuristic: see `optimize_distance_constrained`."""

    _default_name = "DistanceConstraint"

    def _choose(self, request: Request) -> ndarray:
        return choose_at_a_distance(request)


class KrigingBelieverNode(ModelNode):
    """The paper's KB heuristic: see `optimize_kriging_believer`. Takes `refit` too."""

    _default_name = "KrigingBeliever"

    def __init__(self, batch_size: int, *, refit: bool = True, **settings: Any) -> None:
        super().__init__(batch_size, **settings)
        self.refit = bool(refit)

    def _choose(self, request: Request) -> ndarray:
        return choose_by_believing(request, self.refit)
