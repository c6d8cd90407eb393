"""Release 3640e23, taken from the repository's history. It imports nothing of the package."""

from __future__ import annotations

import io
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

RELEASE = "3640e23"


@contextmanager
def source() -> Iterator[str]:
    """A folder that holds its package."""
    command = ["git", "archive", RELEASE, "botorch_mmbo"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, check=True).stdout
    with TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield folder


@contextmanager
def workers(count: int | None = None) -> Iterator[ProcessPoolExecutor]:
    with source() as folder, ProcessPoolExecutor(count, get_context("spawn"), _look_first_in, (folder,)) as pool:
        yield pool


def _look_first_in(folder: str) -> None:
    assert "botorch_mmbo" not in sys.modules
    sys.path.insert(0, folder)
