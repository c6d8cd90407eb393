"""The plots in docs/performance.md."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from benchmarks.scale import BASE, GROWTH

_AXES = {"q": "batch size q", "n": "observations n", "d": "inputs d"}
_MEASURES = {"search_seconds": "search, seconds", "added_mb": "added memory, MB"}
_SERIES = {3: ("m=3, exact", "#1f6fb2"), 4: ("m=4, directions", "#d1751b")}


def growth(runs: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    grid = figure.subplots(2, 3, sharex="col", sharey="row")
    for row, (measure, label) in zip(grid, _MEASURES.items(), strict=True):
        for axes, (axis, sizes) in zip(row, GROWTH.items(), strict=True):
            line = runs.query(" and ".join(f"{key} == {value}" for key, value in BASE.items() if key != axis))
            for m, (name, colour) in _SERIES.items():
                points = line[line["m"] == m].sort_values(axis)
                axes.loglog(points[axis], points[measure], "o-", color=colour, label=name)
            start = line[line[axis] == sizes[0]][measure].mean()
            axes.loglog(sizes, [start * size / sizes[0] for size in sizes], ":", color="grey", label="linear")
            axes.set_xticks(sizes, map(str, sizes))
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
            axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
            for side in (axes.xaxis, axes.yaxis):
                side.set_minor_formatter(NullFormatter())
            axes.grid(alpha=0.3)
            axes.set(xlabel=_AXES[axis], ylabel=label)
            axes.label_outer()
    grid[0, 0].legend()
    figure.savefig(path, dpi=100)


def speed(runs: pd.DataFrame, path: Path) -> None:
    """Our time beside the peer's, for each case and q."""
    groups = runs.groupby(["case", "q"], sort=False)
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = figure.subplots()
    for row, (_, group) in enumerate(groups):
        ours, peer = group["our_seconds"].median(), group["peer_seconds"].median()
        axes.plot([ours, peer], [row, row], color="#c9cfd6", zorder=1)
        axes.scatter(ours, row, color="#1f6fb2", label="botorch_mmbo" if row == 0 else None)
        axes.scatter(peer, row, color="#d1751b", label="sequential qLogNEHVI" if row == 0 else None)
        if group["peer_score"].isna().any():
            axes.annotate("stopped", (peer, row), (7, -3), textcoords="offset points", fontsize=9)
    labels = [f"{re.findall(r'm=(.),', case)[0]} objectives, batch of {q}" for (case, q), _ in groups]
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xscale="log", xlim=(0.01, 3000), ylim=(len(labels) - 0.5, -0.5), xlabel="seconds to choose one batch")
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="x", alpha=0.3)
    axes.legend(loc="upper right", framealpha=1)
    figure.savefig(path, dpi=100)
