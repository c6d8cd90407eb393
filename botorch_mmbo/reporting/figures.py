"""The figures of a review."""

import numpy as np
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from botorch_mmbo._styling import BLUE, GREY, ORANGE, PALE, plain, styled, wrapped
from botorch_mmbo.plots import plot_cross_validation, plot_front, plot_progress
from botorch_mmbo.problem.inputs import LINEAR
from botorch_mmbo.reporting.findings import Findings

_PANELS_IN_A_ROW = 4


def front(findings: Findings) -> Figure:
    campaign = findings.campaign
    predicted = findings.predictor.predict(campaign.problem.space.at_home(campaign.batch))
    problem, runs = campaign.problem, campaign.front.runs
    measured, median = (
        np.column_stack([goal.level(problem.values_in(Y)) for goal in problem.goals])
        for Y in (runs.pooled, predicted.median)
    )
    # Each outcome has a model of its own, so the errors of a sum add in squares.
    weights = np.array([[goal.weights.get(name, 0) for goal in problem.goals] for name in problem.outcome_names])
    errors = np.nan_to_num(np.stack([predicted.low, predicted.high]) - predicted.median)[..., None] * weights
    below, above = (np.linalg.norm(side, axis=1) for side in (errors.min(axis=0), errors.max(axis=0)))
    return plot_front(
        np.where(np.reshape(runs.away, (-1, 1)), np.nan, measured),
        {goal.name: goal.aim for goal in problem.goals},
        feasible=campaign.front.feasible,
        labels=campaign.runs.names,
        proposed=median,
        intervals=(median - below, median + above),
        reference_point=findings.predictor.believed.reference_point,
    )


def progress(findings: Findings) -> Figure:
    volumes, size = findings.progress, len(findings.campaign.batch)
    alone = size and not len(findings.campaign.runs.pending)  # or the gain starts from a value not yet known
    return plot_progress(
        volumes, expected=(len(volumes) + size, volumes[-1] + findings.expected_gain) if alone else None
    )


def validation(findings: Findings) -> Figure:
    campaign, (held_out, explained) = findings.campaign, findings.validation
    kept, names = findings.predictor.model.runs.modelled, campaign.problem.outcome_names
    return plot_cross_validation(
        campaign.runs.Y[:, kept],
        held_out.median[:, kept],
        [names[k] + ("" if np.isnan(explained[k]) else f": R² {explained[k]:.2f}") for k in kept],
        intervals=(held_out.low[:, kept], held_out.high[:, kept]),
        labels=campaign.runs.names,
    )


def gains(findings: Findings) -> Figure:
    """The plates so far, and beside them the next one at every size."""
    plates, curve, size = findings.plates, findings.gain_curve, len(findings.campaign.batch)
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
    """A block of panels for each outcome, on one scale, so that a flat curve looks flat."""
    problem, curves = findings.campaign.problem, findings.curves
    block = -(-len(curves) // _PANELS_IN_A_ROW)
    columns = -(-len(curves) // block)
    outcomes = range(len(problem.outcomes)) if only is None else [only]
    rows = block * len(outcomes)
    figure = make_subplots(rows, columns, horizontal_spacing=0.05, vertical_spacing=0.5 / rows)
    for number, k in enumerate(outcomes):
        ends = np.concatenate([np.append(curve.low[:, k], curve.high[:, k]) for curve in curves.values()])
        low, high = (np.nanmin(ends), np.nanmax(ends)) if np.isfinite(ends).any() else (0, 1)
        for place, j in enumerate(curves):
            cell = {"row": number * block + place // columns + 1, "col": place % columns + 1}
            _add_curve(figure, findings, j, k, cell)
            share = "" if np.isnan(findings.shares[j, k]) else f" ({findings.shares[j, k]:.0%})"
            figure.update_xaxes(title={"text": wrapped(problem.inputs.names[j], 26, 2) + share, "standoff": 4}, **cell)
            title = wrapped(problem.outcome_names[k], 20, 3) if cell["col"] == 1 else None
            figure.update_yaxes(title=title, range=[low - (high - low) / 20, high + (high - low) / 20], **cell)
    return styled(figure, 250 * rows).update_layout(showlegend=False, margin_t=15, font_size=11)


def _add_curve(figure: Figure, findings: Findings, j: int, k: int, cell: dict[str, int]) -> None:
    one, (values, *bands) = findings.campaign.problem.inputs.members[j], findings.curves[j]
    mean, low, high = (band[:, k] for band in bands)
    if not one.is_amount:
        labels = [one.level_names[value] for value in values]
        bars = {"array": high - mean, "arrayminus": mean - low, "color": GREY, "thickness": 1.5, "width": 0}
        x = np.arange(len(values))
        figure.add_scatter(
            x=x,
            y=mean,
            error_y=bars,
            mode="markers",
            marker_color=BLUE,
            hovertext=list(map(plain, labels)),
            name="",
            **cell,
        )
        ticks = [wrapped(label, 12, 1) for label in labels]
        figure.update_xaxes(
            tickvals=x, ticktext=ticks, tickangle=-45 if sum(map(len, ticks)) > 24 else 0, tickfont_size=9, **cell
        )
        return
    x = one.scale.to_amounts(values)
    band = {"fill": "toself", "fillcolor": PALE[BLUE], "line_width": 0, "hoverinfo": "skip", "mode": "lines"}
    figure.add_scatter(x=np.append(x, x[::-1]), y=np.append(low, high[::-1]), **band, **cell)
    figure.add_scatter(x=x, y=mean, mode="lines" if len(x) > 8 else "lines+markers", line_color=BLUE, name="", **cell)
    figure.update_xaxes(type="linear" if one.scale is LINEAR else "log", **cell)
