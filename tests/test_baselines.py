import math
from copy import deepcopy

import numpy as np
import pytest
import torch
from botorch.exceptions import OptimizationWarning
from botorch.models import ModelListGP
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from botorch_mmbo import RFFSampler, optimize_batch, qEHIR
from botorch_mmbo.baselines import optimize_distance_constrained, optimize_kriging_believer
from botorch_mmbo.search import believer
from tests.helpers import bowls, fitted, rand, smallest_gap, toy, unit_bounds


class SinglePoint(Problem):
    """The paper's inner problem: one point's EHI, outside the balls around `centres`."""

    def __init__(self, acqf, centres):
        super().__init__(n_var=centres.shape[1], n_obj=1, n_ieq_constr=len(centres), xl=0, xu=1)
        self.acqf, self.centres = acqf, centres

    def _evaluate(self, x, out):
        out["F"] = -self.acqf(torch.tensor(x)[:, None]).numpy()
        if len(self.centres):
            out["G"] = 0.1 * math.sqrt(self.n_var) - torch.cdist(torch.tensor(x), self.centres).numpy()


@pytest.mark.slow
def test_each_dc_point_is_as_good_as_the_genetic_algorithms():
    ratios = []
    for d, m, seed in [(3, 2, 0), (6, 2, 1), (6, 3, 2)]:
        acqf = toy(d, 3 * d, m, seed, regret=False)
        batch, _ = optimize_distance_constrained(acqf, unit_bounds(d), 3, seed=seed)
        assert torch.pdist(batch).min() >= 0.1 * math.sqrt(d)
        for i in range(3):
            theirs = minimize(
                SinglePoint(acqf, batch[:i]), GA(100, eliminate_duplicates=False), ("n_gen", 40), seed=seed
            )
            ratios.append(acqf(batch[i : i + 1]).item() / -theirs.F[0])
    # Either search ends on a lesser peak now and then, so two of the nine points may fall short.
    assert sorted(ratios)[2] > 0.999
    assert np.mean(ratios) > 0.98


@pytest.mark.usefixtures("little_effort")
def test_dc_keeps_away_from_pending_points_and_halves_the_distance_when_it_must():
    acqf = toy(2, X_pending=rand(4, 2, seed=3))
    batch, _ = optimize_distance_constrained(acqf, unit_bounds(2), 5, seed=0)
    assert torch.cdist(batch, acqf.X_pending).min() >= 0.1 * math.sqrt(2)
    with pytest.warns(OptimizationWarning, match="No room was left at a distance of 0.1, so .* only 0.05"):
        batch, _ = optimize_distance_constrained(toy(1, 4, paths=16), unit_bounds(1), 13, seed=0)
    assert len(batch) == 13
    assert smallest_gap(batch) >= 0.05


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("kind", ["batched", "list", "fixed noise", "observed front"])
def test_kb_believes_on_a_copy(monkeypatch, kind, refit):
    X, bounds = 2 * rand(9, 3), 2 * unit_bounds(3)
    Y = bowls(X / 2)
    model = fitted(X, Y, bounds, train_Yvar=torch.full_like(Y, 1e-4) if kind == "fixed noise" else None)
    if kind == "list":
        model = ModelListGP(*(fitted(X, Y[:, [k]], bounds) for k in (0, 1)))
    baseline = {"Y_baseline": Y} if kind == "observed front" else {"X_baseline": X}
    acqf = qEHIR(model, [-1, -1], sampler=RFFSampler(torch.Size([64]), seed=0), **baseline)
    before, fits = deepcopy(model.state_dict()), []
    mean, fit = model.posterior(bounds).mean, believer.fit_gpytorch_mll
    monkeypatch.setattr(believer, "fit_gpytorch_mll", lambda *args: fits.append(fit(*args)))
    batch, value = optimize_kriging_believer(acqf, bounds, 3, refit=refit, seed=0)
    assert len(fits) == 2 * refit * (2 if kind == "list" else 1)
    assert smallest_gap(batch) > 0.01
    assert value > 0.9 * optimize_batch(acqf, bounds, 3, seed=0)[1]
    assert all(torch.equal(before[name], value) for name, value in model.state_dict().items())
    assert torch.equal(model.posterior(bounds).mean, mean)
    assert len(acqf.X_baseline if acqf.Y_baseline is None else acqf.Y_baseline) == 9


@pytest.mark.parametrize("outputs", [[0, 1, 2], [2, 0], [1]])
def test_believing_equals_conditioning_on_the_mean(outputs):
    X, new, points = 2 * rand(9, 3), rand(2, 3, seed=1), rand(5, 3, seed=2)
    model = fitted(X, 7 * bowls(X, 3), 2 * unit_bounds(3))
    expected = model.condition_on_observations(new, model.posterior(new).mean).posterior(points)
    believed = believer._believe(model.subset_output(outputs), new).posterior(points)
    torch.testing.assert_close(believed.mean, expected.mean[:, outputs])
    torch.testing.assert_close(believed.variance, expected.variance[:, outputs])
