"""From one outcome's results to draws of all that the default model is unsure of."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import torch
from numpy import ndarray
from numpy.random import default_rng

from botorch_mmbo.hypervolume.compiled import over_paths
from botorch_mmbo.models import warp
from botorch_mmbo.models.chain import Chain, Data
from botorch_mmbo.models.suspects import has_company, wild_runs
from botorch_mmbo.models.training import Outcome, Suspect, TrainingSet
from botorch_mmbo.sampling.latent import UNMEASURED, LatentGPs
from botorch_mmbo.sampling.product import ProductKernel

# Sweeps times runs. A sweep of few runs is cheap, and their posterior is wide.
_RUN_SWEEPS = 5000
# The cost of a block is the cube of its size, so more runs than this are dealt into several.
_BLOCK_SIZE = 128
# The share of their variance that runs must explain of each other to show a pattern.
_PATTERN = 0.2
_NEAR_ZERO = 0.1  # as a share of the largest result
_STEPS_FOR_A_THREAD = 10**7


class Draws(NamedTuple):
    """Each array has a row for each draw."""

    settings: ndarray  # 3 x d: the weight, the rate and the bend of each input
    warps: ndarray
    variances: ndarray  # of the kernel, and of the noise of a new run
    targets: ndarray  # of each run, on the latent scale
    noise: ndarray

    def gps(self, runs: TrainingSet) -> LatentGPs:
        weights, rates, bends = self.settings.swapaxes(0, 1).copy()
        kernel = ProductKernel(weights, rates, bends, runs.encoding.categorical)
        order = np.lexsort([*self.targets, *runs.U.T])  # so that the order of the runs changes no path
        parts = self.variances[:, 0], runs.U[order], self.targets[:, order], self.noise[:, order]
        return LatentGPs(kernel, *map(torch.from_numpy, parts))


def draw_all(runs: TrainingSet) -> tuple[list[Draws], list[Suspect]]:
    """The draws for each outcome, and its wild results."""
    found: dict[int, tuple[Draws, list[Suspect]]] = {}
    over_paths(_draw_some, len(runs.outcomes), _STEPS_FOR_A_THREAD, runs, found)
    draws, suspects = zip(*(found[k] for k in range(len(found))), strict=True)
    return list(draws), [suspect for some in suspects for suspect in some]


def _draw_some(start: int, stop: int, runs: TrainingSet, found: dict[int, tuple[Draws, list[Suspect]]]) -> None:
    """A wild result is left out only if the other runs follow a pattern. If they do not, it is the only lead."""
    for k in range(start, stop):
        outcome = runs.outcomes[k]
        wild = wild_runs(runs.U, runs.encoding.categorical, outcome.y)
        left_out = [run for run in wild if has_company(run, runs.U, runs.encoding.categorical, outcome.y)]
        draws = _draw(runs, outcome._replace(y=np.where(np.isin(np.arange(len(runs.U)), left_out), np.nan, outcome.y)))
        if left_out and draws.gps(runs).explained() < _PATTERN:
            draws, left_out = _draw(runs, outcome), []
        found[k] = draws, [Suspect(k, int(run), run in left_out) for run in wild]


def _num_draws(num_runs: int) -> int:
    """Many runs leave little doubt, and make each draw dear."""
    return 2 ** min(max(int(math.log2(2048 / num_runs)), 0), 4)


def _draw(runs: TrainingSet, outcome: Outcome) -> Draws:
    U, order = runs.U, np.lexsort([outcome.y, *runs.U.T])  # so that the order of the runs changes nothing
    rows = order[np.isfinite(outcome.y[order])]
    num_blocks = -(-len(rows) // _BLOCK_SIZE)
    # Dealt a few at a time, so that each block has close neighbours as well as the whole range.
    rows = rows[np.argsort(np.arange(len(rows)) // 4 % num_blocks, kind="stable")]
    y, levels = outcome.y[rows], np.unique(outcome.y[rows])
    floor, ceiling = _bounds(U[rows], y, outcome.bounds)
    data = Data(
        U=np.ascontiguousarray(U[rows].T),
        categorical=runs.encoding.categorical,
        y=y,
        known_noise=np.nan_to_num(outcome.known_noise[rows], nan=-1.0),
        censored=(y >= ceiling).astype(int) - (y <= floor),
        levels=levels if len(levels) > 1 else levels + _guess_spread(levels[0], outcome.bounds) * np.array([-1, 1]),
        is_informative=len(levels) > 1,
    )
    count, sweeps = _num_draws(len(U)), min(max(_RUN_SWEEPS // len(rows), 40), 150)
    kept, sampler = np.linspace(sweeps - 1, sweeps // 3, count).round(), Chain(data, num_blocks, default_rng(runs.seed))
    states = []
    for sweep in range(sweeps):
        sampler.sweep()
        if sweep in kept:
            states.append(sampler.draw())
    draws = Draws(*map(np.array, zip(*states, strict=True)))
    draws.warps[:, [warp.FLOOR, warp.CEILING]] = floor, ceiling
    targets, noise = np.zeros((count, len(U))), np.full((count, len(U)), UNMEASURED)
    targets[:, rows], noise[:, rows] = draws.targets, draws.noise
    return draws._replace(targets=targets, noise=noise)


def _bounds(U: ndarray, y: ndarray, given: tuple[float, float]) -> tuple[float, float]:
    """Zero is a bound too, if several recipes give results at or near it, and none crosses it."""
    sizes = np.abs(np.unique(np.column_stack([U, y]), axis=0)[:, -1])
    signs_of_a_bound = (sizes < _NEAR_ZERO * sizes.max()).sum() + (sizes == 0).sum()
    if signs_of_a_bound < 4 or not sizes.any():
        return given
    return max(given[0], 0.0) if y.min() >= 0 else given[0], min(given[1], 0.0) if y.max() <= 0 else given[1]


def _guess_spread(value: float, bounds: tuple[float, float]) -> float:
    """Equal results say nothing of an outcome's scale. Its bounds stand in, or its size, or else a percentage's."""
    return (bounds[1] - bounds[0]) / 2 if math.isfinite(bounds[1] - bounds[0]) else abs(value) / 2 or 50.0
