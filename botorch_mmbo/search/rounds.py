"""The joint search: pool, greedy start, joint polish, swaps."""

import time
from dataclasses import dataclass, replace

import numpy as np
from botorch.utils.multi_objective.pareto import is_non_dominated
from numpy import ndarray
from numpy.random import Generator

from botorch_mmbo.search.effort import POLISH_STEP, ROUND, SCOUT_STEP, Effort
from botorch_mmbo.search.landscape import Landscape
from botorch_mmbo.search.polish import IsDone, climb, climbable, polish
from botorch_mmbo.search.selection import Pool
from botorch_mmbo.space import points
from botorch_mmbo.space.space import Space

_HOPS = 3


@dataclass(frozen=True)
class Search:
    landscape: Landscape
    space: Space
    observed: ndarray
    effort: Effort
    rng: Generator
    deadline: float

    def from_greedy(self, q: int) -> ndarray:
        """Up to q fresh points, the most useful first.

        In each round scouts climb to what the batch leaves uncovered, the batch is refilled from
        them and from a pool, and all of it is polished.
        """
        if not len(X := self.first_points(q, self.effort.pool)):
            return X
        first = Pool(self.landscape, X)
        start = first.greedy(max(q, self.effort.scouts // 2))
        scouts = self._scouts(first, first.gains, start)
        reserve = self._reserve(first, first.gains_beside(start[:q]), start)
        batch, value = first.X[:0], 0.0
        for _ in range(self.effort.most_rounds):
            if self.is_late():
                break
            scouts = self._explore(self.landscape.given(batch), scouts, value)
            nearby = self._neighbours(np.vstack([batch, scouts]), self.effort.neighbours)
            pool = Pool(self.landscape, self.space.fresh(np.vstack([batch, scouts, reserve, nearby])))
            held = list(range(len(batch)))
            rows = pool.exchange(held, q, self.effort.groups, self.rng, self.deadline)
            if sorted(rows) == held:
                break
            moved = self.polish(pool.X[rows])
            gain = self.landscape.value(moved) - value
            if gain > 0:
                batch, value = moved, value + gain
            if not self.effort.is_worth(gain, value, ROUND):
                break
            gains = pool.gains_beside(rows)
            if len(batch) == q and not self.effort.is_worth(2 * q * gains.max(), value, ROUND):
                break  # even if each point could be swapped for one twice as good as the pool's best
            scouts, reserve = self._scouts(pool, gains, []), self._reserve(pool, gains, [])
        return self.complete(batch if len(batch) else first.X[start[:q]], q, first)

    def from_random(self, q: int) -> ndarray:
        """The paper's search, for comparison: a random batch and one joint ascent."""
        thorough = replace(self, effort=replace(self.effort, most_steps=200, least_gain=1e-5))
        if self.space.blocks:
            start = points.filled(self.space, self.observed[:0], q, self.rng)
            return self.better(start, thorough.polish(start))
        batch = thorough.polish(points.enough(self.space, q, q, self.rng)[:q])
        if len(batch) == q or not len(X := self.first_points(q, 4 * q)):
            return batch
        return self.complete(batch, q, Pool(self.landscape, X))

    def polish(self, batch: ndarray) -> ndarray:
        moved = self.space.fresh(polish(self.landscape, self.space, batch, self._until_stalled(POLISH_STEP)))
        return moved if self.space.holds(moved) else batch  # two full blocks may have met at a bound

    def better(self, old: ndarray, new: ndarray) -> ndarray:
        """The fuller batch, or else the more valuable."""
        if len(new) != len(old) or not len(new):
            return max(old, new, key=len)
        return new if self.landscape.value(new) > self.landscape.value(old) else old

    def first_points(self, q: int, size: int) -> ndarray:
        """Spread over the space, and near the best runs."""
        if self.space.choices is not None:
            return self._screen_choices(q, size)
        X = points.enough(self.space, size // 2, q, self.rng)
        return self.space.fresh(np.vstack([X, self._neighbours(self._pareto_designs(), size // 2)]))

    def complete(self, batch: ndarray, q: int, pool: Pool | None) -> ndarray:
        """Order the batch, and fill it up when too few points improve on any path.

        Regret alone would put all the fillers in one spot, so they are spread over the part of
        the pool that has least of it.
        """
        if len(batch) > 1 and not self.is_late():
            batch = Pool(self.landscape, batch).best_first()
        missing = q - len(batch)
        if not missing or pool is None:
            return batch
        unused = np.flatnonzero(self.space.excluding(batch).distinct(pool.X))
        closest = pool.X[self._least_regret(pool, unused, max(2 * missing, len(unused) // 20))]
        batch = np.vstack([batch, points.spread(self.space, closest, missing, batch)])
        if len(batch) < q:
            more = points.enough(self.space.excluding(batch), 4 * q, q, self.rng)
            batch = np.vstack([batch, points.spread(self.space, more, q - len(batch), batch)])
        return batch

    def _explore(self, landscape: Landscape, scouts: ndarray, value: float) -> ndarray:
        """Each scout climbs, and hops one input at a time where a gradient cannot move it. `value` is the batch's."""
        space, count, is_done = self.space, len(scouts), self._until_stalled(SCOUT_STEP, value)
        scouts = climb(landscape, space, scouts, is_done)
        hopping = space.discrete & space.free & ~climbable(space)
        if space.choices is not None or not hopping.any() or not count:
            return scouts
        for _ in range(min(hopping.sum(), _HOPS)):
            if self.is_late():
                break
            hops = points.neighbours(space, scouts, self.effort.hop_options * count, self.rng, hopping)
            X = np.vstack([scouts, hops])
            gains = np.where(space.legal(X), Pool(landscape, X).gains, -1)
            scouts = X[gains.reshape(-1, count).argmax(axis=0) * count + np.arange(count)]
        return climb(landscape, space, scouts, is_done)

    def _scouts(self, pool: Pool, gains: ndarray, leaders: list[int]) -> ndarray:
        """Varied points worth climbing from."""
        count = self.effort.scouts
        best = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]
        if not pool.gains.any():  # regret is all that there is to follow
            best = self._least_regret(pool, np.arange(len(pool.X)), 4 * count)
        scouts = pool.X[leaders[: count // 2]]
        others = points.spread(self.space, pool.X[best[: 4 * count]], count - len(scouts), scouts)
        return np.vstack([scouts, others])

    def _reserve(self, pool: Pool, gains: ndarray, leaders: list[int]) -> ndarray:
        """The points worth keeping for the next pool: the best beside the batch, and the best alone."""
        best = (np.argsort(-values, kind="stable")[: self.effort.reserve // 2] for values in (gains, pool.gains))
        return pool.X[sorted({*leaders, *np.concatenate(list(best))})]

    def _least_regret(self, pool: Pool, rows: ndarray, count: int) -> ndarray:
        if not len(rows):
            return rows
        return rows[np.lexsort([-pool.gains[rows], pool.regrets(rows)])[:count]]

    def _screen_choices(self, q: int, size: int) -> ndarray:
        """The best rows of each part of a long list, so that samples of the whole are never held."""
        assert self.space.choices is not None
        X = self.space.fresh(self.space.choices)
        part = 8 * size if self.landscape.on_paths else size
        while len(X) > part:
            kept = []
            for rows in np.array_split(self.rng.permutation(len(X)), -(-len(X) // part)):
                pool = Pool(self.landscape, X[rows])
                ranked = pool.greedy(min(2 * q, part // 8)) + np.argsort(-pool.gains)[: part // 8].tolist()
                if not pool.gains.any():
                    ranked = self._least_regret(pool, np.arange(len(rows)), part // 8).tolist()
                kept.append(pool.X[np.unique(ranked)])
                if self.is_late():
                    break
            X = np.vstack(kept)
        return X

    def _pareto_designs(self) -> ndarray:
        observed = self.rng.permutation(self.observed)[: None if self.landscape.on_paths else self.effort.pool]
        if not len(observed):
            return observed
        baseline, outcomes = self.landscape.draw(observed)
        mean = outcomes.map(lambda values: values.mean(dim=0)).feasible(baseline.settings.ref_point)
        return observed[is_non_dominated(mean).view(len(observed), -1).any(dim=1).cpu().numpy()]

    def _neighbours(self, parents: ndarray, count: int) -> ndarray:
        if self.space.choices is not None:
            return parents[:0]
        return points.neighbours(self.space, parents, count, self.rng)

    def _until_stalled(self, work: float, beside: float = 0.0) -> IsDone:
        return lambda values, steps: self.effort.has_stalled(values, steps, work, beside) or self.is_late()

    def is_late(self) -> bool:
        return time.monotonic() > self.deadline
