"""What a reader returns, and what it may be told."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any

import psutil

from symhydro.support.errors import InputError

BARE_NAME = "u"


@dataclass(frozen=True)
class Hints:
    """``columns`` gives the stored name of a coordinate. ``wanted`` lists the fields, if only some are."""

    columns: Mapping[str, str] = field(default_factory=dict)
    axes: tuple[str, ...] | None = None
    wanted: tuple[str, ...] = ()
    runs: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None


@dataclass
class Contents:
    """One trajectory's arrays.

    Attributes:
        grids: The name of each axis's array, where the reader knows it.
        axes: The order of an array's axes, where the file labels them.
        aside: Arrays that are fields only if asked for.
        header: Periods, offsets and attributes, from a file of ours.
    """

    arrays: dict[str, Any]
    grids: dict[str, str] = field(default_factory=dict)
    axes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    aside: set[str] = field(default_factory=set)
    header: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def memory_at_hand() -> int:
    available = psutil.virtual_memory().available
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            return min(available, limit - process.memory_info().vms)
    return available


def check_fits(name: str, shape: tuple[int, ...], item_size: int = 8) -> None:
    """Call before allocating what a file declares. Loading may need a second copy."""
    needed = prod(map(int, shape)) * max(item_size, 8)
    if needed > 2**24 and 2 * needed > (available := memory_at_hand()):
        raise InputError(
            f"{name!r} is declared with shape {tuple(shape)}, which is {needed / 1e9:,.1f} GB, and "
            f"{available / 1e9:.1f} GB of memory is at hand.\nSave a part of it, or use a .npy file or Zarr, "
            "which are read in slabs."
        )
