// A screen is drawn again when the files change. The keyboard's focus then goes back to the same control.
const nameOf = (control) =>
  [control.closest("[role=group]")?.ariaLabel, control.ariaLabel ?? control.textContent].join();
let focused = null;
addEventListener("focusin", ({ target }) => {
  if (!target.closest(".q-dialog, .q-menu")) focused = target.closest(".grid") ? null : nameOf(target);
});
new MutationObserver(() => {
  if (focused === null || document.activeElement !== document.body) return;
  const controls = document.querySelectorAll("main :is(button, input, [tabindex='0'])");
  [...controls].find((control) => nameOf(control) === focused)?.focus({ preventScroll: true });
}).observe(document, { childList: true, subtree: true });
addEventListener("pointerdown", () => (focused = null));

let grid = null;
function startAt(api, position, key) {
  grid = api;
  api.ensureIndexVisible(Math.max(position - 2, 0), "top");
  api.setFocusedCell(position, key);
  catchUp();
}

// No row changes under an open cell, or the value would go to whichever run came to stand there.
const updates = [];
function catchUp(...more) {
  updates.push(...more);
  while (grid && updates.length && !grid.getEditingCells().length) {
    const update = updates.shift();
    update.rowData ? grid.updateGridOptions(update) : grid.applyTransaction(update);
  }
}

// The grid has no paste of its own. One value goes into an open cell as usual.
addEventListener("paste", (event) => {
  const cell = document.activeElement.closest(".grid") && grid.getFocusedCell();
  const text = event.clipboardData.getData("text/plain");
  if (!cell || cell.column.getColId() === "row") return;
  if (grid.getEditingCells().length && !/[\t\n]/.test(text.trim())) return;
  event.preventDefault();
  const columns = grid.getAllDisplayedColumns();
  const keys = columns.slice(columns.indexOf(cell.column)).map((column) => column.getColId());
  const rows = text.split(/\r\n?|\n/).flatMap((_, k) => grid.getDisplayedRowAtIndex(cell.rowIndex + k)?.data ?? []);
  emitEvent("pasted", { rows, keys, text });
  grid.stopEditing(true);
  grid.setFocusedCell(cell.rowIndex, cell.column);
});

// A cell is saved when it is closed, so the browser should ask before it leaves one that is open.
addEventListener("beforeunload", (event) => {
  if (document.querySelector(".ag-cell-inline-editing")) event.preventDefault();
});
