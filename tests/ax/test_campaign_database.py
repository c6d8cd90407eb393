"""`run_batches` with a client that has a database."""

from concurrent.futures import CancelledError, ThreadPoolExecutor

import pytest
from ax.api.client import Client
from ax.api.configs import StorageConfig
from ax.core.metric import Metric
from ax.exceptions.core import UserInputError
from ax.storage.metric_registry import CORE_METRIC_REGISTRY
from ax.storage.registry_bundle import RegistryBundle
from ax.storage.sqa_store.db import create_all_tables, get_engine, init_engine_and_session_factory
from botorch.exceptions import OptimizationWarning

from botorch_mmbo.ax import run_batches
from tests.ax.campaigns import (
    Counting,
    arms,
    first_points,
    interrupt,
    quick_client,
    statuses,
)
from tests.ax.clients import measure


def database(file, bundle=None):
    url = f"sqlite:///{file}"
    init_engine_and_session_factory(url=url, force_init=True)
    create_all_tables(get_engine())
    return StorageConfig(url=url, registry_bundle=bundle)


def test_a_database_learns_of_failed_and_abandoned_trials(tmp_path):
    def evaluate(point):
        if point == cancelled:
            raise CancelledError
        return 1 / 0

    cancelled = first_points(2)[1]
    config = database(tmp_path / "ax.db")
    client = quick_client(storage=config, batch_size=2)
    with (
        ThreadPoolExecutor(1) as pool,
        pytest.raises(RuntimeError, match=r"All 2 trials.*ZeroDivisionError"),
        pytest.warns(OptimizationWarning, match="Trial 1 is abandoned"),
    ):
        run_batches(client, evaluate, 1, pool, max_tries=2)
    assert statuses(Client.load_from_database("test", config)) == ["FAILED", "ABANDONED"]


class OwnMetric(Metric):
    pass


def test_a_client_with_a_registry_bundle_resumes_and_its_database_follows(tmp_path):
    def storage(name):
        bundle = RegistryBundle(CORE_METRIC_REGISTRY | {OwnMetric: 7000}, runner_clss={})
        return database(tmp_path / name, bundle)

    def new_client(config):
        client = quick_client(1, storage=config, batch_size=2)
        client._experiment.add_metric(OwnMetric("own"))
        client.set_experiment(client._experiment)  # which saves it
        return client

    path = tmp_path / "run.json"
    first = storage("first.db")
    with pytest.raises(KeyboardInterrupt):
        run_batches(new_client(first), Counting(2, interrupt), 1, checkpoint=path)
    with pytest.raises(UserInputError, match="RegistryBundle"):
        run_batches(quick_client(1), measure, 1, checkpoint=path)
    loaded = Client.load_from_database("test", first)
    run_batches(loaded, measure, 1, checkpoint=path)
    assert statuses(loaded) == ["COMPLETED"] * 3

    second = storage("second.db")  # behind the checkpoint
    client, evaluate = new_client(second), Counting()
    run_batches(client, evaluate, 2, checkpoint=path)
    assert evaluate.points == arms(client)[3:]
    assert isinstance(client._experiment.metrics["own"], OwnMetric)
    stored = Client.load_from_database("test", second)
    assert (statuses(stored), arms(stored)) == (["COMPLETED"] * 5, arms(client))
    assert len(stored._experiment.data.df) == 10
    assert len(stored._generation_strategy._generator_runs) == 4
