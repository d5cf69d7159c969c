"""Refusing a problem that cannot fit. Linux would grant the memory, then kill the process."""

import re
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ROOT = Path("/")
SMALL = 2**13  # doubles that are granted unchecked, since Python itself may take more at any moment
# Reading the free memory takes half a millisecond, so a request for under a quarter of it reuses
# the last reading. That is good for max(_FRESH, available bytes / _BYTES_A_SECOND) seconds.
_FRESH = 0.02
_BYTES_A_SECOND = 5e10  # about the fastest that programs can fill memory
# For cgroups v2 and v1: the pattern of the group in /proc/self/cgroup, the mount point, the files
# with the limit and the usage, and the prefix of the statistics that include all subgroups.
_CGROUPS = (
    (r"^0::(.*)", "sys/fs/cgroup", "memory.max", "memory.current", ""),
    (
        r"^\d+:(?:\w+,)*memory(?:,\w+)*:(.*)",
        "sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_",
    ),
)
_RECLAIMABLE = "active_file|inactive_file|slab_reclaimable"
_reading = (0.0, 0.0)  # when it was taken, and the bytes that were available


def require_memory(doubles: float, *what: object) -> None:
    """Raise MemoryError unless there is room for so many more doubles."""
    global _reading
    if doubles <= SMALL:
        return
    taken, available = _reading
    is_stale = time.monotonic() - taken > max(_FRESH, available / _BYTES_A_SECOND)
    if 32 * doubles > available or is_stale:
        _reading = time.monotonic(), (available := min(_headrooms(), default=2**62))
    if 8 * doubles > available:
        raise MemoryError(
            f"{' '.join(map(str, what))} needs {doubles / 2**27:.3g} GiB of memory; "
            f"{max(available, 0) / 2**30:.3g} GiB is available"
        )


def guard(doubles: float, stack: tuple[int, ...], n: int) -> None:
    """Raise MemoryError unless a call's results fit. The compiled code calls this first."""
    require_memory(doubles, "a result of shape", (*stack, n, n))


def _read(path: Path) -> str:
    try:
        return path.read_bytes().decode(errors="surrogateescape")
    except OSError:
        return ""


def _headrooms() -> Iterator[int]:
    """Yield the bytes left in the machine, and in this process's cgroup and each above it."""
    free = re.findall(r"(?m)^(?:MemAvailable|SwapFree): *(\d+) kB", _read(_ROOT / "proc/meminfo"))
    if len(free) == 2:
        yield 1024 * sum(map(int, free))
    memberships = _read(_ROOT / "proc/self/cgroup")
    for line, mount, limit, usage, prefix in _CGROUPS:
        for own in re.findall(line, memberships, re.MULTILINE):
            group = Path(own.lstrip("/"))
            for folder in (_ROOT / mount / path for path in (group, *group.parents)):
                with suppress(ValueError):  # no such group here, or no limit
                    if (most := int(_read(folder / limit))) < 2**62:
                        # The usage includes caches, which the kernel would free for us.
                        stat = _read(folder / "memory.stat")
                        cached = re.findall(rf"(?m)^{prefix}(?:{_RECLAIMABLE}) (\d+)", stat)
                        yield most - int(_read(folder / usage) or 0) + sum(map(int, cached))
