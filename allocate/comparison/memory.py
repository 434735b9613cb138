"""The memory of a process and of those that it started, from Linux's /proc.

`getrusage` will not do: a new process inherits its parent's peak, and one that is killed reports nothing.
"""

import math
from contextlib import suppress
from pathlib import Path


def forget_peak() -> None:
    """Count this process's peak from now."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak(process: int) -> float:
    """The most bytes that the process itself has held; NaN where the system does not say."""
    return _bytes(process, "VmHWM") or math.nan


def with_descendants(process: int) -> float:
    """The bytes that the process holds now, and the peaks of the programs that it is running."""
    own = _read(process, "cmdline")
    # Until a child has become another program, it shows its parent's memory as its own.
    programs = [child for child in descendants(process) if _read(child, "cmdline") not in (own, "")]
    return _bytes(process, "VmRSS") + sum(_bytes(child, "VmHWM") for child in programs) or math.nan


def descendants(process: int) -> list[int]:
    children: list[int] = []
    with suppress(OSError):
        for thread in Path(f"/proc/{process}/task").iterdir():
            children += map(int, _read(process, f"task/{thread.name}/children").split())
    return children + [further for child in children for further in descendants(child)]


def is_running(process: int) -> bool:
    """One that has ended holds no memory, even before it is waited for."""
    return _bytes(process, "VmRSS") > 0


def _bytes(process: int, field: str) -> int:
    words = _read(process, "status").partition(f"\n{field}:")[2].split()
    return 1024 * int(words[0]) if words else 0


def _read(process: int, name: str) -> str:
    try:
        return Path(f"/proc/{process}/{name}").read_text("latin-1")
    except OSError:
        return ""
