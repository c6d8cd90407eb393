"""Every use of Ax's private names. Read their source again before raising the upper bound on Ax's version."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

from ax.adapter.torch import TorchAdapter
from ax.api.client import Client
from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.core.objective import Objective
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec


def experiment_of(client: Client) -> Experiment:
    return client._experiment


def strategy_of(client: Client) -> GenerationStrategy | None:
    return client._maybe_generation_strategy


def take_state(client: Client, source: Client) -> None:
    """Give `client` the experiment and the strategy of `source`."""
    client._maybe_experiment, client._maybe_generation_strategy = source._experiment, source._generation_strategy


def to_snapshot(client: Client) -> dict[str, Any]:
    return client._to_json_snapshot()


def from_snapshot(snapshot: dict[str, Any]) -> Client:
    return Client._from_json_snapshot(snapshot)


def save_trials(client: Client, trials: Sequence[BaseTrial]) -> None:
    """To the client's database, if it has one."""
    client._save_or_update_trials_in_db_if_possible(experiment=client._experiment, trials=list(trials))


def runs_of(strategy: GenerationStrategy | None) -> list[GeneratorRun]:
    """The strategy's own list, not a copy."""
    return [] if strategy is None else strategy._generator_runs


def node_name(run: GeneratorRun) -> str | None:
    return run._generation_node_name


def count_terms(objective: Objective) -> int:
    """How many objectives there are. One that adds up several metrics counts once."""
    return len(objective._parsed[1])


def fit_afresh(spec: GeneratorSpec, experiment: Experiment, **settings: Any) -> TorchAdapter:
    """With a new adapter, since an old one keeps its first objectives and bounds."""
    spec._fitted_adapter = None
    spec.fit(experiment=experiment, **settings)
    return cast(TorchAdapter, spec.fitted_adapter)


class Node(GenerationNode):
    """Gives public names to the private hooks and fields that our nodes need."""

    def prepare(self, experiment: Experiment, data: Any) -> None:
        """Called once at the start of every request."""
        raise NotImplementedError

    def generate(self, experiment: Experiment, data: Any, n: int | None, pending: Any, fixed: Any) -> GeneratorRun:
        raise NotImplementedError

    def current_adapter(self, experiment: Experiment) -> TorchAdapter | None:
        """What Ax's predictions and analyses use."""
        return None

    @property
    def _fitted_adapter(self) -> TorchAdapter | None:
        experiment = self._generation_strategy and self._generation_strategy._experiment
        return self.current_adapter(experiment) if experiment else None

    @property
    def strategy_runs(self) -> list[GeneratorRun]:
        return runs_of(self._generation_strategy)

    @property
    def previous_name(self) -> str | None:
        return self._previous_node_name

    @previous_name.setter
    def previous_name(self, name: str | None) -> None:
        self._previous_node_name = name

    def _fit(self, experiment: Experiment, data: Any = None, **_: Any) -> None:
        self.prepare(experiment, data)

    def _gen(
        self,
        experiment: Experiment,
        pending_observations: Any,
        data: Any,
        n: int | None,
        fixed_features: Any = None,
        **_: Any,
    ) -> GeneratorRun:
        return self.generate(experiment, data, n, pending_observations, fixed_features)
