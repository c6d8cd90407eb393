"""From a study to its model and its next batch."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray

from botorch_mmbo._notices import Notices, count, listing
from botorch_mmbo.problem.problem import Problem, runs_to_start
from botorch_mmbo.problem.reading import read_problem
from botorch_mmbo.problem.table import Table
from botorch_mmbo.reporting.campaign import Campaign
from botorch_mmbo.space.points import all_fresh
from botorch_mmbo.table.announcing import announce
from botorch_mmbo.table.reading.sheet import Source, open_sheet, typed
from botorch_mmbo.table.study.arguments import Arguments
from botorch_mmbo.table.study.describing import describe
from botorch_mmbo.table.study.inputs import table_of
from botorch_mmbo.table.study.problem import problem_of
from botorch_mmbo.table.study.study import Study

_WORDING = {"exhausted": "Every legal point has been run or is running. Widen the space, or use --allow-repeats."}


def campaign_of(study: Study, options: Arguments, notices: Notices, with_batch: bool) -> Campaign:
    """Everything is checked before the first import of torch, which takes seconds."""
    problem, runs, source = problem_of(study, options, notices), study.history, study.runs.source
    describe(study, problem, notices)
    if options.runs is not None:
        problem.require_something_to_learn()
    problem.check_results(runs)
    needed = runs_to_start(len(problem.inputs))
    is_modelled = len(runs.X) >= needed
    if is_modelled and (unmeasured := problem.unmeasured(runs)):
        raise ValueError(f"No row of {source} has a value for {unmeasured[0]}, so it cannot be modelled.")
    if not is_modelled and not with_batch:
        raise ValueError(f"{source} has {count(len(runs.X), 'result')}, and a model takes {needed}.")
    problem.check_room(options.batch_size if with_batch else problem.search.num_reserved + 1)

    from botorch_mmbo._tensors import check_seed
    from botorch_mmbo.planning.choice import Plan
    from botorch_mmbo.planning.default_predictor import DefaultPredictor
    from botorch_mmbo.planning.diagnosis import diagnose
    from botorch_mmbo.planning.proposal import Proposal, propose

    runs, seed, predictor = problem.completed(runs), check_seed(options.seed), None
    if is_modelled:
        notices.progress(f"Fitting a model to {count(len(runs.X), 'run')}...")
        predictor = DefaultPredictor.fit(problem, runs)
    else:
        notices.assume(f"This is a starting design, spread over the space. A model takes over at {needed} results.")
    if with_batch:
        notices.progress(f"Choosing {count(options.batch_size, 'run')}...")
        proposal = propose(problem, runs, predictor, Plan(options.batch_size, seed))
    else:
        proposal = Proposal(runs.X[:0], [], diagnose(problem, runs, predictor))
    # Each run outside the space has been named already, by its row.
    notices.add(*(notice.worded(_WORDING) for notice in proposal.notices if notice.topic != "outside"))
    return Campaign(
        problem=problem,
        runs=runs,
        predictor=predictor,
        batch=proposal.rows,
        reasons=proposal.reasons,
        batch_size=options.batch_size,
        seed=seed,
        notices=notices,
        title=source.strip("`"),
        decode=partial(_decode, study, problem),
        read=partial(_read_recipes, study, options),
        run_index=study.runs.cells.index[study.results.measured],
        plates=runs.plates or _plates_of_size(study, options.batch_size)[study.results.measured].tolist(),
    )


def _plates_of_size(study: Study, size: int) -> ndarray:
    """Of each run. Where no column names them, the last rows are plates of this size, and the rest join the first."""
    return (np.arange(len(study.X)) - len(study.X) % size).clip(min=0) // size + 1


def _decode(study: Study, problem: Problem, rows: ndarray) -> dict[str, list[Any]]:
    values = problem.inputs.decode(rows)
    return {one.name: one.write(values[one.name], study.runs.decimal or ".") for one in study.columns}


def _read_recipes(study: Study, options: Arguments, table: Source) -> tuple[pd.DataFrame, Table]:
    sheet = open_sheet(table, "table", replace(options, sheet=None), study.inputs.names, Notices(announce))
    return table if isinstance(table, pd.DataFrame) else typed(sheet), table_of(sheet, study.columns)


def with_room(study: Study, notices: Notices) -> Study:
    """When a grid that we only assumed has been run in full, its numbers may fall between their levels."""
    sums = [one for rule in study.form.rules["constraints"] for one in rule.sums()]
    tied = {*study.roles.leaders.values(), *(name for one in sums for name in one.sum)}
    tied |= {one.name for one in study.columns if one.section.home is not None}
    numeric = [one for one in study.columns if not one.has_labels and one.name not in tied]
    assumed = [one for one in numeric if one.section.levels and not study.roles.inputs[one.name].levels]
    if not assumed or study.candidates is not None or study.results.running.any():
        return study
    space = read_problem(replace(study.form, outcomes={}, objectives=[], limits=[]), study.inputs).space
    left, _ = all_fresh(space.excluding(study.history.taken(study.form.search.allow_repeats)))
    if left is None or len(left):
        return study
    names = listing(one.name for one in assumed)
    notices.doubt(f"Every combination in the table has been run, so {names} may now lie between the values tried.")
    return replace(study, columns=[one.opened() if one in assumed else one for one in study.columns])
