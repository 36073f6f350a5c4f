"""How much memory a file may ask for."""

from collections.abc import Iterator
from math import prod
from pathlib import Path

import psutil

from symhydro.support.errors import InputError

_READ_IN_SLABS = "Save a part of it, or use a .npy file or Zarr, which are read in slabs."
_OWN_GROUPS, _GROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By the controller's name, in versions 2 and 1: the limit, the use, and the part of it that is only cache.
_GROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def memory_at_hand() -> int:
    """The least that the machine, the process's own limit, and its container or batch job leave."""
    rooms = [psutil.virtual_memory().available, *_room_in_control_groups()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            rooms.append(limit - process.memory_info().vms)
    return min(rooms)


def _room_in_control_groups() -> Iterator[int]:
    for line in _text(_OWN_GROUPS).splitlines():
        _, controller, place = line.split(":", 2)
        own = Path(place.lstrip("/"))
        for group in (own, *own.parents) if controller in _GROUP_FILES else ():
            folder, (*files, cache) = _GROUP_ROOT / controller / group, _GROUP_FILES[controller]
            limit, used = (_text(folder / name).strip() for name in files)
            if limit.isdecimal() and used.isdecimal():
                counts = dict(row.split() for row in _text(folder / "memory.stat").splitlines())
                yield int(limit) - int(used) + int(counts.get(cache, 0))


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def check_fits(name: str, shape: tuple[int, ...], item_size: int = 8, remedy: str = _READ_IN_SLABS) -> None:
    """Call before allocating what a file declares. Loading may need a second copy."""
    needed = prod(map(int, shape)) * max(item_size, 8)
    if needed > 2**24 and 2 * needed > (available := memory_at_hand()):
        raise InputError(
            f"{name!r} is declared with shape {tuple(shape)}, which is {needed / 1e9:,.1f} GB, and "
            f"{available / 1e9:.1f} GB of memory is at hand.\n{remedy}"
        )
