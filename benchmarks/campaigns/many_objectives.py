"""Pools with four to six objectives: real yields on several substrates at once, and lists of test functions' points."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import torch

from benchmarks.pools import Pool, load_pool
from benchmarks.problems import Case, evaluate, random_inputs

# Each has a pymoo problem or a real pool, and its number of objectives.
POOLS = {"perera-4": ("perera", 4), "DTLZ2-4": ("dtlz2", 4), "WFG4-5": ("wfg4", 5), "DTLZ2-6": ("dtlz2", 6)}
POOLS |= {"perera-6": ("perera", 6)}
_POINTS = 1000


@cache
def load_many(name: str) -> Pool:
    source, m = POOLS[name]
    if source == "perera":
        first, *others = (load_pool(source, task) for task in range(m // 2))
        Y = torch.cat([first.whole.Y, *(one.whole.Y[one.rows_of(first.whole.X)] for one in others)], dim=1)
        return replace(first, whole=replace(first.whole, Y=Y, ref_point=Y.quantile(0.25, dim=0)))
    X = random_inputs(_POINTS, 2 * m if source == "wfg4" else m + 2, seed=0)  # WFG needs that many inputs
    Y = evaluate(source, X, m)
    return Pool(Case(X, Y, Y.quantile(0.25, dim=0), torch.stack(X.aminmax(dim=0)), {"choices": X}), {}, [])
