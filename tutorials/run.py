"""Run every notebook, each in an empty folder. With --save, store their outputs too."""

import argparse
import os
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

MAX_BYTES = 250_000


def run(path: Path, save: bool) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=900, record_timing=False, coalesce_streams=True).execute(cwd=folder)
    for cell in notebook.cells:
        if cell.cell_type == "code":  # warnings hold the paths of the machine that ran them
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    text = nbformat.writes(notebook) + "\n"
    if len(text) > MAX_BYTES:
        raise SystemExit(f"{path.name} would take {len(text):,} bytes with its outputs. The limit is {MAX_BYTES:,}.")
    if save:
        path.write_text(text, encoding="utf-8")
    print(f"Ran {path.name}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=sorted(Path(__file__).parent.glob("*.ipynb")))
    parser.add_argument("--save", action="store_true")
    arguments = parser.parse_args()
    os.environ["PLOTLY_RENDERER"] = "plotly_mimetype"  # a figure's data, without megabytes of JavaScript
    for path in arguments.notebooks:
        run(path, arguments.save)
