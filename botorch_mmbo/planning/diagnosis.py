"""What the user should know about the runs and the batch."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy import ndarray

from botorch_mmbo._notices import Notice, Notices, listing
from botorch_mmbo.planning.predictor import Predictor
from botorch_mmbo.problem.outcomes import PassFail
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.runs import Runs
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
    is_barred = space.barred(runs.X)
    if count := int(is_barred.sum()):
        names = f" ({listing(np.array(runs.names)[is_barred], quote='')})" if len(runs.names) else ""
        notices.doubt(f"The rules bar {count} of the measured runs{names}. They are fitted, and stay off the front.")
    if count := int((problem.outside(runs.X) | runs.outside)[runs.placed & ~is_barred].sum()):
        notices.add(Notice(f"{count} measured runs lie outside the space.", topic="outside", facts={"count": count}))
    if len(observed) < 2:
        return
    for j in np.flatnonzero(space.free & (np.ptp(observed, axis=0) == 0)):
        notices.doubt(
            f"Every run so far has the same value of {space.names[j]}, so the model can only guess at its effect."
        )


def note_constant_outcomes(results: Mapping[str, ndarray], notices: Notices) -> None:
    for name, values in results.items():
        if np.isfinite(values).sum() == 1:
            notices.doubt(f"Only one run has a value for {name}, so the model can only guess at it.")
        elif np.isfinite(values).any() and np.nanmin(values) == np.nanmax(values):
            notices.doubt(f"Every run so far has the same value of {name}, so the batch can only explore for it.")


def note_hard_start(landscape: Landscape, batch: ndarray, notices: Notices) -> None:
    baseline, outcomes = landscape.draw(batch)
    has_a_front = (baseline.points > baseline.settings.ref_point).all(dim=-1).any(dim=-1)
    limits = "the outcome constraints and " if len(baseline.settings.excess_scale) else ""
    if not baseline.improvement(outcomes.by_input(1)) > 0:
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
