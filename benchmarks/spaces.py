"""Cases whose space is not a box."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from botorch.models.transforms.input import NumericToCategoricalEncoding
from torch.nn.functional import one_hot

from benchmarks.problems import Case, evaluate

DATA = Path(__file__).parents[2] / "shared" / "data"
# Complete grids from Garrido Torres et al. (2022): the file, its categories, its numbers, and each objective's sign.
GRIDS = {
    "Arylation": (
        "experiments_yield_and_cost.csv",
        ["base", "ligand", "solvent"],
        ["concentration", "temperature"],
        {"yield": 1, "cost": -1},
    ),
    "Suzuki": (
        "dataset_B1.csv",
        ["ligand", "base", "solvent"],
        [],
        {"objective_conversion": 1, "objective_selectivity": 1},
    ),
}


def one_hot_encoding(d: int, sizes: dict[int, int]) -> NumericToCategoricalEncoding:
    return NumericToCategoricalEncoding(d, sizes, {j: partial(one_hot, num_classes=size) for j, size in sizes.items()})


def mixture(n: int, seed: int) -> Case:
    """Six parts that sum to 1, and two random quadratic blending models (Scheffé's form)."""
    rng = np.random.default_rng(seed)
    X = rng.dirichlet(np.ones(6), n)
    Y = X @ rng.normal(size=(6, 2)) + np.einsum("ni,nj,ijk->nk", X, X, 2 * rng.normal(size=(6, 6, 2)))
    space = {"equality_constraints": [(torch.arange(6), torch.ones(6).double(), 1.0)]}
    bounds = torch.tensor([[0.0] * 6, [1.0] * 6]).double()
    return Case(torch.tensor(X), torch.tensor(Y), torch.tensor(Y.min(axis=0)), bounds, space)


def categories(name: str, n: int, seed: int) -> Case:
    """Three categories of eight levels and two floats. Each level hides one value of an input of that problem."""
    rng = np.random.default_rng(seed)
    labels, floats, hidden = rng.integers(8, size=(n, 3)), rng.random((n, 2)), rng.random((3, 8))
    Y = evaluate(name, torch.tensor(np.hstack([floats, hidden[np.arange(3), labels]])), 2)
    bounds = torch.tensor([[0] * 5, [7, 7, 7, 1, 1]]).double()
    space = {"cat_dims": {j: list(range(8)) for j in range(3)}}
    X = torch.tensor(np.hstack([labels, floats]))
    return Case(X, Y, Y.amin(dim=0), bounds, space, one_hot_encoding(5, dict.fromkeys(range(3), 8)))


def lab_grid(name: str) -> Case:
    """Every row of a measured grid. The reference is the worst value in it."""
    file, categorical, numeric, signs = GRIDS[name]
    table = pd.read_csv(DATA / file, keep_default_na=False)
    codes, numbers = [pd.factorize(table[column])[0] for column in categorical], table[numeric].to_numpy(float)
    rows = torch.tensor(np.column_stack([*codes, (numbers - numbers.min(axis=0)) / np.ptp(numbers, axis=0)]))
    Y = torch.tensor(table[list(signs)].to_numpy() * list(signs.values()))
    sizes = {j: int(column.max()) + 1 for j, column in enumerate(codes)}
    space = {"choices": rows, "cat_dims": {j: list(range(size)) for j, size in sizes.items()}}
    return Case(rows, Y, Y.amin(dim=0), torch.stack(rows.aminmax(dim=0)), space, one_hot_encoding(rows.shape[1], sizes))
