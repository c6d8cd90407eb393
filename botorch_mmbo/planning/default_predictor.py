"""The default model of some runs: its predictions, and how well it predicts runs that it has not seen."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import Notice, Notices
from botorch_mmbo.models.encoding import Encoding
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.models.training import UNBOUNDED, OutcomeData, Suspect, TrainingSet
from botorch_mmbo.planning.knowledge import NOTHING, Knowledge
from botorch_mmbo.planning.objectives import Objectives
from botorch_mmbo.planning.predictor import Predictor
from botorch_mmbo.planning.runs import Runs
from botorch_mmbo.space.space import Space

# Below this share of the variance explained in cross-validation, a model is no guide.
_USELESS = 0.1
_FOLDS = 5
# With more runs than this, a held-out fold has too little say in the hyperparameters to need a refit.
_MOST_REFITTED = 120


class Predictions(NamedTuple):
    """`rows x outcomes`. A new measurement should fall from `low` to `high` 95 times in 100."""

    median: ndarray
    low: ndarray
    high: ndarray

    @classmethod
    def of(cls, model: SurrogateModel, rows: ndarray) -> Predictions:
        if not len(rows):
            return cls(*np.empty((3, 0, model.num_outputs)))
        posterior = model.posterior(torch.from_numpy(rows), observation_noise=True)
        return cls(*posterior.quantile(torch.tensor([0.5, 0.025, 0.975])).numpy())


@dataclass(frozen=True)
class DefaultPredictor(Predictor):
    model: SurrogateModel

    @classmethod
    def fit(cls, space: Space, objectives: Objectives, runs: Runs, knowledge: Knowledge = NOTHING) -> DefaultPredictor:
        placed = runs.placed
        variances = np.full_like(runs.Y, np.nan) if runs.variances is None else runs.variances
        outcomes = [
            OutcomeData(f"`{name}`", runs.Y[placed, k], variances[placed, k], objectives.bounds.get(name, UNBOUNDED))
            for k, name in enumerate(objectives.outcomes)
        ]
        outcomes = [one._replace(formula=objectives.formulas.get(k)) for k, one in enumerate(outcomes)]
        names = [name for name, is_placed in zip(runs.names, placed, strict=True) if is_placed]
        model, notices = fit_default_model(space, runs.X[placed], outcomes, knowledge, names, seed=0)
        is_doubted = np.zeros(runs.Y.shape, dtype=bool)
        is_doubted[placed] = model.left_out
        for campaign, found in zip(knowledge.related, model.likeness.tolist(), strict=True):
            notices.append(_likeness(campaign.name, dict(zip(objectives.outcomes, found, strict=True))))
        return cls(model, notices=notices, disbelieved=is_doubted)

    def predict(self, rows: ndarray) -> Predictions:
        return Predictions.of(self.model, rows)

    def validate(self, notices: Notices) -> tuple[Predictions, list[float]]:
        """Each run as predicted without it, and the R² of each outcome."""
        held_out, explained = self._cross_validate(), []
        for k, outcome in enumerate(self.model.runs.outcomes):
            is_believed = ~self.model.left_out[:, k]
            explained.append(_explained(outcome.y[is_believed], held_out.median[is_believed, k]))
            if np.nanmin(outcome.y) < np.nanmax(outcome.y) and not outcome.formula and not explained[-1] >= _USELESS:
                notices.doubt(
                    f"The model predicts next to nothing about {outcome.name} (cross-validated R² "
                    f"{explained[-1]:.2f}). Do not trust its predictions; for this outcome the batch mostly explores."
                )
        return held_out, explained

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


def fit_default_model(
    space: Space, X: ndarray, outcomes: list[OutcomeData], knowledge: Knowledge, run_names: Sequence[str], seed: int
) -> tuple[SurrogateModel, list[Notice]]:
    """The model, and a notice for each result that looks like a slip."""
    related = knowledge.related
    outcomes = [outcome._replace(related=tuple(one.Y[:, k] for one in related)) for k, outcome in enumerate(outcomes)]
    if all(outcome.formula for outcome in outcomes):
        raise ValueError("Every outcome is known, so there is nothing to learn from a run.")
    for outcome in outcomes:
        outcome.check(run_names)
    points = np.vstack([X, *(one.X for one in related)])
    check_size("related", len(points), "observations")
    encoding = replace(Encoding.of(space, points).described(knowledge.descriptors), num_related=len(related))
    model = SurrogateModel.fit(TrainingSet(X, outcomes, encoding, seed, tuple(one.X for one in related)))
    return model, [_suspicion(one, outcomes[one.outcome], run_names[one.run]) for one in model.suspects]


def _likeness(campaign: str, correlations: dict[str, float]) -> Notice:
    parts = [f"{value:.2f} in `{name}`" for name, value in correlations.items() if not math.isnan(value)]
    text = (
        f"Likeness of {campaign} to this campaign: {', '.join(parts) or 'none'} (1 is the same pattern, 0 unrelated)."
    )
    return Notice(text, is_doubt=False, topic="likeness")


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


def _explained(measured: ndarray, predicted: ndarray) -> float:
    """R²: 1 for perfect predictions, and 0 for always saying the mean."""
    known = np.isfinite(predicted)
    if not known.any() or not np.ptp(measured[known]):
        return math.nan
    return float(1 - np.square(measured - predicted)[known].mean() / measured[known].var())
