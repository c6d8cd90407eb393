"""From a study to tensors, through the search, and back."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from botorch.acquisition.multi_objective.objective import GenericMCMultiOutputObjective
from botorch.exceptions import OptimizationWarning
from numpy import ndarray
from torch import Tensor

from botorch_mmbo._notices import Notices, count, listing
from botorch_mmbo._tensor_checks import check_seed
from botorch_mmbo.acquisition.qehir import qEHIR
from botorch_mmbo.hypervolume.reference import hypervolumes, infer_from_runs
from botorch_mmbo.optimize import choose_jointly
from botorch_mmbo.planning.diagnosis import warn_of_constants
from botorch_mmbo.planning.objectives import Goal, merit, reference_merits
from botorch_mmbo.search.request import Request, check_batch
from botorch_mmbo.space.points import all_fresh, runs_to_start, starting_design
from botorch_mmbo.table.announcing import logger
from botorch_mmbo.table.domain import Domain
from botorch_mmbo.table.model import Predictions, Surrogate
from botorch_mmbo.table.study.study import Study

# Below this share of the variance explained in cross-validation, a model is no guide.
_USELESS = 0.1


@dataclass(frozen=True)
class Outlook:
    """What the model says. Rows of `cross_validation` and `progress` follow the study's runs."""

    reference_point: ndarray  # in the user's terms
    progress: ndarray
    expected_gain: float
    predictions: Predictions
    cross_validation: Predictions
    explained: list[float]  # the R² of each outcome


@dataclass(frozen=True)
class Proposal:
    X: ndarray  # as in `Study.X`
    candidates: ndarray | None  # their positions in the list
    outlook: Outlook | None  # None for a starting design


def propose(study: Study, q: int, seed: int | None, allow_repeats: bool, notices: Notices) -> Proposal:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OptimizationWarning)
        domain = _with_room(study, allow_repeats, notices)
        measured, needed = int(study.results.measured.sum()), runs_to_start(len(study.inputs))
        if measured < needed:
            notices.assume(f"This is a starting design, spread over the space. A model takes over at {needed} results.")
            rows, outlook = starting_design(domain.space, q, np.random.default_rng(check_seed(seed))), None
        else:
            rows, outlook = _from_model(study, domain, q, check_seed(seed), notices)
        if len(rows):
            check_batch(domain.space, rows, q)
        else:
            notices.doubt("Every legal point has been run or is running. Widen the space, or use --allow-repeats.")
    for warning in caught:
        notices.doubt(str(warning.message))
    return Proposal(*domain.values(rows), outlook)


def _with_room(study: Study, allow_repeats: bool, notices: Notices) -> Domain:
    """When a grid that we only assumed has been run in full, its numbers may fall between their levels."""
    domain = Domain.of(study, allow_repeats)
    stated, leaders = study.columns.inputs, set(study.columns.leaders.values())
    assumed = [one for one in study.inputs if one.labels is None and one.setting.levels and not stated[one.name].levels]
    assumed = [
        one for one in assumed if one.name not in leaders and not any(one.name in c.weights for c in study.constraints)
    ]
    if not assumed or study.choices is not None or study.results.unmeasured.any():
        return domain
    left, _ = all_fresh(domain.space)
    if left is None or len(left):
        return domain
    names = listing(one.name for one in assumed)
    notices.doubt(f"Every combination in the table has been run, so {names} may now lie between the values tried.")
    return Domain.of(
        replace(study, inputs=[one.opened() if one in assumed else one for one in study.inputs]), allow_repeats
    )


def _from_model(study: Study, domain: Domain, q: int, seed: int, notices: Notices) -> tuple[ndarray, Outlook]:
    results, names = study.results, list(study.outcomes)
    for name in np.array(names)[np.isnan(results.Y).all(axis=0)]:
        raise ValueError(f"No row of {study.runs.source} has a value for `{name}`, so it cannot be modelled.")
    # Sorted, so that the order of the rows changes nothing.
    order = np.lexsort(np.hstack([domain.runs, results.Y]).T)
    X, results = domain.runs[order], results.rows(order)
    observed = np.unique(X[results.measured], axis=0)
    is_constant = np.nanmax(results.Y, axis=0) == np.nanmin(results.Y, axis=0)
    warn_of_constants(domain.space, observed, [f"`{name}`" for name in np.array(names)[is_constant]])

    logger.info(f"Fitting a model to {count(results.measured.sum(), 'run')}...")
    surrogate = Surrogate.fit(domain.features(torch.from_numpy(X)), results.Y)
    reference = _reference_point(study)
    pending, failed = np.unique(X[results.unmeasured], axis=0), X[results.failed]
    baseline, running = (
        domain.features(torch.from_numpy(rows)) for rows in (np.unique(X[results.complete], axis=0), pending)
    )

    logger.info(f"Choosing {count(q, 'run')}...")
    acqf = _acquisition(study, surrogate, reference, baseline, running, seed, regret=True)
    request = Request(acqf, domain.space, q, observed, pending, failed, domain.features, seed, math.inf)
    rows = request.answer(choose_jointly)
    # On the paths that chose it, a batch looks better than it is.
    judge = _acquisition(study, surrogate, reference, baseline, running, seed + 1, regret=False)
    gain = replace(request, acqf=judge, seed=seed + 1, risk=None).landscape().value(rows)

    held_out, explained = _cross_validate(study, surrogate, np.argsort(order), is_constant, notices)
    goals = list(study.goals.values())
    progress = hypervolumes(np.where(study.feasible[:, None], study.merits, np.nan), reference_merits(reference, goals))
    predictions = surrogate.predict(domain.features(torch.from_numpy(rows)))
    return rows, Outlook(reference, progress[1:], gain, predictions, held_out, explained)


def _cross_validate(
    study: Study, surrogate: Surrogate, unsort: ndarray, is_constant: ndarray, notices: Notices
) -> tuple[Predictions, list[float]]:
    logger.info("Cross-validating...")
    held_out = surrogate.cross_validate()
    held_out = Predictions(held_out.mean[unsort], held_out.low[unsort], held_out.high[unsort])
    explained = [_explained(*pair) for pair in zip(study.results.Y.T, held_out.mean.T, strict=True)]
    for name, share, is_flat in zip(study.outcomes, explained, is_constant, strict=True):
        if not is_flat and not share >= _USELESS:
            notices.doubt(
                f"The model predicts next to nothing about `{name}` (cross-validated R² {share:.2f}). "
                "Do not trust its predictions; for this outcome the batch mostly explores."
            )
    return held_out, explained


def _reference_point(study: Study) -> ndarray:
    inferred = reference_merits(infer_from_runs(study.merits, study.feasible), list(study.goals.values()))
    given = [study.outcomes[name].reference for name in study.goals]
    return np.array([value if stated is None else stated for stated, value in zip(given, inferred, strict=True)], float)


def _acquisition(
    study: Study, surrogate: Surrogate, reference: ndarray, baseline: Tensor, pending: Tensor, seed: int, regret: bool
) -> qEHIR:
    goals = list(study.goals.values())
    limits = [
        (k, sign, bound)
        for k, outcome in enumerate(study.outcomes.values())
        for sign, bound in ((-1, outcome.min), (1, outcome.max))
        if math.isfinite(bound)
    ]
    spread = np.nanstd(study.results.Y, axis=0)
    return qEHIR(
        surrogate.model,
        torch.from_numpy(reference_merits(reference, goals)),
        baseline,
        objective=GenericMCMultiOutputObjective(partial(_merits, goals)),
        constraints=[partial(_excess, *limit) for limit in limits] or None,
        X_pending=pending,
        eta=torch.tensor([1e-3 * (spread[k] or 1.0) for k, _, _ in limits], dtype=torch.float64),
        regret=regret,
        seed=seed,
    )


def _merits(goals: list[Goal], Y: Tensor, X: Tensor | None = None) -> Tensor:
    return torch.stack([merit(Y[..., k], goal) for k, goal in enumerate(goals)]).movedim(0, -1)


def _excess(k: int, sign: int, bound: float, Y: Tensor) -> Tensor:
    return sign * (Y[..., k] - bound)


def _explained(measured: ndarray, predicted: ndarray) -> float:
    """R²: 1 for perfect predictions, and 0 for always saying the mean."""
    known = np.isfinite(predicted)
    if not known.any() or not np.ptp(measured[known]):
        return math.nan
    return float(1 - np.square(measured - predicted)[known].mean() / measured[known].var())
