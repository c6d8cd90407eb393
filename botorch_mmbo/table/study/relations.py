"""Columns that are not free: those that follow from another, the parts of a mixture, and totals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import product

import numpy as np
import pandas as pd

from botorch_mmbo.problem.outcomes import LARGEST_RESULT

# A relation counts only if luck would produce it less often than this.
_CHANCE = 1e-4
MOST_COLUMNS_SEARCHED = 40  # for sums with slips, which cost a fit each, and for products of two


@dataclass(frozen=True)
class ColumnSum:
    """Columns that add up to another column, or as in a mixture, to a constant."""

    parts: list[str]
    total: str | float
    slack: float  # what rounding explains

    def values(self, numbers: pd.DataFrame) -> pd.Series:
        """A part that does not apply to a recipe adds nothing."""
        return numbers[self.parts].sum(axis=1)

    def misses(self, numbers: pd.DataFrame) -> pd.Series:
        total = numbers[self.total] if isinstance(self.total, str) else self.total
        return (numbers[self.parts].sum(axis=1, skipna=False) - total).abs() > self.slack

    def __str__(self) -> str:
        return " + ".join(f"`{name}`" for name in self.parts)


def as_numbers(values: pd.DataFrame) -> pd.DataFrame:
    """Of `Sheet.values`, with NaN for text and for what would overflow."""
    numbers = values.map(lambda value: None if isinstance(value, str) else value).astype(float)
    return numbers.where(numbers.abs() < LARGEST_RESULT)


def most_slips(num_rows: int) -> int:
    return min((num_rows + 5) // 20, 5)


def leader_of(name: str, options: Sequence[str], seen: pd.DataFrame) -> str | None:
    """The first of `options` whose value settles that of `name`, as a ligand settles its mass. Gaps say nothing."""
    is_filled = (seen[name] != "").to_numpy()
    codes = pd.factorize(seen[name][is_filled])[0]
    agreement = np.square(np.bincount(codes) / len(codes)).sum()
    for option in options:
        groups, levels = pd.factorize(seen[option][is_filled])
        is_convincing = agreement ** (len(codes) - len(levels)) < _CHANCE
        if is_convincing and len(np.unique(groups * len(codes) + codes)) == len(levels):
            return option
    return None


def linear_relations(numbers: pd.DataFrame) -> tuple[list[ColumnSum], list[str]]:
    """The sums, and other columns that earlier ones fix linearly. About one row in 20 may be a slip."""
    numbers = numbers.dropna().drop_duplicates().iloc[:500].copy()  # in one block, which is quicker to index
    most = most_slips(len(numbers)) if numbers.shape[1] <= MOST_COLUMNS_SEARCHED else 0
    sums: list[ColumnSum] = []
    dependent: list[str] = []
    # With the fewest slips first, or the rows of a rare ingredient would pass for slips.
    for slips in sorted({0, min(most, 1), most}):
        taken = [name for one in sums for name in ([one.total] if isinstance(one.total, str) else one.parts)]
        free: list[str] = []
        for name in numbers.columns.drop(taken + dependent, errors="ignore"):
            if len(numbers) - slips < len(free) + 4:
                break
            rows, weights, miss = _fit(numbers, name, free, slips if free else 0)
            if found := _mixture(rows, name, weights) or _total(rows, name, weights):
                sums.append(found)
            elif not slips and miss < 1e-6 * np.ptp(rows[name]):
                dependent.append(name)
            else:
                free.append(name)
    in_sums = [name for one in sums for name in (*one.parts, one.total)]
    sums += _plain_mixture(numbers.drop(columns=[*in_sums, *dependent], errors="ignore"))
    # The total of a mixture varies by rounding alone, so no fit finds it.
    mixtures = [one.parts for one in sums if not isinstance(one.total, str)]
    others = [name for name in numbers if not any(name in (*one.parts, one.total) for one in sums)]
    totals = [_rounded_sum(numbers, parts, name) for parts in mixtures for name in others]
    return sums + [one for one in totals if one.misses(numbers).sum() <= most], dependent


def _plain_mixture(numbers: pd.DataFrame) -> list[ColumnSum]:
    """Too few rows for a fit still show a mixture, if neighbouring columns add up to exactly 1 or 100."""
    if len(numbers) < 3:
        return []
    running = np.column_stack([np.zeros(len(numbers)), numbers.to_numpy().cumsum(axis=1)])
    for whole, start in product((1.0, 100.0), range(numbers.shape[1])):
        stops = np.flatnonzero((np.abs(running - running[:, [start]] - whole) < 1e-9).all(axis=0))
        if len(stops) and stops[0] > start + 1 and ((parts := numbers.iloc[:, start : stops[0]]).nunique() > 1).all():
            return [ColumnSum(list(parts), whole, 1e-9)]
    return []


def _fit(rows: pd.DataFrame, name: str, free: list[str], slips: int) -> tuple[pd.DataFrame, pd.Series, float]:
    """Least squares without the worst rows. Returns the other rows, the weights of `free`, and the largest miss."""
    values, kept = rows[[*free, name]].to_numpy(), np.arange(len(rows))
    while True:
        centred = values[kept] - values[kept].mean(axis=0)
        X, y = centred[:, :-1], centred[:, -1]
        weights = np.linalg.lstsq(X, y)[0]
        misses = np.abs(y - X @ weights)
        if len(kept) == len(rows) - slips:
            return rows.iloc[kept], pd.Series(weights, free), misses.max()
        # A slip pulls the fit to itself, so its miss is scaled up by its leverage.
        leverage = np.square(np.linalg.qr(X)[0]).sum(axis=1) + 1 / len(kept)
        kept = np.delete(kept, (misses**2 / np.maximum(1 - leverage, 1e-9)).argmax())


def _mixture(rows: pd.DataFrame, name: str, weights: pd.Series) -> ColumnSum | None:
    parts = [*weights.index[(weights + 1).abs() < 0.1], name]
    totals = rows[parts].sum(axis=1).to_numpy()
    # Rounding makes three thirds 0.99.
    slack = min(0.021 * np.abs(totals).max(), 0.05 * np.ptp(rows[parts].to_numpy(), axis=0).min()) + 1e-12
    if len(parts) < 2 or np.ptp(totals) > slack:
        return None
    return ColumnSum(parts, roundest(totals.min() - 1e-12, totals.max() + 1e-12), slack + 1e-12)


def _total(rows: pd.DataFrame, name: str, weights: pd.Series) -> ColumnSum | None:
    """`name` may be the total, or the last of its parts."""
    added, subtracted = list(weights.index[weights.round() == 1]), list(weights.index[weights.round() == -1])
    parts, totals = ([*subtracted, name], added) if subtracted else (added, [name])
    if len(parts) < 2 or len(totals) != 1:
        return None
    found = _rounded_sum(rows, parts, totals[0])
    return None if found.misses(rows).any() else found


def _rounded_sum(rows: pd.DataFrame, parts: list[str], total: str) -> ColumnSum:
    """Each column may be off by half of its last digit, if that is little beside their spread."""
    spread = np.ptp(rows[[*parts, total]].to_numpy(), axis=0).max()
    rounding = sum(last_digit(rows[name].tolist()) for name in (*parts, total)) / 2
    return ColumnSum(parts, total, min(rounding, 0.05 * spread) + 1e-9 * spread)


def last_digit(values: Sequence[float]) -> float:
    """The largest of 1, 0.1, 0.01, ... that all the values are multiples of."""
    return 10.0 ** min(0, *(int(Decimal(f"{value:.12g}").as_tuple().exponent) for value in values))


def roundest(low: float, high: float) -> float:
    middle = float(low + high) / 2
    first = -math.ceil(math.log10(abs(middle) or 1))
    return next((value for digits in range(first, 13) if low <= (value := round(middle, digits)) <= high), middle)
