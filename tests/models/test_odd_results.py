"""Outcomes as labs have them: slips, piles at zero, and many orders of magnitude."""

import numpy as np
import pandas as pd
import pytest
import torch
from botorch.exceptions import InputDataWarning

from benchmarks.campaigns.loop import campaign
from benchmarks.campaigns.policies import RIVALS
from benchmarks.campaigns.tasks import TASKS
from botorch_mmbo import RFFSampler, fit_surrogate, optimize_batch, qEHIR
from botorch_mmbo.models.suspects import wild_runs
from botorch_mmbo.table import TableWarning, suggest
from tests.helpers import DATA, ROOT, bowls, needs_data, rand, unit_bounds, volume

pytestmark = pytest.mark.filterwarnings("ignore::botorch_mmbo.table.TableWarning")


def batch_for(X, Y, ref):
    acqf = qEHIR(fit_surrogate(X, Y, unit_bounds(3), seed=0), ref, X, RFFSampler(torch.Size([128]), seed=0))
    return optimize_batch(acqf, unit_bounds(3), 6, seed=0)[0]


def true_gain(outcomes, X, batch, ref):
    return volume(outcomes(torch.cat([X, batch])), ref) - volume(outcomes(X), ref)


@pytest.mark.parametrize("slip", [999, -999])
def test_a_slip_is_named_and_costs_little(slip):
    X, ref = rand(24, 3), [-1, -1]
    typed = 2 + bowls(X)
    typed[7, 0] = slip
    with pytest.warns(InputDataWarning, match=f"output 0 is {slip} in row 7 .* leaves it out"):
        batch = batch_for(X, typed, [1, 1])
    assert true_gain(bowls, X, batch, ref) > 0.85 * true_gain(bowls, X, batch_for(X, bowls(X), ref), ref)


@pytest.mark.usefixtures("little_effort")
def test_a_slip_in_a_table_is_named_and_promises_nothing_and_with_a_range_it_is_an_error():
    table = pd.read_csv(ROOT / "examples" / "simulated_coupling.csv")
    row = table.index[table["yield"] == 96.6][0]
    table.loc[row, "yield"] *= 10
    with pytest.warns(TableWarning) as caught:
        result = suggest(table, "yield", "cost", batch_size=4)
    assert any(f"`yield` is 966 in row {row}" in str(warning.message) for warning in caught)
    assert result.batch["yield (predicted)"].max() < 130
    with pytest.raises(ValueError, match=f"`yield` is 966 in row {row}, outside"):
        suggest(table, "yield", "cost", space={"outcomes": {"yield": {"range": [0, 100]}}})


def test_the_only_lead_among_noise_is_kept():
    X, Y = rand(24, 3), rand(24, 1, seed=1)
    Y[3] = 60
    with pytest.warns(InputDataWarning, match="row 3 .* keeps it"):
        model = fit_surrogate(X, Y, unit_bounds(3), seed=0)
    assert model.posterior(X[3:4], observation_noise=True).quantile(torch.tensor(0.99)) > 3


def test_wild_results_are_found_in_numbers_and_ordinary_tails_are_left_alone():
    rng, numbers = np.random.default_rng(0), np.zeros(3, bool)
    U, y = rng.random((40, 3)), rng.random(40)
    y[[1, 5, 9]] = 500, 900, -700
    assert sorted(wild_runs(U, numbers, y)) == [1, 5, 9]
    U[5] = U[1]  # a repeat bears both out
    assert sorted(wild_runs(U, numbers, y)) == [9]
    for draw in (rng.normal, rng.exponential, lambda size: rng.lognormal(0, 3, size)):
        assert np.mean([len(wild_runs(U[:24], numbers, draw(size=24))) > 0 for _ in range(200)]) < 0.05
    assert not len(wild_runs(U, numbers, 60.0 * (np.arange(40) == 3)))


@pytest.mark.usefixtures("little_effort")
@pytest.mark.parametrize(
    ("side", "change", "bounds"),
    [
        pytest.param("below", lambda y: y, None, id="a floor"),
        pytest.param("above", lambda y: -y, None, id="a ceiling"),
        pytest.param(None, lambda y: y, {1: (0, np.inf)}, id="stated"),
        pytest.param(None, lambda y: y, {1: (-5, np.inf)}, id="stated elsewhere"),
        pytest.param(None, lambda y: y - 0.01, None, id="crossed"),
        pytest.param(None, lambda y: y + 1, None, id="far away"),
    ],
)
def test_a_bound_at_zero_gets_a_warning_if_it_was_inferred(side, change, bounds, recwarn):
    X = torch.linspace(0, 1, 12).double()[:, None]
    Y = torch.column_stack([1 + X, change((X - 0.4).clamp(min=0))])
    model = fit_surrogate(X, Y, unit_bounds(1), outcome_bounds=bounds, seed=0)
    said = [(one.category, str(one.message).split(",")[0]) for one in recwarn if "takes it" in str(one.message)]
    assert said == [(InputDataWarning, f"The model takes it that output 1 cannot go {side} 0")] * bool(side)
    if side:
        assert change(model.posterior(X, observation_noise=True).rsample(torch.Size([64]))[..., 1]).min() == 0


def test_six_orders_of_magnitude_do_about_as_well_as_their_logarithms():
    def in_logs(X):
        return bowls(X) * torch.tensor([1, 3.6])

    def raw(Y):
        return torch.stack([Y[..., 0], -(10 ** -Y[..., 1])], dim=-1)

    ref, gains = torch.tensor([-1, -1.5]).double(), np.zeros(2)
    for X in (rand(24, 3, seed=seed) for seed in range(3)):
        batches = batch_for(X, raw(in_logs(X)), raw(ref)), batch_for(X, in_logs(X), ref)
        gains += [true_gain(lambda X: raw(in_logs(X)), X, batch, raw(ref)) for batch in batches]
    assert gains[0] > 0.85 * gains[1]


@pytest.mark.slow
def test_a_pile_of_zeros_among_millions_is_found():
    task = TASKS["Defects"]()

    def sobol(task, case, q, seed):
        return torch.quasirandom.SobolEngine(task.d, True, seed // 1000).draw(len(case.X) + q).double()[-q:]

    ours, blind = ([campaign(task, way, 6, 12, seed)[-1] for seed in (0, 1)] for way in (RIVALS["MMBO"], sobol))
    assert min(ours) > 1.2 * max(blind)


def arylation():
    table = pd.read_csv(DATA / "pools" / "arylation.csv", keep_default_na=False)
    return table, [name for name in table if name not in ("yield", "cost")]


@pytest.mark.slow
@needs_data
def test_intervals_hold_on_the_first_plates():
    (table, inputs), held = arylation(), []
    for seed in range(6):  # the runs of one plate miss together
        done = table[:0]
        for plate in range(3):
            batch = suggest(done, "yield", "cost", 24, inputs, table[inputs], seed).batch
            done = pd.concat([done, table.loc[batch.index]])
            if plate:
                assert batch["yield (95% low)"].min() >= 0
                held.append(table["yield"][batch.index].between(batch["yield (95% low)"], batch["yield (95% high)"]))
    assert np.mean(held) >= 0.9


@needs_data
def test_a_first_plate_is_balanced_and_after_nothing_but_zeros_the_next_tries_everything():
    table, inputs = arylation()
    first = suggest(table[:0], "yield", "cost", 24, inputs, table[inputs]).batch
    assert first["ligand"].value_counts().tolist() == [2] * 12
    second = suggest(table.loc[first.index].assign(**{"yield": 0}), "yield", "cost", 24, inputs, table[inputs]).batch
    assert second["ligand"].nunique() == 12
    assert (second["yield (95% high)"] - second["yield (95% low)"]).min() > 10
