"""The one late lowering step: SymPy expressions to a numba loop over points."""

from collections.abc import Collection, Mapping, Sequence
from math import prod

import numba
import numpy as np
import sympy as sp

from symhydro.algebra.jets import JetSpace
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.kernel_cache import load_kernel
from symhydro.support.errors import InputError
from symhydro.support.names import AXES

_NONE = np.empty(0)
# Statements. The compiler's time grows as their square, and beyond this NumPy is done before it.
_MOST_COMPILED = 400
_NUMPY_NAMES = {
    **{f: f.__name__ for f in (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.exp, sp.log, sp.sign)},
    **{f: "arc" + f.__name__[1:] for f in (sp.asin, sp.acos, sp.atan, sp.asinh, sp.atanh)},
    **{sp.Abs: "abs", sp.conjugate: "conj", sp.re: "real", sp.im: "imag", sp.arg: "angle"},
    sp.atan2: "arctan2",
}


class Kernel:
    """Evaluates expressions in jet symbols, sharing their common subexpressions.

    Any other symbol is a real parameter, whose value can change without a new compilation.
    """

    def __init__(self, expressions: Sequence[sp.Expr], space: JetSpace) -> None:
        jets = space.jets(*expressions)
        symbols = set().union(*(expr.free_symbols for expr in expressions))
        self.jets = list(jets.values())
        self.coordinates = [axis for axis in range(len(AXES)) if space.coordinate(axis) in symbols]
        inputs = [*jets, *map(space.coordinate, self.coordinates)]
        self.parameters = sorted(symbols - set(inputs), key=sp.default_sort_key)
        is_complex = any(not symbol.is_real for symbol in inputs) or any(e.has(sp.I) for e in expressions)
        self.dtype = np.dtype(complex if is_complex else float)
        self.output_count = len(expressions)

        def array_of(real: bool) -> numba.types.Array:
            return numba.types.Array(numba.float64 if real else numba.complex128, 1, "C", readonly=True)

        output = numba.from_dtype(self.dtype)[:, ::1]
        signature = numba.void(
            output, numba.int64, numba.int64, array_of(True), *(array_of(s.is_real) for s in inputs)
        )
        shared, outputs = sp.cse(list(expressions), symbols=sp.numbered_symbols(cls=sp.Dummy), order="none")
        by_numpy = numba.config.DISABLE_JIT or len(shared) + len(outputs) > _MOST_COMPILED
        self.source = _source(shared, outputs, inputs, self.parameters, loop=not by_numpy)
        self._fill = load_kernel(self.source, None if by_numpy else signature)

    def inputs(self, values: Differentiator, cuts: Sequence[slice]) -> list[np.ndarray]:
        arrays = [values.jet(jet, cuts) for jet in self.jets]
        arrays += [values.coordinate(axis, cuts) for axis in self.coordinates]
        return [array.ravel() for array in arrays]

    def settings(self, values: Mapping[str, float]) -> np.ndarray:
        """The parameters' values, given by name, in the order that `fill` takes."""
        return np.array([values[symbol.name] for symbol in self.parameters], dtype=float)

    def fill(
        self,
        out: np.ndarray,
        inputs: Sequence[np.ndarray],
        first: int,
        count: int,
        settings: np.ndarray = _NONE,
    ) -> None:
        """Set ``out[e, i]`` to expression e at point ``first + i``, for i below ``count``."""
        assert len(settings) == len(self.parameters)
        self._fill(out, first, count, settings, *inputs)

    def on_grid(self, values: Differentiator, snapshots: slice, settings: np.ndarray = _NONE) -> np.ndarray:
        """Every expression at every point of some snapshots."""
        shape = (snapshots.stop - snapshots.start, *values.data.shape[1:])
        out = np.empty((self.output_count, prod(shape)), self.dtype)
        self.fill(
            out, self.inputs(values, [snapshots, *[slice(None)] * (len(shape) - 1)]), 0, prod(shape), settings
        )
        return out.reshape(-1, *shape)


def check_functions(*expressions: sp.Expr) -> None:
    for node in (node for expr in expressions for node in sp.preorder_traversal(expr)):
        if not (
            node.is_Atom
            or node.is_Add
            or node.is_Mul
            or node.is_Pow
            or node.is_number
            or node.func in (*_NUMPY_NAMES, sp.sech)
        ):
            raise InputError(f"{node.func.__name__} cannot be evaluated on data. Write the term without it.")


def _source(
    shared: Sequence[tuple[sp.Symbol, sp.Expr]],
    outputs: Sequence[sp.Expr],
    inputs: Sequence[sp.Symbol],
    parameters: Sequence[sp.Symbol],
    *,
    loop: bool,
) -> str:
    """For one point at a time, or else for arrays. Every name is made here, so a field's never reaches it."""
    names = {symbol: f"v{i}" for i, symbol in enumerate([*inputs, *(symbol for symbol, _ in shared)])}
    names |= {symbol: f"p{i}" for i, symbol in enumerate(parameters)}
    rotating = {symbol for symbol in inputs if not symbol.is_real}
    for symbol, expr in shared:
        rotating |= {symbol} if _is_complex(expr, rotating) else set()
    body = [f"v{i} = a{i}[first + i]" if loop else f"v{i} = a{i}[first:][i]" for i in range(len(inputs))]
    body += [f"{names[symbol]} = {_code(expr, names, rotating)}" for symbol, expr in shared]
    body += [f"out[{row}, i] = {_code(expr, names, rotating)}" for row, expr in enumerate(outputs)]
    arguments = "".join(f", a{i}" for i in range(len(inputs)))
    head = [
        "import numpy as np",
        f"from {'cmath' if loop else 'numpy'} import tanh",
        "",
        "",
        f"def kernel(out, first, count, p{arguments}):",
        *(f"    p{i} = p[{i}]" for i in range(len(parameters))),
        "    for i in range(count):" if loop else '    i = slice(count)\n    with np.errstate(all="ignore"):',
    ]
    return "\n".join([*head, *(f"        {line}" for line in body), ""])


def _is_complex(expr: sp.Expr, symbols: Collection[sp.Symbol]) -> bool:
    if expr.func in (sp.Abs, sp.re, sp.im, sp.arg):
        return False
    return expr is sp.I or expr in symbols or any(_is_complex(own, symbols) for own in expr.args)


def _code(expr: sp.Expr, names: dict[sp.Symbol, str], rotating: Collection[sp.Symbol]) -> str:
    """``rotating`` are the symbols whose values are complex."""
    if expr in names:
        return names[expr]
    if expr.is_number:
        value = complex(expr)
        if not np.isfinite(value):
            raise InputError(f"a term holds the number {expr}, which is not finite. Rescale the units.")
        return f"({value.real if not value.imag else value!r})"
    parts = [_code(arg, names, rotating) for arg in expr.args]
    if expr.is_Add or expr.is_Mul:
        return "(" + (" + " if expr.is_Add else " * ").join(parts) + ")"
    if expr.is_Pow and expr.exp.is_Integer:
        power = f"{parts[0]} ** {abs(int(expr.exp))}"
        return f"({power})" if expr.exp > 0 else f"np.reciprocal({power})"
    if expr.is_Pow:
        return f"np.sqrt({parts[0]})" if expr.exp == sp.S.Half else f"np.power({parts[0]}, {parts[1]})"
    # Of a complex number, NumPy's sign differs between versions, and numba's tanh and cosh overflow.
    if isinstance(expr, sp.sign | sp.tanh | sp.sech) and _is_complex(expr, rotating):
        z, right = parts[0], f"({parts[0]} * np.copysign(1.0, np.real({parts[0]})))"
        return {
            sp.sign: f"({z} / (np.abs({z}) + 1e-300))",
            sp.tanh: f"tanh({z})",
            sp.sech: f"(np.exp(-{right}) * (1 + tanh({right})))",
        }[expr.func]
    if isinstance(expr, sp.sech):
        return f"np.reciprocal(np.cosh({parts[0]}))"
    check_functions(expr)
    return f"np.{_NUMPY_NAMES[expr.func]}({', '.join(parts)})"
