"""Columns that are not free: those that follow from another, and the parts of a mixture."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from botorch_mmbo.table.reading import Constraint

# A relation counts only if luck would produce it less often than this.
_CHANCE = 1e-4


def leader_of(name: str, options: Sequence[str], seen: pd.DataFrame) -> str | None:
    """The first of `options` whose value settles that of `name`, as a ligand settles its mass."""
    codes = pd.factorize(seen[name])[0]
    agreement = np.square(np.bincount(codes) / len(codes)).sum()
    for option in options:
        groups, levels = pd.factorize(seen[option])
        is_convincing = agreement ** (len(codes) - len(levels)) < _CHANCE
        if is_convincing and len(np.unique(groups * len(codes) + codes)) == len(levels):
            return option
    return None


def linear_relations(numbers: pd.DataFrame) -> tuple[list[Constraint], list[str]]:
    """Sets of columns with a constant sum, and other columns that earlier ones fix linearly."""
    numbers = numbers.drop_duplicates().iloc[:500]
    centred = numbers - numbers.mean()
    sums, dependent, free = [], [], list(numbers.columns[:1])
    for name in numbers.columns[1:]:
        if len(numbers) < len(free) + 4:
            break
        weights = np.linalg.lstsq(centred[free], centred[name])[0]
        parts = [other for other, weight in zip(free, weights, strict=True) if abs(weight + 1) < 0.1] + [name]
        totals = numbers[parts].sum(axis=1).to_numpy()
        # Rounding makes three thirds 0.99.
        slack = min(0.021 * np.abs(totals).max(), 0.05 * np.ptp(numbers[parts].to_numpy(), axis=0).min()) + 1e-12
        if len(parts) > 1 and np.ptp(totals) <= slack:
            total = _roundest(totals.min() - 1e-12, totals.max() + 1e-12)
            sums.append(Constraint(dict.fromkeys(parts, 1.0), total, total))
        elif np.abs(centred[free] @ weights - centred[name]).max() < 1e-6 * np.ptp(centred[name]):
            dependent.append(name)
        else:
            free.append(name)
    return sums, dependent


def _roundest(low: float, high: float) -> float:
    middle = float(low + high) / 2
    first = -math.ceil(math.log10(abs(middle) or 1))
    return next((value for digits in range(first, 13) if low <= (value := round(middle, digits)) <= high), middle)
