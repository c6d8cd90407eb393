"""Rules, prior knowledge, targets and the review, in Ax."""

import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.exceptions.core import UserInputError
from ax.generators.torch.botorch_modular.surrogate import SurrogateSpec

from botorch_mmbo.ax import mmbo_strategy, review, run_batches
from tests.ax.clients import METHODS, attach, complete, floats, make_client, measure, random_points
from tests.ax.test_storage import STORED, database, load

pytestmark = pytest.mark.filterwarnings("ignore:No run so far meets", "ignore:Every run so far has the same")

PARAMETERS = [
    *floats(3),
    RangeParameterConfig("heat", (20, 200), "float", scaling="log"),
    ChoiceParameterConfig("solvent", ["THF", "DMF", "water"], "str", is_ordered=False),
    ChoiceParameterConfig("grade", [30, 10, 20], "int", is_ordered=False),
]
LAB = {
    "forbidden": [{"solvent": ["THF"], "heat": {"min": 66}}, {"grade": [10], "solvent": ["water", "DMF"]}],
    "max_nonzero": [(["x0", "x1", "x2"], 2, 0.1)],
    "shared_parameters": {"heat": {"settings": 2, "capacity": 3}},
    "known": {
        "cost": {
            "constant": 1,
            "heat": 0.01,
            "grade": {10: 3, 20: 2, 30: 1},
            "x0": {"solvent": {"THF": 5, "DMF": 2, "water": 0}},
        }
    },
    "descriptors": {
        "solvent": pd.DataFrame({"polarity": [4, 6.4, 10.2], "bp": [66, 153, 100]}, ["THF", "DMF", "water"])
    },
}


def cost(p):
    return 1 + 0.01 * p["heat"] + 4 - p["grade"] / 10 + p["x0"] * {"THF": 5, "DMF": 2, "water": 0}[p["solvent"]]


def gain(p):
    return {"gain": p["x0"] + p["x1"] / 2 + p["heat"] / 100 + (p["solvent"] == "THF") + p["grade"] % 20 / 10}


def related():
    rng = np.random.default_rng(0)
    others = [
        {"heat": rng.uniform(20, 200), "solvent": str(rng.choice(["THF", "DMF", "DMSO"])), "grade": 20}
        for _ in range(20)
    ]
    return [
        p | more | {"gain": 10 * gain(p | more)["gain"]} for p, more in zip(random_points(20, 3), others, strict=True)
    ]


def lab_client(**more):
    arguments = {"batch_size": 6, "initialization_budget": 6, "related": [related()], **LAB} | more
    return make_client(parameters=PARAMETERS, constraints=["x0 + x1 + x2 <= 1"], limits=["cost <= 7"], **arguments)


def assert_legal(points):
    for p in points:
        used = [p[f"x{j}"] for j in range(3) if p[f"x{j}"]]
        assert len(used) <= 2 and min(used, default=1) >= 0.1 - 1e-9 and sum(used) <= 1 + 1e-9
        assert p["heat"] < 66 if p["solvent"] == "THF" else p["grade"] != 10


def assert_a_legal_batch(trials):
    assert_legal(trials.values())
    counts = Counter(p["heat"] for p in trials.values())
    assert sorted(counts.values()) == [3, 3]


@pytest.mark.parametrize("method", METHODS)
def test_every_node_keeps_the_rules(method):
    client = lab_client(method=method, related=None)
    for _ in range(2):
        assert_a_legal_batch(trials := client.get_next_trials(6))
        complete(client, trials, gain)


@pytest.mark.parametrize("kind", ["json", "db"])
def test_all_of_it_holds_after_a_reload_in_mid_batch(kind, tmp_path):
    client, path = lab_client(storage=database(tmp_path / "lab.db") if kind == "db" else None), tmp_path / f"lab.{kind}"
    for _ in range(2):
        trials = client.get_next_trials(2)
        if kind == "json":
            client.save_to_json_file(path)
        client = load(path)
        trials |= client.get_next_trials(4)
        assert_a_legal_batch(trials)
        complete(client, trials, gain)
    fresh = mmbo_strategy(related=related(), **LAB)._nodes[1]
    assert client._generation_strategy.current_node.options == fresh.options


def test_a_stored_lab_still_holds():
    """It was saved with one batch measured, and two points of the next handed out."""
    client = load(STORED / "v3-lab.json")
    trials = {i: client._experiment.trials[i].arm.parameters for i in (6, 7)} | client.get_next_trials(4)
    assert_a_legal_batch(trials)
    complete(client, trials, gain)
    assert_a_legal_batch(client.get_next_trials(6))
    assert review(client).likeness.loc["related[0]", "gain"] > 0.5


def test_a_known_metric_is_never_reported_and_ax_predicts_it_exactly(tmp_path):
    client = lab_client()
    volumes = run_batches(client, gain, 2, checkpoint=tmp_path / "run.json", progress=False)
    assert 0 < volumes[0] < volumes[1]
    points = [trial.arm.parameters for trial in client._experiment.trials.values()]
    predictions, answers = client.predict(points), review(client)
    np.testing.assert_allclose([one["cost"] for one in predictions], [(cost(p), 0) for p in points], atol=1e-9)
    np.testing.assert_allclose([one["gain"][0] for one in predictions], [gain(p)["gain"] for p in points], atol=0.3)
    for point, metrics, *_ in client.get_pareto_frontier():
        assert metrics["cost"][0] == pytest.approx(cost(point))
    assert_legal(best := answers.recommended.to_dict("records"))
    np.testing.assert_allclose(answers.recommended["cost (predicted)"], list(map(cost, best)))
    assert answers.progress["runs"].tolist() == [6, 12]


@pytest.mark.filterwarnings("ignore:The rules bar")
def test_a_trial_that_breaks_a_rule_stays_off_the_front():
    client = make_client(n=8, forbidden=[{"x0": {"max": 0.25}}])
    attach(client, [dict.fromkeys(["x0", "x1", "x2"], 0.2)])
    assert review(client).front["x0"].min() > 0.25


def test_the_review_has_the_running_trials_as_its_batch_and_changes_nothing(tmp_path):
    client, twin = make_client(n=12), make_client(n=12)
    trials, _ = client.get_next_trials(2), twin.get_next_trials(2)
    answers = review(client)
    assert answers.batch[["x0", "x1", "x2"]].to_dict("records") == list(trials.values())
    predicted = answers.predict(random_points(5, 3, seed=1))
    np.testing.assert_allclose(
        predicted["gain (predicted)"], [measure(p)["gain"] for p in random_points(5, 3, seed=1)], atol=0.25
    )
    assert answers.effects.shape == (3, 2) and answers.gain_curve["expected gain"][2] == pytest.approx(
        answers.expected_gain
    )
    answers.write_report(tmp_path / "report.html")
    assert "Run the 2 recipes below" in (tmp_path / "report.html").read_text()
    assert client.get_next_trials(2) == twin.get_next_trials(2)
    assert review(make_client()).recommended is None


@pytest.mark.parametrize(("settings", "best"), [({}, 10), ({"targets": {"gain": 9.6}}, 9.6)])
def test_one_objective_with_a_limit(settings, best):
    client = make_client(2, objective="gain", limits=["cost <= 150"], **settings)
    volumes = run_batches(client, measure, 4, progress=False)
    answers = review(client)
    assert answers.front["gain"].item() == pytest.approx(best, abs=0.02)
    results = [measure(trial.arm.parameters) for trial in client._experiment.trials.values()]
    misses = [abs(one["gain"] - best) if one["cost"] <= 150 else math.inf for one in results]
    assert volumes[-1] - volumes[0] == pytest.approx(min(misses[:4]) - min(misses), abs=1e-8)
    assert answers.recommended["chance of cost <= 150"].item() > 0.7
    assert client.get_best_parameterization()[1]["gain"][0] > 9.5


@pytest.mark.parametrize(
    ("message", "more"),
    [
        ("`known` names `price`", {"known": {"price": {"heat": 1}}}),
        ("no price for `water`", {"known": {"cost": {"solvent": {"THF": 1, "DMF": 2}}}}),
        ("`forbidden` names `temp`", {"forbidden": [{"temp": [1]}]}),
        ("no row for `water`", {"descriptors": {"solvent": {"THF": [1], "DMF": [2]}}}),
        (r"`related\[0\]` has no input in common", {"related": [{"a": 1, "gain": 2}]}),
        ("A batch of 6 does not fit", {"shared_parameters": {"heat": {"settings": 1, "capacity": 3}}}),
        ("`cost` has a target", {"targets": {"cost": 1}}),
    ],
)
def test_bad_settings_are_named_at_the_first_request(message, more):
    with pytest.raises(UserInputError, match=message):
        lab_client(**more).get_next_trials(1)


def test_no_trial_passes_the_threshold_of_a_known_objective():
    client = make_client(limits=["cost <= 1"], known={"cost": {"x0": 2, "x1": 2}}, batch_size=8)
    assert max(p["x0"] + p["x1"] for p in client.get_next_trials(8).values()) <= 0.5 + 1e-9


def test_what_cannot_be_stored_or_used_is_refused_at_once():
    with pytest.raises(TypeError, match="`known` must be plain data"):
        mmbo_strategy(known={"cost": cost})
    with pytest.raises(ValueError, match="`known` is for the default model"):
        mmbo_strategy(known=LAB["known"], surrogate_spec=SurrogateSpec())
