"""How the default model's fit grows with the runs."""

from __future__ import annotations

from functools import partial

import numpy as np
import torch

from benchmarks.methods import our_model
from benchmarks.problems import evaluate, random_inputs, synthetic
from benchmarks.records import Record, measure_once, timed

_PEER_CAP_SECONDS = 60


def measure_fit(n: int) -> Record:
    """Each side fits two outcomes with 5% noise, and predicts 500 other points."""
    case, at = synthetic("dtlz2", 6, 2, n, seed=0), random_inputs(500, 6, seed=1)
    case.Y += 0.05 * case.Y.std(dim=0) * torch.from_numpy(np.random.default_rng(2).normal(size=(n, 2)))
    our_model(synthetic("dtlz2", 6, 2, 10, seed=0)).posterior(at).mean.sum()  # loads the kernels
    record = {}
    for side, fit in (("our", partial(our_model, case)), ("peer", case.fit)):
        mean, record[f"{side}_seconds"] = timed(lambda fit=fit: fit().posterior(at).mean.detach(), 0, _PEER_CAP_SECONDS)
        record[f"{side}_error"] = (
            None if mean is None else float((mean - evaluate("dtlz2", at, 2)).square().mean().sqrt())
        )
    return record


def run() -> None:
    for n in (40, 400, 4000):
        measure_once("fit", measure_fit, n=n)
