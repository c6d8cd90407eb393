"""The three model-based nodes. They differ only in how they choose points."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, cast

from ax.adapter.registry import Generators
from ax.adapter.torch import TorchAdapter
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.experiment_status import ExperimentStatus
from ax.core.types import TModelPredict, TParameterization
from ax.exceptions.core import DataRequiredError
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generation_strategy.transition_criterion import PausingCriterion, TransitionCriterion
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec
from botorch.utils.sampling import manual_seed
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo.ax.base import BatchNode, Snapshot
from botorch_mmbo.ax.model import default_surrogate_spec, transform_settings
from botorch_mmbo.ax.surrogate import Surrogate
from botorch_mmbo.baselines import _choose_distance_constrained, _choose_kriging_believer
from botorch_mmbo.optimize import choose_jointly
from botorch_mmbo.planning.diagnosis import notify, warn_of_constants
from botorch_mmbo.search.request import Request, deadline_after
from botorch_mmbo.space.space import Space


class ModelNode(BatchNode):
    _default_name: ClassVar[str]

    def __init__(
        self,
        batch_size: int,
        *,
        seed: int | None = None,
        shared_parameters: Sequence[str] = (),
        allow_repeats: bool = False,
        timeout_sec: float | None = None,
        surrogate_spec: SurrogateSpec | None = None,
        name: str | None = None,
        transition_criteria: Sequence[TransitionCriterion] | None = None,
        pausing_criteria: Sequence[PausingCriterion] | None = None,
    ) -> None:
        """
        Args:
            batch_size: How many points one solve chooses.
            seed: Fixes every batch, given the same results. None follows the client's seed.
            shared_parameters: Parameters that take one value for a whole batch.
            allow_repeats: Whether a completed arm may be proposed again, as suits noisy work.
            timeout_sec: When a solve stops improving its batch. The fit is not counted.
            surrogate_spec: A model in place of our default GP.
            name, transition_criteria, pausing_criteria: As for any `GenerationNode`.
        """
        deadline_after(timeout_sec)
        self.timeout_sec, self.surrogate_spec = timeout_sec, surrogate_spec
        self._surrogate: Surrogate | None = None
        spec = GeneratorSpec(
            Generators.BOTORCH_MODULAR,
            {"surrogate_spec": surrogate_spec or default_surrogate_spec()},
            generator_key_override=self._default_name,
        )
        super().__init__(
            batch_size,
            seed,
            shared_parameters,
            allow_repeats,
            name=name or self._default_name,
            generator_specs=[spec],
            transition_criteria=transition_criteria,
            pausing_criteria=pausing_criteria,
            suggested_experiment_status=ExperimentStatus.OPTIMIZATION,
        )

    def _method(self) -> Callable[[Request], ndarray]:
        raise NotImplementedError

    def _fit(self, experiment: Experiment, data: Data | None = None, **_: Any) -> None:
        """Fit afresh when anything has changed, so that no result depends on earlier fits."""
        super()._fit(experiment, data)
        snapshot, spec = self._snapshot, self.generator_spec
        assert snapshot is not None
        if self._surrogate is not None and self._surrogate.snapshot.digest == snapshot.digest:
            self._surrogate = replace(self._surrogate, snapshot=snapshot)
            return
        results = snapshot.history.results
        check_size("experiment", len(results), "observations")
        for metric in results.columns[results.isna().all()]:
            raise DataRequiredError(f"No completed trial has a value for `{metric}`, so it cannot be modelled.")
        adapter = spec._fitted_adapter
        self._surrogate = spec._fitted_adapter = None  # an adapter keeps its first objectives and bounds
        with manual_seed(self.seed or 0):
            spec.fit(experiment=experiment, data=snapshot.history.data, **transform_settings(snapshot.history.goals))
        if adapter is not None:  # `get_pareto_frontier` takes the adapter first, and then asks for a refit
            adapter.__dict__, spec._fitted_adapter = spec.fitted_adapter.__dict__, adapter
        self._surrogate = Surrogate(cast(TorchAdapter, spec.fitted_adapter), snapshot)

    def _choose(self, snapshot: Snapshot, space: Space, q: int, pending: ndarray, seed: int) -> ndarray:
        assert self._surrogate is not None
        deadline, history = deadline_after(self.timeout_sec), snapshot.history
        acqf, to_model = self._surrogate.acquisition(pending, seed)
        observed, failed = snapshot.rows(history.measured_arms()), snapshot.rows(history.failed_arms())
        _warn_about_data(snapshot, space, observed)
        return Request(acqf, space, q, observed, pending, failed, to_model, seed, deadline).answer(self._method())

    def _annotate(self, points: list[TParameterization], later: list[TParameterization]) -> tuple[TModelPredict, dict]:
        assert self._surrogate is not None
        reference = {name: list(entry) for name, entry in self._surrogate.reference_point.items()}
        return self._surrogate.predict(points, later), {"reference_point": reference}


class MMBONode(ModelNode):
    """Chooses each batch jointly, by expected hypervolume improvement minus regret."""

    _default_name = "MMBO"

    def _method(self) -> Callable[[Request], ndarray]:
        return choose_jointly


class DistanceConstraintNode(ModelNode):
    """The paper's DC heuristic: see `optimize_distance_constrained`."""

    _default_name = "DistanceConstraint"

    def _method(self) -> Callable[[Request], ndarray]:
        return _choose_distance_constrained


class KrigingBelieverNode(ModelNode):
    """The paper's KB heuristic: see `optimize_kriging_believer`. Takes `refit` too."""

    _default_name = "KrigingBeliever"

    def __init__(self, batch_size: int, *, refit: bool = True, **settings: Any) -> None:
        super().__init__(batch_size, **settings)
        self.refit = bool(refit)

    def _method(self) -> Callable[[Request], ndarray]:
        return lambda request: _choose_kriging_believer(request, self.refit)


def _warn_about_data(snapshot: Snapshot, space: Space, observed: ndarray) -> None:
    arms, results, whole = snapshot.history.measured_arms(), snapshot.history.results, snapshot.parameters.space({}, ())
    if outside := int(((observed < whole.lower) | (observed > whole.upper)).any(axis=1).sum()):
        notify(f"{outside} measured arms lie outside the search space. They are fitted; new trials stay inside it.")
    if len(arms) > len(observed):
        notify(
            f"{len(arms) - len(observed)} measured arms have values unknown to the search space, and are not fitted."
        )
    for name in snapshot.history.partly_without_sem:
        notify(f"Only some results of `{name}` have an SEM, so its noise is learned from the data instead.")
    warn_of_constants(space, observed, [f"`{name}`" for name in results.columns[results.nunique() == 1]])
