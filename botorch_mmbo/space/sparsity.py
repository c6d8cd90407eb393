"""At most so many ingredients of a mixture."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from botorch_mmbo.space.conditions import FLOAT32_ROUNDING, Conditions
from botorch_mmbo.space.grid import MoveLimits
from botorch_mmbo.space.space import Constraint, Space

_SWAPS = 0.25  # the share of neighbours that exchange two ingredients


@dataclass(frozen=True)
class Sparsity(Constraint):
    """At most `count` of the masked inputs differ from zero, and each that does is at least `least` in size."""

    count: int
    least: float
    conditions: Conditions  # an inactive input counts as zero

    bars_past_runs = True

    def broken(self, X: ndarray) -> ndarray:
        sizes = np.abs(self.conditions.filled(X, 0.0)[:, self.columns])
        is_too_little = (sizes > 0) & (sizes < self.least * (1 - FLOAT32_ROUNDING))
        return (((sizes > 0).sum(axis=1) > self.count) | is_too_little.any(axis=1))[:, None]

    def mend(self, X: ndarray, limits: MoveLimits, earlier: Space) -> ndarray:
        if not self.conditions:
            return self._mend(X, limits, earlier)
        X = earlier.settle(X, limits)
        is_off = self.columns & ~self.conditions.active(X)
        at_zero = MoveLimits(np.where(is_off, 0.0, limits.lower), np.where(is_off, 0.0, limits.upper), limits.give)
        return np.where(is_off, X, self._mend(X, at_zero, earlier))

    def _mend(self, X: ndarray, limits: MoveLimits, earlier: Space) -> ndarray:
        """Keep the largest ingredients. Where the other constraints rule that out, try more or fewer of them."""
        X = np.where(self.columns, X.clip(limits.lower, limits.upper), X)
        ranks, fewest, most = self._ranked(X, limits, earlier)
        wanted = (self.columns & (np.abs(X) >= self.least / 2)).sum(axis=1).clip(fewest, most)
        mended, rows = X.copy(), np.arange(len(X))
        for shift in sorted(range(-self.count, self.count + 1), key=abs) if self.least else [0]:
            sizes = wanted[rows] + shift
            some = rows[(fewest[rows] <= sizes) & (sizes <= most[rows])]
            if len(some):
                is_used = ranks[some] < (wanted[some] + shift)[:, None]
                narrowed = self._narrowed(X[some], limits.of_rows(some), is_used)
                mended[some] = earlier.settle(X[some].clip(narrowed.lower, narrowed.upper), narrowed)
                rows = np.setdiff1d(rows, some[earlier.legal(mended[some])])
        return mended

    def vary(self, parents: ndarray, neighbours: ndarray, rng: np.random.Generator) -> ndarray:
        """Some exchange the amounts of a used ingredient and an unused one, which a step in one input seldom does."""
        is_swapped = rng.random((len(parents), 1)) < _SWAPS
        keys = np.where(self.columns, rng.random(parents.shape) + (parents != 0), np.nan)
        used, unused = np.nanargmax(keys, axis=1), np.nanargmin(keys, axis=1)
        rows, swapped = np.arange(len(parents)), parents.copy()
        swapped[rows, used], swapped[rows, unused] = parents[rows, unused], parents[rows, used]
        return np.where(is_swapped, swapped, neighbours)

    def _ranked(self, X: ndarray, limits: MoveLimits, space: Space) -> tuple[ndarray, ndarray, ndarray]:
        """The order in which each point's ingredients are kept, and how few and how many it can have."""
        is_stuck = limits.give == 0
        lacks_zero = space.mask(j for j, levels in space.levels.items() if 0 not in levels)
        reach = np.maximum(np.abs(limits.lower), np.abs(limits.upper))
        is_needed = (limits.lower > 0) | (limits.upper < 0) | lacks_zero | is_stuck & (X != 0)
        is_needed &= self.columns & (reach > 0)
        is_possible = is_needed | self.columns & ~is_stuck & (reach > 0) & (reach >= self.least)
        # Among unused ingredients, those with the most room go first.
        priority = np.where(is_needed, np.inf, np.where(is_possible, np.abs(X) / space.width + 1e-9 * reach, -1))
        fewest, most = is_needed.sum(axis=1), np.minimum(is_possible.sum(axis=1), self.count)
        return np.argsort(-priority, axis=1, kind="stable").argsort(axis=1), fewest, most

    def _narrowed(self, X: ndarray, limits: MoveLimits, is_used: ndarray) -> MoveLimits:
        lower, upper = limits.lower, limits.upper
        if self.least:
            is_negative = ((X < 0) | (upper < self.least)) & (lower <= -self.least)
            lower = np.where(is_used & ~is_negative, np.maximum(lower, self.least), lower)
            upper = np.where(is_used & is_negative, np.minimum(upper, -self.least), upper)
        is_zero = self.columns & ~is_used
        return MoveLimits(np.where(is_zero, 0.0, lower), np.where(is_zero, 0.0, upper), limits.give)
