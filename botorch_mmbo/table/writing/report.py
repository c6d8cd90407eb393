"""A suggestion in words and figures, and as one page."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from botorch_mmbo._notices import Notices
from botorch_mmbo.planning.objectives import describe_goal
from botorch_mmbo.table.reading.cells import text_of
from botorch_mmbo.table.study.study import Study
from botorch_mmbo.table.writing.batch import compact

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from botorch_mmbo.table.engine import Outlook

_MOST_FRONT_ROWS = 200
# Plotly's own toolbar has a button that uploads the figure.
_TOOLBAR = {"displaylogo": False, "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]]}


def reference_point(study: Study, outlook: Outlook) -> dict[str, tuple[float, str]]:
    return dict(zip(study.goals, study.objectives.describe(outlook.reference_point), strict=True))


def summary(study: Study, outlook: Outlook) -> list[str]:
    points = [f"`{name}` {value} ({origin})" for name, _, value, origin in _reference_rows(study, outlook)]
    return [f"Reference point: {', '.join(points)}.", _worth(study, outlook)]


def _reference_rows(study: Study, outlook: Outlook) -> Iterator[tuple[str, str, str, str]]:
    for name, (value, origin) in reference_point(study, outlook).items():
        goal = study.goals[name]
        text = text_of(value) if origin == "given" else f"{value:.6g}"
        yield name, describe_goal(goal), text if isinstance(goal, str) else f"within {text} of {goal:g}", origin


def _worth(study: Study, outlook: Outlook) -> str:
    now, gain = outlook.progress[-1], outlook.expected_gain
    share = f" (+{gain / now:.1%})" if now > 0 else ""
    beyond = ", beyond what the running rows will" if study.results.running.any() else ""
    return f"The hypervolume is {_figure(now, 4)}. This batch is expected to add {_figure(gain, 3)}{share}{beyond}."


def _figure(value: float, digits: int) -> str:
    return f"{value:,.0f}" if 10**digits <= value < 1e9 else f"{value:.{digits}g}"


def _row_names(study: Study) -> list[str]:
    return [f"row {row}" for row in study.runs.cells.index[study.results.measured]]


def front_figure(study: Study, outlook: Outlook) -> Figure:
    from botorch_mmbo.plots import plot_front

    m, predicted = len(study.goals), outlook.predictions
    return plot_front(
        outlook.history.pooled[:, :m],
        study.goals,
        feasible=study.objectives.feasible(outlook.history),
        labels=_row_names(study),
        proposed=predicted.median[:, :m],
        intervals=(predicted.low[:, :m], predicted.high[:, :m]),
        reference_point=outlook.reference_point,
    )


def progress_figure(study: Study, outlook: Outlook) -> Figure:
    from botorch_mmbo.plots import plot_progress

    volumes, size = outlook.progress, len(outlook.predictions.median)
    alone = size and not study.results.running.any()  # with running rows, the gain starts from a value not yet known
    return plot_progress(
        volumes, expected=(len(volumes) + size, volumes[-1] + outlook.expected_gain) if alone else None
    )


def cross_validation_figure(study: Study, outlook: Outlook) -> Figure:
    from botorch_mmbo.plots import plot_cross_validation

    held_out = outlook.cross_validation
    shares = zip(study.outcomes, outlook.explained, strict=True)
    return plot_cross_validation(
        study.history.Y,
        held_out.median,
        [name if np.isnan(share) else f"{name}: R² {share:.2f}" for name, share in shares],
        intervals=(held_out.low, held_out.high),
        labels=_row_names(study),
    )


def page(study: Study, outlook: Outlook | None, batch: pd.DataFrame, front: pd.DataFrame, notices: Notices) -> str:
    from jinja2 import Environment, PackageLoader
    from plotly.offline import get_plotlyjs

    parts = {"source": study.runs.source.strip("`"), "notices": notices, "batch": compact(study, batch)}
    if outlook is not None:
        drawers = {"front": front_figure, "progress": progress_figure, "validation": cross_validation_figure}
        settings = {"full_html": False, "include_plotlyjs": False, "config": _TOOLBAR}
        best = front.sort_values(next(iter(study.goals)))[:_MOST_FRONT_ROWS]
        parts |= {
            "plotly": get_plotlyjs(),
            "figures": {name: draw(study, outlook).to_html(div_id=name, **settings) for name, draw in drawers.items()},
            "worth": _worth(study, outlook),
            "reference": list(_reference_rows(study, outlook)),
            "front": best.map(lambda cell: f"{cell:.6g}" if isinstance(cell, float) else text_of(cell)),
            "front_size": len(front),
        }
    environment = Environment(loader=PackageLoader(__package__, ""), autoescape=True, trim_blocks=True)
    return environment.get_template("report.html").render(parts)
