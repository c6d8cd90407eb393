"""How each contestant picks its next batch."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import torch
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from botorch.optim import optimize_acqf
from torch import Tensor

from benchmarks import methods
from benchmarks.campaigns.loop import Policy
from benchmarks.campaigns.tasks import Task
from benchmarks.problems import Case, random_inputs
from botorch_mmbo import RFFSampler, optimize_batch, qEHIR
from botorch_mmbo.baselines import optimize_distance_constrained, optimize_kriging_believer


def _modelled(fit: Callable[[Case], Model], method: Callable[..., Tensor]) -> Policy:
    return lambda task, case, q, seed: method(fit(case), case, q, seed)


def _blind(task: Task, case: Case, q: int, seed: int) -> Tensor:
    """The next points of one Sobol sequence, or unused rows of a grid at random."""
    if task.grid is None:
        return torch.quasirandom.SobolEngine(task.d, True, seed // 1000).draw(len(case.X) + q).double()[-q:]
    unused = task.grid.X[~(task.grid.X[:, None] == case.X).all(dim=-1).any(dim=1)]
    return unused[np.random.default_rng(seed).choice(len(unused), q, replace=False)]


def paper_acquisition(model: SingleTaskGP, task: Task, case: Case, seed: int, regret: bool = True) -> qEHIR:
    """The paper's M=200, r=300, limit points and observed front."""
    sampler, limits = RFFSampler(torch.Size([200]), 300, seed), torch.tensor(task.limit_points).double()
    return qEHIR(model, case.ref_point, sampler=sampler, Y_baseline=case.Y, limit_points=limits, regret=regret)


def _as_in_paper(optimize: Callable, task: Task, case: Case, q: int, seed: int, regret: bool = True) -> Tensor:
    acqf = paper_acquisition(methods.paper_model(case), task, case, seed, regret)
    return optimize(acqf, case.bounds, q, seed=seed)[0]


def _stock_ascent(acqf: qEHIR, bounds: Tensor, q: int, seed: int, init: str) -> tuple[Tensor, Tensor]:
    """One run of `optimize_acqf`. With no time to improve it, our search returns its greedy start."""
    start = random_inputs(q, bounds.shape[1], seed + 10**6)
    if init == "greedy":
        start = optimize_batch(acqf, bounds, q, seed=seed, timeout_sec=0)[0]
    options = {"maxiter": 200}
    return optimize_acqf(
        acqf, bounds, q, 1, batch_initial_conditions=start[None], options=options, retry_on_optimization_warning=False
    )


RIVALS: dict[str, Policy] = {
    "MMBO": _modelled(methods.our_model, methods.mmbo),
    "MMBO, stock model": _modelled(Case.fit, methods.mmbo),
    "qLogNEHVI": _modelled(Case.fit, methods.qlognehvi),
    "qLogNParEGO": _modelled(Case.fit, methods.qlognparego),
    "Sobol": _blind,
}
PAPER: dict[str, Policy] = {
    "MMBO": partial(_as_in_paper, optimize_batch),
    "DC": partial(_as_in_paper, optimize_distance_constrained),
    "KB": partial(_as_in_paper, optimize_kriging_believer),
}
_OPTIMISERS = {"ours": optimize_batch, "optimize_acqf": _stock_ascent}
ABLATION: dict[str, Policy] = {
    f"{name}, {init}, {'regret' if regret else 'no regret'}": partial(
        _as_in_paper, partial(_OPTIMISERS[name], init=init), regret=regret
    )
    for name, init, regret in product(_OPTIMISERS, ("random", "greedy"), (False, True))
}
