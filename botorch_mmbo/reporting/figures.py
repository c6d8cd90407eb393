"""The figures of a review."""

import numpy as np
from numpy import ndarray
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from botorch_mmbo._styling import BLUE, GREY, LINES, ORANGE, PALE, plain, styled, wrapped
from botorch_mmbo._text import text_of
from botorch_mmbo.planning.effects import Curve
from botorch_mmbo.plots import plot_cross_validation, plot_front, plot_progress
from botorch_mmbo.problem.inputs import LINEAR, Input
from botorch_mmbo.reporting.campaign import Campaign
from botorch_mmbo.reporting.columns import short
from botorch_mmbo.reporting.findings import Findings, Interaction

# Plotly's own toolbar has a button that uploads the figure.
TOOLBAR = {"displaylogo": False, "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]]}
_PANELS_IN_A_ROW = 5


def front(findings: Findings) -> Figure:
    campaign = findings.campaign
    predicted = findings.predictor.predict(campaign.problem.space.at_home(campaign.batch))
    problem, runs = campaign.problem, campaign.front.runs
    measured, median = (
        np.column_stack([goal.level(problem.values_in(Y)) for goal in problem.goals])
        for Y in (runs.pooled, predicted.median)
    )
    # Each outcome has a model of its own, so the errors of a sum add in squares.
    weights = np.array([[goal.coefficients.get(name, 0) for goal in problem.goals] for name in problem.outcome_names])
    errors = np.nan_to_num(np.stack([predicted.low, predicted.high]) - predicted.median)[..., None] * weights
    below, above = (np.linalg.norm(side, axis=1) for side in (errors.min(axis=0), errors.max(axis=0)))
    return plot_front(
        np.where(np.reshape(runs.away, (-1, 1)), np.nan, measured),
        {goal.name: goal.aim for goal in problem.goals},
        feasible=campaign.front.feasible,
        labels=_with_recipes(campaign),
        proposed=median,
        intervals=(median - below, median + above),
        reference_point=findings.predictor.believed.reference_point,
    )


def _with_recipes(campaign: Campaign) -> list[str]:
    """The name of each run, and its inputs."""
    columns = campaign.decode(campaign.runs.X)
    recipes = (zip(columns, values, strict=True) for values in zip(*columns.values(), strict=True))
    texts = (", ".join(f"{name} {text_of(x)}" for name, x in recipe if x is not None) for recipe in recipes)
    return [f"{name}: {text}" for name, text in zip(campaign.runs.names, texts, strict=True)]


def progress(findings: Findings) -> Figure:
    volumes, size = findings.progress, len(findings.campaign.batch)
    alone = size and not len(findings.campaign.runs.pending)  # or the gain starts from a value not yet known
    return plot_progress(volumes, expected=(len(volumes) + size, volumes[-1] + findings.promise[0]) if alone else None)


def validation(findings: Findings) -> Figure:
    campaign, (held_out, explained) = findings.campaign, findings.validation
    kept, names = findings.predictor.model.runs.modelled, campaign.problem.outcome_names
    return plot_cross_validation(
        findings.predictor.trusted.Y[:, kept],
        held_out.median[:, kept],
        [names[k] + ("" if np.isnan(explained[k]) else f": R² {explained[k]:.2f}") for k in kept],
        intervals=(held_out.low[:, kept], held_out.high[:, kept]),
        labels=campaign.runs.names,
    )


def gains(findings: Findings) -> Figure:
    """The plates so far, and beside them the next one at every size."""
    plates, size = findings.plates, len(findings.campaign.batch)
    curve, low, high = findings.gain_curve.T
    figure = make_subplots(1, 2, subplot_titles=["So far", "The next batch"], horizontal_spacing=0.11)
    labels = [f"plate {plain(name)}" for name in plates.index]
    figure.add_scatter(
        x=plates["runs"],
        y=plates["hypervolume"],
        hovertext=labels,
        line_color=BLUE,
        mode="lines+markers",
        name="",
        row=1,
        col=1,
    )
    _add_band(figure, np.arange(len(curve) + 1), np.append(0, low), np.append(0, high), ORANGE, {"row": 1, "col": 2})
    figure.add_scatter(
        x=np.arange(len(curve) + 1), y=np.append(0, curve), line_color=ORANGE, mode="lines", name="", row=1, col=2
    )
    if size:
        marker = {"color": ORANGE, "symbol": "diamond", "size": 11}
        figure.add_scatter(
            x=[size],
            y=[curve[size - 1]],
            text=["this batch"],
            textposition="bottom right",
            mode="markers+text",
            marker=marker,
            name="",
            row=1,
            col=2,
        )
    figure.update_xaxes(title="runs, plate by plate", col=1).update_yaxes(title="hypervolume", col=1)
    figure.update_xaxes(title="runs in the batch", col=2).update_yaxes(title="expected gain", col=2)
    figure.update_xaxes(rangemode="tozero").update_yaxes(rangemode="tozero")
    return styled(figure, 360).update_layout(showlegend=False).update_annotations(font_size=14)


def effects(findings: Findings, only: int | None = None) -> Figure:
    """A block of panels for each outcome, on one scale, so that a flat curve looks flat. Its strongest pair is last."""
    problem, curves = findings.campaign.problem, findings.curves
    outcomes = range(len(problem.outcomes)) if only is None else [only]
    strongest = {one.outcome: one for one in reversed(findings.interactions) if one.outcome in outcomes}
    panels = len(curves) + bool(strongest)
    block = -(-panels // _PANELS_IN_A_ROW)
    columns, rows = -(-panels // block), block * len(outcomes)
    figure = make_subplots(rows, columns, horizontal_spacing=0.05, vertical_spacing=0.5 / rows)
    for number, k in enumerate(outcomes):
        cells = [{"row": number * block + place // columns + 1, "col": place % columns + 1} for place in range(panels)]
        ends = [band[:, k] for curve in curves.values() for band in (curve.low, curve.high)]
        for j, cell in zip(curves, cells, strict=False):
            _add_curve(figure, problem.inputs.members[j], curves[j], k, cell)
            share = "" if np.isnan(findings.shares[j, k]) else f" ({findings.shares[j, k]:.0%})"
            figure.update_xaxes(title={"text": wrapped(problem.inputs.names[j], 26, 2) + share, "standoff": 4}, **cell)
        if k in strongest:
            ends += _add_interaction(figure, findings, strongest[k], cells[-1])
        values = np.concatenate(ends)
        low, high = (np.nanmin(values), np.nanmax(values)) if np.isfinite(values).any() else (0, 1)
        for cell in cells:
            title = wrapped(problem.outcome_names[k], 20, 3) if cell["col"] == 1 else None
            figure.update_yaxes(title=title, range=[low - (high - low) / 20, high + (high - low) / 20], **cell)
    return styled(figure, 250 * rows).update_layout(showlegend=False, margin_t=15, font_size=11)


def _add_curve(figure: Figure, one: Input, curve: Curve, k: int, cell: dict[str, int]) -> None:
    x, (mean, low, high) = _places(figure, one, curve.values, curve.values, cell), (band[:, k] for band in curve[1:])
    if one.is_amount:
        _add_band(figure, x, low, high, BLUE, cell)
        figure.add_scatter(
            x=x, y=mean, mode="lines" if len(x) > 8 else "lines+markers", line_color=BLUE, name="", **cell
        )
        return
    bars = {"array": high - mean, "arrayminus": mean - low, "color": GREY, "thickness": 1.5, "width": 0}
    labels = [plain(one.level_names[value]) for value in curve.values]
    figure.add_scatter(x=x, y=mean, error_y=bars, mode="markers", marker_color=BLUE, hovertext=labels, name="", **cell)


def _add_interaction(figure: Figure, findings: Findings, pair: Interaction, cell: dict[str, int]) -> list[ndarray]:
    """A line for each of a few values of one input. Returns their heights."""
    members = findings.campaign.problem.inputs.members
    # An amount goes along the axis, or else the category with more levels.
    j, by = sorted((pair.first, pair.second), key=lambda j: (not members[j].is_amount, -len(members[j].level_names)))
    lines = findings.curves_by(j, by)
    every = np.unique(np.concatenate([curve.values for curve in lines.values()]))
    labels = [short(x, 3) if members[by].is_amount else text_of(x) for x in members[by].decode(np.array(list(lines)))]
    key = []
    for curve, label, colour in zip(lines.values(), labels, LINES, strict=False):
        x, mode = _places(figure, members[j], curve.values, every, cell), "lines" if len(every) > 8 else "lines+markers"
        figure.add_scatter(x=x, y=curve.mean[:, pair.outcome], mode=mode, line_color=colour, name=plain(label), **cell)
        key.append(f'<span style="color:{colour}"><b>{wrapped(label, 10, 1)}</b></span>')
    legend = "<br>".join(", ".join(key[i : i + 3]) for i in range(0, len(key), 3))
    title = f"{wrapped(members[j].name, 16, 1)}, for {wrapped(members[by].name, 16, 1)}<br>{legend}"
    figure.update_xaxes(title={"text": title, "standoff": 4}, **cell)
    return [curve.mean[:, pair.outcome] for curve in lines.values()]


def _places(figure: Figure, one: Input, values: ndarray, every: ndarray, cell: dict[str, int]) -> ndarray:
    """Of some of an input's values, on an axis that is set up for `every` one."""
    if one.is_amount:
        figure.update_xaxes(type="linear" if one.scale is LINEAR else "log", **cell)
        return one.scale.to_amounts(values)
    ticks = [wrapped(one.level_names[value], 12, 1) for value in every]
    angle = -45 if sum(map(len, ticks)) > 24 else 0
    figure.update_xaxes(tickvals=np.arange(len(every)), ticktext=ticks, tickangle=angle, tickfont_size=9, **cell)
    return np.searchsorted(every, values)


def _add_band(figure: Figure, x: ndarray, low: ndarray, high: ndarray, colour: str, cell: dict[str, int]) -> None:
    band = {"fill": "toself", "fillcolor": PALE[colour], "line_width": 0, "hoverinfo": "skip", "mode": "lines"}
    figure.add_scatter(x=np.append(x, x[::-1]), y=np.append(low, high[::-1]), **band, **cell)
