"""What the defaults buy, on problems that the other benchmarks do not use."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial
from unittest.mock import patch

import numpy as np
import torch
from botorch.models import SingleTaskGP

from benchmarks.problems import Case, score, synthetic
from benchmarks.quick_fit import fit_model
from benchmarks.records import Record, measure_once, timed
from botorch_mmbo import RFFSampler, optimize_batch, qEHIR
from botorch_mmbo.acquisition import qehir
from botorch_mmbo.hypervolume.fronts import NUM_DIRECTIONS, empty_fronts
from botorch_mmbo.sampling.sampler import default_sampler
from botorch_mmbo.search import joint
from botorch_mmbo.search.effort import Effort, default_effort

# name, d, m, n
PROBLEMS = {"ZDT3, m=2": ("zdt3", 5, 2, 30), "WFG4, m=3": ("wfg4", 8, 3, 50), "DTLZ5, m=4": ("dtlz5", 8, 4, 50)}
VARIANTS: dict[str, dict] = {
    "default": {},
    "half the paths": {"paths": 0.5},
    "twice the paths": {"paths": 2},
    "twice the features": {"features": 2},
    "twice the directions": {"directions": 2},
    "four times the pool": {"pool": 4},
    "no swaps": {"rounds": 1},
    "exact": {"estimator": "exact"},
    "directions": {"estimator": "directions"},
}


@cache
def _fitted(problem: str) -> tuple[SingleTaskGP, Case]:
    case = synthetic(*PROBLEMS[problem], seed=0)
    model = case.unfitted()
    fit_model(model)
    return model, case


def measure(problem: str, variant: str, q: int, seeds: int = 3) -> Record:
    (model, case), change = _fitted(problem), VARIANTS[variant]
    usual = default_sampler(model, case.Y.shape[1], 0)

    def effort(*problem: int) -> Effort:
        usual = default_effort(*problem)
        return replace(usual, pool=usual.pool * change.get("pool", 1), rounds=change.get("rounds", usual.rounds))

    shape = torch.Size([int(usual.sample_shape[0] * change.get("paths", 1))])

    def solve(size: int, seed: int) -> torch.Tensor:
        sampler = RFFSampler(shape, usual.num_features * change.get("features", 1), seed)
        acqf = qEHIR(model, case.ref_point, case.X, sampler, estimator=change.get("estimator", "auto"))
        return optimize_batch(acqf, case.bounds, size, seed=seed)[0]

    fronts = partial(empty_fronts, num_directions=NUM_DIRECTIONS * change.get("directions", 1))
    with patch.object(joint, "default_effort", effort), patch.object(qehir, "empty_fronts", fronts):
        timed(partial(solve, 2, 0), 0)
        runs = [timed(partial(solve, q, seed), seed) for seed in range(seeds)]
    scores = [score(model, case, batch) for batch, _ in runs]
    return {"seconds": float(np.median([seconds for _, seconds in runs])), "scores": scores}


def run() -> None:
    for problem in PROBLEMS:
        for q, variants in ((8, VARIANTS), (96, ("default", "twice the paths", "twice the directions"))):
            for variant in variants:
                measure_once("defaults", measure, problem=problem, variant=variant, q=q)
