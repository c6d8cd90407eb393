"""Plotly figures from arrays, in the user's own units and signs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from botorch_mmbo._styling import BLUE, GREY, ORANGE, PALE, RED, styled, wrapped
from botorch_mmbo.hypervolume.reference import is_optimal
from botorch_mmbo.problem.goals import goal_of

__all__ = ["plot_cross_validation", "plot_front", "plot_progress"]

_MOST_FOR_PAIRS = 4
_MOST_INTERVALS = 200  # more would hide the points


@dataclass(frozen=True)
class _Group:
    name: str
    Y: ndarray
    labels: list[str]
    colour: str
    symbol: str = "circle"
    size: int = 7
    intervals: tuple[ndarray, ndarray] | None = None


def plot_front(
    measured: ArrayLike,
    goals: Mapping[str, str | float],
    *,
    feasible: ArrayLike | None = None,
    labels: Sequence[str] | None = None,
    proposed: ArrayLike | None = None,
    intervals: tuple[ArrayLike, ArrayLike] | None = None,
    reference_point: ArrayLike | None = None,
) -> Figure:
    """The runs and their front: a panel for each pair of objectives, or from five on, an axis for each.

    One objective is drawn against the number of the run.

    Args:
        measured: `n x m` results, NaN where there is none.
        goals: For each of those columns in turn, its name and "maximize", "minimize" or a target value.
        feasible: Which runs may be on the front. By default all.
        labels: A name for each run, shown on hovering.
        proposed: `q x m` predicted results of a batch.
        intervals: Their low and high ends.
        reference_point: `m` values. For a target, a distance from it.
    """
    for name, goal in goals.items():
        if isinstance(goal, str) and goal not in ("maximize", "minimize"):
            raise ValueError(f'`goals` must give "maximize", "minimize" or a number for `{name}`, not {goal!r}.')
    if not (m := len(goals)):
        raise ValueError("`goals` must name an objective.")
    Y = _array("measured", measured, None, m)
    allowed = np.ones(len(Y), bool) if feasible is None else _array("feasible", feasible, len(Y)) > 0
    allowed &= np.isfinite(Y).all(axis=1)
    typed_goals = [goal_of(name, aim) for name, aim in goals.items()]
    merits = np.column_stack([goal.merit(dict(zip(goals, Y.T, strict=True)).__getitem__) for goal in typed_goals])
    optimal = is_optimal(np.where(allowed[:, None], merits, np.nan))
    names = _labels(labels, len(Y))
    groups = [
        _Group(name, Y[rows], names[rows].tolist(), colour, symbol, size)
        for name, rows, colour, symbol, size in (
            ("Outside the limits, or partly measured", ~allowed, GREY, "x-thin-open", 7),
            ("Measured", allowed & ~optimal, GREY, "circle", 7),
            ("Measured, on the front" if m > 1 else "The best measured", optimal, BLUE, "circle", 10),
        )
    ]
    places = [np.flatnonzero(rows) for rows in (~allowed, allowed & ~optimal, optimal)]
    if proposed is not None:
        P = _array("proposed", proposed, None, m)
        numbers = [f"proposal {i + 1}" for i in range(len(P))]
        groups.append(_Group("Proposed (predicted)", P, numbers, ORANGE, "diamond-open", 10, _ends(intervals, P)))
        places.append(len(Y) + np.arange(len(P)))
    guides: list[list[tuple[float, str]]] = [
        [] if isinstance(goal, str) else [(goal, "Target")] for goal in goals.values()
    ]
    if reference_point is not None:
        values = _array("reference_point", reference_point, m)
        for marks, value, goal in zip(guides, values, goals.values(), strict=True):
            marks += [(x, "Reference") for x in ([value] if isinstance(goal, str) else [goal - value, goal + value])]
    width = 18 if m > _MOST_FOR_PAIRS else 34
    titles = [f"{wrapped(goal.name, width, 3)} ({goal.describe()})" for goal in typed_goals]
    if m == 1:
        groups = [_beside_run_numbers(group, rows) for group, rows in zip(groups, places, strict=False)]
        titles, guides = ["run", *titles], [[], *guides]
    draw = _pairs if m <= _MOST_FOR_PAIRS else _parallel_axes
    return draw([group for group in groups if np.isfinite(group.Y[:, -m:]).any()], titles, guides)


def plot_progress(
    hypervolumes: ArrayLike, runs: ArrayLike | None = None, *, expected: tuple[float, float] | None = None
) -> Figure:
    """The hypervolume as runs were added.

    Args:
        hypervolumes: All against one reference point.
        runs: How many runs each one covers. By default 1, 2, 3 and so on.
        expected: The number of runs after the next batch, and the hypervolume expected then.
    """
    y = _array("hypervolumes", hypervolumes, None)
    x = np.arange(1, len(y) + 1) if runs is None else _array("runs", runs, len(y))
    figure = Figure()
    mode = "lines+markers" if len(y) <= 60 else "lines"
    figure.add_scatter(x=x, y=y, name="Measured", mode=mode, line={"color": BLUE, "shape": "hv"})
    if expected is not None and len(y):
        figure.add_scatter(
            x=[x[-1], expected[0]],
            y=[y[-1], expected[1]],
            name="Expected after the batch",
            mode="lines+markers",
            line={"color": ORANGE, "dash": "dot"},
            marker={"symbol": "diamond-open", "size": [0, 10]},
        )
    return styled(figure, 380).update_layout(xaxis_title="runs", yaxis_title="hypervolume")


def plot_cross_validation(
    measured: ArrayLike,
    predicted: ArrayLike,
    names: Sequence[str],
    *,
    intervals: tuple[ArrayLike, ArrayLike] | None = None,
    labels: Sequence[str] | None = None,
) -> Figure:
    """Predictions against measurements, a panel for each outcome.

    Args:
        measured, predicted: `n x k`, NaN where there is none.
        names: The title of each panel.
        intervals: The low and high ends of the predictions.
        labels: A name for each run, shown on hovering.
    """
    Y = _array("measured", measured, None, len(names))
    P = _array("predicted", predicted, *Y.shape)
    ends, hover = _ends(intervals, P), _labels(labels, len(Y))
    figure, cells = _panels(len(names), [wrapped(name, 36, 2) for name in names])
    for k, cell in enumerate(cells):
        known = Y[np.isfinite(Y[:, k]), k]
        span = [known.min(), known.max()] if len(known) else []
        figure.add_scatter(x=span, y=span, mode="lines", line={"color": GREY, "dash": "dash"}, hoverinfo="skip", **cell)
        marker = {"color": BLUE, "size": 6 if len(Y) <= _MOST_INTERVALS else 3}
        bars = _bars(P, ends, k, BLUE)
        figure.add_scatter(
            x=Y[:, k], y=P[:, k], mode="markers", marker=marker, error_y=bars, hovertext=hover, name="", **cell
        )
        figure.update_xaxes(title="measured", **cell).update_yaxes(title="predicted", **cell)
    return figure.update_layout(showlegend=False)


_GUIDES = {
    "Reference": {"color": RED, "dash": "dot", "width": 1.3},
    "Target": {"color": "#2e7d32", "dash": "dash", "width": 1.3},
}


def _beside_run_numbers(group: _Group, rows: ndarray) -> _Group:
    def widened(Y: ndarray) -> ndarray:
        return np.column_stack([rows + 1, Y])

    intervals = None if group.intervals is None else (widened(group.intervals[0]), widened(group.intervals[1]))
    return replace(group, Y=widened(group.Y), intervals=intervals)


def _pairs(groups: list[_Group], titles: list[str], guides: list[list[tuple[float, str]]]) -> Figure:
    pairs = list(combinations(range(len(titles)), 2))
    figure, cells = _panels(len(pairs))
    for (i, j), cell in zip(pairs, cells, strict=True):
        for group in groups:
            figure.add_scatter(
                x=group.Y[:, i],
                y=group.Y[:, j],
                mode="markers",
                marker={
                    "color": group.colour,
                    "symbol": group.symbol,
                    "size": group.size,
                    "line_width": 2 * ("open" in group.symbol),
                },
                error_x=_bars(group.Y, group.intervals, i, group.colour),
                error_y=_bars(group.Y, group.intervals, j, group.colour),
                hovertext=group.labels,
                name=group.name,
                legendgroup=group.name,
                showlegend=cell is cells[0],
                **cell,
            )
        for add, k in ((figure.add_vline, i), (figure.add_hline, j)):
            for value, kind in guides[k]:
                add(value, line=_GUIDES[kind], layer="below", **cell)
        figure.update_xaxes(title=titles[i], **cell).update_yaxes(title=titles[j], **cell)
    for kind in sorted({kind for marks in guides for _, kind in marks}):
        figure.add_scatter(x=[None], y=[None], mode="lines", line=_GUIDES[kind], name=kind, **cells[0])
    return figure


def _parallel_axes(groups: list[_Group], titles: list[str], guides: list[list[tuple[float, str]]]) -> Figure:
    """Plotly's own needs WebGL, and has no legend."""
    m, figure = len(titles), Figure()
    columns = [np.concatenate([[x for x, _ in guides[k]], *(group.Y[:, k] for group in groups)]) for k in range(m)]
    low, high = np.array([(np.nanmin(c), np.nanmax(c)) if np.isfinite(c).any() else (0, 1) for c in columns]).T
    span = np.where(high > low, high - low, 1)
    for group in groups:
        # A gap after each run keeps its line apart from the next.
        Y = np.column_stack([group.Y, np.full(len(group.Y), np.nan)])
        figure.add_scatter(
            x=np.tile(np.arange(m + 1), len(Y)),
            y=((Y - np.append(low, 0)) / np.append(span, 1)).ravel(),
            hovertext=[f"{label}: {value:.6g}" for label, row in zip(group.labels, Y, strict=True) for value in row],
            hoverinfo="text",
            name=group.name,
            mode="lines+markers",
            line={"color": group.colour, "width": 1.2, "dash": "solid" if group.symbol == "circle" else "dash"},
            marker={"symbol": group.symbol, "size": 6},
            opacity=0.75,
        )
    for kind in sorted({kind for marks in guides for _, kind in marks}):
        x, y = zip(*((k, (v - low[k]) / span[k]) for k in range(m) for v, of in guides[k] if of == kind), strict=True)
        marker = {"symbol": "line-ew", "size": 22, "line": {"color": _GUIDES[kind]["color"], "width": 3}}
        figure.add_scatter(x=x, y=y, mode="markers", marker=marker, name=kind, hoverinfo="name")
    for k in range(m):
        for y, value, shift in ((0, low[k], -14), (1, high[k], 14)):
            figure.add_annotation(x=k, y=y, text=f"{value:.4g}", yshift=shift, showarrow=False)
    figure.update_xaxes(
        tickvals=list(range(m)),
        ticktext=["<br>(".join(t.rsplit(" (", 1)) for t in titles],
        range=[-0.3, m - 0.7],
        gridcolor=GREY,
        zeroline=False,
    )
    return styled(figure, 520).update_yaxes(visible=False, range=[-0.08, 1.08])


def _panels(count: int, titles: list[str] | None = None) -> tuple[Figure, list[dict[str, int]]]:
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure = make_subplots(rows, columns, subplot_titles=titles, horizontal_spacing=0.09, vertical_spacing=0.3 / rows)
    cells = [{"row": k // columns + 1, "col": k % columns + 1} for k in range(count)]
    return styled(figure, 520 if count == 1 else 60 + 350 * rows).update_annotations(font_size=14), cells


def _bars(Y: ndarray, ends: tuple[ndarray, ndarray] | None, k: int, colour: str) -> dict[str, object] | None:
    if ends is None or len(Y) > _MOST_INTERVALS:
        return None
    below, above = Y[:, k] - ends[0][:, k], ends[1][:, k] - Y[:, k]
    return {"array": above, "arrayminus": below, "color": PALE[colour], "thickness": 1.2, "width": 0}


def _ends(intervals: tuple[ArrayLike, ArrayLike] | None, Y: ndarray) -> tuple[ndarray, ndarray] | None:
    if intervals is None:
        return None
    return _array("intervals", intervals[0], *Y.shape), _array("intervals", intervals[1], *Y.shape)


def _labels(labels: Sequence[str] | None, count: int) -> ndarray:
    if labels is not None and len(labels) != count:
        raise ValueError(f"`labels` has {len(labels)} names for {count} runs.")
    names = [f"run {i + 1}" for i in range(count)] if labels is None else [wrapped(str(x), 70, 6) for x in labels]
    return np.array(names, dtype=object)


def _array(name: str, values: ArrayLike, *shape: int | None) -> ndarray:
    array = np.asarray(values, dtype=float)
    sizes_fit = all(size in (None, actual) for size, actual in zip(shape, array.shape, strict=False))
    if array.ndim != len(shape) or not sizes_fit:
        expected = " x ".join("n" if size is None else str(size) for size in shape)
        raise ValueError(f"`{name}` must have shape {expected}, not {array.shape}.")
    return array
