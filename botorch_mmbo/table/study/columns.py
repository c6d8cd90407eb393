"""Settling the role of every column: the user's word first, then guesses, each of which is announced."""

from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import Notices, listing, rows_named
from botorch_mmbo.problem.form import Form, InputSection
from botorch_mmbo.problem.rules import BoundedSum
from botorch_mmbo.table.reading.sheet import Sheet
from botorch_mmbo.table.study.arguments import Statement
from botorch_mmbo.table.study.identifiers import find_identifiers
from botorch_mmbo.table.study.noise import noise_columns
from botorch_mmbo.table.study.relations import ColumnSum, leader_of, linear_relations
from botorch_mmbo.table.study.results import Results
from botorch_mmbo.table.study.roles import (
    CONSTANT,
    GAPPED_CODES,
    MOSTLY_BLANK,
    Role,
    gaps_of,
    guess_role,
    is_catalogue,
    other_results,
)

# Guesses rest on this many different rows at most.
_SAMPLE = 20_000


@dataclass(frozen=True)
class ColumnRoles:
    inputs: dict[str, InputSection]
    mixtures: list[BoundedSum]
    left_out: dict[str, str]  # with the reason
    # The columns that a batch can fill in: by the input that settles each, or None for a constant.
    leaders: dict[str, str | None]
    totals: dict[str, list[str]]  # those that it can fill in by adding up these inputs
    noise: dict[str, str]  # by outcome, the column of its standard deviations


def choose_columns(
    runs: Sheet, candidates: Sheet | None, results: Results, statement: Statement, form: Form, notices: Notices
) -> ColumnRoles:
    choice = _Choice(runs, candidates, statement)
    amounts = [name for name, outcome in form.measured_outcomes.items() if not outcome.pass_fail]
    noise = noise_columns(runs, amounts, {*choice.outcomes, *choice.ignored, *choice.stated, *choice.circumstances})
    choice.guess(results, noise)
    sums, dependent = choice.find_sums()
    # A candidate is legal as it stands, and a space file is the whole truth.
    is_open = candidates is None and not statement.is_from_file and not statement.sums
    parts = {*choice.inputs, *choice.circumstances}
    mixtures = [one for one in sums if not isinstance(one.total, str) and set(one.parts) <= parts]
    mixed = {name for one in mixtures for name in one.parts}
    leaders = choice.find_leaders(mixed if is_open else set(), choice.find_recipes(mixed))
    totals = choice.find_totals(sums, leaders)
    loosened = Role(True, "it has always followed from other inputs, and is now varied on its own", in_doubt=True)
    choice.roles |= {name: loosened for name in dependent if is_open and name in choice.inputs and name not in leaders}
    choice.announce(leaders, totals, notices)
    for one in [*totals.values(), *(mixtures if is_open else [])]:
        _doubt_slips(one, runs, notices)

    inputs = choice.inputs
    if not inputs and choice.seen.empty:
        raise ValueError(f"{runs.source} has no runs yet. For a starting design, list the inputs in a space file.")
    if not inputs:
        raise ValueError(
            f"No column of {runs.source} looks like an input that varies. Name them with --inputs, or in a space file."
        )
    sections = {name: choice.stated.get(name, InputSection()) for name in inputs} | choice.circumstances
    return ColumnRoles(
        {name: sections[name] for name in runs.names if name in sections},
        [BoundedSum(dict.fromkeys(m.parts, 1.0), equals=float(m.total)) for m in mixtures if is_open],
        {name: choice.roles[name].reason for name in choice.names if name not in inputs},
        {name: leaders.get(name) for name in (*leaders, *choice.constants) if name not in inputs},
        {name: one.parts for name, one in totals.items() if name not in inputs},
        noise,
    )


class _Choice:
    """The role of each column that is no outcome or circumstance. Each step below refines `roles`."""

    def __init__(self, runs: Sheet, candidates: Sheet | None, statement: Statement) -> None:
        self.runs, self.candidates, self.statement = runs, candidates, statement
        offered = candidates or runs
        self.outcomes = [runs.find(name, "An objective or outcome") for name in statement.outcomes]
        # Beside a list of inputs, a name to ignore that has left the table does no harm.
        asked = [name for name in statement.ignore if runs.lookup(name) or not statement.inputs]
        self.ignored = [runs.lookup(name) or offered.find(name, "`ignore`") for name in asked]
        self.stated = {offered.find(runs.find(n, "An input"), "An input"): x for n, x in statement.inputs.items()}
        self.circumstances = {runs.find(n, "A context or fidelity"): x for n, x in statement.circumstances.items()}
        self.ignored = [name for name in self.ignored if name not in self.circumstances]
        self.plate = statement.plate or None
        rivals = {self.plate: "the plate"} | dict.fromkeys(self.outcomes, "an outcome")
        rivals |= dict.fromkeys(self.ignored, "ignored")
        if both := [name for name in (*self.stated, *self.circumstances) if name in rivals]:
            raise ValueError(f"`{both[0]}` is an input, and also {rivals[both[0]]}.")
        if self.plate in self.outcomes:
            raise ValueError(f"`{self.plate}` is the plate, and also an outcome.")
        self.names = [name for name in runs.names if name not in (*self.outcomes, *self.circumstances)]
        self.seen = _different_rows([runs] if candidates is None else [candidates, runs], self.names)
        self.numeric = [name for name in self.seen if offered.is_numeric(name)]

    @property
    def inputs(self) -> list[str]:
        return [name for name in self.names if self.roles[name].is_input]

    def guess(self, results: Results, noise: dict[str, str]) -> None:
        """From each column on its own, and then from what the user said."""
        self.roles = {name: guess_role(name, self.seen[name], name in self.numeric) for name in self.seen}
        self.roles |= {column: Role(False, f"the noise of `{name}`") for name, column in noise.items()}
        if self.candidates is not None:
            lacking = [name for name in self.names if name not in self.roles]
            self.roles |= {name: _unlisted_role(name, self.runs, self.candidates) for name in lacking}
        elif self.outcomes:
            self.roles |= other_results(self.runs, self.inputs, self.outcomes, results)
        self.constants = [name for name in self.names if self.roles[name] == CONSTANT]
        guessed = self.inputs
        self.roles |= {name: Role(False, "as asked") for name in self.ignored if name in self.roles}
        if self.plate:
            self.roles[self.plate] = Role(False, "the plate of each run")
            guessed = [name for name in guessed if name != self.plate]
        if self.stated:
            unlisted = Role(False, "not among the inputs given", in_doubt=self.statement.is_from_file)
            self.roles |= dict.fromkeys(self.inputs, unlisted) | dict.fromkeys(self.stated, Role(True))
        check_size(self.runs.source.strip("`"), len(self.inputs), "inputs")
        # What the user left out is still evidence, so a space file from `mmbo init` changes no finding.
        self.plausible = list(dict.fromkeys(self.inputs + guessed))

    def find_sums(self) -> tuple[list[ColumnSum], list[str]]:
        names, seen = [name for name in self.plausible if name in self.numeric], self.seen
        if self.candidates is None and (further := list(filter(self.runs.is_numeric, self.circumstances))):
            seen = _different_rows([self.runs], names := names + further)
        return linear_relations(_as_numbers(seen[names]))

    def find_recipes(self, mixed: set[str]) -> list[str]:
        """Leave out names and IDs. Returns the ingredients of the recipes that were named."""
        found = find_identifiers(self.seen, self.plausible, self.numeric, mixed)
        self.roles |= {name: one.role for name, one in found.items() if self._is_guessed(name)}
        ingredients = [part for name, one in found.items() if name not in self.inputs for part in one.ingredients]
        return list(dict.fromkeys(ingredients))

    def find_leaders(self, mixed: set[str], ingredients: list[str]) -> dict[str, str]:
        """For each column that an input settles, that input."""
        seen, inputs = self.seen, self.inputs
        # The rows of one recipe agree as a matter of course, so for its ingredients they count once.
        recipes = seen.drop_duplicates(ingredients) if ingredients else seen
        sizes, has_gaps = seen.mask(seen == "").nunique(), (seen == "").any()
        # Labels lead before numbers, whole columns before those with gaps, and more levels before fewer.
        order = sorted(
            seen, key=lambda n: (n not in inputs, n in self.numeric, has_gaps[n], -sizes[n], is_catalogue(n))
        )
        free: list[str] = []
        leaders = {}
        for name in order:
            rows = recipes if name in ingredients else seen
            if name not in mixed and (leader := leader_of(name, free, rows)):
                leaders[name] = leader
            elif name in inputs and (name not in self.numeric or sizes[name] <= min(8, len(seen) / 3)):
                free.append(name)
        led = [name for name in leaders if self._is_guessed(name) or self.roles[name] in (MOSTLY_BLANK, GAPPED_CODES)]
        self.roles |= {name: Role(False, f"fixed by `{leaders[name]}`") for name in led}
        return {name: leaders[name] for name in seen if name in leaders}

    def find_totals(self, sums: list[ColumnSum], leaders: dict[str, str]) -> dict[str, ColumnSum]:
        totals = {}
        for one in sums:
            is_free = one.total not in (*leaders, *leaders.values(), *self.circumstances)
            if isinstance(one.total, str) and is_free and set(one.parts) <= set(self.inputs):
                totals[one.total] = one
        self.roles |= {name: Role(False, f"the sum {one}") for name, one in totals.items() if self._is_guessed(name)}
        return totals

    def _is_guessed(self, name: str) -> bool:
        """Whether it is an input by our guess alone."""
        return self.roles[name].is_input and name not in self.stated

    def announce(self, leaders: dict[str, str], totals: dict[str, ColumnSum], notices: Notices) -> None:
        causes = {name: f"`{leader}`" for name, leader in leaders.items()}
        causes |= {name: str(one) for name, one in totals.items() if not self.statement.sums}
        plain = [name for name, section in self.stated.items() if not section.when and self.candidates is None]
        for name in (name for name in causes if name in plain):
            notices.doubt(f"`{name}` has always followed from {causes[name]}, but as an input it is varied on its own.")
        groups = defaultdict(list)
        for name, role in self.roles.items():
            groups[role].append(name)
        for role, names in groups.items():
            if role.is_input and role.in_doubt:
                notices.doubt(
                    f"Using {listing(names)} as an input, though {role.reason}. If that is wrong, use --ignore."
                )
            elif role.in_doubt:
                notices.doubt(f"Left out {listing(names, 30)}: {role.reason}. Settle that with {role.remedy}.")
            elif not role.is_input:
                notices.assume(f"Left out {listing(names, 30)}: {role.reason}.")


def _different_rows(sheets: list[Sheet], names: list[str]) -> pd.DataFrame:
    """The `Sheet.values` of those columns that the first sheet has. A gap is an empty text."""
    shared = [name for name in names if name in sheets[0].names]
    seen = pd.concat([pd.DataFrame({name: sheet.values(name) for name in shared}, dtype=object) for sheet in sheets])
    for name in filter(is_catalogue, shared):
        seen[name] = seen[name].mask(seen[name].isin(gaps_of(name)), "")
    seen = seen[(seen != "").any(axis=1)].drop_duplicates().reset_index(drop=True)
    return seen.sample(min(len(seen), _SAMPLE), random_state=0).sort_index()


def _as_numbers(values: pd.DataFrame) -> pd.DataFrame:
    return values.map(lambda value: None if isinstance(value, str) else value).astype(float)


def _unlisted_role(name: str, runs: Sheet, candidates: Sheet) -> Role:
    """Of a column that the candidates lack."""
    role = guess_role(name, pd.Series(runs.values(name)), runs.is_numeric(name))
    return Role(False, f"not in {candidates.source}", in_doubt=True) if role.is_input else role


def _doubt_slips(one: ColumnSum, runs: Sheet, notices: Notices) -> None:
    values = pd.DataFrame({name: runs.values(name) for name in runs.names if name in (*one.parts, one.total)})
    if (misses := one.misses(_as_numbers(values)).to_numpy()).any():
        total = f"`{one.total}`" if isinstance(one.total, str) else f"{one.total:g}"
        notices.doubt(
            f"{one} is {total}, except in {rows_named(runs.cells.index[misses])} of {runs.source}. The batch keeps "
            "to that sum. Correct any slip, or if the sum is free, list the inputs in a space file."
        )
