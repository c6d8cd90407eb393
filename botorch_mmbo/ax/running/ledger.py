"""The way of a result: into the journal at once, then to Ax, and with its batch into the checkpoint."""

import threading
from collections import deque

from ax.api.client import Client

from botorch_mmbo.ax.running.checkpoint import Checkpoint
from botorch_mmbo.ax.running.entries import Entry


class Ledger:
    """Any thread may call `keep`. The rest is for the thread that owns the client."""

    def __init__(self, client: Client, checkpoint: Checkpoint | None) -> None:
        self.client = client
        self._checkpoint = checkpoint
        self._untold: deque[Entry] = deque()
        self._if_killed: dict[int, Entry] = {}  # by the trials that are out
        self._mutex = threading.Lock()
        self._is_open = True
        self._is_saved = False

    def keep(self, entry: Entry) -> None:
        with self._mutex:
            if not self._is_open:  # a job outlived the run, and the files may be another run's by now
                return
            self._is_saved = False
            self._untold.append(entry)
            self._if_killed.pop(entry.trial, None)
            if self._checkpoint:
                self._checkpoint.journal.append(entry)

    def keep_if_killed(self, entry: Entry) -> None:
        """Only the next run reads this entry, and only if this one dies before the trial ends."""
        with self._mutex:
            self._is_saved, self._if_killed[entry.trial] = False, entry
            if self._checkpoint:
                self._checkpoint.journal.append(entry)

    def secure(self) -> None:
        """Put all that has been kept on disk, and tell Ax only if it is needed for that.

        Ax's work holds the GIL, which would keep other jobs' results from reaching the journal.
        """
        if self._checkpoint and not self.client.db_settings_set:
            self._checkpoint.journal.sync()
        else:
            self.report()

    def report(self) -> None:
        """Tell Ax of all that has been kept."""
        if self._checkpoint and self._untold:
            self._checkpoint.journal.sync()
        self._tell()

    def save(self) -> None:
        """Jobs may end meanwhile. Their entries stay in the journal."""
        self._is_saved = False
        self._tell()
        if self._checkpoint:
            self._checkpoint.save(self.client)
        with self._mutex:
            waiting = [*self._if_killed.values(), *self._untold]
            if self._checkpoint:
                self._checkpoint.journal.restart(waiting)
            self._is_saved = not waiting

    def close(self) -> None:
        """However the run ends, the client and the checkpoint are left with everything."""
        with self._mutex:
            self._is_open = False
            self._if_killed.clear()
        if not self._is_saved:
            self.save()
        if self._checkpoint:
            self._checkpoint.journal.remove()

    def _tell(self) -> None:
        while self._untold:
            self._untold[0].tell(self.client)
            self._untold.popleft()  # only now, since Ctrl-C can strike in the middle
