"""Choosing recipes and fidelities together, by what each run adds for its cost.

A run is valued by what it would do to the full-fidelity prediction at its own recipe. On each path that prediction
moves towards the path's value, as far as the run's result is correlated with it. The gain is taken over the front
that is predicted already, so a run that tells nothing is worth nothing, however little it costs.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from botorch.exceptions import UnsupportedError
from botorch.sampling.get_sampler import get_sampler
from numpy import ndarray
from torch import Tensor

from botorch_mmbo.acquisition.scoring import Baseline, SampledObjectives
from botorch_mmbo.search.landscape import Samples
from botorch_mmbo.search.request import Method, Request
from botorch_mmbo.search.selection import Pool
from botorch_mmbo.space import points
from botorch_mmbo.space.blocks import admits
from botorch_mmbo.space.costs import Costs
from botorch_mmbo.space.space import Space

_CHECKS = 1 / 3  # the least share of a campaign's cost that goes to full runs
_FULL_AT_THE_START = 1 / 3  # of the runs
_CONFIRMING = 0.02  # what a gain in the measured front is worth, beside one in the predicted front
_LEADS, _RECIPES = 16, 256
_SAMPLES = 256  # for the correlations


@dataclass(frozen=True)
class Purse:
    """What one batch may spend."""

    costs: Costs
    q: int
    budget: float = math.inf
    is_size_fixed: bool = False  # whether it must leave enough for all q runs

    def affords(self, batch: ndarray, X: ndarray) -> ndarray:
        """Which of the runs `X` could each join the batch."""
        kept_back = (self.q - len(batch) - 1) * self.costs.least if self.is_size_fixed else 0.0
        return self.costs.of(X) <= self.budget * (1 + 1e-9) - self.costs.of(batch).sum() - kept_back

    def prices(self, X: ndarray) -> ndarray:
        """A run also uses up one of the q places. Under a loose budget those are what is scarce."""
        return self.costs.of(X).clip(min=self.budget / self.q if self.budget < math.inf else 0.0)

    def num_checks(self, earlier: ndarray) -> int:
        """How many full runs keep up their share of the cost, if the rest of the batch is as cheap as can be."""
        costs, counts = self.costs, np.arange(self.q + 1)
        on_full = costs.at(costs.full) * counts
        in_batch = np.minimum(on_full + costs.least * counts[::-1], self.budget)
        spent = costs.of(earlier)
        is_enough = spent[costs.is_full(earlier)].sum() + on_full >= _CHECKS * (spent.sum() + in_batch)
        return int(is_enough.argmax()) if is_enough.any() else self.q


def choose_by_cost(request: Request, method: Method, purse: Purse) -> ndarray:
    """First come the full runs that check the cheap ones. They are the best that `method` finds.

    Whenever no run has much left to tell, beside what the next of those would add, that one is taken.
    """
    space, costs, rng = request.space, purse.costs, np.random.default_rng(request.seed)
    leads = method(replace(request, q=request.q if space.blocks else max(request.q, _LEADS)))
    if space.blocks and len(leads):
        space = replace(space.at_settings({j: leads[:, j] for j in space.blocks}), blocks={})
    recipes = _recipes(request, replace(space, taken=space.taken[:0]), leads, rng)
    if not len(recipes):
        return recipes
    recipes, gains_in_full = _best_first(request, recipes, len(leads))
    runs = costs.variants(recipes, costs.offered).reshape(-1, recipes.shape[1])
    is_new = _is_new(request.space, runs)
    recipe_of = np.arange(len(runs)) // len(costs.offered)

    def is_open(picks: list[int]) -> ndarray:
        fits = purse.affords(runs[picks], runs) & admits(request.space.blocks, runs[picks], runs)
        return is_new & fits & ~np.isin(recipe_of, recipe_of[picks])

    def first_open(picks: list[int], among: ndarray, count: int) -> list[int]:
        while len(picks) < count and (found := is_open(picks) & among).any():
            picks = [*picks, int(found.argmax())]
        return picks

    is_full = costs.is_full(runs)
    picks = first_open([], is_full, purse.num_checks(np.vstack([request.observed, request.pending])))
    samples, trust = _lookahead(request, recipes, costs)
    # A weak source pays twice, since its many runs would mostly tell the same thing.
    pool, prices = Pool(samples, runs), purse.prices(runs) / trust.clip(min=1e-3)
    for gain in (*gains_in_full[len(picks) :], 0.0):
        picks = pool.thrifty(picks, purse.q, prices, is_open, _CONFIRMING * gain / purse.prices(runs[:1]).item())
        picks = first_open(picks, is_full, min(len(picks) + 1, purse.q))
        if len(picks) == purse.q:
            break
    return runs[first_open(picks, is_new, purse.q)]


def start_by_cost(design: ndarray, space: Space, purse: Purse) -> ndarray:
    """A starting design with some of its runs at the full fidelity, and the others at the cheapest."""
    costs, batch = purse.costs, design[:0]
    for pair in costs.variants(design, costs.offered[[0, -1]]):
        is_full = costs.is_full(np.vstack([space.taken, batch]))
        pair = pair if is_full.sum() < _FULL_AT_THE_START * (len(is_full) + 1) else pair[::-1]
        batch = np.vstack([batch, pair[purse.affords(batch, pair) & _is_new(space, pair)][:1]])
    return batch


def _is_new(space: Space, runs: ndarray) -> ndarray:
    """Which runs are untried, and keep any rule that concerns the fidelity."""
    return space.distinct(runs) & space.keeps_rules(runs)


def _recipes(request: Request, space: Space, leads: ndarray, rng: np.random.Generator) -> ndarray:
    """The leads come first. A recipe that has been run may be worth another fidelity."""
    size, tried = _RECIPES + request.q, space.at_home(request.observed)
    if space.choices is None:
        tried = np.vstack([space.repair(tried), points.neighbours(space, leads, size, rng)])
    else:
        tried = space.among_choices(tried)
    return space.fresh(np.vstack([leads, rng.permutation(tried)[: 4 * size], points.enough(space, size, 1, rng)]))


def _best_first(request: Request, recipes: ndarray, num_leads: int) -> tuple[ndarray, ndarray]:
    """As full runs: the leads that add to the measured front, with those gains, and then the rest by their regret."""
    pool = Pool(request.landscape(), recipes)
    leads = pool.among(np.arange(len(recipes)) < num_leads).greedy(num_leads)
    rest = np.delete(np.arange(len(recipes)), leads)
    rest = rest[np.lexsort([-pool.gains[rest], pool.regrets(rest)])] if len(rest) else rest
    gains = Pool(request.landscape(), recipes[leads]).gains_in_turn().mean(axis=1) if leads else np.zeros(0)
    return recipes[[*leads, *rest]], gains


def _lookahead(request: Request, recipes: ndarray, costs: Costs) -> tuple[Samples, ndarray]:
    """The predictions after each run, and how much of what a full run would tell each one does."""
    pending = request.space.at_home(request.pending)
    baseline, drawn = request.landscape().draw(np.vstack([recipes, pending]))
    means = drawn.map(lambda values: values.mean(dim=0, keepdim=True).expand_as(values))
    predicted = Baseline.of(baseline.settings, means.feasible(baseline.settings.ref_point))
    correlations = _correlations(request, costs.variants(recipes, np.append(costs.full, costs.offered)))

    def moved(values: Tensor, shares: Tensor) -> Tensor:
        values = values[:, : len(recipes), None]
        # A last column for the risk of failure has no correlation of its own.
        shares = torch.nn.functional.pad(shares[:, 1:], (0, values.shape[-1] - shares.shape[-1]), value=1.0)
        return torch.lerp(values.mean(dim=0), values, shares.to(values)).flatten(1, 2)

    m = drawn.objectives.shape[-1]
    excess = None if drawn.excess is None else moved(drawn.excess, correlations[..., m:])
    after = SampledObjectives(moved(drawn.objectives, correlations[..., :m]), excess)
    told = correlations.square().sum(dim=-1).sqrt()
    trust = (told[:, 1:] / told[:, :1].clamp_min(1e-9)).clamp_max(1).flatten().cpu().numpy()
    return Samples(predicted.add(drawn.map(lambda values: values[:, len(recipes) :])), after), trust


@torch.no_grad()
def _correlations(request: Request, runs: ndarray) -> Tensor:
    """For `n x k x d` runs, that of each objective and constraint with its truth at the first of the k."""
    acqf, X = request.acqf, request.to_model(torch.from_numpy(runs).flatten(0, 1)).unflatten(0, runs.shape[:2])

    def deviations(with_noise: bool) -> Tensor:
        posterior: Any = acqf.model.posterior(X, observation_noise=with_noise)
        outcomes = acqf._outcomes(get_sampler(posterior, torch.Size([_SAMPLES]), seed=0)(posterior), X)
        if outcomes.objectives.shape[1:-1] != runs.shape[:2]:
            raise UnsupportedError("`fidelity` cannot go with an ensemble of models, or with a risk measure.")
        values = torch.cat([part for part in (outcomes.objectives, outcomes.excess) if part is not None], dim=-1)
        return values - values.mean(dim=0)

    truth, measured = deviations(False), deviations(True)
    covariance = (truth * truth[:, :, :1]).sum(dim=0)
    return (covariance / (truth[:, :, :1].norm(dim=0) * measured.norm(dim=0))).nan_to_num(0).abs().clamp_max(1)
