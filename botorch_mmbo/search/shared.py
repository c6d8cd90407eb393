"""Choosing the settings that a whole batch shares."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy import ndarray

from botorch_mmbo.search.blocks import search_in_blocks
from botorch_mmbo.search.rounds import Search
from botorch_mmbo.space import points

_SETTINGS_SCREENED = 24
_SETTINGS_SOLVED = 3


def search_shared(search: Search, q: int) -> ndarray:
    """Screen settings by a greedy batch each, solve the best few, then move setting and batch together."""
    search = replace(search, space=points.with_room_for(search.space, q))
    settings = _settings(search, q)
    screened = [(_screen(search, one, q), one) for i, one in enumerate(settings) if i == 0 or not search.is_late()]
    screened.sort(key=lambda pair: pair[0], reverse=True)
    best = search.observed[:0]
    for _, setting in screened[:_SETTINGS_SOLVED]:
        if len(best) and search.is_late():
            break
        best = search.better(best, search_in_blocks(_at(search, setting), q))
    if search.space.choices is None and len(best):
        best = _refine(search, best, q)
    return best


def _settings(search: Search, q: int) -> ndarray:
    """Points with different settings: the best single points' first, then as varied as can be."""
    space = search.space
    pool = search.first_pool(q, 512)
    if pool is None:
        return search.observed[:0]
    X = pool.X[np.argsort(-pool.gains, kind="stable")]
    if space.choices is not None:  # screening may have dropped whole settings
        X = np.vstack([X, space.fresh(space.choices)])
    X = X[np.sort(np.unique(X[:, space.shared], axis=0, return_index=True)[1])]
    settings, leaders = np.where(space.shared, X, space.lower), _SETTINGS_SCREENED // 2
    varied = points.spread(space, settings[leaders:], leaders, settings[:leaders])
    return np.vstack([settings[:leaders], varied])


def _screen(search: Search, setting: ndarray, q: int) -> tuple[int, float]:
    # Every setting meets the same random numbers, so that luck does not rank them.
    pool = replace(_at(search, setting), rng=np.random.default_rng(0)).first_pool(q, 128 + 4 * q)
    if pool is None:
        return 0, 0.0
    rows = pool.greedy(q)
    return min(len(pool.X), q), pool.value(rows) if rows else -float(pool.regrets(np.arange(len(pool.X))).min())


def _refine(search: Search, batch: ndarray, q: int) -> ndarray:
    """Carry the batch to nearby settings, which also serves those that a gradient cannot move."""
    space = search.space
    for _ in range(6):
        start = batch = search.better(batch, search.polish(batch, 40))
        nearby = points.neighbours(space, batch[:1], 48, search.rng)
        nearby = nearby[space.legal(nearby)]
        for setting in np.unique(np.where(space.shared, nearby, batch[0]), axis=0):
            if not search.is_late():
                there = space.fix(space.shared, setting)
                batch = search.better(batch, there.fresh(there.repair(start, space.width * ~space.in_blocks)))
        if batch is start:
            break
    return search.complete(batch, len(batch), None)


def _at(search: Search, setting: ndarray) -> Search:
    return replace(search, space=search.space.fix(search.space.shared, setting))
