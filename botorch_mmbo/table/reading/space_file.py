"""A space file's text as a `Form`."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from botorch_mmbo._notices import Notices
from botorch_mmbo.problem.form import Form, read_form
from botorch_mmbo.table.reading.content import decode, read_bytes

SpaceSource = str | os.PathLike[str] | Mapping[str, Any]


def read_space_file(space: SpaceSource) -> Form:
    """From a TOML file, or a mapping of the same shape."""
    if isinstance(space, Mapping):
        return read_form(space, "`space`")
    if not isinstance(space, str | os.PathLike):
        raise TypeError(f"`space` must be a path or a mapping, not {type(space).__name__}.")
    return read_form(_load(Path(space)), Path(space).name)


def read_space_text(path: Path) -> str:
    guesses = Notices()
    text = decode(path, read_bytes(path, most_megabytes=10), None, guesses)
    if guesses.doubts:  # --encoding is for the table, so nothing could correct a guess
        raise ValueError(f"{path} is not UTF-8 text. Save it as UTF-8.")
    return text


def _load(path: Path) -> dict[str, Any]:
    text = read_space_text(path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f"{path} is not valid TOML: {error}. Write true, false and 0.5 just so. "
            'Words, and names with spaces or signs, need "straight quotes".'
        ) from None
