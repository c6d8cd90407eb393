"""The bounds and levels of the inputs, before any constraint."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from botorch_mmbo.space.conditions import Conditions


@dataclass(frozen=True)
class Grid:
    """Arrays are float64, with a value for each input. An input is fixed when its bounds are equal."""

    names: tuple[str, ...]
    ends: ndarray  # 2 x d: the range of each input, before any was fixed
    lower: ndarray
    upper: ndarray
    levels: dict[int, ndarray]  # sorted legal values of each discrete input
    categorical: ndarray  # mask of the discrete inputs that have no order
    precision: type[np.floating]  # what the values are returned as
    conditions: Conditions

    def mask(self, columns: Iterable[int]) -> ndarray:
        return np.isin(np.arange(len(self.lower)), list(columns))

    @cached_property
    def width(self) -> ndarray:
        """The unit of length along each input. It is never zero."""
        lower, upper = self.ends
        return np.where(upper > lower, upper - lower, np.where(lower != 0, np.abs(lower), 1.0))

    @cached_property
    def discrete(self) -> ndarray:
        return self.mask(self.levels)

    @cached_property
    def free(self) -> ndarray:
        return self.lower < self.upper

    @cached_property
    def continuous(self) -> ndarray:
        return self.free & ~self.discrete

    def snap(self, column: int, values: ndarray) -> ndarray:
        return nearest_level(self.levels[column], values)

    def distances(self, X: ndarray, point: ndarray) -> ndarray:
        """Euclidean, on the unit cube. Two different categories are 1 apart."""
        gaps = (self.conditions.rested(X) - self.conditions.rested(point)) / self.width
        return np.linalg.norm(np.where(self.categorical, gaps != 0, gaps), axis=-1)


class MoveLimits(NamedTuple):
    """Where each of n points may go while it is mended. Each array is `n x d`."""

    lower: ndarray
    upper: ndarray
    give: ndarray  # distance along each input counts in these units, and an input with no give stays put

    def of_rows(self, rows: ndarray) -> MoveLimits:
        """A copy, so that it can be narrowed."""
        return MoveLimits(self.lower[rows], self.upper[rows], self.give[rows])


def nearest_level(levels: ndarray, values: ndarray) -> ndarray:
    above = np.searchsorted(levels, values).clip(max=len(levels) - 1)
    below = (above - 1).clip(min=0)
    return levels[np.where(values - levels[below] < levels[above] - values, below, above)]
