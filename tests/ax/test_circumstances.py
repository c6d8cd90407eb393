"""Context, plates, stopped trials and cheap runs, in Ax."""

import warnings

import numpy as np
import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig
from ax.core.arm import Arm
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.parameter import ParameterType, RangeParameter
from ax.core.search_space import SearchSpace
from ax.exceptions.core import UserInputError
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec
from botorch.exceptions import OptimizationWarning

from benchmarks.campaigns import stopping
from botorch_mmbo.ax import mmbo_strategy, review, run_batches
from botorch_mmbo.ax.snapshot import Snapshot
from tests.ax.clients import as_rows, attach, complete, floats, make_client, measure, random_points, sources
from tests.ax.test_storage import STORED, load

QUICK = pytest.mark.usefixtures("little_effort")


def weather(point):
    return {"a": 1 - 4 * (point["x0"] - point["x1"]) ** 2 - point["x1"]}


def stop(client, index, readings, step):
    client.attach_data(index, readings, progression=step)
    client.mark_trial_early_stopped(index)


def with_own_fidelity(**strategy):
    parameters = [RangeParameter(name, ParameterType.FLOAT, 0, 1) for name in ("x0", "x1")]
    parameters.append(RangeParameter("epochs", ParameterType.INT, 3, 30, is_fidelity=True, target_value=30))
    client = Client()
    client.set_experiment(Experiment(SearchSpace(parameters), name="test"))
    client.configure_optimization("gain, -cost")
    client.set_generation_strategy(mmbo_strategy(6, seed=0, **strategy))
    return client


def flattering(point):
    return {"gain": measure(point)["gain"] + (30 - point["epochs"]) / 300, "cost": measure(point)["cost"]}


@pytest.mark.parametrize("options", [{}, {"surrogate_spec": SurrogateSpec()}])
def test_trials_and_answers_are_for_the_weather_that_is_given(options):
    client = make_client(2, objective="a", batch_size=2, context=["x1"], **options)
    attach(client, random_points(16, 2), weather)
    for today in (0.3, 0.7):
        rows = as_rows(client.get_next_trials(2, fixed_parameters={"x1": today}))
        assert (rows[:, 1] == today).all() and abs(rows[:, 0] - today).min() < 0.15
    for asked, today in ((None, 0.7), ({"x1": 0.4}, 0.4)):
        best = review(client, context=asked).recommended.iloc[0]
        assert best["x1"] == today and abs(best["x0"] - today) < 0.12


def test_a_context_needs_its_value():
    client = make_client(context=["x1"])
    with pytest.raises(UserInputError, match="`x1` is a context, so give its value now in `fixed_parameters`"):
        client.get_next_trials(1)
    with pytest.raises(ValueError, match="`context` names `x0`, which is not in the `context` of the strategy"):
        review(client, context={"x0": 0.5})
    assert len(client.get_next_trials(4, fixed_parameters={"x1": 0.5})) == 4


def test_a_batch_trial_that_reads_low_gets_a_notice():
    client, points = make_client(2), random_points(28, 2)
    for plate in range(3):
        trial = client._experiment.new_batch_trial().add_arms_and_weights(
            list(map(Arm, [points[0], *points[plate + 1 :: 3]]))
        )
        rows = [
            (trial.index, arm.name, name, name, value - 0.3 * (plate == 2 and name == "gain"), np.nan)
            for arm in trial.arms
            for name, value in measure(arm.parameters).items()
        ]
        columns = ["trial_index", "arm_name", "metric_name", "metric_signature", "mean", "sem"]
        client._experiment.attach_data(Data(df=pd.DataFrame(rows, columns=columns)))
        trial.mark_running(no_runner_required=True).mark_completed()
    with pytest.warns(OptimizationWarning, match=r"`gain` reads low on plate 3 \(trial 2\) \([^)]*\)\. "):
        predicted = review(client).predict(points[:1])["gain (predicted)"].item()
    assert predicted == pytest.approx(measure(points[0])["gain"], abs=0.02)


@QUICK
def test_each_batch_ends_with_its_control_and_its_replicate_and_is_a_plate():
    control, seen = {"x0": 0.5, "x1": 0.5}, []
    client = make_client(2, batch_size=6, controls=[control], replicates=1)
    for _ in range(3):
        complete(client, trials := client.get_next_trials(6))
        *new, own_control, replicate = trials.values()
        assert own_control == control and not any(point in seen for point in new) and replicate in (seen or new)
        seen += new
    names = Snapshot.of(client._experiment, client._generation_strategy._curr.options).runs.plate_names
    assert names == ["1 (trials 0 to 5)", "2 (trials 6 to 11)", "3 (trials 12 to 17)"]


@QUICK
def test_the_model_takes_over_when_three_of_four_trials_are_stopped():
    client = make_client(4)
    for _ in range(2):
        (first, point), *others = client.get_next_trials(4).items()
        client.complete_trial(first, measure(point), progression=10)
        for index, point in others:
            stop(client, index, measure(point), 2)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The model predicts next to nothing")
        assert sources(client, client.get_next_trials(4)) == {"MMBO"}


def test_early_readings_teach_the_model_and_stay_off_the_front():
    """Trials past 0.6 never learn and are stopped, and every early reading flatters."""
    client = make_client(1, objective="-loss")
    for x in np.linspace(0, 1, 16).tolist():
        index, loss = client.attach_trial({"x0": x}), 2.0 if x > 0.6 else 1 - x
        client.attach_data(index, {"loss": loss - 0.3}, progression=2)
        client.mark_trial_early_stopped(index) if x > 0.55 else client.complete_trial(index, {"loss": loss}, 10)
    assert (as_rows(client.get_next_trials(4)) < 0.68).sum() >= 3
    result = review(client)
    assert result.front.index.tolist() == [8] and result.progress["runs"].iloc[-1] == 9
    assert result.predict([{"x0": 0.9}])["loss (predicted)"].item() > 1.5
    assert len(result.plot_cross_validation().data) and result.hypervolume > 0


def test_the_readings_are_the_last_of_each_unfinished_trial_and_a_like_one_of_each_completed():
    client = make_client(1, objective="-loss", outcome_bounds={"loss": (0, 50)})
    for x, steps in ((0.1, [2, 4, 10]), (0.2, [2, 4]), (0.3, [2]), (0.4, [2])):
        index = client.attach_trial({"x0": x})
        for step in steps:
            client.attach_data(index, {"loss": 100 * x + 10 * step}, progression=step)
    client.complete_trial(0, {"loss": 1.0}, progression=10)
    client.mark_trial_early_stopped(1)
    client.mark_trial_failed(3)
    early = Snapshot.of(client._experiment, client._generation_strategy.nodes_by_name["MMBO"].options).runs.early
    assert np.column_stack([early.X, early.progress, early.Y]).tolist() == [
        [0.1, 0.2, 30],
        [0.2, 0.4, 50],
        [0.3, 0.2, 50],
    ]


@pytest.mark.slow
def test_few_trials_on_the_digits_have_a_rate_that_never_learns():
    """Without the readings of the stopped trials, it is about 7 of each 24."""
    assert sum(stopping.campaign(stopping.OURS, seed)["never learn"] for seed in (101, 105)) <= 6


@QUICK
@pytest.mark.parametrize("options", [{}, {"surrogate_spec": SurrogateSpec()}])
def test_a_fidelity_parameter_of_ax_gives_cheap_trials_and_a_front_of_full_ones(options):
    client = with_own_fidelity(budget=3, **options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The model predicts next to nothing|A batch of 6 uses|qEHIR is on its slow")
        volumes = run_batches(client, flattering, 3, progress=False)
        result = review(client)
    epochs = client.summarize()["epochs"].to_numpy().reshape(3, 6)
    assert (epochs.sum(axis=1) <= 90).all() and (epochs < 30).sum() >= 9 and volumes == sorted(volumes)
    assert set(result.front["epochs"]) == set(result.recommended["epochs"]) == {30}
    assert set(client.predict([{"x0": 0.5, "x1": 0.5, "epochs": 30}])[0]) == {"gain", "cost"}


@QUICK
def test_a_request_may_fix_the_fidelity():
    client = with_own_fidelity()
    for epochs in (30, 10):
        trials = client.get_next_trials(6, fixed_parameters={"epochs": epochs})
        complete(client, trials, flattering)
        assert [point["epochs"] for point in trials.values()] == [epochs] * 6


def test_named_sources_take_their_costs_from_the_option():
    source = ChoiceParameterConfig("source", ["rig", "coarse", "fine"], "str", is_ordered=False)
    fidelity = {"source": {"full": "rig", "cost": {"rig": 50, "fine": 4, "coarse": 1}}}
    client = make_client(parameters=[*floats(2), source], batch_size=6, fidelity=fidelity, budget=60)
    assert [point["source"] for point in client.get_next_trials(6).values()] == ["rig"] + ["coarse"] * 5
    with pytest.raises(ValueError, match="`budget` is 3, and a batch of 6 costs at least 6"):
        make_client(parameters=[*floats(2), source], batch_size=6, fidelity=fidelity, budget=3).get_next_trials(6)


OPTIONS = {
    "context": ["x2"],
    "fidelity": {"x1": {"full": 1.0, "cost": {0: 1, 1: 10}}},
    "budget": 35,
    "controls": [{"x0": 0.5}],
    "replicates": 1,
}


@QUICK
@pytest.mark.filterwarnings("ignore::botorch.exceptions.OptimizationWarning")
@pytest.mark.parametrize("is_stored", [True, False])
def test_the_options_hold_after_loading(is_stored, tmp_path):
    """The sample was saved with one batch of results."""
    if not is_stored:
        client = make_client(batch_size=6, **OPTIONS)
        complete(client, client.get_next_trials(6, fixed_parameters={"x2": 0.25}))
        client.save_to_json_file(tmp_path / "v6-circumstances.json")
    client = load((STORED if is_stored else tmp_path) / "v6-circumstances.json")
    rows = as_rows(client.get_next_trials(6, fixed_parameters={"x2": 0.75}))
    assert rows[4].tolist() == [0.5, 1, 0.75] and rows[5, 1] == 1 and (1 + 9 * rows[:, 1]).sum() <= 35
