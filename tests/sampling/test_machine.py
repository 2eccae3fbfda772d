"""Limits on cores and memory, read from control groups that the tests lay out."""

from types import SimpleNamespace

import psutil
import pytest

from aftzoo import machine
from aftzoo.memory import require_memory

GROUPS = {
    "version 2, nested": (
        "0::/slurm/job_1/step_0",
        {
            "slurm/cpu.max": "800000 100000",
            "slurm/job_1/cpu.max": "250000 100000",
            "slurm/job_1/memory.max": "2000000",
            "slurm/job_1/step_0/cpu.max": "max 100000",
            "slurm/job_1/step_0/memory.max": "max",
            "slurm/job_2/memory.max": "1000",
        },
    ),
    "version 2, container": ("0::/", {"cpu.max": "300000 100000", "memory.max": "2000000"}),
    "version 1, nested": (
        "5:memory:/a/b\n3:cpu,cpuacct:/a\n1:name=systemd:/c",
        {
            "memory/a/memory.limit_in_bytes": "2000000",
            "memory/a/b/memory.limit_in_bytes": "9223372036854771712",
            "cpu,cpuacct/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            "cpu,cpuacct/a/cpu.cfs_quota_us": "150000",
            "cpu,cpuacct/a/cpu.cfs_period_us": "50000",
        },
    ),
}


@pytest.fixture
def root(tmp_path, monkeypatch):
    """Of the control groups of a machine with 64 cores, of which 16 are allowed, and 5 MB."""
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=5e6))
    return tmp_path


@pytest.mark.parametrize("kind", GROUPS)
def test_the_tightest_control_group_decides(root, kind):
    memberships, files = GROUPS[kind]
    for name, text in {"memberships": memberships, **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    assert (machine.count_cores(), machine.memory_limit()) == (3, 2e6)


def test_without_control_groups_the_machine_decides(root, monkeypatch):
    monkeypatch.setattr(machine, "sys", SimpleNamespace(platform="win32"))
    assert (machine.count_cores(), machine.memory_limit()) == (16, 5e6)
    require_memory((300, 1000), "Use less")
    with pytest.raises(MemoryError, match=r"The design would have shape \(300, 1000\).*working copies.*Use less"):
        require_memory((300, 1000), "Use less", what="The design", copies=2)
