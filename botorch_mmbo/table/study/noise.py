"""Columns that give the noise of a result, as `gloss_sd` does beside `gloss`."""

import re
from collections.abc import Collection, Iterable

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import listing
from botorch_mmbo.table.reading.sheet import Sheet
from botorch_mmbo.table.study.roles import words_of

_NOISE = re.compile(
    r"\b((standard|std|st) ?(dev(iation)?|err(or)?)|s ?d|std|s ?e( ?m)?|err(or)?|sigma|uncertainty|plusminus)\b"
)
_OF_A_MEAN = {"mean", "avg", "average", "of", "the"}


def noise_columns(runs: Sheet, outcomes: Iterable[str], taken: Collection[str]) -> dict[str, str]:
    """By outcome. Its column has the outcome's name and a word for noise, or that word alone and the next place."""
    found = {}
    free = [name for name in runs.names if name not in taken and _NOISE.search(_spelt(name))]
    free = [name for name in free if runs.is_numeric(name) or not any(runs.texts(name))]
    for outcome in outcomes:
        own = [name for name in free if _is_noise_of(outcome, name, runs)]
        if len(own) > 1:
            raise ValueError(f"{listing(own)} could each be the noise of `{outcome}`. Keep one, and --ignore the rest.")
        if own:
            found[outcome] = own[0]
    return found


def variances(runs: Sheet, outcome: str, column: str) -> ndarray:
    """NaN where the noise is to be learned. That goes for 0 too, which is what one replicate or rounding gives."""
    bare = runs.with_cells(column, runs.each(column, _without_sign))
    deviations = bare.numbers(column, f"Leave it blank, or --ignore the column if it is not the noise of `{outcome}`.")
    if (is_negative := deviations < 0).any():
        raise ValueError(
            f"{runs.where(is_negative.argmax(), column)}: a standard deviation cannot be negative. "
            f"If the column is not the noise of `{outcome}`, --ignore it."
        )
    own_unit, unit = (_unit(runs, name) for name in (outcome, column))
    if unit and unit != own_unit and (own_unit or unit == "%"):
        raise ValueError(
            f"`{column}` is in {unit}, and `{outcome}` is not. Give the noise in its result's unit, or --ignore it."
        )
    if runs.unit(outcome)[1].strip() == "%" and not unit and 0 < np.nan_to_num(deviations).max(initial=0) < 0.2:
        raise ValueError(f"`{outcome}` is in percent, and `{column}` may hold fractions. Give it percent signs too.")
    return np.where(deviations > 0, np.square(deviations), np.nan)


def _without_sign(cell: object) -> object:
    return re.sub(r"^\s*(±|\+/-)", "", cell) if isinstance(cell, str) else cell


def _is_noise_of(outcome: str, name: str, runs: Sheet) -> bool:
    if subject := _subject(_NOISE.sub("", _spelt(name))):
        return subject == _subject(_spelt(outcome))
    # Alone, such a word may well name an input or a result of its own, as `sigma` or `error` does.
    is_next = runs.names.index(name) == runs.names.index(outcome) + 1
    return is_next and not re.search("sigma|^err|uncertainty", _spelt(name))


def _spelt(name: str) -> str:
    """Its words, less a unit in brackets."""
    name = re.sub(r"±|\+/-", " plusminus ", name)
    for part in re.findall(r"[(\[][^)\]]*[)\]]", name):
        if not _NOISE.search(" ".join(words_of(part))):
            name = name.replace(part, " ")
    return " ".join(words_of(name))


def _subject(spelt: str) -> list[str]:
    return [word for word in spelt.split() if word not in _OF_A_MEAN]


def _unit(runs: Sheet, name: str) -> str:
    return "".join(runs.unit(name)).strip() or ("%" if "%" in name else "")
