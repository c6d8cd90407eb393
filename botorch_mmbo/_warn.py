"""Warnings that point at the user's own line."""

from __future__ import annotations

import sys
import traceback
import warnings

# Calls reach us through these, too.
_NOT_THE_USERS = {"botorch_mmbo", "ax", "contextlib", "functools"}


def warn(message: str, category: type[Warning]) -> None:
    packages = (frame.f_globals.get("__name__", "").split(".")[0] for frame, _ in traceback.walk_stack(sys._getframe()))
    depth = next((depth for depth, package in enumerate(packages) if package not in _NOT_THE_USERS), 1)
    warnings.warn(message, category, stacklevel=depth + 1)
