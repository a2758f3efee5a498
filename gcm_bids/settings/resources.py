"""How many CPUs and how much memory this job may use: the least that any limit allows."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from gcm_bids.errors import UsageError
from gcm_bids.settings import Settings

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def cpu_limit(settings: Settings) -> int:
    return settings.nprocs or granted_cpus()


def granted_cpus() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [_numbers_in(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us") for folder in _cgroups("cpu")]
    shares = [math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2]
    return min([allowed, *_numbers("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS"), *shares])


def memory_limit_mb(settings: Settings) -> float:
    in_bytes = [psutil.virtual_memory().total]
    for folder in _cgroups("memory"):
        in_bytes += _numbers_in(folder, "memory.max", "memory.limit_in_bytes")
    per_cpu = [mb * max(_numbers("SLURM_CPUS_ON_NODE"), default=1) for mb in _numbers("SLURM_MEM_PER_CPU")]
    granted = settings.mem_mb or min(min(in_bytes) / 2**20, *_numbers("SLURM_MEM_PER_NODE"), *per_cpu, math.inf)
    return min([granted, *(limit / 2**20 for limit in _ulimits())])


def require_memory(n_bytes: float, what: str, remedy: str, settings: Settings) -> None:
    if n_bytes / 2**20 > (limit := memory_limit_mb(settings)):
        raise UsageError(
            f"{what} would need over {n_bytes / 2**20:,.0f} MB of memory, and the limit is {limit:,.0f} MB "
            f"(by --mem-mb, ulimit, the job or the machine). {remedy}"
        )


def cap_blas_threads(n_threads: int) -> None:
    """BLAS starts a thread for each core of the machine as NumPy loads, whatever the job was granted."""
    if "numpy" not in sys.modules:
        for library in ("OPENBLAS", "MKL", "BLIS", "OMP"):
            os.environ[f"{library}_NUM_THREADS"] = str(
                min([n_threads, *_numbers(f"{library}_NUM_THREADS", "OMP_NUM_THREADS")])
            )
        os.environ.setdefault("VECLIB_MAXIMUM_THREADS", str(n_threads))


def _ulimits() -> list[int]:
    if sys.platform == "win32":
        return []
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return [limit for limit in limits if limit > 0]


def _numbers(*variables: str) -> list[int]:
    return [int(text) for name in variables if (text := os.environ.get(name, "")).isdecimal() and int(text)]


def _cgroups(controller: str) -> list[Path]:
    """This process's control group and those above it, in both of Linux's layouts. Any of them may set a limit."""
    folders = [_CGROUPS, _CGROUPS / controller]
    with suppress(OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(place.lstrip("/"))
                folders += [_CGROUPS / controllers / each for each in (own, *own.parents)]
    return folders


def _numbers_in(folder: Path, *names: str) -> list[int]:
    numbers = []
    for name in names:
        with suppress(OSError):
            numbers += [int(word) for word in (folder / name).read_text().split() if word.isdecimal()]
    return numbers
