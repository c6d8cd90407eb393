"""The table of runs, in which results are typed or pasted."""

import csv
import io
from collections.abc import Mapping
from functools import partial
from typing import Any

from nicegui import html, ui
from nicegui.events import GenericEventArguments

from botorch_mmbo._files import cause_of
from botorch_mmbo._notices import Notices, count, listing, rows_named
from botorch_mmbo._text import text_of
from botorch_mmbo.app.bench import Bench
from botorch_mmbo.app.dialog import open_form
from botorch_mmbo.app.fields import FormField
from botorch_mmbo.app.files import file_button
from botorch_mmbo.app.forms import recipe_form
from botorch_mmbo.app.screen import Screen
from botorch_mmbo.app.widgets import breakable, button, doubts, hint, sentence
from botorch_mmbo.table.folder import steps
from botorch_mmbo.table.folder.entries import CellEntry
from botorch_mmbo.table.folder.folder import TABLE
from botorch_mmbo.table.folder.merging import Merged
from botorch_mmbo.table.study.plates import WELL

_MOST_ROWS = 6000  # more than a campaign may have runs
_MOST_PINNED = 5
_GRID = {
    "defaultColDef": {
        "sortable": False,
        "suppressMovable": True,
        "cellDataType": False,
        "wrapHeaderText": True,
        "autoHeaderHeight": True,
        "flex": 1,
        ":editable": "() => window.socket.connected",
        ":tooltipValueGetter": "cell => cell.data.faults[cell.colDef.field]",
        "cellClassRules": {":bad": "cell => cell.colDef.field in cell.data.faults"},
    },
    "rowHeight": 30,
    "animateRows": False,
    "tooltipShowDelay": 100,
    "suppressHeaderFocus": True,
    "stopEditingWhenCellsLoseFocus": True,
    "enterNavigatesVerticallyAfterEdit": True,
    ":getRowId": "row => String(row.data.row)",
    ":tabToNextCell": "move => move.editing && move.nextCellPosition || false",
}


class ResultsScreen(Screen):
    """The grid knows columns by their positions, since it would take some names for code."""

    path, title = "/results", "Results"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._names: list[str] = []
        self._results: list[str] = []
        self._rows: dict[int, dict[str, Any]] = {}  # as the grid has them
        self._touched: set[int] = set()  # rows in which it shows what was typed, and not what was saved
        self._undoing: list[list[CellEntry]] = []
        self._grid: ui.aggrid | None = None
        with self.body:
            with ui.row():
                file_button(self, "Bring back a filled sheet", steps.bring_back, self._merged)
                button("Add a run", self._add_run)
                self._undo_button = button("Undo", self._undo)
                button("See the answers", lambda: ui.navigate.to("/answers"), is_main=True)
            hint(
                "Type a result and press Enter, or paste a block from a spreadsheet. Each is saved at once. Write "
                "FAILED for a run that failed, LOST if it says nothing of its recipe, and a limit as it reads: <0.05."
            )
            self._holder = html.div().classes("grid")
            self._below = html.div(role="alert").classes("stack")
        ui.on("pasted", self._paste)

    def show(self) -> None:
        if self.num_changes:
            return
        reading = self.reading
        names, rows = self._ordered_names(), self._grid_rows()
        if self._grid is None or (names, reading.results, list(rows)) != (self._names, self._results, list(self._rows)):
            self._names, self._results = names, reading.results
            self._build(rows)
        else:
            changed = [row for number, row in rows.items() if row != self._rows[number] or number in self._touched]
            self._grid.run_grid_method("applyTransaction", {"update": changed})
        self._rows, self._touched = rows, set()
        self._undo_button.set_enabled(bool(self._undoing))
        with self._below.clear():
            for message in reading.bad_cells.values():
                sentence(message).classes("note fault")
            if rows and reading.study:
                hint(f"{TABLE} is saved, with {count(len(rows), 'run')}. Of those, {len(reading.waiting):,} wait.")
            doubts(reading.notices.kept)

    def show_bad_cells(self) -> None:
        """They stand below the grid, which would otherwise move while the user types."""

    def _ordered_names(self) -> list[str]:
        """The well goes first, and the results last."""
        results, sheet = self.reading.results, self.reading.sheet
        well = sheet and sheet.lookup(WELL)
        return sorted(self.reading.runs.columns, key=lambda name: (name in results, name != well))

    def _grid_rows(self) -> dict[int, dict[str, Any]]:
        keys = {name: f"c{j}" for j, name in enumerate(self._ordered_names())}
        cells = self.reading.runs[:_MOST_ROWS].map(text_of).rename(columns=keys)
        rows = {number: {"row": number, "faults": {}} | row for number, row in cells.to_dict("index").items()}
        for (number, name), message in self.reading.bad_cells.items():
            if number in rows and name in keys:
                rows[number]["faults"][keys[name]] = message.replace("`", "")
        return rows

    def _build(self, rows: Mapping[int, dict[str, Any]]) -> None:
        self._holder.clear()
        self._grid = None
        if not rows:
            with self._holder:
                sentence("There are no runs yet. Choose some under Batch.")
            return
        fixed = {"flex": 0, ":editable": "() => false", "minWidth": 70, "width": 70, "suppressNavigable": True}
        columns = [{"field": "row", "headerName": "row", "pinned": "left"} | fixed]
        for j, name in enumerate(self._names):
            column: dict[str, Any] = {
                "field": f"c{j}",
                "headerName": breakable(name),
                "minWidth": 150 if len(name) > 10 else 110,
            }
            if name in self._results:
                column |= {"cellClass": "result", "flex": 0, "width": 150}
                column |= {"pinned": "right"} if len(self._results) <= _MOST_PINNED else {}
            columns.append(column)
        # The cursor starts where there is something to do.
        faulty = [(number, name) for number, name in self.reading.bad_cells if name in self._names]
        first_result = (self._results or self._names)[0]
        waiting = [(number, first_result) for number in self.reading.waiting.index]
        number, name = next((cell for cell in faulty + waiting if cell[0] in rows), (max(rows), first_result))
        start = f"grid => startAt(grid.api, {list(rows).index(number)}, 'c{self._names.index(name)}')"
        options = _GRID | {"columnDefs": columns, "rowData": list(rows.values()), ":onFirstDataRendered": start}
        with self._holder:
            self._grid = ui.aggrid(options, auto_size_columns=False)
        self._grid.on("cellValueChanged", partial(self._type, self._names), ["data", "colId", "oldValue"])

    async def _type(self, names: list[str], event: GenericEventArguments) -> None:
        row, key = event.args["data"], event.args["colId"]
        seen = _by_name(row | {key: event.args.get("oldValue")}, names)
        await self._enter([CellEntry(row["row"], seen, names[int(key[1:])], row.get(key) or "")])

    async def _paste(self, event: GenericEventArguments) -> None:
        top, left = event.args["position"], int(event.args["key"][1:])
        block = list(csv.reader(io.StringIO(event.args["text"].rstrip("\r\n"), newline=""), delimiter="\t"))
        rows, names = list(self._rows.values())[top:], self._names[left:]
        if block and list(map(text_of, block[0])) == names[: len(block[0])]:  # it came with its header
            del block[0]
        width = max(map(len, block), default=0)
        if len(block) > len(rows) or width > len(names):
            size = f"{count(len(block), 'row')} and {count(width, 'column')}"
            self.say(f"Nothing was pasted: {size} do not fit from this cell on.", kind="fault")
            return
        entries = [
            CellEntry(row["row"], _by_name(row, self._names), name, text)
            for row, line in zip(rows, block, strict=False)
            for name, text in zip(names, line, strict=False)
            if text_of(text)
        ]
        await self._enter(entries)

    async def _undo(self) -> None:
        if self._undoing:
            await self._enter(self._undoing.pop(), is_undoing=True)

    async def _enter(self, entries: list[CellEntry], is_undoing: bool = False) -> None:
        self._touched |= {one.row for one in entries}
        try:
            undoing = await self.change(steps.enter_cells, self.folder, entries, self._results)
        except (OSError, ValueError) as error:
            self.say(cause_of(error), kind="fault")
        else:
            replaced = [one for one in undoing if one.text not in ("", "RUNNING", one.seen[one.column])]
            if not is_undoing:
                self._undoing.append(undoing)
            if replaced and not is_undoing:
                cells = (f"`{one.text}` in row {one.row}" for one in replaced)
                self.say(f"That replaced {listing(cells, quote='')}. Undo brings it back.", kind="doubt")
        self._undo_button.set_enabled(bool(self._undoing))

    def _add_run(self) -> None:
        async def save(fields: Mapping[str, FormField]) -> None:
            await self.change(steps.add_run, self.folder, {name: one.value for name, one in fields.items()})

        if (study := self.reading.study) is None:
            self.say("The inputs and the outcomes have to be set up first.", kind="fault")
            return
        further = [*filter(None, [study.plate]), *study.form.measured_outcomes]
        open_form(self.dialogs, recipe_form(study, "A run of your own", further), {}, save)

    async def _merged(self, name: str, merged: Merged, notices: Notices) -> None:
        texts = [f"Took the results of {count(len(merged.filled), 'run')} from `{name}`."]
        if merged.added:
            texts.append(f"Added {rows_named(merged.added)} of it as new runs, since no run in the table matches.")
        texts += [*merged.conflicts, *notices.doubts]
        self.say(*texts, kind="doubt" if len(texts) > 1 else "done")


def _by_name(row: Mapping[str, Any], names: list[str]) -> dict[str, str]:
    return {name: row.get(f"c{j}") or "" for j, name in enumerate(names)}
