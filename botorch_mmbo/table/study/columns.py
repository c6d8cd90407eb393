"""Settling the role of every column: the user's word first, then guesses, each of which is announced."""

from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

from botorch_mmbo._checks import check_size
from botorch_mmbo._notices import Notices, listing
from botorch_mmbo.table.reading import Constraint, InputSetting, Settings, Sheet
from botorch_mmbo.table.study.relations import leader_of, linear_relations
from botorch_mmbo.table.study.results import Results
from botorch_mmbo.table.study.roles import CONSTANT, Role, guess_role, other_results

# Guesses rest on this many different rows at most.
_SAMPLE = 20_000


@dataclass(frozen=True)
class Columns:
    inputs: dict[str, InputSetting]
    mixtures: list[Constraint]
    left_out: dict[str, str]  # with the reason
    # The columns that a batch can fill in: by the input that settles each, or None for a constant.
    leaders: dict[str, str | None]


def choose_columns(
    runs: Sheet, candidates: Sheet | None, results: Results, settings: Settings, notices: Notices
) -> Columns:
    outcomes = [runs.find(name, "An objective or outcome") for name in settings.outcomes]
    # Beside a list of inputs, a name to ignore that has left the table does no harm.
    asked = [name for name in settings.ignore if runs.lookup(name) or not settings.inputs]
    ignored = [runs.lookup(name) or (candidates or runs).find(name, "`ignore`") for name in asked]
    stated = {(candidates or runs).find(runs.find(n, "An input"), "An input"): x for n, x in settings.inputs.items()}
    if both := [name for name in stated if name in outcomes + ignored]:
        raise ValueError(f"`{both[0]}` is an input, and also {'ignored' if both[0] in ignored else 'an outcome'}.")
    names = [name for name in runs.names if name not in outcomes]
    seen = _different_rows([runs] if candidates is None else [candidates, runs], names)
    numeric = [name for name in seen if (candidates or runs).is_numeric(name)]

    roles = {name: guess_role(name, seen[name], name in numeric) for name in seen}
    roles |= {name: _unlisted_role(name, runs, candidates) for name in names if candidates and name not in seen}
    if candidates is None and outcomes:
        roles |= other_results(runs, [name for name in names if roles[name].is_input], outcomes, results)
    constants = [name for name in names if roles[name] == CONSTANT]
    roles |= {name: Role(False, "as asked") for name in ignored if name in roles}
    if stated:
        unlisted = Role(False, "not among the inputs given", in_doubt=settings.is_from_file)
        roles |= {name: unlisted for name in names if roles[name].is_input} | dict.fromkeys(stated, Role(True))

    inputs = [name for name in names if roles[name].is_input]
    check_size(runs.source.strip("`"), len(inputs), "inputs")
    # A candidate is legal as it stands, and a space file is the whole truth.
    is_open = candidates is None and not settings.is_from_file and not settings.constraints
    whole = [name for name in inputs if name in numeric and not any(isinstance(x, str) for x in seen[name].unique())]
    mixtures, dependent = linear_relations(seen[whole].astype(float)) if is_open and whole else ([], [])
    leaders = _leaders(seen, inputs, numeric, mixtures)
    for name, leader in leaders.items():
        if name in stated and candidates is None:
            notices.doubt(f"`{name}` has always followed from `{leader}`, but as an input it is varied on its own.")
        elif roles[name].is_input and name not in stated:
            roles[name] = Role(False, f"fixed by `{leader}`")
    loosened = Role(True, "it has always followed from other inputs, and is now varied on its own", in_doubt=True)
    roles |= {name: loosened for name in dependent if name not in leaders}
    _announce(roles, notices)

    inputs = [name for name in names if roles[name].is_input]
    if not inputs and seen.empty:
        raise ValueError(f"{runs.source} has no runs yet. For a starting design, list the inputs in a space file.")
    if not inputs:
        raise ValueError(
            f"No column of {runs.source} looks like an input that varies. Name them with --inputs, or in a space file."
        )
    return Columns(
        {name: stated.get(name, InputSetting()) for name in inputs},
        mixtures,
        {name: roles[name].reason for name in names if name not in inputs},
        {name: leaders.get(name) for name in (*leaders, *constants) if name not in inputs},
    )


def _different_rows(sheets: list[Sheet], names: list[str]) -> pd.DataFrame:
    """The `Sheet.values` of those columns that the first sheet has."""
    shared = [name for name in names if name in sheets[0].names]
    tables = [pd.DataFrame({name: sheet.values(name) for name in shared}, dtype=object) for sheet in sheets]
    seen = pd.concat(tables)
    seen = seen[(seen != "").any(axis=1)].drop_duplicates().reset_index(drop=True)
    return seen.sample(min(len(seen), _SAMPLE), random_state=0).sort_index()


def _unlisted_role(name: str, runs: Sheet, candidates: Sheet) -> Role:
    """Of a column that the candidates lack."""
    role = guess_role(name, pd.Series(runs.values(name)), runs.is_numeric(name))
    return Role(False, f"not in {candidates.source}", in_doubt=True) if role.is_input else role


def _leaders(seen: pd.DataFrame, inputs: list[str], numeric: list[str], mixtures: list[Constraint]) -> dict[str, str]:
    """For each column that an input settles, that input. Labels lead before numbers, and more levels before fewer."""
    mixed = {name for constraint in mixtures for name in constraint.weights}
    sizes = seen.nunique()
    order = sorted(seen.columns, key=lambda name: (name not in inputs, name in numeric, -sizes[name]))
    free: list[str] = []
    leaders = {}
    for name in order:
        if name not in mixed and sizes[name] > 1 and (leader := leader_of(name, free, seen)):
            leaders[name] = leader
        elif name in inputs and (name not in numeric or sizes[name] <= min(8, len(seen) / 3)):
            free.append(name)
    return {name: leaders[name] for name in seen.columns if name in leaders}


def _announce(roles: dict[str, Role], notices: Notices) -> None:
    groups = defaultdict(list)
    for name, role in roles.items():
        groups[role].append(name)
    for role, names in groups.items():
        if role.is_input and role.in_doubt:
            notices.doubt(f"Using {listing(names)} as an input, though {role.reason}. If that is wrong, use --ignore.")
        elif role.in_doubt:
            notices.doubt(f"Left out {listing(names, 30)}: {role.reason}. Settle that with --inputs or --ignore.")
        elif not role.is_input:
            notices.assume(f"Left out {listing(names, 30)}: {role.reason}.")
