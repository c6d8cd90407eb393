"""What the numbers say of columns that could be inputs: some are results, and some only follow the rows' order."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from botorch_mmbo._notices import listing
from botorch_mmbo.table.study.products import product_for
from botorch_mmbo.table.study.relations import as_numbers, linear_relations
from botorch_mmbo.table.study.roles import Role, names_a_substance, words_of

_CHANCE = 1e-3  # a pattern counts only if luck would produce it less often
_MOST_REPLICATES = 8
_MOST_READINGS = 12  # columns that are tried at a time
_INFINITE = {"inf", "-inf", "+inf", "infinity", "-infinity", "∞", "-∞", "#div/0!"}
_UNDEFINED = {"na", "n/a", "#n/a", "n.a.", "nan"}


def readings(values: pd.DataFrame, numeric: Sequence[str], Y: pd.DataFrame) -> dict[str, Role]:
    """The results among the columns of `values`. Those stand in their order, and `Y` has the outcomes beside them."""
    roles: dict[str, Role] = {}
    for find in (_differing_between_replicates, _making_up_an_outcome, _undefined):
        left = values.drop(columns=list(roles))
        found = find(left, as_numbers(left[[name for name in numeric if name in left]]), Y)
        if any(name not in found or found[name].is_input for name in left):
            roles |= found
    return roles


def _is_varied(column: pd.Series) -> bool:
    return bool(column.nunique() > max(column.count() / 2, 4))


def _are_last(names: Collection[str], values: pd.DataFrame) -> bool:
    """Whether no other input stands after any of them. Results do stand there."""
    return set(values.columns[-len(names) :]) == set(names)


def _undefined(values: pd.DataFrame, numbers: pd.DataFrame, Y: pd.DataFrame) -> dict[str, Role]:
    """Nobody sets an input to infinity or to NA. But that may be a slip, unless the column stands where results do."""
    roles: dict[str, Role] = {}
    for name in reversed(numbers.columns):
        is_undefined, is_infinite = values[name].isin(_UNDEFINED), values[name].isin(_INFINITE)
        is_placed = _are_last({*roles, name}, values) and (is_undefined | is_infinite).any()
        if _is_varied(numbers[name]) and (is_placed or is_infinite.sum() > 1):
            roles[name] = Role(False, "probably a result, since it holds Inf or NA", in_doubt=True)
    return roles


def _differing_between_replicates(values: pd.DataFrame, numbers: pd.DataFrame, Y: pd.DataFrame) -> dict[str, Role]:
    """Replicates show once the readings are set aside. Those are the most varied columns, or the last."""
    sizes = numbers.nunique()
    last_first = [name for name in reversed(numbers.columns) if sizes[name] > 4]
    best: dict[str, Role] = {}
    for order in (last_first, sorted(last_first, key=lambda name: -sizes[name])):
        for count in range(1, min(len(order), _MOST_READINGS, values.shape[1] - 1) + 1):
            found = _if_replicates(values.drop(columns=order[:count]), numbers[order[:count]], Y)
            best = max(best, found, key=lambda roles: (sum(not one.is_input for one in roles.values()), len(roles)))
    return best


def _replicates(settings: pd.DataFrame) -> pd.Series | None:
    """A number for each different row, if most rows are repeated a few times."""
    groups = settings.groupby(list(settings), sort=False).ngroup()
    sizes = groups.value_counts()
    repeated = sizes[(sizes > 1) & (sizes <= _MOST_REPLICATES)]
    return groups if len(repeated) >= 3 and repeated.sum() >= 0.7 * len(groups) else None


def _is_in_equal_groups(settings: pd.DataFrame) -> bool:
    """Whether the rows go recipe by recipe, in triplicate or the like."""
    if settings.shape[1] < 2 or (groups := _replicates(settings)) is None:
        return False
    sizes = groups.map(groups.value_counts())
    return bool(groups.is_monotonic_increasing and (sizes == np.median(sizes)).mean() >= 0.7)


def _if_replicates(settings: pd.DataFrame, others: pd.DataFrame, Y: pd.DataFrame) -> dict[str, Role]:
    """The `others` that differ between runs with the same `settings`. They could also be inputs of a nested design."""
    if (groups := _replicates(settings)) is None:
        return {}
    sizes, values_in_each = groups.value_counts(), others.groupby(groups).nunique()
    differing = others.columns[values_in_each.max() > 1]
    agreeing = [name for name in differing if _agrees_within(others[name], groups, 0.1)]
    for name in differing:
        is_swept = others[name].nunique() <= max(1.5 * sizes.max(), 0.8 * len(sizes))  # the same values in each group
        if (values_in_each[name] > 1).sum() < (sizes > 1).sum() / 2 or (is_swept and name not in agreeing):
            return {}
    is_in_a_row = settings.shape[1] > 1 and groups.is_monotonic_increasing
    signs = (
        is_in_a_row,
        2 * len(agreeing) >= len(differing),
        Y.shape[1] > 0 and all(_agrees_within(Y[name], groups, 0.25) for name in Y),
        (settings.nunique() > max(0.8 * len(sizes), 4)).sum() > 1,  # no grid repeats such settings
    )
    reason = "a result, since it differs between runs that are otherwise the same"
    if sum(signs) > 2:
        return dict.fromkeys(differing, Role(False, reason))
    if sum(signs) == 2:
        return dict.fromkeys(differing, Role(False, f"probably {reason}", in_doubt=True))
    return dict.fromkeys(differing, Role(True, f"it could be {reason}", in_doubt=True)) if is_in_a_row else {}


def _agrees_within(column: pd.Series, groups: pd.Series, share: float) -> bool:
    """Whether its variance within the groups is at most that share of all."""
    means = column.groupby(groups).transform("mean")
    return _is_explained(column, column - means, means.groupby(groups).count().gt(0).sum(), share)


def _is_explained(column: pd.Series, misses: pd.Series, num_terms: int, share: float) -> bool:
    """Whether a fit with so many terms leaves at most that share of the variance, and passes an F test."""
    spare, left = column.count() - num_terms, np.square(misses).sum()
    if spare < 3 or num_terms < 2 or left / spare >= share * column.var():
        return False
    explained = column.var() * (column.count() - 1) - left
    return bool(left == 0 or fdtrc(num_terms - 1, spare, explained / (num_terms - 1) / (left / spare)) < _CHANCE)


def _making_up_an_outcome(values: pd.DataFrame, numbers: pd.DataFrame, Y: pd.DataFrame) -> dict[str, Role]:
    """Volts and amps make up power. But a length and a width make up an area, so more signs are needed."""
    roles = {}
    for outcome in Y:
        parts, divisors = _parts_of(outcome, numbers.iloc[:, -_MOST_READINGS:].join(Y[outcome]))
        varied = [name for name in parts if _is_varied(numbers[name])]
        settings = values.drop(columns=varied)
        if not varied or settings.columns.empty or not (_are_last(parts, values) or _are_last(varied, values)):
            continue
        for name in varied:
            reason = f"a result, since `{outcome}` follows exactly from {listing(parts)}"
            # A lone outcome cannot follow from inputs alone, or there would be nothing to measure.
            is_last = name == [part for part in values if part not in divisors][-1]
            is_needed = Y.shape[1] == 1 and (is_last or len(varied) > 2)
            if is_needed or _is_in_equal_groups(settings) or _depends_on(numbers[name], settings, numbers):
                roles[name] = Role(False, f"probably {reason}", in_doubt=True)
            else:
                roles[name] = Role(True, f"it could be {reason}", in_doubt=True)
    return roles


def _parts_of(outcome: str, numbers: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The columns that give it by a product, a ratio or a sum, and those of them that it is divided by."""
    if product := product_for(outcome, numbers):
        return product.parts, [name for name, power in product.powers.items() if power < 0]
    for one in linear_relations(numbers)[0]:
        if outcome in (*one.parts, one.total):
            return [name for name in (*one.parts, one.total) if isinstance(name, str) and name != outcome], []
    return [], []


def _depends_on(column: pd.Series, settings: pd.DataFrame, numbers: pd.DataFrame) -> bool:
    """A result depends on the inputs, and an input was set apart from them."""
    amounts = [name for name in settings if name in numbers]
    labels = [pd.get_dummies(settings[name]) for name in settings if name not in numbers]
    terms = pd.concat([column, numbers[amounts], *labels], axis=1).dropna().iloc[:500].to_numpy(float)
    if len(terms) < terms.shape[1] + 3:
        return False
    y, X = terms[:, 0], np.column_stack([np.ones(len(terms)), terms[:, 1:]])
    weights, _, rank, _ = np.linalg.lstsq(X, y)
    return _is_explained(pd.Series(y), pd.Series(y - X @ weights), int(rank), 0.5)


def following_the_order(values: pd.DataFrame, numeric: Collection[str]) -> dict[str, Role]:
    """A table may be sorted by a true input. But the other inputs then repeat their values at each of its levels."""
    roles = {}
    for name in values if values.shape[1] > 1 else ():
        column = values[name][values[name] != ""]
        numbers = as_numbers(column.to_frame())[name] if name in numeric else None
        if names_a_substance(name) or not _is_in_order(column, numbers):
            continue
        rows = values.loc[column.index].drop_duplicates()
        free = rows.loc[:, rows.groupby(name, sort=False).nunique().max().reindex(rows.columns) > 1]
        coarse = free.loc[:, [not _is_varied(rows[other]) for other in free]]
        if not coarse.empty and (free.duplicated().mean() >= 0.3 or _is_crossed(rows[name], coarse)):
            continue
        counts_up = numbers is not None and numbers.nunique() > 3 and set(numbers.diff().dropna()) == {0, 1}
        if (counts_up and free.empty and values.shape[1] > 2) or words_of(name)[-1] == "id":
            roles[name] = Role(False, "probably a number or an ID for each group of runs", in_doubt=True)
        elif (not free.empty or column.is_unique) and (counts_up or not _is_the_sort_key(numbers, values)):
            roles[name] = Role(True, "it only follows the order of the rows", in_doubt=True)
    return roles


def _is_the_sort_key(numbers: pd.Series | None, values: pd.DataFrame) -> bool:
    """People often sort by their first input. A clock or a drifting reading would not have such round values."""
    return numbers is not None and numbers.name == values.columns[0] and all(x == float(f"{x:.2g}") for x in numbers)


def _is_crossed(column: pd.Series, others: pd.DataFrame) -> bool:
    """Whether the others repeat across its levels, with the rows of each cell together as in a sorted table."""
    cells = pd.concat([column, others], axis=1)
    groups = cells.groupby(list(cells), sort=False).ngroup()
    return bool(groups.is_monotonic_increasing and cells.drop_duplicates()[list(others)].duplicated().mean() >= 0.3)


def _is_in_order(column: pd.Series, numbers: pd.Series | None) -> bool:
    """Whether the rows of each value stand together, with numbers sorted, and luck does not explain it."""
    sizes = column.value_counts()
    if len(sizes) < 2 or (column != column.shift()).sum() > len(sizes):
        return False
    if numbers is not None and not (numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing):
        return False
    log_orders = math.lgamma(len(sizes) + 1) if numbers is None else math.log(2)
    return log_orders + sum(math.lgamma(size + 1) for size in sizes) - math.lgamma(len(column) + 1) < math.log(_CHANCE)
