"""The default model of some runs: its predictions, and how well it predicts runs that it has not seen."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import Notice, listing
from botorch_mmbo._text import text_of
from botorch_mmbo.hypervolume.reference import is_optimal
from botorch_mmbo.models.encoding import Encoding
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.models.training import OutcomeData, TrainingSet
from botorch_mmbo.planning.predictor import Predictor
from botorch_mmbo.problem.front import MeasuredFront
from botorch_mmbo.problem.outcomes import UNBOUNDED, PassFail
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs

# A model whose `explained` is below this is no guide. It matches an R² of about 0.1 with the hyperparameters refitted.
_USELESS = 0.3
_FOLDS = 5
_MOST_FAILURES_CHECKED, _LIKELY = 5, 0.6  # the second is the chance of success that makes a failure a surprise
_FEWEST_VERDICTS = 5  # for results that are all 0 or 1 to be taken for pass or fail
# With more runs than this, a held-out fold has too little say in the hyperparameters to need a refit.
_MOST_REFITTED = 120


class Predictions(NamedTuple):
    """`rows x outcomes`. A new measurement should fall from `low` to `high` 95 times in 100.

    For a pass/fail outcome, `median` is the chance of a pass, and the other two say how sure that chance is.
    """

    median: ndarray
    low: ndarray
    high: ndarray

    @classmethod
    def of(cls, model: SurrogateModel, rows: ndarray) -> Self:
        if not len(rows):
            return cls(*np.empty((3, 0, model.num_outputs)))
        posterior = model.posterior(torch.from_numpy(rows), observation_noise=True)
        median, low, high = posterior.quantile(torch.tensor([0.5, 0.025, 0.975])).numpy()
        for k, draws in model.draws.items():
            outcome, (floor, ceiling) = model.runs.outcomes[k], draws.bounds
            if outcome.is_pass_fail:
                median[:, k] = model.chance(k, rows)
                low[:, k], high[:, k] = np.minimum(low[:, k], median[:, k]), np.maximum(high[:, k], median[:, k])
                continue
            # Where nearly every sample rests on a bound, the interval still reaches the nearest result off it.
            high[high[:, k] <= floor, k] = min(outcome.y[outcome.y > floor], default=floor)
            low[low[:, k] >= ceiling, k] = max(outcome.y[outcome.y < ceiling], default=ceiling)
        return cls(median, low, high)


@dataclass(frozen=True)
class DefaultPredictor(Predictor):
    model: SurrogateModel

    @classmethod
    def fit(cls, problem: Problem, runs: Runs, seed: int = 0) -> Self:
        problem.require_something_to_learn()
        problem.check_results(runs)
        X, related = runs.X[runs.placed], problem.knowledge.related
        points = np.vstack([X, *(one.X for one in related)])
        check_size("related", len(points), "observations")
        encoding = Encoding.of(problem.space, points).described(problem.knowledge.descriptors)
        encoding = replace(encoding, num_related=len(related))
        training = TrainingSet(X, list(_outcome_data(problem, runs)), encoding, seed, tuple(one.X for one in related))
        return cls(problem, runs, SurrogateModel.fit(training), lambda rows: rows, problem.values_in)

    @cached_property
    def believed(self) -> MeasuredFront:
        Y = self.runs.Y.copy()
        Y[self.runs.placed] = np.where(self.model.left_out, np.nan, Y[self.runs.placed])
        return MeasuredFront(self.problem, replace(self.runs, Y=Y))

    @property
    def is_pass_fail(self) -> ndarray:
        """It includes those that only their results show to be such."""
        return np.array([one.is_pass_fail for one in self.model.runs.outcomes])

    def notices(self) -> list[Notice]:
        return [*self.notices_of_the_fit(), *self._likenesses(), *self._warnings_of_no_pattern(), *self._lone_failure()]

    def notices_of_the_fit(self) -> Iterator[Notice]:
        """What the model has decided by itself: which results are slips, which are verdicts, and where bounds lie."""
        outcomes, run_names = self.model.runs.outcomes, np.array(self.runs.names)[self.runs.placed]
        alike = defaultdict(list)
        for k, run, is_left_out in self.model.suspects:
            alike[k, outcomes[k].y[run], is_left_out].append(run)
        for (k, value, is_left_out), rows in alike.items():
            yield _suspicion(outcomes[k].name, value, run_names[sorted(rows)], is_left_out)
        for k, draws in self.model.draws.items():
            if outcomes[k].is_pass_fail and not isinstance(self.problem.outcomes[k], PassFail):
                yield _taken_for_verdicts(outcomes[k].name)
            for side, used, given in zip(("below", "above"), draws.bounds, outcomes[k].bounds, strict=True):
                if used != given:
                    yield _inferred_bound(outcomes[k].name, side, used)

    def predict(self, rows: ndarray) -> Predictions:
        return Predictions.of(self.model, rows)

    def chance_of_success(self, rows: ndarray) -> ndarray:
        return np.ones(len(rows)) if self.success is None or not len(rows) else self.success.chance(0, rows)

    def validate(self) -> tuple[Predictions, list[float]]:
        """Each run as predicted without it, and the R² of each outcome."""
        held_out = self._cross_validate()
        measured = self.believed.runs.Y[self.runs.placed]
        # A prediction on the right side of a censored result has no known error.
        is_right = self.runs.sides[self.runs.placed] * (held_out.median - measured) > 0
        predicted = np.where(is_right, measured, held_out.median)
        return held_out, [_r_squared(*pair) for pair in zip(measured.T, predicted.T, strict=True)]

    def _likenesses(self) -> Iterator[Notice]:
        for campaign, found in zip(self.problem.knowledge.related, self.model.likeness.tolist(), strict=True):
            pairs = zip(self.problem.outcomes, found, strict=True)
            parts = ", ".join(f"{value:.2f} in {outcome}" for outcome, value in pairs if not math.isnan(value))
            text = f"Likeness of {campaign.name} to this campaign: {parts or 'none'}"
            yield Notice(f"{text} (1 is the same pattern, 0 unrelated).", is_doubt=False, topic="likeness")

    def _warnings_of_no_pattern(self) -> Iterator[Notice]:
        for k, explained in self.model.explained().items():
            outcome = self.model.runs.outcomes[k]
            if explained < _USELESS and np.nanmin(outcome.y) < np.nanmax(outcome.y):
                yield Notice(
                    f"The model predicts next to nothing about {outcome.name}. "
                    "Do not trust its predictions; for this outcome the batch mostly explores."
                )

    def _lone_failure(self) -> Iterator[Notice]:
        """A recipe that is barred for one failure, though it looks better than the runs and lies among successes."""
        failed, tried = self.runs.failed, self.runs.baseline
        space = self.problem.space
        if self.success is None or (space.choices is None and (space.continuous & space.free).any()):
            return  # a continuous input has recipes as close to it as you like
        predicted = self.model.centre(torch.from_numpy(np.vstack([failed, tried]))).numpy()
        is_feasible = (self.problem.room(predicted) >= 0).all(axis=1, keepdims=True)
        is_best = is_optimal(np.where(is_feasible, self.problem.merits(predicted), np.nan))[: len(failed)]
        for row in failed[is_best][:_MOST_FAILURES_CHECKED]:
            is_this = np.equal(self.success.runs.X, row).all(axis=1)
            if is_this.sum() == 1 and self.success.without(is_this).chance(0, row[None]) > _LIKELY:
                recipe = listing(
                    (f"{name} {text_of(x[0])}" for name, x in self.problem.inputs.decode(row[None]).items()), 12, ""
                )
                yield Notice(
                    f"The recipe with {recipe} looks like one of the best, but it failed once, so it is neither "
                    "proposed nor recommended. If the recipe was not the cause, mark that run as LOST."
                )

    def _cross_validate(self) -> Predictions:
        """Repeats of a run share a fold, or they would vouch for each other."""
        runs = self.model.runs
        recipes = np.unique(runs.X, axis=0, return_inverse=True)[1].ravel()
        folds = np.random.default_rng(0).permutation(recipes.max() + 1)[recipes] % _FOLDS
        found = np.full((3, len(runs.X), len(runs.outcomes)), np.nan)
        for is_held in np.unique(folds)[:, None] == folds:
            rest = [one._replace(y=np.where(is_held, np.nan, one.y)) for one in runs.outcomes]
            if any(np.isnan(one.y).all() for one in rest):
                continue
            is_refitted = len(runs.X) <= _MOST_REFITTED
            model = SurrogateModel.fit(replace(runs, outcomes=rest)) if is_refitted else self.model.without(is_held)
            found[:, is_held] = Predictions.of(model, runs.X[is_held])
        return Predictions(*np.where(np.isnan([one.y for one in runs.outcomes]).T, np.nan, found))


def _outcome_data(problem: Problem, runs: Runs) -> Iterator[OutcomeData]:
    variances = np.full_like(runs.Y, np.nan) if runs.variances is None else runs.variances
    campaigns = problem.knowledge.related
    for k, one in enumerate(problem.outcomes):
        y, related = runs.Y[runs.placed, k], tuple(campaign.Y[:, k] for campaign in campaigns)
        if one.formula is None and np.isnan(np.concatenate([y, *related])).all():
            raise ValueError(f"No run has a value for {one}, so it cannot be modelled.")
        sides = np.concatenate([*(campaign.censored[:, k] for campaign in campaigns), runs.sides[runs.placed, k]])
        data = OutcomeData(str(one), y, variances[runs.placed, k], one.range, related, one.formula, sides)
        if isinstance(one, PassFail):
            for campaign, results in zip(campaigns, related, strict=True):
                one.check(results, [campaign.name] * len(results))
        if isinstance(one, PassFail) or _looks_like_verdicts(data):
            data = data._replace(known_noise=y * np.nan, bounds=(0.0, 1.0), censored=None, is_pass_fail=True)
        yield data


def _looks_like_verdicts(data: OutcomeData) -> bool:
    results = np.concatenate([data.y, *data.related])
    results = results[np.isfinite(results)]
    is_plain = data.formula is None and data.bounds in (UNBOUNDED, (0, 1)) and not np.any(data.censored)
    return is_plain and len(results) >= _FEWEST_VERDICTS and set(results) == {0, 1}


def _taken_for_verdicts(outcome: str) -> Notice:
    return Notice(
        f"The model takes it that {outcome} is pass or fail, since every result is 1 or 0, and it predicts the chance "
        "of a 1. To settle that, list it in `pass_fail`, or give it wider bounds (`range`, or else `outcome_bounds`).",
        is_doubt=False,
    )


def _inferred_bound(outcome: str, side: str, bound: float) -> Notice:
    sign = f"many are exactly {bound:g}" if bound else "several are small beside the largest"
    return Notice(
        f"The model takes it that {outcome} cannot go {side} {bound:g}, since none of its results does, and {sign}. "
        "To settle that, give it a finite bound (`range`, or else `outcome_bounds`).",
        is_doubt=False,
    )


def _suspicion(outcome: str, value: float, run_names: ndarray, is_left_out: bool) -> Notice:
    verdict = (
        "The model leaves it out, since the other runs follow a pattern that it breaks. If it is right, repeat the run."
        if is_left_out
        else "The model keeps it, since the other runs cannot rule it out."
    )
    return Notice(
        f"{outcome} is {value:g} in {listing(run_names, 20, quote='')}, far from every other result. "
        f"Correct it if it is a slip, or a code for no result. {verdict}"
    )


def _r_squared(measured: ndarray, predicted: ndarray) -> float:
    """R²: 1 for perfect predictions, and 0 for always saying the mean."""
    known = np.isfinite(measured) & np.isfinite(predicted)
    if not known.any() or not np.ptp(measured[known]):
        return math.nan
    return float(1 - np.square(measured - predicted)[known].mean() / measured[known].var())
