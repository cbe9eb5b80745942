"""The limits of cgroups, on a made-up /sys and /proc."""

import os
from pathlib import Path

import pytest

import maxent_core
from maxent_core import MaxentError
from maxent_core.embedded.engine import EmbeddedEngine

MEBIBYTE = str(1 << 20)
V2, V1 = "0::/slurm/job_7/step_0\n", "5:cpu,cpuacct:/slurm/job_7\n4:memory:/slurm/job_7\n1:name=systemd:/other\n"


@pytest.fixture
def limited(tmp_path, monkeypatch):
    """Return a function that puts this process in a cgroup, on a machine of 16 cores, with these files of limits."""

    def redirected(method):
        def call(path, *arguments, **keywords):
            is_made_up = str(path).startswith(("/sys/fs/cgroup", "/proc/self/cgroup"))
            return method(tmp_path / path.relative_to("/") if is_made_up else path, *arguments, **keywords)

        return call

    def enter(groups, limits):
        files = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{name}": text for name, text in limits.items()}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text.rstrip() + "\n")
        for name in ("read_text", "is_file"):
            monkeypatch.setattr(Path, name, redirected(getattr(Path, name)))
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16))

    return enter


@pytest.mark.parametrize(
    ("groups", "limits"),
    [
        ("0::/", {"memory.max": MEBIBYTE}),
        (V2, {"slurm/job_7/step_0/memory.max": MEBIBYTE}),
        (V2, {"slurm/job_7/step_0/memory.max": "max", "slurm/job_7/memory.max": MEBIBYTE}),
        (V1, {"memory/memory.limit_in_bytes": str(2**63), "memory/slurm/job_7/memory.limit_in_bytes": MEBIBYTE}),
        (V1, {"memory/memory.limit_in_bytes": MEBIBYTE}),
    ],
)
def test_a_limit_on_memory_holds_at_any_depth(limited, groups, limits):
    limited(groups, limits)
    with pytest.raises(MaxentError, match="share of this machine's memory"):
        maxent_core.mine([[1]], engine="embedded", models="independence")


def test_another_cgroups_limit_does_not_hold(limited):
    limited(V2, {"slurm/job_8/memory.max": MEBIBYTE, "slurm/job_7/memory.max": "max"})
    assert len(maxent_core.mine([[1]], engine="embedded", models="independence")) == 1


@pytest.mark.parametrize(
    ("groups", "limits", "cores"),
    [
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        (V2, {"slurm/job_7/step_0/cpu.max": "max 100000", "slurm/cpu.max": "250000 100000"}, 3),
        (V2, {"slurm/cpu.max": "6400000 100000"}, 16),
        (V1, {"cpu/slurm/job_7/cpu.cfs_quota_us": "400000", "cpu/slurm/job_7/cpu.cfs_period_us": "100000"}, 4),
        (V1, {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_a_cpu_quota_limits_the_cores(limited, groups, limits, cores):
    limited(groups, limits)
    assert EmbeddedEngine().cores == cores
