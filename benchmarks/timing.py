"""Clocks, and the rows that every benchmark reports."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

# Reports the command's own peak. Measured from here, it would include this process's, which a fork inherits.
_WATCHER = "import os, subprocess, sys; print(os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)[2].ru_maxrss)"


@dataclass(frozen=True)
class Row:
    what: str
    ours: str
    peer: str
    ratio: str
    target: str


def seconds(function: Callable[[], object], repeats: int = 3) -> float:
    """The best of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def scaled_seconds(step: Callable[[int], object], n_timed: int, n_total: int) -> float:
    """A loop's time, scaled up from its first steps after one to warm up."""
    step(0)
    return seconds(lambda: [step(index) for index in range(n_timed)], 1) * n_total / n_timed


def faster(what: str, ours: float, peer_name: str, peer: float, target: str = "") -> Row:
    return Row(what, f"{ours:.3g} s", f"{peer_name}: {peer:.3g} s", f"{peer / ours:,.1f}× as fast", target)


def costs(what: str, ours: float, base_name: str, base: float, target: str = "") -> Row:
    return Row(what, f"{ours:.3g} s", f"{base_name}: {base:.3g} s", f"{ours / base:.2f}× the time", target)


def command(*words: object) -> None:
    subprocess.run([Path(sys.executable).with_name("gcm_bids"), *map(str, words)], check=True, capture_output=True)


def watched(*words: object) -> tuple[float, float]:
    """The seconds that Python takes with these arguments, and its largest process's peak in GB."""
    start = time.perf_counter()
    line = [sys.executable, "-c", _WATCHER, sys.executable, *map(str, words)]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    elapsed = time.perf_counter() - start
    if "Error" in done.stderr:
        raise RuntimeError(done.stderr)
    return elapsed, int(done.stdout.split()[-1]) * (1 if sys.platform == "darwin" else 1024) / 1e9


def ellipsoid(shape: tuple[int, ...], n_voxels: int) -> np.ndarray:
    """A brain-shaped mask of exactly that size."""
    distance = sum(((index + 0.5) / size - 0.5) ** 2 for index, size in zip(np.indices(shape), shape, strict=True))
    return (np.argsort(np.argsort(distance, axis=None)) < n_voxels).reshape(shape)
