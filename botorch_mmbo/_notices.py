"""What the user should know, as data. Only an entry point turns a notice into a warning or into text."""

import logging
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

# Calls reach us through these packages too, so a warning should point past them.
_NOT_THE_USERS = {"botorch_mmbo", "ax", "contextlib", "functools"}


@dataclass(frozen=True)
class Notice:
    """A doubt that the user should check, or else something that was assumed.

    A notice with a `topic` carries its `facts`, so that each way in can say it in its own words.
    """

    text: str
    is_doubt: bool = True
    topic: str = ""
    facts: Mapping[str, object] = field(default_factory=dict)

    def worded(self, templates: Mapping[str, str]) -> Self:
        return replace(self, text=templates[self.topic].format(**self.facts)) if self.topic in templates else self


@dataclass
class Notices:
    """The notices of one call, each kept once. The entry point's `listener` hears of each as it comes."""

    listener: Callable[[Notice], None] = lambda notice: None
    kept: list[Notice] = field(default_factory=list)

    def add(self, *notices: Notice) -> None:
        for notice in notices:
            if notice not in self.kept:
                self.kept.append(notice)
                self.listener(notice)

    def assume(self, text: str) -> None:
        self.add(Notice(text, is_doubt=False))

    def doubt(self, text: str) -> None:
        self.add(Notice(text))

    def progress(self, text: str) -> None:
        """Say what is being done, without keeping it."""
        self.listener(Notice(text, is_doubt=False, topic="progress"))

    @property
    def assumptions(self) -> list[str]:
        return [notice.text for notice in self.kept if not notice.is_doubt]

    @property
    def doubts(self) -> list[str]:
        return [notice.text for notice in self.kept if notice.is_doubt]


def announcer(category: type[Warning], logger: logging.Logger) -> Callable[[Notice], None]:
    """How notices reach a Python program: a doubt as a warning, and an assumption in the log."""

    def announce(notice: Notice) -> None:
        if notice.is_doubt:
            warn(notice.text, category)
        else:
            logger.info(notice.text)

    return announce


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line."""
    frames = traceback.walk_stack(sys._getframe())
    packages = (frame.f_globals.get("__name__", "").split(".")[0] for frame, _ in frames)
    depth = next((depth for depth, package in enumerate(packages) if package not in _NOT_THE_USERS), 1)
    warnings.warn(message, category, stacklevel=depth + 1)


def listing(items: Iterable[object], most: int = 8, quote: str = "`") -> str:
    names = [f"{quote}{item}{quote}" for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def rows_named(rows: Iterable[object], noun: str = "row") -> str:
    rows = list(rows)
    return f"{noun}{'' if len(rows) == 1 else 's'} {listing(rows, quote='')}"
