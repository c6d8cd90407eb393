"""The default model of some runs: its predictions, and how well it predicts runs that it has not seen."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import Notice
from botorch_mmbo.models.encoding import Encoding
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.models.training import OutcomeData, Suspect, TrainingSet
from botorch_mmbo.planning.predictor import Predictor
from botorch_mmbo.problem.front import MeasuredFront
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs

# A model whose `explained` is below this is no guide. It matches an R² of about 0.1 with the hyperparameters refitted.
_USELESS = 0.3
_FOLDS = 5
# With more runs than this, a held-out fold has too little say in the hyperparameters to need a refit.
_MOST_REFITTED = 120


class Predictions(NamedTuple):
    """`rows x outcomes`. A new measurement should fall from `low` to `high` 95 times in 100."""

    median: ndarray
    low: ndarray
    high: ndarray

    @classmethod
    def of(cls, model: SurrogateModel, rows: ndarray) -> Self:
        if not len(rows):
            return cls(*np.empty((3, 0, model.num_outputs)))
        posterior = model.posterior(torch.from_numpy(rows), observation_noise=True)
        return cls(*posterior.quantile(torch.tensor([0.5, 0.025, 0.975])).numpy())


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

    def notices(self) -> list[Notice]:
        return [*self.notices_of_the_fit(), *self._likenesses(), *self._warnings_of_no_pattern()]

    def notices_of_the_fit(self) -> Iterator[Notice]:
        """What the model has decided by itself: which results are slips, and where zero is a bound."""
        outcomes, run_names = self.model.runs.outcomes, np.array(self.runs.names)[self.runs.placed]
        for suspect in self.model.suspects:
            yield _suspicion(suspect, outcomes[suspect.outcome], run_names[suspect.run])
        for k, draws in self.model.draws.items():
            for side, used, given in zip(("below", "above"), draws.bounds, outcomes[k].bounds, strict=True):
                if used != given:
                    yield _bound_at_zero(outcomes[k].name, side)

    def predict(self, rows: ndarray) -> Predictions:
        return Predictions.of(self.model, rows)

    def validate(self) -> tuple[Predictions, list[float]]:
        """Each run as predicted without it, and the R² of each outcome."""
        held_out = self._cross_validate()
        measured = self.believed.runs.Y[self.runs.placed]
        return held_out, [_r_squared(*pair) for pair in zip(measured.T, held_out.median.T, strict=True)]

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
    for k, one in enumerate(problem.outcomes):
        y, related = runs.Y[runs.placed, k], tuple(campaign.Y[:, k] for campaign in problem.knowledge.related)
        if one.formula is None and np.isnan(np.concatenate([y, *related])).all():
            raise ValueError(f"No run has a value for {one}, so it cannot be modelled.")
        yield OutcomeData(str(one), y, variances[runs.placed, k], one.range, related, one.formula)


def _bound_at_zero(outcome: str, side: str) -> Notice:
    return Notice(
        f"The model takes it that {outcome} cannot go {side} 0, since none of its results does, and several are "
        "small beside the largest. To settle that, give it a finite bound (`range`, or else `outcome_bounds`).",
        is_doubt=False,
    )


def _suspicion(suspect: Suspect, outcome: OutcomeData, run_name: str) -> Notice:
    verdict = (
        "The model leaves it out, since the other runs follow a pattern that it breaks. If it is right, repeat the run."
        if suspect.is_left_out
        else "The model keeps it, since the other runs cannot rule it out."
    )
    return Notice(
        f"{outcome.name} is {outcome.y[suspect.run]:g} in {run_name}, far from every other result. "
        f"Correct it if it is a slip. {verdict}"
    )


def _r_squared(measured: ndarray, predicted: ndarray) -> float:
    """R²: 1 for perfect predictions, and 0 for always saying the mean."""
    known = np.isfinite(measured) & np.isfinite(predicted)
    if not known.any() or not np.ptp(measured[known]):
        return math.nan
    return float(1 - np.square(measured - predicted)[known].mean() / measured[known].var())
