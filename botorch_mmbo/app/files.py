"""Taking a table's file from the user."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TypeVar

from nicegui import ui
from nicegui.events import UploadEventArguments

from botorch_mmbo._files import cause_of
from botorch_mmbo._notices import Notices
from botorch_mmbo.app.screen import Screen
from botorch_mmbo.app.widgets import button, sentence
from botorch_mmbo.table.folder.folder import Folder
from botorch_mmbo.table.reading.content import MAX_MEGABYTES
from botorch_mmbo.table.reading.files import ReadOptions

_Outcome = TypeVar("_Outcome")
Step = Callable[[Folder, Path, ReadOptions, Notices], _Outcome]
Then = Callable[[str, _Outcome, Notices], Awaitable[None]]  # from the file's name, and what the step gave


def file_button(screen: Screen, text: str, step: Step[_Outcome], then: Then[_Outcome], is_main: bool = False) -> None:
    async def take(event: UploadEventArguments) -> None:
        uploader.reset()
        await read_file(screen, event.file.name, await event.file.read(), step, then)

    def refuse() -> None:
        screen.say(f"That file is over the limit of {MAX_MEGABYTES} MB.", kind="fault")

    uploader = ui.upload(on_upload=take, on_rejected=refuse, auto_upload=True, max_file_size=MAX_MEGABYTES * 10**6)
    uploader.style("display: none")
    # A browser opens its list of files only straight after a click.
    button(text, is_main=is_main).on("click", js_handler=f"() => runMethod({uploader.id}, 'pickFiles', [])")


async def read_file(screen: Screen, name: str, content: bytes, step: Step[_Outcome], then: Then[_Outcome]) -> None:
    """If the file cannot be read, the user can say how to read it, as with the command's options."""

    def perform(options: ReadOptions, notices: Notices) -> _Outcome:
        with screen.folder.holding(name, content) as path:
            return step(screen.folder, path, options, notices)

    async def read(options: ReadOptions) -> None:
        try:
            outcome = await screen.change(perform, options, notices := Notices())
        except (OSError, ValueError) as error:
            _ask_how(screen, cause_of(error), options, read)
        else:
            await then(name, outcome, notices)

    await read(ReadOptions())


def _ask_how(screen: Screen, fault: str, tried: ReadOptions, read: Callable[[ReadOptions], Awaitable[None]]) -> None:
    async def again() -> None:
        dialog.close()
        await read(ReadOptions(**{key: field.value or None for key, field in fields.items()}))

    labels = {"sheet": "Sheet", "decimal": "Decimal mark", "encoding": "Encoding"}
    fields = {}
    with screen.dialogs.clear(), ui.dialog(value=True) as dialog, ui.card():
        sentence(fault).classes("note fault")
        for key, label in labels.items():
            if key in fault.lower() or getattr(tried, key):
                fields[key] = ui.input(label, value=getattr(tried, key) or "").props("outlined dense autofocus")
                fields[key].on("keydown.enter", again)
        with ui.row():
            if fields:
                button("Read it again", again, is_main=True)
            button("Close", dialog.close)
