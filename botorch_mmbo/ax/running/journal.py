"""What has happened since the checkpoint was saved: one line of JSON for each entry.

Each version of the format has a sample in tests/ax/stored.
"""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ax.exceptions.core import UserInputError

from botorch_mmbo._files import write_atomically
from botorch_mmbo.ax.running.entries import Entry

JOURNAL_VERSION = 2  # only a line with readings needs it, so the others are of version 1


@dataclass(frozen=True)
class Journal:
    path: Path

    def append(self, entry: Entry) -> None:
        """Once this returns, the entry survives a kill. To survive a power cut it needs `sync`."""
        with self.path.open("ab") as file:
            file.write(_line(entry))

    def sync(self) -> None:
        with self.path.open("ab") as file:
            os.fsync(file.fileno())

    def restart(self, entries: Sequence[Entry] = ()) -> None:
        """With only these, once the checkpoint holds all others."""
        _sync_folder(self.path.parent)  # the new checkpoint must reach the disk first
        write_atomically(self.path, b"".join(map(_line, entries)))
        _sync_folder(self.path.parent)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)

    def read(self) -> list[Entry]:
        """Every entry but a last one that a kill cut short."""
        lines = self.path.read_bytes().split(b"\n") if self.path.exists() else []
        entries = []
        for number, line in enumerate(lines, start=1):
            try:
                entries.append(self._parse(line))
            except (ValueError, KeyError, TypeError, AttributeError) as error:
                if line.strip() and number < len(lines):
                    raise UserInputError(
                        f"Line {number} of {self.path}, the journal of `checkpoint`, is damaged. Nothing has been "
                        "changed. If you delete that line, its trial is evaluated again."
                    ) from error
        return entries

    def _parse(self, line: bytes) -> Entry:
        fields = json.loads(line)
        version = fields.pop("version")
        if version not in range(1, JOURNAL_VERSION + 1):
            raise UserInputError(
                f"{self.path} is a journal of format {version}, and this release reads up to {JOURNAL_VERSION}. "
                "Upgrade botorch_mmbo."
            )
        return Entry.model_validate(fields)


def _line(entry: Entry) -> bytes:
    version = JOURNAL_VERSION if entry.readings else 1
    return json.dumps({"version": version} | entry.model_dump(exclude_defaults=True)).encode() + b"\n"


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
