"""Notices about plates that stand out."""

from collections.abc import Iterator

import numpy as np
import scipy  # loads each part on first use
from numpy import ndarray

from botorch_mmbo._notices import Notice, listing
from botorch_mmbo._text import text_of
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.problem.runs import Runs

# The model is sure of a drift if nearly all draws have it on one side, by this many standard deviations of the results.
_DRIFT, _NEARLY_ALL = 0.25, 0.9
# Short of that, a control stands out by a larger gap, which its other readings give only this chance.
_GAP, _CHANCE = 0.5, 0.02


def plate_notices(model: SurrogateModel, runs: Runs) -> Iterator[Notice]:
    names, members = [text_of(name) for name in runs.plate_names], model.runs.plates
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
    """Each plate is set beside the median of the others, at whichever end of its own results it is further off."""
    intercepts, slopes = responses.T[..., None]  # plates x draws x 1
    for plate, name in enumerate(names if len(names) > 1 else ()):
        if not len(readings := y[(members == plate) & np.isfinite(y)]):
            continue
        ends = np.array([readings.max(), readings.min()])
        elsewhere = np.delete(intercepts + slopes * (ends - intercepts[plate]) / slopes[plate], plate, axis=0)
        gaps = ends - np.median(elsewhere, axis=0)
        end = np.abs(np.median(gaps, axis=0)).argmax()
        gap, usual = np.median(gaps[:, end]), ends[end] - np.median(gaps[:, end])
        if (np.sign(gap) * gaps[:, end] > _DRIFT * np.nanstd(y)).mean() >= _NEARLY_ALL:
            share = f" ({abs(gap / usual):.0%})" if 0.01 * abs(usual) <= abs(gap) < abs(usual) else ""
            yield f"up to {float(f'{abs(gap):.2g}'):g}{share} {'high' if gap > 0 else 'low'} on plate {name}"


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
            yield f"{means[odd]:.4g} on plate {names[plates[odd]]} and {usual} on the rest"
