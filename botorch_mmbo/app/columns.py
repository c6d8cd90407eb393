"""The role of each column of the table, and why it was guessed."""

from functools import partial

from nicegui import background_tasks, html, run, ui
from nicegui.events import ValueChangeEventArguments

from botorch_mmbo._notices import listing
from botorch_mmbo.app.bench import Bench
from botorch_mmbo.app.screen import Screen
from botorch_mmbo.app.widgets import button, doubts, hint, sentence
from botorch_mmbo.table.folder import steps
from botorch_mmbo.table.folder.space_edits import INPUT, MAXIMIZE, MINIMIZE, OUTCOME, UNUSED
from botorch_mmbo.table.study.roles import is_prediction

_ROLES = {INPUT: "Input", MAXIMIZE: "Maximise", MINIMIZE: "Minimise", OUTCOME: "Other result", UNUSED: "Not used"}
_LONGEST_EXAMPLE = 18


class ColumnsScreen(Screen):
    """The controls stay where they are when a role changes, since the next click may be on its way."""

    path, title = "/columns", "Columns"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._toggles: dict[str, ui.toggle] = {}
        self._reasons: dict[str, ui.element] = {}
        self._is_showing = False
        with self.body:
            self._lead = html.div().classes("stack")
            self._table = html.table().classes("listing")
            self._is_list = ui.checkbox("The rows with no result are a list to choose from", on_change=self._set_list)
            self._doubts = html.div().classes("stack")
            button("Go on to Set up", lambda: ui.navigate.to("/setup"), is_main=True)

    def show(self) -> None:
        reading = self.reading
        names = [name for name in reading.sheet.names if not is_prediction(name)] if reading.sheet else []
        with self._lead.clear():
            if not names:
                sentence("There is no table yet. Open one under Start, or state your inputs and outcomes under Set up.")
            elif reading.goals:
                sentence("An input is something that you set. Targets and limits are under Set up.").classes("note")
            else:
                sentence("Choose Maximise or Minimise for each result that you want to improve.").classes("note doubt")
        if names != list(self._toggles):
            self._build(names)
        self._is_list.set_visibility(bool(names))
        if not self.num_changes:
            self._is_showing = True
            for name, toggle in self._toggles.items():
                toggle.value = reading.role_of(name)
            self._is_list.value = reading.statement.unmeasured_are_candidates
            self._is_showing = False
            background_tasks.create(self._give_reasons())
        with self._doubts.clear():
            doubts(notice for notice in reading.notices.kept if notice.topic != "roles")

    def _build(self, names: list[str]) -> None:
        self._toggles, self._reasons = {}, {}
        with self._table.clear():
            with html.tr():
                for heading in ("Column", "Role", "Our guess, and why") if names else ():
                    html.th(heading)
            for name in names:
                with html.tr():
                    with html.td():
                        html.b(name)
                        ui.label(self._examples(name)).classes("hint")
                    with html.td():
                        toggle = self._toggles[name] = ui.toggle(_ROLES, on_change=partial(self._set_role, name))
                        toggle.props("no-caps no-wrap unelevated dense role=group")
                        toggle.props["aria-label"] = f"Role of {name}"
                    self._reasons[name] = html.td()

    def _examples(self, name: str) -> str:
        assert self.reading.sheet is not None
        values = filter(None, dict.fromkeys(self.reading.sheet.texts(name)))
        cut = (text if len(text) <= _LONGEST_EXAMPLE else text[: _LONGEST_EXAMPLE - 1] + "…" for text in values)
        return listing(cut, most=3, quote="")

    async def _give_reasons(self) -> None:
        reading = self.reading
        reasons = await run.io_bound(steps.guessed_reasons, self.folder)
        for name, cell in self._reasons.items() if reading is self.reading and not self.body.is_deleted else ():
            with cell.clear():
                hint(reasons.get(name, ""))

    def _set_role(self, name: str, event: ValueChangeEventArguments) -> object:
        return None if self._is_showing else self.attempt(steps.set_role, self.folder, name, event.value)

    def _set_list(self, event: ValueChangeEventArguments) -> object:
        return None if self._is_showing else self.attempt(steps.set_candidates, self.folder, event.value)
