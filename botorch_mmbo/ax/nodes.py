"""The three model-based nodes. They differ only in how they choose points."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from ax.adapter.registry import Generators
from ax.adapter.torch import TorchAdapter
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.experiment_status import ExperimentStatus
from ax.core.types import TModelPredict, TParameterization
from ax.exceptions.core import DataRequiredError, UnsupportedError
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generation_strategy.transition_criterion import PausingCriterion, TransitionCriterion
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import Notice, listing
from botorch_mmbo.ax.base import BatchNode
from botorch_mmbo.ax.fit import Fit
from botorch_mmbo.ax.lab import Descriptors, ForbiddenRules, Known, Lab, MaxNonzeroRules, RelatedRuns, SharedParameters
from botorch_mmbo.ax.snapshot import Snapshot
from botorch_mmbo.models.training import read_bounds
from botorch_mmbo.planning.choice import Plan
from botorch_mmbo.planning.proposal import Proposal, propose
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.search.believer import choose_by_believing
from botorch_mmbo.search.distance import choose_at_a_distance
from botorch_mmbo.search.joint import choose_jointly
from botorch_mmbo.search.request import Request, deadline_after
from botorch_mmbo.space.space import Space

OutcomeBounds = Mapping[str, Sequence[float | None]]


class ModelNode(BatchNode):
    _default_name: ClassVar[str]

    def __init__(
        self,
        batch_size: int,
        *,
        seed: int | None = None,
        shared_parameters: SharedParameters = (),
        allow_repeats: bool = False,
        timeout_sec: float | None = None,
        surrogate_spec: SurrogateSpec | None = None,
        outcome_bounds: OutcomeBounds | None = None,
        known: Known | None = None,
        descriptors: Descriptors | None = None,
        related: RelatedRuns | Sequence[RelatedRuns] | None = None,
        forbidden: ForbiddenRules | None = None,
        max_nonzero: MaxNonzeroRules | None = None,
        targets: Mapping[str, float] | None = None,
        name: str | None = None,
        transition_criteria: Sequence[TransitionCriterion] | None = None,
        pausing_criteria: Sequence[PausingCriterion] | None = None,
    ) -> None:
        """
        Args:
            batch_size: How many points one solve chooses.
            seed: Fixes every batch, given the same results. None follows the client's seed.
            shared_parameters: Parameters that take one value for a whole batch, or a few.
            allow_repeats: Whether a completed arm may be proposed again, as suits noisy work.
            timeout_sec: When a solve stops improving its batch. The fit is not counted.
            surrogate_spec: A model in place of the default one.
            outcome_bounds: `{metric: (low, high)}`: what a result can physically be.
            known, descriptors, related, forbidden, max_nonzero, targets: As for `mmbo_strategy`.
            name, transition_criteria, pausing_criteria: As for any `GenerationNode`.
        """
        deadline_after(timeout_sec)
        self.timeout_sec, self.surrogate_spec = timeout_sec, surrogate_spec
        self._latest_fit: Fit | None = None
        self.outcome_bounds = _stored_bounds(outcome_bounds)
        lab = Lab.of(
            known=known,
            descriptors=descriptors,
            related=related,
            forbidden=forbidden,
            max_nonzero=max_nonzero,
            targets=targets,
        )
        for_ours = {
            "outcome_bounds": outcome_bounds,
            "known": lab.known,
            "descriptors": lab.descriptors,
            "related": lab.related,
        }
        if surrogate_spec and (given := [argument for argument, value in for_ours.items() if value]):
            raise ValueError(f"`{given[0]}` is for the default model, so it cannot go with `surrogate_spec`.")
        spec = GeneratorSpec(Generators.BOTORCH_MODULAR, generator_key_override=self._default_name)
        super().__init__(
            batch_size,
            seed,
            shared_parameters,
            allow_repeats,
            lab,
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
        self._snapshot = snapshot = Snapshot.of(experiment, self.lab, data)
        if self._latest_fit is not None and self._latest_fit.snapshot.digest == snapshot.digest:
            return
        results, self._latest_fit = snapshot.history.results, None
        check_size("experiment", len(results), "observations")
        known = snapshot.early_objectives.formulas
        if unmeasured := [name for k, name in enumerate(results) if k not in known and results[name].isna().all()]:
            raise DataRequiredError(f"No completed trial has a value for `{unmeasured[0]}`, so it cannot be modelled.")
        if not (runs := snapshot.runs).placed.any():
            raise DataRequiredError(f"No completed trial can be fitted. {_unknown_values(snapshot, runs)}")
        bounds = {name: read_bounds(name, ends) for name, ends in (self.outcome_bounds or {}).items()}
        self._latest_fit = Fit(snapshot, self.generator_spec, self.surrogate_spec, bounds, self.seed or 0)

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

    def _propose(self, snapshot: Snapshot, space: Space, runs: Runs, plan: Plan) -> Proposal:
        surrogate = self._fit_now.surrogate
        plan = replace(plan, method=self._choose, deadline=deadline_after(self.timeout_sec))
        proposal = propose(space, self._fit_now.objectives, runs, surrogate, plan, snapshot.knowledge)
        return replace(proposal, notices=[*left_out(snapshot, runs), *proposal.notices])

    def _annotate(self, points: list[TParameterization], later: list[TParameterization]) -> tuple[TModelPredict, dict]:
        return self._fit_now.predict(points, later), {"reference_point": self._fit_now.reference_point}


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


def _stored_bounds(given: OutcomeBounds | None) -> dict[str, list[float | None]] | None:
    """With None for an open end, since JSON has no infinity."""
    if not isinstance(given, Mapping | None):
        raise TypeError("`outcome_bounds` must map metrics to their bounds, as in {'yield': (0, 100)}.")
    checked = {name: read_bounds(f"`{name}`", ends) for name, ends in (given or {}).items()}
    return {name: [end if math.isfinite(end) else None for end in ends] for name, ends in checked.items()} or None


def _unknown_values(snapshot: Snapshot, runs: Runs) -> str:
    names = listing(np.array(snapshot.parameters.names)[np.isnan(runs.X).any(axis=0)])
    return f"Their values of {names} are missing, or unknown to the search space."


def left_out(snapshot: Snapshot, runs: Runs) -> Iterator[Notice]:
    if unplaced := int((~runs.placed).sum()):
        yield Notice(f"{unplaced} measured arms are not fitted. {_unknown_values(snapshot, runs)}")
    for index, name in snapshot.history.infinite():
        yield Notice(f"`{name}` is infinite in trial {index}, so it counts as not measured.")
    for name in snapshot.history.partly_without_sem:
        yield Notice(f"Only some results of `{name}` have an SEM, so its noise is learned from the data instead.")
