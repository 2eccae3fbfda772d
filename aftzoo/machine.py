"""The cores and the memory that this process may use, which a container or a job scheduler may limit."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def count_cores() -> int:
    cores = [os.cpu_count() or 1]
    with suppress(AttributeError):  # macOS has no affinity.
        cores.append(len(psutil.Process().cpu_affinity()))
    for folder in _cgroups("cpu"):
        match _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period] if quota > 0:
                cores.append(math.ceil(quota / period))
    return min(cores)


def memory_limit() -> float:
    """In bytes."""
    limits = [psutil.virtual_memory().total]
    if sys.platform != "win32":
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for folder in _cgroups("memory"):
        limits += _numbers(folder, "memory.max") or _numbers(folder, "memory.limit_in_bytes")
    return float(min(limit for limit in limits if limit > 0))


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of all those above it, since each one's limit applies."""
    try:
        memberships = _MEMBERSHIPS.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if not controllers or controller in controllers.split(","):  # Version 2 has one tree for all controllers.
            group = PurePosixPath(path.lstrip("/"))
            yield from (_CGROUPS / controllers / level for level in [group, *group.parents])


def _numbers(folder: Path, *names: str) -> list[int]:
    """None of them if a file is absent, or says "max"."""
    try:
        return [int(word) for name in names for word in (folder / name).read_text(encoding="ascii").split()]
    except (OSError, ValueError):
        return []
