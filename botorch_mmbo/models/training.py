"""What the default model is fitted to."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.models.encoding import Encoding
from botorch_mmbo.space.space import FLOAT32_ROUNDING

UNBOUNDED = (-math.inf, math.inf)


class OutcomeData(NamedTuple):
    name: str  # as messages call it
    y: ndarray  # NaN where not measured
    known_noise: ndarray  # variances; NaN where the noise is to be learned
    bounds: tuple[float, float] = UNBOUNDED
    related: tuple[ndarray, ...] = ()  # its results in each related campaign, like `y`
    formula: Callable[[Tensor], Tensor] | None = None  # from `... x d` points. If given, nothing is modelled

    @property
    def has_results(self) -> bool:
        return any(np.isfinite(y).any() for y in (self.y, *self.related))

    def check(self, run_names: Sequence[str]) -> None:
        if self.formula is not None:
            return
        if not self.has_results:
            raise ValueError(f"No run has a value for {self.name}, so it cannot be modelled.")
        low, high = self.bounds
        is_outside = np.abs(self.y - self.y.clip(low, high)) > FLOAT32_ROUNDING * np.abs(self.y)
        if len(outside := np.flatnonzero(is_outside)):
            raise ValueError(
                f"{self.name} is {self.y[outside[0]]:g} in {run_names[outside[0]]}, outside its bounds of "
                f"{low:g} to {high:g}. Correct the result, or widen the bounds."
            )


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

    @property
    def modelled(self) -> list[int]:
        return [k for k, outcome in enumerate(self.outcomes) if outcome.formula is None]

    @cached_property
    def U(self) -> ndarray:
        """The runs of the related campaigns, and then our own."""
        parts = [*enumerate(self.related, start=1), (0, self.X)]
        return np.vstack([self.encoding(torch.from_numpy(X), campaign).numpy() for campaign, X in parts])

    @cached_property
    def campaigns(self) -> ndarray:
        """Of each row of `U`."""
        return np.repeat([*range(1, len(self.related) + 1), 0], [len(X) for X in (*self.related, self.X)])

    def extended(self, X: ndarray, Y: ndarray) -> TrainingSet:
        outcomes = [
            one._replace(
                y=np.append(one.y, y), known_noise=np.append(one.known_noise, [one.known_noise.mean()] * len(y))
            )
            for one, y in zip(self.outcomes, Y.T, strict=True)
        ]
        return replace(self, X=np.vstack([self.X, X]), outcomes=outcomes)


def read_bounds(name: str, bounds: object) -> tuple[float, float]:
    """One entry of `outcome_bounds`. None stands for an open end."""
    try:
        pairs = zip(cast(Iterable[Any], bounds), UNBOUNDED, strict=True)
        low, high = (open_end if end is None else float(end) for end, open_end in pairs)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise ValueError(f"`outcome_bounds` must give {name} two numbers, the lower first, not {bounds!r}.")
    return low, high
