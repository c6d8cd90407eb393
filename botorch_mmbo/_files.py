"""Writing a file so that a kill or a full disk leaves the old one or the new one whole."""

import os
import secrets
import shutil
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
