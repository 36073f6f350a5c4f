"""Non-local terms m(q)·f. Each is evaluated by FFT, and enters the rows as if it were a measured field.

Along an open axis the field is mirrored half a step beyond each end, so that an even multiplier lets
nothing flow out. In the solver a field may instead vanish one step beyond, where its image changes sign.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from symhydro.algebra.equations import exact
from symhydro.algebra.fields import as_jet, field, field_names, is_nonlocal, q
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.shifts import as_multipliers, at_zero
from symhydro.algebra.text import to_text
from symhydro.algebra.variation import Variation, variation
from symhydro.data.dataset import Dataset, axes_of, on_grids, read
from symhydro.data.grid import Axis
from symhydro.data.survey import Survey
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.gaps import without_gaps
from symhydro.numerics.schemes import FiniteDifference
from symhydro.numerics.strong import pointwise_kernel
from symhydro.support.errors import InputError

# These turn complex only where they must, and then always on the same side of their cut.
_POWER = sp.Function("power")
_PRINCIPAL = {
    "power": np.emath.power,
    "log": np.emath.log,
    "asin": np.emath.arcsin,
    "acos": np.emath.arccos,
    "atanh": np.emath.arctanh,
}


def split_multiplier(product: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """(m(q), f) of a product."""
    operand, multiplier = product.as_independent(q, as_Add=False)
    if field_names(multiplier) or multiplier.has(*sp.symbols("t x y z")) or not field_names(operand):
        raise InputError(
            f"{to_text(product)} is no Fourier multiplier. Write a function of q alone times a term in the "
            "fields, such as |q|^1.5*u."
        )
    return multiplier, operand


@lru_cache(maxsize=2048)
def pieces_of(
    expr: sp.Expr, complex_fields: frozenset[str], axis_count: int
) -> list[tuple[sp.Expr, Variation]]:
    """As a sum of Fourier multipliers, each with what it acts on."""
    operands: dict[sp.Expr, sp.Expr] = {}
    for product in sp.Add.make_args(as_multipliers(expr)):
        multiplier, operand = split_multiplier(product) if product.has(q) else (sp.S.One, product)
        operands[multiplier] = operands.get(multiplier, 0) + operand
    return [(m, variation(own, complex_fields, axis_count, by_parts=False)) for m, own in operands.items()]


def multiplier_values(
    multiplier: sp.Expr, space: Sequence[Axis], parameters: Mapping[str, float]
) -> np.ndarray:
    """On the FFT's grid of wavenumbers. In more dimensions than one, q is their modulus."""
    grids = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(len(axis), axis.step) for axis in space), indexing="ij")
    wavenumbers = grids[0] if len(grids) == 1 else np.sqrt(sum(grid**2 for grid in grids))
    return multiplier_at(multiplier, wavenumbers, parameters)


def open_axes(survey: Survey, names: Sequence[str]) -> list[str]:
    """Those that are no ring, and whose ends do not meet."""
    return [
        axis.name
        for index, axis in enumerate(axes_of(survey.data))
        if index and axis.period is None and not all(survey.ends_meet(name, index) for name in names)
    ]


def multiplied(
    multiplier: sp.Expr,
    space: Sequence[Axis],
    mirrored: Collection[str],
    parameters: Mapping[str, float],
    vanishing: Collection[str] = (),
) -> Callable[[np.ndarray], np.ndarray]:
    """The operator, for arrays whose last axes are those of ``space``. Some mirrors are ``vanishing``."""
    places = tuple(range(-len(space), 0))
    spectrum = multiplier_values(multiplier, rings(space, mirrored, vanishing), parameters)

    def apply(values: np.ndarray) -> np.ndarray:
        result = np.fft.ifftn(waves_of(values, space, mirrored, vanishing) * spectrum, axes=places)
        return result[(slice(None),) * (values.ndim - len(space)) + tuple(slice(len(axis)) for axis in space)]

    return apply


def rings(space: Sequence[Axis], mirrored: Collection[str], vanishing: Collection[str] = ()) -> list[Axis]:
    """The axes, each closed by its mirror image if it has one."""
    counts = [2 * (len(a) + (a.name in vanishing)) if a.name in mirrored else len(a) for a in space]
    return [Axis(a.name, a.step * np.arange(count)) for a, count in zip(space, counts, strict=True)]


def waves_of(
    values: np.ndarray, space: Sequence[Axis], mirrored: Collection[str], vanishing: Collection[str] = ()
) -> np.ndarray:
    """The FFT on those `rings`."""
    places = tuple(range(-len(space), 0))
    for place, axis in zip(places, space, strict=True):
        if axis.name in vanishing:
            node = 0 * np.take(values, [0], place)
            values = np.concatenate([values, node, -np.flip(values, place), node], place)
        elif axis.name in mirrored:
            values = np.concatenate([values, np.flip(values, place)], place)
    return np.fft.fftn(values, axes=places)


def multiplier_at(
    multiplier: sp.Expr, wavenumbers: np.ndarray, parameters: Mapping[str, float]
) -> np.ndarray:
    """A root or a logarithm of a negative number takes its principal value, and 0/0 at q = 0 its limit."""
    names, function = _lambdified(multiplier)
    numbers = [np.float64(parameters[name]) for name in names]
    with np.errstate(all="ignore"):
        values = function(wavenumbers, *numbers) + 0 * wavenumbers
    if (singular := (wavenumbers == 0) & ~np.isfinite(values)).any():
        values = np.where(singular, multiplier_at(_limit(multiplier), np.ones(1), parameters), values)
    return values


def keeps_real(multiplier: sp.Expr, dimensions: int) -> bool:
    """Whether m(−q) is the conjugate of m(q), as for iq|q|. A free parameter is taken to be positive."""
    waves, values = np.geomspace(1e-3, 1e3, 200), {symbol.name: 1.0 for symbol in multiplier.free_symbols}
    ours, mirrored = (multiplier_at(multiplier, s * waves, values) for s in (1, -1 if dimensions == 1 else 1))
    return bool(np.allclose(ours, np.conj(mirrored), rtol=1e-9, atol=0, equal_nan=True))


@lru_cache(maxsize=256)
def _limit(multiplier: sp.Expr) -> sp.Expr:
    """Where there is none, as for log|q|, the mean is left out."""
    space = JetSpace()
    limit = at_zero(space.lower(exact(multiplier)))
    return sp.S.Zero if limit is None else space.lift(limit)


@lru_cache(maxsize=256)
def _lambdified(multiplier: sp.Expr) -> tuple[list[str], Callable[..., np.ndarray]]:
    symbols = sorted(multiplier.free_symbols - {q}, key=str)
    principal = multiplier.replace(
        lambda own: own.is_Pow and not own.exp.is_Integer, lambda own: _POWER(*own.args)
    )
    function = sp.lambdify([q, *symbols], principal.evalf(), [_PRINCIPAL, "numpy"], dummify=True)
    return [symbol.name for symbol in symbols], function


def _check_shifts(term: sp.Expr, axis: Axis) -> None:
    offsets = [abs(own) for call in term.atoms(sp.Function) if (jet := as_jet(call)) for own in jet.shift]
    if max(offsets, default=0) > np.ptp(axis.points):
        raise InputError(
            f"{to_text(term)} reaches beyond the whole grid. A shift is in the units of x, "
            f"whose step is {axis.step:.6g}."
        )


def localised(
    survey: Survey,
    columns: Sequence[sp.Expr],
    complex_fields: frozenset[str],
    parameters: Mapping[str, float],
) -> tuple[Dataset, list[sp.Expr], frozenset[str]]:
    """The same problem with a new field for each non-local product."""
    data, given, columns = survey.data, columns, list(map(as_multipliers, columns))
    products = list(dict.fromkeys(p for column in columns for p in sp.Add.make_args(column) if p.has(q)))
    if not products:
        return data, list(columns), complex_fields
    _, *space = axes_of(data)
    used = field_names(*products)
    terms = list(filter(is_nonlocal, given))
    for term in terms:
        _check_shifts(term, space[0])
    if not all(axis.uniform for axis in space) or (whole := without_gaps(survey, used)) is None:
        raise InputError(
            f"the term {to_text(terms[0])} is non-local, and needs an even grid with no wide gaps.\n"
            "Interpolate the data, or keep to a part of it that has none."
        )
    multipliers, operands = zip(*map(split_multiplier, products), strict=True)
    distinct = tuple(dict.fromkeys(operands))
    kernel = pointwise_kernel(distinct, complex_fields)
    values = Differentiator(whole, FiniteDifference(accuracy=8), kernel.jets)
    evaluated = kernel.on_grid(values, slice(0, len(data.t)), kernel.settings(parameters))
    by_operand, mirrored = dict(zip(distinct, evaluated, strict=True)), open_axes(survey, used)

    stem = "nonlocal" + "_" * max(map(len, data.fields))
    fields, names = {name: read(data, name, slice(None)) for name in field_names(*columns)}, {}
    for number, (product, multiplier, operand) in enumerate(
        zip(products, multipliers, operands, strict=True)
    ):
        result = multiplied(multiplier, space, mirrored, parameters)(by_operand[operand])
        # Real data is held against the real part, unless a factor i in the coefficient makes the term real.
        as_it_is = np.iscomplexobj(by_operand[operand]) or keeps_real(sp.I * multiplier, len(space))
        fields[f"{stem}{number}"] = result if as_it_is else result.real
        names[product] = field(f"{stem}{number}", dimensions=len(space))
    staggered = {name: offsets for name, offsets in data.staggered.items() if name in fields}
    extended = on_grids(axes_of(data), fields, data.coords, periodic=data.periodic, staggered=staggered)
    local = [
        sp.Add(*(names.get(product, product) for product in sp.Add.make_args(column))) for column in columns
    ]
    return extended, local, complex_fields | {name for name in extended if np.iscomplexobj(extended[name])}
