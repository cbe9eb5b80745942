"""The cores, the memory and the cache folder that this process may use."""

import os
from pathlib import Path

ASSUMED_MEMORY = 16 << 30
_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory() -> int:
    """Return bytes: the machine's, or its container's limit. Where the system does not say, ASSUMED_MEMORY."""
    found = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else ASSUMED_MEMORY
    for limit in map(Path, _MEMORY_LIMITS):
        if limit.is_file() and (allowed := limit.read_text().strip()).isdigit():
            found = min(found, int(allowed))
    return found


def user_cache() -> Path | None:
    """Return this package's folder in the user's cache, which may not exist yet. Some users have no home."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "maxent-itemsets")
    return folder if folder.is_absolute() else None
