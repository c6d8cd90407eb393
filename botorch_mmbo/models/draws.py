"""From one outcome's results to draws of all that the default model is unsure of."""

import math
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy import ndarray
from numpy.random import default_rng

from botorch_mmbo._compiled import over_paths
from botorch_mmbo.models import warp
from botorch_mmbo.models.chain import Chain, Data
from botorch_mmbo.models.kernel import ProductKernel
from botorch_mmbo.models.latent import UNMEASURED, LatentGPs
from botorch_mmbo.models.suspects import has_company, wild_runs
from botorch_mmbo.models.training import OutcomeData, Suspect, TrainingSet
from botorch_mmbo.problem.outcomes import UNBOUNDED

# Sweeps times runs. A sweep of few runs is cheap, and their posterior is wide.
_RUN_SWEEPS = 5000
# The cost of a block is the cube of its size, so more runs than this are dealt into several.
_BLOCK_SIZE = 128
# The share of their variance that runs must explain of each other to show a pattern.
_PATTERN = 0.2
_NEAR_ZERO = 0.1  # as a share of the largest result
_FEWEST_IN_A_PILE = 6  # of recipes with the same extreme result, for it to be a bound
_BEND_REACH = 3  # a bend may set in this many times closer to its end than the second nearest run lies
_STEPS_FOR_A_THREAD = 10**7


class Draws(NamedTuple):
    """Each array has a row for each draw."""

    settings: ndarray  # 3 x d: the weight, the rate and the bend of each input
    warps: ndarray
    variances: ndarray  # of the kernel, and of the noise of a new run
    targets: ndarray  # of each run, on the latent scale
    noise: ndarray
    likeness: ndarray  # of each related campaign

    @property
    def bounds(self) -> tuple[float, float]:
        """Of the outcome: those that were given, or else zero where the results show it."""
        return self.warps[0, warp.FLOOR], self.warps[0, warp.CEILING]

    def gps(self, runs: TrainingSet) -> LatentGPs:
        weights, rates, bends = self.settings.swapaxes(0, 1).copy()
        kernel = ProductKernel(weights, rates, bends, runs.encoding.columns.categorical)
        order = np.lexsort([*self.targets, *runs.U.T])  # so that the order of the runs changes no path
        parts = self.variances[:, 0], runs.U[order], self.targets[:, order], self.noise[:, order]
        return LatentGPs(kernel, *map(torch.from_numpy, parts))

    def without(self, rows: ndarray) -> Self:
        """With the masked rows of `TrainingSet.U` left out."""
        return self._replace(noise=np.where(rows, UNMEASURED, self.noise))


def draw_all(runs: TrainingSet) -> tuple[dict[int, Draws], list[Suspect]]:
    """The draws for each outcome that is modelled, and its wild results."""
    found: dict[int, tuple[Draws, list[Suspect]]] = {}
    over_paths(_draw_some, len(runs.modelled), _STEPS_FOR_A_THREAD, runs, found)
    return {k: found[k][0] for k in runs.modelled}, [suspect for k in runs.modelled for suspect in found[k][1]]


def _draw_some(start: int, stop: int, runs: TrainingSet, found: dict[int, tuple[Draws, list[Suspect]]]) -> None:
    """A wild result is left out only if the other runs follow a pattern. If they do not, it is the only lead."""
    categorical, is_related = runs.encoding.categorical, runs.campaigns > 0
    U = runs.U[~is_related, : len(categorical)]
    for k in runs.modelled[start:stop]:
        outcome = runs.outcomes[k]
        wild = wild_runs(U, categorical, outcome.y)
        left_out = [run for run in wild if has_company(run, U, categorical, outcome.y)]
        draws = draw_one(runs, outcome._replace(y=np.where(np.isin(np.arange(len(U)), left_out), np.nan, outcome.y)))
        every_run = torch.arange(len(runs.U))
        if left_out and draws.without(is_related).gps(runs).explained(every_run, every_run)[0] < _PATTERN:
            draws, left_out = draw_one(runs, outcome), []
        found[k] = draws, [Suspect(k, int(run), run in left_out) for run in wild]


def _num_draws(num_runs: int) -> int:
    """Many runs leave little doubt, and make each draw dear."""
    return 2 ** min(max(int(math.log2(2048 / num_runs)), 0), 4)


def draw_one(runs: TrainingSet, outcome: OutcomeData) -> Draws:
    # A related campaign whose results are all the same says nothing of where to look.
    related = [y if len(_distinct(y)) > 1 else np.full_like(y, np.nan) for y in outcome.related]
    y = np.concatenate([*related, outcome.y])
    stated = np.zeros(len(y), int) if outcome.censored is None else outcome.censored.astype(int)
    rows = np.lexsort([stated, y, *runs.U.T])  # so that the order of the runs changes nothing
    rows = rows[np.isfinite(y[rows])]
    if not len(rows):
        raise ValueError(f"No run has a value for {outcome.name}, and those of the related campaigns are all the same.")
    num_blocks = -(-len(rows) // _BLOCK_SIZE)
    # Dealt a few at a time, so that each block has close neighbours as well as the whole range.
    rows = rows[np.argsort(np.arange(len(rows)) // 4 % num_blocks, kind="stable")]
    U, y, stated, campaigns = runs.U[rows], y[rows], stated[rows], runs.campaigns[rows]
    given = [outcome.bounds] + [UNBOUNDED] * len(related)
    bounds = np.empty((len(given), 2))
    for campaign, ends in enumerate(given):
        these = campaigns == campaign
        bounds[campaign] = (0.0, 1.0) if outcome.is_pass_fail else _bounds(U[these], y[these], stated[these], ends)
    is_informative = len(_distinct(y)) > 1 or stated.any() or outcome.is_pass_fail
    at_bounds = (y >= bounds[campaigns, 1]).astype(int) - (y <= bounds[campaigns, 0])
    censored = np.where(stated, stated, at_bounds) * is_informative
    # Exact results come first in each block, so that the latent values of the others follow them.
    order = np.lexsort([censored != 0, np.arange(len(y)) // (len(y) // num_blocks)])
    levels = [_own_levels(outcome, related), *(_distinct(y) if np.isfinite(y).any() else [0.0, 1.0] for y in related)]
    known_noise = np.append(np.full(len(runs.U) - len(outcome.y), np.nan), outcome.known_noise)
    rows = rows[order]
    data = Data(
        U=np.ascontiguousarray(U[order].T),
        columns=runs.encoding.columns,
        most_bends=np.array([[_most_bend(u), _most_bend(1 - u)] for u in U.T]),
        campaigns=campaigns[order],
        y=y[order],
        known_noise=np.nan_to_num(known_noise[rows], nan=-1.0),
        censored=censored[order],
        levels=np.concatenate(levels),
        level_edges=np.cumsum([0, *map(len, levels)]),
        is_informative=bool(is_informative),
        is_pass_fail=outcome.is_pass_fail,
    )
    draws = _sample(Chain(data, num_blocks, default_rng(runs.seed)), _num_draws(len(runs.U)), len(rows))
    draws.warps[:] = warp.with_ends(draws.warps, levels[0][0], levels[0][-1])
    draws.warps[:, [warp.FLOOR, warp.CEILING]] = bounds[0]
    draws.likeness[:, [np.isnan(y).all() for y in related]] = np.nan
    targets, noise = np.zeros((len(draws.warps), len(runs.U))), np.full((len(draws.warps), len(runs.U)), UNMEASURED)
    targets[:, rows], noise[:, rows] = draws.targets, draws.noise
    return draws._replace(targets=targets, noise=noise)


def _most_bend(u: ndarray) -> float:
    """At the end where `u` is 0. A bend that sets the nearest runs far apart from the rest has nothing to go on."""
    distances = np.unique(u[u > 0])
    return min(math.log1p(_BEND_REACH / distances[:2].max()), 15) if len(distances) else 0.0


def _sample(chain: Chain, count: int, num_runs: int) -> Draws:
    sweeps = min(max(_RUN_SWEEPS // num_runs, 40), 150)
    kept, states = np.linspace(sweeps - 1, sweeps // 3, count).round(), []
    for sweep in range(sweeps):
        chain.sweep()
        if sweep in kept:
            states.append(chain.draw())
    return Draws(*map(np.array, zip(*states, strict=True)))


def _distinct(y: ndarray) -> ndarray:
    return np.unique(y[np.isfinite(y)])


def _own_levels(outcome: OutcomeData, related: list[ndarray]) -> ndarray:
    """What sets the outcome's scale: our own distinct results, or for want of two, those of a related campaign."""
    own = _distinct(outcome.y)
    if len(own) > 1:
        return own
    for borrowed in filter(len, map(_distinct, related)):
        return borrowed + (own[0] - own[0].clip(borrowed[0], borrowed[-1]) if len(own) else 0.0)
    return own + _guess_spread(own[0], outcome.bounds) * np.array([-1, 1])


def _bounds(U: ndarray, y: ndarray, sides: ndarray, given: tuple[float, float]) -> tuple[float, float]:
    """Those that are given, and at an open end any that the results show."""
    # Replicates count once.
    y, sides = np.unique(np.column_stack([U, y, sides]), axis=0)[:, -2:].T
    low, high = given
    return _floor(y, sides) if low == -math.inf else low, 0 - _floor(-y, -sides) if high == math.inf else high


def _floor(y: ndarray, sides: ndarray) -> float:
    """Zero, if no result is below it and several are at or near it. Or the lowest result, if many runs stop there."""
    levels, counts = np.unique(y, return_counts=True)
    if len(levels) and levels[0] >= 0 and levels[-1] > 0:
        is_ever_too_small_to_measure = (sides < 0).any()
        if (y < _NEAR_ZERO * levels[-1]).sum() + (y == 0).sum() >= 4 or is_ever_too_small_to_measure:
            return 0.0
    usual = counts[1:-1] if len(levels) > 2 else counts[1:]  # the other end may have a pile too
    is_a_pile = len(levels) > 1 and counts[0] >= max(_FEWEST_IN_A_PILE, 3 * usual.max())
    return levels[0] if is_a_pile and not sides[y == levels[0]].any() else -math.inf


def _guess_spread(value: float, bounds: tuple[float, float]) -> float:
    """Equal results say nothing of an outcome's scale. Its bounds stand in, or its size, or else a percentage's."""
    return (bounds[1] - bounds[0]) / 2 if math.isfinite(bounds[1] - bounds[0]) else abs(value) / 2 or 50.0
