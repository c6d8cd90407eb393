"""Small Ax experiments."""

import numpy as np
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from ax.core.data import Data
from ax.core.evaluations_to_data import raw_evaluations_to_data

from botorch_mmbo.ax import mmbo_strategy

METHODS = ["mmbo", "dc", "kb"]


def floats(d):
    return [RangeParameterConfig(f"x{j}", (0.0, 1.0), "float") for j in range(d)]


def measure(parameters):
    """Gain is best at 0.2 everywhere, and cost at 0.8."""
    x = np.array([value for name, value in parameters.items() if name.startswith("x")])
    return {"gain": float(10 - np.square(x - 0.2).sum()), "cost": float(100 + 50 * np.square(x - 0.8).sum())}


def random_points(n, d, seed=0):
    return [{f"x{j}": float(v) for j, v in enumerate(row)} for row in np.random.default_rng(seed).random((n, d))]


def attach(client, points, evaluate=measure):
    complete(client, {client.attach_trial(point): point for point in points}, evaluate)


def complete(client, trials, evaluate=measure):
    if len(trials) > 4 and isinstance(client, Client) and not client._storage_config:
        _complete_at_once(client, {index: evaluate(point) for index, point in trials.items()})
        return
    for index, point in trials.items():
        client.complete_trial(index, evaluate(point))


def _complete_at_once(client, results):
    """As `complete_trial` would for each, but with one table for all, which is many times quicker."""
    experiment, tables = client._experiment, []
    for index, result in results.items():
        if new := [name for name in result if name not in experiment.metrics]:
            client.configure_tracking_metrics(new)
        trial, signatures = experiment.trials[index], {name: experiment.metrics[name].signature for name in result}
        tables.append(raw_evaluations_to_data({trial.arm.name: [(np.nan, result)]}, signatures, index))
        trial.mark_completed()
    experiment.attach_data(Data.from_multiple_data(tables))


def make_client(
    d=3, n=0, parameters=None, constraints=None, objective="gain, -cost", limits=None, storage=None, **strategy
):
    client = Client(storage_config=storage)
    client.configure_experiment(parameters or floats(d), constraints, name="test")
    client.configure_optimization(objective, limits)
    client.set_generation_strategy(mmbo_strategy(**{"batch_size": 4, "seed": 0} | strategy))
    attach(client, random_points(n, d))
    return client


def as_rows(trials):
    return np.array([list(point.values()) for point in trials.values()], dtype=float)


def sources(client, trials):
    return {client._experiment.trials[index].generator_run._generation_node_name for index in trials}
