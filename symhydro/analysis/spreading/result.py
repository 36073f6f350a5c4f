"""What `transport` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import TYPE_CHECKING, Any

import sympy as sp

from symhydro.algebra.text import Measured, format_float
from symhydro.analysis.spreading.collapse import Collapse
from symhydro.printing.tables import Cell, Table, Tabulated, percent
from symhydro.support.errors import listing
from symhydro.support.versions import REPORT_FORMAT

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

CLASSES = {"ballistic": 1.0, "KPZ": 1.5, "diffusive": 2.0, "subdiffusive": 4.0}
_MOST_ROWS = 14


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Transport(Tabulated):
    """How a profile spreads.

    Attributes:
        z, z_error: The dynamical exponent, by which lengths grow as t^(1/z), and its standard error. z is
            NaN if nothing moves, or if the data cannot fix it.
        scales: Whether one z collapses the data. If not, z means little, and no class is excluded.
        excluded: Those of z = 1, 3/2, 2 and 4 that are off by over three standard errors.
        chi2, dof: Of the collapse.
        unexplained: The share of the motion that neither the collapse nor the noise accounts for.
        widths: A table of ``t``, ``width`` and ``error``. It is that of the Gaussian that best blurs the
            first profile into the snapshot.
        diffusivity: A table of ``t``, ``D`` = ½ d(width²)/dt and ``error``.
        rates: A table of ``k``, ``rate`` and ``error``. A mode falls to 1/e in the time 1/rate.
        velocity: Of a drift that the data asks for, and else 0. The widths are those in its frame.
        driven: Whether the data asks for a current through the ends.
        warnings: What deserves a look before z is trusted.
    """

    z: float
    z_error: float
    scales: bool
    excluded: tuple[float, ...]
    chi2: float
    dof: int
    unexplained: float
    widths: "pd.DataFrame"
    diffusivity: "pd.DataFrame"
    rates: "pd.DataFrame"
    warnings: tuple[str, ...]
    _collapse: Collapse
    _units: Mapping[str, str]
    velocity: float = 0.0
    driven: bool = False

    def plot(self) -> "Figure":
        """Returns a Matplotlib figure of the profiles, the collapse, the width and the rates."""
        from symhydro.analysis.spreading.figure import drawn

        return drawn(self._collapse, self._headline, self.widths, self.rates, self._units)

    def to_dict(self) -> dict[str, Any]:
        """Returns plain data. A number that is not finite becomes None."""
        numbers = {"z": self.z, "z_error": self.z_error, "chi2": self.chi2, "unexplained": self.unexplained}
        tables = {"widths": self.widths, "diffusivity": self.diffusivity, "rates": self.rates}
        return {
            "format": REPORT_FORMAT,
            "warnings": list(self.warnings),
            **{name: value if isfinite(value) else None for name, value in numbers.items()},
            "dof": self.dof,
            "scales": self.scales,
            "velocity": self.velocity,
            "driven": self.driven,
            "excluded": list(self.excluded),
            **{name: table.to_dict("records") for name, table in tables.items()},
        }

    @property
    def _headline(self) -> str:
        return f"z = {format_float(self.z, 4, self.z_error)}" if isfinite(self.z_error) else "z is not fixed"

    def _tables(self) -> Sequence[Table]:
        rest = f", {percent(self.unexplained)} unexplained" * bool(self.unexplained)
        lines = [f"{self._headline} (chi2 = {self.chi2:.0f} for {self.dof} degrees of freedom{rest})"]
        for title, wanted in (("Excluded", True), ("Not excluded", False)) if self.scales else ():
            names = [f"z = {z:g} ({name})" for name, z in CLASSES.items() if (z in self.excluded) == wanted]
            lines += [f"{title}: {listing(names)}."] * bool(names)
        lines += [f"It drifts with the velocity {self.velocity:.4g}."] * bool(self.velocity)
        lines += ["The data does not scale."] * (not self.scales)
        titles = {
            "The running diffusion constant:": self.diffusivity,
            "The decay rate of each mode:": self.rates,
        }
        return [
            Table([], [], "\n".join(lines)),
            *(_table(own, title) for title, own in titles.items() if len(own)),
        ]


def transport_from(collapse: Collapse, units: Mapping[str, str], **findings: Any) -> Transport:
    return Transport(**findings, _collapse=collapse, _units=units)


def _table(frame: "pd.DataFrame", title: str) -> Table:
    frame = frame.iloc[:: 1 + (len(frame) - 1) // _MOST_ROWS]
    rows: list[list[Cell]] = [
        [f"{place:.4g}", Measured(sp.Float(value), {abs(value): error})]
        for place, value, error in frame.to_numpy().tolist()
    ]
    return Table(list(frame.columns[:2]), rows, title)
