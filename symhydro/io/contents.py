"""What a reader returns: the arrays of a source, with whatever labels it gives them."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symhydro.data.dataset_file import NETCDF_HEADER
from symhydro.io.labels import matching
from symhydro.support.errors import InputError, unknown

BARE_NAME = "u"
_MOST_REASONS = 8


@dataclass(frozen=True, eq=False)
class Dimension:
    """An axis of an array. ``scale`` holds its coordinates. A label by ``custom`` yields to the user."""

    label: str = ""
    scale: "Variable | None" = None
    custom: bool = False

    def is_same(self, other: "Dimension") -> bool:
        if self.scale is not None and other.scale is not None:
            return self.scale is other.scale
        return bool(self.label) and self.label == other.label


@dataclass(eq=False)
class Variable:
    """
    Attributes:
        place: The groups or structs that it stands in, and last its own name.
        values: An array; or a list of arrays or of counts, which may be snapshots, fields or shots.
        dims: One for each axis, or none if the source has no labels.
        axis: The coordinate that the source declares it to be.
        note: What the user must be told if it is used.
        epoch: For dates, the second from which its values count. It lines up the files of a series.
        quantity, ancillary: Its standard name, and the arrays that describe it, by the conventions of CF.
        aside: Why it is used only if it is asked for.
    """

    place: tuple[str, ...]
    values: Any
    dims: tuple[Dimension, ...] = ()
    axis: str = ""
    unit: str = ""
    note: str = ""
    epoch: float | None = None
    quantity: str = ""
    ancillary: tuple[str, ...] = ()
    aside: str = ""

    @property
    def label(self) -> str:
        return self.place[-1]

    @property
    def path(self) -> str:
        return "/".join(self.place)

    @property
    def is_numeric(self) -> bool:
        return not isinstance(self.values, list) and self.values.dtype.kind in "biufc"

    @property
    def extent(self) -> int:
        """The number of axes that have more than one point."""
        return sum(length > 1 for length in self.values.shape)


@dataclass
class Contents:
    """One trajectory's arrays.

    Attributes:
        unread: Why each of the source's other items could not be read.
        idle: The same for items that are plainly no data, such as row numbers. They need no warning.
        header: The roles, periods and offsets, in a file of ours.
        tabular: The arrays were built from rows, so they have no stored order.
    """

    variables: list[Variable] = field(default_factory=list)
    unread: dict[str, str] = field(default_factory=dict)
    idle: dict[str, str] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    header: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    tabular: bool = False

    def take_header(self) -> None:
        """What a dataset that we saved keeps among its attributes."""
        self.header = json.loads(self.attrs.pop(NETCDF_HEADER, "{}"))

    def __iter__(self) -> Iterator[Variable]:
        return iter(self.variables)

    def add(self, variable: Variable) -> Variable:
        self.variables.append(variable)
        return variable

    def why_unread(self) -> str:
        """Lines to end a refusal with, as what it misses may be among the items that could not be read."""
        first = list(self.unread.items())[:_MOST_REASONS]
        return "".join(f"\n{name!r} was not read: {reason}." for name, reason in first)

    def names(self) -> dict[Variable, str]:
        """Its own name, after as many of its groups as it takes to tell it from the others."""
        endings = Counter(v.place[-n:] for v in self for n in range(1, len(v.place) + 1))

        def shortest(place: tuple[str, ...]) -> tuple[str, ...]:
            return next((place[-n:] for n in range(1, len(place)) if endings[place[-n:]] == 1), place)

        return {variable: "_".join(shortest(variable.place)) for variable in self}

    def get(self, wanted: str) -> Variable | None:
        """By its name, or by its path with / or . between the groups."""
        names = {name: variable for variable, name in self.names().items()}
        if wanted not in names:
            for variable in self:
                if wanted.lstrip("/") in (variable.path, ".".join(variable.place)):
                    return variable
        return None if (name := matching(wanted, names)) is None else names[name]

    def find(self, wanted: str, kind: str) -> Variable:
        if (variable := self.get(wanted)) is not None:
            return variable
        if (name := matching(wanted, reasons := self.unread | self.idle)) is not None:
            raise InputError(f"{name!r} cannot be used: {reasons[name]}.")
        raise unknown(kind, wanted, (v.path if name != v.label else name for v, name in self.names().items()))


def plain_attributes(attributes: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """Those that are one real number or a text."""
    plain = {}
    for key, value in attributes:
        value = value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
        value = value.decode(errors="replace") if isinstance(value, bytes) else value
        if isinstance(value, str | int | float) and not str(key).startswith("_"):
            plain[str(key)] = value
    return plain
