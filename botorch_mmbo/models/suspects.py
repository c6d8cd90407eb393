"""Finding results that look like slips of the pen, without a model."""

import numpy as np
from numpy import ndarray

_FEWEST_RESULTS = 8
# A wild result lies this many times the others' range away from them.
_GAP = 3
# The chance that an outcome which merely has a long tail gives such a result.
_FALSE_ALARMS = 0.05
# No neighbour bears these out, since people and instruments write them for "no result".
_CODES = {sign * (10**digits - 1) for sign in (1, -1) for digits in range(3, 9)} | {-99}


def wild_runs(U: ndarray, categorical: ndarray, y: ndarray) -> ndarray:
    """The runs whose results lie far from all others, and which nothing bears out. `y` is NaN where not measured."""
    rows = np.flatnonzero(np.isfinite(y))
    if len(rows) < _FEWEST_RESULTS:
        return rows[:0]
    U, y, most = U[rows], y[rows], min(1 + len(rows) // 10, 20)
    found = []
    for signed in (y, -y):
        # Up to a third of the runs may share the extreme result, as they do a code for "no result". They count as one.
        extreme = np.flatnonzero(signed == signed.max())
        others = np.setdiff1d(np.arange(len(y)), extreme[1:] if len(extreme) <= len(y) / 3 else [])
        found += y[others[_far_above(signed[others], most)]].tolist()
    wild, is_wild = np.flatnonzero(np.isin(y, found)), np.zeros(len(y), dtype=bool)
    for value in set(found):
        support = [_is_borne_out(run, U, categorical, y, wild) for run in np.flatnonzero(y == value).tolist()]
        is_wild[y == value] = np.mean(support) <= 0.5 or value in _CODES
    return rows[is_wild]


def has_company(run: int, U: ndarray, categorical: ndarray, y: ndarray) -> bool:
    """Whether each of the run's levels has another result. If not, that level may be the cause."""
    return bool(((U[np.isfinite(y)] == U[run]).sum(axis=0)[categorical] > 1).all())


def _far_above(y: ndarray, most: int) -> ndarray:
    """Up to `most` of the highest values. As many of the lowest are passed over, since they may be wild too."""
    order, found = np.argsort(-y), 0
    for count in range(1, most + 1):
        lowest_wild, rest = y[order[count - 1]], y[order[count:]]
        base = rest[-most - 1] if np.ptp(rest) > (1 + _GAP) * np.ptp(rest[:-most]) else rest[-1]
        heights = np.unique(rest[rest > base] - base)[::-1][: np.clip(len(y) // 4, 4, 10) + 1]
        if len(heights) < 4 or lowest_wild - rest[0] < _GAP * heights[0]:
            continue
        # In a power-law tail, the gaps between logarithms times their ranks are alike and exponential (Rényi).
        gaps = -np.diff(np.log([lowest_wild - base, *heights])) * np.arange(count, count + len(heights))
        if (1 + gaps[0] / gaps[1:].sum()) ** (1 - len(gaps)) < _FALSE_ALARMS:
            found = count
    return order[:found]


def _is_borne_out(run: int, U: ndarray, categorical: ndarray, y: ndarray, wild: ndarray) -> bool:
    """By a like result in the nearest other run, or in every other run at one of its levels."""
    is_like = np.isin(np.arange(len(y)), wild) & (np.sign(y - np.median(y)) == np.sign(y[run] - np.median(y)))
    distances = np.square(np.where(categorical, U[run] != U, U - U[run])).sum(axis=1)
    distances[run] = np.inf
    at_levels = (U[:, categorical] == U[run, categorical]).T
    return bool(is_like[distances.argmin()]) or any(same.sum() > 1 and is_like[same].all() for same in at_levels)
