"""From one outcome's results to draws of all that the default model is unsure of."""

import math
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy import ndarray
from numpy.random import default_rng

from botorch_mmbo.models import warp
from botorch_mmbo.models.chain import Chain, Data
from botorch_mmbo.models.drift import Plates
from botorch_mmbo.models.kernel import ProductKernel
from botorch_mmbo.models.latent import UNMEASURED, LatentGPs
from botorch_mmbo.models.scales import bounds_of, distinct, most_bend, own_levels
from botorch_mmbo.models.training import OutcomeData, TrainingSet
from botorch_mmbo.problem.outcomes import UNBOUNDED

# Sweeps times runs. A sweep of few runs is cheap, and their posterior is wide.
_RUN_SWEEPS = 5000
# The cost of a block is the cube of its size, so more runs than this are dealt into several.
_BLOCK_SIZE = 128


class Draws(NamedTuple):
    """Each array has a row for each draw."""

    settings: ndarray  # 3 x d: the weight, the rate and the bend of each input
    warps: ndarray
    variances: ndarray  # of the kernel, and of the noise of a new run
    targets: ndarray  # of each run, on the latent scale
    noise: ndarray
    likeness: ndarray  # of each related campaign
    plates: ndarray = np.empty((0, 0, 2))  # each plate reads an intercept plus a slope times what an average one does

    @property
    def bounds(self) -> tuple[float, float]:
        """Of the outcome: those that were given, or else any that the results show."""
        return self.warps[0, warp.FLOOR], self.warps[0, warp.CEILING]

    def gps(self, runs: TrainingSet, order: ndarray | None = None) -> LatentGPs:
        weights, rates, bends = self.settings.swapaxes(0, 1).copy()
        kernel = ProductKernel(weights, rates, bends, runs.encoding.columns.categorical)
        if order is None:
            order = np.lexsort([*self.targets, *runs.U.T])  # so that the order of the runs changes no path
        parts = self.variances[:, 0], runs.U[order], self.targets[:, order], self.noise[:, order]
        return LatentGPs(kernel, *map(torch.from_numpy, parts))

    def without(self, rows: ndarray) -> Self:
        """With the masked rows of `TrainingSet.U` left out."""
        return self._replace(noise=np.where(rows, UNMEASURED, self.noise))


def _num_draws(num_runs: int) -> int:
    """Many runs leave little doubt, and make each draw dear."""
    return 2 ** min(max(int(math.log2(2048 / num_runs)), 0), 4)


def draw_one(runs: TrainingSet, outcome: OutcomeData) -> Draws:
    # A related campaign whose results are all the same says nothing of where to look.
    related = [y if len(distinct(y)) > 1 else np.full_like(y, np.nan) for y in outcome.related]
    y = np.concatenate([*related, outcome.y])
    stated = np.zeros(len(y), int) if outcome.censored is None else outcome.censored.astype(int)
    rows = np.lexsort([stated, y, *runs.U.T])  # so that the order of the runs changes nothing
    rows = rows[np.isfinite(y[rows])]
    if not len(rows):
        raise ValueError(f"No run has a value for {outcome.name}, and those of the related campaigns are all the same.")
    bounds = np.tile([0.0, 1.0], (1 + len(related), 1))
    for campaign, given in enumerate([] if outcome.is_pass_fail else [outcome.bounds] + [UNBOUNDED] * len(related)):
        own = rows[runs.campaigns[rows] == campaign]
        bounds[campaign] = bounds_of(runs.U[own], y[own], stated[own], given)
    is_informative = bool(len(distinct(y)) > 1 or stated[rows].any() or outcome.is_pass_fail)
    floors, ceilings = bounds[runs.campaigns].T
    censored = np.where(stated, stated, (y >= ceilings).astype(int) - (y <= floors)) * is_informative
    num_blocks = -(-len(rows) // _BLOCK_SIZE)
    rows = _dealt(rows, num_blocks, censored != 0)
    levels = [own_levels(outcome, related), *(distinct(y) if np.isfinite(y).any() else [0.0, 1.0] for y in related)]
    known_noise = np.append(np.full(len(y) - len(outcome.y), np.nan), outcome.known_noise)
    data = Data(
        U=np.ascontiguousarray(runs.U[rows].T),
        columns=runs.encoding.columns,
        most_bends=np.array([[most_bend(u), most_bend(1 - u)] for u in runs.U[rows].T]),
        campaigns=runs.campaigns[rows],
        y=y[rows],
        known_noise=np.nan_to_num(known_noise[rows], nan=-1.0),
        censored=censored[rows],
        levels=np.concatenate(levels),
        level_edges=np.cumsum([0, *map(len, levels)]),
        is_informative=is_informative,
        is_pass_fail=outcome.is_pass_fail,
    )
    plates = None
    if runs.plates is not None and is_informative and not outcome.is_pass_fail:
        members = np.append(np.full(len(y) - len(outcome.y), -1), runs.plates)
        plates = Plates.of(members[rows], runs.plates.max() + 1, np.array(levels[0]))
    draws = _sample(Chain(data, num_blocks, default_rng(runs.seed), plates), _num_draws(len(runs.U)), len(rows))
    draws.warps[:] = warp.with_ends(draws.warps, levels[0][0], levels[0][-1])
    draws.warps[:, [warp.FLOOR, warp.CEILING]] = bounds[0]
    draws.likeness[:, [np.isnan(y).all() for y in related]] = np.nan
    targets, noise = np.zeros((len(draws.warps), len(runs.U))), np.full((len(draws.warps), len(runs.U)), UNMEASURED)
    targets[:, rows], noise[:, rows] = draws.targets, draws.noise
    return draws._replace(targets=targets, noise=noise)


def _dealt(rows: ndarray, num_blocks: int, is_censored: ndarray) -> ndarray:
    """A few at a time, so that each block has close neighbours and the whole range. Its censored runs go last."""
    places = np.arange(len(rows))
    rows = rows[np.argsort(places // 4 % num_blocks, kind="stable")]
    return rows[np.lexsort([is_censored[rows], places // (len(rows) // num_blocks)])]


def _sample(chain: Chain, count: int, num_runs: int) -> Draws:
    sweeps = min(max(_RUN_SWEEPS // num_runs, 40), 150)
    kept, states = np.linspace(sweeps - 1, sweeps // 3, count).round(), []
    for sweep in range(sweeps):
        chain.sweep()
        if sweep in kept:
            states.append(chain.draw())
    return Draws(*map(np.array, zip(*states, strict=True)))
