"""The default model of some runs: its predictions, and how well it predicts runs that it has not seen."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import Notice
from botorch_mmbo.models.encoding import Encoding
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.models.training import OutcomeData, TrainingSet
from botorch_mmbo.planning import model_notices
from botorch_mmbo.planning.plates import plate_notices
from botorch_mmbo.planning.predictor import Predictor
from botorch_mmbo.problem.outcomes import UNBOUNDED, PassFail
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs

_FOLDS = 5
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
        fitted, related = _with_early_readings(runs), problem.knowledge.related
        X, progress = fitted.X[fitted.placed], None
        points = np.vstack([X, *(one.X for one in related)])
        check_size("related", len(points) - len(fitted.X) + len(runs.X), "observations")
        if runs.early is not None:
            progress = np.append(np.ones(runs.placed.sum()), runs.early.progress)
        encoding = Encoding.of(problem.space, points).described(problem.knowledge.descriptors)
        encoding = replace(encoding, num_related=len(related), has_progress=progress is not None)
        outcomes, campaigns = list(_outcome_data(problem, fitted)), tuple(one.X for one in related)
        fidelity = (costs.column, costs.full) if (costs := problem.space.costs) else None
        training = TrainingSet(X, outcomes, encoding, seed, campaigns, progress, fitted.plate_numbers(), fidelity)
        return cls(problem, runs, SurrogateModel.fit(training), lambda rows: rows, problem.values_in)

    @property
    def _slips(self) -> ndarray:
        slips = np.zeros(self.runs.Y.shape, dtype=bool)
        slips[self.runs.placed] = self.model.left_out[~self.model.runs.is_early]
        return slips

    def _centre(self, rows: ndarray) -> ndarray:
        return self.model.centre(torch.from_numpy(rows)).numpy()

    @property
    def is_pass_fail(self) -> ndarray:
        """It includes those that only their results show to be such."""
        return np.array([one.is_pass_fail for one in self.model.runs.outcomes])

    def notices(self) -> list[Notice]:
        return [
            *model_notices.carried(self.problem, self.runs),
            *model_notices.decisions(self.model, self.problem, self.runs),
            *model_notices.likenesses(self.model, self.problem),
            *plate_notices(self.model, self.runs),
            *model_notices.lack_of_pattern(self.model),
            *model_notices.lone_failures(self.model, self.success, self.problem, self.runs),
        ]

    def predict(self, rows: ndarray) -> Predictions:
        return Predictions.of(self.model, rows)

    def chance_of_success(self, rows: ndarray) -> ndarray:
        return np.ones(len(rows)) if self.success is None or not len(rows) else self.success.chance(0, rows)

    def validate(self) -> tuple[Predictions, list[float]]:
        """Each run as predicted without it, on its own plate, and the R² of each outcome."""
        held_out = Predictions(*(part[~self.model.runs.is_early] for part in self._cross_validate()))
        measured = self.trusted.Y[self.runs.placed]
        # A prediction on the right side of a censored result has no known error.
        is_right = self.runs.sides[self.runs.placed] * (held_out.median - measured) > 0
        predicted = np.where(is_right, measured, held_out.median)
        return held_out, [_r_squared(*pair) for pair in zip(measured.T, predicted.T, strict=True)]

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
            intercepts, slopes = model.responses()[:, is_held]
            found[:, is_held] = intercepts + slopes * np.array(Predictions.of(model, runs.X[is_held]))
        return Predictions(*np.where(np.isnan([one.y for one in runs.outcomes]).T, np.nan, found))


def _with_early_readings(runs: Runs) -> Runs:
    """They come last, as further runs."""
    if runs.early is None:
        return runs
    X, Y, variances, _ = runs.early
    known = np.full_like(runs.Y, np.nan) if runs.variances is None else runs.variances
    return replace(
        runs,
        X=np.vstack([runs.X, X]),
        Y=np.vstack([runs.Y, Y]),
        variances=np.vstack([known, variances]),
        censored=np.vstack([runs.sides, np.zeros_like(Y)]),
        plates=[*runs.plates, *[None] * len(X)] if len(runs.plates) else (),
    )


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


def _r_squared(measured: ndarray, predicted: ndarray) -> float:
    """R²: 1 for perfect predictions, and 0 for always saying the mean."""
    known = np.isfinite(measured) & np.isfinite(predicted)
    if not known.any() or not np.ptp(measured[known]):
        return math.nan
    return float(1 - np.square(measured - predicted)[known].mean() / measured[known].var())
