"""Stored campaigns as the tables and plots of docs/results.md."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import wilcoxon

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


def _duels(study: Study, shown: list[str], pairs: dict[str, tuple[str, str]]) -> str:
    """The means of `shown` are over the seeds that all of them ran."""

    def row(finals: pd.DataFrame) -> list[object]:
        common = finals.reindex(columns=shown).dropna()
        means = (np.format_float_positional(mean, 4, fractional=False, trim="-") for mean in common.mean())
        return [*([len(common)] if shown else []), *means, *(_lead(_leads(finals, *pair)) for pair in pairs.values())]

    header = ["Problem", "q", *(["Seeds"] if shown else []), *shown, *pairs]
    return table(header, ([*key, *row(finals)] for key, finals in study.items()))


def _overall(study: Study, ours: str, peer: str, remark: str = "") -> list[object]:
    leads = {key: _leads(finals, ours, peer) for key, finals in study.items()}
    leads = {key: values for key, values in leads.items() if len(values) > 1}
    # A problem's two batch sizes share their starts, so problems are the independent units.
    by_problem = pd.Series({key: values.mean() for key, values in leads.items()}).groupby(level=0).mean()
    every = np.concatenate(list(leads.values()))
    clear = [np.sign(values.mean()) for values in leads.values() if abs(values.mean()) > margin(values)]
    return [
        f"{ours} over {peer}{remark}",
        _lead(by_problem),
        f"{by_problem.median():+.1f}",
        f"{wilcoxon(by_problem).pvalue:.3f}",
        f"{(by_problem > 0).sum()} of {len(by_problem)}",
        f"{(every > 0).sum()} / {(every < 0).sum()}",
        f"{clear.count(1)} / {clear.count(-1)} of {len(leads)}",
    ]


def _over(*peers: str) -> dict[str, tuple[str, str]]:
    return {f"Lead over {peer}, %": ("MMBO", peer) for peer in peers}


def _cost(run: pd.Series) -> str:
    return f"{1e3 * run['analytic_seconds']:.1f} ms, {short(run['numerical_seconds'] / run['analytic_seconds'])}"


def _angle(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}"


def tables() -> dict[str, str]:
    campaigns, paper, ablation = map(_finals, ("campaigns", "paper", "ablation"))
    by_model = {
        "Both with the stock model, %": ("MMBO, stock model", "qLogNEHVI"),
        "Our model over the stock one, under MMBO, %": ("MMBO", "MMBO, stock model"),
    }
    without_dtlz2 = {key: finals for key, finals in campaigns.items() if "DTLZ2" not in key[0]}
    others = on_pools.tables() | with_knowledge.tables() | one_objective.tables() | answers.tables()
    others |= messy.tables() | skewed.tables() | cheap.tables() | drift.tables() | stopping.tables()
    others |= conditional.tables() | with_weights.tables()
    return others | {
        "overall": table(
            ["", "Mean lead, %", "Median, %", "p", "Problems led", "Campaigns won / lost", "Rows clearly won / lost"],
            [
                _overall(campaigns, "MMBO", "qLogNEHVI"),
                _overall(without_dtlz2, "MMBO", "qLogNEHVI", ", less the three DTLZ2 problems"),
                *(_overall(campaigns, *pair) for pair in (*by_model.values(), ("MMBO", "qLogNParEGO"))),
            ],
        ),
        "rivals": _duels(campaigns, ["MMBO", "qLogNEHVI", "Sobol"], _over("qLogNEHVI", "qLogNParEGO")),
        "models": _duels(campaigns, [], by_model),
        "paper": _duels(paper, ["MMBO", "DC", "KB"], _over("DC", "KB")),
        "ablation": table(
            ["Optimiser", "Start", "Regret", *(problem for problem, _ in ablation)],
            (
                [
                    *name.split(", ")[:2],
                    "off" if "no regret" in name else "on",
                    *(f"{finals[name].mean():.3f} ± {margin(finals[name]):.3f}" for finals in ablation.values()),
                ]
                for name in ABLATION
            ),
        ),
        "cost": table(
            ["d", *(f"q={q}" for q in range(2, 9))],
            ([d, *runs.apply(_cost, axis=1)] for d, runs in pd.DataFrame(load("gradient_cost")).groupby("d")),
        ),
        "accuracy": table(
            ["Function", "d", "q", "Our angle", "The reference's own", "Both zero", "One zero"],
            (
                [
                    *(run[key] for key in ("form", "d", "q")),
                    *(_angle(run[key]) for key in ("angle", "reference_angle")),
                    *(run[key] for key in ("both_zero", "one_zero")),
                ]
                for run in sorted(load("gradient_accuracy"), key=lambda run: (run["form"] != "qEHIR", run["form"]))
            ),
        ),
    }


def write(docs: Path = DOCS) -> None:
    fill(docs / "results.md", tables())
    figures.pools(on_pools.curves(), docs / "pools.png")
    figures.paper(pd.DataFrame(load("paper")), docs / "paper.png")
    figures.rivals(pd.DataFrame(load("campaigns")), docs / "campaigns.png")
