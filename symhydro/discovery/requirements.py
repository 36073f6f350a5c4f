"""What data must satisfy before a fit means anything."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial

import numpy as np
import sympy as sp

from symhydro.algebra.fields import field_names, parameters, time_order
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.jumps import spikes_in
from symhydro.algebra.terms import varies
from symhydro.algebra.text import to_text
from symhydro.algebra.vectors import components
from symhydro.data.dataset import Dataset, axes_of, is_complex, read
from symhydro.data.slabs import reduce_slabs
from symhydro.data.survey import Extent, Survey
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.schemes import FiniteDifference, Scheme
from symhydro.numerics.strong import pointwise_kernel
from symhydro.support.errors import InputError, listing
from symhydro.support.language import PERIODIC, either

# A value this far below a field's largest is round-off.
_NEGLIGIBLE = 1e-13
_TURN = 2 * np.pi
_WINDOW = either(".window", "--x-min, --x-max or --t-min")


def check_data(
    surveys: Sequence[Survey], columns: Sequence[sp.Expr], complex_fields: frozenset[str]
) -> list[str]:
    """Raise for data that cannot be used; return warnings about data that can."""
    fields, orders, singular = _needs(tuple(columns), complex_fields)
    notes: list[str] = []
    for number, survey in enumerate(surveys, start=1):
        label = "the data" if len(surveys) == 1 else f"trajectory {number}"
        _check_points(survey.data, orders, label)
        for name in fields:
            notes += _check_values(survey, name, label) if name in survey.data.fields else []
    for name in fields:
        if name in surveys[0].data.fields and _is_constant([survey[name] for survey in surveys]):
            raise InputError(
                f"the field {name!r} is constant, so it has no dynamics to learn.\n"
                f"Check the file and the window, or leave the field out with {either('.select', '--field')}."
            )
    check_domains([survey.data for survey in surveys], singular, complex_fields)
    return notes


def _is_constant(extents: Sequence[Extent]) -> bool:
    """A field that is constant in each run still tells the runs apart."""
    kinds = ([own for own in extents if len(own.low) == parts] for parts in {len(e.low) for e in extents})
    spread = max(np.ptp([[e.low, e.high] for e in own], axis=(0, 1)).max() for own in kinds)
    return bool(spread <= _NEGLIGIBLE * max(extent.peak for extent in extents))


def is_static(surveys: Sequence[Survey], name: str) -> bool:
    return all(survey[name].change <= _NEGLIGIBLE * survey[name].peak for survey in surveys)


@lru_cache(maxsize=64)
def _needs(
    columns: tuple[sp.Expr, ...], complex_fields: frozenset[str]
) -> tuple[list[str], list[int], dict[sp.Expr, sp.Expr]]:
    """The fields, the highest order on each axis, and what must not vanish, with the term that says so."""
    space = JetSpace(complex_fields)
    lowered = [space.lower(column) for column in columns]
    singular: dict[sp.Expr, sp.Expr] = {}
    for term, expr in zip(columns, lowered, strict=True):
        for node in expr.atoms(sp.log, sp.Pow):
            if (isinstance(node, sp.log) or node.exp.is_negative) and not node.has(WAVENUMBER):
                inner = node.args[0].args[0] if isinstance(node.args[0], sp.Abs) else node.args[0]
                if varies(argument := space.lift(inner)) and not parameters(argument):
                    singular.setdefault(argument, term)
    orders = np.max([jet.orders for jet in space.jets(*lowered).values()], axis=0)
    return field_names(*columns), orders.tolist(), singular


def _check_points(data: Dataset, orders: Sequence[int], label: str) -> None:
    for axis, order in zip(axes_of(data), orders, strict=True):
        if len(axis) == 1 and axis.name == "x" and len(orders) == 2:
            raise InputError(
                f"{label} has no space axis: it is one series in time. A field needs several places."
            )
        if len(axis) < (needed := max(order, 1) + 2):
            what = "snapshots" if axis.name == "t" else f"points in {axis.name}"
            raise InputError(
                f"{label} has too few {what}: {len(axis)}, and derivatives of order {max(order, 1)} need at "
                f"least {needed}.\nWiden the window, sample more finely, or use lower derivatives."
            )


def _check_values(survey: Survey, name: str, label: str) -> list[str]:
    found, size = survey[name], int(np.prod(survey.data.shape))
    if found.infinite or found.missing == size:
        what = f"infinity at {found.infinite} points" if found.infinite else "NaN only"
        raise InputError(
            f"the field {name!r} of {label} holds {what}.\nCut that part off, or mark bad points as NaN."
        )
    notes = [f"{name} of {label} lacks {found.missing:,} of its {size:,} values."] if found.missing else []
    if _is_wrapped(survey, name):
        notes.append(
            f"{name} jumps by about 2π between neighbours, as a phase does that is stored modulo 2π. "
            f"Unwrap it first, as with numpy.unwrap along each axis, or fit the complex field exp(i·{name})."
        )
    for index, axis in enumerate(axes_of(survey.data)):
        if axis.period is not None and axis.uniform and len(axis) >= 16 and not survey.ends_meet(name, index):
            notes.append(
                f"{name} is not smooth across the ends of the periodic axis {axis.name}. "
                f"If its last point repeats the first, drop it. If the ends are open, omit {PERIODIC}."
            )
    return notes


def _is_wrapped(survey: Survey, name: str) -> bool:
    """It fills one turn, and after the start it jumps across nearly all of that, but seldom across half."""
    data = survey.data
    if not _TURN * 0.9 < survey[name].spread < _TURN * 1.1 or is_complex(data, name):
        return False
    values = read(data, name, slice(len(data.t) // 2, len(data.t) // 2 + 16))
    jumps = (
        np.concatenate([np.abs(np.diff(values, axis=axis)).ravel() for axis in range(values.ndim)]) / _TURN
    )
    return bool(np.count_nonzero(jumps > 0.75) > 3 * np.count_nonzero(np.abs(jumps - 0.5) < 0.25))


def check_domains(
    datasets: Sequence[Dataset], singular: dict[sp.Expr, sp.Expr], complex_fields: frozenset[str]
) -> None:
    """Nothing under a logarithm or in a denominator may reach zero, or pass it between samples."""
    for data in datasets if singular else ():
        _check_domain(data, singular, complex_fields)


def _bounds(
    arguments: tuple[sp.Expr, ...], complex_fields: frozenset[str], data: Dataset, slab: slice
) -> list[np.ndarray]:
    kernel = pointwise_kernel(arguments, complex_fields)
    values = Differentiator(data, FiniteDifference(accuracy=2), kernel.jets)
    rows = kernel.on_grid(values, slab).reshape(len(arguments), -1)
    signed = np.array([np.abs(row) if np.nan_to_num(row.imag).any() else row.real for row in rows])
    return [np.fmin.reduce(signed, axis=1), np.fmax.reduce(signed, axis=1)]


def _check_domain(data: Dataset, singular: dict[sp.Expr, sp.Expr], complex_fields: frozenset[str]) -> None:
    bounds, halo = partial(_bounds, tuple(singular), complex_fields), 2 * max(map(time_order, singular))
    extremes = reduce_slabs(data, field_names(*singular), bounds, list.__add__, halo + 1)
    for argument, low, high in zip(singular, np.fmin.reduce(extremes), np.fmax.reduce(extremes), strict=True):
        if low <= _NEGLIGIBLE * high and high >= _NEGLIGIBLE * low:
            inner = to_text(argument)
            raise InputError(
                f"the term {to_text(singular[argument])} is singular where {inner} is zero, and {inner} "
                f"reaches zero in the data: it runs from {low:.3g} to {high:.3g}.\n"
                f"Keep to a part where it does not, with {_WINDOW}, or exclude the term."
            )


def check_bounds(bounded: Iterable[sp.Expr], columns: Sequence[sp.Expr]) -> None:
    for term in (term for term in bounded if term not in columns and sp.I * term not in columns):
        raise InputError(
            f"{to_text(term)} has bounds, but is no term of the grammar. Add it, or leave them out."
        )


def stray_options(scheme: str | Scheme, data: Dataset) -> Iterator[str]:
    for option, known in (("noise", data.fields), ("half_width", tuple(data.coords))):
        given = getattr(scheme, option, None)
        for name in (name for name in given if name not in known) if isinstance(given, Mapping) else ():
            yield f"the scheme's {option} for {name!r} was ignored. The data has {listing(known)}."


def lost_spikes(columns: Sequence[sp.Expr], complex_fields: frozenset[str], *, weak: bool) -> Iterator[str]:
    """Only a window can take the derivative of a jump, and only where that is the whole term."""
    for column in columns:
        products = [own.as_coeff_Mul()[1] for part in components(column) for own in sp.Add.make_args(part)]
        if any(
            (spikes := spikes_in(own, complex_fields)) and not (weak and spikes == (own,)) for own in products
        ):
            yield (
                f"{to_text(column)} has a spike where a sign in it changes, which the fit leaves out. Use "
                "the weak form with the derivative outermost, or a tanh in the place of the step."
            )


def first_not_finite(r: np.ndarray, columns: Sequence[sp.Expr]) -> sp.Expr | None:
    """A column that is not finite spoils those after it in R, so the first is the cause."""
    return next((columns[index] for index in np.flatnonzero(~np.isfinite(r).all(axis=0)).tolist()), None)


def check_factor(r: np.ndarray, columns: Sequence[sp.Expr]) -> None:
    if (broken := first_not_finite(r, columns)) is not None:
        raise InputError(
            f"the term {to_text(broken)} is not finite on this data: it overflows, or takes a "
            "root or logarithm of a negative number.\n"
            "Rescale the field, narrow the window, or exclude the term."
        )
