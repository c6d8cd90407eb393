"""The tables of what the model predicts, as text."""

import math

import numpy as np
import pandas as pd

from botorch_mmbo.reporting import advice, measured
from botorch_mmbo.reporting.answers import Answers
from botorch_mmbo.reporting.columns import percent

_MOST_RECOMMENDED = 10


def best_recipes(review: Answers) -> pd.DataFrame:
    """With no weights they go along the front, from the best first objective to the worst."""
    table, problem, findings = measured.recommended(review), review._problem, review._modelled()
    if not problem.weights and len(table):
        rows = list(dict.fromkeys([*advice.extremes(review), *range(len(table))]))[:_MOST_RECOMMENDED]
        merits = problem.merits(findings.predictor.predict(findings.recommendation.rows).median)
        table = table.iloc[sorted(rows, key=lambda row: -merits[row, 0])]
    return table[:_MOST_RECOMMENDED]


def limits(review: Answers) -> pd.DataFrame:
    """Each with how many runs met it, and the chance that the first recommended recipe does."""
    problem, findings = review._problem, review._modelled()
    rooms, chances = problem.room(findings.predictor.trusted.Y).T, findings.recommendation.chances[:1].T
    rows = [
        (
            limit.describe(),
            f"{(room >= 0).sum()} of {np.isfinite(room).sum()}",
            percent(chance[0], problem.is_exact(limit)) if len(chance) else "",
        )
        for limit, room, chance in zip(problem.limits, rooms, chances, strict=True)
    ]
    return pd.DataFrame(rows, columns=["Limit", "Runs that met it", "Chance that recipe 1 does"])


def shares(review: Answers) -> pd.DataFrame:
    """Of the leading inputs."""
    assert review.effects is not None
    leading = [review._problem.inputs.names[j] for j in review._modelled().curves]
    return review.effects.loc[leading].map(lambda share: "" if math.isnan(share) else f"{share:.0%}")


def pairs(review: Answers) -> pd.DataFrame:
    assert review.interactions is not None
    return review.interactions.assign(share=review.interactions["share"].map("{:.0%}".format))
