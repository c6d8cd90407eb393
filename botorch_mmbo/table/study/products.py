"""A column that is a multiple, a product or a ratio of others, as an amount in a second unit is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from botorch_mmbo.table.study.relations import MOST_COLUMNS_SEARCHED, last_digit, most_slips, roundest

_FEWEST_VALUES = 5
_SCATTER = 1e-3  # allowed beside rounding, as a share of the value
_SCREENED_ROWS = 60


@dataclass(frozen=True)
class ColumnProduct:
    """`total` is `scale` times each of the other columns, to its power of 1 or -1, plus any `offset`."""

    powers: dict[str, int]
    total: str
    scale: float
    rounding: dict[str, float]  # of each column
    offset: float = 0.0

    @property
    def parts(self) -> list[str]:
        return list(self.powers)

    def values(self, numbers: pd.DataFrame) -> pd.Series:
        return self.offset + self.scale * (numbers[self.parts] ** pd.Series(self.powers)).prod(axis=1, skipna=False)

    def slack(self, numbers: pd.DataFrame) -> pd.Series:
        """What rounding and a little scatter explain."""
        share = _SCATTER + sum(self.rounding[name] / numbers[name].abs() for name in self.parts)
        return self.rounding[self.total] + (share * (self.values(numbers) - self.offset).abs()).fillna(0)

    def misses(self, numbers: pd.DataFrame) -> pd.Series:
        return (self.values(numbers) - numbers[self.total]).abs() > self.slack(numbers)

    def __str__(self) -> str:
        factors = "".join(f" {'*' if power > 0 else '/'} `{name}`" for name, power in self.powers.items())
        return f"{self.scale:g}{factors}".removeprefix("1 * ") + (f" + {self.offset:g}" if self.offset else "")


def product_for(name: str, numbers: pd.DataFrame) -> ColumnProduct | None:
    """Of some of the other columns, if there is one. About one row in 20 may be a slip."""
    tried = [(powers, False) for powers in _likely_powers(name, numbers)]
    for powers, has_offset in tried + [({other: 1}, True) for other in _in_line_with(name, numbers)]:
        rows = numbers[[*powers, name]].dropna().drop_duplicates().iloc[:500]
        found = ColumnProduct(powers, name, 1.0, {column: _rounding(rows[column]) for column in rows})
        unscaled = found.values(rows)
        is_usable = np.isfinite(unscaled) & (unscaled != 0)
        if is_usable.sum() < _FEWEST_VALUES:
            continue
        if has_offset:
            scale, offset = (float(f"{x:.8g}") for x in np.polyfit(unscaled, rows[name], 1))
            found = replace(found, scale=scale, offset=offset)
        else:
            found = replace(found, scale=_typical((rows[name] / unscaled)[is_usable]))
        is_sharp = np.median(found.slack(rows)) < 0.1 * _scatter(rows[name])
        if is_sharp and found.misses(rows).sum() <= most_slips(len(rows)):
            return found
    return None


def _scatter(values: pd.Series) -> float:
    """The median absolute deviation. The median of pandas changes the warning filters, which threads share."""
    return float(np.median(np.abs(values - np.median(values))))


def _typical(ratios: pd.Series) -> float:
    """The roundest number within the error of their median."""
    middle = float(np.median(ratios))
    margin = 3 * _scatter(ratios) / np.sqrt(len(ratios)) + 1e-9 * abs(middle)
    return roundest(middle - margin, middle + margin)


def _in_line_with(name: str, numbers: pd.DataFrame) -> list[str]:
    """The columns that rise with it in a straight line, as degrees Celsius do with kelvins."""
    moves = np.nan_to_num(np.diff(numbers.to_numpy(), axis=0))
    directions = moves / np.linalg.norm(moves, axis=0).clip(min=1e-300)
    is_parallel = directions[:, numbers.columns.get_loc(name)] @ directions > 0.999
    return [other for other in numbers.columns[is_parallel] if other != name]


def _rounding(column: pd.Series) -> float:
    """Half of the last digit, unless the values are so few or so coarse that they must have been set exactly."""
    half = last_digit(column.tolist()) / 2
    return half if half < 0.05 * np.ptp(column) and column.nunique() > len(column) / 3 else 0.0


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
        is_whole = np.isfinite(moves[others]).all(axis=1)
        if len(wanted) > is_whole.sum() + 2:  # more factors than two, if there is no slip
            fitted = np.linalg.lstsq(moves[others[is_whole]].T, wanted)[0].round()
            if np.abs(fitted).max(initial=0) == 1:
                yield {column: int(p) for column, p in zip(numbers.columns[others[is_whole]], fitted, strict=True) if p}
