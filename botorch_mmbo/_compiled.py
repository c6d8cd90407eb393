"""Compiling kernels with numba, and telling the user that it is under way."""

import logging
import math
import time
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

logger = logging.getLogger(__name__)

# Enough for sums and minima to vectorise. Infinities stay meaningful: they pad fronts.
# numba's cache does not see these options, so delete the cached kernels after changing them.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "nsz", "nnan", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_SECONDS_BETWEEN_NOTICES = 4


def jit(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk if any folder is writable."""
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Any:
    """For a function that kernels call. It is quicker to compile, and runs as plain Python when Python calls it."""
    return numba.extending.register_jitable(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """For a helper in a loop that must vectorise."""
    return numba.extending.register_jitable(forceinline=True, **_OPTIONS)(function)


class _Progress(event.Listener):
    """It hears of all that numba compiles, and counts what is ours."""

    def __init__(self) -> None:
        self._done, self._last_notice = 0, -math.inf

    def on_start(self, started: event.Event) -> None:
        if not _is_ours(started) or time.monotonic() < self._last_notice + _SECONDS_BETWEEN_NOTICES:
            return
        self._last_notice = time.monotonic()
        if self._done:
            logger.warning("botorch_mmbo: still compiling. %d kernels are done.", self._done)
        else:
            logger.warning("botorch_mmbo: compiling its kernels. This takes a few seconds, once.")

    def on_end(self, ended: event.Event) -> None:
        self._done += _is_ours(ended)


def _is_ours(compiling: event.Event) -> bool:
    return str(compiling.data["dispatcher"].py_func.__module__).startswith("botorch_mmbo.")


event.register("numba:compile", _Progress())
