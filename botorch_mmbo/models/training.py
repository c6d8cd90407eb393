"""What the default model is fitted to."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.space.space import FLOAT32_ROUNDING, Space

UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class Encoding:
    """Takes points to what the kernel sees: numbers on the unit interval, and categories numbered from 0."""

    lower: ndarray
    width: ndarray
    levels: dict[int, ndarray]  # of each category, in rising order

    @classmethod
    def over(cls, X: ndarray, ends: ndarray, categories: Mapping[int, ndarray]) -> Encoding:
        """For points within the `2 x d` ends, and for the runs `X`, which may lie outside them."""
        rows = np.vstack([X, ends])
        width = np.ptp(rows, axis=0)
        levels = {j: np.union1d(listed, X[:, j]) for j, listed in categories.items()}
        return cls(rows.min(axis=0), np.where(width > 0, width, 1.0), levels)

    @classmethod
    def of(cls, space: Space, X: ndarray) -> Encoding:
        return cls.over(X, space.ends, {j: space.levels[j] for j in np.flatnonzero(space.categorical).tolist()})

    @cached_property
    def categorical(self) -> ndarray:
        return np.isin(np.arange(len(self.lower)), list(self.levels))

    def __call__(self, X: Tensor) -> Tensor:
        if X.shape[-1] != len(self.lower):
            raise ValueError(f"`X` has {X.shape[-1]} columns, and the model takes {len(self.lower)}.")
        X = X.to("cpu", torch.float64)
        U = (X - torch.from_numpy(self.lower)) / torch.from_numpy(self.width)
        for j, levels in self.levels.items():
            values, known = X[..., j].detach().contiguous(), torch.from_numpy(levels)
            nearest = torch.bucketize(values, (known[1:] + known[:-1]) / 2)
            # A float32 copy of a level is slightly off. Any other value is a level that was never run.
            U[..., j] = torch.where(torch.isclose(values, known[nearest], rtol=1e-6), nearest, len(levels))
        return U


class Outcome(NamedTuple):
    name: str  # as messages call it
    y: ndarray  # NaN where not measured
    known_noise: ndarray  # variances; NaN where the noise is to be learned
    bounds: tuple[float, float] = UNBOUNDED

    def check(self, run_names: Sequence[str]) -> None:
        if np.isnan(self.y).all():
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
    outcomes: list[Outcome]
    encoding: Encoding
    seed: int

    @cached_property
    def U(self) -> ndarray:
        return self.encoding(torch.from_numpy(self.X)).numpy()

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
