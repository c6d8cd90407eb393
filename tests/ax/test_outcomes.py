"""Objectives, constraints, reference points and awkward data."""

import io
import re

import numpy as np
import pytest
import torch
from ax.api.configs import RangeParameterConfig
from ax.exceptions.core import DataRequiredError
from ax.generators.torch.botorch_modular.kernels import ScaleMaternKernel
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec
from ax.generators.torch.botorch_modular.utils import ModelConfig
from ax.utils.common.logger import ROOT_STREAM_HANDLER
from botorch.exceptions import OptimizationWarning
from botorch.models.map_saas import EnsembleMapSaasSingleTaskGP
from gpytorch.kernels import RQKernel

from botorch_mmbo import RFFSampler
from botorch_mmbo.acquisition import qehir
from botorch_mmbo.ax import get_reference_point
from botorch_mmbo.hypervolume.reference import below_the_front
from tests.ax.clients import as_rows, attach, make_client, measure, random_points
from tests.helpers import smallest_gap


def off_the_front(trials):
    """The Pareto set of `measure` is the diagonal from 0.2 to 0.8, and half of all points lie within 0.16 of it.

    The worst of four points is left out, since a batch may rightly spend one on a corner that is in doubt.
    """
    X = as_rows(trials)
    distances = np.abs(X - X.mean(axis=1, keepdims=True).clip(0.2, 0.8)).max(axis=1)
    return np.sort(distances)[-2 if len(X) >= 4 else -1]


def test_case_m_the_reference_point_is_shown_in_the_users_units():
    client = make_client(2, 20)
    with pytest.raises(DataRequiredError, match="No batch"):
        get_reference_point(client)
    client.get_next_trials(4)
    results = [measure(point) for point in random_points(20, 2)]
    gain, cost = (np.array([result[name] for result in results]) for name in ("gain", "cost"))
    expected = below_the_front(np.column_stack([gain, -cost]))
    assert get_reference_point(client) == {
        "gain": (pytest.approx(expected[0]), "inferred"),
        "cost": (pytest.approx(-expected[1]), "inferred"),
    }
    client.configure_optimization("gain, -cost", ["cost <= 105"])
    trials = client.get_next_trials(4)
    assert get_reference_point(client)["cost"] == (105, "given")
    assert get_reference_point(client._generation_strategy)["gain"][1] == "inferred"
    assert np.median([measure(point)["cost"] for point in trials.values()]) < 105


@pytest.mark.parametrize("sem", [None, 0.0, 0.01])
def test_constraints_tracking_metrics_and_reported_noise(sem, solves):
    def evaluate(point):
        values = measure(point) | {"load": 1000 * point["x0"], "aside": point["x1"]}
        return values if sem is None else {name: (value, sem) for name, value in values.items()}

    parameters = [RangeParameterConfig(name, (0.0, 1.1), "float") for name in ("x0", "x1")]
    client = make_client(2, parameters=parameters, limits=["load <= 400"])
    attach(client, random_points(20, 2), evaluate)
    trials = client.get_next_trials(4)
    assert as_rows(trials)[:, 0].max() < 0.43
    assert as_rows(trials)[:, 1].min() > 0.05
    assert isinstance(solves[0].acqf.sampler, RFFSampler)
    assert solves[0].acqf.model.num_outputs == 3
    assert "aside" in client.predict([trials[20]])[0]


@pytest.mark.parametrize(
    ("limits", "weights", "low", "high"),
    [
        (["a >= 40", "a <= 60"], [1, 0], 0.4, 0.6),
        (["a + 2 * b <= 120"], [1, 2], 0, 1.2),
        (["a - b >= 20"], [1, -1], 0.2, 1),
    ],
)
def test_two_sided_limits_and_limits_on_sums(limits, weights, low, high):
    client = make_client(2, limits=limits, batch_size=6)
    attach(client, random_points(25, 2), lambda p: measure(p) | {"a": 100 * p["x0"], "b": 100 * p["x1"]})
    totals = as_rows(client.get_next_trials(6)) @ weights
    assert low - 0.03 < totals.min() <= totals.max() < high + 0.03


def test_an_sem_in_only_some_rows():
    client = make_client(2, 14)
    attach(client, random_points(2, 2, 1), lambda point: measure(point) | {"cost": (measure(point)["cost"], 0.1)})
    with pytest.warns(OptimizationWarning, match="Only some results of `cost` have an SEM"):
        assert off_the_front(client.get_next_trials(4)) < 0.1


def test_reordering_the_objectives_keeps_their_directions():
    client = make_client(2, 15)
    client.get_next_trials(4)
    client.configure_optimization("-cost, gain")
    assert off_the_front(client.get_next_trials(4)) < 0.1


def test_limits_relative_to_a_baseline():
    client = make_client(2, limits=["cost <= 1.05 * baseline", "load <= 1.2 * baseline"])
    point = {"x0": 0.5, "x1": 0.5}
    client.complete_trial(client.attach_baseline(point), measure(point) | {"load": 0.5})
    attach(client, random_points(15, 2), lambda point: measure(point) | {"load": point["x0"]})
    assert as_rows(client.get_next_trials(4))[:, 0].max() < 0.63
    assert get_reference_point(client)["cost"] == (pytest.approx(1.05 * 109), "given")


@pytest.mark.parametrize("method", ["mmbo", "kb"])  # KB refits, with the gaps
def test_case_f_partly_missing_metrics(method, solves):
    client, points = make_client(3, method=method), random_points(15, 3)
    attach(client, points[:6], lambda point: {"gain": measure(point)["gain"]})
    with pytest.raises(DataRequiredError, match="`cost`"):
        client.get_next_trials(4)
    attach(client, points[6:])
    assert len(client.get_next_trials(4)) == 4
    acqf = solves[0].acqf
    assert [np.isfinite(outcome.y).sum() for outcome in acqf.model.runs.outcomes] == [9, 15]
    assert len(acqf.X_baseline) == 9
    assert not len(acqf.X_pending)


@pytest.mark.filterwarnings("ignore:No run so far meets")
def test_no_run_has_every_metric():
    client, points = make_client(2), random_points(16, 2)
    attach(client, points[:8], lambda point: {"gain": measure(point)["gain"]})
    attach(client, points[8:], lambda point: {"cost": measure(point)["cost"]})
    assert off_the_front(client.get_next_trials(4)) < 0.16


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_very_small_and_very_large_units(unit):
    client = make_client(2, limits=[f"load <= {0.5 * unit}"])
    attach(client, random_points(20, 2), lambda p: {k: unit * v for k, v in (measure(p) | {"load": p["x0"]}).items()})
    trials = client.get_next_trials(4)
    assert off_the_front(trials) < 0.16
    assert as_rows(trials)[:, 0].max() < 0.53


@pytest.mark.parametrize("limits", [["load <= 0.1"], ["gain >= 9.97", "cost <= 200"], ["load <= -5"], ["gain >= 20"]])
def test_nothing_acceptable_yet(limits):
    client = make_client(2, limits=limits)
    points = [{"x0": 0.4 + 0.6 * p["x0"], "x1": p["x1"]} for p in random_points(12, 2)]
    attach(client, points, lambda point: measure(point) | {"load": point["x0"]})
    with pytest.warns(OptimizationWarning, match="reference point"):
        trials = client.get_next_trials(4)
    assert smallest_gap(as_rows(trials)) > 1e-3
    assert off_the_front(trials) < 0.1 if limits == ["gain >= 20"] else as_rows(trials)[:, 0].max() < 0.45


@pytest.mark.parametrize("names", [["cost"], ["gain", "cost"], ["x2"]])
def test_case_r_constant_columns(names):
    client, flat = make_client(3), dict.fromkeys(names, 0.1)
    points = [point | {k: v for k, v in flat.items() if k in point} for point in random_points(10, 3)]
    attach(client, points, lambda point: {name: flat.get(name, value) for name, value in measure(point).items()})
    with pytest.warns(OptimizationWarning) as notices:
        trials = client.get_next_trials(4)
    named = [name for notice in notices for name in names if f"`{name}`" in str(notice.message)]
    assert sorted(named) == sorted(names)
    assert smallest_gap(as_rows(trials)) > 1e-3


def test_only_a_metric_that_is_noise_gets_a_warning():
    client, noise = make_client(2), iter(np.random.default_rng(0).normal(size=30))
    attach(client, random_points(30, 2), lambda point: measure(point) | {"cost": next(noise)})
    with pytest.warns(OptimizationWarning) as caught:
        client.get_next_trials(1)
    (text,) = (str(one.message) for one in caught if "predicts next to nothing" in str(one.message))
    assert "`cost`" in text


@pytest.mark.parametrize("bounds", [None, {"gain": (0, None)}])
def test_a_bound_at_zero_shows_in_axs_log_unless_it_was_stated(bounds, monkeypatch):
    """Through Ax's own handler, which cannot format every record."""
    monkeypatch.setattr(ROOT_STREAM_HANDLER, "stream", shown := io.StringIO())
    client = make_client(2, outcome_bounds=bounds)
    attach(client, random_points(12, 2), lambda point: measure(point) | {"gain": max(point["x0"] - 0.5, 0)})
    client.get_next_trials(1)
    said = re.findall("The model takes it[^,]*", shown.getvalue())
    assert said == ([] if bounds else ["The model takes it that `gain` cannot go below 0"])


def test_case_e_failed_trials_steer_the_search_and_have_no_outcome(solves):
    client, failed = make_client(3, 10), random_points(4, 3, seed=1)
    for point in failed:
        client.mark_trial_failed(client.attach_trial(point))
    client.get_next_trials(1)
    assert len(solves[0].acqf.model.train_X) == 10
    points = torch.tensor(solves[0].space.taken[:4]), solves[0].acqf.X_baseline
    failing, succeeding = (solves[0].success.posterior(X).mean for X in points)
    assert failing.mean() < succeeding.mean()


def test_case_o_older_rows_outside_the_space(solves):
    client = make_client(2, 15)
    client._experiment.search_space["x0"].update_range(lower=0.5)
    outside = sum(point["x0"] < 0.5 for point in random_points(15, 2))
    with pytest.warns(
        OptimizationWarning, match=f"{outside} measured arms lie outside the search space. They are fitted"
    ):
        assert as_rows(client.get_next_trials(4))[:, 0].min() >= 0.5
    assert (len(solves[0].acqf.model.train_X), len(solves[0].acqf.X_baseline)) == (15, 15 - outside)


def test_metrics_reported_along_the_way():
    client = make_client(2)
    for i, point in enumerate(random_points(16, 2)):
        index = client.attach_trial(point)
        for step in range(1, 3 + i % 2):
            client.attach_data(index, measure(point), progression=step)
        client.complete_trial(index)
    assert off_the_front(client.get_next_trials(4)) < 0.1


@pytest.mark.parametrize(
    "config",
    [
        ModelConfig(covar_module_class=ScaleMaternKernel),
        ModelConfig(EnsembleMapSaasSingleTaskGP, {"num_taus": 2}),
    ],
)
def test_the_users_own_model(config, solves, tmp_path):
    client = make_client(2, 12, batch_size=2, surrogate_spec=SurrogateSpec([config], allow_batched_models=False))
    client.save_to_json_file(tmp_path / "client.json")
    trials = client.get_next_trials(2)
    assert off_the_front(trials) < 0.1
    assert isinstance(solves[0].acqf.sampler, RFFSampler)
    if config.covar_module_class:  # the ensemble's second fit would only repeat this check
        assert client.load_from_json_file(tmp_path / "client.json").get_next_trials(2) == trials
    else:
        loaded = client.load_from_json_file(tmp_path / "client.json")
        assert loaded._generation_strategy._nodes[1].surrogate_spec.model_configs == [config]


def test_the_users_own_model_without_paths_gets_a_warning_and_a_batch(solves):
    qehir._warn_of_slow_path.cache_clear()
    spec = SurrogateSpec([ModelConfig(covar_module_class=RQKernel)], allow_batched_models=False)
    with pytest.warns(OptimizationWarning, match="slow path.*RQKernel"):
        trials = make_client(2, 12, batch_size=2, surrogate_spec=spec).get_next_trials(2)
    assert off_the_front(trials) < 0.1
    assert not isinstance(solves[0].acqf.sampler, RFFSampler)


def test_predictions_scale_with_the_units():
    predictions = []
    for unit in (1, 1e-12):
        client = make_client(2)
        attach(client, random_points(10, 2), lambda p, unit=unit: {k: unit * v for k, v in measure(p).items()})
        client.get_next_trials(1)
        predictions.append(np.array(client.predict([{"x0": 0.0, "x1": 1.0}])[0]["gain"]) / unit)
    np.testing.assert_allclose(*predictions, rtol=0.01)


def test_a_warning_points_at_the_users_line():
    client = make_client(2, 8, limits=["gain >= 99"])
    with pytest.warns(OptimizationWarning) as caught:
        client.get_next_trials(1)
    assert {warning.filename for warning in caught if warning.category is OptimizationWarning} == {__file__}
