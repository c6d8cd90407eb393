"""Settling the role of every column: the user's word first, then guesses, each of which is announced."""

import shlex
from collections import defaultdict
from dataclasses import dataclass, replace

import pandas as pd

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import Notice, Notices, listing, rows_named
from botorch_mmbo._text import key_of
from botorch_mmbo.problem.form import Form, InputSection
from botorch_mmbo.problem.rules import BoundedSum
from botorch_mmbo.table.reading.sheet import Sheet
from botorch_mmbo.table.study.arguments import Statement
from botorch_mmbo.table.study.conditions import idle_rows, parent_of
from botorch_mmbo.table.study.evidence import following_the_order, readings
from botorch_mmbo.table.study.identifiers import find_identifiers
from botorch_mmbo.table.study.noise import noise_columns
from botorch_mmbo.table.study.products import ColumnProduct, product_for
from botorch_mmbo.table.study.relations import ColumnSum, as_numbers, leader_of, linear_relations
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

Derivation = ColumnSum | ColumnProduct


@dataclass(frozen=True)
class ColumnRoles:
    inputs: dict[str, InputSection]
    mixtures: list[BoundedSum]
    left_out: dict[str, str]  # with the reason
    doubted: dict[str, str]  # the inputs that may be none, with the reason
    # The columns that a batch can fill in: by the input that settles each, or None for a constant.
    leaders: dict[str, str | None]
    derived: dict[str, Derivation]  # those that it can work out from the inputs
    noise: dict[str, str]  # by outcome, the column of its standard deviations


def choose_columns(
    runs: Sheet, candidates: Sheet | None, results: Results, statement: Statement, form: Form, notices: Notices
) -> ColumnRoles:
    choice = _Choice(runs, candidates, statement)
    amounts = [name for name, outcome in form.measured_outcomes.items() if not outcome.pass_fail]
    noise = noise_columns(runs, amounts, {*choice.outcomes, *choice.ignored, *choice.stated, *choice.circumstances})
    choice.guess(results, amounts, noise)
    sums, dependent = choice.find_sums()
    # A candidate is legal as it stands, and a space file is the whole truth.
    is_open = candidates is None and not statement.is_from_file and not statement.sums
    parts = {*choice.inputs, *choice.circumstances}
    mixtures = [one for one in sums if not isinstance(one.total, str) and set(one.parts) <= parts]
    mixed = {name for one in mixtures for name in one.parts}
    ingredients = choice.find_recipes(mixed)
    choice.find_order(mixed)
    leaders = choice.find_leaders(mixed if is_open else set(), ingredients)
    conditional = choice.find_conditions({*mixed, *leaders})
    derived = choice.find_derived(sums, leaders, mixed)
    loosened = Role(True, "it has always followed from other inputs, and is now varied on its own", in_doubt=True)
    settled = {*leaders, *(part for one in derived.values() for part in one.parts)}
    choice.roles |= {name: loosened for name in dependent if is_open and name in choice.inputs and name not in settled}
    choice.announce(leaders, derived, notices)
    for one in [*derived.values(), *(mixtures if is_open else [])]:
        _doubt_slips(one, runs, notices)

    inputs = choice.inputs
    if not inputs and choice.seen.empty:
        raise ValueError(f"{runs.source} has no runs yet. For a starting design, list the inputs in a space file.")
    if not inputs:
        raise ValueError(
            f"No column of {runs.source} looks like an input that varies. Name them with --inputs, or in a space file."
        )
    sections = {name: choice.stated.get(name, InputSection()) for name in inputs} | conditional | choice.circumstances
    return ColumnRoles(
        {name: sections[name] for name in runs.names if name in sections},
        [BoundedSum(dict.fromkeys(m.parts, 1.0), equals=float(m.total)) for m in mixtures if is_open],
        {name: choice.roles[name].reason for name in choice.names if name not in inputs},
        {name: choice.roles[name].reason for name in inputs if choice.roles[name].in_doubt},
        {name: leaders.get(name) for name in (*leaders, *choice.constants) if name not in inputs},
        {name: one for name, one in derived.items() if name not in inputs},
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

    def guess(self, results: Results, amounts: list[str], noise: dict[str, str]) -> None:
        """From each column on its own, and then from what the user said."""
        self.roles = {name: guess_role(name, self.seen[name], name in self.numeric) for name in self.seen}
        self.roles |= {column: Role(False, f"the noise of `{name}`") for name, column in noise.items()}
        if self.candidates is not None:
            lacking = [name for name in self.names if name not in self.roles]
            self.roles |= {name: _unlisted_role(name, self.runs, self.candidates) for name in lacking}
        elif self.outcomes:
            self.roles |= other_results(self.runs, self.inputs, self.outcomes, results)
            values = _values(self.runs, self.inputs)[results.measured]
            Y = as_numbers(_values(self.runs, amounts))[results.measured]
            self.roles |= readings(values, self.numeric, Y)
        self.constants = [name for name in self.names if self.roles[name] == CONSTANT]
        guessed = self.inputs
        self.roles |= {name: Role(False, "as asked") for name in self.ignored if name in self.roles}
        if self.plate:
            self.roles[self.plate] = Role(False, "the plate of each run")
            guessed = [name for name in guessed if name != self.plate]
        if self.stated:
            unlisted = Role(False, "not among the inputs given", in_doubt=self.statement.is_from_file)
            if not self.statement.is_from_file:
                self.roles |= {name: unlisted for name, role in self.roles.items() if role.in_doubt}
            self.roles |= dict.fromkeys(self.inputs, unlisted) | dict.fromkeys(self.stated, Role(True))
        check_size(self.runs.source.strip("`"), len(self.inputs), "inputs")
        # What the user left out is still evidence, so a space file from `mmbo init` changes no finding.
        self.plausible = list(dict.fromkeys(self.inputs + guessed))

    def find_sums(self) -> tuple[list[ColumnSum], list[str]]:
        names, seen = [name for name in self.plausible if name in self.numeric], self.seen
        if self.candidates is None and (further := list(filter(self.runs.is_numeric, self.circumstances))):
            seen = _different_rows([self.runs], names := names + further)
        return linear_relations(as_numbers(seen[names]))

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
        once = seen.drop_duplicates([name for name in self.plausible if name in seen] or None).index
        free: list[str] = []
        leaders = {}
        for name in order:
            rows = recipes if name in ingredients else seen
            # Replicates agree as a matter of course too, which is no sign that one number follows another.
            labels, amounts = ([one for one in free if (one in self.numeric) == kind] for kind in (False, True))
            leader = leader_of(name, labels, rows) or leader_of(name, amounts, rows[rows.index.isin(once)])
            if name not in mixed and leader:
                leaders[name] = leader
            elif name in inputs and (name not in self.numeric or sizes[name] <= min(8, len(seen) / 3)):
                free.append(name)
        led = [name for name in leaders if self._is_guessed(name) or self.roles[name] in (MOSTLY_BLANK, GAPPED_CODES)]
        self.roles |= {name: Role(False, f"fixed by `{leaders[name]}`") for name in led}
        return {name: leaders[name] for name in seen if name in leaders}

    def find_conditions(self, settled: set[str]) -> dict[str, InputSection]:
        """The inputs that apply to some levels of a category alone. A space file says so itself."""
        parents = [name for name in self.inputs if name not in self.numeric]
        gapped = [name for name in self.seen if self.roles[name] == MOSTLY_BLANK]
        found = {}
        for name in () if self.statement.is_from_file else (*self.inputs, *gapped):
            is_numeric, section = name in self.numeric, self.stated.get(name, InputSection())
            if name in settled or section.when or not (parent := parent_of(name, is_numeric, parents, self.seen)):
                continue
            active = set(self.seen[parent][~idle_rows(self.seen[name], is_numeric)])
            spellings = {key_of(text): text for text in (self.candidates or self.runs).texts(parent)}
            found[name] = replace(section, when={parent: [text for key, text in spellings.items() if key in active]})
            self.roles[name] = Role(True)
        return found

    def find_derived(self, sums: list[ColumnSum], leaders: dict[str, str], mixed: set[str]) -> dict[str, Derivation]:
        """The columns that other inputs give by a sum, a product or a ratio."""
        derived: dict[str, Derivation] = {}
        inputs, tied = set(self.inputs), {*leaders, *leaders.values(), *self.circumstances}
        for one in sums:
            if isinstance(one.total, str) and one.total not in tied and set(one.parts) <= inputs:
                derived[one.total] = one
        names = [name for name in self.plausible if name in self.numeric and name not in (*leaders, *derived)]
        numbers = as_numbers(self.seen[names].iloc[:500]).copy()  # in one block, which is quicker to index
        # Any column of a product follows from the others. The one that was worked out has most values, or stands last.
        for name in sorted(reversed(names), key=lambda name: (name in inputs, -numbers[name].nunique())):
            if name in (*tied, *mixed, *(part for one in derived.values() for part in one.parts)):
                continue
            free = [other for other in names if other in inputs and other != name and other not in derived]
            if product := product_for(name, numbers[[*free, name]]):
                derived[name] = product
        self.roles |= {name: Role(False, f"always {one}") for name, one in derived.items() if self._is_guessed(name)}
        return derived

    def find_order(self, mixed: set[str]) -> None:
        if self.candidates is None:
            found = following_the_order(self.seen[self.inputs], self.numeric)
            self.roles |= {name: role for name, role in found.items() if self._is_guessed(name) and name not in mixed}

    def _is_guessed(self, name: str) -> bool:
        """Whether it is an input by our guess alone."""
        return self.roles[name].is_input and name not in self.stated

    def announce(self, leaders: dict[str, str], derived: dict[str, Derivation], notices: Notices) -> None:
        causes = {name: f"`{leader}`" for name, leader in leaders.items()}
        causes |= {name: str(one) for name, one in derived.items() if not self.statement.sums}
        plain = [name for name, section in self.stated.items() if not section.when and self.candidates is None]
        for name in (name for name in causes if name in plain):
            notices.doubt(f"`{name}` has always followed from {causes[name]}, but as an input it is varied on its own.")
        groups = defaultdict(list)
        for name, role in self.roles.items():
            groups[role].append(name)
        doubts = []
        for role, names in groups.items():
            if role.is_input and role.in_doubt:
                doubts.append(f"Using {listing(names[:1])} as an input, though {role.reason}.")
                doubts += [f"The same goes for {listing(names[1:], 30)}."] if names[1:] else []
            elif not role.is_input:
                (doubts.append if role.in_doubt else notices.assume)(f"Left out {listing(names, 30)}: {role.reason}.")
        if doubts:
            text = " ".join(doubts)
            notices.add(Notice(f"{text} {self._remedy()}", topic="roles", facts={"doubts": text}))

    def _remedy(self) -> str:
        if self.statement.is_from_file:
            return "To settle that, list the column in the space file, or give it to --ignore."
        if self.stated:
            return "If that is wrong, take it out of --inputs."
        line = shlex.join(["--inputs", *self.inputs])
        return f"To settle this, use --ignore, or add this line with any column put in or taken out: {line}"


def _values(sheet: Sheet, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame({name: sheet.values(name) for name in names}, index=range(len(sheet.cells)), dtype=object)


def _different_rows(sheets: list[Sheet], names: list[str]) -> pd.DataFrame:
    """The `Sheet.values` of those columns that the first sheet has. A gap is an empty text."""
    shared = [name for name in names if name in sheets[0].names]
    seen = pd.concat([_values(sheet, shared) for sheet in sheets])
    for name in filter(is_catalogue, shared):
        seen[name] = seen[name].mask(seen[name].isin(gaps_of(name)), "")
    seen = seen[(seen != "").any(axis=1)].drop_duplicates().reset_index(drop=True)
    return seen.sample(min(len(seen), _SAMPLE), random_state=0).sort_index()


def _unlisted_role(name: str, runs: Sheet, candidates: Sheet) -> Role:
    """Of a column that the candidates lack."""
    role = guess_role(name, pd.Series(runs.values(name)), runs.is_numeric(name))
    return Role(False, f"not in {candidates.source}", in_doubt=True) if role.is_input else role


def _doubt_slips(one: Derivation, runs: Sheet, notices: Notices) -> None:
    values = _values(runs, [name for name in runs.names if name in (*one.parts, one.total)])
    if (misses := one.misses(as_numbers(values)).to_numpy()).any():
        total = f"`{one.total}`" if isinstance(one.total, str) else f"{one.total:g}"
        notices.doubt(
            f"{one} is {total}, except in {rows_named(runs.cells.index[misses])} of {runs.source}. The batch keeps "
            "to that. Correct any slip, or if they are free, list the inputs in a space file."
        )
