"""Runs Ax's own notebooks with only the strategy changed. Give the `tutorials` folder of Ax's source distribution."""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import logging
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

from ax.api.client import Client

from botorch_mmbo.ax import mmbo_strategy


def outcome(notebook: Path) -> str:
    cells = [cell["source"] for cell in json.loads(notebook.read_text())["cells"] if cell["cell_type"] == "code"]
    clients, set_strategy = list[Client](), Client.set_generation_strategy

    def set_ours(client: Client, *_: Any, **__: Any) -> None:
        clients.append(client)
        set_strategy(client, mmbo_strategy(batch_size=3, seed=0))

    names: dict[str, Any] = {"__name__": "__main__", "display": print}
    with (
        patch.multiple(Client, set_generation_strategy=set_ours, configure_generation_strategy=set_ours),
        patch("plotly.io.show"),
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        for number, lines in enumerate(cells, start=1):
            try:
                exec("".join(line for line in lines if not line.lstrip().startswith(("%", "!"))), names)
            except Exception as error:
                return f"cell {number} of {len(cells)} raised {error!r:.300}"
    nodes = [node for client in clients for node in client.summarize().get("generation_node", ())]
    return f"ran; {nodes.count('MMBO')} of its {len(nodes)} trials came from the model"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    logging.disable(logging.WARNING)
    for path in sorted(parser.parse_args().folder.absolute().glob("**/*.ipynb")):
        print(f"{path.stem}: {outcome(path)}", flush=True)
