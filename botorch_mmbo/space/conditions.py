"""Inputs that exist only for some values of others.

A point has a coordinate for an inactive input too, so that the search has a value ready when it switches the input on.
Nothing may depend on that coordinate. In runs and in finished batches it is at rest.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import and_, or_
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import ndarray

FLOAT32_ROUNDING = 2e-7


class Part(NamedTuple):
    """The values of one input that lie in any of some closed intervals. A single value is a short one."""

    column: int
    lows: ndarray
    highs: ndarray

    @classmethod
    def of(cls, column: int, lows: ndarray, highs: ndarray) -> Self:
        """With room for rounding, so that 0.1 + 0.2 and a float32 of 0.3 both count as 0.3."""
        return cls(column, lows - FLOAT32_ROUNDING * np.abs(lows), highs + FLOAT32_ROUNDING * np.abs(highs))

    def holds(self, values: ndarray) -> ndarray:
        return np.any((self.lows <= values[..., None]) & (values[..., None] <= self.highs), axis=-1)


def matches(parts: Iterable[Part], X: ndarray) -> ndarray:
    """A mask of the `... x d` points at which every part holds."""
    return reduce(and_, (part.holds(X[..., part.column]) for part in parts), np.ones(X.shape[:-1], dtype=bool))


@dataclass(frozen=True)
class Conditions:
    """Points are `... x d`, in an array or a tensor."""

    needs: Mapping[int, tuple[Part, ...]] = field(default_factory=dict)  # all that must hold, by conditional input
    rests: Mapping[int, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.needs)

    def active(self, X: Any) -> ndarray:
        points = X if isinstance(X, ndarray) else X.detach().cpu().numpy()
        mask = np.ones(points.shape, dtype=bool)
        for j, parts in self.needs.items():
            mask[..., j] = matches(parts, points)
        return mask

    def filled(self, X: Any, values: ndarray | float) -> Any:
        """With these values in place of the inactive ones."""
        if not self:
            return X
        if isinstance(X, ndarray):
            return np.where(self.active(X), X, values)
        return X.where(X.new_tensor(self.active(X)).bool(), X.new_tensor(values))

    def rested(self, X: Any) -> Any:
        return self.filled(X, np.array([self.rests.get(j, 0.0) for j in range(X.shape[-1])])) if self else X

    def with_parents(self, columns: ndarray) -> ndarray:
        """From a mask of inputs, to one that also has those that switch them."""
        parents = ({part.column for part in parts} for j, parts in self.needs.items() if columns[j])
        return columns | np.isin(np.arange(len(columns)), list(reduce(or_, parents, set[int]())))
