"""The ways to turn sampled fields into the rows of a regression."""

import re
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from symhydro.support.arguments import check_whole, is_real
from symhydro.support.errors import InputError, unknown
from symhydro.support.names import AXES

MOST_ACCURATE = 24


@dataclass(frozen=True, kw_only=True)
class FiniteDifference:
    """Centred differences.

    Args:
        accuracy: The error is of order step**accuracy. The paper uses ``accuracy=2``.
    """

    name: ClassVar[str] = "finite_difference"
    accuracy: int = 6

    def __post_init__(self) -> None:
        check_whole("accuracy", self.accuracy, 1, MOST_ACCURATE)


@dataclass(frozen=True, kw_only=True)
class Spectral:
    """Fourier derivatives along even periodic axes, and differences along the others.

    Args:
        accuracy: The order of those differences.
    """

    name: ClassVar[str] = "spectral"
    accuracy: int = 8

    def __post_init__(self) -> None:
        check_whole("accuracy", self.accuracy, 1, MOST_ACCURATE)


@dataclass(frozen=True, kw_only=True)
class SavitzkyGolay:
    """Derivatives of polynomials fitted to 2·half_width + 1 points. They smooth the fields as well.

    Args:
        half_width: In grid points, for all axes or by axis. It defaults to degree + 1.
        degree: Of the polynomials. At most twice the half-width.
    """

    name: ClassVar[str] = "savitzky_golay"
    half_width: int | Mapping[str, int] = field(default_factory=dict)
    degree: int = 6

    def __post_init__(self) -> None:
        check_whole("degree", self.degree, 1, 16)
        for axis, half in _half_widths(self.half_width).items():
            if 2 * half < self.degree:
                raise InputError(
                    f"a half-width of {half} in {axis} is too few points for degree {self.degree}.\n"
                    "Widen the window or lower the degree."
                )

    def half_width_of(self, axis: str) -> int:
        """Look up the half-width along one axis.

        Args:
            axis: ``"t"``, ``"x"``, ``"y"`` or ``"z"``.

        Returns:
            The number of grid points that was given, or else degree + 1.
        """
        return _half_widths(self.half_width).get(axis, self.degree + 1)


@dataclass(frozen=True, kw_only=True)
class WeakForm:
    """Averages over smooth windows, with derivatives moved onto the window.

    Args:
        half_width: In grid points, for all axes or by axis. The data sets the ones not given.
        accuracy: The order of the differences, for the derivatives that integration by parts cannot move.
        noise: The standard deviation, of all fields or by field. By default it is estimated.
    """

    name: ClassVar[str] = "weak"
    half_width: int | Mapping[str, int] = field(default_factory=dict)
    accuracy: int = 8
    noise: float | Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        check_whole("accuracy", self.accuracy, 1, MOST_ACCURATE)
        _half_widths(self.half_width)
        levels = (
            self.noise.values()
            if isinstance(self.noise, Mapping)
            else [0 if self.noise is None else self.noise]
        )
        if not all(is_real(level) and level >= 0 for level in levels):
            raise InputError(
                f"noise is {reprlib.repr(self.noise)}. Give a standard deviation, or one for each field. "
                "An array of them belongs in the dataset's errors."
            )

    def noise_of(self, fields: Sequence[str]) -> dict[str, float]:
        """Look up the noise that was given. Nothing is estimated here.

        Args:
            fields: The names of the fields.

        Returns:
            The standard deviation by field, and 0 where none was given.
        """
        if not isinstance(self.noise, Mapping):
            return dict.fromkeys(fields, float(self.noise or 0))
        return {name: float(self.noise.get(name, 0)) for name in fields}

    def half_width_of(self, axis: str) -> int | None:
        """Look up the half-width along one axis.

        Args:
            axis: ``"t"``, ``"x"``, ``"y"`` or ``"z"``.

        Returns:
            The number of grid points that was given, or None if the data is to set it.
        """
        return _half_widths(self.half_width).get(axis)


PointScheme = FiniteDifference | Spectral | SavitzkyGolay
Scheme = PointScheme | WeakForm

_BY_NAME: dict[str, type[Scheme]] = {
    kind.name: kind for kind in (WeakForm, FiniteDifference, Spectral, SavitzkyGolay)
}
_SHORT_NAMES = {"fd": "finite_difference", "savgol": "savitzky_golay", "weak_form": "weak"}


def scheme_class(name: str) -> type[Scheme]:
    key = re.sub("[- ]", "_", str(name)).lower()
    if (key := _SHORT_NAMES.get(key, key)) not in _BY_NAME:
        raise unknown("scheme", name, ["auto", *_BY_NAME])
    return _BY_NAME[key]


def weak_form_of(scheme: str | Scheme) -> WeakForm | None:
    """The weak form that a scheme stands for, if it does."""
    if isinstance(scheme, Scheme):
        return scheme if isinstance(scheme, WeakForm) else None
    return WeakForm() if scheme == "auto" or scheme_class(scheme) is WeakForm else None


def _half_widths(half_width: int | Mapping[str, int]) -> Mapping[str, int]:
    table = half_width if isinstance(half_width, Mapping) else dict.fromkeys(AXES, half_width)
    for value in table.values():
        check_whole("half_width", value, 1, 10**9)
    return table
