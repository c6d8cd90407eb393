// A screen is drawn again when the files change. The keyboard's focus then goes back to the same control.
const nameOf = (control) =>
  [control.closest("[role=group]")?.ariaLabel, control.ariaLabel ?? control.textContent].join();
const CONTROLS = "main :is(button, input, [tabindex='0']):not(.grid *)";
let focused = null;
addEventListener("focusin", ({ target }) => {
  if (!target.closest(".q-dialog, .q-menu")) focused = target.matches(CONTROLS) ? nameOf(target) : null;
});
new MutationObserver(() => {
  if (focused === null || document.activeElement !== document.body) return;
  const controls = document.querySelectorAll(CONTROLS);
  [...controls].find((control) => nameOf(control) === focused)?.focus({ preventScroll: true });
}).observe(document, { childList: true, subtree: true });
addEventListener("pointerdown", () => (focused = null));

// The second half of a double click would hit whatever the first had put under the pointer.
let isOnButton = false;
for (const type of ["mousedown", "click"]) {
  addEventListener(
    type,
    (event) => {
      if (event.detail === 1) isOnButton = !!event.target.closest(".q-btn:not(.q-table__bottom *), .q-item");
      else if (event.detail > 1 && isOnButton) {
        event.preventDefault();
        event.stopPropagation();
      }
    },
    true,
  );
}

let grid = null;
function startAt(api, position, key) {
  grid = api;
  api.ensureIndexVisible(Math.max(position - 2, 0), "top");
  if (key) api.setFocusedCell(position, key);
  catchUp();
}

const cursor = () => document.activeElement.closest(".grid") && grid?.getFocusedCell();
const isResult = (column) => column.getColDef().cellClass === "result";
const rowAt = (position) => grid.getDisplayedRowAtIndex(position)?.data;
const positions = () => [...Array(grid.getDisplayedRowCount()).keys()];

// No row changes under an open cell, or the value would go to whichever run came to stand there.
const updates = [];
function catchUp(...more) {
  updates.push(...more);
  while (grid && updates.length && !grid.getEditingCells().length) {
    const update = updates.shift();
    const cell = cursor();
    const run = cell && rowAt(cell.rowIndex);
    update.rowData ? grid.updateGridOptions(update) : grid.applyTransaction(update);
    if (run) follow(run, cell);
  }
}

// The cursor stays with its run.
function follow(run, cell) {
  const keys = grid.getColumns().flatMap((column) => (isResult(column) ? [] : column.getColId()));
  const isSame = (position) => keys.every((key) => key === "row" || !run[key] || run[key] === rowAt(position)?.[key]);
  const position = isSame(cell.rowIndex) ? -1 : positions().findIndex(isSame);
  if (position >= 0) startAt(grid, position, cell.column.getColId());
}

// After the last row the cursor would stay, and the next value would replace this one.
function closeCell({ rowIndex, column, valueChanged }) {
  const cell = cursor();
  const last = grid.getDisplayedRowCount() - 1;
  if (cell) grid.ensureIndexVisible(Math.min(cell.rowIndex + 1, last)); // or the scroll bar covers the cursor's row
  if (valueChanged && rowIndex === last && isResult(column) && cell?.rowIndex === last && cell.column === column) {
    const key = grid.getDisplayedColAfter(column)?.getColId();
    const top = positions().findLastIndex((position) => !["", "RUNNING"].includes(rowAt(position)[key])) + 1;
    top <= rowIndex ? startAt(grid, top, key) : document.activeElement.blur();
  }
  catchUp();
}

addEventListener("keydown", (event) => {
  const isUndo = event.key === "z" && (event.ctrlKey || event.metaKey);
  if (isUndo && grid && !event.target.closest("input, textarea, .q-dialog")) emitEvent("undo");
});

// If Undo kept the focus after a click, the Enter that ends the next value would press it again.
let cursorAtClick = null;
addEventListener("pointerdown", () => (cursorAtClick = cursor()), true);
function giveFocusBack(click) {
  if (!click.detail) return; // by keyboard
  cursorAtClick ? grid.setFocusedCell(cursorAtClick.rowIndex, cursorAtClick.column) : document.activeElement.blur();
}

// As in a spreadsheet, an arrow closes a cell. Left and right stay within one that was opened to be corrected.
let isCorrecting = false;
addEventListener("dblclick", () => (isCorrecting = true), true);
addEventListener(
  "keydown",
  (event) => {
    const [cell] = grid?.getEditingCells() ?? [];
    if (!cell) isCorrecting = ["Enter", "F2"].includes(event.key);
    else if ((isCorrecting ? /^Arrow(Up|Down)/ : /^Arrow/).test(event.key)) {
      event.preventDefault();
      grid.stopEditing();
      grid.setFocusedCell(cell.rowIndex, cell.colId);
      document.activeElement.dispatchEvent(new KeyboardEvent("keydown", event));
    }
  },
  true,
);

// The grid has no paste of its own. One value goes into an open cell as usual.
addEventListener("paste", (event) => {
  const cell = cursor();
  const text = event.clipboardData.getData("text/plain");
  if (!cell || cell.column.getColId() === "row") return;
  if (grid.getEditingCells().length && !/[\t\n]/.test(text.trim())) return;
  event.preventDefault();
  const columns = grid.getAllDisplayedColumns();
  const keys = columns.slice(columns.indexOf(cell.column)).map((column) => column.getColId());
  const rows = text.split(/\r\n?|\n/).flatMap((_, k) => rowAt(cell.rowIndex + k) ?? []);
  emitEvent("pasted", { rows, keys, text });
  grid.stopEditing(true);
  grid.setFocusedCell(cell.rowIndex, cell.column);
});

// A cell is saved when it is closed, so the browser should ask before it leaves one that is open.
addEventListener("beforeunload", (event) => {
  if (document.querySelector(".ag-cell-inline-editing")) event.preventDefault();
});
