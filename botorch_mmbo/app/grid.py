"""The runs as a grid of cells that can be typed in."""

import csv
import io
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from nicegui import json, ui
from nicegui.events import GenericEventArguments

from botorch_mmbo._notices import count
from botorch_mmbo._text import key_of, text_of
from botorch_mmbo.app.widgets import breakable
from botorch_mmbo.table.folder.entries import CellEntry
from botorch_mmbo.table.folder.reading import FolderReading
from botorch_mmbo.table.study.plates import WELL

_MOST_ROWS = 6000  # more than a campaign may have runs
_MOST_PINNED = 5
_OPTIONS = {
    "defaultColDef": {
        "sortable": False,
        "suppressMovable": True,
        "cellDataType": False,
        "wrapHeaderText": True,
        "autoHeaderHeight": True,
        ":editable": "cell => window.socket.connected && cell.colDef.field != 'row'",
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
    ":onCellEditingStopped": "closeCell",
}
_Row = dict[str, Any]


class RunsGrid:
    """It knows a column by a key of its own, since it would take some names for code.

    An entry comes with the row that the browser showed, which need not be the one that was last sent.
    """

    def __init__(
        self, reading: FolderReading, enter: Callable[[list[CellEntry]], Awaitable[None]], warn: Callable[[str], None]
    ) -> None:
        self._enter, self._warn = enter, warn
        self._keys: dict[str, str] = {}
        self._touched: set[int] = set()  # rows that show what was typed, and not what was saved
        self._columns = self._columns_of(reading)
        # The runs that wait go last, where a list of candidates would scatter them.
        self._last = set(reading.waiting.index) if reading.statement.unmeasured_are_candidates else set()
        self._rows = self._rows_of(reading)
        number, name = _first_to_do(reading, self._rows)
        start = f"grid => startAt(grid.api, {list(self._rows).index(number)}, '{self._keys.get(name, '')}')"
        options = {"columnDefs": self._columns, "rowData": list(self._rows.values()), ":onFirstDataRendered": start}
        self._grid = ui.aggrid(_OPTIONS | options, auto_size_columns=False)
        self._grid.on("cellValueChanged", self._type, ["data", "colId", "oldValue"])
        ui.on("pasted", self._paste)

    def show(self, reading: FolderReading) -> None:
        columns, rows = self._columns_of(reading), self._rows_of(reading)
        changed = [row for number, row in rows.items() if row != self._rows.get(number) or number in self._touched]
        if self._have_recipes_moved(rows, reading):
            self._warn("The table was changed elsewhere. Check that the cursor is still on the run that you mean.")
        if columns == self._columns and list(rows) == list(self._rows):
            update: dict[str, Any] = {"update": changed}
        else:
            update = {"columnDefs": columns, "rowData": list(rows.values())}
        self._grid.client.run_javascript(f"catchUp(JSON.parse({json.dumps(json.dumps(update))}))")
        self._columns, self._rows, self._touched = columns, rows, set()

    def _have_recipes_moved(self, rows: Mapping[int, _Row], reading: FolderReading) -> bool:
        keys = [self._keys[name] for name in reading.inputs if name in self._keys]
        kept = (rows.keys() & self._rows.keys()) - self._touched
        return any(self._rows[n].get(key) not in (None, "", rows[n].get(key)) for n in kept for key in keys)

    def _columns_of(self, reading: FolderReading) -> list[dict[str, Any]]:
        """The well goes first, and the results last."""
        results, well = reading.results, reading.sheet and reading.sheet.lookup(WELL)
        columns = [{"field": "row", "headerName": "row", "pinned": "left", "width": 70, "suppressNavigable": True}]
        for name in sorted(reading.runs.columns, key=lambda name: (name in results, name != well)):
            column = {"field": self._keys.setdefault(name, f"c{len(self._keys)}"), "headerName": breakable(name)}
            if name in results:
                pinned = "right" if len(results) <= _MOST_PINNED else None
                columns.append(column | {"cellClass": "result", "width": 150, "pinned": pinned})
            else:
                columns.append(column | {"flex": 1, "minWidth": 150 if len(name) > 10 else 110, "pinned": None})
        return columns

    def _rows_of(self, reading: FolderReading) -> dict[int, _Row]:
        cells = reading.runs.iloc[:_MOST_ROWS].map(text_of).rename(columns=self._keys)
        rows = {number: {"row": number, "faults": {}} | row for number, row in cells.to_dict("index").items()}
        for (number, name), message in reading.bad_cells.items():
            if number in rows and name in self._keys:
                rows[number]["faults"][self._keys[name]] = message.replace("`", "")
        return dict(sorted(rows.items(), key=lambda item: item[0] in self._last))

    def _entry(self, row: _Row, key: str, text: str) -> CellEntry:
        self._touched.add(row["row"])
        names = {key: name for name, key in self._keys.items()}
        return CellEntry(row["row"], {names[k]: row[k] or "" for k in names if k in row}, names[key], text)

    async def _type(self, event: GenericEventArguments) -> None:
        row, key = event.args["data"], event.args["colId"]
        await self._enter([self._entry(row | {key: event.args.get("oldValue")}, key, row.get(key) or "")])

    async def _paste(self, event: GenericEventArguments) -> None:
        """The event has the rows and the keys from the cursor on."""
        rows, keys = event.args["rows"], event.args["keys"]
        block = list(csv.reader(io.StringIO(event.args["text"].rstrip("\r\n"), newline=""), delimiter="\t"))
        known = {key_of(name): key for name, key in self._keys.items()}
        if len(block) > 1 and block[0] and all(key_of(name) in known for name in block[0]):  # it has a header
            keys = [known[key_of(name)] for name in block.pop(0)]
        width = max(map(len, block), default=0)
        if len(block) > len(rows) or width > len(keys):
            size = f"{count(len(block), 'row')} and {count(width, 'column')}"
            self._warn(f"Nothing was pasted: {size} do not fit from this cell on.")
            return
        entries = [
            self._entry(row, key, text)
            for row, line in zip(rows, block, strict=False)
            for key, text in zip(keys, line, strict=False)
            if text_of(text)
        ]
        await self._enter(entries)


def _first_to_do(reading: FolderReading, rows: Mapping[int, _Row]) -> tuple[int, str]:
    """A bad cell, or else the first result that is awaited. With nothing to do, the last row and no column."""
    awaited = [(number, name) for number in reading.waiting.index for name in reading.results[:1]]
    cells = [*reading.bad_cells, *awaited, *reading.gaps]
    return next(((number, name) for number, name in cells if number in rows), (list(rows)[-1], ""))
