"""What `discover` returns."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import isfinite
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import sympy as sp

from symhydro.algebra.fields import AXES, field, field_names
from symhydro.algebra.momenta import SPACE_ALONE, PhaseSpace
from symhydro.algebra.replacing import pairs_in
from symhydro.algebra.text import to_portable, to_text
from symhydro.algebra.vectors import components
from symhydro.data.dataset import Dataset, folded
from symhydro.data.fingerprint import fingerprint
from symhydro.discovery.frontier import (
    Fit,
    Frontier,
    fit_figures,
    frontier_with_terms,
    frontiers_replaced,
    measured,
    rewritten,
    with_terms,
)
from symhydro.discovery.functions import FittedFunction, written_out
from symhydro.discovery.structure import structure_of, with_kept_signs
from symhydro.grammar.imposed import Imposed
from symhydro.grammar.rules import Grammar, field_properties
from symhydro.numerics.rows import Trajectory
from symhydro.printing.formulas import Displayed, Style, system
from symhydro.printing.methods import methods
from symhydro.support.arguments import as_json
from symhydro.support.atomic import check_target, write_text
from symhydro.support.errors import InputError, listing
from symhydro.support.names import units_in
from symhydro.support.versions import RESULT_FORMAT


@dataclass(frozen=True, eq=False)
class Basis:
    """What a result stands on. One that was loaded from a file has only the ``records`` of its data."""

    fields: tuple[str, ...]
    complex_fields: frozenset[str]
    axes: tuple[str, ...]
    inputs: frozenset[str]
    trajectories: tuple[Trajectory, ...] = ()
    records: Sequence[Mapping[str, Any]] = ()
    phase: PhaseSpace = SPACE_ALONE
    ranges: Mapping[str, tuple[float, float]] = dataclasses.field(default_factory=dict)

    def described(self) -> list[Mapping[str, Any]]:
        runs = [fingerprint(own.data, self.fields) | _notes(own.data) for own in self.trajectories]
        return [*(with_axis_names(runs, dict(zip(AXES, self.axes, strict=False))) or self.records)]


def with_axis_names(plain: Any, names: Mapping[str, str]) -> Any:
    """Plain data, with new names for the axes among its keys."""
    if isinstance(plain, Mapping):
        return {names.get(key, key): with_axis_names(own, names) for key, own in plain.items()}
    return [with_axis_names(own, names) for own in plain] if isinstance(plain, list) else plain


def _notes(data: Dataset) -> dict[str, Any]:
    notes = {"simulated": bool(data.attrs.get("simulated")), "units": units_in(data.attrs)}
    return {key: own for key, own in notes.items() if own}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Discovery(Displayed):
    """The equations found, one for each left-hand side, and their frontiers.

    Attributes:
        frontiers: For each left-hand side, the best equation of each size.
        warnings: What deserves a look before the equations are trusted.
        settings: The options, and the scheme as it was applied to each trajectory.
        grammar: As it was fitted to the data.
        remarks: What is worth knowing and is no doubt, such as a term that a lattice would give.
        functions: The unknown functions of the chosen equations, by name.
        steps: How the grammar grew: what was tried, what it gained, and why it stopped.
    """

    frontiers: tuple[Frontier, ...]
    warnings: tuple[str, ...]
    settings: Mapping[str, Any]
    grammar: Grammar
    remarks: tuple[str, ...] = ()
    functions: Mapping[str, FittedFunction] = dataclasses.field(default_factory=dict)
    steps: tuple[str, ...] = ()
    _basis: Basis

    @property
    def explicit(self) -> "Discovery":
        """The same result, with the fitted series written out in the place of each unknown function."""
        if all(own.closed for own in self.functions.values()):
            return self
        frontiers = tuple(frontier_with_terms(own, self._written_out) for own in self.frontiers)
        return replace(self, frontiers=frontiers, functions={})

    def _written_out(self, term: sp.Expr) -> sp.Expr:
        return written_out(term, self.functions)

    @property
    def onset(self) -> float | None:
        """The time from which the law was fitted: the end of a transient, ``t_min``, or the data's start.

        None for a result that was saved without one.
        """
        return self.settings.get("onset")

    @property
    def momenta(self) -> dict[str, tuple[float, float]]:
        """The range of each momentum. It is infinite where the distributions have died out."""
        return dict(self._basis.ranges)

    @property
    def structure(self) -> dict[str, dict[str, bool | int | str]]:
        """By left-hand side, what its equation keeps: conservation and its current, linearity, symmetries."""
        fits, basis = (
            [own.chosen for own in unfolded_result(self.explicit).frontiers if own.chosen.size],
            self._basis,
        )
        fields = {name: traits for name, traits in self.fields.items() if not traits.get("input")}
        grammar = Grammar(
            fields=fields,
            extra=["1"],
            inputs=sorted(basis.inputs),
            parameters=self.grammar.parameters,
            dimensions=len(basis.axes) - 1 - len(basis.ranges),
            momenta=basis.phase.momenta,
        )
        imposed, odd = with_kept_signs(fits, Imposed(grammar, (), basis.complex_fields))
        return {basis.phase.worded(to_text(fit.lhs)): structure_of(fit, imposed) | odd for fit in fits}

    @property
    def fields(self) -> dict[str, dict[str, int | bool]]:
        """For each field: whether it is ``complex`` or a known ``input``, and its signs ``P`` and ``T``.

        Beside momenta, it tells whether it is a ``distribution``.
        """
        declared = field_properties(self.grammar)
        return {
            name: {"complex": name in self._basis.complex_fields}
            | ({"input": True} if name in self._basis.inputs else {})
            | ({"distribution": name not in self._basis.phase.in_space} if self.momenta else {})
            | {key: int(sign) for key, sign in declared.get(name, {}).items() if key in ("P", "T")}
            for name in self._basis.fields
        }

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the tunable parameters in the chosen equations."""
        return {name: value for f in self.frontiers for name, value in f.chosen.parameters.items()}

    @property
    def parameter_errors(self) -> dict[str, float]:
        """The standard errors of those values."""
        return {name: error for f in self.frontiers for name, error in f.chosen.parameter_errors.items()}

    @property
    def equations(self) -> list[sp.Eq]:
        """The chosen equations as SymPy: one for each left-hand side, or for each of its components."""
        return [equation for frontier in self.frontiers for equation in frontier.chosen.equations]

    @property
    def compact(self) -> list[sp.Eq]:
        """The equations as they are printed, with vectors and operators such as div left whole."""
        return [frontier.chosen.compact for frontier in self.frontiers]

    @property
    def equation(self) -> sp.Eq:
        """The chosen equation as SymPy. A system raises `InputError`: use `equations`."""
        return self.frontier.chosen.equation

    @property
    def frontier(self) -> Frontier:
        """The best equation of each size. Several left-hand sides raise `InputError`: use ``frontiers``."""
        if len(self.frontiers) > 1:
            sides = listing(to_text(frontier.lhs) for frontier in self.frontiers)
            raise InputError(
                f"this result is a system ({sides}).\n"
                "Use .equations and .frontiers, or ask discover for one equation with lhs=."
            )
        return self.frontiers[0]

    @property
    def residual(self) -> float:
        """‖lhs − rhs‖ / ‖lhs‖ of the chosen equation. Several left-hand sides raise `InputError`."""
        return self.frontier.chosen.residual

    @property
    def symbols(self) -> SimpleNamespace:
        """The fields and coordinates, to go on in plain SymPy: ``found.symbols.u``, ``.x``, ``.t``."""
        basis = self._basis
        fields = {
            name: basis.phase.folded(field(name, dimensions=len(basis.axes) - 1)) for name in basis.fields
        }
        return SimpleNamespace(**fields, **{n: sp.Symbol(n) for n in (*self.grammar.parameters, *basis.axes)})

    def subs(self, *args: object) -> "Discovery":
        """Put in values for symbols, such as the parameters of the runs.

        Args:
            args: A name and its value, a mapping, or a list of pairs, as for SymPy's ``subs``.

        Returns:
            A copy, with `Frontier.subs` of each frontier. It holds no data, since it is no longer its fit.
        """
        pairs = pairs_in(args)
        frontiers, basis = frontiers_replaced(self.frontiers, (pairs,)), self._basis
        if frontiers == self.frontiers:
            return self
        before, after = (
            field_names(*(term for own in each for term in (own.lhs, *own.candidates)))
            for each in (self.frontiers, frontiers)
        )
        gone, new = set(before) - set(after), [name for name in after if name not in basis.fields]
        basis = replace(
            basis,
            fields=(*(name for name in basis.fields if name not in gone), *new),
            complex_fields=basis.complex_fields.union(new if gone & basis.complex_fields else ()) - gone,
            inputs=basis.inputs.union(new if gone <= basis.inputs else ()) - gone,
            trajectories=(),
            records=basis.described(),
        )
        texts = [[to_text(own) if isinstance(own, sp.Basic) else str(own) for own in pair] for pair in pairs]
        return replace(
            self,
            frontiers=frontiers,
            functions={name: own.subs(pairs) for name, own in self.functions.items()},
            settings={**self.settings, "substituted": [*self.settings.get("substituted", ()), *texts]},
            _basis=basis,
        )

    def describe(self) -> str:
        """Returns a paragraph of LaTeX for a paper's methods section: the data, the search and the verdict.

        It tells of this very run. Of a result from an older file, it tells what the file holds.
        """
        return described(self, Style())

    def _latex(self, style: Style) -> str:
        return system([measured(own.chosen) for own in self.frontiers], style)

    def to_dict(self) -> dict[str, Any]:
        """Returns plain data, in the format that docs/results.md describes."""
        return {
            "format": RESULT_FORMAT,
            "warnings": list(self.warnings),
            "remarks": list(self.remarks),
            "steps": list(self.steps),
            "onset": self.onset,
            "functions": {name: own.to_dict() for name, own in self.functions.items()},
            "equations": [
                self._frontier_dict(f, part) for f in self.frontiers for part in range(len(components(f.lhs)))
            ],
            "fields": self.fields,
            "axes": list(self._basis.axes),
            **({"momenta": _finite(self.momenta)} if self.momenta else {}),
            "settings": dict(self.settings),
            "grammar": self.grammar.to_dict(),
            "data": self._basis.described(),
        }

    def to_json(self) -> str:
        """Returns the content of `to_dict` as JSON text."""
        return as_json(self.to_dict())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON that `load_result` reads back.

        Args:
            path: A ``.json`` file. It gets the result and a description of the data, but not the data.
        """
        check_target(Path(path), [".json"])
        write_text(Path(path), self.to_json())

    def _frontier_dict(self, frontier: Frontier, part: int) -> dict[str, Any]:
        """For one component. Those of a vector equation differ only in ``lhs`` and ``rhs``."""
        return {
            "lhs": to_portable(components(frontier.lhs)[part], expand=False),
            **self._fit_dict(frontier.chosen, part),
            "noise_floor": frontier.noise_floor,
            "verdict": frontier.verdict,
            "unexplained": frontier.unexplained,
            "forecast": frontier.forecast,
            "rivals": [self._fit_dict(fit, part) for fit in frontier.rivals],
            "frontier": [self._fit_dict(fit, part) for fit in frontier],
            "candidates": [to_text(term, digits=None) for term in frontier.candidates],
            "target": to_text(frontier.lhs, digits=None),
        }

    def _fit_dict(self, fit: Fit, part: int) -> dict[str, Any]:
        limits = fit.penalty_range and [
            None if limit == float("inf") else limit for limit in fit.penalty_range
        ]
        return {
            "size": fit.size,
            "rhs": to_portable(
                with_terms(fit, self._written_out).equations[part].rhs, self._basis.complex_fields
            ),
            "residual": fit.residual,
            "optimal": fit.optimal,
            "lower_bound": fit.lower_bound,
            "penalty_range": limits,
            **fit_figures(fit),
        }

    def __repr__(self) -> str:
        return "\n".join(to_text(measured(frontier.chosen)) for frontier in self.frontiers)


def result_on(basis: Basis, **findings: Any) -> Discovery:
    return Discovery(**findings, _basis=basis)


def _finite(ranges: Mapping[str, tuple[float, float]]) -> dict[str, list[float | None]]:
    return {name: [end if isfinite(end) else None for end in own] for name, own in ranges.items()}


def folded_result(found: Discovery) -> Discovery:
    """With the momenta as the user writes them."""
    return _with_expressions(found, found._basis.phase.folded)


def unfolded_result(found: Discovery) -> Discovery:
    return _with_expressions(found, found._basis.phase.unfolded)


def _with_expressions(found: Discovery, new: Callable[[sp.Expr], sp.Expr]) -> Discovery:
    def changed(frontier: Frontier) -> Frontier:
        lhs, terms = new(frontier.lhs), map(new, frontier.candidates)
        return replace(
            rewritten(frontier, lambda fit: replace(with_terms(fit, new), lhs=lhs), terms), lhs=lhs
        )

    if not found.momenta:
        return found
    new, grammar = cache(new), found.grammar
    keys = {
        key: [own if isinstance(own, str) else new(own) for own in terms]
        for key in ("lhs", "extra", "exclude")
        if isinstance(terms := getattr(grammar, key), list | tuple)
    }
    return replace(
        found,
        frontiers=tuple(map(changed, found.frontiers)),
        functions={name: replace(own, argument=new(own.argument)) for name, own in found.functions.items()},
        grammar=grammar.replace(**keys),
    )


def described(found: Discovery, style: Style) -> str:
    return methods(found.to_dict(), [measured(own.chosen) for own in found.frontiers], style)


def basis_of(found: Discovery) -> Basis:
    return found._basis


def datasets_of(found: object) -> tuple[Dataset, ...]:
    """The data that a result holds. An equation holds none."""
    if not isinstance(found, Discovery):
        return ()
    lower = found._basis.phase.in_space.intersection(found.grammar.fields)
    return tuple(folded(own.data, lower) for own in found._basis.trajectories)


def without_data(found: Discovery) -> Discovery:
    basis = found._basis
    return replace(found, _basis=replace(basis, trajectories=(), records=basis.described()))
