"""Recipes that the user asks about: where they leave the data behind."""

import numpy as np
from numpy import ndarray

from botorch_mmbo.problem.outcomes import Derived
from botorch_mmbo.problem.table import Table
from botorch_mmbo.reporting.campaign import Campaign


def notes(campaign: Campaign, recipes: Table, rows: ndarray) -> list[str]:
    """For each row, why its prediction deserves less trust, and which rules it breaks."""
    found: list[list[str]] = [[] for _ in rows]
    space, runs, conditions = campaign.problem.space, campaign.runs.observed, campaign.problem.inputs.conditions
    slack, is_active, was_active = 1e-9 * space.width, conditions.active(rows), conditions.active(runs)
    for j, name in enumerate(campaign.problem.inputs.names):
        observed = runs[was_active[:, j]]
        if space.categorical[j] or not len(observed):
            for i in np.flatnonzero(~np.isin(rows[:, j], observed[:, j]) & is_active[:, j]).tolist():
                found[i].append(f"{name} {recipes.columns[name][i]} has never been run")
            continue
        ends = observed[[observed[:, j].argmin(), observed[:, j].argmax()]]
        low, high = (f"{end:.6g}" if isinstance(end, float) else end for end in campaign.decode(ends)[name])
        is_outside = (rows[:, j] < ends[0, j] - slack[j]) | (rows[:, j] > ends[1, j] + slack[j])
        for i in np.flatnonzero(is_outside & is_active[:, j]).tolist():
            found[i].append(f"{name} is outside the range of the runs, {low} to {high}")
    is_known, limits = campaign.problem.has_values(rows), list(map(str, campaign.problem.limits))
    is_written = any(isinstance(outcome, Derived) for outcome in campaign.problem.outcomes)
    for i in np.flatnonzero(~is_known).tolist():
        found[i].append(
            "has no value by a formula" if is_written else "is not among the candidates or the priced levels"
        )
    for rule, is_broken in space.violations(rows).items():
        for i in np.flatnonzero(is_broken & (is_known | (rule not in limits))).tolist():
            found[i].append(f"breaks {rule.replace('`', '')}")
    return ["; ".join(parts) for parts in found]
