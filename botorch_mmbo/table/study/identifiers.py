"""Telling a column that only names recipes from an input, such as a ligand, that names a substance."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from botorch_mmbo._notices import listing
from botorch_mmbo.table.study.relations import leader_of
from botorch_mmbo.table.study.roles import ID_WORDS, Role, names_a_substance, words_of

_RECIPE_WORDS = {"recipe", "mix", "mixture", "formulation", "formula", "blend", "composition", "condition"}
_RECIPE_WORDS |= {"conditions", "design", "specimen"}


@dataclass(frozen=True)
class Identifier:
    role: Role
    ingredients: list[str]  # the inputs that it settles, if it names their recipes


def find_identifiers(
    seen: pd.DataFrame, inputs: list[str], numeric: list[str], mixed: set[str]
) -> dict[str, Identifier]:
    """Those `inputs` that are identifiers, or could be. `mixed` holds the parts of mixtures."""
    named = [name for name in inputs if _is_named_so(name)]
    labels = [name for name in inputs if name not in numeric and not names_a_substance(name)]
    others = [name for name in inputs if name not in named]
    found = {}
    for name in dict.fromkeys(named + labels):
        rows = seen[seen[name] != ""]
        settled = [other for other in others if other != name and leader_of(other, [name], rows)]
        # A label for each of its values is the same thing under another name, and one will follow the other.
        is_alias = any(other not in numeric and rows[other].nunique() == rows[name].nunique() for other in settled)
        if role := None if is_alias else _recipe_role(name, rows, settled, mixed):
            found[name] = Identifier(role, settled)
        elif name in named and words_of(name)[-1] == "id":
            found[name] = Identifier(Role(True, "its name says that it is an ID", in_doubt=True), [])
    return found


def _is_named_so(name: str) -> bool:
    words = set(words_of(name))
    return not names_a_substance(name) and (words_of(name)[-1] in ID_WORDS - {"index"} or words <= _RECIPE_WORDS)


def _recipe_role(name: str, rows: pd.DataFrame, settled: list[str], mixed: Collection[str]) -> Role | None:
    """A recipe's name settles its ingredients, just as a ligand settles its descriptors. Only hints tell which."""
    levels = rows[name].nunique()
    if len(settled) < 2 or len(rows[settled].drop_duplicates()) < 0.8 * levels:
        return None
    reason = f"a name for each recipe of {listing(settled)}"
    if _is_named_so(name) and _RECIPE_WORDS & set(words_of(name)):
        return Role(False, f"{reason}. To choose among those recipes instead, give it in --inputs")
    has_few_rows_each = levels >= 5 and len(rows) <= 6 * levels
    reuses_values = (rows[settled].nunique() <= 0.6 * levels).all()
    if any(other in mixed for other in settled) or _is_named_so(name) + has_few_rows_each + reuses_values >= 2:
        return Role(False, f"probably {reason}", in_doubt=True)
    return Role(True, f"it could be just {reason}", in_doubt=True) if has_few_rows_each else None
