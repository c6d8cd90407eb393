"""What the user should know about the runs and the batch."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import Notice, Notices, count, listing
from botorch_mmbo._text import text_of
from botorch_mmbo.planning.predictor import Predictor
from botorch_mmbo.problem.outcomes import PassFail
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs
from botorch_mmbo.search.cheap import Purse
from botorch_mmbo.search.landscape import Landscape


def diagnose(problem: Problem, runs: Runs, predictor: Predictor | None) -> list[Notice]:
    """All that is worth saying before a batch is chosen."""
    notices = Notices()
    notices.add(*problem.doubts())
    if predictor is not None:
        notices.add(*predictor.notices())
        note_constant_outcomes(dict(_that_should_vary(problem, runs)), notices)
        note_inputs(problem, runs, notices)
    return notices.kept


def _that_should_vary(problem: Problem, runs: Runs) -> Iterator[tuple[str, ndarray]]:
    for outcome, results, sides in zip(problem.outcomes, runs.Y.T, runs.sides.T, strict=True):
        always_passes = isinstance(outcome, PassFail) and 0 not in results
        has_two_sides = len(set(sides[np.isfinite(results)])) > 1  # as 3 and <3 have
        if outcome.formula is None and not always_passes and not has_two_sides:
            yield str(outcome), results


def note_inputs(problem: Problem, runs: Runs, notices: Notices) -> None:
    space, observed = problem.space, runs.observed
    is_barred = space.barred(space.at_home(runs.X))
    if barred := int(is_barred.sum()):
        names = f" ({listing(np.array(runs.names)[is_barred], quote='')})" if len(runs.names) else ""
        notices.doubt(f"The rules bar {barred} of the measured runs{names}. They are fitted, and stay off the front.")
    if outside := int((problem.outside(runs.X) | runs.outside)[runs.placed & ~is_barred].sum()):
        text = f"{outside} measured runs lie outside the space."
        notices.add(Notice(text, topic="outside", facts={"count": outside}))
    if len(observed) < 2:
        return
    for rule in problem.circumstances:
        one, home = rule.member(problem.inputs), rule.coordinate(problem.inputs)
        seen = observed[:, problem.inputs.column(one)]
        is_covered = home in seen if one.is_categorical else seen.min() <= home <= seen.max()
        if not is_covered:
            place = "been at" if one.is_categorical else "reached"
            notices.doubt(f"No run has {place} {one} = {text_of(rule.value)}, so the model can only guess there.")
    is_same = np.ma.masked_array(observed, ~space.conditions.active(observed)).ptp(axis=0).filled(1) == 0
    for j in np.flatnonzero(space.free & is_same):
        notices.doubt(
            f"Every run so far has the same value of {space.names[j]}, so the model can only guess at its effect."
        )


def note_constant_outcomes(results: Mapping[str, ndarray], notices: Notices) -> None:
    for name, values in results.items():
        if np.isfinite(values).sum() == 1:
            notices.doubt(f"Only one run has a value for {name}, so the model can only guess at it.")
        elif np.isfinite(values).any() and np.nanmin(values) == np.nanmax(values):
            notices.doubt(f"Every run so far has the same value of {name}, so the batch can only explore for it.")


def note_hard_start(problem: Problem, landscape: Landscape, batch: ndarray, notices: Notices) -> None:
    baseline, outcomes = landscape.draw(batch)
    has_a_front = (baseline.points > baseline.settings.ref_point).all(dim=-1).any(dim=-1)
    limits = "the outcome constraints and " if len(baseline.settings.excess_scale) else ""
    has_no_gain = not baseline.improvement(outcomes.by_input(1)) > 0
    if has_no_gain and has_a_front.all() and any(goal.ideal is not None for goal in problem.goals):
        notices.doubt("No point was found that improves the front, since more than an `ideal` counts for nothing.")
    elif has_no_gain:
        notices.doubt(
            "No point was found that improves the front on any sample path, so the batch is spread over the "
            f"region that comes closest. Check that {limits}the reference point can be met."
        )
    elif has_a_front.double().mean() < 0.5:
        notices.doubt(f"No run so far meets {limits}the reference point. The batch looks for one.")


def note_short_batch(size: int, q: int, notices: Notices) -> None:
    if size < q:
        text = f"Only {size} legal, untried points remain of the {q} asked for."
        notices.add(Notice(text, topic="" if size else "exhausted"))


def note_wells(problem: Problem, wells: ndarray, notices: Notices) -> None:
    search = problem.search
    if len(wells):
        last = "come last in their blocks" if problem.space.blocks else "come last in the batch"
        notices.assume(f"Reserved: {count(len(wells), 'well')}. Any controls, and then any replicates, {last}.")
    if len(wells) < search.num_reserved:
        notices.assume(f"{count(search.num_reserved - len(wells), 'reserved well')} had no recipe to repeat yet.")


def note_cost(purse: Purse, batch: ndarray, notices: Notices) -> None:
    costs = purse.costs
    cost, full = costs.of(batch).sum(), int(costs.is_full(batch).sum())
    notices.assume(f"The batch costs {cost:.3g}. It has {count(full, 'full run')} and {len(batch) - full} cheaper.")
    if len(batch) == purse.q and cost + costs.at(costs.full) <= purse.budget < np.inf:
        notices.doubt(f"A batch of {purse.q} uses {cost:.3g} of the budget of {purse.budget:g}. Raise the batch size.")
