"""Writing a study as a space file for the user to edit."""

from dataclasses import replace
from typing import Any

import tomlkit

from botorch_mmbo._notices import Notices
from botorch_mmbo._text import text_of
from botorch_mmbo.problem.form import FORMAT_VERSION, OutcomeSection
from botorch_mmbo.table.reading.layout import UNNAMED
from botorch_mmbo.table.study.arguments import Arguments, gather_statement
from botorch_mmbo.table.study.describing import describe
from botorch_mmbo.table.study.inputs import InputColumn
from botorch_mmbo.table.study.problem import problem_of
from botorch_mmbo.table.study.roles import guess_outcomes, is_prediction
from botorch_mmbo.table.study.study import Study, make_study, open_tables

_PAGE = """\
# The search space of {source}, for `mmbo suggest --space`.
format = {version}
{plate}
# Columns that are not inputs.
ignore = {ignore}

# Inputs. Only those listed here are varied. Each has a range or levels, and may have:
#   step = 0.5       values are the lowest, plus whole steps
#   log = true       ratios matter rather than differences
#   shared = true    one value for the whole batch, such as an oven's temperature
#   shared = 3       at most three values in a batch; `capacity = 8` allows 8 runs at each
#   context = 70     it is observed and not set, and this is its value for the next batch
#   fidelity = 30    its full value. Other values make cheaper runs: `cost = {{ "3" = 1, "30" = 10 }}`
#   when = {{ additive = ["urea", "PEG"] }}    it applies only then, and is otherwise blank

{inputs}
# Outcomes. At least one needs a goal or a target, here or on the command line.
#   goal = "maximize"    or "minimize"
#   target = 300         come as close to this as possible
#   reference = 20       the worst value of any interest; for a target, the largest distance
#   weight = 3           how much it matters beside the other objectives, which have 1
#   ideal = 95           past this, more is of no use
#   min = 0.5, max = 2   a run outside these limits does not count (each on its own line)
#   range = [0, 100]     what a result can be at all; either end may be -inf or inf
#   pass_fail = true     its results are verdicts; with no goal, it must pass
#   detection_limit = 0.05    what a result such as `<LOD`, `n.d.` or `trace` lies below
#   prices = {{ hours = 0.4, catalyst = {{ A = 12, B = 3 }} }}    it follows from the recipe, and is not measured
#   formula = "0.4 * hours + 12 / concentration"           the same, by arithmetic

{outcomes}
# Linear constraints on the inputs of each run. `sum` lists inputs or weights them, and needs
# `equals`, `min` or `max`. For example:
#   [[constraints]]
#   sum = {{ resin = 1, filler = 2 }}
#   max = 100
# Any other arithmetic:
#   [[constraints]]
#   rule = "length * width <= 20"
# Combinations that must never be run, and at most so many ingredients:
#   [[forbidden]]
#   solvent = ["THF"]
#   temperature = {{ min = 66 }}
#   [[max_nonzero]]
#   inputs = ["resin", "filler", "fibre"]
#   count = 2
# A limit on a sum of outcomes:
#   [[limits]]
#   sum = ["dimer", "trimer"]
#   max = 2
# An objective that is a sum of outcomes:
#   [[objectives]]
#   sum = {{ yield = 3, purity = 1 }}
#   goal = "maximize"
{constraints}"""


def space_file(options: Arguments, notices: Notices) -> str:
    statement = gather_statement(options)
    runs, candidates = open_tables(options, statement, notices)
    if not statement.outcomes:
        guessed = guess_outcomes(runs, [*statement.columns, *statement.ignore], notices)
        statement = replace(statement, outcomes=dict.fromkeys(guessed, OutcomeSection()))
    study = make_study(runs, candidates, statement, notices)
    describe(study, problem_of(study, options, notices), notices)
    return space_file_of(study, options.confidence)


def space_file_of(study: Study, confidence: float | None = None) -> str:
    plate = study.form.plate
    ignore = tomlkit.array()
    for name, reason in study.roles.left_out.items():
        if not is_prediction(name) and UNNAMED not in name and name not in study.roles.noise.values():
            ignore.add_line(name, comment=reason)
    ignore.add_line(indent="")
    # A table can only show a sum that is constant.
    sums = [{"sum": list(one.sum), "equals": _plain(one.total)} for one in study.roles.mixtures]
    return _PAGE.format(
        source=text_of(study.runs.source),
        version=FORMAT_VERSION,
        plate="" if plate is None else tomlkit.dumps({"plate": plate}),
        ignore=ignore.as_string(),
        inputs=tomlkit.dumps({"inputs": {one.name: _with_condition(_input(one), one) for one in study.columns}}),
        outcomes=tomlkit.dumps({"outcomes": {name: _outcome(one) for name, one in study.form.used_outcomes.items()}}),
        constraints="\n" + tomlkit.dumps({"constraints": sums}) if sums else "",
    ) + ("\n" + tomlkit.dumps({"search": {"confidence": confidence}}) if confidence else "")


def _plain(value: object) -> object:
    """A number without idle digits, or else text."""
    if not isinstance(value, float):
        return text_of(value)
    return int(value) if value.is_integer() and abs(value) < 1e15 else float(text_of(value))


def _section(**settings: object) -> Any:
    """Of those that are set."""
    return tomlkit.item({key: v if isinstance(v, list) else _plain(v) for key, v in settings.items() if v is not None})


def _input(one: InputColumn) -> Any:
    levels, context, fidelity = one.section.levels, one.section.context, one.section.fidelity
    if context is not None:
        return tomlkit.item({"context": _plain(context)})
    if fidelity is not None:
        return tomlkit.item({"levels": list(map(_plain, levels or ())), "fidelity": fidelity})
    if levels is None:
        return _section(range=list(map(_plain, one.ends)), step=one.section.step)
    section = _section(levels=list(map(_plain, levels)))
    if not one.has_labels:
        section.add(tomlkit.comment(f"or, for any value between them: range = {list(map(_plain, one.ends))}"))
    return section


def _with_condition(section: Any, one: InputColumn) -> Any:
    if one.section.when:
        section.add("when", when := tomlkit.inline_table())
        when.update(one.section.when)
    return section


def _outcome(outcome: OutcomeSection) -> Any:
    section = _section(
        goal=outcome.goal,
        target=outcome.target,
        reference=outcome.reference,
        weight=outcome.weight,
        ideal=outcome.ideal,
    )
    if outcome.pass_fail:
        return section.add("pass_fail", True)
    return section.add(tomlkit.comment('goal = "maximize"')) if outcome.aim is None else section
