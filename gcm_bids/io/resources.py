"""How many CPUs and how much memory this job may use."""

import os

import psutil

from gcm_bids.settings import Settings


def cpu_limit(settings: Settings) -> int:
    return settings.nprocs or (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )


def memory_limit_mb(settings: Settings) -> float:
    return settings.mem_mb or psutil.virtual_memory().total / 2**20
