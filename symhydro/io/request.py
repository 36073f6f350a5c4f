"""What the caller says about a source, checked once and handed to every step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Request:
    """For one trajectory. Wherever a value is text, it is the name of an array or a column.

    Attributes:
        grid: By axis: a name, a pair (first, last), or the points.
        momenta, weights: By momentum, the name of its points, and that of their weights.
        shots: By field, the array of its shots, or several arrays of one shot each.
    """

    fields: Mapping[str, str] = field(default_factory=dict)
    grid: Mapping[str, Any] = field(default_factory=dict)
    momenta: Mapping[str, str] = field(default_factory=dict)
    weights: Mapping[str, str] = field(default_factory=dict)
    axes: tuple[str, ...] | None = None
    errors: Mapping[str, Any] = field(default_factory=dict)
    shots: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    inputs: Mapping[str, Any] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    runs: str | None = None
    interpolate: bool = False
    reverse_bits: bool = False
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    @property
    def named_grids(self) -> dict[str, str]:
        return {axis: spec for axis, spec in self.grid.items() if isinstance(spec, str)}

    @property
    def listed_grids(self) -> dict[str, np.ndarray]:
        return {
            axis: np.asarray(spec)
            for axis, spec in self.grid.items()
            if not isinstance(spec, str) and not self.is_span(axis)
        }

    def is_span(self, axis: str) -> bool:
        return isinstance(spec := self.grid.get(axis), tuple) and len(spec) == 2

    @property
    def shot_names(self) -> list[str]:
        return [name for names in self.shots.values() for name in names]

    @property
    def selected(self) -> list[str]:
        """The fields, if the caller chose them."""
        return [*self.fields.values(), *self.shot_names]

    @property
    def named(self) -> list[str]:
        """Every name that is not a grid's."""
        others = (*self.errors.values(), *self.inputs.values(), *self.parameters.values())
        return [*self.selected, *(name for name in others if isinstance(name, str))]
