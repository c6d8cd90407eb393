"""The files of a campaign's folder. Every change reads them afresh, under a lock, and replaces them whole."""

import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock

import tomlkit
from filelock import FileLock
from tomlkit import TOMLDocument

from botorch_mmbo._files import cause_of, write_atomically
from botorch_mmbo._notices import Notices
from botorch_mmbo.problem.form import FORMAT_VERSION
from botorch_mmbo.table.folder.draft import Draft
from botorch_mmbo.table.folder.merging import merge
from botorch_mmbo.table.folder.pairing import KeyColumns
from botorch_mmbo.table.folder.reading import FolderReading, read_study
from botorch_mmbo.table.folder.space_edits import sections_of
from botorch_mmbo.table.reading.files import ReadOptions
from botorch_mmbo.table.reading.sheet import Sheet
from botorch_mmbo.table.reading.space_file import read_space_text
from botorch_mmbo.table.study.arguments import Arguments, gather_statement
from botorch_mmbo.table.study.plates import WELL, plate_column
from botorch_mmbo.table.writing.files import BATCH_SUFFIXES

TABLE, SPACE = "runs.csv", "space.toml"
# A spreadsheet that had the table open can save its own, older version over ours. This copy shows what was lost.
_COPY, _LOCK = ".runs-as-last-saved.csv", ".mmbo.lock"
_SECONDS_FOR_THE_LOCK = 20
_MOST_READINGS = 5  # in a row. One opens the files several times, so a change meanwhile mixes two versions


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._latest: tuple[object, FolderReading] | None = None
        self._reading = Lock()

    def file(self, name: str) -> Path:
        if (path := self.path / name).resolve().parent != self.path:
            raise ValueError(f"{name} leads to a file outside the folder, which the page leaves alone.")
        return path

    def has(self, name: str) -> bool:
        """A file of no bytes, as a crash leaves one, counts as missing."""
        return (path := self.path / name).exists() and path.stat().st_size > 0

    def other_tables(self) -> list[str]:
        names = sorted(path.name for path in self.path.iterdir() if path.suffix.lower() in BATCH_SUFFIXES)
        return [name for name in names if name != TABLE and not name.startswith((".", "~$"))]

    def stamp(self) -> object:
        """It changes whenever a file does."""
        states = [(self.path / name).stat() if self.has(name) else None for name in (TABLE, SPACE, _COPY)]
        return [state and (state.st_mtime_ns, state.st_size, state.st_ino) for state in states]

    def arguments(self, batch_size: int = 8) -> Arguments:
        """Those of `mmbo suggest runs.csv --space space.toml`."""
        runs, space = (self.file(name) if self.has(name) else None for name in (TABLE, SPACE))
        return Arguments(runs=runs, space=space, batch_size=batch_size)

    def read(self) -> FolderReading:
        """The same object for as long as the files stay the same, also in several threads."""
        with self._reading:
            for _ in range(_MOST_READINGS):
                stamp = self.stamp()
                if self._latest is not None and self._latest[0] == stamp:
                    break
                self._latest = stamp, self._read()
            assert self._latest is not None
            return self._latest[1]

    @contextmanager
    def changing_table(self) -> Iterator[Draft]:
        with self._lock():
            draft, missing = self._draft(TABLE), self._missing()
            yield draft
            content = draft.content()
            # The copy goes first, so that it has the new results even if the table cannot be written.
            write_atomically(self.file(_COPY), content if missing is None else self._with_rows(content, missing))
            write_atomically(self.file(TABLE), content)

    @contextmanager
    def changing_space(self) -> Iterator[TOMLDocument]:
        with self._lock():
            document = tomlkit.parse(self._space_text() or f"format = {FORMAT_VERSION}\n")
            yield document
            write_atomically(self.file(SPACE), tomlkit.dumps(document).encode())

    def start_with(self, draft: Draft) -> None:
        with self._lock():
            if self.has(TABLE):
                raise ValueError(f"The folder has a {TABLE} already.")
            write_atomically(self.file(TABLE), draft.content())

    def restore_missing(self) -> None:
        with self.changing_table() as draft:
            if self.has(_COPY):
                merge(draft, copy := self._draft(_COPY).sheet, self.key_columns(copy), is_copy=True)

    def forget_missing(self) -> None:
        self.file(_COPY).unlink(missing_ok=True)

    def put_away(self) -> str:
        """Move the campaign into a new folder within this one, and return its name."""
        with self._lock():
            (place := self.file(time.strftime("earlier %Y-%m-%d %H.%M.%S"))).mkdir()
            for name in filter(self.has, (TABLE, SPACE, _COPY)):
                self.file(name).rename(place / name)
        return place.name

    @contextmanager
    def holding(self, name: str, content: bytes) -> Iterator[Path]:
        """A file for a while, since tables are read from files. Messages call it by its name alone."""
        with TemporaryDirectory(prefix=".", dir=self.path) as scratch:
            (path := Path(scratch) / (Path(name).name or "table")).write_bytes(content)
            try:
                yield path
            except ValueError as error:
                raise ValueError(str(error).replace(str(path), path.name)) from None

    def key_columns(self, sheet: Sheet) -> KeyColumns:
        """Until the inputs are listed, every column with no other role counts as one."""
        statement = gather_statement(self.arguments())
        plate = statement.plate if statement.plate is not None else plate_column(sheet, None, (), Notices())
        others = {sheet.lookup(name) for name in (*statement.outcomes, *statement.ignore, plate or WELL, WELL)}
        recipe = list(statement.inputs) or [name for name in sheet.names if name not in others]
        return KeyColumns(recipe, statement.measured, plate or None)

    def _read(self) -> FolderReading:
        reading = FolderReading()
        try:
            with suppress(OSError, ValueError):  # the statement has the better message
                reading.space = sections_of(tomllib.loads(self._space_text()))
            reading.sheet = self._draft(TABLE).sheet if self.has(TABLE) else None
            reading.statement = gather_statement(options := self.arguments())
            reading.goals = reading.statement.goals
            if self.has(_COPY):
                with self._lock():  # in the middle of a change, the copy is ahead of the table
                    reading.missing = [] if (missing := self._missing()) is None else missing.cells.index.tolist()
            if reading.sheet or reading.statement.inputs:
                read_study(reading, options)
        except (OSError, ValueError) as error:
            reading.fault = cause_of(error)
        return reading

    def _lock(self) -> FileLock:
        return FileLock(self.file(_LOCK), timeout=_SECONDS_FOR_THE_LOCK)

    def _space_text(self) -> str:
        if not self.has(SPACE):
            return ""
        return read_space_text(self.file(SPACE))

    def _draft(self, name: str) -> Draft:
        if not self.has(name):
            return Draft.blank(name)
        return Draft.of_file(self.file(name), ReadOptions(), (), Notices())

    def _missing(self) -> Sheet | None:
        """The rows of the copy that the table lacks, or lacks results of."""
        if not self.has(_COPY) or (self.has(TABLE) and self.file(TABLE).read_bytes() == self.file(_COPY).read_bytes()):
            return None
        copy = self._draft(_COPY).sheet
        merged = merge(self._draft(TABLE), copy, self.key_columns(copy), is_copy=True)
        rows = merged.filled + merged.added
        return copy.rows(copy.cells.index.isin(rows)) if rows else None

    def _with_rows(self, content: bytes, missing: Sheet) -> bytes:
        with self.holding(TABLE, content) as path:
            draft = Draft.of_file(path, ReadOptions(), (), Notices())
        merge(draft, missing, self.key_columns(missing), is_copy=True)
        return draft.content()
