"""A batch for when there are too few results for a model: levels balanced, and the space covered."""

import math

import numpy as np
import torch
from numpy import ndarray
from numpy.random import Generator

from botorch_mmbo.models.encoding import Encoding
from botorch_mmbo.models.kernel import ProductKernel
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.space import points
from botorch_mmbo.space.blocks import admits
from botorch_mmbo.space.space import Space

_CANDIDATES = 2000
_PROBES = 400
# A kernel near the middle of the default model's priors.
_WEIGHT, _LENGTH, _NOISE = 0.25, 0.5, 0.02
# Ordered levels are balanced too, if an input has no more than this many.
_FEW_LEVELS = 5
_ATTEMPTS = 6
_PROMISING = 0.6  # the chance of success that a point needs, as a share of the best


def spread_design(space: Space, q: int, rng: Generator, success: SurrogateModel | None = None) -> ndarray:
    """Up to q fresh points. The taken ones count as part of the design.

    Settings of blocks are far from each other and from those tried. If they hold too few points, the roomiest are used.
    """
    space = points.with_room_for(space, q)
    if not space.blocks or not len(X := points.enough(space, _CANDIDATES, q, rng)):
        return _design(space, q, rng, success)
    design = X[:0]
    for attempt in range(_ATTEMPTS):
        settings, rows = {}, rng.permutation(X)
        for j, blocks in sorted(space.blocks.items(), key=lambda item: -item[1].settings):
            if attempt < _ATTEMPTS - 1:
                tried = np.empty(0) if attempt else space.taken[:, j]
                # The very end of a range would leave the rest of a mixture no room.
                offered = rows[: None if j in space.levels else 16 * blocks.settings, j]
                settings[j] = points.spread_values(space, j, offered, blocks.settings, tried)
            else:
                values, counts = np.unique(rows[:, j], return_counts=True)
                settings[j] = values[np.argsort(-counts)[: blocks.settings]]
            if j in space.levels or attempt:
                rows = rows[np.isin(rows[:, j], settings[j])] if len(settings[j]) else rows
        design = max(design, space.fresh(_design(space.at_settings(settings), q, rng, success)), key=len)
        if len(design) == q:
            break
    return points.filled(space, design, q, rng)


def _design(space: Space, q: int, rng: Generator, success: SurrogateModel | None) -> ndarray:
    """Among the points that keep the levels most even, each is the one that most lowers the variance over the space."""
    X = rng.permutation(points.enough(space, max(_CANDIDATES, 3 * q), q, rng))
    if success is not None and len(X) > q:
        chances = success.chance(0, X)
        X = X[chances >= min(_PROMISING * chances.max(), np.sort(chances)[-q])]
    q, known, balanced = min(q, len(X)), len(space.taken), _balanced_inputs(space)
    if not q:
        return X
    rows = np.vstack([space.taken, X])
    variance, is_left = _PosteriorVariance(space, rows, known, known + q), np.arange(len(rows)) >= known
    uses = np.zeros(len(rows))  # how often each row's levels have been used
    # A category counts for more, since nothing is known of a level until it has been run.
    priority = np.where(space.categorical[balanced], 10, 1)
    picks: list[int] = []
    for step in range(known + q):
        if step >= known and space.blocks:
            is_left &= admits(space.blocks, rows[picks[known:]], rows)
            if not is_left.any():
                break
        # With nothing known, a first point at random lets seeds differ.
        is_even = is_left & (uses == uses[is_left].min())
        picks.append(step if step < max(known, 1) else int(np.where(is_even, variance.reductions(), -1).argmax()))
        variance.observe(picks[-1])
        uses += (rows[:, balanced] == rows[picks[-1], balanced]) @ priority
        is_left[picks[-1]] = False
    design = rows[picks[known:]]
    return design if space.choices is not None else _evened(space, design, balanced)


def _balanced_inputs(space: Space) -> ndarray:
    has_few = space.mask(j for j, levels in space.levels.items() if len(levels) <= _FEW_LEVELS)
    is_always_there = space.free & ~space.mask(space.conditions.needs)
    return np.flatnonzero(is_always_there & (space.categorical | has_few & ~space.polytope.columns))


def _evened(space: Space, design: ndarray, balanced: ndarray) -> ndarray:
    """Move points from the commonest level to the rarest, where the candidates lacked the last combinations."""
    for j in balanced.tolist():
        for row in reversed(range(len(design))):
            counts = (np.append(space.taken[:, j], design[:, j])[:, None] == space.levels[j]).sum(axis=0)
            if counts[space.levels[j] == design[row, j]][0] > counts.min() + 1:
                moved = design.copy()
                moved[row, j] = space.levels[j][counts.argmin()]
                design = moved if len(space.fresh(moved)) == len(design) and space.holds(moved) else design
    return design


class _PosteriorVariance:
    """The covariance of a GP at some rows, as they are observed one by one. It is a pivoted Cholesky factorisation."""

    def __init__(self, space: Space, rows: ndarray, first_probe: int, most_observed: int) -> None:
        encoding = Encoding.of(space, rows)
        ones = np.ones((1, rows.shape[1]))
        weight = _WEIGHT * min(1, 5 / max(space.free.sum(), 1))
        self._kernel = ProductKernel(weight * ones, math.sqrt(5) / _LENGTH * ones, 0 * ones, encoding.categorical)
        self._Z = self._kernel.scaled(encoding(torch.from_numpy(rows)))
        self._probes = slice(first_probe, first_probe + _PROBES)
        self._with_probes = self._prior(self._probes)
        self._variances = np.full(len(rows), 2 + _NOISE)
        self._factors, self._count = torch.empty(most_observed, len(rows), dtype=torch.float64), 0

    def reductions(self) -> ndarray:
        """How far observing each row would lower the summed variance at the probes."""
        return self._with_probes.square().sum(dim=0).numpy() / self._variances

    def observe(self, row: int) -> None:
        earlier = self._factors[: self._count]
        factor = (self._prior(slice(row, row + 1))[0] - earlier[:, row] @ earlier) / math.sqrt(self._variances[row])
        self._with_probes.addr_(factor[self._probes], factor, alpha=-1)
        self._variances = (self._variances - factor.square().numpy()).clip(min=_NOISE)
        self._factors[self._count], self._count = factor, self._count + 1

    def _prior(self, rows: slice) -> torch.Tensor:
        """The mean is unknown too, and adds 1."""
        return self._kernel.correlation(self._Z[:, rows], self._Z)[0] + 1
