"""Stored results as the tables of docs/performance.md. Each goes between its pair of comments."""

from __future__ import annotations

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from benchmarks import figures, rules, sizes
from benchmarks.pages import DOCS, fill, short, table
from benchmarks.peers import CANDIDATES, CASES, CATEGORIES, HELD_OUT, MIXTURE
from benchmarks.records import CAP_SECONDS, Record, load


def describe_machine() -> Record:
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    cores, threads = os.cpu_count(), torch.get_num_threads()
    packages = ("torch", "botorch", "ax-platform", "numba", "numpy", "scipy", "optuna")
    return {
        "hardware": f"{cpu[1] if cpu else platform.machine()}, {cores} cores, {threads} threads",
        "versions": ", ".join([f"Python {platform.python_version()}", *(f"{p} {version(p)}" for p in packages)]),
    }


def _duel(runs: pd.DataFrame) -> list[object]:
    """Seeds, both times, and the medians of the seeds' own ratios."""
    shares = (runs["our_score"] / runs["peer_score"].astype(float)).dropna()
    over = "over " if len(shares) < len(runs) else ""
    return [
        len(runs),
        short(runs["our_seconds"].median()),
        over + short(runs["peer_seconds"].median()),
        f"**{over}{short((runs['peer_seconds'] / runs['our_seconds']).median())}**",
        f"{shares.median():.1%} ({shares.min():.1%})" if len(shares) else f"no batch in {CAP_SECONDS} s",
    ]


def _in_order(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.assign(rank=runs["case"].map(list(CASES).index)).sort_values(["peer", "rank", "q"])


def tables() -> dict[str, str]:
    duel = ["Seeds", "Ours, s", "Peer, s", "Times faster", "Our score (worst seed)"]
    peers = _in_order(pd.DataFrame(load("peers")))
    is_main, in_space = peers["peer"] == "qLogNEHVI", peers["case"].isin([MIXTURE, CATEGORIES, CANDIDATES])
    is_held_out = peers["case"].isin(HELD_OUT)

    def duels(runs: pd.DataFrame, keys: list[str], header: list[str]) -> str:
        return table(header + duel, ([*key, *_duel(group)] for key, group in runs.groupby(keys, sort=False)))

    ax = pd.DataFrame(load("ax")).eval("rest_seconds = our_seconds - fit_seconds - search_seconds")
    ax_columns = [["our_gain", "peer_gain"], ["fit_seconds", "search_seconds", "rest_seconds"]]
    defaults = pd.DataFrame(load("defaults"))
    usual = defaults[defaults["variant"] == "default"].set_index(["problem", "q"])

    def variant(run: pd.Series) -> str:
        base = usual.loc[run["problem"], run["q"]]
        scores = np.array(run["scores"]) / np.mean(base["scores"])
        return f"{100 * scores.mean():.1f} ± {100 * scores.std(ddof=1):.1f}%, {run['seconds']:.2f} s"

    command = pd.DataFrame(load("command")).eval("ratio = our_seconds / (import_seconds + fit_seconds)")
    (machine,) = load("machine")
    return (
        sizes.tables()
        | rules.tables()
        | {
            "machine": f"{machine['hardware']}. {machine['versions']}.",
            "box": duels(peers[is_main & ~in_space & ~is_held_out], ["case", "q"], ["Case", "q"]),
            "held-out": duels(peers[is_held_out], ["case"], ["Case"]),
            "scripts": duels(pd.DataFrame(load("scripts")), ["script"], ["Script"]),
            "models": duels(pd.DataFrame(load("models")), ["model"], ["Model"]),
            "memory": table(
                ["Model", "Search, s", "Peak, MB"],
                ([run["model"], short(run["seconds"]), f"{run['peak_mb']:.0f}"] for run in load("memory")),
            ),
            "spaces": duels(peers[is_main & in_space], ["case"], ["Case"]),
            "others": duels(peers[~is_main], ["peer", "case", "q"], ["Peer", "Case", "q"]),
            "ax": table(
                ["Case", *duel, "True gain: ours / peer's", "Of ours: fit / search / rest, s"],
                (
                    [case, *_duel(runs), *(" / ".join(map(short, runs[parts].median())) for parts in ax_columns)]
                    for case, runs in ax.groupby("case", sort=False)
                ),
            ),
            "plate": table(
                ["m", "Search, s", "BoTorch's fit, s", "Peak, MB"],
                (
                    [
                        run["m"],
                        *(short(np.median(run[f"{part}_seconds"])) for part in ("search", "botorch_fit")),
                        f"{run['peak_mb']:.0f}",
                    ]
                    for run in load("plate")
                ),
            ),
            "startup": table(
                [
                    "m",
                    "`import botorch`",
                    "Its models and optimisers",
                    "Our import",
                    "Loading cached kernels",
                    "Compiling once",
                ],
                (
                    [
                        run["m"],
                        *(
                            short(run[f"{part}_seconds"])
                            for part in ("botorch", "modules", "import", "load", "compile")
                        ),
                    ]
                    for run in load("startup")
                ),
            ),
            "command": table(
                ["`mmbo suggest`, s", "`import botorch`, s", "One fit, s", "Ours over their sum"],
                [command[["our_seconds", "import_seconds", "fit_seconds", "ratio"]].median().map(short)],
            ),
            "defaults": table(
                ["q", "Setting", *defaults["problem"].unique()],
                ([*key, *runs.apply(variant, axis=1)] for key, runs in defaults.groupby(["q", "variant"], sort=False)),
            ),
        }
    )


def write(docs: Path = DOCS) -> None:
    fill(docs / "performance.md", tables())
    peers = _in_order(pd.DataFrame(load("peers")))
    in_a_box = peers["case"].str.contains("m=") & ~peers["case"].isin(HELD_OUT)
    figures.speed(peers[(peers["peer"] == "qLogNEHVI") & in_a_box], docs / "speed.png")
    figures.growth(pd.DataFrame(load("growth")), docs / "growth.png")
