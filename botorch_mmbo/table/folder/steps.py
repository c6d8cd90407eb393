"""The steps of a campaign, as changes to its folder."""

import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit
from tomlkit import TOMLDocument

from botorch_mmbo._notices import Notices
from botorch_mmbo._text import key_of, nearest, text_of
from botorch_mmbo.problem.form import read_form
from botorch_mmbo.reporting.advice import summary
from botorch_mmbo.table.folder import entries, merging, space_edits, undoing
from botorch_mmbo.table.folder.draft import Draft
from botorch_mmbo.table.folder.entries import CellEntry
from botorch_mmbo.table.folder.folder import SPACE, TABLE, Folder
from botorch_mmbo.table.folder.merging import Merged
from botorch_mmbo.table.folder.pairing import has_result
from botorch_mmbo.table.folder.reading import FolderReading, read_study
from botorch_mmbo.table.folder.space_edits import NAMED_PARTS, Place
from botorch_mmbo.table.folder.undoing import RowChange, changes_of
from botorch_mmbo.table.folder.wells import well_names
from botorch_mmbo.table.reading.files import ReadOptions
from botorch_mmbo.table.reading.sheet import Sheet, open_sheet
from botorch_mmbo.table.study.arguments import Arguments, gather_statement
from botorch_mmbo.table.study.plates import WELL
from botorch_mmbo.table.study.roles import guess_outcomes, is_prediction
from botorch_mmbo.table.study.study import Study
from botorch_mmbo.table.suggestion import suggest_for
from botorch_mmbo.table.writing.template import space_file, space_file_of

_NO_ROLES = "format", "outcomes", "unmeasured_are_candidates"  # the keys that settle no input


def open_table(folder: Folder, path: Path, options: ReadOptions, notices: Notices) -> None:
    """Start from a copy of a table, with its likeliest results as the outcomes."""
    statement = gather_statement(folder.arguments())
    draft = Draft.of_file(path, options, statement.measured, notices)
    folder.start_with(draft)
    with folder.changing_space() as document, suppress(ValueError):  # then the user names them
        if statement.plate and not draft.sheet.lookup(statement.plate):
            del document["plate"]
        for name in () if statement.outcomes else guess_outcomes(draft.sheet, statement.columns, Notices()):
            space_edits.put(document, Place("outcomes", name), {})


def guessed_reasons(folder: Folder) -> dict[str, str]:
    """Why each column would be left out, or is a doubtful input, if only the outcomes were stated."""
    stated = guess = folder.read()
    space = {key: value for key, value in stated.space.items() if key in _NO_ROLES}
    if space != stated.space:
        with suppress(ValueError):
            read_study(guess := FolderReading(), replace(folder.arguments(), space=space))
    if guess.study is None:
        return {}
    roles = guess.study.roles
    reasons = dict.fromkeys(roles.inputs, "an input, since it varies and shows no sign of being a result")
    reasons |= {name: f"an input, though {reason}" for name, reason in roles.doubted.items()}
    reasons |= {name: f"a result: {why}" for name, why in _likely_results(stated).items()}
    return reasons | {name: f"not used: {reason}" for name, reason in roles.left_out.items()}


def set_role(folder: Folder, name: str, role: str) -> None:
    with folder.changing_space() as document:
        if role == space_edits.INPUT:
            space_edits.set_role(document, name, space_edits.UNUSED)
            with suppress(ValueError):  # it may be the only input
                _settle(folder, document)
        space_edits.set_role(document, name, role)


def set_candidates(folder: Folder, are_unmeasured: bool) -> None:
    with folder.changing_space() as document:
        space_edits.put(document, Place(), {"unmeasured_are_candidates": are_unmeasured or None})


def set_weights(folder: Folder, weights: Mapping[str, float | None]) -> None:
    """By the names of objectives."""
    with folder.changing_space() as document:
        form = read_form(data := document.unwrap(), SPACE)
        places = {name: Place("outcomes", name) for name in form.outcomes}
        for section, keys in zip(form.objectives, data.get("objectives", ()), strict=True):
            places[section.as_goal().name] = Place("objectives", keys)
        for name, weight in weights.items():
            if place := places.get(space_edits.spelling(places, name)):
                space_edits.put(document, place, {"weight": weight})


def save_section(
    folder: Folder, place: Place, keys: Mapping[str, Any], is_new: bool = False, so_far: str | None = None
) -> None:
    """It is refused if it is wrong in itself, or if the campaign could be read before and would not be after.

    `so_far` is what a new column gets in the rows that the table has.
    """
    before, name = folder.read(), str(place.key)
    is_named = place.part in NAMED_PARTS
    if is_named and is_new:
        _check_new_name(before, name)
    lacks_column = is_named and before.sheet is not None and not before.sheet.lookup(name)
    is_listed = bool(before.space.get("inputs", {}).keys() - before.statement.circumstances.keys())
    with folder.changing_space() as document:
        if place.part in ("inputs", "constraints") and not is_listed:
            _settle(folder, document)
        if is_named and is_new:
            space_edits.set_role(document, name, space_edits.INPUT if place.part == "inputs" else space_edits.OUTCOME)
        alone = space_edits.put(document, place, keys)
        form = read_form(alone, SPACE)
        if place.part == "inputs" and (lacks_column or before.sheet is None):
            _check_without_runs(alone, name)
        if before.study is not None and not lacks_column:
            read_study(FolderReading(before.sheet), _with_space(folder, document))
    if lacks_column and (form.inputs or form.outcomes[name].is_measured):
        with folder.changing_table() as draft:
            draft.place_of(name)
            for row in draft.sheet.cells.index if so_far else ():
                draft.set(row, {name: so_far})


def remove_section(folder: Folder, place: Place) -> None:
    """A column stays in the table, unused."""
    sheet = folder.read().sheet
    with folder.changing_space() as document:
        if place.part in NAMED_PARTS and sheet is not None and sheet.lookup(place.key):
            space_edits.set_role(document, str(place.key), space_edits.UNUSED)
        else:
            space_edits.remove(document, place)


def add_batch(folder: Folder, size: int, notices: Notices) -> list[str]:
    """Choose the batch that the command would, and add it to the table. Returns what it should gain."""
    result = suggest_for(folder.arguments(size), notices)
    batch, study = result.batch.sort_index(), result._study  # candidates take their wells in the table's order
    well = study.runs.lookup(WELL) or WELL
    if well not in batch or batch[well].isna().all():
        batch = batch.assign(**{well: well_names(len(batch))})
    if len(batch):
        with folder.changing_space() as document:
            _settle(folder, document, study)
        with folder.changing_table() as draft:
            if study.candidates is None:
                for cells in batch.astype(object).to_dict("records"):
                    draft.append({well: None} | cells)
            else:
                rows = Sheet(batch.astype(object), "the batch")
                merging.start_candidates(draft, rows, folder.key_columns(draft.sheet))
    return summary(result)[1:]


def withdraw(folder: Folder, waiting: pd.DataFrame) -> int:
    """Take back those of these runs in which nothing was entered. Returns the number of the others."""
    study = folder.read().study
    if study is None:
        raise ValueError(f"{TABLE} has changed, and cannot be read now.")
    with folder.changing_table() as draft:
        sheet, columns = draft.sheet, folder.key_columns(draft.sheet)
        recipe = [name for name in map(sheet.lookup, columns.recipe) if name in waiting]
        added = [name for name in sheet.names if is_prediction(name) or name == sheet.lookup(WELL)]
        known = study.form.outcomes.keys() - {sheet.lookup(name) for name in columns.results}
        planned = {*study.roles.inputs, *study.roles.leaders, *study.roles.derived, study.plate, *known, *added}
        # A column that is out of use may hold results all the same.
        others = columns.results if study.candidates else [name for name in sheet.names if name not in planned]
        found = (
            entries.find_row(sheet, n, cells[recipe].to_dict(), ()) for n, cells in waiting.map(text_of).iterrows()
        )
        rows = set(sheet.cells.index[~has_result(sheet, others)]).intersection(found)
        for row in rows:
            if study.candidates is None:
                draft.remove(row)
            else:
                draft.set(row, dict.fromkeys([*columns.results, *added]))
    return len(waiting) - len(rows)


def enter_cells(folder: Folder, typed: Sequence[CellEntry]) -> list[RowChange]:
    """All of them, or none."""
    with folder.changing_table() as draft:
        entries.enter(draft, typed, folder.key_columns(draft.sheet).results)
        return changes_of(draft)


def undo(folder: Folder, changes: Sequence[RowChange]) -> tuple[list[int], list[int]]:
    with folder.changing_table() as draft:
        return undoing.undo(draft, changes, folder.key_columns(draft.sheet).results)


def add_run(folder: Folder, typed: Mapping[str, str | None]) -> list[RowChange]:
    with folder.changing_table() as draft:
        results = folder.key_columns(draft.sheet).results
        draft.append({name: entries.cell_of(text or "", name, draft.sheet, results) for name, text in typed.items()})
        return changes_of(draft)


def bring_back(folder: Folder, path: Path, options: ReadOptions, notices: Notices) -> Merged:
    """Take the results from a filled sheet, and the runs that the table lacks."""
    with folder.changing_space() as document:
        _settle(folder, document)
    with folder.changing_table() as draft:
        columns = folder.key_columns(draft.sheet)
        other = open_sheet(path, "path", options, columns.results, notices)
        for name in () if other.lookup(WELL) else columns.recipe:
            other.find(name, "An input")
        unknown = [name for name in other.names if not draft.sheet.lookup(name) and not is_prediction(name)]
        is_without_results = not any(map(other.lookup, columns.results))
        for name in [*columns.recipe, *columns.results]:  # a sheet may lack a column, but should not rename it
            if nearest(name, unknown).startswith("Did you mean") or (is_without_results and name in columns.results):
                other.find(name, "The space file")
        merged = merging.merge(draft, other, columns)
        if not merged.added and not has_result(other, columns.results).any():
            raise ValueError(f"{other.source} has no results. Was it saved after they were filled in?")
        return replace(merged, changes=changes_of(draft))


def _settle(folder: Folder, document: TOMLDocument, study: Study | None = None) -> None:
    """Write down what was guessed of the inputs, so that new rows cannot change it."""
    options = _with_space(folder, document)
    if folder.has(TABLE) and not gather_statement(options).is_from_file:
        text = space_file(options, Notices()) if study is None else space_file_of(study)
        space_edits.adopt(document, tomlkit.parse(text))


def _with_space(folder: Folder, document: TOMLDocument) -> Arguments:
    space = tomllib.loads(tomlkit.dumps(document))
    read_form(space, SPACE)
    return replace(folder.arguments(), space=space)


def _likely_results(reading: FolderReading) -> dict[str, str]:
    if reading.sheet is not None:
        with suppress(ValueError):
            names = guess_outcomes(reading.sheet, (), Notices())
            return {name: "it is among the last columns of numbers" for name in names if name in reading.results}
    return {}


def _check_new_name(reading: FolderReading, name: str) -> None:
    if not text_of(name):
        raise ValueError("It needs a `name`.")
    statement = reading.statement
    if key_of(name) in map(key_of, (*statement.columns, *(reading.study.roles.inputs if reading.study else ()))):
        raise ValueError(f"The `name` `{name}` is in use already.")


def _check_without_runs(space: Mapping[str, Any], name: str) -> None:
    """An input that no row has a value for needs values of its own. Its `when` takes the other inputs."""
    keys = {key: value for key, value in space["inputs"][name].items() if key != "when"}
    read_study(FolderReading(), Arguments(runs=None, space={"inputs": {name: keys}}))
