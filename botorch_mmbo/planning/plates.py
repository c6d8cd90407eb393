"""Notices about plates that stand out."""

from collections.abc import Iterator

import numpy as np
import scipy  # loads each part on first use
from numpy import ndarray

from botorch_mmbo._notices import Notice, listing
from botorch_mmbo._text import key_of, text_of
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.problem.runs import Runs

# The model is sure of a drift if nearly all draws have it on one side, by this many standard deviations of the results.
_DRIFT, _NEARLY_ALL = 0.25, 0.9
# Short of that, a control stands out by a larger gap, which its other readings give only this chance.
_GAP, _CHANCE = 0.5, 0.02


def plate_notices(model: SurrogateModel, runs: Runs) -> Iterator[Notice]:
    names, members = list(map(_plate, runs.plate_names)), model.runs.plates
    for k, draws in model.draws.items():
        if members is None or not draws.plates.shape[1]:
            continue
        outcome, y = model.runs.outcomes[k].name, np.where(model.left_out[:, k], np.nan, model.runs.outcomes[k].y)
        if found := list(_drifts(y, members, draws.plates, names)):
            yield Notice(
                f"{outcome} reads {listing(found, quote='')}. The model allows for that, and predicts for an average "
                "plate. Check the instrument and the stocks."
            )
        elif found := list(_odd_controls(model.runs.X, y, members, names)):
            yield Notice(
                f"In a repeated recipe, {outcome} reads {listing(found, 3, quote='')}. The model cannot yet tell "
                "whether that well or the whole plate is off, and allows for both."
            )


def _drifts(y: ndarray, members: ndarray, responses: ndarray, names: list[str]) -> Iterator[str]:
    """Each plate is set beside the average one, at its highest result, or else at its lowest."""
    for plate, (name, intercepts, slopes) in enumerate(zip(names, *responses.T, strict=True)):
        for reading in np.sort(own)[[-1, 0]] if len(own := y[(members == plate) & np.isfinite(y)]) else ():
            gaps = reading - (reading - intercepts) / slopes
            if (np.sign(gap := np.median(gaps)) * gaps > _DRIFT * np.nanstd(y)).mean() >= _NEARLY_ALL:
                digits = 1 - int(np.floor(np.log10(abs(gap))))
                example = f"{round(reading, digits):.12g} in place of about {round(reading - gap, digits):.12g}"
                yield f"{'high' if gap > 0 else 'low'} on {name} ({example})"
                break


def _plate(name: object) -> str:
    return text_of(name) if key_of(name).startswith(("plate", "batch")) else f"plate {text_of(name)}"


def _odd_controls(X: ndarray, y: ndarray, members: ndarray, names: list[str]) -> Iterator[str]:
    """By Student's interval for one more reading, from those on at least three other plates."""
    rows = np.flatnonzero(np.isfinite(y) & (members >= 0))
    _, recipes, counts = np.unique(X[rows], axis=0, return_inverse=True, return_counts=True)
    for recipe in np.flatnonzero(counts > 3):
        plates, place = np.unique(members[own := rows[recipes.ravel() == recipe]], return_inverse=True)
        means = np.bincount(place, y[own]) / np.bincount(place)
        odd = np.abs(means - np.median(means)).argmax()
        if len(others := np.delete(means, odd)) < 3:
            continue
        reach = scipy.stats.t.isf(_CHANCE / 2, len(others) - 1) * others.std(ddof=1) * np.sqrt(1 + 1 / len(others))
        if abs(means[odd] - others.mean()) > max(reach, _GAP * np.nanstd(y)):
            usual = f"{others.min():.4g} to {others.max():.4g}"
            yield f"{means[odd]:.4g} on {names[plates[odd]]} and {usual} on the rest"
