"""What the default model has decided by itself, or found, that the user should know."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import torch
from numpy import ndarray

from botorch_mmbo._notices import Notice, count, listing
from botorch_mmbo._text import text_of
from botorch_mmbo.hypervolume.reference import is_optimal
from botorch_mmbo.models.surrogate import SurrogateModel
from botorch_mmbo.problem.outcomes import PassFail
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs

# A model whose `explained` is below this is no guide. It matches an R² of about 0.1 with the hyperparameters refitted.
_USELESS = 0.3
_MOST_FAILURES_CHECKED = 5
_LIKELY = 0.6  # the chance of success that makes a failure a surprise


def decisions(model: SurrogateModel, problem: Problem, runs: Runs) -> Iterator[Notice]:
    """Which results are slips, which are verdicts, and where bounds lie."""
    outcomes, run_names = model.runs.outcomes, np.array(runs.names)[runs.placed]
    alike = defaultdict(list)
    for k, run, is_left_out in model.suspects:
        alike[k, outcomes[k].y[run], is_left_out].append(run)
    for (k, value, is_left_out), rows in alike.items():
        yield _suspicion(outcomes[k].name, value, run_names[sorted(rows)], is_left_out)
    for k, draws in model.draws.items():
        if outcomes[k].is_pass_fail and not isinstance(problem.outcomes[k], PassFail):
            yield _taken_for_verdicts(outcomes[k].name)
        for side, used, given in zip(("below", "above"), draws.bounds, outcomes[k].bounds, strict=True):
            if used != given:
                yield _inferred_bound(outcomes[k].name, side, used)


def carried(problem: Problem, runs: Runs) -> Iterator[Notice]:
    if number := int(problem.space.is_carried(runs.X[runs.placed]).sum()):
        text = f"The front has predictions in place of results for {count(number, 'run')} from other contexts."
        yield Notice(text, is_doubt=False)


def likenesses(model: SurrogateModel, problem: Problem) -> Iterator[Notice]:
    for campaign, found in zip(problem.knowledge.related, model.likeness.tolist(), strict=True):
        pairs = zip(problem.outcomes, found, strict=True)
        parts = ", ".join(f"{value:.2f} in {outcome}" for outcome, value in pairs if not math.isnan(value))
        text = f"Likeness of {campaign.name} to this campaign: {parts or 'none'}"
        yield Notice(f"{text} (1 is the same pattern, 0 unrelated).", is_doubt=False, topic="likeness")


def lack_of_pattern(model: SurrogateModel) -> Iterator[Notice]:
    for k, explained in model.explained().items():
        outcome = model.runs.outcomes[k]
        if explained < _USELESS and np.nanmin(outcome.y) < np.nanmax(outcome.y):
            yield Notice(
                f"The model predicts next to nothing about {outcome.name}. "
                "Do not trust its predictions; for this outcome the batch mostly explores."
            )


def lone_failures(
    model: SurrogateModel, success: SurrogateModel | None, problem: Problem, runs: Runs
) -> Iterator[Notice]:
    """A recipe that is barred for one failure, though it looks better than the runs and lies among successes."""
    failed, tried = runs.failed, runs.baseline
    space = problem.space
    if success is None or (space.choices is None and (space.continuous & space.free).any()):
        return  # a continuous input has recipes as close to it as you like
    predicted = model.centre(torch.from_numpy(np.vstack([failed, tried]))).numpy()
    is_feasible = (problem.room(predicted) >= 0).all(axis=1, keepdims=True)
    is_best = is_optimal(np.where(is_feasible, problem.merits(predicted), np.nan))[: len(failed)]
    for row in failed[is_best][:_MOST_FAILURES_CHECKED]:
        is_this = np.equal(success.runs.X, row).all(axis=1)
        if is_this.sum() == 1 and success.without(is_this).chance(0, row[None]) > _LIKELY:
            values = {name: x for name, (x,) in problem.inputs.decode(row[None]).items() if x is not None}
            recipe = listing((f"{name} {text_of(x)}" for name, x in values.items()), most=12, quote="")
            yield Notice(
                f"The recipe with {recipe} looks like one of the best, but it failed once, so it is neither "
                "proposed nor recommended. If the recipe was not the cause, mark that run as LOST."
            )


def _taken_for_verdicts(outcome: str) -> Notice:
    return Notice(
        f"The model takes it that {outcome} is pass or fail, since every result is 1 or 0, and it predicts the chance "
        "of a 1. To settle that, list it in `pass_fail`, or give it wider bounds (`range`, or else `outcome_bounds`).",
        is_doubt=False,
    )


def _inferred_bound(outcome: str, side: str, bound: float) -> Notice:
    sign = f"many are exactly {bound:g}" if bound else "some are near 0 or too small to measure"
    return Notice(
        f"The model takes it that {outcome} cannot go {side} {bound:g}, since none of its results does, and {sign}. "
        "To settle that, give it a finite bound (`range`, or else `outcome_bounds`).",
        is_doubt=False,
    )


def _suspicion(outcome: str, value: float, run_names: ndarray, is_left_out: bool) -> Notice:
    verdict = (
        "The model leaves it out, since the other runs follow a pattern that it breaks. If it is right, repeat the run."
        if is_left_out
        else "The model keeps it, since the other runs cannot rule it out."
    )
    return Notice(
        f"{outcome} is {value:g} in {listing(run_names, 20, quote='')}, far from every other result. "
        f"Correct it if it is a slip, or a code for no result. {verdict}"
    )
