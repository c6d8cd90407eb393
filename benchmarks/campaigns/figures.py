"""The plots of campaigns: means against the number of evaluations, with 95% intervals."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.campaigns.on_pools import BATCHES, START, Q
from benchmarks.campaigns.plan import PAPER_PROBLEMS, PAPER_SIZES
from benchmarks.campaigns.statistics import margin

BLUE, ORANGE, GREEN = "#1f6fb2", "#d1751b", "#2e7d32"


def _curves(axes: Axes, runs: pd.DataFrame, colours: dict[str, str], title: str) -> None:
    for method, colour in colours.items():
        curves = np.array(runs.loc[runs["method"] == method, "curve"].tolist())
        if len(curves) > 2:
            x, mean = runs["q"].iloc[0] * np.arange(curves.shape[1]), curves.mean(axis=0)
            axes.plot(x, mean, color=colour, label=method, zorder=3 if method == "MMBO" else 2)
            axes.fill_between(x, (mean - margin(curves)).clip(0), mean + margin(curves), color=colour, alpha=0.15, lw=0)
    axes.set_title(title, fontsize=10)
    axes.grid(alpha=0.3)


def _save(figure: Figure, path: Path) -> None:
    figure.supxlabel("evaluations after the random start", fontsize=10)
    figure.supylabel("hypervolume", fontsize=10)
    figure.savefig(path, dpi=90)


def paper(runs: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(10, 8), layout="constrained")
    grid = figure.subplots(3, 3, sharex=True, sharey="row")
    for row, problem in zip(grid, PAPER_PROBLEMS, strict=True):
        for axes, q in zip(row, PAPER_SIZES, strict=True):
            these = runs[(runs["problem"] == problem) & (runs["q"] == q)]
            _curves(axes, these, {"MMBO": BLUE, "DC": ORANGE, "KB": GREEN}, f"{problem}, q={q}")
    grid[0, 0].legend(loc="lower right")
    _save(figure, path)


def pools(missing: list[np.ndarray], path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.1), layout="constrained")
    axes, runs = figure.subplots(), START + Q * np.arange(BATCHES + 1)
    for label, colour, curves in zip(
        ("botorch_mmbo, with its defaults", "BoTorch's qLogNEHVI"), (BLUE, ORANGE), missing, strict=True
    ):
        by_seed = 100 * curves.mean(axis=0)
        mean = by_seed.mean(axis=0)
        axes.plot(runs, mean, "o-", color=colour, label=label)
        axes.fill_between(runs, mean - margin(by_seed), mean + margin(by_seed), color=colour, alpha=0.15, lw=0)
    axes.set(xlabel="experiments, in batches of 6", ylabel="best front still missing, %", xticks=runs, yscale="log")
    axes.set_yticks([5, 10, 20, 40], ["5", "10", "20", "40"])
    axes.minorticks_off()
    axes.set_title("Mean of 300 campaigns on 12 tables of real experiments", fontsize=10)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)
