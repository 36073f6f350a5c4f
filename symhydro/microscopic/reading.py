"""A model's text, read by the same parser as any equation."""

import re
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial, reduce
from itertools import product
from operator import mul

import sympy as sp

from symhydro.algebra.equations import exact
from symhydro.algebra.fields import q, t, x, y, z
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import FUNCTIONS, Scope
from symhydro.algebra.special import SPECIAL_FUNCTIONS
from symhydro.microscopic.generator import DISTANCE, FAR
from symhydro.microscopic.operators import Mode, Operator, Site, total
from symhydro.microscopic.spelling import KINDS, STEMS, named
from symhydro.support.errors import InputError, listing
from symhydro.support.names import GREEK, NAME

# Functions of x with these names are couplings. Any other is taken for a slip in an operator's name.
_COUPLINGS = ("V", "U", "J", "B", "W", "K", "h", "g")
# The functions of a whole sum.
_WHOLE = ("sum", "Sum", "plus_hc", "minus_hc")
_RESERVED = {t: "time", z: "an axis", q: "the wavenumber"}
# The longest step that is written out, the configurations on which a function of operators is evaluated, and
# the products in one operator.
_MOST_SITES, _MOST_CONFIGURATIONS, _MOST_PRODUCTS = 100, 256, 5000
_RANGE = re.compile(r",\s*\(\s*(\w+)\s*,\s*([0-9]+)\s*,\s*([0-9]+|oo)\s*\)")


class Reader:
    """One for all texts of a model, which share their modes and their number of axes."""

    def __init__(self, texts: Sequence[str], spin: Fraction) -> None:
        called = {
            name.partition("_")[0] for text in texts for name in re.findall(rf"({NAME.pattern})\s*\(", text)
        }
        self.stems, self._spin = frozenset(called & set(STEMS)), spin
        self.dimensions = 0
        self._calls: dict[sp.Symbol, tuple[str, tuple[sp.Expr, ...]]] = {}
        self._indices: set[sp.Symbol] = set()

    def terms(self, text: str) -> list[Operator]:
        """Its products as written. A symbol as a step, as r in c(x + r), becomes `FAR` and `DISTANCE`."""
        scope = Scope(dimensions=2, free=True, unknown_functions=True, symbolic=True, handler=self._handler)
        plain = _RANGE.sub(r", \1, \2, \3", _with_conjugates(text.replace("h.c.", "hc")))
        self._indices = set()
        try:
            terms = self._terms(as_expression(plain, scope), {})
            if len(self._indices) > 1:
                raise InputError(
                    f"its sites hold {listing(sorted(map(str, self._indices)))}. Sum over one distance."
                )
            distance = dict.fromkeys(self._indices, DISTANCE)
            terms = [term.with_coefficients(lambda own: own.xreplace(distance)) for term in terms]
            self._check(total(terms))
        except InputError as error:
            reason = str(error).split("': ", str(error).startswith("cannot read"))[-1]
            raise InputError(f"cannot read {text!r}: {reason}") from None
        return terms

    def operator(self, text: str) -> Operator:
        return total(self.terms(text))

    def _terms(self, expr: sp.Expr, bound: Mapping[sp.Symbol, sp.Expr]) -> list[Operator]:
        if expr.is_Add:
            return [term for own in expr.args for term in self._terms(own, bound)]
        numbers, operators = expr.args_cnc()
        if numbers and len(operators) == 1:
            return [
                self._evaluated(sp.Mul(*numbers), bound) * own for own in self._terms(operators[0], bound)
            ]
        name, (first, *limits) = self._calls.get(expr, ("", (expr,)))
        if name.endswith("_hc"):
            return [
                own + own.dagger() * (1 if name == "plus_hc" else -1) for own in self._terms(first, bound)
            ]
        if name.lower() == "sum":
            return [term for own in _bindings(limits) for term in self._terms(first, {**bound, **own})]
        return [self._evaluated(expr, bound)]

    def _check(self, operator: Operator) -> None:
        for symbol in sorted(operator.symbols, key=str):
            if symbol in _RESERVED or (symbol == y and self.dimensions == 1):
                meaning = _RESERVED.get(symbol, "an axis")
                raise InputError(
                    f"{symbol} is {meaning}, and cannot be a coupling. Rename it, say to {symbol}0."
                )
            if symbol.name in STEMS and symbol.name not in ("b", "c"):
                raise InputError(f"{symbol} needs a site, as in {symbol}(x).")
        for root in (own for _, value in operator for own in value.atoms(sp.Pow) if not own.exp.is_integer):
            if root.base.as_coeff_Mul()[0].is_negative:
                raise InputError(
                    f"{root.base} stands under a root. A rate is positive, so leave out its sign."
                )
        if self._indices and (
            self.dimensions > 1 or any(own.has(DISTANCE) and own.has(x) for _, own in operator)
        ):
            raise InputError(
                "a sum over all distances needs a uniform chain. Give its end: sum(..., r, 1, 5)."
            )

    def _handler(self, name: str) -> Callable[..., sp.Expr] | None:
        if name.partition("_")[0] in STEMS or name in _WHOLE:
            return partial(self._placeholder, name)
        if (
            name in FUNCTIONS
            or name in SPECIAL_FUNCTIONS
            or name.rstrip("0123456789") in (*_COUPLINGS, *GREEK)
        ):
            return None
        raise InputError(
            f"{name} is no operator. They are {listing(STEMS, most=20)}, and a flavour is added as in "
            "c_up(x). "
            f"A coupling that is a function of x is called {listing(_COUPLINGS, most=20)}, or by a Greek name"
        )

    def _placeholder(self, name: str, *arguments: sp.Expr) -> sp.Symbol:
        self._calls[symbol := sp.Symbol(f"<{len(self._calls)}>", commutative=False)] = name, arguments
        return symbol

    def _evaluated(self, expr: sp.Expr, bound: Mapping[sp.Symbol, sp.Expr]) -> Operator:
        if not expr.free_symbols & self._calls.keys():
            value = exact(expr.xreplace(bound)).replace(_is_alternating, lambda own: sp.cos(sp.pi * own.exp))
            return Operator.number(
                value.replace(lambda own: isinstance(own, sp.exp) and own.has(sp.I), _as_wave)
            )
        if expr in self._calls:
            name, arguments = self._calls[expr]
            return total(self._terms(expr, bound)) if name in _WHOLE else self._named(name, arguments, bound)
        parts = [self._evaluated(own, bound) for own in expr.args]
        if expr.is_Add:
            return total(parts)
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0):
            return reduce(_limited_product, parts if expr.is_Mul else parts[:1] * int(expr.exp))
        return _function_of(expr.func, parts)

    def _named(self, name: str, arguments: Sequence[sp.Expr], bound: Mapping[sp.Symbol, sp.Expr]) -> Operator:
        stem, _, flavour = name.partition("_")
        if not flavour and len(arguments) > 1 and arguments[-1].is_Atom and not arguments[-1].has(x, y):
            flavour, arguments = str(arguments[-1]), arguments[:-1]
        return named(stem, self._mode(stem, flavour), self._site([own.xreplace(bound) for own in arguments]))

    def _mode(self, stem: str, flavour: str) -> Mode:
        spins = self.stems & set(KINDS["spin"]) and not self.stems & {"c", "cdag"}
        if stem in KINDS["spin"] or (stem == "n" and spins):
            if stem in "XYZ" and self._spin != Fraction(1, 2):
                raise InputError(
                    f"{stem} is a Pauli matrix, and the spin is {self._spin}. Write S{stem.lower()}."
                )
            return Mode("spin", flavour, self._spin)
        if stem == "n" and self.stems & set(KINDS["boson"]) and not self.stems & {"c", "cdag"}:
            raise InputError("n counts fermions, and this model has none that move. For bosons, write nb.")
        return Mode("boson" if stem in KINDS["boson"] else "fermion", flavour)

    def _site(self, arguments: Sequence[sp.Expr]) -> Site:
        self.dimensions = self.dimensions or len(arguments)
        offsets = [own - axis for own, axis in zip(arguments, (x, y), strict=False)]
        indices = sp.Tuple(*offsets).free_symbols
        near, far = ([own.xreplace(dict.fromkeys(indices, sp.S(n))) for own in offsets] for n in (0, FAR))
        whole = all(own.is_Integer for own in (*near, *far)) and max(map(abs, near)) <= _MOST_SITES
        if len(arguments) != self.dimensions or self.dimensions > 2 or indices & {x, y} or not whole:
            raise InputError(
                f"({', '.join(map(str, arguments))}) is no site. Write them all like (x + 1), or all like "
                f"(x + 1, y), with whole steps up to {_MOST_SITES}."
            )
        self._indices |= indices
        return tuple(map(int, far))


def _bindings(limits: Sequence[sp.Expr]) -> list[dict[sp.Symbol, sp.Expr]]:
    """The values of a sum's index. One with no end stays a symbol."""
    if limits and limits[0].is_Symbol and list(map(str, limits[1:])) in ([], ["1", "oo"]):
        return [{}]
    if len(limits) != 3 or not all(own.is_Integer and abs(own) <= _MOST_SITES for own in limits[1:]):
        raise InputError(
            f"write sum(..., r, 1, 5) with ends up to {_MOST_SITES}, or sum(..., r) for all r ≥ 1."
        )
    return [{limits[0]: sp.S(n)} for n in range(limits[1], limits[2] + 1)]


def _with_conjugates(text: str) -> str:
    """A + B + hc becomes plus_hc(A + B). Its sum starts behind the bracket or the comma that is open."""
    while mark := re.search(r"([-+])\s*hc\b", text):
        start, depth = mark.start(), 0
        while start and (depth or text[start - 1] not in "(,"):
            start -= 1
            depth += (text[start] == ")") - (text[start] == "(")
        name = "plus_hc" if mark[1] == "+" else "minus_hc"
        text = f"{text[:start]}{name}({text[start : mark.start()]}){text[mark.end() :]}"
    if re.search(r"\bhc\b", text):
        raise InputError(
            "hc is the conjugate of what precedes it in a sum. Write it like (cdag(x)*c(x+1) + hc)."
        )
    return text


def _is_alternating(node: sp.Basic) -> bool:
    return bool(node.is_Pow and node.base == -1)


def _as_wave(phase: sp.Expr) -> sp.Expr:
    real, turning = sp.expand(phase.exp).as_independent(sp.I, as_Add=True)
    return sp.exp(real) * (sp.cos(angle := sp.expand(turning / sp.I)) + sp.I * sp.sin(angle))


def _limited_product(left: Operator, right: Operator) -> Operator:
    if len(left.terms) * len(right.terms) > _MOST_PRODUCTS:
        raise InputError(f"it expands to more than {_MOST_PRODUCTS} products. Lower its powers.")
    return left * right


def _function_of(function: Callable[..., sp.Expr], arguments: Sequence[Operator]) -> Operator:
    """Of operators that only count, as in exp(-beta*Z(x)*Z(x+1)): by its value on each configuration."""
    slots = sorted({own[:2] for operator in arguments for monomial, _ in operator for own in monomial})
    levels = [mode.levels or [] for _, mode in slots]
    if (
        not all(own.is_diagonal for own in arguments)
        or not 0 < sp.prod(map(len, levels)) <= _MOST_CONFIGURATIONS
    ):
        raise InputError(
            "a root, a quotient or a function of operators is understood only for n and Sz of a few sites. "
            "For others, and for nb, write a polynomial."
        )
    counters, parts = [named(KINDS[mode.kind][2], mode, site) for site, mode in slots], []
    for chosen in product(*levels):
        at = dict(zip(slots, chosen, strict=True))
        values = (
            sp.Add(*(c * sp.Mul(*(at[f[:2]] ** f.power for f in m)) for m, c in own)) for own in arguments
        )
        if (value := function(*values)).has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            raise InputError("a function of operators is infinite on some configuration.")
        projectors = (
            (counter - Operator.number(other)) * (1 / (level - other))
            for counter, level, each in zip(counters, chosen, levels, strict=True)
            for other in each
            if other != level
        )
        parts.append(reduce(mul, projectors, Operator.number(value)))
    return total(parts)
