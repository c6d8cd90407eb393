"""A review as one HTML page."""

import math
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from botorch_mmbo.problem.outcomes import PassFail
from botorch_mmbo.reporting import figures
from botorch_mmbo.reporting.advice import next_steps, reference_rows, summary
from botorch_mmbo.reporting.answers import Answers
from botorch_mmbo.reporting.columns import for_reading

_MOST_FRONT_ROWS = 200
_MOST_RECOMMENDED = 10
# Plotly's own toolbar has a button that uploads the figure.
_TOOLBAR = {"displaylogo": False, "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]]}


def page(review: Answers) -> str:
    campaign = review._campaign
    batch = for_reading(review._batch_for_reading(), campaign)
    parts = {"title": campaign.title, "notices": campaign.notices, "steps": next_steps(review), "batch": batch}
    if review.hypervolume is not None:
        parts |= _answers(review)
    environment = Environment(loader=PackageLoader(__package__, ""), autoescape=True, trim_blocks=True)
    return environment.get_template("report.html").render(parts)


def _answers(review: Answers) -> dict[str, Any]:
    problem, findings = review._problem, review._modelled()
    outcomes = problem.outcome_names
    assert review.recommended is not None and review.effects is not None and review.likeness is not None
    settings = {"full_html": False, "include_plotlyjs": False, "config": _TOOLBAR}
    drawn = {draw.__name__: draw(findings) for draw in (figures.front, figures.gains, figures.validation)}
    # One for each outcome, so that a printed page can end between them.
    curves = [figures.effects(findings, k).to_html(div_id=f"effects{k}", **settings) for k in range(len(outcomes))]
    effects = review.effects.loc[[problem.inputs.names[j] for j in findings.curves]]
    return {
        "plotly": get_plotlyjs(),
        "figures": {name: figure.to_html(div_id=name, **settings) for name, figure in drawn.items()},
        "curves": curves,
        "worth": summary(review)[-1],
        "has_one_objective": len(problem.goals) == 1,
        "has_reserved_wells": problem.search.num_reserved > 0,
        "is_grouped": any(blocks.settings > 1 for blocks in problem.space.blocks.values()),
        "recommended": for_reading(review.recommended, review._campaign)[:_MOST_RECOMMENDED],
        "reference": reference_rows(review),
        "front": _front(review),
        "front_size": len(review.front),
        "effects": effects.map(lambda share: "" if math.isnan(share) else f"{share:.0%}"),
        "num_inputs": len(review.effects),
        "likeness": review.likeness.dropna(axis=1, how="all").map(lambda r: "" if math.isnan(r) else f"{r:.2f}"),
    }


def _front(review: Answers) -> pd.DataFrame:
    """With each limit shown as one, and each verdict as a word."""
    campaign, problem = review._campaign, review._problem
    shown = for_reading(review.front, campaign)
    runs = campaign.front.runs
    sides = runs.pool(runs.sides)[campaign.front.optimal]
    for outcome, column in zip(problem.outcomes, sides.T, strict=True):
        if isinstance(outcome, PassFail):
            shown[outcome.name] = review.front[outcome.name].map(lambda x: {0: "no", 1: "yes"}.get(x, f"{x:.0%}"))
        elif outcome.name in shown:
            signs = np.select([column < 0, column > 0], ["<", ">"], "")
            shown[outcome.name] = [sign + text for sign, text in zip(signs, shown[outcome.name], strict=True)]
    return shown.iloc[np.argsort(review.front[problem.goals[0].name].to_numpy())[:_MOST_FRONT_ROWS]]
