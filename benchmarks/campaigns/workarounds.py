"""Spoiled campaigns for the rivals, which take only numbers. It imports only what release 3640e23 has."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import torch
from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
from torch import Tensor

from benchmarks import methods
from benchmarks.campaigns.messes import BATCHES, FAILURES, Q, Spoiled
from benchmarks.problems import Case
from benchmarks.records import Record, measure_once
from benchmarks.release import RELEASE

PEER = "qLogNEHVI"
KEYS = ("problem", "mess", "seed", "method", "workaround")
DROP, FILL, ZERO_OR_ONE = "drop", "fill", "0 or 1"


def campaign(spoiled: Spoiled, choose: Callable[[Spoiled, Tensor, int], Tensor]) -> Record:
    """The hypervolume after each batch, and the shares of the proposals that did not count, or lay deep."""
    X = start = spoiled.start()
    volumes = []
    for seed in range(1000 * spoiled.seed, 1000 * spoiled.seed + BATCHES):
        with warnings.catch_warnings(), torch.random.fork_rng():
            warnings.simplefilter("ignore")
            torch.manual_seed(seed)
            X = torch.cat([X, choose(spoiled, X, seed).detach()])
        volumes.append(spoiled.hypervolume(X))
    proposed = X[len(start) :]
    record = {"volumes": volumes, "spoiled": float((~spoiled.read(proposed).is_clean).double().mean())}
    return record | ({"deep": float(spoiled.is_deep(proposed).double().mean())} if spoiled.mess == FAILURES else {})


def with_check(case: Case, passed: Tensor) -> Case:
    """With a last output of 1 or 0, which must reach one half."""
    objective = IdentityMCMultiOutputObjective(list(range(case.Y.shape[1]))) if case.Y.shape[1] > 1 else _First()
    goals = {"objective": objective, "constraints": [lambda samples: 0.5 - samples[..., -1]]}
    return replace(case, Y=torch.cat([case.Y, passed[:, None].to(case.Y)], dim=1), goals=goals)


class _First(IdentityMCMultiOutputObjective):
    """BoTorch's own class refuses a list of one outcome."""

    def forward(self, samples: Tensor, X: Tensor | None = None) -> Tensor:
        return samples[..., :1]


def _choose(rival: str, workaround: str, spoiled: Spoiled, X: Tensor, seed: int) -> Tensor:
    readings = spoiled.read(X)
    Y, is_clean = readings.Y, readings.is_clean
    if workaround == DROP:
        case = spoiled.case(X[is_clean], Y[is_clean], X)
        if rival == RELEASE and not readings.counts.all():  # it has a way of its own to shun such runs
            case.space["X_failed"] = X[~readings.counts]
    elif workaround == FILL:
        worst = Y.nan_to_num(torch.inf).amin(dim=0)
        case = spoiled.case(X, torch.where(readings.counts[:, None], Y, worst), X)
    else:
        case = with_check(spoiled.case(X, Y, X), readings.counts)
    if rival == RELEASE:
        return methods.mmbo(methods.our_model(case), case, Q, seed)
    return (methods.qlognehvi if Y.shape[1] > 1 else methods.qlognei)(case.fit(), case, Q, seed)


def perform(run: tuple[str, str, int, str, str]) -> None:
    def measure(problem: str, mess: str, seed: int, method: str, workaround: str) -> Record:
        return campaign(Spoiled(problem, mess, seed), partial(_choose, method, workaround))

    measure_once("messy", measure, **dict(zip(KEYS, run, strict=True)))
