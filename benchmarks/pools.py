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
    descriptors: dict[int, torch.Tensor]  # of the inputs that have some
    known: list[int]  # the objectives that follow from the recipe

    def case(self, rows: np.ndarray) -> Case:
        """The pool as a campaign sees it, once these rows have been run."""
        return replace(self.whole, X=self.whole.X[rows], Y=self.whole.Y[rows])

    def first_objective(self) -> Pool:
        return replace(self, whole=replace(self.whole, Y=self.whole.Y[:, :1], ref_point=self.whole.ref_point[:1]))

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


def num_tasks(name: str) -> int:
    return len(_tasks(name))


@cache
def load_pool(name: str, task: int = 0) -> Pool:
    """One task of a pool. Repeats of a recipe are averaged, and the reference is the lower quartile."""
    entry, table, everything = entries()[name], _tasks(name)[task], pd.concat(_tasks(name))
    signs = dict.fromkeys(entry["maximize"], 1) | dict.fromkeys(entry["minimize"], -1)
    columns, sizes, descriptors = [], {}, {}
    for j, column in enumerate(entry["inputs"]):
        # On the first task's scale, so that a recipe has the same numbers in every task.
        if column in entry["categorical"]:
            labels = pd.Index(everything[column].unique())
            columns.append(labels.get_indexer(table[column]))
            sizes[j] = int(columns[-1].max()) + 1
            if file := entry["descriptors"].get(column):
                described = pd.read_csv(POOLS / file, keep_default_na=False, index_col=0)
                descriptors[j] = torch.tensor(described.loc[labels].to_numpy(float))
        else:
            first = _tasks(name)[0][column].to_numpy(float)
            columns.append((table[column].to_numpy(float) - first.min()) / (np.ptp(first) or 1))
    X = torch.tensor(np.column_stack(columns), dtype=torch.float64)
    Y = torch.tensor(table[list(signs)].to_numpy(float) * list(signs.values()))
    space = {"choices": X, "cat_dims": {j: list(range(size)) for j, size in sizes.items()}}
    encoding = one_hot_encoding(X.shape[1], sizes) if sizes else None
    whole = Case(X, Y, Y.quantile(0.25, dim=0), torch.stack(X.aminmax(dim=0)), space, encoding)
    return Pool(whole, descriptors, [list(signs).index(name) for name in entry["known"]])


@cache
def _tasks(name: str) -> list[pd.DataFrame]:
    entry = entries()[name]
    table = pd.read_csv(POOLS / entry["file"], keep_default_na=False)
    parts = [part for _, part in table.groupby(entry["task"], sort=False)] if entry["task"] else [table]
    outcomes = entry["maximize"] + entry["minimize"]
    return [part.groupby(entry["inputs"], sort=False, as_index=False)[outcomes].mean() for part in parts]
