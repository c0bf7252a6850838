"""Limits are read from the files that Linux gives a container, here laid out in a folder."""

import os
from types import SimpleNamespace

import psutil
import pytest

import calox
from calox import _machine
from calox._ssa import parallel

GB = 10**9
HOST = (60 * GB, 64)


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Puts the process into control groups, on a host with 60 GB free and 64 cores."""
    monkeypatch.setattr(_machine, "_ROOT", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=HOST[0]))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(HOST[1])), raising=False)

    def enter(membership, files):
        named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in {"proc/self/cgroup": membership, **named}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return enter


VERSION_1 = "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n1:name=systemd:/\n0::/"
CASES = {
    "no limit": ("0::/", {"memory.max": "max", "cpu.max": "max 100000"}, HOST),
    "Binder": (
        "0::/",
        {"memory.max": 2 * GB, "memory.current": GB // 2, "cpu.max": "100000 100000"},
        (1.5 * GB, 1),
    ),
    "cached files are free": (
        "0::/",
        {
            "memory.max": 2 * GB,
            "memory.current": 2 * GB,
            "memory.stat": f"anon {GB}\nactive_file {GB // 2}\ninactive_file {GB // 2}",
        },
        (GB, 64),
    ),
    "a job whose parent has the limits": (
        "0::/jobs/7/step",
        {
            "jobs/7/step/memory.max": "max",
            "jobs/7/step/cpu.max": "800000 100000",
            "jobs/7/memory.max": 4 * GB,
            "jobs/7/memory.current": GB,
            "jobs/cpu.max": "250000 100000",
            "jobs/8/memory.max": 1,
        },
        (3 * GB, 3),
    ),
    "a tenth of a core, and over the limit": (
        "0::/",
        {"memory.max": GB, "memory.current": GB + 1, "cpu.max": "10000 100000"},
        (0, 1),
    ),
    "limits beyond the host": ("0::/", {"memory.max": 99 * GB, "cpu.max": "990 10"}, HOST),
    "version 1, seen from inside": (
        VERSION_1,
        {
            "memory/memory.limit_in_bytes": 3 * GB,
            "memory/memory.usage_in_bytes": 2 * GB,
            "memory/memory.stat": f"inactive_file 5\ntotal_inactive_file {GB}",
            "cpu/cpu.cfs_quota_us": 200_000,
            "cpu/cpu.cfs_period_us": 100_000,
        },
        (2 * GB, 2),
    ),
    "version 1, with no limit": (
        VERSION_1,
        {
            "memory/docker/abc/memory.limit_in_bytes": 2**63 - 4096,
            "cpu/docker/abc/cpu.cfs_quota_us": -1,
            "cpu/docker/abc/cpu.cfs_period_us": 100_000,
        },
        HOST,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_tightest_limit_decides(container, case):
    membership, files, expected = CASES[case]
    container(membership, files)
    assert (_machine.free_memory(), _machine.usable_cores()) == expected


@pytest.mark.usefixtures("container")
def test_without_control_groups_the_host_decides():
    assert (_machine.free_memory(), _machine.usable_cores()) == HOST


def test_both_exact_methods_refuse_what_the_container_cannot_hold(container):
    container("0::/", {"memory.max": GB // 5})
    with pytest.raises(calox.ModelError, match=r"the limit is 0\.1 GB"):
        calox.solve_master_equation(calox.goldbeter(), 1000)
    with pytest.raises(calox.ModelError, match=r"at most 0\.2 GB"):
        calox.simulate(calox.goldbeter(), range(10**4), 100, runs=10**4)


def test_with_a_quota_of_one_core_direct_runs_stay_side_by_side(container, monkeypatch):
    """Cut into a block for each of the host's cores, they would lose the use of vectors."""
    container("0::/", {"cpu.max": "100000 100000"})
    blocks, new_block = [], parallel.new_block

    def recorded(job, runs):
        blocks.append(runs)
        return new_block(job, runs)

    monkeypatch.setattr(parallel, "new_block", recorded)
    calox.simulate(calox.goldbeter(), [0.01], 100, runs=64, method="direct")
    assert blocks == [range(64)]
