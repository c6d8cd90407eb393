"""Tiny versions of the campaigns and the paper's experiments, which keep their scripts working."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

from benchmarks import records, release
from benchmarks.campaigns import (
    cheap,
    conditional,
    digits,
    drift,
    fidelities,
    gradients,
    messes,
    messy,
    on_pools,
    one_objective,
    plan,
    report,
    skewed,
    stopping,
    with_knowledge,
    with_weights,
    workarounds,
)
from benchmarks.campaigns.statistics import margin
from benchmarks.campaigns.tasks import TASKS
from benchmarks.spaces import GRIDS
from tests.helpers import assert_fills_in, needs_data, rand, smallest_gap, tensor, volume


@pytest.fixture
def perform(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "RESULTS", tmp_path)

    def curve(study, problem, method, q=2):
        plan.perform(plan.Run(study, problem, method, q, budget=q, seed=0))
        return records.load(study)[-1]["curve"]

    return curve


@pytest.mark.slow
@pytest.mark.parametrize("study", plan.POLICIES)
def test_every_contestant_runs_from_the_same_start(perform, study):
    curves = np.array([perform(study, "ZDT3", method, q=1) for method in plan.POLICIES[study]])
    assert curves.shape == (len(plan.POLICIES[study]), 2)
    assert (curves[:, 0] == curves[0, 0]).all() and curves[:, 1].max() > curves[0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("problem", [pytest.param(name, marks=[needs_data] * (name in GRIDS)) for name in TASKS])
@pytest.mark.usefixtures("little_effort")
def test_every_problem_gets_new_points_and_is_scored_by_its_feasible_runs(perform, problem, monkeypatch):
    task, policy, batches = TASKS[problem](), plan.RIVALS["MMBO"], []
    monkeypatch.setitem(plan.RIVALS, "MMBO", lambda *args: batches.append(policy(*args)) or batches[-1])
    curve = perform("campaigns", problem, "MMBO", q=4)
    X, m = torch.cat([task.start(0), *batches]), len(task.ref_point)
    assert len(X) == 3 * task.d + 4 and smallest_gap(X) > 1e-6
    expected = [volume(Y[(Y[:, m:] <= 0).all(dim=1), :m], task.ref_point) for Y in map(task.outcomes, (X[:-4], X))]
    assert curve == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("write", "page"), [(report.write, "results.md"), (report.write_paper, "paper.md")])
def test_the_page_shows_the_stored_results(write, page, tmp_path):
    assert_fills_in(write, report.DOCS / page, tmp_path)


def test_every_planned_run_is_stored_once():
    fields = plan.Run._fields[1:]
    stored = [(study, *map(run.get, fields)) for study in plan.POLICIES for run in records.load(study)]
    assert len(stored) == len(set(stored))
    assert not set(plan.runs()) - set(stored)


@needs_data
def test_every_planned_campaign_on_the_pools_is_stored_once():
    assert sorted((run["pool"], run["method"], run["seed"]) for run in records.load("pools")) == sorted(on_pools.runs())


@pytest.mark.slow
@needs_data
def test_campaigns_on_a_pool_share_their_start_unless_it_is_ours():
    curves = {method: on_pools.campaign("snw", method, 0, batches=2)["missing"] for method in on_pools.METHODS}
    assert all(1 >= start > end >= 0 for start, _, end in curves.values())
    assert [method for method, curve in curves.items() if curve[0] != curves[on_pools.PEER][0]] == [on_pools.OWN_START]


def test_the_interval_of_a_ratio_respects_the_pairing():
    theirs = rand(3, 40).numpy()
    assert on_pools.ratio(0.8 * theirs, theirs) == "0.80 (0.80 to 0.80)"
    ours = 0.8 * theirs[:, ::-1]
    low, high = map(float, on_pools.ratio(ours, theirs)[6:-1].split(" to "))
    by_delta_method = 1.96 * (ours - 0.8 * theirs).std() / np.sqrt(ours.size) / theirs.mean()
    assert (high - low) / 2 == pytest.approx(by_delta_method, rel=0.15)


def test_intervals_agree_with_a_paired_t_test():
    ours, peer = rand(2, 7).numpy()
    leads = report._leads(pd.DataFrame({"ours": ours, "peer": peer}), "ours", "peer") * peer.mean() / 100
    interval = stats.ttest_rel(ours, peer).confidence_interval()
    assert (leads.mean() - margin(leads), leads.mean() + margin(leads)) == pytest.approx(tuple(interval))


def test_the_reference_area_agrees_with_moocore():
    points, corner = rand(5, 9, 2), tensor([0.2, 0.1])
    assert gradients.area(points, corner).tolist() == pytest.approx([volume(one, corner) for one in points])


@pytest.mark.parametrize("form", ["qEHIR", "qEHI, loose reference"])
def test_the_gradient_points_where_that_of_the_exact_posterior_does(form):
    # It is 0.001 to 0.006 over seeds.
    assert gradients.accuracy(form, d=3, q=4, batches=5)["angle"] < 0.02


def test_the_cost_experiment_times_two_ways_to_the_same_gradient(monkeypatch):
    found = []
    monkeypatch.setattr(gradients.timeit, "repeat", lambda call, **_: found.append(call()) or [9, len(found)])
    assert gradients.cost(d=3, q=2, batches=1) == {"analytic_seconds": 1, "numerical_seconds": 2}
    analytic, numerical = found
    assert 0 < (analytic - numerical).norm() < 0.01 * analytic.norm()


@needs_data
@pytest.mark.parametrize(
    ("name", "study"), [("knowledge", with_knowledge), ("single", one_objective), ("weights", with_weights)]
)
def test_every_planned_campaign_with_knowledge_or_one_objective_is_stored_once(name, study):
    stored = [(run["pool"], run["method"], run["seed"]) for run in records.load(name)]
    assert len(stored) == len(set(stored)) and set(study.runs()) <= set(stored)


@pytest.mark.slow
@needs_data
def test_knowledge_changes_a_campaign_but_not_its_random_start(monkeypatch):
    # The rows themselves are compared, since two batches can add the same point to the front.
    monkeypatch.setattr("benchmarks.pools.Pool.missing", lambda pool, rows: sorted(rows))
    methods = with_knowledge.ALONE, with_knowledge.RELATED
    alone, related = (with_knowledge.campaign("perera", method, 0, batches=1)["missing"] for method in methods)
    assert alone[0] == related[0] and alone[1] != related[1]


@needs_data
def test_every_planned_messy_campaign_is_stored_once():
    stored = [tuple(map(run.get, workarounds.KEYS)) for run in records.load("messy")]
    assert sorted(stored) == sorted(
        run for method in (messy.OURS, messy.RELEASE, messy.PEER) for run in messy.runs(method)
    )
    assert sorted((run["problem"], run["seed"]) for run in records.load("skewed")) == sorted(skewed.runs())


@pytest.mark.parametrize(("mess", "share"), list(zip(messes.MESSES, [1 / 3, 1 / 2, 1 / 3], strict=True)))
@pytest.mark.parametrize("seed", [0, 1])
def test_a_mess_spoils_its_share_of_the_space_and_only_runs_that_count_are_scored(mess, share, seed):
    spoiled, X = messes.Spoiled("ZDT1", mess, seed), rand(2000, 4, seed=5)
    (Y, counts, censored), truth = spoiled.read(X), spoiled.truth(X)[0]
    assert 1 - spoiled.read(X).is_clean.double().mean() == pytest.approx(share, abs=0.04)
    assert ((truth - Y).sign()[counts] == censored[counts]).all()
    assert spoiled.hypervolume(X) == pytest.approx(volume(truth[counts], spoiled.case(X, Y, X).ref_point))


@pytest.mark.slow
@pytest.mark.usefixtures("little_effort")
@pytest.mark.parametrize("mess", messes.MESSES)
def test_ours_and_a_workaround_run_a_messy_campaign(mess, tmp_path, monkeypatch):
    monkeypatch.setattr(records, "RESULTS", tmp_path)
    monkeypatch.setattr(workarounds, "BATCHES", 2)
    messy.perform(("ZDT1", mess, 0, messy.OURS, ""))
    workarounds.perform(("ZDT1", mess, 0, release.RELEASE, workarounds.FILL))  # with today's code in its place
    (ours, theirs), spoiled = records.load("messy"), messes.Spoiled("ZDT1", mess, 0)
    assert all(
        spoiled.hypervolume(spoiled.start()) < run["volumes"][-1] < 1.01 * ours["best"] for run in (ours, theirs)
    )


@needs_data
def test_every_planned_campaign_with_circumstances_is_stored_once():
    keys = {"cheap": ("problem", "method", "seed"), "drift": drift.KEYS, "stopping": ("method", "seed")}
    keys["conditional"] = conditional.KEYS
    for (name, key), study in zip(keys.items(), (cheap, drift, stopping, conditional), strict=True):
        assert sorted(tuple(map(run.get, key)) for run in records.load(name)) == sorted(study.runs())


def test_the_stored_digits_are_what_the_network_gives_and_a_misleading_source_is_unrelated():
    row = int(digits.recipes()[:, 0].argmin())  # the slowest rate, at which rounding matters least
    errors = list(digits.errors(digits.settings_at(digits.recipes()[row])))
    assert errors == pytest.approx(digits.table()[row, :, 0], abs=0.02)
    true = fidelities.Source.named("Park")
    cheapest, truth = fidelities.at_fidelity(true.recipes, 0), true.outcomes(true.recipes)[:, 0]
    likeness = [stats.pearsonr(true.misleading(seed).outcomes(cheapest)[:, 0], truth)[0] for seed in range(20)]
    assert abs(sum(likeness) / 20) < 0.15 and true.misleading(0).outcomes(true.recipes)[:, 0].equal(truth)


@pytest.mark.slow
@pytest.mark.parametrize("method", cheap.BY_BUDGET)
def test_a_campaign_with_cheap_runs_spends_its_budget(method):
    assert cheap.campaign("digits", method, 0, batches=1)["costs"] == pytest.approx([4, 8], abs=0.1)
