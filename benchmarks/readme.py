"""The README's headline figures, from the stored results."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks import ax_round, peers
from benchmarks.campaigns import on_pools
from benchmarks.pages import DOCS, fill
from benchmarks.records import Record, load


def _span(records: list[Record], key: str, groups: Iterable[str], peer: str = "peer") -> str:
    """From the lowest to the highest of the groups' median ratios."""
    ratios = [[run[f"{peer}_seconds"] / run["our_seconds"] for run in records if run[key] == one] for one in groups]
    medians = [np.median(some) for some in ratios if some]
    return f"{min(medians):.0f} to {max(medians):.0f}"


def headlines() -> str:
    ours, with_reference = (on_pools.runs_to_match(method)[0] for method in (on_pools.DEFAULTS, on_pools.OURS))
    in_ax = [run for run in load("ax") if run["threads"] == ax_round.DEFAULT_THREADS]
    two, three = (_span(in_ax, "case", cases, "ax") for cases in (peers.TWO, peers.THREE))
    own_model, swapped = _span(load("peers"), "case", peers.TWO), _span(load("scripts"), "script", peers.SCRIPTS)
    return f"""\
- **Fewer experiments.** On 12 tables of real experiments, its defaults reach in {ours:.0f} runs what BoTorch's
  qLogNEHVI reaches in 40. Given the same reference point as qLogNEHVI, it takes {with_reference:.0f}. Our priors have
  seen those tables, and on other real tables the saving is smaller.
  [Results, and where it falls short](docs/results.md).
- **Sooner.** In Ax, a batch of 8 comes {two} times sooner than from Ax's default with two objectives,
  and {three} times with three. On BoTorch's own model with two, it comes {own_model} times sooner than from
  qLogNEHVI. A script that only swaps the class runs {swapped} times faster.
  [Method and figures](docs/performance.md)."""


def write(folder: Path = DOCS.parent) -> None:
    fill(folder / "README.md", {"headlines": headlines()})
