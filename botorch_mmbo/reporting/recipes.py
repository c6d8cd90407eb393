"""Recipes that the user asks about: their rows in the space, and where they leave the data behind."""

from __future__ import annotations

import math

import numpy as np
from numpy import ndarray

from botorch_mmbo._checks import check_size
from botorch_mmbo.reporting.campaign import Campaign, Recipes

_NEW_LEVEL = -1.0  # no category has it


def encode(campaign: Campaign, recipes: Recipes) -> ndarray:
    check_size("table", len(recipes.table), "candidates")
    rows = np.empty((len(recipes.table), len(campaign.inputs)))
    for j, (term, cells) in enumerate(zip(campaign.vocabulary.terms, recipes.cells, strict=True)):
        if cells is None:
            raise ValueError(f"{recipes.name} has no column for the input {term.name}.")
        codes = {cell: math.nan if cell is None else term.encode(cell) for cell in set(cells)}
        if term.is_categorical:
            codes |= {cell: _NEW_LEVEL for cell, code in codes.items() if math.isnan(code) and cell is not None}
        rows[:, j] = [codes[cell] for cell in cells]
        if not np.isfinite(rows[:, j]).all():
            i = int(np.isfinite(rows[:, j]).argmin())
            cause = "it is blank" if cells[i] is None else f"{cells[i]!r} is no value of that input"
            raise ValueError(f"{recipes.name}, row {recipes.table.index[i]}, column {term.name}: {cause}.")
    return rows


def notes(campaign: Campaign, recipes: Recipes, rows: ndarray) -> list[str]:
    """For each row, why its prediction deserves less trust, and which rules it breaks."""
    found: list[list[str]] = [[] for _ in rows]
    observed, slack = campaign.runs.observed, 1e-9 * campaign.space.width
    for j, (name, cells) in enumerate(zip(campaign.inputs, recipes.cells, strict=True)):
        assert cells is not None
        if campaign.space.categorical[j]:
            for i in np.flatnonzero(~np.isin(rows[:, j], observed[:, j])).tolist():
                found[i].append(f"{name} {cells[i]} has never been run")
            continue
        ends = observed[[observed[:, j].argmin(), observed[:, j].argmax()]]
        low, high = (f"{end:.6g}" if isinstance(end, float) else end for end in campaign.decode(ends)[name])
        for i in np.flatnonzero((rows[:, j] < ends[0, j] - slack[j]) | (rows[:, j] > ends[1, j] + slack[j])).tolist():
            found[i].append(f"{name} is outside the range of the runs, {low} to {high}")
    for constraint in campaign.space.constraints:
        for i, rule in np.argwhere(constraint.broken(rows)):
            found[i].append(f"breaks {constraint.names[rule].replace('`', '')}")
    return ["; ".join(dict.fromkeys(parts)) for parts in found]
