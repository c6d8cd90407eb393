"""What every screen has: the steps at the top, what is wrong with the files, and keeping up with them."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Any, ClassVar

from nicegui import html, run, ui

from botorch_mmbo._files import cause_of
from botorch_mmbo._notices import rows_named
from botorch_mmbo._styling import BLUE, RED
from botorch_mmbo.app.bench import Bench
from botorch_mmbo.app.widgets import button, sentence
from botorch_mmbo.table.folder.folder import TABLE
from botorch_mmbo.table.folder.reading import FolderReading

_STEPS = {
    "/start": "Start",
    "/columns": "Columns",
    "/setup": "Set up",
    "/batch": "Batch",
    "/results": "Results",
    "/answers": "Answers",
}
_SECONDS_BETWEEN_LOOKS = 0.5


class Screen(ABC):
    path: ClassVar[str]
    title: ClassVar[str]

    def __init__(self, bench: Bench) -> None:
        self.bench, self.folder, self.reading = bench, bench.folder, FolderReading()
        self._changing, self._refreshing = asyncio.Lock(), asyncio.Lock()
        self.num_changes = 0  # that are under way. The user's controls are then ahead of the files
        self._num_begun = 0  # ever, which tells whether one has overtaken a reading
        ui.page_title(f"{self.title}: {self.folder.path.name}")
        ui.colors(primary=BLUE, negative=RED)
        ui.add_css((files(__package__) / "page.css").read_text("utf-8"))
        ui.add_head_html(f"<script>{(files(__package__) / 'page.js').read_text('utf-8')}</script>")
        with html.header():
            self.links(_STEPS, "Steps", "/" + self.path.split("/")[1])
            ui.label(self.folder.path.name).classes("folder")
        with html.div().classes("screen") as self._screen:
            html.h1(self.title)
            self._alerts = html.div(role="alert").classes("stack")
            self.body = html.div().classes("stack")
            self.dialogs = html.div()
        self.status = html.div(role="status").classes("status")
        ui.on_exception(lambda error: self.say(f"That failed through a fault of ours: {error!r}", kind="fault"))
        # A screen that was left lives on for a while, in case its browser comes back.
        ui.timer(_SECONDS_BETWEEN_LOOKS, lambda: self.look() if self.body.client.has_socket_connection else None)

    @abstractmethod
    def show(self) -> None:
        """Bring `body` up to date with `reading`."""

    async def look(self) -> None:
        if not self.num_changes:
            await self.refresh()

    async def refresh(self, always: bool = False) -> None:
        """Unless `always`, only if the files have changed."""
        num_begun = self._num_begun
        async with self._refreshing:
            reading = await run.io_bound(self.folder.read)
            if num_begun != self._num_begun:
                return  # it would set the user's controls back, and that change ends in a refresh of its own
            if (always or reading is not self.reading) and not self.body.is_deleted:
                self.reading = reading
                with self._alerts.clear():
                    self._show_faults()
                with self.body:
                    self.show()

    async def change(self, step: Callable[..., Any], *arguments: Any) -> Any:
        """Changes happen in the order in which they were asked for, and the screen then shows how things stand."""
        self.num_changes += 1
        self._num_begun += 1
        self._screen.props("aria-busy=true")
        try:
            async with self._changing:
                return await run.io_bound(step, *arguments)
        finally:
            self.num_changes -= 1
            if not self.num_changes:
                await self.refresh(always=True)
            if not self.num_changes and not self.body.is_deleted:
                self._screen.props("aria-busy=false")

    async def attempt(self, step: Callable[..., Any], *arguments: Any) -> Any:
        """What the step gives, or None if it is refused. The user is then told why."""
        try:
            return await self.change(step, *arguments)
        except (OSError, ValueError) as error:
            self.say(cause_of(error), kind="fault")
            return None

    def say(self, *texts: str, kind: str = "done") -> None:
        """It stays in view until the next message, or until it is closed."""
        if self.body.is_deleted:
            return
        with self.status.clear(), html.div().classes(f"note {kind}"):
            with html.div():
                for text in texts:
                    sentence(text)
            button("Close", self.status.clear)

    @staticmethod
    def links(targets: Mapping[str, str], label: str, current: str) -> None:
        with html.nav(**{"aria-label": label}):
            for path, text in targets.items():
                ui.link(text, path).props["aria-current"] = "page" if path == current else "false"

    def show_bad_cells(self) -> None:
        with html.div().classes("note fault"):
            sentence(next(iter(self.reading.bad_cells.values())))
            ui.link("Correct it under Results", "/results")

    def _show_faults(self) -> None:
        reading = self.reading
        if reading.missing:
            with html.div().classes("note fault"):
                sentence(
                    f"{TABLE} lacks runs or results that this page saved in {rows_named(reading.missing)}. "
                    "A spreadsheet may have saved an older version over it, or may keep it locked."
                )
                button("Put them back", lambda: self.attempt(self.folder.restore_missing), is_main=True)
                button("I changed that myself", lambda: self.attempt(self.folder.forget_missing))
        if reading.fault:
            with html.div().classes("note fault"):
                sentence(reading.fault)
        if reading.bad_cells:
            self.show_bad_cells()
