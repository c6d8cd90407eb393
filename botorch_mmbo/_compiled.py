"""Compiling kernels with numba, and sharing their paths among threads."""

import logging
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from functools import cache
from typing import Any

import numba
import torch
from numba.core import event

logger = logging.getLogger(__name__)

# Enough for sums and minima to vectorise. Infinities stay meaningful: they pad fronts.
# numba's cache does not see these options, so delete the cached kernels after changing them.
_FASTMATH = {"reassoc", "nsz", "nnan", "contract"}
# Inner-loop steps below which waking a thread costs more than it saves.
_STEPS_PER_THREAD = 300_000
_loaded: set[tuple[Any, ...]] = set()


def jit(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk if any folder is writable."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def over_paths(kernel: Any, num_paths: int, steps_per_path: int, *args: Any) -> None:
    """Run `kernel(start, stop, *args)` over all paths, on the threads that torch may use.

    Each path writes its own output, so the thread count cannot change a result. Plain threads
    are used because numba's own pools abort after a fork, or when two threads call them.
    """
    variant = kernel, *[len(arg) for arg in args if type(arg) is tuple]
    worth = num_paths * steps_per_path // _STEPS_PER_THREAD
    if variant in _loaded and worth < 2:
        kernel(0, num_paths, *args)
        return
    parts = max(min(torch.get_num_threads(), num_paths, worth), 1)
    with nullcontext() if variant in _loaded else event.install_listener("numba:compile", _CompileNotice()):
        _share_out(kernel, num_paths, parts, args)
    _loaded.add(variant)


def _share_out(kernel: Any, num_paths: int, parts: int, args: tuple[Any, ...]) -> None:
    edges = [num_paths * part // parts for part in range(parts + 1)]
    jobs = []
    # Once the main thread has ended the pool takes no work, and this thread does it all.
    with suppress(RuntimeError):
        while len(edges) > 2:
            jobs.append(_workers(os.getpid()).submit(kernel, edges[-2], edges[-1], *args))
            edges.pop()
    kernel(0, edges[-1], *args)
    for job in jobs:
        job.result()


@cache
def _workers(process_id: int) -> ThreadPoolExecutor:
    """One pool for each process, since a fork inherits the pool but not its threads."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix=f"mmbo-{process_id}")


@cache
def _announce_compile() -> None:
    logger.warning("botorch_mmbo: compiling its kernels. This takes several seconds, once.")


class _CompileNotice(event.Listener):
    def on_start(self, event: object) -> None:
        _announce_compile()

    def on_end(self, event: object) -> None:
        pass
