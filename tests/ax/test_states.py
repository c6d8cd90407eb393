"""What each state of a trial or an arm means, and what changed spaces and reduced storage do."""

import numpy as np
import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig
from ax.core.arm import Arm
from ax.core.data import Data
from ax.core.parameter import FixedParameter, ParameterType, RangeParameter
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import DataRequiredError, UserInputError
from ax.storage.sqa_store.load import load_experiment, load_generation_strategy_by_experiment_name
from botorch.exceptions import OptimizationWarning

from botorch_mmbo.ax import get_reference_point, review, run_batches
from botorch_mmbo.ax.snapshot import Snapshot
from botorch_mmbo.problem.front import MeasuredFront
from tests.ax.clients import as_rows, attach, floats, make_client, measure, random_points
from tests.ax.test_storage import database

POINT, READING = {"x0": 0.5, "x1": 0.5}, {"gain": 100.0, "cost": 1.0}
# What an arm that has a reading counts as. One that is withdrawn is only kept from being proposed again.
ROLES = {
    TrialStatus.CANDIDATE: "pending",
    TrialStatus.STAGED: "pending",
    TrialStatus.RUNNING: "pending",
    TrialStatus.COMPLETED: "measured",
    TrialStatus.FAILED: "failed",
    TrialStatus.ABANDONED: "pending",
    TrialStatus.EARLY_STOPPED: "withdrawn",
    TrialStatus.STALE: "never run",
}


def test_every_state_of_ax_is_in_the_table():
    assert set(TrialStatus) - set(ROLES) <= {getattr(TrialStatus, "DISPATCHED", None)}


@pytest.mark.parametrize(
    ("status", "is_arm_abandoned", "role"),
    [*((status, False, role) for status, role in ROLES.items()), (TrialStatus.COMPLETED, True, "pending")],
)
def test_what_an_arm_with_a_reading_counts_as(status, is_arm_abandoned, role):
    experiment = make_client(2, 3)._experiment
    trial = experiment.new_batch_trial().add_arms_and_weights([Arm(POINT)])
    keys = {"trial_index": trial.index, "arm_name": trial.arms[0].name, "sem": None, "step": 1}
    rows = [keys | {"metric_name": name, "metric_signature": name, "mean": mean} for name, mean in READING.items()]
    experiment.attach_data(Data(df=pd.DataFrame(rows)))
    if is_arm_abandoned:
        trial.mark_arm_abandoned(trial.arms[0].name)
    trial._status = status
    snapshot = Snapshot.of(experiment, {})
    runs = snapshot.with_pending(snapshot.history.pending_arms())
    groups = {"measured": runs.X, "pending": runs.pending, "failed": runs.failed}
    other = "withdrawn" if [0.5, 0.5] in runs.taken(allow_repeats=False).tolist() else "never run"
    assert (other == "never run") == (role == "never run")
    assert ([name for name, X in groups.items() if [0.5, 0.5] in X.tolist()] or [other]) == [role]
    assert MeasuredFront(snapshot.problem, runs).optimal.tolist()[3:] == [True] * (role == "measured")
    assert (snapshot.history.final["mean"] == 100).any() == (role == "measured")


def test_a_batch_with_a_shared_setting_goes_on_after_loading_a_reduced_state(tmp_path):
    client = make_client(3, 6, storage=database(tmp_path / "runs.db"), batch_size=6, shared_parameters=["x0"])
    first = as_rows(client.get_next_trials(3))
    experiment, loaded = load_experiment("test", reduced_state=True), Client()
    loaded.set_experiment(experiment)
    loaded.set_generation_strategy(load_generation_strategy_by_experiment_name("test", None, experiment, True))
    rest = loaded.get_next_trials(3)
    assert as_rows(rest)[:, 0].tolist() == first[:, 0].tolist()
    assert rest == client.get_next_trials(3)


def test_a_range_that_becomes_a_fixed_parameter_still_gets_a_batch():
    client = make_client(3, 12)
    client._experiment.search_space.update_parameter(FixedParameter("x2", ParameterType.FLOAT, 0.5))
    with pytest.warns(OptimizationWarning) as caught:
        assert as_rows(client.get_next_trials(4))[:, 2].tolist() == [0.5] * 4
    assert any("12 measured arms lie outside" in str(warning.message) for warning in caught)


def test_predictions_are_there_after_loading_and_follow_new_results(tmp_path):
    client = make_client(2, 8)
    before_any_batch = client.predict([POINT])
    client.get_next_trials(1)
    client.save_to_json_file(tmp_path / "client.json")
    loaded = Client.load_from_json_file(tmp_path / "client.json")
    assert loaded.predict([POINT]) == before_any_batch
    attach(loaded, [POINT] * 3)
    assert loaded.predict([POINT])[0]["cost"][1] < client.predict([POINT])[0]["cost"][1]


def test_an_infinite_result_is_named():
    client = make_client(2, 8)
    attach(client, [POINT], lambda point: measure(point) | {"cost": np.inf})
    with pytest.warns(OptimizationWarning, match="`cost` is infinite in trial 8"):
        client.get_next_trials(1)


def test_a_slip_is_named_and_moves_no_reference_point_and_with_bounds_it_is_an_error():
    plain, bounded = make_client(2, 16), make_client(2, 16, outcome_bounds={"gain": (-np.inf, 10)})
    for client in (plain, bounded):
        attach(client, [POINT], lambda point: measure(point) | {"gain": 982.0})
    with pytest.warns(OptimizationWarning, match="`gain` is 982 in trial 16"):
        plain.get_next_trials(1)
    assert 8 < get_reference_point(plain)["gain"][0] < 10
    with pytest.raises(ValueError, match=r"`gain` is 982 in trial 16 .* outside its bounds"):
        bounded.get_next_trials(1)
    with pytest.raises(ValueError, match="`gain` is 982 in trial 16"):
        bounded.predict([POINT])
    with pytest.raises(UserInputError, match="`outcome_bounds` names `gian`"):
        make_client(2, 8, outcome_bounds={"gian": (0, 1)}).get_next_trials(1)


def test_widening_the_bounds_lets_a_checkpointed_campaign_go_on(tmp_path):
    def run(ceiling):
        client = make_client(2, initialization_budget=4, outcome_bounds={"gain": (0, ceiling)})
        return run_batches(client, measure, 2, checkpoint=tmp_path / "run.json", progress=False)

    with pytest.raises(ValueError, match="widen the outcome"):
        run(9.0)
    assert len(run(10.0)) == 2


def test_arms_that_lack_a_new_parameter_are_refused_by_its_name():
    client = make_client(2, 8)
    client.get_next_trials(1)
    client._experiment.search_space.add_parameter(RangeParameter("new", ParameterType.FLOAT, 0, 1))
    with pytest.raises(DataRequiredError, match="values of `new` are missing"):
        client.get_next_trials(1)


def test_a_metric_that_is_mostly_zero_is_not_clipped_away():
    def evaluate(point):
        return {"gain": point["x0"] + point["x1"], "cost": point["x1"], "cracks": 40 * max(0, point["x0"] - 0.75)}

    client = make_client(2, limits=["cracks <= 0"])
    attach(client, random_points(20, 2), evaluate)
    assert 0.6 < as_rows(client.get_next_trials(4))[:, 0].max() < 0.78
    assert client.predict([{"x0": 0.95, "x1": 0.5}])[0]["cracks"][0] == pytest.approx(8, abs=1)


def test_one_dear_catalyst_is_not_clipped_away():
    def evaluate(point):
        is_dear = point["catalyst"] == "e"
        return {"gain": 5 * is_dear + point["x0"], "cost": 50 if is_dear else 1}

    catalyst = ChoiceParameterConfig("catalyst", list("abcde"), "str", is_ordered=False)
    client = make_client(parameters=[catalyst, *floats(1)])
    attach(client, [point | {"catalyst": "abcde"[i % 5]} for i, point in enumerate(random_points(20, 1, 3))], evaluate)
    assert {point["catalyst"] == "e" for point in client.get_next_trials(4).values()} == {True, False}
    assert client.predict([{"catalyst": "e", "x0": 0.5}])[0]["cost"][0] == pytest.approx(50, abs=3)


@pytest.mark.parametrize(("value", "word"), [(float("nan"), "NaN"), (float("inf"), "infinite")])
def test_an_early_reading_does_not_stand_in_for_a_result_that_diverged(value, word):
    client = make_client(2, 8)
    index = client.attach_trial(POINT)
    client.attach_data(index, READING, progression=1)
    client.complete_trial(index, READING | {"gain": value}, progression=2)
    with pytest.warns(OptimizationWarning, match=f"`gain` is {word} in trial 8"):
        front = review(client).front
    assert len(front) > 1 and index not in front.index


def test_a_reading_does_not_split_a_batch_with_a_shared_setting():
    client = make_client(3, 6, shared_parameters=["x0"])
    first = client.get_next_trials(2)
    client.attach_data(min(first), READING, progression=1)
    assert len(set(as_rows(first | client.get_next_trials(2))[:, 0])) == 1
