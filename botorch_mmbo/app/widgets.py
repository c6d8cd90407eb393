"""The pieces that screens are made of. Users' text reaches the page through them as text, never as markup."""

import re
from collections.abc import Awaitable, Callable, Iterable
from typing import Any

import pandas as pd
from nicegui import html, ui

from botorch_mmbo._notices import Notice
from botorch_mmbo._text import text_of

_ROWS_AT_ONCE = 48
_WIDTH_BEFORE_WRAPPING = 15  # characters
# Where the command would name one of its options.
_WORDING = {
    "roles": "{doubts} If that is wrong, change it under Columns.",
    "list": "{doubt} say so under Columns.",
}
_PLACES = {
    "pass-fail": "Pass or fail, under Set up",
    "allow-repeats": "Allow repeats, under Set up",
    "target": "a goal or a target, under Set up",
    "sheet": "the field below",
    "ignore": "Not used, under Columns",
    "inputs": "Input, under Columns",
    "candidates": "the box under Columns",
}
_OPTION = re.compile(f"--({'|'.join(_PLACES)})")


def sentence(text: str) -> ui.element:
    """Names stand between backticks."""
    with html.p() as paragraph:
        for position, part in enumerate(text.split("`")):
            if position % 2:
                html.b(part)
            else:
                html.span(_OPTION.sub(_with_its_place, part))
    return paragraph


def _with_its_place(option: re.Match[str]) -> str:
    return f"{option[0]} (here: {_PLACES[option[1]]})"


def hint(text: str) -> None:
    if text:
        sentence(text).classes("hint")


def doubts(notices: Iterable[Notice]) -> None:
    if texts := dict.fromkeys(notice.worded(_WORDING).text for notice in notices if notice.is_doubt):
        with html.div().classes("note doubt"), html.div():
            for text in texts:
                sentence(text)


def button(text: str, action: Callable[[], Any] | None = None, *, is_main: bool = False, about: str = "") -> ui.button:
    """`about` tells it from others with the same text."""
    made = ui.button(text, on_click=action and (lambda: action())).props("no-caps")
    made.props("unelevated" if is_main else "outline")
    if about:
        made.props["aria-label"] = f"{text} {about}"
    return made


def table(frame: pd.DataFrame, index: str | None = None) -> None:
    """`index` heads a first column that holds it."""
    names, cells = list(frame.columns), list(frame.itertuples(index=index is not None))
    rows = [{"id": i} | {f"c{j}": _shown(cell) for j, cell in enumerate(row)} for i, row in enumerate(cells)]
    columns = []
    for j, name in enumerate(names if index is None else [index, *names]):
        width = min(max((len(str(row[f"c{j}"])) for row in rows), default=0), _WIDTH_BEFORE_WRAPPING)
        columns.append({"name": f"c{j}", "field": f"c{j}", "label": breakable(name), "style": f"min-width: {width}ch"})
    pages = _ROWS_AT_ONCE if len(rows) > _ROWS_AT_ONCE else None
    ui.table(columns=columns, rows=rows, pagination=pages).props("dense flat bordered wrap-cells")


def breakable(name: str) -> str:
    """A line may end after an underscore."""
    return name.replace("_", "_\N{ZERO WIDTH SPACE}")


def _shown(cell: object) -> str:
    """A line may end before an interval, and not within it."""
    lines = (text_of(line) for line in cell.split("\n")) if isinstance(cell, str) else [text_of(cell)]
    return "\n".join(line.replace(" to ", "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}") for line in lines)


def confirm(question: str, yes: str, action: Callable[[], Awaitable[Any]], place: ui.element) -> None:
    async def act() -> None:
        dialog.close()
        await action()

    with place.clear(), ui.dialog(value=True) as dialog, ui.card():
        sentence(question)
        with ui.row():
            button(yes, act, is_main=True)
            button("Cancel", dialog.close).props("autofocus")
