"""The report's tables of what was measured, with the predictions beside it."""

import numpy as np
import pandas as pd
from numpy import ndarray

from botorch_mmbo._text import text_of
from botorch_mmbo.problem.outcomes import PassFail
from botorch_mmbo.reporting.answers import Answers
from botorch_mmbo.reporting.campaign import Campaign
from botorch_mmbo.reporting.columns import for_reading, prediction_columns, prediction_names, short

_MOST_REPEATED_RECIPES = 12


def front_for_reading(review: Answers) -> pd.DataFrame:
    """With each limit shown as one, and each verdict as a word."""
    campaign, problem = review._campaign, review._problem
    shown = for_reading(review.front, campaign)
    runs = campaign.front.runs
    sides = runs.pool(runs.sides)[campaign.front.optimal]
    for outcome, column in zip(problem.outcomes, sides.T, strict=True):
        if isinstance(outcome, PassFail):
            shown[outcome.name] = review.front[outcome.name].map(lambda x: {0: "no", 1: "yes"}.get(x, f"{x:.0%}"))
        elif outcome.name in shown:
            shown[outcome.name] = [_sign(side) + text for side, text in zip(column, shown[outcome.name], strict=True)]
    return shown


def best_runs(review: Answers) -> pd.DataFrame:
    """The front, the best first objective first."""
    campaign, front = review._campaign, review._campaign.front
    predicted = for_reading(pd.DataFrame(prediction_columns(campaign, front.runs.X[front.optimal])), campaign)
    measured = front_for_reading(review)
    predicted = predicted.drop(
        columns=[prediction_names(name)[0] for name in review._problem.formulas], errors="ignore"
    )
    table = _side_by_side(campaign, measured, predicted.set_axis(measured.index))
    return table.iloc[np.argsort(-front.merits[front.optimal, 0], kind="stable")]


def recommended(review: Answers) -> pd.DataFrame:
    """Numbered from 1. A recipe that has been run has its results below its predictions."""
    campaign, rows = review._campaign, review._modelled().recommendation.rows
    assert review.recommended is not None
    shown = for_reading(review.recommended, campaign)
    for position, row in enumerate(rows):
        for name, results in _results(campaign, (row == campaign.runs.X).all(axis=1)).items():
            if results:
                shown.loc[position, prediction_names(name)[0]] += f"\nmeasured {results}"
    return shown.set_axis(range(1, len(rows) + 1))


def repeats(campaign: Campaign) -> pd.DataFrame:
    """Controls and replicates: a row for each plate of each recipe that was run most often."""
    runs, plates = campaign.runs, pd.Series(campaign.plates, dtype=object)
    X = campaign.problem.space.at_home(runs.X)
    is_full = runs.placed & ~campaign.problem.space.is_cheap(runs.X)
    recipes, counts = np.unique(X[is_full], axis=0, return_counts=True)
    recipes = recipes[np.argsort(-counts, kind="stable")[: min((counts > 1).sum(), _MOST_REPEATED_RECIPES)]]
    inputs, rows = for_reading(pd.DataFrame(campaign.decode(recipes)), campaign), []
    for recipe, (_, values) in zip(recipes, inputs.iterrows(), strict=True):
        is_it = is_full & (recipe == X).all(axis=1)
        for number, plate in enumerate(plates[is_it].unique()):
            results = _results(campaign, is_it & plates.isin([plate]).to_numpy())
            rows.append([*(values if number == 0 else [""] * len(values)), text_of(plate), *results.values()])
    return pd.DataFrame(rows, columns=[*inputs, "plate", *_results(campaign, is_full & False)])


def _results(campaign: Campaign, rows: ndarray) -> dict[str, str]:
    """Those of the masked runs as text, by each measured outcome."""
    texts, runs = {}, campaign.runs
    for outcome, values, sides in zip(campaign.problem.outcomes, runs.Y[rows].T, runs.sides[rows].T, strict=True):
        pairs = [(value, side) for value, side in zip(values, sides, strict=True) if np.isfinite(value)]
        if isinstance(outcome, PassFail):
            texts[outcome.name] = "; ".join("yes" if value else "no" for value, _ in pairs)
        elif outcome.formula is None:
            texts[outcome.name] = "; ".join(_sign(side) + short(value, 4) for value, side in pairs)
    return texts


def _side_by_side(campaign: Campaign, measured: pd.DataFrame, predicted: pd.DataFrame) -> pd.DataFrame:
    """Each outcome's results go just before its prediction."""
    outcomes = campaign.problem.outcome_names
    columns = {name: measured[name] for name in measured if name not in outcomes}
    for name in outcomes:
        if name in measured:
            columns[name if name in campaign.problem.formulas else f"{name} (measured)"] = measured[name]
        if (label := prediction_names(name)[0]) in predicted:
            columns[label] = predicted[label]
    return pd.DataFrame(columns | {name: predicted[name] for name in predicted}, index=measured.index)


def _sign(side: float) -> str:
    return "<" if side < 0 else ">" if side > 0 else ""
