"""The inputs, the outcomes, the rules and the settings, as the space file has them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from nicegui import html, ui

from botorch_mmbo._text import text_of
from botorch_mmbo.app import forms
from botorch_mmbo.app.dialog import open_form
from botorch_mmbo.app.fields import FormField, TextField
from botorch_mmbo.app.forms import SectionForm
from botorch_mmbo.app.screen import Screen
from botorch_mmbo.app.widgets import button, doubts, hint, sentence
from botorch_mmbo.problem.values import describe_values
from botorch_mmbo.table.folder import steps
from botorch_mmbo.table.folder.reading import FolderReading
from botorch_mmbo.table.folder.space_edits import NAMED_PARTS, Place

MakeForm = Callable[[FolderReading, str], SectionForm]
_RULES: dict[str, tuple[str, MakeForm]] = {
    "a written rule": ("constraints", forms.written_form),
    "a sum of inputs": ("constraints", forms.sum_form),
    "a forbidden combination": ("forbidden", forms.forbidden_form),
    "few ingredients": ("max_nonzero", forms.ingredients_form),
    "a sum of outcomes": ("limits", forms.limit_form),
}
# In place of some keys' names.
_WORDS = {"goal": "", "rule": "", "plate": "column", "sum": "of", "equals": "exactly"}
_WORDS |= {"min": "at least", "max": "at most", "count": "at most"}


class SetupScreen(Screen):
    path, title = "/setup", "Set up"

    def show(self) -> None:
        self.body.clear()
        reading, space = self.reading, self.reading.space
        doubts(reading.notices.kept)
        with html.div().classes("cards"):
            self._show_named("Inputs", "inputs", reading.inputs, "an input", forms.input_form)
            self._show_named("Outcomes", "outcomes", space.get("outcomes", {}), "an outcome", forms.outcome_form)
            self._show_rules()
            with html.section():
                html.h2("Settings")
                with html.table().classes("listing"):
                    self._show_row("Batches", Place("search"), space.get("search", {}), forms.search_form)
                    plate = {key: space[key] for key in space if key == "plate"}
                    self._show_row("Plates", Place(), plate, forms.plate_form)
        if reading.study and reading.goals:
            button("Go on to the batch", lambda: ui.navigate.to("/batch"), is_main=True)
        else:
            hint("A batch takes at least one input, and one outcome with a goal or a target.")
        if reading.notices.assumptions:
            with ui.expansion("How it was understood").props("dense"):
                for text in reading.notices.assumptions:
                    sentence(text)

    def _show_named(self, heading: str, part: str, sections: Mapping[str, Any], noun: str, form: MakeForm) -> None:
        with html.section():
            html.h2(heading)
            with html.table().classes("listing"):
                for name, keys in sections.items():
                    self._show_row(name, Place(part, name), keys, form)
            button(f"Add {noun}", partial(self._edit, Place(part), {}, form))

    def _show_rules(self) -> None:
        with html.section():
            html.h2("Rules")
            with html.table().classes("listing"):
                for part, form in _RULES.values():
                    for keys in self.reading.space.get(part, ()):
                        if part != "constraints" or ("rule" in keys) == (form is forms.written_form):
                            self._show_row(form(self.reading, "").title, Place(part, keys), keys, form)
            with ui.row().classes("tight"):
                for noun, (part, form) in _RULES.items():
                    button(f"Add {noun}", partial(self._edit, Place(part), {}, form))

    def _show_row(self, title: str, place: Place, keys: Mapping[str, Any], form: MakeForm) -> None:
        words = _in_words(keys, is_values=place.part == "forbidden")
        about = f"{title}: {words}" if isinstance(place.key, Mapping) else title
        with html.tr():
            with html.td():
                html.b(title)
                ui.label(words).classes("hint")
            with html.td().classes("actions"):
                button("Edit", partial(self._edit, place, keys, form), about=about).props("dense")
                if place.key is not None:
                    remove = partial(self.attempt, steps.remove_section, self.folder, place)
                    button("Remove", remove, about=about).props("dense")

    def _edit(self, place: Place, given: Mapping[str, Any], make: MakeForm) -> None:
        form = make(self.reading, name := place.key if isinstance(place.key, str) else "")
        is_new = place.part in NAMED_PARTS and not name
        if is_new:
            fields: dict[str, Any] = {"name": partial(TextField, label="Name"), **form.fields}
            if place.part == "inputs" and len(self.reading.runs):
                fields["so far"] = partial(TextField, label="Its value in the runs so far")
            form = replace(form, fields=fields)
        elif name:
            form = replace(form, title=f"{form.title}: {name}")

        async def save(fields: Mapping[str, FormField]) -> None:
            keys = {key: one.value for key, one in fields.items() if one.is_changed}
            if "" in keys:
                keys = dict.fromkeys(given) | (keys[""] or {})
            where = Place(place.part, keys.pop("name", None) or "") if is_new else place
            so_far = keys.pop("so far", None) if is_new else None
            await self.change(steps.save_section, self.folder, where, keys, is_new, so_far)

        open_form(self.dialogs, form, given, save)


def _in_words(keys: Mapping[str, Any], is_values: bool = False) -> str:
    """Every key, so that one with no field is seen to be kept."""
    texts = []
    for key, value in keys.items():
        label = key if is_values else _WORDS.get(key, key.replace("_", " "))
        if key == "range" and not is_values and isinstance(value, list | tuple) and len(value) == 2:
            texts.append("from {} to {}".format(*map(text_of, value)))
        elif isinstance(value, Mapping):
            is_range = is_values and value.keys() <= {"min", "max"}
            texts.append(f"{label} {describe_values(dict(value)) if is_range else _in_words(value, is_values=True)}")
        elif isinstance(value, list):
            parts = (_in_words(x, is_values=True) if isinstance(x, Mapping) else text_of(x) for x in value)
            texts.append(f"{label} {', '.join(parts)}")
        else:
            texts.append(label if value is True else f"{label} {text_of(value)}")
    return "; ".join(map(str.strip, texts))
