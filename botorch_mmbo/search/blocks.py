"""Choosing a few settings of some inputs, and which points get each."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Self

import numpy as np
from numpy import ndarray

from botorch_mmbo.search.effort import ROUND
from botorch_mmbo.search.rounds import Search
from botorch_mmbo.search.selection import Pool
from botorch_mmbo.space import points
from botorch_mmbo.space.blocks import admitted

# The values of each input that is in blocks, in the order of `Space.blocks`.
_SettingValues = tuple[frozenset[float], ...]

_OPTIONS = 6  # values of an input that are weighed in one round, beyond the number of its settings
_COPIES = 1024  # of points, at those values
_TRIES = 8  # choices of settings that are solved in one round, for each setting in a batch
_SHIFTS = (0.1, 0.03, 0.01)  # of a setting, as shares of its range


def search_in_blocks(search: Search, q: int) -> ndarray:
    """Solve as if each point had its own setting. Then in turn choose settings for such points, and polish them."""
    space = search.space
    if not space.blocks:
        return search.from_greedy(q)
    # For a plate, the batch without blocks is only a guide, and a dear one.
    effort = (
        search.effort if q <= 32 else replace(search.effort, most_rounds=1, least_gain=5 * search.effort.least_gain)
    )
    ideal = replace(search, space=replace(space, blocks={}), effort=effort).from_greedy(q)
    if space.holds(ideal):
        return ideal
    batch, value, best = ideal[:0], 0.0, search.landscape.value(ideal)
    for _ in range(search.effort.most_rounds):
        batch = search.better(batch, _polished(search, _SettingSearch.around(search, batch, ideal, q).best_batch()))
        before, value = value, search.landscape.value(batch)
        # Another round would gain neither as much as this one, nor all that the blocks cost.
        is_worth_another = search.effort.is_worth(min(value - before, best - value), value, ROUND)
        if search.is_late() or (len(batch) == q and not is_worth_another):
            break
    return search.complete(batch, len(batch), None)


@dataclass(frozen=True)
class _SettingSearch:
    """A pool in which each input takes a few more values than it may in a batch."""

    search: Search
    q: int
    pool: Pool
    parents: ndarray  # the point that each is a copy of

    @classmethod
    def around(cls, search: Search, batch: ndarray, ideal: ndarray, q: int) -> Self:
        space = search.space
        options = {j: _options(search, j, batch, ideal) for j in space.blocks}
        there = replace(search, space=replace(space.at_settings(options), blocks={}))
        X, parents = [batch], [np.arange(len(batch))]
        if space.choices is None:
            originals = np.vstack([batch, ideal])
            settings = np.array(list(islice(product(*map(search.rng.permutation, options.values())), _COPIES)))
            picks = search.rng.permutation(len(originals) * len(settings))[: _COPIES + 8 * q]
            copies = originals[picks // len(settings)]
            copies[:, list(options)] = settings[picks % len(settings)]
            X.append(space.repair(copies, space.width * ~space.in_blocks))
            parents.append(picks // len(settings))
        X.append(others := there.first_points(q, 512 if q <= 32 else 2 * q))
        parents.append(2 * q + np.arange(len(others)))
        rows, origins = np.vstack(X).astype(space.precision).astype(float), np.concatenate(parents)
        kept = np.flatnonzero(space.legal(rows))
        kept = kept[space.distinct(rows[kept])]
        return cls(search, q, Pool(search.landscape, rows[kept], space.blocks), origins[kept])

    def best_batch(self) -> ndarray:
        """Best-first search: of the settings that differ in one value from good ones, the likeliest are tried."""
        first = self._padded(self.pool.greedy(self.q))
        tried = {first: self._solve(first)}
        queue: list[tuple[float, float, float, int, _SettingValues]] = []
        latest = first
        for _ in range(min(max(400 // self.q, 3), _TRIES * sum(map(len, first)))):
            (room, value), _rows = tried[latest]
            for settings in self._one_swap_from(latest):
                heapq.heappush(queue, (-room, -value, -self._promise(settings), len(queue), settings))
            while queue and queue[0][-1] in tried:
                heapq.heappop(queue)
            if not queue or self.search.is_late():
                break
            latest = heapq.heappop(queue)[-1]
            tried[latest] = self._solve(latest)
        best = max(tried, key=lambda settings: tried[settings][0])
        return self._filled(best, self._exchanged(self.pool.among(self._is_at(best)), tried[best][1]))

    def _solve(self, settings: _SettingValues) -> tuple[tuple[float, float], list[int]]:
        """How many points fit and their value, and the rows of those that add something."""
        search, is_open = self.search, self._is_at(settings)
        pool, room = self.pool.among(is_open), float(self.q)
        rows = pool.greedy(self.q)
        if any(blocks.capacity < self.q for blocks in search.space.blocks.values()):
            rows = self._exchanged(pool, rows)
        for j, blocks in search.space.blocks.items():
            offered = pool.X[is_open]
            seated = blocks.tally(offered, j)[1].clip(max=blocks.capacity).sum()
            room = min(room, seated + (~blocks.seats(offered)).sum())
        return (room, pool.value(rows)), rows

    def _exchanged(self, pool: Pool, rows: list[int]) -> list[int]:
        # With a capacity, two points may have to trade places, which takes dropping several at once.
        for groups in (self.q, 2, 2, 3) if rows and self.q <= 12 else ():
            rows = pool.exchange(rows, self.q, groups, self.search.rng, self.search.deadline)
        return rows

    def _promise(self, settings: _SettingValues) -> float:
        """A quick guess at the value: the sum over the originals of what their best copy adds alone."""
        best = np.zeros(self.parents.max() + 1)
        np.maximum.at(best, self.parents, self.pool.gains * self._is_at(settings))
        return float(best.sum())

    def _is_at(self, settings: _SettingValues) -> ndarray:
        X, pairs = self.pool.X, zip(self.search.space.blocks.items(), settings, strict=True)
        return np.all([np.isin(X[:, j], list(values)) | ~one.seats(X) for (j, one), values in pairs], axis=0)

    def _one_swap_from(self, settings: _SettingValues) -> Iterator[_SettingValues]:
        for i, offered in enumerate(np.unique(self.pool.X[:, j]) for j in self.search.space.blocks):
            swaps = list(product(sorted(settings[i]), sorted(set(offered.tolist()) - settings[i])))
            for pick in self.search.rng.permutation(len(swaps))[:64]:
                old, new = swaps[pick]
                yield (*settings[:i], settings[i] - {old} | {new}, *settings[i + 1 :])

    def _padded(self, rows: list[int]) -> _SettingValues:
        """The settings of these rows, and as many others as may be used."""
        X = np.vstack([self.pool.X[rows], self.pool.X])
        blocks = self.search.space.blocks.items()
        return tuple(frozenset(list(dict.fromkeys(X[one.seats(X), j].tolist()))[: one.settings]) for j, one in blocks)

    def _filled(self, settings: _SettingValues, rows: list[int]) -> ndarray:
        """Where too few points improve on any path, the others go by least regret."""
        space, batch = self.search.space, self.pool.X[rows]
        others = np.setdiff1d(np.flatnonzero(self._is_at(settings)), rows)
        if len(batch) < self.q and len(others):
            others = others[np.lexsort([-self.pool.gains[others], self.pool.regrets(others)])]
            closest = points.spread(space, self.pool.X[others[: 4 * self.q]], self.q, batch)
            rest = space.excluding(batch).fresh(np.vstack([closest, self.pool.X[others]]))
            batch = admitted(space.blocks, batch, rest)[: self.q]
        return points.filled(space, batch, self.q, self.search.rng)


def _options(search: Search, j: int, batch: ndarray, ideal: ndarray) -> ndarray:
    """The batch's settings, the centres of the ideal points' values, and some as unlike those as can be."""
    space, count = search.space, search.space.blocks[j].settings
    extra = _OPTIONS if len(space.blocks) < 3 else 2  # or each combination would get too few of the copies
    if space.categorical[j]:
        values, uses = np.unique(ideal[:, j], return_counts=True)
        centres = values[np.argsort(-uses, kind="stable")[: count + extra // 2]]
    else:
        centres = np.quantile(ideal[:, j], (np.arange(count) + search.rng.uniform(0.3, 0.7)) / count, method="nearest")
    chosen = np.union1d(batch[:, j], centres)
    others = np.vstack([ideal, points.sample(space, 64 + count, search.rng)])
    return np.union1d(chosen, points.spread_values(space, j, others[:, j], extra, chosen))


def _polished(search: Search, batch: ndarray) -> ndarray:
    """Move the points within their blocks, and then each block as a whole."""
    space = search.space
    batch = search.better(batch, search.polish(batch))
    if space.choices is not None or not len(batch):
        return batch
    value = search.landscape.value(batch)
    past_the_gradient = np.flatnonzero(space.in_blocks & ~space.categorical & ~space.unconstrained)
    for j, share, sign in product(past_the_gradient, _SHIFTS, (1, -1)):
        for setting in np.unique(batch[:, j]) if not search.is_late() else ():
            moved, rows = batch.copy(), batch[:, j] == setting
            moved[rows, j] = np.clip(setting + sign * share * space.width[j], space.lower[j], space.upper[j])
            moved[rows] = space.repair(moved[rows], space.width * ~space.in_blocks)
            moved = space.fresh(moved)
            if len(moved) == len(batch) and space.holds(moved) and (new := search.landscape.value(moved)) > value:
                batch, value = moved, new
    return batch
