"""The columns of predictions, and short texts for numbers."""

import math
from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.reporting.campaign import Campaign

PREDICTIONS = ("predicted", "95% low", "95% high")
SUCCESS, REASON, WORTH = "chance of success", "why chosen", "relative worth"
_ROUNDINGS: tuple[Callable[[np.ndarray], np.ndarray], ...] = (np.round, np.floor, np.ceil)


def prediction_names(outcome: str) -> list[str]:
    return [f"{outcome} ({part})" for part in PREDICTIONS]


def chance_names(problem: Problem) -> list[str]:
    return [limit.describe_chance() for limit in problem.limits]


def prediction_columns(campaign: Campaign, rows: np.ndarray) -> dict[str, list[float]]:
    """An interval is rounded outwards, so that rounding never closes it."""
    predictor = campaign.predictor
    assert predictor is not None
    predicted, columns = predictor.predict(rows), {}
    for k, outcome in enumerate(campaign.problem.outcomes):
        unit = 10.0 ** -(2 if predictor.is_pass_fail[k] else _digits(predictor.trusted.Y[:, k]))
        for label, values, rounding in zip(prediction_names(outcome.name), predicted, _ROUNDINGS, strict=True):
            rounded = rounding((values[:, k] / unit).round(9)) * unit + 0.0  # never -0.0
            columns[label] = list(map(tidy, values[:, k] if outcome.formula else rounded))
    if predictor.success is not None:
        columns[SUCCESS] = predictor.chance_of_success(rows).round(2).tolist()
    return columns


def batch_columns(campaign: Campaign) -> dict[str, list[Any]]:
    """The predictions and the reasons, once there is a model."""
    if campaign.predictor is None:
        return {}
    return {**prediction_columns(campaign, campaign.batch), REASON: list(campaign.reasons)}


def tidy(value: float) -> float:
    """Without the last digits, which a sum of prices blurs."""
    return float(f"{value:.12g}")


def _digits(measured: np.ndarray) -> int:
    """Enough decimals for a hundredth of the outcome's spread, and for a tenth of its smaller results."""
    sizes = np.abs(measured[np.isfinite(measured) & (measured != 0)])
    if not len(sizes):
        return 2
    return 2 - math.floor(math.log10(min(np.nanstd(measured) or sizes.max(), 10 * np.quantile(sizes, 0.25))))


def for_reading(table: pd.DataFrame, campaign: Campaign) -> pd.DataFrame:
    """As text, without the blank columns, and with each prediction and its interval in one cell."""
    predictions = map(prediction_names, campaign.problem.outcome_names)
    triples = {names[0]: names for names in predictions if names[0] in table}
    exact = [prediction_names(name)[0] for name in campaign.problem.formulas]
    chances, shown = {SUCCESS, *chance_names(campaign.problem)}, {}
    certain = {limit.describe_chance() for limit in campaign.problem.limits if campaign.problem.is_exact(limit)}
    if campaign.predictor is not None:
        verdicts = compress(campaign.problem.outcome_names, campaign.predictor.is_pass_fail)
        chances |= {prediction_names(name)[0] for name in verdicts}
    for name in table.columns:
        if name in chances and table[name].dtype == float:
            texts = [percent(chance, is_exact=name in certain) for chance in table[name]]
        elif name in triples:
            parts = _aligned([_text(value) for value in table[triples[name]].to_numpy().ravel()])
            cells = zip(parts[::3], parts[1::3], parts[2::3], strict=True)
            is_exact = name in exact
            texts = [median if is_exact else f"{median} ({low} to {high})" for median, low, high in cells]
            if is_exact and name.removesuffix(f" ({PREDICTIONS[0]})") in shown:
                continue
        elif any(name in names for names in triples.values()):
            continue
        else:
            texts = [_text(cell) for cell in table[name]]
            texts = _aligned(texts) if table[name].dtype == float else texts
        if any(texts):
            shown[name] = texts
    return pd.DataFrame(shown, index=table.index)


def percent(chance: float, is_exact: bool = False) -> str:
    """No model is certain."""
    return f"{chance:.0%}" if is_exact or 0.005 < chance < 0.995 else "over 99%" if chance > 0.5 else "under 1%"


def short(value: float, digits: int) -> str:
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def _text(cell: object) -> str:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if pd.isna(cell):
        return ""
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:.6g}" if abs(cell) < 1e5 else f"{cell:.12g}"


def _aligned(numbers: list[str]) -> list[str]:
    """With equally many decimals."""
    if any("e" in text or not text for text in numbers):
        return numbers
    decimals = max((len(text.partition(".")[2]) for text in numbers), default=0)
    return [f"{float(text):.{decimals}f}" for text in numbers]
