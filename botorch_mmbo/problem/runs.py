"""What has been run, as rows of a `Space`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray


class Reason(StrEnum):
    """Why a run is in a batch."""

    GAIN = "may beat the best so far"
    DOUBT = "settles a doubt"
    CONFIRMATION = "confirms a best recipe"
    CHEAP = "cheap first look"
    DESIGN = "spreads over the space"
    CONTROL = "control"
    REPLICATE = "replicate"


class Readings(NamedTuple):
    """Results from before the end of their runs. They inform the model, and are never on the front."""

    X: ndarray
    Y: ndarray
    variances: ndarray
    progress: ndarray  # as a share of a whole run


@dataclass(frozen=True)
class Runs:
    X: ndarray  # the measured runs; NaN for a value that has no place in the space
    Y: ndarray  # their outcomes, in the order of `Problem.outcomes`; NaN where not measured
    pending: ndarray
    failed: ndarray
    withdrawn: ndarray | None = None  # tried, but neither measured nor failed nor under way
    names: Sequence[str] = ()  # what messages call each measured run
    variances: ndarray | None = None  # of the noise in `Y`; NaN where unknown
    outside: ndarray | bool = False  # a mask of the measured runs that inform the model, but stay off the front
    censored: ndarray | None = None  # -1 where the truth is below the value in `Y`, 1 where it is above, and else 0
    plates: Sequence[object] = ()  # of each measured run, if they may drift. None for a run that was on none
    early: Readings | None = None
    away: ndarray | bool = False  # a mask of the measured runs that were cheap, or in another context

    @property
    def sides(self) -> ndarray:
        return np.zeros_like(self.Y) if self.censored is None else self.censored

    @property
    def placed(self) -> ndarray:
        """A mask of the measured runs that a model can use."""
        return np.isfinite(self.X).all(axis=1)

    @property
    def observed(self) -> ndarray:
        """Each measured recipe, once."""
        return np.unique(self.X[self.placed], axis=0)

    @cached_property
    def pooled(self) -> ndarray:
        """`Y`, with the means of each recipe's replicates in the row of the first, and NaN in the other rows."""
        return self.pool(self.Y)

    def pool(self, values: ndarray) -> ndarray:
        """The same for other values that go with `Y`."""
        keys = np.column_stack([self.X, np.broadcast_to(self.outside, len(self.X))])
        _, first, recipe = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        totals, counts = np.zeros_like(self.Y), np.zeros_like(self.Y)
        np.add.at(totals, first[recipe.ravel()], np.nan_to_num(values))
        np.add.at(counts, first[recipe.ravel()], np.isfinite(self.Y))
        return totals / np.where(counts > 0, counts, np.nan)

    @property
    def eligible(self) -> ndarray:
        """A mask of the rows of `pooled` that may be on the front."""
        return self.placed & np.isfinite(self.pooled).all(axis=1) & ~np.logical_or(self.outside, self.away)

    @property
    def baseline(self) -> ndarray:
        """Each recipe that may be on the front, once."""
        return np.unique(self.X[self.eligible], axis=0)

    @property
    def plate_names(self) -> list[object]:
        """Of those that may drift. That takes two plates, and on a plate of one run a drift would be mere noise."""
        sizes = Counter(plate for plate, is_placed in zip(self.plates, self.placed, strict=False) if is_placed)
        names = sorted((plate for plate, size in sizes.items() if plate is not None and size > 1), key=str)
        return names if len(sizes) > 1 else []

    def plate_numbers(self) -> ndarray | None:
        """Of each placed run, by its place in `plate_names`, or -1."""
        numbers = {name: number for number, name in enumerate(self.plate_names)}
        return np.array([numbers.get(plate, -1) for plate in self.plates])[self.placed] if numbers else None

    def first(self, count: int) -> Self:
        """The results as they stood after so many runs."""
        return replace(self, Y=np.where(np.arange(len(self.Y))[:, None] < count, self.Y, np.nan))

    def taken(self, allow_repeats: bool) -> ndarray:
        """The points that a new batch must not hold."""
        repeats = [] if allow_repeats else [self.observed, self.withdrawn]
        return np.vstack([rows for rows in (self.pending, self.failed, *repeats) if rows is not None])


def checked_sides(sides: ndarray, source: str, run_names: Sequence[str]) -> ndarray:
    """For `Runs.censored`. A gap counts as 0."""
    sides = np.nan_to_num(sides)
    if (is_other := ~np.isin(sides, (-1, 0, 1))).any():
        run = np.argwhere(is_other)[0, 0]
        raise ValueError(
            f"{source} is {sides[is_other][0]:g} in {run_names[run]}. "
            "It must be -1 if the truth is below the result, 1 if it is above, and otherwise 0."
        )
    return sides
