"""How batches are handed out, through each of Ax's ways in."""

import pickle

import pandas as pd
import pytest
from ax.adapter.registry import Generators
from ax.analysis.analysis import ErrorAnalysisCard
from ax.analysis.plotly.arm_effects import ArmEffectsPlot
from ax.analysis.plotly.cross_validation import CrossValidationPlot
from ax.analysis.plotly.sensitivity import SensitivityAnalysisPlot
from ax.analysis.plotly.surface.slice import SlicePlot
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.api.protocols.metric import IMetric
from ax.api.protocols.runner import IRunner
from ax.core.data import Data
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import UserInputError
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generation_strategy.transition_criterion import MaxGenerationParallelism, MinTrials

from botorch_mmbo import qEHIR
from botorch_mmbo._checks import LIMITS
from botorch_mmbo.ax import DistanceConstraintNode, KrigingBelieverNode, MMBONode, get_reference_point, mmbo_strategy
from botorch_mmbo.models import draws
from botorch_mmbo.models.draws import _RUN_SWEEPS
from tests.ax.clients import as_rows, attach, complete, make_client, measure, random_points, sources
from tests.helpers import DATA, needs_data, smallest_gap


def test_a_campaign_from_start_to_front():
    client, nodes = make_client(), []
    for _ in range(4):
        trials = client.get_next_trials(4)
        nodes += sources(client, trials)
        complete(client, trials)
    assert nodes[:2] == ["SpaceFilling"] * 2
    assert nodes[2] == nodes[3] != "SpaceFilling"
    assert max(index for _, _, index, _ in client.get_pareto_frontier()) >= 12
    point = dict.fromkeys(["x0", "x1", "x2"], 0.5)
    assert client.predict([point])[0]["cost"][0] == pytest.approx(measure(point)["cost"], abs=2)
    trial = client._experiment.trials[15]
    assert trial.generator_run.model_predictions[0]["cost"] == pytest.approx(
        [measure(trial.arm.parameters)["cost"]], abs=8
    )


@pytest.mark.parametrize(("method", "q"), [("mmbo", 8), ("dc", 2), ("kb", 2)])
def test_case_k_one_solve_and_one_fit_for_each_request(method, q, solves, fits):
    client = make_client(4, 12, batch_size=q, method=method)
    first, second = client.get_next_trials(q), client.get_next_trials(q)
    assert [(request.q, len(request.acqf.X_pending)) for request in solves] == [(q, 0), (q, q)]
    assert [len(runs.X) for runs in fits].count(12) == 1  # KB also refits with what it believes
    assert smallest_gap(as_rows(first | second)) > 1e-6


def test_case_k_batch_trials(solves, monkeypatch):
    monkeypatch.setattr(draws, "_RUN_SWEEPS", _RUN_SWEEPS)  # batch trials are plates, and a short chain can see a drift
    client = make_client(4, batch_size=8)
    experiment, strategy = client._experiment, client._generation_strategy
    for n in (8, None):
        trial = experiment.new_batch_trial(generator_runs=strategy.gen(experiment, n=n)[0])
        trial.mark_running(no_runner_required=True)
        rows = [
            {
                "trial_index": trial.index,
                "arm_name": arm.name,
                "metric_name": k,
                "metric_signature": k,
                "mean": v,
                "sem": None,
            }
            for arm in trial.arms
            for k, v in measure(arm.parameters).items()
        ]
        experiment.attach_data(Data(df=pd.DataFrame(rows)))
        trial.mark_completed()
    assert [request.q for request in solves] == [8]
    assert len(experiment.arms_by_signature) == 16
    unattached = [strategy.gen(experiment, n=8)[0][0] for _ in range(2)]
    assert not unattached[0].arm_signatures & unattached[1].arm_signatures


def test_case_c_running_and_abandoned_trials_are_pending(solves):
    client, alone = (make_client(2, 10, batch_size=5) for _ in range(2))
    expected = as_rows(alone.get_next_trials(5))
    indices = [client.attach_trial({"x0": x0, "x1": x1}) for x0, x1 in expected[:4].tolist()]
    client.mark_trial_abandoned(indices[0])
    batch = as_rows(client.get_next_trials(5))
    assert len(solves[-1].acqf.X_pending) == 4
    assert smallest_gap(batch, expected[:4]) > 1e-3 < smallest_gap(batch)


def test_fewer_or_more_than_the_batch_size(solves):
    client, whole = make_client(3, 8), make_client(3, 8)
    trials = client.get_next_trials(1) | client.get_next_trials(2) | client.get_next_trials(6)
    assert [request.q for request in solves] == [4, 4, 4]
    assert trials == whole.get_next_trials(9)
    assert smallest_gap(as_rows(trials)) > 1e-6


def test_results_one_at_a_time_do_not_pay_for_whole_batches(solves):
    client = make_client(3, 8)
    running = client.get_next_trials(4)
    for _ in range(4):
        complete(client, dict([running.popitem()]))
        running |= client.get_next_trials(1)
    assert [(request.q, len(request.pending)) for request in solves] == [(4, 0), (4, 3), (1, 3), (1, 3), (1, 3)]


@pytest.mark.parametrize(
    "change", ["result", "failure", "attached", "fixed", "bounds", "cost limit", "limit", "nothing"]
)
@pytest.mark.filterwarnings("ignore:.*lie outside the search space")
def test_nothing_stale_is_handed_out(change, solves):
    client = make_client(3, 8)
    trials, fixed = client.get_next_trials(2), None
    if change == "result":
        complete(client, trials)
    elif change == "failure":
        client.mark_trial_failed(8)
    elif change == "attached":
        client.attach_trial(random_points(1, 3, seed=1)[0])
    elif change == "fixed":
        fixed = {"x0": 0.9}
    elif change == "bounds":
        client._experiment.search_space["x0"].update_range(lower=0.9)
    elif change == "cost limit":
        client.configure_optimization("gain, -cost", ["cost <= 120"])
    elif change == "limit":
        client.configure_optimization("gain, -cost", ["gain >= 9.9"])
    (point,) = client.get_next_trials(1, fixed).values()
    assert len(solves) == (1 if change == "nothing" else 2)
    assert point["x0"] >= (0.9 if change in ("fixed", "bounds") else 0)
    assert (get_reference_point(client)["gain"] == (9.9, "given")) == (change == "limit")


def test_attached_runs_count_towards_the_start():
    client = make_client(25, 30, batch_size=40, timeout_sec=0)
    assert sources(client, client.get_next_trials(2)) == {"MMBO"}
    client = make_client(3, 9, initialization_budget=10)
    assert sources(client, client.get_next_trials(2)) == {"SpaceFilling"}


def test_without_a_seed_the_clients_seed_decides_and_rounds_still_differ():
    batches = []
    for seed in (1, 1, 2):
        client = make_client(seed=None)
        client._random_seed = seed
        batches.append(client.get_next_trials(4) | client.get_next_trials(4))
    assert batches[0] == batches[1] != batches[2]
    assert smallest_gap(as_rows(batches[0])) > 0.01


@pytest.mark.filterwarnings("ignore:The `AxClient` class is deprecated")
def test_the_service_api(solves, fits):
    service = pytest.importorskip("ax.service.ax_client")
    client = service.AxClient(mmbo_strategy(3, "mmbo", 0, initialization_budget=6), verbose_logging=False)
    client.create_experiment(
        [{"name": f"x{j}", "type": "range", "bounds": [0.0, 1.0]} for j in range(2)],
        objectives={"gain": service.ObjectiveProperties(False, 9), "cost": service.ObjectiveProperties(True, 150)},
    )
    for size in (6, 3):
        complete(client, client.get_next_trials(size)[0])
    points = [client.get_next_trial()[0] for _ in range(3)]
    assert [request.q for request in solves] == [3, 3]
    assert len(fits) == 2
    assert smallest_gap(as_rows(dict(enumerate(points)))) > 1e-6
    assert client.get_pareto_optimal_parameters()


class Instant(IRunner):
    def run_trial(self, trial_index, parameterization):
        return measure(parameterization)

    def poll_trial(self, trial_index, trial_metadata):
        return TrialStatus.COMPLETED


class Reported(IMetric):
    def fetch(self, trial_index, trial_metadata):
        return 0, trial_metadata[self.name]


def test_run_trials_and_analyses(monkeypatch):
    monkeypatch.setattr("ax.orchestration.orchestrator.sleep", lambda seconds: None)
    client = make_client(2)
    client.configure_runner(Instant())
    client.configure_metrics([Reported("gain"), Reported("cost")])
    client.run_trials(max_trials=12, parallelism=4, initial_seconds_between_polls=0)
    assert client.summarize()["trial_status"].tolist() == ["COMPLETED"] * 12
    assert sources(client, [11]) != {"SpaceFilling"}
    cards = client.compute_analyses(
        [
            CrossValidationPlot(),
            SlicePlot("x0", "gain"),
            ArmEffectsPlot("cost"),
            SensitivityAnalysisPlot("cost", order="first"),
        ],
        display=False,
    )
    assert not [leaf.blob for card in cards for leaf in card.flatten() if isinstance(leaf, ErrorAnalysisCard)]


def assembled(node):
    enough = MinTrials(5, transition_to=node.name, use_all_trials_in_exp=True)
    sobol = GenerationNode("Sobol", [GeneratorSpec(Generators.SOBOL, {"seed": 0})], [enough])
    return GenerationStrategy(nodes=[sobol, node])


@pytest.mark.parametrize("node_class", [MMBONode, DistanceConstraintNode, KrigingBelieverNode])
def test_a_strategy_that_the_user_assembles(node_class):
    client, limit = make_client(), MaxGenerationParallelism(3, only_in_statuses=[TrialStatus.RUNNING])
    client.set_generation_strategy(assembled(node_class(3, name="mine", pausing_criteria=[limit])).clone_reset())
    complete(client, client.get_next_trials(5))
    complete(client, client.get_next_trials(3))
    trials = client.get_next_trials(9)
    assert len(trials) == 3
    assert sources(client, trials) == {"mine"}


@pytest.mark.parametrize("limits", [None, ["load <= 0"]])
@pytest.mark.filterwarnings("ignore:Encountered a `MultiObjective` without")
def test_qehir_in_the_modular_generator(limits, tmp_path):
    client = make_client(2, limits=limits)
    options = {"model_gen_options": {"optimizer_kwargs": {"num_restarts": 2, "raw_samples": 32}}}
    spec = GeneratorSpec(Generators.BOTORCH_MODULAR, {"botorch_acqf_class": qEHIR}, options)
    client.set_generation_strategy(GenerationStrategy(nodes=[GenerationNode("MBM", [spec])]))
    attach(client, random_points(8, 2), lambda point: measure(point) | {"load": 0.01 + point["x0"]})
    X = as_rows(client.get_next_trials(1) | client.get_next_trials(1))
    # Where nothing is feasible, a pending point covers nothing, and each point heads for the least violation.
    # It may end a little short. The objectives alone would keep it from 0.2 to 0.8.
    assert X[:, 0].max() < 0.15 if limits else smallest_gap(X) > 0.02
    assert isinstance(client._generation_strategy.adapter.generator._acquisition.acqf, qEHIR)
    client.save_to_json_file(tmp_path / "client.json")
    assert client.load_from_json_file(tmp_path / "client.json").get_next_trials(1)


@pytest.mark.parametrize(("objective", "best"), [("gain - 100*cost", 0.8), ("10000*gain - cost", 0.2)])
def test_qehir_in_the_modular_generator_adds_up_the_terms_of_one_objective(objective, best):
    client = make_client(2, objective=objective)
    options = {"model_gen_options": {"optimizer_kwargs": {"num_restarts": 4, "raw_samples": 64}}}
    spec = GeneratorSpec(Generators.BOTORCH_MODULAR, {"botorch_acqf_class": qEHIR}, options)
    client.set_generation_strategy(GenerationStrategy(nodes=[GenerationNode("MBM", [spec])]))
    attach(client, random_points(25, 2))
    assert abs(as_rows(client.get_next_trials(1)) - best).max() < 0.1


@pytest.mark.parametrize(
    "settings",
    [
        {"batch_size": 0},
        {"batch_size": 5000},
        {"method": "ehvi"},
        {"seed": 1.5},
        {"timeout_sec": -1},
        {"initialization_budget": 0},
        {"shared_parameters": "x0"},
        {"shared_parameters": ["oven"]},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises((ValueError, TypeError, UserInputError), match=next(iter(settings))):
        make_client(**settings).get_next_trials(1)


def test_too_large_a_problem_is_refused_before_any_fit(fits, monkeypatch):
    monkeypatch.setitem(LIMITS, "observations", 7)
    with pytest.raises(ValueError, match="8 observations; the limit is 7"):
        make_client(2, 8).get_next_trials(1)
    with pytest.raises(ValueError, match="17 objectives; the limit is 16"):
        make_client(objective=", ".join(f"y{k}" for k in range(17))).get_next_trials(1)
    with pytest.raises(ValueError, match="501 inputs; the limit is 500"):
        make_client(501).get_next_trials(1)
    assert not fits


@needs_data
def test_the_next_eight_after_97_measured_suzuki_couplings():
    table = pd.read_csv(DATA / "reizman_suzuki_case_4.csv", skiprows=[1])
    ranges = {"t_res": (60.0, 600.0), "temperature": (30.0, 110.0), "catalyst_loading": (0.48, 2.52)}
    catalyst = ChoiceParameterConfig("catalyst", sorted(table["catalyst"].unique()), "str", is_ordered=False)
    parameters = [catalyst, *(RangeParameterConfig(name, bounds, "float") for name, bounds in ranges.items())]
    client = make_client(parameters=parameters, objective="ton, yld", batch_size=8)
    points = table[["catalyst", *ranges]].astype(dict.fromkeys(ranges, float)).to_dict("records")
    results = iter(table[["ton", "yld"]].to_dict("records"))
    attach(client, points, lambda _: next(results))
    trials = client.get_next_trials(8)
    assert list(trials) == list(range(97, 105))
    assert sources(client, trials) == {"MMBO"}
    assert len({str(point) for point in trials.values()}) == 8
    assert all(client._experiment.search_space.check_membership(point) for point in trials.values())
    assert max(predicted["ton"][0] for predicted in client.predict([*trials.values()])) > table["ton"].quantile(0.9)


def test_a_pickled_client_goes_on_with_the_same_batch():
    client = make_client(n=10)
    client.get_next_trials(1)
    assert pickle.loads(pickle.dumps(client)).get_next_trials(5) == client.get_next_trials(5)
