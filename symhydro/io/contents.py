"""What a reader returns, and what it may be told."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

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
