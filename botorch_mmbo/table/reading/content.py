"""A file's bytes, and their text."""

import re
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from botorch_mmbo._notices import Notices

MAX_MEGABYTES = 100  # a workbook counts unzipped
_WESTERN = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gb18030"]


def read_bytes(path: Path, most_megabytes: int = MAX_MEGABYTES) -> bytes:
    with path.open("rb") as file:
        content = file.read(most_megabytes * 10**6 + 1)
    if len(content) > most_megabytes * 10**6:
        raise ValueError(f"{path} is over the limit of {most_megabytes} MB.")
    return content


def decode(path: Path, content: bytes, encoding: str | None, notices: Notices) -> str:
    """In the stated encoding, or else in the one that charset-normalizer finds."""
    try:
        text = content.decode(encoding) if encoding else _detected_text(path, content, notices)
    except LookupError:
        raise ValueError(f"`encoding` {encoding!r} is unknown. Examples are utf-8, cp1252 and shift_jis.") from None
    except UnicodeError as error:
        row = content[: getattr(error, "start", 0)].count(b"\n") + 1
        raise ValueError(f"{path}, row {row}: this is not {encoding} text.") from None
    if "\0" in text:
        raise ValueError(f"{path} is not a CSV, TSV or XLSX file. If it is text, give --encoding.")
    return text.removeprefix("\ufeff").removesuffix("\x1a")


def _detected_text(path: Path, content: bytes, notices: Notices) -> str:
    # A lone sign such as ° or µ fits every code page, so other scripts are offered only for whole words.
    offered = _WESTERN + (_OTHER_SCRIPTS if re.search(rb"[\x80-\xff]{3}", content) else [])
    # The library judges prose. To it a table looks messy, even in valid UTF-8, so it is not left to reject one.
    matches = from_bytes(content, cp_isolation=offered, threshold=1000, preemptive_behaviour=False)
    match = min(matches, key=_unlikeliness)
    if not match.encoding.startswith("utf") and (word := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", str(match))):
        notices.doubt(
            f"{path.name} is not UTF-8, and was read as {match.encoding}. If `{word[0]}` looks wrong, give --encoding."
        )
    return str(match)


def _unlikeliness(match: CharsetMatch) -> tuple[bool, bool, bool]:
    """UTF-8 goes first, unless it is half zeros as UTF-16 would be. Latin-1 fits any bytes, so it goes last."""
    return str(match).count("\0") > len(str(match)) / 10, match.encoding != "utf_8", match.encoding == "latin_1"
