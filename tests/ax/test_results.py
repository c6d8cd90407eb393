"""Verdicts, censored results, and failed and lost trials."""

import numpy as np
import pytest
from ax.api.configs import ChoiceParameterConfig
from ax.core.arm import Arm
from ax.exceptions.core import UserInputError
from botorch.exceptions import OptimizationWarning

from botorch_mmbo.ax import review, run_batches
from tests.ax.clients import as_rows, attach, make_client, measure, random_points
from tests.ax.test_storage import STORED, database, load

OPTIONS = {"pass_fail": ["stable"], "censored": {"cost": "cost_flag"}}


def messy(point):
    """It is stable below x0 = 0.5, and a cost above 125 is off the scale."""
    results = measure(point) | {"stable": point["x0"] < 0.5}
    return results | ({"cost": 125.0, "cost_flag": 1} if results["cost"] > 125 else {})


def assert_the_options_hold(client):
    answers = review(client)
    predicted = answers.predict([{"x0": 0.1, "x1": 0.1}, {"x0": 0.9, "x1": 0.8}])
    assert predicted["cost (predicted)"][0] > 132
    assert predicted["stable (predicted)"][0] > 0.8 > 0.2 > predicted["stable (predicted)"][1]
    assert (answers.front["x0"] < 0.5).all() and (answers.recommended["x0"] < 0.56).all()
    assert np.median(as_rows(client.get_next_trials(4))[:, 0]) < 0.6


@pytest.mark.parametrize("limits", [None, ["stable >= 0.5"], ["stable >= 1"]])
def test_a_check_must_pass_and_a_flag_censors(limits):
    client = make_client(2, limits=limits, **OPTIONS)
    for point in random_points(20, 2):
        client.complete_trial(client.attach_trial(point), messy(point))
    assert_the_options_hold(client)
    assert client.predict([{"x0": 0.1, "x1": 0.1}])[0]["stable"][0] > 0.8


def test_stored_options_still_hold():
    """It was saved with 20 results."""
    assert_the_options_hold(load(STORED / "v5-results.json"))


def test_a_campaign_starts_before_ax_has_heard_of_the_check(tmp_path):
    client = make_client(2, **OPTIONS)
    assert review(client).recommended is None
    volumes = run_batches(client, messy, 4, checkpoint=tmp_path / "run.json", progress=False)
    assert volumes[-1] > volumes[0] and "chance of passing stable" in review(client).recommended


@pytest.mark.filterwarnings("ignore::botorch.exceptions.OptimizationWarning")
@pytest.mark.parametrize("fate", ["failed", "LOST", "abandoned as LOST", "one arm of a plate"])
def test_a_lost_trial_frees_its_recipe_and_a_failed_one_does_not(fate, tmp_path):
    parameters = [ChoiceParameterConfig("x", list(range(1, 11)), "int", is_ordered=True)]
    client = make_client(parameters=parameters, objective="y", batch_size=1, storage=database(tmp_path / "a.db"))
    results = dict(zip([1, 2, 3, 4, 6, 7, 8, 9], [10, 40, 70, 90, 90, 70, 40, 10], strict=True))
    attach(client, [{"x": x} for x in results], lambda point: {"y": results[point["x"]]})
    if fate == "one arm of a plate":
        plate = client._experiment.new_batch_trial().add_arm(Arm({"x": 5})).mark_running(no_runner_required=True)
        plate.mark_arm_abandoned(plate.arms[0].name, "LOST")
    elif fate == "abandoned as LOST":
        client._experiment.trials[client.attach_trial({"x": 5})].mark_abandoned("LOST: the well leaked")
    else:
        client.mark_trial_failed(client.attach_trial({"x": 5}), "LOST" if fate == "LOST" else "Lost adhesion")
        client = load(tmp_path / "a.db")
    answers = review(client)
    assert ("chance of success" in answers.recommended) == (fate == "failed")
    assert any("failed once" in text for text in answers.notices) == (fate == "failed")
    assert list(client.get_next_trials(1).values()) == [{"x": 10 if fate == "failed" else 5}]


@pytest.mark.parametrize(
    ("message", "options", "changes"),
    [
        ("`pass_fail` must be a list", {"pass_fail": "stable"}, {}),
        ("`pass_fail` names `stabel`, which is no metric", {"pass_fail": ["stabel"]}, {}),
        ("`stable` is 0.5 in trial 0", {"pass_fail": ["stable"]}, {"stable": 0.5}),
        ("`censored` must map", {"censored": ["cost"]}, {}),
        ("`censored` must give `cost` the name of another metric", {"censored": {"cost": 125}}, {}),
        ("`censored` names `price`", {"censored": {"price": "flag"}}, {}),
        ("`cost_flag` is 2 in trial 0", OPTIONS, {"cost_flag": 2}),
    ],
)
def test_bad_options_and_results_are_named(message, options, changes):
    with pytest.raises((ValueError, TypeError, UserInputError), match=message):
        client = make_client(2, **options)
        attach(client, random_points(8, 2), lambda point: measure(point) | {"stable": 1.0} | changes)
        client.get_next_trials(1)


def test_a_flag_that_is_true_for_below_is_doubted_and_no_flag_is_modelled():
    client = make_client(2, censored={"cost": "low"})
    attach(
        client,
        random_points(12, 2),
        lambda p: (y := measure(p)) | {"cost": max(y["cost"], 110), "low": float(y["cost"] < 110)},
    )
    with pytest.warns(OptimizationWarning, match="`low` says above"):
        client.get_next_trials(1)
    assert set(client.predict(random_points(1, 2))[0]) == {"gain", "cost"}


def test_a_verdict_that_is_no_number_stops_a_campaign_with_the_cause():
    with pytest.raises(RuntimeError, match="returned 'pass' for `stable`"):
        run_batches(make_client(2, **OPTIONS), lambda point: measure(point) | {"stable": "pass"}, 1, progress=False)
