"""Names and labels as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache

import numpy as np

from botorch_mmbo._notices import listing

_INVISIBLE = re.compile(
    "[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u200e\u200f\u202a-\u202e\u2060\ud800-\udfff\ufeff\ufffe\uffff]"
)


def text_of(cell: object) -> str:
    """Without stray spaces or invisible characters. Missing values are empty."""
    if cell is None or isinstance(cell, str):
        return _tidy(cell or "")
    if isinstance(cell, bool | np.bool_):
        return str(cell).upper()
    if isinstance(cell, float | np.floating):
        return "" if math.isnan(cell) else f"{float(str(cell)):.15g}"
    is_missing = str(cell) in ("<NA>", "NaT")  # pandas' own, which is slow to import
    return "" if is_missing else _tidy(str(cell).removesuffix(" 00:00:00"))


@lru_cache(maxsize=2**14)
def _tidy(text: str) -> str:
    text = re.sub("_x000[9AD]_", " ", text)  # XLSX's escapes for breaks, which pandas leaves in
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def key_of(cell: object) -> str:
    """Equal for names and labels that differ only in spaces, letter case or the form of a character."""
    return unicodedata.normalize("NFKC", text_of(cell)).casefold()


def nearest(name: object, options: Iterable[str]) -> str:
    """The end of a message about a name that is not among `options`."""
    options, key = list(options), key_of(name)
    # "yeild" should also find "Yield (%)", so single words count as well as whole names.
    spellings = {word: option for option in reversed(options) for word in re.findall(r"[^\W_]{3,}", key_of(option))}
    spellings |= {key_of(option): option for option in options}
    if close := get_close_matches(key, spellings):
        swapped = [word for word in close if sorted(word) == sorted(key)]
        return f"Did you mean `{spellings[(swapped or close)[0]]}`?"
    return f"The choices are {listing(options, most=20)}."
