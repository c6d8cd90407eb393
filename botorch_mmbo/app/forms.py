"""A form for each kind of section of a space file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from botorch_mmbo._text import key_of, text_of
from botorch_mmbo.app.fields import (
    ChoiceField,
    FormField,
    LevelsField,
    NumberField,
    RangeField,
    SeveralField,
    TextField,
    ValuesField,
)
from botorch_mmbo.table.folder.reading import FolderReading
from botorch_mmbo.table.study.study import Study

# By key, what makes its field from its value. The key "" stands for the whole section.
Fields = Mapping[str, Callable[[Any], FormField]]
_NO_OR_YES = {False: "No", True: "Yes"}


@dataclass(frozen=True)
class SectionForm:
    title: str
    note: str
    fields: Fields
    more: Fields = field(default_factory=dict)  # those that few need


def _number(label: str, note: str = "") -> Callable[[Any], FormField]:
    return partial(NumberField, label=label, note=note)


def _yes_or_no(label: str, note: str = "") -> Callable[[Any], FormField]:
    return partial(ChoiceField, label=label, options=_NO_OR_YES, note=note)


def _bounds(note: str = "") -> Fields:
    return {"min": _number("At least", note), "max": _number("At most")}


def _levels(reading: FolderReading, but: str = "") -> dict[str, list[Any] | None]:
    stated = {**reading.statement.inputs, **reading.statement.circumstances}
    sections = {one.name: one.section for one in reading.study.columns} if reading.study else stated
    return {name: section.levels for name, section in sections.items() if key_of(name) != key_of(but)}


def _amounts(reading: FolderReading) -> list[str]:
    levels = _levels(reading)
    return [name for name in levels if not any(isinstance(level, str) for level in levels[name] or ())]


def input_form(reading: FolderReading, name: str) -> SectionForm:
    settings = {False: "Any number", True: "One, as with an oven"} | {k: f"At most {k}" for k in range(2, 13)}
    fields: Fields = {
        "range": partial(RangeField, low="Lowest", high="Highest"),
        "step": _number("Step", "Optional: values are the lowest plus whole steps"),
        "levels": partial(LevelsField, label="Or its levels", note="Numbers or names, one on each line"),
    }
    more: Fields = {
        "log": _yes_or_no("Log scale", "Ratios matter, and not differences"),
        "shared": partial(ChoiceField, label="Settings in one batch", options=settings),
        "capacity": _number("Most runs at each setting"),
        "context": _number("Observed value for the next batch", "If it is not yours to set, as with humidity"),
        "fidelity": _number("Value for a full run", "If other values make cheaper runs"),
        "when": partial(ValuesField, levels=_levels(reading, name), heading="It applies only with these values:"),
    }
    return SectionForm("Input", "Something that you set. Give it a range, or a list of levels.", fields, more)


def outcome_form(reading: FolderReading, name: str) -> SectionForm:
    # In the other order, typing "Mi" would find Maximise.
    goals = {None: "Neither", "minimize": "Minimise", "maximize": "Maximise"}
    fields: Fields = {
        "goal": partial(ChoiceField, label="Goal", options=goals),
        "target": _number("Or a target", "To come as close to as possible"),
        **_bounds("A run outside these does not count"),
        "weight": _number("Weight", "How much it matters. The others have 1"),
        "pass_fail": _yes_or_no("Pass or fail", "With no goal, it must pass"),
    }
    more: Fields = {
        "reference": _number("Worst value of interest", "For a target, a distance"),
        "ideal": _number("Ideal value", "Past this, more is of no use"),
        "range": partial(RangeField, low="Lowest possible", high="Highest possible", is_open=True),
        "detection_limit": _number("Detection limit", "What <LOD or trace lies below"),
        "formula": partial(TextField, label="Formula", note="If it follows from the inputs: 0.4 * hours + 12"),
    }
    return SectionForm("Outcome", "Something that a run gives. It needs a goal, a target or a limit.", fields, more)


def written_form(reading: FolderReading, name: str) -> SectionForm:
    note = "Arithmetic on the inputs, as in length * width <= 20. Put a name with spaces between backticks."
    return SectionForm("Written rule", note, {"rule": partial(TextField, label="Rule")})


def sum_form(reading: FolderReading, name: str) -> SectionForm:
    terms = partial(SeveralField, label="Inputs", options=_amounts(reading))
    fields: Fields = {"sum": terms, "equals": _number("Exactly"), **_bounds()}
    return SectionForm("Sum of inputs", "As for the parts of a mixture. It holds in every run.", fields)


def forbidden_form(reading: FolderReading, name: str) -> SectionForm:
    note = "No run will match everything that you fill in. Leave the other inputs blank."
    return SectionForm("Forbidden combination", note, {"": partial(ValuesField, levels=_levels(reading))})


def ingredients_form(reading: FolderReading, name: str) -> SectionForm:
    fields: Fields = {
        "inputs": partial(SeveralField, label="Inputs", options=_amounts(reading)),
        "count": _number("At most this many"),
        "least": _number("Least amount of one that is used"),
    }
    return SectionForm("Few ingredients", "In each run, the rest of these inputs are 0.", fields)


def limit_form(reading: FolderReading, name: str) -> SectionForm:
    terms = partial(SeveralField, label="Outcomes", options=list(reading.statement.outcomes))
    return SectionForm("Sum of outcomes", "A run outside these limits does not count.", {"sum": terms, **_bounds()})


def search_form(reading: FolderReading, name: str) -> SectionForm:
    fields: Fields = {
        "controls": _number("Controls", "Wells for the same recipes on every plate"),
        "replicates": _number("Replicates", "Wells that repeat the best recipes"),
        "confidence": _number("Confidence", "That a recommended recipe meets the limits, as in 0.95"),
        "allow_repeats": _yes_or_no("Allow repeats", "A measured run may be proposed again"),
        "budget": _number("Budget", "With cheap runs, the most that a batch may cost"),
        "timeout_sec": _number("Seconds for the search"),
    }
    return SectionForm("Batches", "All of these are optional.", fields)


def plate_form(reading: FolderReading, name: str) -> SectionForm:
    names = reading.sheet.names if reading.sheet else ["plate"]
    options = {None: "Tell by its name", False: "None"} | {column: column for column in names}
    note = "If a column names each run's plate, the model allows for drift between plates."
    return SectionForm("Plates", note, {"plate": partial(ChoiceField, label="Column", options=options)})


def recipe_form(study: Study, title: str, further: Sequence[str] = ()) -> SectionForm:
    """Its keys are columns of the table, and its values their cells."""
    fields: dict[str, Callable[[Any], FormField]] = {}
    for column, one in zip(study.columns, study.inputs, strict=True):
        if column.has_labels:
            options = {None: ""} | {text_of(level): text_of(level) for level in column.section.levels or ()}
            fields[one.name] = partial(ChoiceField, label=one.name, options=options)
        else:
            fields[one.name] = partial(TextField, label=one.name, note=one.describe().replace("`", ""))
    return SectionForm(title, "", fields | {name: partial(TextField, label=name) for name in further})
