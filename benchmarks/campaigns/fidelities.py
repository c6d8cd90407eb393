"""Problems with cheap runs. The last input is the fidelity, from 0 to 1, and every objective is maximised."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import moocore
import numpy as np
import torch
from botorch.models.model import Model
from botorch.test_functions.multi_objective_multi_fidelity import MOMFBraninCurrin, MOMFPark
from torch import Tensor

from benchmarks.campaigns import digits
from benchmarks.problems import random_inputs

LEAST_COST = 0.1  # a full run costs 1, and the cost is linear in between
PROBLEMS = ("BraninCurrin", "Park", "digits")


def cost_of(X: Tensor) -> Tensor:
    return LEAST_COST + (1 - LEAST_COST) * X[..., -1]


def at_fidelity(X: Tensor, fidelity: float) -> Tensor:
    return torch.cat([X[..., :-1], torch.full_like(X[..., -1:], fidelity)], dim=-1)


@dataclass(frozen=True)
class Source:
    outcomes: Callable[[Tensor], Tensor]
    recipes: Tensor  # at full fidelity. A model's front is picked from these
    ref_point: Tensor
    space: dict[str, Any]

    @classmethod
    def named(cls, problem: str) -> Source:
        if problem == "digits":
            recipes = torch.from_numpy(np.column_stack([digits.recipes(), np.ones(digits.TABLE_SIZE)]))
            worst = torch.tensor(list(digits.WORST.values())).double()
            return cls(partial(_from_the_table, recipes), recipes, -worst, {"choices": recipes})
        function = {"BraninCurrin": MOMFBraninCurrin, "Park": MOMFPark}[problem](negate=True)
        recipes = at_fidelity(random_inputs(4096, function.dim, seed=0), 1)
        return cls(function, recipes, torch.zeros(2).double(), {})

    @property
    def bounds(self) -> Tensor:
        return torch.tensor([[0.0], [1.0]]).double().expand(2, self.recipes.shape[1])

    def misleading(self, seed: int) -> Source:
        """With one cheap source, at fidelity 0. It is a smooth random function, with the truth's range of values."""
        rng, d = np.random.default_rng([seed, 2]), self.recipes.shape[1] - 1
        frequencies, phases = torch.tensor(3 * rng.normal(size=(d, 2 * 32))), torch.tensor(7 * rng.random(2 * 32))

        def waves(X: Tensor) -> Tensor:
            return (X[:, :-1] @ frequencies + phases).cos().view(len(X), 2, -1).sum(dim=-1)

        ours, true = (values(self.recipes).sort(dim=0).values.T.numpy() for values in (waves, self.outcomes))

        def outcomes(X: Tensor) -> Tensor:
            false = np.column_stack([np.interp(*one) for one in zip(waves(X).T.numpy(), ours, true, strict=True)])
            return torch.where(X[:, -1:] == 1, self.outcomes(X), torch.from_numpy(false))

        return replace(self, outcomes=outcomes, space=self.space | {"discrete_dims": {d: [0.0, 1.0]}})

    def start(self, seed: int, with_cheap: bool) -> Tensor:
        """Random runs that cost 4 in all: four full ones, or three and ten of the cheapest."""
        X = self.recipes[np.random.default_rng(seed).choice(len(self.recipes), 13, replace=False)]
        return torch.cat([X[:3], at_fidelity(X[3:], 0)]) if with_cheap else X[:4]

    def missing(self, model: Model) -> float:
        """The share of the hypervolume that the model's front lacks, by the true outcomes of its recipes."""
        with torch.no_grad():
            predicted = torch.cat([model.posterior(part).mean for part in self.recipes.split(512)]).numpy()
        truth, volume = self.outcomes(self.recipes).numpy(), moocore.Hypervolume(self.ref_point.numpy(), maximise=True)
        return float(1 - volume(truth[moocore.is_nondominated(predicted, maximise=True)]) / volume(truth))


def _from_the_table(recipes: Tensor, X: Tensor) -> Tensor:
    rows = torch.cdist(X[:, :-1], recipes[:, :-1]).argmin(dim=1)
    epochs = (digits.EPOCHS * cost_of(X)).round().long()
    return -torch.from_numpy(digits.table())[rows, epochs - 1]
