"""Loops on as many threads as BLAS may use, so that one limit governs both."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


_limits: list[int] = []  # those in force, the innermost last


@lru_cache(1)
def _libraries(n_modules: int) -> ThreadpoolController:
    """Finding them takes 5 ms, and only an import can load another."""
    return ThreadpoolController()


def thread_limit() -> int:
    if _limits:
        return _limits[-1]
    seen = [library["num_threads"] for library in _libraries(len(sys.modules)).info() if library["user_api"] == "blas"]
    apple = os.environ.get("VECLIB_MAXIMUM_THREADS", "")  # threadpoolctl does not see Accelerate
    return min(seen, default=max(int(apple), 1) if apple.isdecimal() else os.cpu_count() or 1)


@contextmanager
def limiting_threads(n_threads: int) -> Iterator[None]:
    _limits.append(n_threads)
    try:
        with _libraries(len(sys.modules)).limit(limits=n_threads):
            yield
    finally:
        _limits.pop()


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS rounds differently on several threads, and a result must not depend on their number."""
    with limiting_threads(1):
        yield


def threaded_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, in order, with only a few results held at a time. `function` should release the GIL."""
    items = list(items)
    n_threads = thread_limit() if len(items) > 1 else 1
    if n_threads == 1:
        yield from map(function, items)
        return
    with one_thread(), ThreadPoolExecutor(n_threads) as pool:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def threaded_each(function: Callable[[Item], None], items: Iterable[Item]) -> None:
    """`threaded_map` for a function that fills in its own part of a shared array."""
    deque(threaded_map(function, items), maxlen=0)
