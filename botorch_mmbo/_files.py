"""Writing a file so that a kill or a full disk leaves the old one or the new one whole."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterable
from pathlib import Path


def write_atomically(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():  # renaming would replace a device or a pipe
        path.write_bytes(content)
        return
    path = path.resolve()  # a link stays a link
    scratch = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with scratch.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, scratch)
        scratch.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        scratch.unlink(missing_ok=True)


def check_destination(path: Path, sources: Iterable[Path], suffixes: Collection[str]) -> None:
    """Refuse, before any work, a file that cannot be written or that is one of the `sources`."""
    if same := [x for x in sources if x == path.resolve() or (x.exists() and path.exists() and path.samefile(x))]:
        raise ValueError(f"Writing {path} would overwrite {same[0].name}. Choose another name.")
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{path} must end in {' or '.join(suffixes)}.")
    if path.is_dir() or not path.parent.is_dir():
        cause = "it is a folder" if path.is_dir() else "its folder does not exist"
        raise ValueError(f"{path} cannot be written: {cause}.")


def cause_of(error: Exception) -> str:
    """The message for a user."""
    hint = " Is it open in another program?" if isinstance(error, PermissionError) else ""
    return f"{error.filename}: {error.strerror}.{hint}" if isinstance(error, OSError) and error.filename else str(error)
