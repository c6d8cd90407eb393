"""Runs in their wells, coloured by one column."""

from collections.abc import Mapping, Sequence

import pandas as pd
from nicegui import html
from plotly.colors import qualitative, sample_colorscale

from botorch_mmbo._text import text_of
from botorch_mmbo.table.folder.wells import ROW_NAMES, Well, shape_for
from botorch_mmbo.table.reading.cells import number_in

_MOST_COLUMNS_WITH_TEXT = 24


def plate_map(runs: pd.DataFrame, plate: Mapping[Well, int], shown: str, recipe: Sequence[str]) -> None:
    """`plate` has the position of each well's run. The first column of the runs names the wells."""
    texts = runs.map(text_of)
    colours, (rows, columns) = _colours(texts[shown].tolist()), shape_for(plate)

    def show_well(position: int) -> None:
        run = texts.iloc[position]
        about = "\n".join(f"{name}: {run[name]}" for name in (texts.columns[0], *recipe))
        text = run[shown] if columns <= _MOST_COLUMNS_WITH_TEXT else ""
        html.td(text, title=about).style(f"background: {colours[position]}")

    with html.table(**{"aria-label": "Plate map"}).classes(f"plate of-{columns}"):
        with html.tr():
            for label in ("", *range(1, columns + 1)):
                html.th(str(label))
        for i in range(rows):
            with html.tr():
                html.th(ROW_NAMES[i])
                for j in range(columns):
                    if (i, j) in plate:
                        show_well(plate[i, j])
                    else:
                        html.td()


def _colours(texts: list[str]) -> list[str]:
    """Pale enough for black text: shades for amounts, and hues for labels."""
    numbers = [number.value(".") if number else None for number in map(number_in, texts)]
    given = [number for number in numbers if number is not None]
    if given and len(given) == sum(map(bool, texts)):
        low, span = min(given), max(given) - min(given) or 1
        return ["white" if x is None else sample_colorscale("Blues", 0.1 + 0.45 * (x - low) / span)[0] for x in numbers]
    labels = sorted(set(texts))
    return [qualitative.Set3[labels.index(text) % len(qualitative.Set3)] for text in texts]
