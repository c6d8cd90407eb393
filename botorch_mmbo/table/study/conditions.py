"""An input that applies to some levels of another alone, as a dose does to every additive but `none`."""

import math
import re
from collections.abc import Sequence

import pandas as pd

from botorch_mmbo.table.reading.cells import UNMEASURED

_NOTHING = re.compile(r"none|no|nil|without|control|blank|[-\u2013\u2014]+|(no|without) .+")
_CHANCE = 1e-3


def parent_of(name: str, is_numeric: bool, parents: Sequence[str], seen: pd.DataFrame) -> str | None:
    """The first of `parents` at some of whose levels it is blank or 0, if it is so nowhere else."""
    column, is_idle = seen[name], idle_rows(seen[name], is_numeric)
    if not is_idle.any() or column[~is_idle].nunique() < 2:
        return None
    for parent in parents:
        levels = seen[parent]
        idle = set(levels[is_idle])
        if parent == name or (levels == "").any() or (levels.isin(idle) != is_idle).any():
            continue
        # Of all the ways to place so many gaps, few keep to whole levels.
        is_no_luck = math.comb(levels.nunique(), len(idle)) < _CHANCE * min(math.comb(len(seen), is_idle.sum()), 1e300)
        if all(_NOTHING.fullmatch(level) for level in idle) or (is_no_luck and is_idle.sum() > 1):
            return parent
    return None


def idle_rows(column: pd.Series, is_numeric: bool) -> pd.Series:
    return column.isin([*UNMEASURED, 0.0]) if is_numeric else column == ""
