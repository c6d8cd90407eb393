"""The role of each column of the table, and why it was guessed."""

from functools import partial

from nicegui import background_tasks, html, run, ui
from nicegui.events import ValueChangeEventArguments

from botorch_mmbo._notices import listing
from botorch_mmbo.app.screen import Screen
from botorch_mmbo.app.widgets import button, doubts, hint, sentence
from botorch_mmbo.table.folder import steps
from botorch_mmbo.table.folder.space_edits import INPUT, MAXIMIZE, MINIMIZE, OUTCOME, UNUSED
from botorch_mmbo.table.study.roles import is_prediction

_ROLES = {INPUT: "Input", MAXIMIZE: "Maximise", MINIMIZE: "Minimise", OUTCOME: "Other result", UNUSED: "Not used"}


class ColumnsScreen(Screen):
    path, title = "/columns", "Columns"

    def show(self) -> None:
        self.body.clear()
        if (sheet := self.reading.sheet) is None:
            sentence("There is no table yet. Open one under Start, or state your inputs and outcomes under Set up.")
            return
        hint("An input is something that you set. Targets, limits and ranges are under Set up.")
        if not self.reading.statement.goals:
            sentence("Choose Maximise or Minimise for each result that you want to improve.").classes("note doubt")
        doubts(notice for notice in self.reading.notices.kept if notice.topic != "roles")
        with html.table().classes("listing"):
            with html.tr():
                for heading in ("Column", "Role", "Our guess, and why"):
                    html.th(heading)
            reasons = {name: self._show_column(name) for name in sheet.names if not is_prediction(name)}
        background_tasks.create(self._give_reasons(reasons))
        is_list = self.reading.statement.unmeasured_are_candidates
        ui.checkbox("The rows with no result are a list to choose from", value=is_list, on_change=self._set_list)
        button("Go on to Set up", lambda: ui.navigate.to("/setup"), is_main=True)

    def _show_column(self, name: str) -> ui.element:
        """Returns the cell for the reason."""
        assert self.reading.sheet is not None
        with html.tr():
            with html.td():
                html.b(name)
                values = filter(None, dict.fromkeys(self.reading.sheet.texts(name)))
                ui.label(listing((text[:18] for text in values), most=3, quote="")).classes("hint")
            with html.td():
                toggle = ui.toggle(_ROLES, value=self.reading.role_of(name), on_change=partial(self._set_role, name))
                toggle.props("no-caps no-wrap unelevated dense role=group").props["aria-label"] = f"Role of {name}"
            return html.td()

    async def _give_reasons(self, cells: dict[str, ui.element]) -> None:
        reasons = await run.io_bound(steps.guessed_reasons, self.folder)
        for name, cell in cells.items():
            if name in reasons and not cell.is_deleted:
                with cell:
                    sentence(reasons[name])

    async def _set_role(self, name: str, event: ValueChangeEventArguments) -> None:
        if not await self.attempt(steps.set_role, self.folder, name, event.value):
            with self.body:
                self.show()

    async def _set_list(self, event: ValueChangeEventArguments) -> None:
        await self.attempt(steps.set_candidates, self.folder, event.value)
