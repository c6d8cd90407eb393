"""Run every notebook, each in an empty folder. With --save, store their outputs too."""

import argparse
import os
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

MAX_BYTES = 500_000
POOLS = Path(__file__).resolve().parents[2] / "shared" / "data" / "pools"


def run(path: Path, save: bool) -> None:
    notebook = nbformat.read(path, as_version=4)
    if notebook.metadata.get("needs_pools") and not POOLS.is_dir():
        print(f"Skipped {path.name}, whose data are not here", flush=True)
        return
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
    # GitHub shows only still pictures. Kaleido makes them, and needs Chrome or Chromium.
    os.environ["PLOTLY_RENDERER"] = "png" if arguments.save else "plotly_mimetype"
    os.environ["POOLS"] = str(POOLS)
    for path in arguments.notebooks:
        run(path, arguments.save)
