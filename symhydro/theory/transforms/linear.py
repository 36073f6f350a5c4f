"""Small waves on a uniform state."""

import itertools
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import sympy as sp

from symhydro.algebra.equations import equation, exact
from symhydro.algebra.power_series import power_series
from symhydro.algebra.replacing import Replaceable
from symhydro.algebra.simplification import simplified
from symhydro.algebra.solved_form import Undecidable
from symhydro.algebra.unknowns import unknowns_in
from symhydro.printing.tables import Cell, Table, Tabulated
from symhydro.support.arguments import check_whole
from symhydro.support.errors import SymhydroWarning, warn
from symhydro.theory.transforms.branches import (
    OMEGA,
    ROOT,
    K,
    closed_branches,
    largest,
    real_part,
    series_of_branches,
    speed_of,
)
from symhydro.theory.transforms.small_waves import SmallWaves
from symhydro.theory.transforms.stability import is_well_posed


@dataclass(frozen=True, kw_only=True, repr=False)
class Linearisation(Tabulated, Replaceable):
    """Waves exp(i(kx − ωt)) along x, for k > 0.

    Attributes:
        equations: For the deviations from the state, under the fields' own names.
        characteristic: The polynomial in ``omega`` and ``k`` that vanishes on every branch.
        dispersion: ω(k) on each branch. Empty unless all roots of the polynomial have a closed form;
            `modes` gives their series in any case.
        speeds: Re dω/dk at k = 0 on each branch, or None if undecided. A root holds where it is real.
        well_posed: Whether growth stays bounded as k grows; None if that depends on the symbols. It covers
            every direction.
        wavenumber, frequency: The symbols ``k`` and ``omega``, or ``k2`` and ``omega2`` if those are taken.
    """

    equations: list[sp.Eq]
    characteristic: sp.Expr
    dispersion: list[sp.Expr]
    speeds: list[sp.Expr | None]
    well_posed: bool | None
    wavenumber: sp.Symbol = field(default_factory=lambda: sp.Symbol("k"))
    frequency: sp.Symbol = field(default_factory=lambda: sp.Symbol("omega"))

    @property
    def sound_speed(self) -> sp.Expr | None:
        """Half the spread of the speeds, so that a uniform flow drops out. Of one branch, its speed."""
        speeds = [own for own in self.speeds if own is not None]
        if len(speeds) < len(self.speeds) or len(speeds) < 2:
            return speeds[0] if len(speeds) == len(self.speeds) == 1 else None
        pairs = itertools.permutations(dict.fromkeys(speeds), 2)
        spreads = [(a - b) / 2 for a, b in pairs] or [sp.S.Zero]
        return sp.oo if sp.Tuple(*spreads).has(sp.oo, -sp.oo) else simplified(largest(spreads))

    def subs(self, *args: object) -> Self:
        """Put in values for symbols, given as for SymPy's ``subs``.

        Args:
            args: A name and its value, a mapping, or a list of pairs.

        Returns:
            A copy with those values. They may decide whether it is well posed.
        """
        waves = super().subs(*args)
        if self.well_posed is not None:
            return waves
        with warnings.catch_warnings(action="ignore", category=SymhydroWarning):
            return replace(waves, well_posed=linearise(waves.equations).well_posed)

    def _tables(self) -> list[Table]:
        rows: list[list[Cell]] = [["equation", e] for e in self.equations]
        rows += [["branch", equation(self.frequency, branch)] for branch in self.dispersion]
        posed = {True: "yes", False: "no", None: "depends on the symbols"}[self.well_posed]
        sound = "undecided" if (speed := self.sound_speed) is None else speed
        return [Table(["", "linearised"], [*rows, ["sound speed", sound], ["well posed", posed]])]


def linearise(
    system: object, about: Mapping[str, object] | None = None, *, fields: Iterable[str] | None = None
) -> Linearisation:
    """Linearise about a uniform state. An ill-posed equation raises a warning.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them.
        about: The state, such as ``{"rho": "rho0"}``. Fields that are not named are 0. Its symbols, and in
            the branches all others, count as positive. If the phase of a complex field turns, the waves are
            those of the frame that turns with it, so a condensate gives Bogoliubov's spectrum.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        A `Linearisation`, with the linear equations, their dispersion and the speed of sound.

    >>> import symhydro as sh
    >>> waves = sh.theory.linearise("u_t = -u*u_x + u_xx", {"u": "c"})
    >>> waves.dispersion, waves.sound_speed, waves.well_posed
    ([c*k - I*k**2], c, True)
    """
    waves = SmallWaves(system, about, fields)
    branches = closed_branches(waves.plain)
    speeds = _speeds(waves.plain, branches)
    if None in speeds:
        warn("the speed of some wave could not be decided. Give the symbols values.")
    if (well_posed := is_well_posed(exact(waves.in_all_directions), OMEGA, waves.wave)) is False:
        warn("the equation is ill posed about this state: shorter waves grow faster without bound.")
    return Linearisation(
        equations=waves.equations,
        characteristic=waves.public(waves.along_x),
        dispersion=[waves.shown(sp.expand(own)) for own in branches],
        speeds=[own if own is None else waves.shown(own) for own in speeds],
        well_posed=well_posed,
        wavenumber=waves.k,
        frequency=waves.omega,
    )


def modes(
    system: object,
    about: Mapping[str, object] | None = None,
    order: int = 2,
    *,
    fields: Iterable[str] | None = None,
) -> list[sp.Expr]:
    """Expand each branch of the small waves exp(i(kx − ωt)) in k. No closed form is needed.

    Args:
        system, about, fields: As for `linearise`. Symbols count as positive.
        order: The highest power of k. The first gives the speeds, and the second the damping.

    Returns:
        ω(k) on each branch, for k > 0, in ``Symbol("k")``, or ``k2`` if the equation has a ``k``. The
        hydrodynamic branches, which vanish with k, come first, in the order of their speeds.

    >>> import symhydro as sh
    >>> sh.theory.modes("n_t = -j_x; tau*j_t = -j - D*n_x")
    [-I*D*k**2, I*D*k**2 - I/tau]
    """
    check_whole("the order", order, 0, 12)
    waves = SmallWaves(system, about, fields)
    branches = series_of_branches(waves.plain, order)
    if any(own.has(ROOT) for terms in branches for own in terms.values()):
        raise Undecidable(
            "some speeds or gaps are roots of a polynomial with no closed form. Give the symbols values."
        )
    return [
        waves.shown(sp.Add(*(simplified(sp.expand_mul(own)) * K**power for power, own in terms.items())))
        for terms in branches
    ]


def _speeds(polynomial: sp.Expr, branches: list[sp.Expr]) -> list[sp.Expr | None]:
    if branches:
        series = (power_series(own, K, 1) for own in branches)
        # A wave that only decays stands still, whatever its exponents are.
        return [
            sp.S.Zero if terms is None and not unknowns_in(own) and real_part(own) == 0 else speed_of(terms)
            for own, terms in zip(branches, series, strict=True)
        ]
    try:
        return list(map(speed_of, series_of_branches(polynomial, 1)))
    except Undecidable:
        return [None] * sp.degree(polynomial, OMEGA)
