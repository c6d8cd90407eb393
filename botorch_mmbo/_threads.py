"""Sharing work among threads, as many as torch may use."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

import torch
from threadpoolctl import ThreadpoolController

# Inner-loop steps below which waking a thread costs more than it saves.
_STEPS_PER_THREAD = 300_000
_lent: ContextVar[int | None] = ContextVar("threads that torch has lent to the kernels", default=None)


def over_paths(kernel: Any, num_paths: int, steps_per_path: int, *args: Any) -> None:
    """Run `kernel(start, stop, *args)` over all paths.

    Each path writes its own output, so the thread count cannot change a result. Plain threads
    are used because numba's own pools abort after a fork, or when two threads call them.
    """
    parts = min(num_paths, num_paths * steps_per_path // _STEPS_PER_THREAD)
    if parts < 2:
        kernel(0, num_paths, *args)
        return
    parts = min(parts, _num_threads())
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


@contextmanager
def small_operations() -> Iterator[None]:
    """Within it, torch does this thread's operations without help. Other threads are not affected.

    Its helpers wait for each other by spinning. So while anything else holds a core, as OpenBLAS does
    for a while after a SciPy fit, each operation would lose a time slice.
    """
    token = _lent.set(_num_threads())
    try:
        with _openmp().limit(limits=1):
            yield
    finally:
        _lent.reset(token)


def _num_threads() -> int:
    return _lent.get() or torch.get_num_threads()


@cache
def _openmp() -> ThreadpoolController:
    """The runtimes that keep a count for each calling thread."""
    return ThreadpoolController().select(prefix=["libgomp", "libiomp", "libomp"])


@cache
def _workers(process_id: int) -> ThreadPoolExecutor:
    """One pool for each process, since a fork inherits the pool but not its threads."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix=f"mmbo-{process_id}")
