"""Numba kernels that are cached on disk, even where the install is read-only."""

from collections.abc import Callable
from typing import Any

import numba

from gcm_bids.scratch import private_cache_dir


def kernel(function: Callable[..., Any]) -> Any:
    # Reordering sums lets loops use vector instructions; NaN keeps its meaning.
    compile_ = numba.njit(nogil=True, cache=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})
    try:
        return compile_(function)
    except RuntimeError:  # Numba found no folder that it can write to
        numba.config.CACHE_DIR = private_cache_dir()  # type: ignore[attr-defined]
        return compile_(function)
