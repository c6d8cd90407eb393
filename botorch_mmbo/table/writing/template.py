"""Writing a study as a space file for the user to edit."""

from __future__ import annotations

import json
import re
from dataclasses import replace

from botorch_mmbo._notices import Notices, listing
from botorch_mmbo.table.announcing import announce
from botorch_mmbo.table.reading.cells import text_of
from botorch_mmbo.table.reading.layout import UNNAMED
from botorch_mmbo.table.reading.settings import FORMAT_VERSION, Constraint, Outcome, Settings
from botorch_mmbo.table.reading.sheet import ReadOptions, Source
from botorch_mmbo.table.study.inputs import Input
from botorch_mmbo.table.study.roles import guess_outcomes, is_prediction
from botorch_mmbo.table.study.study import make_study, open_tables

_INPUTS = """\
# Inputs. Only those listed here are varied. Each has a range or levels, and may have:
#   step = 0.5       values are the lowest, plus whole steps
#   log = true       ratios matter rather than differences
#   shared = true    one value for the whole batch, such as an oven's temperature"""
_OUTCOMES = """\
# Outcomes. At least two need a goal or a target, here or on the command line.
#   goal = "maximize"    or "minimize"
#   target = 300         come as close to this as possible
#   reference = 20       the worst value of any interest; for a target, the largest distance
#   min = 0.5, max = 2   a run outside these limits does not count (each on its own line)"""
_CONSTRAINTS = """\
# Linear constraints on the inputs of each run. `sum` lists inputs or weights them, and needs
# `equals`, `min` or `max`. For example:
#   [[constraints]]
#   sum = { resin = 1, filler = 2 }
#   max = 100"""


def space_file(runs: Source, candidates: Source | None, settings: Settings, options: ReadOptions) -> str:
    notices = Notices(announce)
    sheet, listed = open_tables(runs, candidates, settings, options, notices)
    if not settings.outcomes:
        named = {sheet.lookup(name) for name in (*settings.inputs, *settings.ignore)}
        guessed = guess_outcomes(replace(sheet, cells=sheet.cells.drop(columns=list(named - {None}))))
        if not guessed:
            raise ValueError(
                f"No column of {sheet.source} looks like a result. Name them with --maximize or --minimize."
            )
        notices.doubt(f"Taking {listing(guessed)} to be the outcomes. Check that, and give each a goal.")
        settings = replace(settings, outcomes=dict.fromkeys(guessed, Outcome()))
    study = make_study(sheet, listed, settings, notices)
    left_out = {
        name: why for name, why in study.columns.left_out.items() if not is_prediction(name) and UNNAMED not in name
    }
    parts = [
        f"# The search space of {text_of(sheet.source)}, for `mmbo suggest --space`.\nformat = {FORMAT_VERSION}",
        "\n".join(
            [
                "# Columns that are not inputs.",
                "ignore = [",
                *(f"    {_value(n)},  # {why}" for n, why in left_out.items()),
                "]",
            ]
        ),
        _INPUTS,
        *map(_input, study.inputs),
        _OUTCOMES,
        *(_outcome(name, outcome) for name, outcome in study.outcomes.items()),
        _CONSTRAINTS,
        *map(_constraint, study.constraints),
    ]
    return "\n\n".join(parts) + "\n"


def _value(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return text_of(value) if isinstance(value, float) else json.dumps(text_of(value), ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _input(one: Input) -> str:
    setting, lines = one.setting, [f"[inputs.{_key(one.name)}]"]
    if setting.levels is None:
        lines += [f"range = {_value(one.ends)}", *([f"step = {_value(setting.step)}"] if setting.step else [])]
    else:
        lines.append(f"levels = {_value(setting.levels)}")
        if one.labels is None:
            lines.append(f"# or, for any value between them: range = {_value(one.ends)}")
    return "\n".join(lines)


def _outcome(name: str, outcome: Outcome) -> str:
    lines = [f"[outcomes.{_key(name)}]"]
    if outcome.goal is None:
        lines.append('# goal = "maximize"')
    else:
        lines.append(f"{'goal' if isinstance(outcome.goal, str) else 'target'} = {_value(outcome.goal)}")
    return "\n".join(lines + ([] if outcome.reference is None else [f"reference = {_value(outcome.reference)}"]))


def _constraint(constraint: Constraint) -> str:
    """A table can only show a mixture."""
    return f"[[constraints]]\nsum = {_value(list(constraint.weights))}\nequals = {_value(constraint.min)}"
