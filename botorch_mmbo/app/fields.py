"""The fields of a form. Each turns what the user typed into a space file's plain data, and judges none of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from nicegui import html, ui

from botorch_mmbo._text import key_of, text_of
from botorch_mmbo.table.reading.cells import number_in


class FormField(ABC):
    """One that the user leaves alone keeps its value, even one that it cannot show."""

    def __init__(self, given: Any, *controls: Any) -> None:
        self._given, self._controls, self._first = given, controls, [control.value for control in controls]

    @property
    def is_changed(self) -> bool:
        return [control.value for control in self._controls] != self._first

    @property
    def value(self) -> Any:
        """None leaves the key out."""
        return self._read(*(control.value for control in self._controls)) if self.is_changed else self._given

    def mark(self, message: str | None) -> None:
        for position, control in enumerate(self._controls):
            control.error = message and (message.replace("`", "") if position == 0 else "")

    def start_here(self) -> None:
        for control in self._controls[:1]:
            control.props("autofocus")

    def focus(self) -> None:
        self._controls[0].run_method("focus")

    @abstractmethod
    def _read(self, *shown: Any) -> Any: ...


def _listed(given: Any) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple | Mapping) else [given]


def styled_control(control: Any, note: str = "") -> Any:
    control.props("outlined dense stack-label bottom-slots no-error-icon")
    if note:
        control.props["hint"] = note
    return control


def typed_value(text: str) -> Any:
    """A number if it clearly is one. Anything else stays text, for the space file's reader to judge."""
    number, text = number_in(text), text_of(text)
    if number is None or number.symbol or ("," in text and number.value(".") != number.value(",")):
        return text or None
    value = number.value(".")
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


class TextField(FormField):
    def __init__(self, given: Any, label: str, note: str = "") -> None:
        super().__init__(given, styled_control(ui.input(label, value=text_of(given)), note))

    def _read(self, *shown: Any) -> Any:
        return text_of(shown[0]) or None


class NumberField(TextField):
    def _read(self, *shown: Any) -> Any:
        return typed_value(shown[0])


class RangeField(FormField):
    def __init__(self, given: Any, low: str, high: str, is_open: bool = False) -> None:
        """If it `is_open`, a blank end is infinite."""
        ends = [given.get("min"), given.get("max")] if isinstance(given, Mapping) else [*_listed(given), None, None][:2]
        texts = ["" if end in (-math.inf, math.inf) else text_of(end) for end in ends]
        self._open_ends = (-math.inf, math.inf) if is_open else ("", "")
        with html.div().classes("pair"):
            controls = [styled_control(ui.input(x, value=text)) for x, text in zip((low, high), texts, strict=True)]
        super().__init__(given, *controls)

    def _read(self, *shown: Any) -> Any:
        ends = list(map(typed_value, shown))
        if ends == [None, None]:
            return None
        return [blank if end is None else end for end, blank in zip(ends, self._open_ends, strict=True)]


class BoundsField(RangeField):
    """As `forbidden` and `when` have a range."""

    def __init__(self, given: Any, name: str) -> None:
        super().__init__(given if isinstance(given, Mapping) else None, f"{name}: at least", f"{name}: at most")
        self._given = given

    def _read(self, *shown: Any) -> Any:
        ends = zip(("min", "max"), map(typed_value, shown), strict=True)
        return {key: end for key, end in ends if end is not None} or None


class LevelsField(FormField):
    def __init__(self, given: Any, label: str, note: str) -> None:
        area = ui.textarea(label, value="\n".join(map(text_of, _listed(given)))).props("rows=4")
        super().__init__(given, styled_control(area, note))

    def _read(self, *shown: Any) -> Any:
        labels = list(filter(None, map(text_of, shown[0].splitlines())))
        numbers = list(map(typed_value, labels))
        if len(labels) == 1 and isinstance(numbers[0], str) and set(labels[0]) & set(",;"):
            raise ValueError("Put each of the `levels` on a line of its own.")
        has_codes = any(len(label) > 1 and label.isdigit() and label[0] == "0" for label in labels)
        return (labels if has_codes or any(isinstance(x, str) for x in numbers) else numbers) or None


class ChoiceField(FormField):
    def __init__(self, given: Any, label: str, options: Mapping[Any, str], note: str = "") -> None:
        """The first option leaves the key out, and one that the file has is always offered."""
        self._options = list(options) if given is None or given in options else [*options, given]
        texts = {k: options.get(option, text_of(option)) for k, option in enumerate(self._options)}
        shown = 0 if given is None else self._options.index(given)
        super().__init__(given, styled_control(ui.select(texts, label=label, value=shown), note))

    def _read(self, *shown: Any) -> Any:
        return self._options[shown[0]] if shown[0] else None


class SeveralField(FormField):
    """Some of the options. In a weighted sum, those that stay keep their weights."""

    def __init__(self, given: Any, label: str, options: Sequence[Any]) -> None:
        chosen = _listed(given)
        self._options = list({key_of(option): option for option in (*options, *chosen)}.values())
        places = [k for k, option in enumerate(self._options) if option in chosen]
        select = ui.select(dict(enumerate(map(text_of, self._options))), label=label, value=places, multiple=True)
        super().__init__(given, styled_control(select))

    def _read(self, *shown: Any) -> Any:
        chosen = [self._options[k] for k in sorted(shown[0])]
        return ({x: self._given.get(x, 1) for x in chosen} if isinstance(self._given, Mapping) else chosen) or None


class ValuesField(FormField):
    """Values of several inputs. `levels` has None for an input with a range."""

    def __init__(self, given: Any, levels: Mapping[str, Sequence[Any] | None], heading: str = "") -> None:
        given = given if isinstance(given, Mapping) else None
        spellings = {key_of(name): name for name in given or {}}
        # A name that is no input any more is shown too, so that it can be cleared.
        levels = {**levels, **{name: [] for key, name in spellings.items() if key not in map(key_of, levels)}}
        if heading and levels:
            html.p(heading)
        self._parts: dict[str, FormField] = {}
        for name, options in levels.items():
            values = (given or {}).get(name := spellings.get(key_of(name), name))
            is_listed = options is not None and not isinstance(values, Mapping)
            self._parts[name] = SeveralField(values, name, options or ()) if is_listed else BoundsField(values, name)
        super().__init__(given, *(control for part in self._parts.values() for control in part._controls))

    def _read(self, *shown: Any) -> Any:
        values = {**(self._given or {}), **{name: part.value for name, part in self._parts.items()}}
        return {name: value for name, value in values.items() if value is not None} or None
