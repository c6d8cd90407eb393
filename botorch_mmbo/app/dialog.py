"""A form in a dialog, which marks bad input at its field."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from nicegui import html, ui

from botorch_mmbo._files import cause_of
from botorch_mmbo.app.fields import FormField
from botorch_mmbo.app.forms import SectionForm
from botorch_mmbo.app.widgets import button, hint, sentence
from botorch_mmbo.table.folder.reading import first_named

Save = Callable[[Mapping[str, FormField]], Awaitable[Any]]


def open_form(place: ui.element, form: SectionForm, given: Mapping[str, Any], save: Save) -> None:
    with place.clear(), ui.dialog(value=True).props("no-backdrop-dismiss") as dialog, ui.card().classes("form"):
        html.h2(form.title)
        with show_form(form, given, save, "Save", dialog.close):
            button("Cancel", dialog.close)


def show_form(
    form: SectionForm, given: Mapping[str, Any], save: Save, verb: str, done: Callable[[], Any] = lambda: None
) -> ui.row:
    """Returns the row of its buttons."""

    async def submit() -> None:
        unplaced.clear()
        for one in fields.values():
            one.mark(None)
        main.props("loading")
        try:
            await save(fields)
        except (OSError, ValueError) as error:
            blame(cause_of(error))
        else:
            done()
        finally:
            main.props(remove="loading")

    def blame(message: str) -> None:
        # A message starts with the section, whose name may also be that of a key.
        reason = message.partition("`: ")[2] or message
        key = first_named(reason, list(fields)) or first_named(message, list(fields))
        if key is None and len(form.fields) == 1 and "" not in fields:
            key = next(iter(fields))
        if key is None:
            with unplaced:
                sentence(message).classes("note fault")
            return
        fields[key].mark(reason)
        more.value |= key in form.more
        fields[key].focus()

    hint(form.note)
    with ui.element("q-form").on("submit", submit).classes("stack"):
        with html.div().classes("fields"):
            fields = {key: make(given.get(key) if key else given or None) for key, make in form.fields.items()}
        more = ui.expansion("More", value=any(key in given for key in form.more)).props("dense")
        more.set_visibility(bool(form.more))
        with more, html.div().classes("fields"):
            fields |= {key: make(given.get(key)) for key, make in form.more.items()}
        next(iter(fields.values())).start_here()
        unplaced = html.div(role="alert")
        with ui.row() as buttons:
            main = button(verb, is_main=True).props("type=submit")
    return buttons
