"""A column that is a multiple, a product or a ratio of others, as an amount in a second unit is."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from botorch_mmbo.table.study.relations import MOST_COLUMNS_SEARCHED, last_digit, most_slips, roundest

_FEWEST_VALUES = 5
_SCATTER = 1e-3  # allowed beside rounding, as a share of the value
_SCREENED_ROWS = 60


@dataclass(frozen=True)
class ColumnProduct:
    """`total` is `scale` times each of the other columns, to its power of 1 or -1."""

    powers: dict[str, int]
    total: str
    scale: float
    rounding: dict[str, float]  # of each column

    @property
    def parts(self) -> list[str]:
        return list(self.powers)

    def values(self, numbers: pd.DataFrame) -> pd.Series:
        return self.scale * (numbers[self.parts] ** pd.Series(self.powers)).prod(axis=1, skipna=False)

    def slack(self, numbers: pd.DataFrame) -> pd.Series:
        """What rounding and a little scatter explain."""
        share = _SCATTER + sum(self.rounding[name] / numbers[name].abs() for name in self.parts)
        return self.rounding[self.total] + (share * self.values(numbers).abs()).fillna(0)

    def misses(self, numbers: pd.DataFrame) -> pd.Series:
        return (self.values(numbers) - numbers[self.total]).abs() > self.slack(numbers)

    def __str__(self) -> str:
        factors = "".join(f" {'*' if power > 0 else '/'} `{name}`" for name, power in self.powers.items())
        return f"{self.scale:g}{factors}".removeprefix("1 * ")


def product_for(name: str, numbers: pd.DataFrame) -> ColumnProduct | None:
    """Of one or two of the other columns, if there is one. About one row in 20 may be a slip."""
    for powers in _likely_powers(name, numbers):
        rows = numbers[[*powers, name]].dropna().drop_duplicates().iloc[:500]
        rounding = {column: _rounding(rows[column]) for column in rows}
        unscaled = ColumnProduct(powers, name, 1.0, rounding).values(rows)
        ratios = (rows[name] / unscaled)[np.isfinite(unscaled) & (unscaled != 0)]
        if len(ratios) < _FEWEST_VALUES:
            continue
        scale = ratios.median()
        margin = 3 * (ratios - scale).abs().median() / np.sqrt(len(ratios)) + 1e-9 * abs(scale)
        found = ColumnProduct(powers, name, roundest(scale - margin, scale + margin), rounding)
        is_sharp = found.slack(rows).median() < 0.1 * (rows[name] - rows[name].median()).abs().median()
        if is_sharp and found.misses(rows).sum() <= most_slips(len(rows)):
            return found
    return None


def _rounding(column: pd.Series) -> float:
    """Half of the last digit, unless that is so coarse that the values must have been set exactly."""
    half = last_digit(column.tolist()) / 2
    return half if half < 0.05 * np.ptp(column) else 0.0


def _likely_powers(name: str, numbers: pd.DataFrame) -> Iterator[dict[str, int]]:
    """From row to row, the logarithm of a product moves by the sum of its factors' moves. Single factors come first."""
    values, position = np.abs(numbers.to_numpy()), numbers.columns.get_loc(name)
    values = values[values[:, position] > 0]
    values = values[np.sort(np.unique(values[:, position], return_index=True)[1])[:_SCREENED_ROWS]]
    if len(values) < _FEWEST_VALUES:
        return
    moves = np.diff(np.log(np.where(values > 0, values, np.nan)), axis=0).T
    wanted, others = moves[position], np.flatnonzero((np.abs(moves) > 0).any(axis=1) & (numbers.columns != name))
    factors = [(column, power) for power in (1, -1) for column in numbers.columns[others]]
    singles = np.vstack([moves[others], -moves[others]])

    def fits(tried: np.ndarray) -> np.ndarray:
        return (np.abs(tried - wanted) < 0.2 * np.abs(wanted)).mean(axis=-1) > 0.6

    for i in np.flatnonzero(fits(singles)):
        yield dict([factors[i]])
    if len(others) <= MOST_COLUMNS_SEARCHED:
        for i, j in np.argwhere(np.triu(fits(singles[:, None] + singles), k=1)):
            if factors[i][0] != factors[j][0]:
                yield dict([factors[i], factors[j]])
