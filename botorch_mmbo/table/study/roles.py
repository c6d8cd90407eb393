"""Guessing which columns are inputs, from their names and their values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from botorch_mmbo._notices import Notices, listing
from botorch_mmbo._text import key_of
from botorch_mmbo.reporting.columns import PREDICTIONS, REASON, SUCCESS
from botorch_mmbo.table.reading.cells import FAILED, MARKS
from botorch_mmbo.table.reading.layout import UNNAMED
from botorch_mmbo.table.reading.sheet import Sheet
from botorch_mmbo.table.study.results import Results, holds_verdicts

# A name made only of these words is bookkeeping. So is one that ends in a word of the second set.
_RECORD_WORDS = {"run", "sample", "experiment", "exp", "expt", "trial", "entry", "row", "new", "batch", "round"}
_RECORD_WORDS |= {"iteration", "plate", "well", "vial", "order", "operator", "priority", "status", "barcode", "#"}
_RECORD_WORDS |= {"chemist", "analyst", "technician", "scientist", "experimenter", "initials"}
_RECORD_WORDS |= {"replicate", "rep", "repeat"}
ID_WORDS = {"id", "index", "idx", "no", "nr", "number", "num", "name", "label", "code", "#"}
# With a word of the second set after it, one of these names a group of runs.
_GROUP_WORDS = {"screen", "plate", "rack", "campaign", "experiment", "run", "batch", "lot", "job", "session", "study"}
_GROUP_WORDS |= {"project", "series", "assay"}
_SUBSTANCES = {"ligand", "catalyst", "solvent", "base", "acid", "additive", "reagent", "substrate", "salt", "monomer"}
_SUBSTANCES |= {"lipid", "surfactant", "enzyme", "strain", "buffer", "compound", "molecule", "drug", "material"}
_CATALOGUE = re.compile(
    r"\b(catalog\w*|cas|casrn|sku|smiles|inchi\w*|(cat|item|article|product|part) (no|nr|num\w*|#))(?!\w)"
)
_NOTE_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks", "description", "date", "timestamp"}
_SPREAD_WORDS = {"var", "variance", "ci", "rsd", "cv", "iqr"}
_RESULT_HEADING = re.compile("result|output|outcome|respons|objective|measure", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{2,4}\b.*")


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()) or [""]


def names_a_substance(name: str) -> bool:
    return bool(_SUBSTANCES & set(words_of(name)))


def is_catalogue(name: str) -> bool:
    """Whether the name is that of a code for a substance, such as a catalogue number."""
    return bool(_CATALOGUE.search(" ".join(words_of(name))))


def gaps_of(name: str) -> frozenset[str]:
    """What stands for a missing cell in that column. Elsewhere, a dash may be a level."""
    return MARKS - {"none"} if is_catalogue(name) else frozenset({""})


def is_prediction(name: str) -> bool:
    return key_of(name) in (SUCCESS, REASON) or key_of(name).endswith(tuple(f"({part})" for part in PREDICTIONS))


@dataclass(frozen=True)
class Role:
    """Why a column is left out, or for an input, what is odd about it."""

    is_input: bool
    reason: str = ""
    in_doubt: bool = False


CONSTANT = Role(False, "constant")
# These doubts go if the column turns out to follow an input.
MOSTLY_BLANK = Role(False, "mostly blank", in_doubt=True)
GAPPED_CODES = Role(False, "codes with gaps", in_doubt=True)


def guess_role(name: str, column: pd.Series, is_numeric: bool) -> Role:
    """From one column alone. It holds `Sheet.values`, once for each different row."""
    words = words_of(name)
    filled = column[column != ""]
    if is_prediction(name):
        return Role(False, "earlier predictions")
    if filled.empty:
        return Role(False, "empty")
    names_a_group = len(words) > 1 and words[-2] in _GROUP_WORDS and words[-1] in ID_WORDS
    if names_a_group or words[-1] in _NOTE_WORDS or set(words) <= _RECORD_WORDS | ID_WORDS:
        is_repeated_word = not is_numeric and words[-1] in {"sample", "name", "label", "plate", "vial"}
        in_doubt = is_repeated_word and 1 < filled.nunique() <= len(filled) / 3
        return Role(False, "bookkeeping or notes", in_doubt)
    if name.startswith(UNNAMED):
        return Role(False, "no name", in_doubt=not _counts_up(filled))
    if filled.nunique() == 1 and len(filled) >= len(column) / 2:
        return CONSTANT
    if _counts_up(filled):
        return Role(False, "row numbers", in_doubt=words[-1] not in ID_WORDS)
    are_whole = all(isinstance(value, str) or value.is_integer() for value in filled.unique())
    if words[-1] in ID_WORDS and filled.is_unique and are_whole:
        return Role(False, "an ID for each row", in_doubt=is_numeric and words[-1] != "id")
    if not is_numeric and all(_DATE.fullmatch(value) for value in filled.unique()):
        return Role(False, "dates")
    if len(filled) < 0.6 * len(column):
        return MOSTLY_BLANK
    if len(filled) < len(column) and is_catalogue(name):
        return GAPPED_CODES
    if not is_numeric and len(filled) >= 6 and filled.nunique() > 0.9 * len(filled):
        return Role(False, "different text in nearly every row", in_doubt=True)
    return Role(True)


def _counts_up(filled: pd.Series) -> bool:
    numbers = np.array([value for value in filled if not isinstance(value, str)])
    steps = np.diff(numbers)
    return bool(
        len(numbers) == len(filled) >= 4
        and numbers[0].is_integer()
        and (steps >= 1).all()
        and (steps == 1).mean() > 0.7
    )


def other_results(runs: Sheet, inputs: Sequence[str], outcomes: Collection[str], results: Results) -> dict[str, Role]:
    """Those `inputs` that look like measurements which nobody asked to optimise."""
    names = runs.names
    first = min(map(names.index, outcomes))
    # A line such as "Operator, Kim" can stand above the header too, and heads nothing.
    starts = {runs.groups.get(name, ""): name for name in reversed(names)}
    headings = {runs.groups.get(name, "") for name in outcomes} - {""}
    headings = {text for text in headings if starts[text] in outcomes or _RESULT_HEADING.search(text)}
    is_grouped = any(runs.groups.get(name, "") not in headings for name in inputs)
    sizes = {name: len(set(runs.values(name))) for name in inputs if runs.is_numeric(name)}
    roles = {}
    for name in inputs:
        lacks_the_unmeasured = results.unmeasured.any() and runs.says(name, MARKS)[results.unmeasured].all()
        is_among_results = lacks_the_unmeasured or names.index(inputs[0]) < first < names.index(name)
        if holds_verdicts(runs, name) and (is_among_results or runs.says(name, FAILED).any()):
            roles[name] = Role(False, "probably the verdict of a check, which --pass-fail would use", in_doubt=True)
        elif set(words := words_of(name)) & _SPREAD_WORDS and any(words_of(one)[0] in words for one in outcomes):
            roles[name] = Role(False, "probably the spread of a result, and not a standard deviation", in_doubt=True)
        elif is_among_results and runs.sides(name).any():
            roles[name] = Role(False, "a result, since some of its values are limits")
    for name, size in sizes.items():
        is_varied = size > max(len(runs.cells) / 2, 4)
        others = [1.1 * sizes[other] for other in sizes if other != name]
        is_most_varied = is_varied and size > max([0.8 * len(runs.cells), *others])
        if is_grouped and runs.groups.get(name, "") in headings:
            roles[name] = Role(False, f"a result, under the heading `{runs.groups[name]}`")
        elif results.unmeasured.any() and runs.says(name, MARKS)[results.unmeasured].all():
            roles[name] = Role(False, "a result, since the unmeasured rows lack it")
        elif is_varied and names.index(inputs[0]) < first < names.index(name):
            roles[name] = Role(False, "probably a result, since it stands after an objective", in_doubt=True)
        elif is_most_varied and names.index(name) == first - 1:
            roles[name] = Role(
                True, "it could be a result, since it stands just before the objectives and seldom repeats", True
            )
    return roles


def guess_outcomes(runs: Sheet, excluded: Collection[str], notices: Notices) -> list[str]:
    """For a space file that is written before any objective is named: the likeliest results."""
    numeric = [name for name in runs.names if runs.is_numeric(name) and name not in map(runs.lookup, excluded)]
    said = {name: pd.Series(runs.values(name)[~runs.says(name, MARKS)]) for name in numeric}
    numeric = [name for name in numeric if guess_role(name, said[name], True).is_input]
    if not numeric:
        raise ValueError(f"No column of {runs.source} looks like a result. Name them with --maximize or --minimize.")
    heading = runs.groups.get(numeric[-1])
    under = [name for name in numeric if heading and runs.groups.get(name) == heading]
    guessed = under if 1 < len(under) < len(numeric) else numeric[-2:]
    notices.doubt(f"Taking {listing(guessed)} to be the outcomes. Check that, and give each a goal.")
    return guessed
