"""Choosing among points whose samples have been drawn: lazy greedy, and exchanges."""

from __future__ import annotations

import time

import numpy as np
import torch
from numpy import ndarray
from numpy.random import Generator

from botorch_mmbo.hypervolume.fronts import Fronts
from botorch_mmbo.search.landscape import Landscape

# Rescoring stops here for each pick, which keeps the cost linear in q.
_RESCORED_PER_PICK = 240


class Pool:
    """Points with their samples. Methods take and give row numbers."""

    def __init__(self, landscape: Landscape, X: ndarray) -> None:
        self.X = X
        self._baseline, outcomes = landscape.draw(X)
        self._outcomes = outcomes.by_input(len(X))
        Y = self._outcomes.shrunk(self._baseline.settings.ref_point).to("cpu", torch.float64)
        self._Y = Y.permute(1, 2, 3, 0).contiguous().numpy()  # points first, so that picking some is quick
        self.fronts = self._baseline.fronts
        # The value is submodular, so a point's gain alone bounds its gain in any batch.
        self.gains = self.fronts.improvement(Y).numpy().mean(axis=0)

    def value(self, rows: list[int], fronts: Fronts | None = None) -> float:
        return float((fronts or self.fronts).improvement(self._samples(rows)[:, None]).mean()) if rows else 0.0

    def gains_beside(self, rows: list[int]) -> ndarray:
        """What each point would add to the batch `rows`."""
        return self._gains(self.fronts.add(self._samples(rows)), np.arange(len(self.X)))

    def gains_in_turn(self) -> ndarray:
        """What each point adds to those before it."""
        fronts, gains = self.fronts, []
        for row in range(len(self.X)):
            gains.append(self.value([row], fronts))
            fronts = fronts.add(self._samples([row]))
        return np.array(gains)

    def regrets(self, rows: ndarray) -> ndarray:
        return self._baseline.regret(self._outcomes.map(lambda values: values[:, rows])).cpu().numpy()

    def greedy(self, count: int, fronts: Fronts | None = None, bounds: ndarray | None = None) -> list[int]:
        """Up to `count` points that each add something, most first. `bounds` caps each point's gain."""
        fronts, bounds = fronts or self.fronts, (self.gains if bounds is None else bounds).copy()
        picks: list[int] = []
        while len(picks) < count:
            order = np.argsort(-bounds, kind="stable")[: np.count_nonzero(bounds > 0)]
            done, best = 0, 0.0
            while done < len(order) and bounds[order[done]] > best and (done < _RESCORED_PER_PICK or best == 0):
                rows = order[done : 2 * done + 16]
                bounds[rows] = self._gains(fronts, rows)
                done, best = done + len(rows), max(best, bounds[rows].max())
            if best == 0:
                break
            picks.append(int(order[bounds[order[:done]].argmax()]))
            bounds[picks[-1]] = 0
            if len(picks) < count:
                fronts = fronts.add(self._samples(picks[-1:]))
        return picks

    def exchange(self, batch: list[int], q: int, groups: int, rng: Generator, deadline: float) -> list[int]:
        """Fill `batch` up to q. Then drop each of a few groups in turn, refill, and keep the better."""
        if not batch:
            return self.greedy(q)
        if len(batch) < q:
            bounds = self.gains.copy()
            bounds[batch] = 0
            batch = batch + self.greedy(q - len(batch), self.fronts.add(self._samples(batch)), bounds)
        for group in np.array_split(rng.permutation(batch), min(groups, len(batch))):
            if time.monotonic() > deadline:
                break
            kept = [row for row in batch if row not in group]
            fronts, bounds = self.fronts.add(self._samples(kept)), self.gains.copy()
            bounds[kept] = 0
            refill = self.greedy(len(group), fronts, bounds)
            if self.value(refill, fronts) > self.value(group.tolist(), fronts):
                batch = kept + refill
        return batch

    def _samples(self, rows: ndarray | list[int]) -> torch.Tensor:
        return self._by_row(rows).flatten(1, 2)

    def _by_row(self, rows: ndarray | list[int]) -> torch.Tensor:
        return torch.from_numpy(self._Y.take(np.asarray(rows, dtype=int), axis=0)).permute(3, 0, 1, 2)

    def _gains(self, fronts: Fronts, rows: ndarray) -> ndarray:
        return fronts.improvement(self._by_row(rows)).numpy().mean(axis=0)
