"""Whether the growth of small waves stays bounded as they get shorter, in every direction."""

import random
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import mpmath
import sympy as sp

from symhydro.algebra.unknowns import unknowns_in

# Beyond any scale of an equation. A lattice's growth is periodic in k, and is sampled at several phases.
_FAR, _FURTHER, _PHASES = 10**30, 10**40, 12
_SAMPLES, _DIRECTIONS = 24, 8


def is_well_posed(polynomial: sp.Expr, frequency: sp.Symbol, wave: Sequence[sp.Symbol]) -> bool | None:
    """None if that depends on the symbols. They are tried with both signs, and over many decades."""
    polynomial = polynomial.xreplace({call: sp.Dummy(real=True) for call in unknowns_in(polynomial)})
    top, *others = sp.Poly(polynomial, frequency).all_coeffs()
    bounded = {own: sp.Dummy() for own in polynomial.atoms(sp.sin, sp.cos) if own.args[0].is_real}
    lattice = sp.Tuple(*others).xreplace(bounded)
    # Bounded coefficients have bounded roots.
    if (
        not top.has(*wave)
        and not lattice.has(*wave)
        and all(own.is_polynomial(*bounded.values()) for own in lattice)
    ):
        return True
    symbols, draws = sorted(polynomial.free_symbols - {frequency, *wave}, key=str), random.Random(0)
    coefficients = sp.lambdify([*wave, *symbols], [top, *others], "mpmath", dummify=True)
    directions: list[tuple[float, ...]] = [own for own in product((1, -1, 0), repeat=len(wave)) if any(own)]
    directions += [tuple(draws.gauss(0, 1) for _ in wave) for _ in range(_DIRECTIONS * (len(wave) > 1))]
    periodic = any(own.has(*wave) for own in polynomial.atoms(sp.sin, sp.cos, sp.exp))
    verdicts, forms = set(), _forms(polynomial, frequency, wave)
    for number in range(_SAMPLES if symbols else 1):
        decades = (0.3, 1.5, 6)[number % 3]
        signs = [1 if own.is_positive or not number else draws.choice((1, -1)) for own in symbols]
        values = [sign * 10 ** draws.uniform(-decades, decades) for sign in signs]

        def growth(size: int, direction: Sequence[float], values: Sequence[float] = values) -> mpmath.mpf:
            sizes = [size + phase for phase in range(_PHASES if periodic else 1)]
            return max(_fastest(coefficients, [(own, part) for part in direction], values) for own in sizes)

        factor, at = 100 if periodic else 1.1, dict(zip(symbols, values, strict=True))
        tried = [*directions, *(own for form in forms for own in _extremes(form, at))]
        verdicts.add(not any(growth(_FURTHER, d) > max(factor * growth(_FAR, d), 1e-30) for d in tried))
        if len(verdicts) > 1:
            return None
    return verdicts.pop()


def _forms(polynomial: sp.Expr, frequency: sp.Symbol, wave: Sequence[sp.Symbol]) -> list[sp.Poly]:
    """The homogeneous parts of the coefficients and the discriminant, whose signs decide on growth."""
    parts = sp.Poly(polynomial, frequency).all_coeffs() if len(wave) > 1 else []
    parts += [parts[1] ** 2 - 4 * parts[0] * parts[2]] if len(parts) == 3 else []
    forms: dict[tuple[int, int, bool], sp.Expr] = {}
    for number, part in enumerate(parts):
        for term in sp.Add.make_args(sp.expand(part)):
            if term.is_polynomial(*wave) and term.has(*wave):
                key = number, sp.Poly(term, *wave).total_degree(), term.has(sp.I)
                forms[key] = forms.get(key, 0) + term.subs(sp.I, 1)
    return [sp.Poly(own, *wave) for own in forms.values() if own.is_Add]


def _extremes(form: sp.Poly, at: Mapping[sp.Symbol, float]) -> Iterator[tuple[float, ...]]:
    """Growth may keep to a narrow cone. That then holds a direction in which some form is extreme."""
    import numpy as np
    from scipy.optimize import minimize

    powers, sizes = (
        np.array(form.monoms()),
        np.array([complex(own.xreplace(at)).real for own in form.coeffs()]),
    )
    starts = np.random.default_rng(0).normal(size=(300, powers.shape[1]))

    def value(vector: np.ndarray, sign: int) -> np.ndarray:
        unit = vector / np.linalg.norm(vector, axis=-1, keepdims=True)
        return sign * np.prod(unit[..., None, :] ** powers, axis=-1) @ sizes / np.abs(sizes).max()

    for sign in (1, -1):
        best = minimize(value, starts[value(starts, sign).argmin()], (sign,), tol=1e-12, jac="3-point").x
        yield tuple(best.tolist())


def _fastest(
    coefficients: sp.Lambda, wave: Sequence[tuple[int, float]], values: Sequence[float]
) -> mpmath.mpf:
    """The largest Im ω, with enough digits to resolve it beside Re ω."""

    def monic() -> list[mpmath.mpc]:
        first, *rest = coefficients(
            *(mpmath.mpf(size) * part for size, part in wave), *map(mpmath.mpf, values)
        )
        return [mpmath.mpc(own) / first for own in rest]

    with mpmath.workdps(60):
        try:
            largest = max(1, *map(abs, monic()))
        except ZeroDivisionError:
            return mpmath.mpf(0)
    with mpmath.workdps(min(int(mpmath.log10(largest)), 2000) + 60 * (1 + len(monic()))):
        row = monic()
        if len(row) <= 2:
            root = mpmath.sqrt(row[0] ** 2 - 4 * row[1]) if len(row) == 2 else row[0]
            return max((-row[0] + sign * root).imag / 2 for sign in (1, -1)[2 - len(row) :])
        companion = mpmath.zeros(len(row))
        for place, value in enumerate(row):
            companion[0, place] = -value
            if place:
                companion[place, place - 1] = 1
        return max(own.imag for own in mpmath.eig(companion, right=False))
