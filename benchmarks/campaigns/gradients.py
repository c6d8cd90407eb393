"""The paper's first two experiments: what the gradient costs, and how well it points."""

from __future__ import annotations

import timeit
from functools import cache, partial
from statistics import median

import numpy as np
import torch
from botorch.models import SingleTaskGP
from torch import Tensor

from benchmarks.campaigns.policies import paper_acquisition
from benchmarks.campaigns.tasks import TASKS
from benchmarks.methods import paper_model
from benchmarks.problems import Case, random_inputs, synthetic
from benchmarks.records import Record, measure_once
from botorch_mmbo import qEHIR

STEP = 1e-4
# Whether regret is on, and whether the reference point is the paper's or the worst run.
FORMS = {"qEHIR": (True, True), "qEHI, loose reference": (False, False)}


@cache
def _fitted(d: int, seed: int, papers_reference: bool) -> tuple[SingleTaskGP, Case]:
    case = synthetic("zdt1", d, 2, 30, seed)
    case.ref_point = torch.tensor(TASKS["ZDT1"]().ref_point).double() if papers_reference else case.Y.amin(dim=0)
    return paper_model(case), case


def analytic_gradient(acqf: qEHIR, X: Tensor) -> Tensor:
    X = X.clone().requires_grad_()
    return torch.autograd.grad(acqf(X).sum(), X)[0].flatten()


def _shifts(X: Tensor) -> Tensor:
    return STEP * torch.eye(X.numel()).double().view(-1, *X.shape)


@torch.no_grad()
def _forward_differences(acqf: qEHIR, X: Tensor) -> Tensor:
    """All qd + 1 evaluations go in one call, which is the quickest way to make them."""
    values = acqf(torch.cat([X[None], X + _shifts(X)]))
    return (values[1:] - values[0]) / STEP


def cost(d: int, q: int, batches: int = 20) -> Record:
    model, case = _fitted(d, 0, True)
    acqf = paper_acquisition(model, TASKS["ZDT1"](), case, 0)
    return {
        f"{name}_seconds": median(
            min(timeit.repeat(partial(gradient, acqf, random_inputs(q, d, 100 + i)), number=1, repeat=3))
            for i in range(batches)
        )
        for name, gradient in (("analytic", analytic_gradient), ("numerical", _forward_differences))
    }


def area(points: Tensor, corner: Tensor) -> Tensor:
    """The hypervolume of `... x n x 2` points above `... x 2` corners, apart from the package's kernels."""
    x, y = (points - corner[..., None, :]).clamp_min(0).unbind(-1)
    x, order = x.sort(descending=True)
    heights = y.gather(-1, order).cummax(dim=-1).values
    return (x * heights.diff(prepend=torch.zeros_like(x[..., :1]))).sum(dim=-1)


@torch.no_grad()
def reference_gradient(model: SingleTaskGP, case: Case, X: Tensor, regret: bool, seed: int) -> Tensor:
    """Central differences of the mean over 1,000 joint samples of the exact posterior, on common random numbers."""
    q = len(X)
    posterior = model.posterior(torch.cat([X + _shifts(X), X - _shifts(X)]))
    covariance = posterior.distribution.covariance_matrix.view(-1, 2, q, 2, q).diagonal(dim1=1, dim2=3).movedim(-1, 1)
    normal = torch.from_numpy(np.random.default_rng(seed).normal(size=(1000, q, 2)))
    Y = posterior.mean + torch.einsum("bkij,sjk->sbik", torch.linalg.cholesky(covariance), normal)
    beaten = (case.Y[:, None] < case.Y).all(dim=-1).any(dim=1)
    front = case.Y[~beaten]
    merged = torch.cat([front.expand(*Y.shape[:2], -1, -1), Y], dim=-2)
    values = (area(merged, case.ref_point) - area(front, case.ref_point)).mean(dim=0)
    if regret:
        regrets = area(torch.cat([front, torch.tensor(TASKS["ZDT1"]().limit_points).double()]), Y)
        values = values - ((regrets > 0).all(dim=0) * regrets.mean(dim=0)).sum(dim=-1)
    ahead, behind = values.chunk(2)
    return (ahead - behind) / (2 * STEP)


def angle(one: Tensor, other: Tensor) -> float | None:
    """None if both are zero, and a right angle if only one is."""
    zeros = sum(float(vector.norm()) < 1e-9 for vector in (one, other))
    if zeros:
        return None if zeros == 2 else np.pi / 2
    return float((one @ other / one.norm() / other.norm()).clamp(-1, 1).acos())


def accuracy(form: str, d: int, q: int, batches: int = 100) -> Record:
    """Ten batches for each set of runs. A second reference, from other samples, shows the first one's noise."""
    regret, papers_reference = FORMS[form]
    ours, noise = [], []
    for i in range(batches):
        (model, case), X = _fitted(d, i // 10, papers_reference), random_inputs(q, d, 100 + i)
        first, second = (reference_gradient(model, case, X, regret, 2 * i + k) for k in range(2))
        ours.append(angle(analytic_gradient(paper_acquisition(model, TASKS["ZDT1"](), case, i, regret), X), first))
        noise.append(angle(second, first))
    record: Record = {"both_zero": ours.count(None), "one_zero": ours.count(np.pi / 2)}
    for name, angles in (("angle", ours), ("reference_angle", noise)):
        defined = [value for value in angles if value is not None]
        record[name] = float(np.mean(defined)) if defined else None
    return record


def run() -> None:
    for d in (3, 6):
        for q in (2, 4, 8):
            measure_once("gradient_cost", cost, d=d, q=q)
        for form in FORMS:
            for q in (2, 8):
                measure_once("gradient_accuracy", accuracy, form=form, d=d, q=q)
