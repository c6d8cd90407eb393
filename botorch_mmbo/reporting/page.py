"""A review as one HTML page."""

import math
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from botorch_mmbo.reporting import advice, figures, measured
from botorch_mmbo.reporting.answers import Answers
from botorch_mmbo.reporting.columns import for_reading, percent

_MOST_FRONT_ROWS = 200
_MOST_RECOMMENDED = 10
# Plotly's own toolbar has a button that uploads the figure.
_TOOLBAR = {"displaylogo": False, "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]]}


def page(review: Answers) -> str:
    campaign = review._campaign
    batch = for_reading(review._batch_for_reading(), campaign)
    parts = {"title": campaign.title, "notices": campaign.notices, "steps": advice.next_steps(review), "batch": batch}
    if review.hypervolume is not None:
        parts |= _answers(review)
    environment = Environment(loader=PackageLoader(__package__, ""), autoescape=True, trim_blocks=True)
    return environment.get_template("report.html").render(parts)


def _answers(review: Answers) -> dict[str, Any]:
    problem, findings = review._problem, review._modelled()
    outcomes = problem.outcome_names
    assert review.interactions is not None and review.effects is not None and review.likeness is not None
    settings = {"full_html": False, "include_plotlyjs": False, "config": _TOOLBAR}
    drawn = {draw.__name__: draw(findings) for draw in (figures.front, figures.gains, figures.validation)}
    # One for each outcome, so that a printed page can end between them.
    curves = [figures.effects(findings, k).to_html(div_id=f"effects{k}", **settings) for k in range(len(outcomes))]
    effects = review.effects.loc[[problem.inputs.names[j] for j in findings.curves]]
    return {
        "plotly": get_plotlyjs(),
        "figures": {name: figure.to_html(div_id=name, **settings) for name, figure in drawn.items()},
        "curves": curves,
        "worth": advice.summary(review)[-1],
        "has_one_objective": len(problem.goals) == 1,
        "has_reserved_wells": problem.search.num_reserved > 0,
        "is_grouped": any(blocks.settings > 1 for blocks in problem.space.blocks.values()),
        "has_weights": problem.weights is not None,
        "findings": [*advice.best_measured(review), *advice.what_to_scale_up(review)],
        "inferred": advice.what_was_inferred(review),
        "recommended": _recommended(review),
        "limits": _limits(review),
        "repeats": measured.repeats(review._campaign),
        "interactions": review.interactions.assign(share=review.interactions["share"].map("{:.0%}".format)),
        "reference": advice.reference_rows(review),
        "front": measured.best_runs(review)[:_MOST_FRONT_ROWS],
        "front_size": len(review.front),
        "effects": effects.map(lambda share: "" if math.isnan(share) else f"{share:.0%}"),
        "num_inputs": len(review.effects),
        "likeness": review.likeness.dropna(axis=1, how="all").map(lambda r: "" if math.isnan(r) else f"{r:.2f}"),
    }


def _recommended(review: Answers) -> pd.DataFrame:
    """With no weights they go along the front, from the best first objective to the worst."""
    table, problem, findings = measured.recommended(review), review._problem, review._modelled()
    if not problem.weights and len(table):
        rows = list(dict.fromkeys([*advice.extremes(review), *range(len(table))]))[:_MOST_RECOMMENDED]
        merits = problem.merits(findings.predictor.predict(findings.recommendation.rows).median)
        table = table.iloc[sorted(rows, key=lambda row: -merits[row, 0])]
    return table[:_MOST_RECOMMENDED]


def _limits(review: Answers) -> list[tuple[str, str, str]]:
    """Each with how many runs met it, and the chance that the first recommended recipe does."""
    problem, findings = review._problem, review._modelled()
    rooms, chances = problem.room(findings.predictor.trusted.Y).T, findings.recommendation.chances[:1].T
    return [
        (
            limit.describe(),
            f"{(room >= 0).sum()} of {np.isfinite(room).sum()}",
            percent(chance[0], problem.is_exact(limit)) if len(chance) else "",
        )
        for limit, room, chance in zip(problem.limits, rooms, chances, strict=True)
    ]
