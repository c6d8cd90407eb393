"""What the default model is fitted to."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.models.encoding import Encoding
from botorch_mmbo.problem.outcomes import UNBOUNDED


class OutcomeData(NamedTuple):
    name: str  # as messages call it
    y: ndarray  # NaN where not measured
    known_noise: ndarray  # variances; NaN where the noise is to be learned
    bounds: tuple[float, float] = UNBOUNDED
    related: tuple[ndarray, ...] = ()  # its results in each related campaign, like `y`
    formula: Callable[[Tensor], Tensor] | None = None  # from `... x d` points. If given, nothing is modelled
    # Of each row of `TrainingSet.U`: -1 if the truth is below the result, 1 if above, and 0. None is all zeros.
    censored: ndarray | None = None
    is_pass_fail: bool = False  # its results are then 1 and 0, and the model gives the chance of a 1


class Suspect(NamedTuple):
    """A result that lies far from all the others."""

    outcome: int
    run: int
    is_left_out: bool


@dataclass(frozen=True)
class TrainingSet:
    X: ndarray
    outcomes: list[OutcomeData]
    encoding: Encoding
    seed: int
    related: tuple[ndarray, ...] = ()  # the points of each related campaign
    progress: ndarray | None = None  # of each run when it was read, as a share. None is all ones
    plates: ndarray | None = None  # of each run, numbered from 0, or -1 for none
    fidelity: tuple[int, float] | None = None  # its input, and the full value

    @property
    def is_cheap(self) -> ndarray:
        if self.fidelity is None:
            return np.zeros(len(self.X), dtype=bool)
        return ~np.isclose(self.X[:, self.fidelity[0]], self.fidelity[1], rtol=1e-6, atol=0)

    @property
    def is_early(self) -> ndarray:
        return np.zeros(len(self.X), dtype=bool) if self.progress is None else self.progress < 1

    @property
    def modelled(self) -> list[int]:
        return [k for k, outcome in enumerate(self.outcomes) if outcome.formula is None]

    @cached_property
    def U(self) -> ndarray:
        """The runs of the related campaigns, and then our own."""
        parts = [self.encoding(torch.from_numpy(X), campaign) for campaign, X in enumerate(self.related, start=1)]
        own = self.encoding(torch.from_numpy(self.X), 0, 1.0 if self.progress is None else self.progress)
        return torch.cat([*parts, own]).numpy()

    @cached_property
    def campaigns(self) -> ndarray:
        """Of each row of `U`."""
        return np.repeat([*range(1, len(self.related) + 1), 0], [len(X) for X in (*self.related, self.X)])

    def extended(self, X: ndarray, Y: ndarray) -> Self:
        outcomes = [
            one._replace(
                y=np.append(one.y, y.round() if one.is_pass_fail else y),
                known_noise=np.append(one.known_noise, [one.known_noise.mean()] * len(y)),
                censored=None if one.censored is None else np.append(one.censored, [0] * len(y)),
            )
            for one, y in zip(self.outcomes, Y.T, strict=True)
        ]
        progress = None if self.progress is None else np.append(self.progress, np.ones(len(X)))
        plates = None if self.plates is None else np.append(self.plates, np.full(len(X), -1))
        return replace(self, X=np.vstack([self.X, X]), outcomes=outcomes, progress=progress, plates=plates)
