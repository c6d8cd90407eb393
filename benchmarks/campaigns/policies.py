"""How each contestant picks its next batch."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import product

import torch
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from torch import Tensor

from benchmarks import methods
from benchmarks.campaigns.loop import Policy
from benchmarks.campaigns.tasks import Task
from benchmarks.problems import Case
from botorch_mmbo import RFFSampler, optimize_batch, qEHIR
from botorch_mmbo.baselines import optimize_distance_constrained, optimize_kriging_believer


def _modelled(fit: Callable[[Case], Model], method: Callable[..., Tensor]) -> Policy:
    return lambda task, case, q, seed: method(fit(case), case, q, seed)


def paper_acquisition(model: SingleTaskGP, task: Task, case: Case, seed: int, regret: bool = True) -> qEHIR:
    """The paper's M=200, r=300, limit points and observed front."""
    sampler, limits = RFFSampler(torch.Size([200]), 300, seed), torch.tensor(task.limit_points).double()
    return qEHIR(model, case.ref_point, sampler=sampler, Y_baseline=case.Y, limit_points=limits, regret=regret)


def _as_in_paper(optimize: Callable, task: Task, case: Case, q: int, seed: int, regret: bool = True) -> Tensor:
    acqf = paper_acquisition(methods.paper_model(case), task, case, seed, regret)
    return optimize(acqf, case.bounds, q, seed=seed)[0]


RIVALS: dict[str, Policy] = {
    "MMBO": _modelled(methods.our_model, methods.mmbo),
    "qLogNEHVI": _modelled(Case.fit, methods.qlognehvi),
}
PAPER: dict[str, Policy] = {
    "MMBO": partial(_as_in_paper, optimize_batch),
    "DC": partial(_as_in_paper, optimize_distance_constrained),
    "KB": partial(_as_in_paper, optimize_kriging_believer),
}
ABLATION: dict[str, Policy] = {
    f"{init}, {'regret' if regret else 'no regret'}": partial(
        _as_in_paper, partial(optimize_batch, init=init), regret=regret
    )
    for init, regret in product(("random", "greedy"), (False, True))
}
