"""A review as one HTML page."""

import math
from typing import Any

from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from botorch_mmbo.reporting import advice, figures, measured, predicted
from botorch_mmbo.reporting.answers import Answers
from botorch_mmbo.reporting.columns import for_reading

_MOST_FRONT_ROWS = 200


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
    assert review.effects is not None and review.likeness is not None
    settings = {"full_html": False, "include_plotlyjs": False, "config": figures.TOOLBAR}
    drawn = {draw.__name__: draw(findings) for draw in (figures.front, figures.gains, figures.validation)}
    # One for each outcome, so that a printed page can end between them.
    curves = [figures.effects(findings, k).to_html(div_id=f"effects{k}", **settings) for k in range(len(outcomes))]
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
        "recommended": predicted.best_recipes(review),
        "limits": predicted.limits(review),
        "repeats": measured.repeats(review._campaign),
        "interactions": predicted.pairs(review),
        "reference": advice.reference_rows(review),
        "front": measured.best_runs(review)[:_MOST_FRONT_ROWS],
        "front_size": len(review.front),
        "effects": predicted.shares(review),
        "num_inputs": len(review.effects),
        "likeness": review.likeness.dropna(axis=1, how="all").map(lambda r: "" if math.isnan(r) else f"{r:.2f}"),
    }
