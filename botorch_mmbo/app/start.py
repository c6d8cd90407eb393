"""The first screen: start from nothing, or from a table."""

from functools import partial

from nicegui import html, ui

from botorch_mmbo._notices import Notices
from botorch_mmbo.app.files import file_button, read_file
from botorch_mmbo.app.screen import Screen
from botorch_mmbo.app.widgets import button, confirm, doubts, hint, sentence
from botorch_mmbo.table.folder import steps
from botorch_mmbo.table.folder.folder import SPACE, TABLE
from botorch_mmbo.table.folder.space_edits import Place
from botorch_mmbo.table.reading.content import read_bytes


class StartScreen(Screen):
    path, title = "/start", "Start"
    _copied: tuple[str, Notices] | None = None

    def show(self) -> None:
        self.body.clear()
        if self.folder.has(TABLE):
            self._show_campaign()
        else:
            self._show_choice()
        hint(f"The campaign is kept in `{self.folder.path}`, as the table {TABLE} and the space file {SPACE}.")

    def _show_choice(self) -> None:
        sentence("This page chooses your next batch of experiments, and tells you which recipe to scale up.")
        with html.div().classes("cards"):
            with html.section():
                html.h2("I have no runs yet")
                sentence("Say what you can vary and what you want, and get a first plate.")
                button("Start from nothing", self._start_from_nothing, is_main=True)
            with html.section():
                html.h2("I have a table of runs")
                sentence(
                    "A CSV or XLSX file with a row for each run. The page works on a copy, and never changes yours."
                )
                file_button(self, "Open a table", steps.open_table, self._opened, is_main=True)
                for name in self.folder.other_tables():
                    button(f"Open {name}", partial(self._open, name))

    def _show_campaign(self) -> None:
        if self._copied:
            name, notices = self._copied
            with html.div().classes("note done"), html.div():
                sentence(
                    f"The page works on {TABLE}, a copy of the values in `{name}`. Your file stays as it is, with any "
                    "other sheets and formulas. If you go on filling it in, bring it back under Results."
                )
                for text in notices.assumptions:
                    sentence(text)
            doubts(notices.kept)
        with ui.row():
            button("Check the columns", lambda: ui.navigate.to("/columns"), is_main=True).props("autofocus")
            question = "Move this campaign's files into a folder of their own, and start another? Nothing is deleted."
            button("Start again", lambda: confirm(question, "Move them", self._start_again, self.dialogs))

    async def _start_from_nothing(self) -> None:
        if not self.folder.has(SPACE):
            await self.attempt(steps.save_section, self.folder, Place(), {"plate": "plate"})
        if self.folder.has(SPACE):
            with self.body:  # the button is gone by now
                ui.navigate.to("/setup")

    async def _open(self, name: str) -> None:
        if (content := await self.attempt(lambda: read_bytes(self.folder.file(name)))) is not None:
            await read_file(self, name, content, steps.open_table, self._opened)

    async def _opened(self, name: str, _: None, notices: Notices) -> None:
        self._copied = name, notices
        await self.refresh(always=True)

    async def _start_again(self) -> None:
        self._copied = self.bench.job = None
        await self.attempt(self.folder.put_away)
