"""The real pools of `../shared/data/pools`: tables in which every recipe has been measured."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from functools import cache

import moocore
import numpy as np
import pandas as pd
import torch

from benchmarks.problems import Case
from benchmarks.spaces import DATA, one_hot_encoding

POOLS = DATA / "pools"


@dataclass(frozen=True)
class Pool:
    """Numbers lie on the unit interval, categories are numbered, and every objective is maximised."""

    whole: Case

    def case(self, rows: np.ndarray) -> Case:
        """The pool as a campaign sees it, once these rows have been run."""
        return replace(self.whole, X=self.whole.X[rows], Y=self.whole.Y[rows])

    def rows_of(self, X: torch.Tensor) -> np.ndarray:
        return (X[:, None] == self.whole.X).all(dim=-1).int().argmax(dim=1).numpy()

    def missing(self, rows: np.ndarray) -> float:
        """The share of the pool's hypervolume that these rows do not cover."""
        volume = moocore.Hypervolume(ref=self.whole.ref_point.numpy(), maximise=True)
        return float(1 - volume(self.whole.Y[rows].numpy()) / volume(self.whole.Y.numpy()))


@cache
def entries() -> dict[str, dict]:
    index = POOLS / "index.json"
    return {entry["name"]: entry for entry in json.loads(index.read_text())} if index.exists() else {}


@cache
def load_pool(name: str) -> Pool:
    """The first task of a pool. Repeats of a recipe are averaged, and the reference is the lower quartile."""
    entry = entries()[name]
    table = pd.read_csv(POOLS / entry["file"], keep_default_na=False)
    if entry["task"]:
        table = table[table[entry["task"]] == table[entry["task"]].iloc[0]]
    signs = dict.fromkeys(entry["maximize"], 1) | dict.fromkeys(entry["minimize"], -1)
    table = table.groupby(entry["inputs"], sort=False, as_index=False)[list(signs)].mean()
    columns, sizes = [], {}
    for j, column in enumerate(entry["inputs"]):
        if column in entry["categorical"]:
            codes, labels = pd.factorize(table[column])
            columns.append(codes)
            sizes[j] = len(labels)
        else:
            values = table[column].to_numpy(float)
            columns.append((values - values.min()) / (np.ptp(values) or 1))
    X = torch.tensor(np.column_stack(columns), dtype=torch.float64)
    Y = torch.tensor(table[list(signs)].to_numpy(float) * list(signs.values()))
    space = {"choices": X, "cat_dims": {j: list(range(size)) for j, size in sizes.items()}}
    encoding = one_hot_encoding(X.shape[1], sizes) if sizes else None
    return Pool(Case(X, Y, Y.quantile(0.25, dim=0), torch.stack(X.aminmax(dim=0)), space, encoding))
