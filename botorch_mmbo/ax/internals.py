"""Every use of Ax's private names. Read their source again before raising the upper bound on Ax's version."""

from collections import OrderedDict
from collections.abc import Sequence
from copy import copy
from typing import Any, cast

from ax.adapter.torch import TorchAdapter
from ax.api.client import Client
from ax.core.base_trial import BaseTrial
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.core.objective import Objective
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.storage.json_store.decoder import generation_strategy_from_json, object_from_json
from ax.storage.json_store.encoder import object_to_json


def experiment_of(client: Client) -> Experiment:
    return client._experiment


def strategy_of(client: Client) -> GenerationStrategy | None:
    return client._maybe_generation_strategy


def take_state(client: Client, source: Client) -> None:
    """Give `client` the experiment and the strategy of `source`. In its database they replace its own."""
    experiment, strategy = source._experiment, source._generation_strategy
    if client.db_settings_set:
        experiment.name = client._experiment.name
        experiment._db_id = client._experiment.db_id
        replaced = client._maybe_generation_strategy
        strategy._db_id = None if replaced is None else replaced.db_id
    client.set_experiment(experiment)
    client.set_generation_strategy(strategy)


def to_snapshot(client: Client) -> dict[str, Any]:
    """What `Client._to_json_snapshot` gives, several times faster.

    Ax encodes the experiment a second time for the strategy, and builds a table anew for each trial.
    """
    experiment, strategy = copy(client._experiment), copy(client._generation_strategy)
    experiment.data = Data()
    strategy._experiment = None
    encoded = to_json(experiment, client)
    for index, rows in client._experiment.data.full_df.groupby("trial_index"):
        data = {"df": rows.reset_index(drop=True), "__type": "Data"}
        encoded["data_by_trial"][index] = object_to_json(OrderedDict({0: data}))
    return {
        "_type": type(client).__name__,
        "experiment": encoded,
        "generation_strategy": to_json(strategy, client) | {"experiment": encoded},
    }


def from_snapshot(snapshot: dict[str, Any], client: Client) -> Client:
    """Decode with the registries of `client`. Ax's own way to do that also writes to its database."""
    registries: dict[str, Any] = {}
    if config := _registries(client):
        registries["decoder_registry"] = config.json_decoder_registry
        registries["class_decoder_registry"] = config.json_class_decoder_registry
    experiment = object_from_json(snapshot["experiment"], **registries)
    strategy = generation_strategy_from_json(snapshot["generation_strategy"], experiment=experiment, **registries)
    stored = Client()
    stored.set_experiment(experiment)
    stored.set_generation_strategy(strategy)
    return stored


def to_json(value: object, client: Client) -> Any:
    """Encode with the registries of `client`."""
    if config := _registries(client):
        return object_to_json(value, config.json_encoder_registry, config.json_class_encoder_registry)
    return object_to_json(value)


def _registries(client: Client) -> Any:
    storage = client._storage_config
    return storage.registry_bundle.sqa_config if storage and storage.registry_bundle else None


def save_trials(client: Client, trials: Sequence[BaseTrial]) -> None:
    """To the client's database, if it has one."""
    client._save_or_update_trials_in_db_if_possible(experiment=client._experiment, trials=list(trials))


def runs_of(strategy: GenerationStrategy | None) -> list[GeneratorRun]:
    """The strategy's own list, not a copy."""
    return [] if strategy is None else strategy._generator_runs


def node_name(run: GeneratorRun) -> str | None:
    return run._generation_node_name


def terms_of(objective: Objective) -> list[dict[str, float]]:
    """Of each objective, the weight of each metric, by name."""
    return [{name: float(weight) for name, weight in sorted(terms)} for terms in objective._parsed[1]]


def stopping_strategy_of(client: Client) -> object | None:
    return client._maybe_early_stopping_strategy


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
