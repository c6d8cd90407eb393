"""The table of runs, in which results are typed or pasted."""

from collections.abc import Mapping
from functools import partial

from nicegui import html, ui

from botorch_mmbo._notices import Notices, count, listing, rows_named
from botorch_mmbo.app.bench import Bench
from botorch_mmbo.app.dialog import open_form
from botorch_mmbo.app.fields import FormField
from botorch_mmbo.app.files import file_button
from botorch_mmbo.app.forms import recipe_form
from botorch_mmbo.app.grid import RunsGrid
from botorch_mmbo.app.screen import Screen
from botorch_mmbo.app.widgets import button, doubts, hint, sentence
from botorch_mmbo.table.folder import steps
from botorch_mmbo.table.folder.entries import CellEntry
from botorch_mmbo.table.folder.folder import TABLE
from botorch_mmbo.table.folder.merging import Merged
from botorch_mmbo.table.folder.undoing import RowChange


class ResultsScreen(Screen):
    path, title = "/results", "Results"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._history: list[list[RowChange]] = []
        self._grid: RunsGrid | None = None
        with self.body:
            with ui.row():
                file_button(self, "Bring back a filled sheet", steps.bring_back, self._merged)
                button("Add a run", self._add_run)
                self._undo_button = button("Undo", self._undo).on("click", js_handler="giveFocusBack")
                button("See the answers", lambda: ui.navigate.to("/answers"), is_main=True)
            hint(
                "Type a result and press Enter, or paste a block from a spreadsheet. Each is saved at once. Write "
                "FAILED for a run that failed, LOST if it says nothing of its recipe, and a limit as it reads: <0.05."
            )
            self._holder = html.div().classes("grid")
            ui.on("undo", self._undo)
            self._below = html.div(role="alert").classes("stack")

    def show(self) -> None:
        if self.num_changes:
            return
        reading = self.reading
        if self._grid is not None:
            self._grid.show(reading)
        elif len(reading.runs):
            with self._holder:
                self._grid = RunsGrid(reading, self._enter, partial(self.say, kind="doubt"))
        self._undo_button.set_enabled(bool(self._history))
        with self._below.clear():
            for message in reading.bad_cells.values():
                sentence(message).classes("note fault")
            if reading.runs.empty:
                sentence("There are no runs yet. Choose some under Batch.")
            elif reading.study:
                runs = count(len(reading.runs), "run")
                partly = f" The others lack {count(len(reading.gaps), 'result')}." * bool(reading.gaps)
                hint(f"{TABLE} is saved, with {runs}. Of those, {len(reading.waiting):,} wait.{partly}")
            doubts(reading.notices.kept)

    def show_bad_cells(self) -> None:
        """They stand below the grid, which would otherwise move while the user types."""

    def _remember(self, changes: list[RowChange]) -> None:
        if changes:
            self._history.append(changes)
            self._undo_button.enable()

    async def _undo(self) -> None:
        if not self._history:
            return
        changes = self._history.pop()
        if (rows := await self.attempt(steps.undo, self.folder, changes)) is None:
            self._remember(changes)  # or the next press would undo the change before it
            return
        undone, spared = rows
        texts = [f"Undid the change to {rows_named(undone)}." if undone else "Nothing was undone."]
        if spared:
            texts.append(f"Left {rows_named(spared)} alone, because of a later change there.")
        self.say(*texts, kind="doubt" if spared else "done")

    async def _enter(self, entries: list[CellEntry]) -> None:
        changes = await self.attempt(steps.enter_cells, self.folder, entries) or []
        self._remember(changes)
        old = [(change.row, text) for change in changes for text in (change.before or {}).values()]
        if replaced := [f"`{text}` in row {row}" for row, text in old if text not in ("", "RUNNING")]:
            self.say(f"That replaced {listing(replaced, quote='')}. Undo brings it back.", kind="doubt")

    def _add_run(self) -> None:
        async def save(fields: Mapping[str, FormField]) -> None:
            typed = {name: one.value for name, one in fields.items()}
            self._remember(await self.change(steps.add_run, self.folder, typed))

        if (study := self.reading.study) is None:
            self.say("The inputs and the outcomes have to be set up first.", kind="fault")
            return
        further = [*filter(None, [study.plate]), *study.form.measured_outcomes]
        open_form(self.dialogs, recipe_form(study, "A run of your own", further), {}, save)

    async def _merged(self, name: str, merged: Merged, notices: Notices) -> None:
        self._remember(merged.changes)
        texts = [f"`{name}` has no new result for a run in the table."]
        if merged.filled:
            runs, rows = count(len(merged.filled), "run"), rows_named(sorted(merged.targets))
            texts = [f"Took the results of {runs} from `{name}`, into {rows}. If that is wrong, press Undo."]
        if merged.added:
            texts.append(f"Added {rows_named(merged.added)} of it to the table, since no run there matches.")
        texts += [*merged.remarks, *notices.doubts]
        self.say(*texts, kind="doubt" if len(texts) > 1 else "done")
