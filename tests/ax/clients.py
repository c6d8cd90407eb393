"""Small Ax experiments."""

import numpy as np
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig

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
    for point in points:
        client.complete_trial(client.attach_trial(point), evaluate(point))


def complete(client, trials, evaluate=measure):
    for index, point in trials.items():
        client.complete_trial(index, evaluate(point))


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
