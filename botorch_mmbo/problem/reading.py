"""`read_problem`: from a form, the inputs and any tables to a `Problem`. Every way in ends here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import Notice, rows_named
from botorch_mmbo.problem.circumstances import Circumstance, Fidelity, with_homes
from botorch_mmbo.problem.expressions import Expression
from botorch_mmbo.problem.form import Form, OutcomeSection
from botorch_mmbo.problem.formulas import Lookup, read_prices
from botorch_mmbo.problem.input_set import Inputs
from botorch_mmbo.problem.knowledge import read_knowledge
from botorch_mmbo.problem.outcomes import Derived, Known, Limit, Measured, MustPass, Outcome, PassFail
from botorch_mmbo.problem.problem import Problem
from botorch_mmbo.problem.rules import Candidates, Rule
from botorch_mmbo.problem.syntax import read_expression
from botorch_mmbo.problem.table import Recipes, Table


def read_problem(
    form: Form,
    inputs: Inputs,
    *,
    rules: Sequence[Rule] = (),
    candidates: Table | None = None,
    runs: Recipes | None = None,
    descriptors: Mapping[str, Mapping[object, object]] | None = None,
    related: Sequence[Table] = (),
) -> Problem:
    """`rules` are those that plain data cannot hold. `runs` has the known outcomes that the candidates lack."""
    inputs = replace(inputs, when={**inputs.when, **form.when})
    rules = [*rules, *(rule for listed in form.rules.values() for rule in listed)]
    rules += [rule for name, section in form.inputs.items() for rule in section.rules(name)]
    offered, outcomes, notices = None, [], list[Notice]()
    circumstances = [rule for rule in rules if isinstance(rule, Circumstance)]
    if candidates is not None:
        check_size("candidates", len(candidates.rows), "candidates")
        candidates = with_homes(candidates, circumstances, inputs, always=True)
        offered = Recipes(candidates, inputs.encode(candidates))
        inputs = replace(inputs, members=[one.remembering(candidates.columns.get(one.name, ())) for one in inputs])
        rules.append(Candidates(candidates.name, offered.X))
        notices += _candidates_outside(inputs, offered)
    for name, section in form.used_outcomes.items():
        outcome, doubts = _outcome(name, section, inputs, offered, runs, circumstances)
        outcomes.append(outcome)
        notices += doubts
    fidelities = [rule for rule in circumstances if isinstance(rule, Fidelity)]
    related = [with_homes(table, fidelities, inputs, always=False) for table in related]
    knowledge, assumed = read_knowledge(descriptors or {}, related, inputs, outcomes)
    return Problem(inputs, rules, outcomes, form.goals, _limits(form), knowledge, form.search, notices + assumed)


def _candidates_outside(inputs: Inputs, candidates: Recipes) -> Iterator[Notice]:
    table = candidates.table
    for one, coordinates in zip(inputs, candidates.X.T, strict=True):
        if len(outside := np.flatnonzero(~one.can_repeat(coordinates))):
            if len(outside) == len(coordinates):
                raise ValueError(f"No row of {table.name} can be proposed, since {one} must be {one.describe()}.")
            rows = rows_named(table.rows[i] for i in outside.tolist())
            yield Notice(f"Not proposed: {rows} of {table.name}, since {one} must be {one.describe()}.", is_doubt=False)


def _outcome(
    name: str,
    section: OutcomeSection,
    inputs: Inputs,
    candidates: Recipes | None,
    runs: Recipes | None,
    circumstances: Sequence[Circumstance],
) -> tuple[Outcome, list[Notice]]:
    if section.pass_fail:
        return PassFail(name), []
    if section.is_measured:
        return Measured(name, range=section.range), []
    if section.prices is not None:
        return Known(name, "its price list", formula=read_prices(name, section.prices, inputs)), []
    if section.formula is not None:
        asker = f"The formula of `{name}`"
        formula = Expression.of(read_expression(section.formula, asker), inputs, asker, section.formula)
        return Derived(name, "its formula", formula=formula), []
    if candidates is None or name not in candidates.table.columns:
        raise ValueError(f"`{name}` is known, so it needs a column in the candidates, or a price list or formula.")
    ignored = tuple(inputs.column(rule.member(inputs)) for rule in circumstances)
    lookup, doubts = Lookup.read(name, candidates, runs, ignored)
    return Known(name, "the candidates", formula=lookup), doubts


def _limits(form: Form) -> list[Limit]:
    """Those on one outcome, and then those on sums, whose terms go in the order of the outcomes."""
    used = form.used_outcomes
    limits = [Limit({name: sign}, most) for name, section in used.items() for sign, most in section.ceilings()]
    summed = {name for section in form.limits for name in section.sum}
    limits += [MustPass({name: -1}, -0.5) for name, section in used.items() if section.must_pass and name not in summed]
    for section in form.limits:
        weights = {name: section.sum[name] for name in used if section.sum.get(name)}
        limits += [Limit({name: sign * w for name, w in weights.items()}, most) for sign, most in section.ceilings()]
    # A recipe past a reference value adds nothing. For a known objective, that is certain before it is run.
    known = [goal for goal in form.goals if not any(used[name].is_measured for name in goal.coefficients)]
    return limits + [limit for goal in known for limit in goal.limits() if limit not in limits]
