"""Hierarchical spaces, written rules and sums of metrics."""

from pathlib import Path

import numpy as np
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.exceptions.core import UnsupportedError, UserInputError

from botorch_mmbo.ax import get_reference_point, review
from tests.ax.clients import as_rows, complete, make_client

TREE = [
    ChoiceParameterConfig("model", ["line", "tree"], "str", False, {"line": ["alpha"], "tree": ["depth", "prune"]}),
    RangeParameterConfig("alpha", (1e-3, 1.0), "float", scaling="log"),
    RangeParameterConfig("depth", (1, 9), "int"),
    ChoiceParameterConfig("prune", [False, True], "bool", False, {True: ["share", "method"]}),
    RangeParameterConfig("share", (0.1, 0.9), "float"),
    ChoiceParameterConfig("method", ["cart"], "str", False, {"cart": ["rounds"]}),
    RangeParameterConfig("rounds", (1, 3), "int"),
    RangeParameterConfig("x0", (0.0, 1.0), "float"),
]
OPTIONS = {"rules": ["depth * x0 <= 4"], "known": {"cost": "{line: 1, tree: 2}[model] + depth^2 / 9"}}


def score(p):
    return {"gain": p["x0"] + p.get("alpha", 0) + p.get("depth", 0) ** 0.5 * (1 - p.get("share", 0) / 2)}


def check(client, trials):
    for point in trials.values():
        assert client._experiment.search_space.check_membership(point, raise_error=True)
        assert point.get("depth", 0) * point["x0"] <= 4 + 1e-9


def test_a_nested_space_runs_with_rules_and_answers(tmp_path):
    client = make_client(parameters=TREE, batch_size=8, **OPTIONS)
    for _ in range(2):
        check(client, trials := client.get_next_trials(8))
        complete(client, trials, score)
    shapes = {tuple(arm.parameters) for arm in client._experiment.arms_by_name.values()}
    assert sorted(map(len, shapes)) == [3, 4, 7]
    answers = review(client)
    for table in (answers.recommended, answers.front):
        assert (table["alpha"].isna() == (table["model"] == "tree")).all()
    points = [{"model": "line", "alpha": 0.5, "x0": 0.5}, {"model": "tree", "depth": 3, "prune": False, "x0": 0.5}]
    assert answers.predict(points)["cost (predicted)"].tolist() == [1, 3]
    for point, own in zip(points, client.predict(points), strict=True):
        assert own["gain"][0] == pytest.approx(score(point)["gain"], abs=0.3)
    assert client.get_pareto_frontier()
    answers.write_report(tmp_path / "report.html")


@pytest.mark.parametrize("is_stored", [False, True])
def test_format_7_opens(is_stored, tmp_path):
    path = (Path(__file__).with_name("stored") if is_stored else tmp_path) / "v7-written.json"
    if not is_stored:
        client = make_client(parameters=TREE, batch_size=8, **OPTIONS)
        complete(client, client.get_next_trials(8), score)
        client.save_to_json_file(path)
    client = Client.load_from_json_file(path)
    options = client._generation_strategy.nodes_by_name["MMBO"].options
    assert {name: options[name] for name in OPTIONS} == OPTIONS
    check(client, client.get_next_trials(8))


def test_one_of_ax_s_constraints_on_a_dependent_parameter_is_refused_by_name():
    with pytest.raises(UnsupportedError, match=r"dependent parameter `share`.*`rules`"):
        make_client(parameters=TREE, constraints=["share + x0 <= 1"]).get_next_trials(1)


def test_faults_in_rules_come_before_any_trial():
    with pytest.raises(ValueError, match="`rules`, constraint 1: at character 6"):
        make_client(rules=["x0 * <= 1"])
    with pytest.raises(UserInputError, match="names `x9`"):
        make_client(rules=["x0 * x9 <= 1"]).get_next_trials(1)


def terms(p):
    return {"a": -((p["x0"] - 0.2) ** 2), "b": -((p["x0"] - 0.8) ** 2), "c": p["x1"], "d": p["x1"] ** 2}


@pytest.mark.parametrize(
    ("objective", "names", "best"),
    [("3*a + b", ["3*a + b"], 0.35), ("a + 3*b - d, c", ["c", "a + 3*b - d"], 0.65)],
)
def test_a_sum_of_metrics_is_optimised_by_its_weights(objective, names, best, tmp_path):
    client = make_client(2, objective=objective, batch_size=6)
    for _ in range(3):
        complete(client, trials := client.get_next_trials(6), terms)
    assert np.median(as_rows(trials)[:, 0]) == pytest.approx(best, abs=0.05)
    assert list(get_reference_point(client)) == names
    assert client.predict([{"x0": 0.5, "x1": 0.5}])[0]["b"][0] == pytest.approx(-0.09, abs=0.02)
    answers = review(client)
    front = answers.front
    assert front[names[-1]].tolist() == pytest.approx(front.eval(names[-1]).tolist())
    answers.write_report(tmp_path / "report.html")


def test_a_sum_with_only_minus_signs_is_minimised():
    client = make_client(2, 8, objective="-gain - 2*cost")
    front = review(client).front
    results = client.summarize().eval("gain + 2 * cost")
    assert front["2*cost + gain"].tolist() == pytest.approx([results.min()])


def test_candidates_need_no_column_for_a_parameter_that_none_has():
    listed = [{"model": "line", "alpha": 0.5, "x0": 0.5}, {"model": "tree", "depth": 3, "prune": False, "x0": 0.5}]
    trials = make_client(parameters=TREE, batch_size=2, candidates=listed).get_next_trials(2)
    assert sorted(trials.values(), key=len) == listed
