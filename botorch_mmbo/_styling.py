"""What all our figures share: colours, margins, and users' text that stays text."""

import html
import textwrap

from plotly.graph_objects import Figure

BLUE, ORANGE, GREY, RED = "#1f6fb2", "#d1751b", "#aab2bb", "#b3261e"
LINES = BLUE, ORANGE, "#2a8c6a", "#8d5bb5", "#4a5560", RED
PALE = {BLUE: "rgba(31,111,178,0.22)", ORANGE: "rgba(209,117,27,0.28)"}


def styled(figure: Figure, height: int) -> Figure:
    legend = {"orientation": "h", "y": 1, "yanchor": "bottom", "x": 0}
    margin = {"l": 60, "r": 20, "t": 50, "b": 50}
    figure.update_xaxes(automargin=True, zeroline=False).update_yaxes(automargin=True, zeroline=False)
    return figure.update_layout(template="plotly_white", height=height, legend=legend, margin=margin)


def plain(text: object) -> str:
    """Plotly would read tags as HTML, and in a notebook dollar signs as LaTeX."""
    return html.escape(str(text), quote=False).replace("$", "&#36;")


def wrapped(text: str, width: int, most_lines: int) -> str:
    """The same in short lines. What does not fit is cut from the middle, since names often differ at their ends."""
    if len(text) > width * most_lines:
        half = (width * most_lines - 1) // 2
        text = f"{text[:half]}…{text[-half:]}"
    lines = textwrap.wrap(text.replace("_", "_ "), width)  # a line may end after an underscore
    return "<br>".join(plain(line.replace("_ ", "_")) for line in lines)
