"""Stored results as the tables of docs/performance.md. Each goes between its pair of comments."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from benchmarks import ax_round, peers
from benchmarks.pages import DOCS, fill, short, table
from benchmarks.records import Record, load


def describe_machine() -> Record:
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    cores, threads = os.cpu_count(), torch.get_num_threads()
    packages = ("torch", "botorch", "ax-platform", "numba", "numpy", "scipy", "optuna")
    return {
        "hardware": f"{cpu[1] if cpu else platform.machine()}, {cores} cores, {threads} threads",
        "versions": ", ".join([f"Python {platform.python_version()}", *(f"{p} {version(p)}" for p in packages)]),
    }


def _times_sooner(runs: pd.DataFrame, peer: str) -> str:
    """The median of the seeds' own ratios."""
    return f"**{short(np.median(runs[f'{peer}_seconds'] / runs['our_seconds']))}**"


def _duels(label: str, groups: Iterable[tuple[str, pd.DataFrame]]) -> str:
    def row(name: str, runs: pd.DataFrame) -> list[object]:
        shares = runs["our_score"] / runs["peer_score"]
        value = f"{np.median(shares):.1%}" + f" ({shares.min():.1%})" * (len(runs) > 1)
        return [name, len(runs), short(np.median(runs["our_seconds"])), _times_sooner(runs, "peer"), value]

    return table([label, "Seeds", "Ours, s", "Times sooner", "Value (worst seed)"], (row(*group) for group in groups))


def _by(study: str, key: str) -> list[tuple[str, pd.DataFrame]]:
    return list(pd.DataFrame(load(study)).groupby(key, sort=False))


def _with_objectives(case: str) -> str:
    return case + ", 3 objectives" * (case in peers.THREE)


def _ax_row(case: str, runs: pd.DataFrame) -> list[object]:
    one, default = (runs[runs["threads"] == threads] for threads in ax_round.THREADS)
    ratios = _times_sooner(default, "ax"), _times_sooner(one, "ax"), _times_sooner(default, "optuna")
    return [_with_objectives(case), len(one), short(np.median(default["our_seconds"])), *ratios]


def _ax_shares() -> str:
    runs = pd.DataFrame(load("ax")).query("threads == @ax_round.ONE_THREAD")
    fit, search = (runs[f"{part}_seconds"].sum() / runs["our_seconds"].sum() for part in ("fit", "search"))
    return f"On one thread, the fit takes {fit:.0%} of our time and the search {search:.0%}."


def _plate_row(m: str, runs: pd.DataFrame) -> list[object]:
    gain = f"{np.median(runs['our_gain'] / runs['release_gain']):.0%}"
    seconds = short(np.median(runs["our_seconds"]))
    return [m, len(runs), seconds, _times_sooner(runs, "release"), gain, f"{runs['our_peak_mb'].max():.0f}"]


def _fit_row(run: Record) -> list[object]:
    is_capped = run["peer_error"] is None
    sooner = "over " * is_capped + short(run["peer_seconds"] / run["our_seconds"])
    error = "" if is_capped else f"{run['our_error'] / run['peer_error']:.0%}"
    return [f"{run['n']:,}", short(run["our_seconds"]), f"**{sooner}**", error]


def _page() -> str:
    runs = pd.DataFrame(load("page"))
    ratios = runs["page_seconds"] / runs["suggest_seconds"]
    return (
        f"The page takes {short(runs['page_seconds'].median())} s, which is **{ratios.median():.1f}** times as long "
        f"({ratios.min():.1f} to {ratios.max():.1f} over {len(runs)} tables)."
    )


def tables() -> dict[str, str]:
    (machine,), command = load("machine"), pd.DataFrame(load("command")).mean(numeric_only=True)
    return {
        "machine": f"{machine['hardware']}. {machine['versions']}.",
        "ax": table(
            ["Problem", "Seeds", "Ours, s", "Times sooner than Ax", "With one thread each", "Than Optuna"],
            (_ax_row(*group) for group in _by("ax", "case")),
        ),
        "ax shares": _ax_shares(),
        "peers": _duels("Problem", ((_with_objectives(case), runs) for case, runs in _by("peers", "case"))),
        "models": _duels("Model", _by("models", "model")),
        "scripts": _duels("Script", _by("scripts", "script")),
        "plates": table(
            ["Objectives", "Seeds", "Ours, s", "Times sooner", "True gain", "Peak memory, MB"],
            (_plate_row(*group) for group in _by("plates", "m")),
        ),
        "fit": table(["Runs", "Ours, s", "Times sooner", "Our error over BoTorch's"], map(_fit_row, load("fit"))),
        "page": _page(),
        "command": table(
            ["", "First use, s", "Later, s"],
            (
                [name, *(short(command[f"{side}_{use}_seconds"]) for use in ("first", "later"))]
                for side, name in (("our", "Today"), ("release", "Release `3640e23`"))
            ),
        ),
    }


def write(docs: Path = DOCS) -> None:
    fill(docs / "performance.md", tables())
