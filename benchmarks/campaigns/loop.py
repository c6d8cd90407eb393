"""One campaign, from its random start to the end of its budget."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from benchmarks.campaigns.tasks import Task
from benchmarks.problems import Case

# The task, the runs so far, q and a seed to the next batch.
Policy = Callable[[Task, Case, int, int], Tensor]


def campaign(task: Task, policy: Policy, q: int, budget: int, seed: int) -> list[float]:
    """The noise-free hypervolume at the start and after each batch. A seed fixes the start and the noise."""
    X = task.start(seed)
    truth = task.outcomes(X)
    errors = np.random.default_rng([seed, 1]).normal(size=(len(X) + budget, truth.shape[1]))
    errors = torch.from_numpy(errors * (task.noise or 0))
    curve = [task.hypervolume(truth)]
    for step in range(budget // q):
        with warnings.catch_warnings(), torch.random.fork_rng():
            warnings.simplefilter("ignore")
            torch.manual_seed(1000 * seed + step)
            batch = policy(task, task.case(X, truth + errors[: len(X)]), q, 1000 * seed + step).detach()
        assert len(batch) == q
        X, truth = torch.cat([X, batch]), torch.cat([truth, task.outcomes(batch)])
        curve.append(task.hypervolume(truth))
    return curve
