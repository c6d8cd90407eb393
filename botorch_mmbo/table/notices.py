"""Telling the user what was assumed, and what is in doubt."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from botorch_mmbo._warn import warn

logger = logging.getLogger("botorch_mmbo.table")


class TableWarning(UserWarning):
    """Something about a table or its batch that the user should check."""


@dataclass
class Notices:
    """Each is passed on at once, and kept for the result and the report."""

    assumptions: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def assume(self, text: str) -> None:
        if text not in self.assumptions:
            self.assumptions.append(text)
            logger.info(text)

    def doubt(self, text: str) -> None:
        if text not in self.doubts:
            self.doubts.append(text)
            warn(text, TableWarning)

    @contextmanager
    def adopting(self, category: type[Warning]) -> Iterator[None]:
        """Turn the warnings of one category into doubts."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", category)
            yield
        for warning in caught:
            if issubclass(warning.category, category):
                self.doubt(str(warning.message))
            else:
                warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


def listing(items: Iterable[object], most: int = 8, quote: str = "`") -> str:
    names = [f"{quote}{item}{quote}" for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def rows_named(rows: Iterable[object]) -> str:
    rows = list(rows)
    return f"row{'' if len(rows) == 1 else 's'} {listing(rows, quote='')}"
