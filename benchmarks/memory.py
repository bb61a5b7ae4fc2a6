"""The peak memory of this process."""

import re
import resource
from contextlib import suppress
from pathlib import Path


def peak_megabytes():
    """On Linux, getrusage would include what the parent process held. On macOS it counts bytes."""
    if (status := Path("/proc/self/status")).exists():
        return round(int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 1024)
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)


def forget_peak():
    """Start the peak afresh from what is held now. Only Linux can, and elsewhere it stays the highest so far."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
