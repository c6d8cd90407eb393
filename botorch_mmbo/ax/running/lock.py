"""One writer to a checkpoint at a time."""

import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from ax.exceptions.core import UserInputError
from filelock import FileLock, Timeout


def beside(checkpoint: Path, suffix: str) -> Path:
    """A file that goes with the checkpoint, under whichever link that is reached."""
    checkpoint = checkpoint.resolve()
    return checkpoint.with_name(checkpoint.name + suffix)


@contextmanager
def sole_writer(checkpoint: Path) -> Iterator[None]:
    """The operating system holds the lock, and frees it when the process dies."""
    lock = FileLock(beside(checkpoint, ".lock"))
    holder = beside(checkpoint, ".holder")  # a file of its own, because Windows lets nobody read a locked one
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise UserInputError(
            f"`checkpoint` {checkpoint} is in use by {_read_holder(holder)}. "
            "Wait for that run, stop it, or give another path."
        ) from None
    try:
        holder.unlink(missing_ok=True)  # a killed run's, which may belong to another user
        holder.write_text(_this_process(), encoding="utf-8", errors="replace")
        yield
    finally:
        try:
            holder.unlink(missing_ok=True)
        finally:
            lock.release()


def _this_process() -> str:
    program = Path(sys.argv[0]).name or "python"
    now = datetime.now().astimezone().isoformat(" ", "seconds")
    return f"process {os.getpid()} ({program}) on {platform.node()}, since {now}"


def _read_holder(holder: Path) -> str:
    try:
        name = holder.read_text(encoding="utf-8", errors="replace")
    except OSError:
        name = ""
    return name or "a run that is just starting or ending"
