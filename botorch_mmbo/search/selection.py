"""Choosing among points whose samples have been drawn: lazy greedy, and exchanges."""

import time
from collections.abc import Callable, Mapping
from copy import copy
from typing import Self

import numpy as np
import torch
from numpy import ndarray
from numpy.random import Generator

from botorch_mmbo._tensors import as_array
from botorch_mmbo.hypervolume.fronts import Fronts, paths_last
from botorch_mmbo.search.landscape import Landscape, Samples
from botorch_mmbo.space.blocks import Blocks, admits

# Rescoring stops here for each pick, which keeps the cost linear in q.
_RESCORED_PER_PICK = 240
# From the rows of a batch to a mask of those that could join it.
_IsOpen = Callable[[list[int]], ndarray | bool]


class Pool:
    """Points with their samples. Methods take and give row numbers, and the batches that they pick keep `blocks`."""

    def __init__(self, landscape: Landscape | Samples, X: ndarray, blocks: Mapping[int, Blocks] | None = None) -> None:
        self.X, self._blocks = X, blocks
        self._baseline, outcomes = landscape.draw(X)
        self._outcomes = outcomes.by_input(len(X))
        self._Y = paths_last(as_array(self._outcomes.shrunk(self._baseline.settings.ref_point)))
        self.fronts = self._baseline.fronts
        # The value is submodular, so a point's gain alone bounds its gain in any batch.
        self.gains = self.fronts.mean_gains(self._Y, np.arange(len(X)))

    def value(self, rows: list[int], fronts: Fronts | None = None) -> float:
        if not rows:
            return 0.0
        m, _, _, num_paths = self._Y.shape
        batch = self._Y.take(rows, axis=1).reshape(m, 1, -1, num_paths)
        return float((fronts or self.fronts).mean_gains(batch, np.arange(1))[0])

    def among(self, is_open: ndarray) -> Self:
        """The pool with only the masked points left to pick."""
        pool = copy(self)
        pool.gains = self.gains * is_open
        return pool

    def gains_beside(self, rows: list[int]) -> ndarray:
        """What each point would add to the batch `rows`."""
        return self.fronts.add(self._samples(rows)).mean_gains(self._Y, np.arange(len(self.X)))

    def gains_in_turn(self) -> ndarray:
        """`points x paths`: what each point adds to those before it."""
        fronts, gains = self.fronts, []
        for row in range(len(self.X)):
            gains.append(fronts.improvement(self._samples([row])[:, None])[:, 0].numpy())
            fronts = fronts.add(self._samples([row]))
        return np.array(gains)

    def regrets(self, rows: ndarray) -> ndarray:
        return self._baseline.regret(self._outcomes.map(lambda values: values[:, rows])).cpu().numpy()

    def greedy(
        self, count: int, fronts: Fronts | None = None, bounds: ndarray | None = None, beside: list[int] | None = None
    ) -> list[int]:
        """Up to `count` points that each add something, most first.

        `bounds` caps each point's gain. `beside` is the part of the batch that is in `fronts` already.
        """

        def is_open(picks: list[int]) -> ndarray | bool:
            return admits(self._blocks, self.X[(beside or []) + picks], self.X) if self._blocks else True

        bounds = self.gains if bounds is None else bounds
        return self._greedy(count, fronts or self.fronts, bounds, np.ones(len(self.X)), is_open)

    def thrifty(self, batch: list[int], q: int, prices: ndarray, is_open: _IsOpen, floor: float) -> list[int]:
        """`batch` filled up to q by gain over price, for as long as that is above the floor."""
        fronts = self.fronts.add(self._samples(batch)) if batch else self.fronts
        return batch + self._greedy(q - len(batch), fronts, self.gains, prices, lambda new: is_open(batch + new), floor)

    def _greedy(
        self, count: int, fronts: Fronts, bounds: ndarray, prices: ndarray, is_open: _IsOpen, floor: float = 0.0
    ) -> list[int]:
        bounds = bounds / prices
        picks: list[int] = []
        while len(picks) < count:
            bounds *= is_open(picks)
            order = np.argsort(-bounds, kind="stable")[: np.count_nonzero(bounds > 0)]
            done, best = 0, 0.0
            while done < len(order) and bounds[order[done]] > best and (done < _RESCORED_PER_PICK or best == 0):
                rows = order[done : 2 * done + 16]
                bounds[rows] = fronts.mean_gains(self._Y, rows) / prices[rows]
                done, best = done + len(rows), max(best, bounds[rows].max())
            if best <= floor:
                break
            picks.append(int(order[bounds[order[:done]].argmax()]))
            bounds[picks[-1]] = 0
            if len(picks) < count:
                fronts = fronts.add(self._samples(picks[-1:]))
        return picks

    def best_first(self) -> ndarray:
        """All the points, each adding the most to those before it."""
        order = self.greedy(len(self.X))
        return np.vstack([self.X[order], np.delete(self.X, order, axis=0)])

    def exchange(self, batch: list[int], q: int, groups: int, rng: Generator, deadline: float) -> list[int]:
        """Fill `batch` up to q. Then drop each of a few groups in turn, refill, and keep the better."""
        if not batch:
            return self.greedy(q)
        if len(batch) < q:
            bounds = self.gains.copy()
            bounds[batch] = 0
            batch = batch + self.greedy(q - len(batch), self.fronts.add(self._samples(batch)), bounds, batch)
        for group in np.array_split(rng.permutation(batch), min(groups, len(batch))):
            if time.monotonic() > deadline:
                break
            kept = [row for row in batch if row not in group]
            fronts, bounds = self.fronts.add(self._samples(kept)), self.gains.copy()
            bounds[kept] = 0
            refill = self.greedy(len(group), fronts, bounds, kept)
            if set(refill) != set(group) and self.value(refill, fronts) > self.value(group.tolist(), fronts):
                batch = kept + refill
        return batch

    def _samples(self, rows: list[int]) -> torch.Tensor:
        m, _, _, num_paths = self._Y.shape
        return torch.from_numpy(self._Y.take(np.asarray(rows, dtype=int), axis=1).reshape(m, -1, num_paths).T)
