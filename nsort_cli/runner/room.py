"""How much more memory may be taken, on this machine and within this process's cgroups."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

MEMBERSHIP = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")


class Room(NamedTuple):
    free: int  # bytes, counting caches that the kernel would give up
    limit: int
    owner: str

    def usable(self) -> int:
        """Less a margin, for the kernel and for what happens between two looks."""
        return self.free - min(self.limit // 20, 10**9)

    def __str__(self) -> str:
        return f"{self.owner} has {size_text(max(0, self.usable()))} to spare"


class _Names(NamedTuple):
    mount: str
    limits: tuple[str, ...]
    usage: str
    caches: tuple[str, ...]


_V1 = _Names(
    "memory",
    ("memory.limit_in_bytes",),
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)
_V2 = _Names("", ("memory.max", "memory.high"), "memory.current", ("active_file", "inactive_file"))


def room() -> Room:
    import psutil

    machine = psutil.virtual_memory()
    rooms = [Room(machine.available, machine.total, "this machine"), *_cgroup_rooms()]
    return min(rooms, key=Room.usable)


def size_text(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 995e6 else f"{round(size / 1e6, -1):.0f} MB"


def _cgroup_rooms() -> Iterator[Room]:
    """A batch system sets its limit on an ancestor, and a container shows only the root."""
    try:
        lines = [line.split(":", 2) for line in MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, path in lines:
        if not controllers or "memory" in controllers.split(","):
            names, own = _V1 if controllers else _V2, Path(path.lstrip("/"))
            for group in (own, *own.parents):
                with suppress(OSError, ValueError):  # ValueError: no limit there
                    yield _room_in(CGROUPS / names.mount / group, names)


def _room_in(group: Path, names: _Names) -> Room:
    texts = [(group / name).read_text().strip() for name in names.limits if (group / name).exists()]
    limit = min(int(text) for text in texts if text != "max")
    used = int((group / names.usage).read_text())
    with suppress(OSError):
        stats = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        used -= sum(int(stats.get(name, 0)) for name in names.caches)
    return Room(limit - used, limit, "this job's cgroup")
