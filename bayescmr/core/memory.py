"""Refusing work that memory cannot hold. Left to run, it would not raise an error: the process would be ended."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

from .errors import ModelError

_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# Any machine that runs Python has this many bytes, so a smaller request needs no look at the machine's memory.
_SURELY_THERE = 100_000_000


def fits_in_memory(n_bytes: int) -> bool:
    return n_bytes <= _SURELY_THERE or n_bytes <= usable_memory()


def check_memory(request: str, n_bytes: int) -> None:
    """Raise ``ModelError`` if the process cannot have this many bytes.

    ``request`` is as the user wrote it, such as ``draws=1,000``.
    """
    if not fits_in_memory(n_bytes):
        gigabytes = (n_bytes + 10**9 - 1) // 10**9  # Rounded up.
        raise ModelError(
            f"{request} would need about {gigabytes:,} GB of memory, and this process can have "
            f"{usable_memory() / 1e9:,.1f} GB. Check the number of zeros, and ask for fewer."
        )


def usable_memory() -> int:
    """The bytes of memory that the machine has, or fewer if the shell, a container or a job scheduler sets a limit."""
    limits = [psutil.virtual_memory().total, *_limits_of_control_groups()]
    if sys.platform == "linux":
        process = psutil.Process()
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            limits.append(max(0, address_space - process.memory_info().vms))
    return min(limits)


def _limits_of_control_groups() -> list[int]:
    """The memory limits of the process's Linux control groups and all above them, in either version of cgroups."""
    try:
        # Each line is "id:controllers:path", and the path leads from the root of the groups to this process's own.
        own = [Path(line.split(":", 2)[2].lstrip("/")) for line in _OWN_GROUPS.read_text("utf-8").splitlines()]
    except OSError:
        return []
    limits = []
    for group in {above for each in own for above in (each, *each.parents)}:
        # Version 2 keeps a limit in the first of these files, and version 1 in the second.
        for path in _GROUPS / group / "memory.max", _GROUPS / "memory" / group / "memory.limit_in_bytes":
            with suppress(OSError, ValueError):  # A group without a limit has no such file, or one that says "max".
                limits.append(int(path.read_text("utf-8")))
    return limits
