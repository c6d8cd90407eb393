"""What all tabs share: the folder, and the one thread that works with the model."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pandas as pd

from botorch_mmbo._files import cause_of
from botorch_mmbo._notices import Notice, Notices
from botorch_mmbo.table.folder import steps
from botorch_mmbo.table.folder.folder import Folder
from botorch_mmbo.table.study.arguments import Arguments
from botorch_mmbo.table.suggestion import Suggestion, suggest_for

_Answer = TypeVar("_Answer")


@dataclass
class BatchJob:
    """It goes on if its tab is closed."""

    started: float = field(default_factory=time.monotonic)
    stage: str = "Loading the model's code..."
    doubts: list[Notice] = field(default_factory=list)
    summary: list[str] = field(default_factory=list)
    error: str = ""
    is_done: bool = False

    def hear(self, notice: Notice) -> None:
        if notice.is_doubt:
            self.doubts.append(notice)
        elif notice.topic == "progress":
            self.stage = notice.text


class Bench:
    def __init__(self, folder: Folder) -> None:
        self.folder, self.batch_size = folder, 8
        self.job: BatchJob | None = None
        self._worker = ThreadPoolExecutor(1)
        self._review: tuple[object, Suggestion] | None = None

    def warm_up(self) -> None:
        """Load and compile the model's code while the user is still reading."""
        runs = pd.DataFrame(np.random.default_rng(0).random((8, 4)), columns=list("abyz"))
        options = Arguments(runs=runs, maximize=["y", "z"], inputs=["a", "b"], batch_size=2)
        self._worker.submit(lambda: suggest_for(options, Notices()).batch)

    def ask_for_batch(self, size: int) -> asyncio.Future[None] | None:
        """None if one is being chosen already."""
        if self.job is not None and not self.job.is_done:
            return None
        self.job, self.batch_size = BatchJob(), size
        return asyncio.wrap_future(self._worker.submit(self._add_batch, self.job, size))

    def answer(self, question: Callable[[Suggestion], _Answer]) -> asyncio.Future[_Answer]:
        """Of the runs as they are when its turn comes."""
        return asyncio.wrap_future(self._worker.submit(lambda: question(self._current_review())))

    def _add_batch(self, job: BatchJob, size: int) -> None:
        try:
            job.stage = "Reading the table..."
            job.summary = steps.add_batch(self.folder, size, Notices(job.hear))
        except (OSError, ValueError) as error:
            job.error = cause_of(error)
        finally:
            job.is_done = True

    def _current_review(self) -> Suggestion:
        state = self.folder.stamp(), self.batch_size
        if self._review is None or self._review[0] != state:
            self._review = state, suggest_for(self.folder.arguments(self.batch_size), Notices(), with_batch=False)
        return self._review[1]
