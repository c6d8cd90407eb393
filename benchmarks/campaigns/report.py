"""Stored campaigns as the tables and plots of docs/results.md and docs/paper.md."""

from __future__ import annotations

from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks.campaigns import (
    answers,
    cheap,
    conditional,
    drift,
    figures,
    messy,
    on_pools,
    one_objective,
    skewed,
    stopping,
    with_knowledge,
    with_weights,
)
from benchmarks.campaigns.policies import ABLATION
from benchmarks.campaigns.statistics import margin
from benchmarks.campaigns.tasks import TASKS
from benchmarks.pages import DOCS, fill, short, table
from benchmarks.records import load

# For each problem and q, the final hypervolumes by seed and method.
Study = dict[tuple[str, int], pd.DataFrame]


def _finals(study: str) -> Study:
    runs = pd.DataFrame(load(study)).assign(final=lambda runs: runs["curve"].str[-1])
    groups = sorted(runs.groupby(["problem", "q"]), key=lambda group: (list(TASKS).index(group[0][0]), group[0][1]))
    return {key: group.pivot(index="seed", columns="method", values="final") for key, group in groups}


def _leads(finals: pd.DataFrame, ours: str, peer: str) -> pd.Series:
    """On each seed that both ran, our lead as a percentage of the peer's mean."""
    pairs = finals.reindex(columns=[ours, peer]).dropna()
    return 100 * (pairs[ours] - pairs[peer]) / pairs[peer].mean()


def _lead(leads: pd.Series) -> str:
    if len(leads) < 2:
        return ""
    digits = 2 if margin(leads) < 0.5 else 1
    text = f"{leads.mean():+.{digits}f} ± {margin(leads):.{digits}f}"
    return f"**{text}**" if abs(leads.mean()) > margin(leads) else text


def _leads_table(study: Study, peers: list[str]) -> str:
    """A row for each problem, and a column for each peer and q."""
    problems, sizes = (list(dict.fromkeys(keys)) for keys in zip(*study, strict=True))
    columns = list(product(peers, sizes))
    return table(
        ["Problem", *(f"{peer}, q={q}" for peer, q in columns)],
        ([name, *(_lead(_leads(study[name, q], "MMBO", peer)) for peer, q in columns)] for name in problems),
    )


def _cost(run: pd.Series) -> str:
    return f"{1e3 * run['analytic_seconds']:.1f} ms, {short(run['numerical_seconds'] / run['analytic_seconds'])}"


def _paper_tables() -> dict[str, str]:
    ablation, costs = _finals("ablation"), pd.DataFrame(load("gradient_cost"))
    return {
        "paper": _leads_table(_finals("paper"), ["DC", "KB"]),
        "ablation": table(
            ["Start", *(problem for problem, _ in ablation)],
            (
                [name, *(f"{finals[name].mean():.3f} ± {margin(finals[name]):.3f}" for finals in ablation.values())]
                for name in ABLATION
            ),
        ),
        "cost": table(
            ["d", *(f"q={q}" for q in costs["q"].unique())],
            ([d, *runs.apply(_cost, axis=1)] for d, runs in costs.groupby("d")),
        ),
        "accuracy": table(
            ["Function", "d", "q", "Our angle", "The reference's own", "Both zero"],
            (
                [
                    run["form"],
                    run["d"],
                    run["q"],
                    f"{run['angle']:.3f}",
                    f"{run['reference_angle']:.3f}",
                    run["both_zero"],
                ]
                for run in sorted(load("gradient_accuracy"), key=lambda run: run["form"] != "qEHIR")
            ),
        ),
    }


def write(docs: Path = DOCS) -> None:
    parts = {"rivals": _leads_table(_finals("campaigns"), ["qLogNEHVI"])}
    on_the_pools = on_pools, with_knowledge, with_weights, one_objective, drift
    for study in (*on_the_pools, messy, skewed, cheap, stopping, conditional, answers):
        parts |= study.tables()
    fill(docs / "results.md", parts)
    figures.pools(on_pools.curves(on_pools.DEFAULTS), docs / "pools.png")


def write_paper(docs: Path = DOCS) -> None:
    fill(docs / "paper.md", _paper_tables())
    figures.paper(pd.DataFrame(load("paper")), docs / "paper.png")
