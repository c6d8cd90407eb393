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
from botorch_mmbo._text import key_of, text_of
from botorch_mmbo.problem.form import read_form
from botorch_mmbo.reporting.advice import summary
from botorch_mmbo.table.folder import entries, merging, space_edits
from botorch_mmbo.table.folder.draft import Draft
from botorch_mmbo.table.folder.entries import CellEntry
from botorch_mmbo.table.folder.folder import SPACE, TABLE, Folder
from botorch_mmbo.table.folder.merging import Merged
from botorch_mmbo.table.folder.reading import FolderReading, read_study
from botorch_mmbo.table.folder.space_edits import NAMED_PARTS, Place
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


def save_section(folder: Folder, place: Place, keys: Mapping[str, Any], is_new: bool = False) -> None:
    """It is refused if the campaign could be read before, and would not be after."""
    before, name = folder.read(), str(place.key)
    is_named = place.part in NAMED_PARTS
    if is_named and is_new:
        _check_new_name(before, name)
    lacks_column = is_named and before.sheet is not None and not before.sheet.lookup(name)
    with folder.changing_space() as document:
        if place.part in ("inputs", "constraints"):
            _settle(folder, document)
        if is_named and is_new:
            space_edits.set_role(document, name, space_edits.INPUT if place.part == "inputs" else space_edits.OUTCOME)
        space_edits.put(document, place, keys)
        options = _with_space(folder, document)
        if lacks_column:  # no row can be read until it is filled in
            if place.part == "inputs":
                read_study(FolderReading(), Arguments(runs=None, space={"inputs": {name: _without_when(keys)}}))
        elif before.study is not None or (before.sheet is None and place.part == "inputs" and not before.fault):
            read_study(FolderReading(before.sheet), options)
    if lacks_column and (place.part == "inputs" or name in gather_statement(options).measured):
        with folder.changing_table() as draft:
            draft.place_of(name)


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
                merging.start_candidates(draft, rows, *folder.recipe_and_results(rows))
    return summary(result)[1:]


def withdraw(folder: Folder, waiting: pd.DataFrame) -> None:
    """Take back those of these runs that still have no result. Candidates go back on the list."""
    is_list = folder.read().statement.unmeasured_are_candidates
    with folder.changing_table() as draft:
        sheet = draft.sheet
        recipe, results = folder.recipe_and_results(sheet)
        predictions = list(filter(is_prediction, sheet.names))
        rows = set(sheet.cells.index[~merging.has_result(sheet, results)])
        for number, cells in waiting.map(text_of).iterrows():
            seen = {name: cells[name] for name in filter(None, map(sheet.lookup, recipe)) if name in cells}
            if (row := entries.find_row(sheet, number, seen, ())) in rows:
                assert row is not None
                if is_list:
                    draft.set(row, dict.fromkeys(filter(None, map(sheet.lookup, [*results, WELL, *predictions]))))
                else:
                    draft.remove(row)


def enter_cells(folder: Folder, typed: Sequence[CellEntry]) -> list[CellEntry]:
    with folder.changing_table() as draft:
        return entries.enter(draft, typed, folder.recipe_and_results(draft.sheet)[1])


def add_run(folder: Folder, cells: Mapping[str, str]) -> None:
    with folder.changing_table() as draft:
        draft.append(cells)


def bring_back(folder: Folder, path: Path, options: ReadOptions, notices: Notices) -> Merged:
    """Take the results from a filled sheet."""
    with folder.changing_space() as document:
        _settle(folder, document)
    with folder.changing_table() as draft:
        recipe, results = folder.recipe_and_results(draft.sheet)
        other = open_sheet(path, "path", options, results, notices)
        for name in recipe:
            other.find(name, "An input")
        if not merging.has_result(other, results).any():
            raise ValueError(f"{other.source} has no results. Was it saved after they were filled in?")
        return merging.merge_results(draft, other, recipe, results)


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


def _without_when(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None and key != "when"}
