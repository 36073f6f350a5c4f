"""An unknown function, as it was fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symhydro.algebra.equations import equation
from symhydro.algebra.parser import as_expression, split_list
from symhydro.algebra.replacing import replaced
from symhydro.algebra.scope import Scope
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import ARGUMENT, ARGUMENTS, unknowns_in, with_function
from symhydro.printing.formulas import Style, Typeset, system

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# An error band is stored at so many points: about two for each wave of the longest series.
BAND_POINTS = 65


@dataclass(frozen=True, kw_only=True, repr=False)
class FittedFunction(Typeset):
    """A function such as F in F(u)*u_x. Call it on numbers or arrays.

    Attributes:
        name: As it stands in its term.
        argument: What it is a function of, such as a field or a coordinate.
        shape: Its values, as an expression in the symbol s.
        closed: Whether a short closed form was found. If not, ``shape`` is a sum of waves.
        limits: The range of the argument in the data. Beyond it, nothing is known of the function.
        band: Its standard error, at even steps from one limit to the other.
    """

    name: str
    argument: sp.Expr
    shape: sp.Expr
    closed: bool
    limits: tuple[Any, Any]
    band: tuple[float, ...]

    @property
    def expression(self) -> sp.Expr:
        """The function of its argument, as SymPy."""
        return self.shape.xreplace({ARGUMENT: self.argument})

    @property
    def _call(self) -> sp.Expr:
        return sp.Function(self.name)(self.argument)

    def __call__(self, values: ArrayLike) -> np.ndarray:
        return values_of(self.shape, np.asarray(values, float))

    def error(self, values: ArrayLike) -> np.ndarray:
        """Look up the standard error.

        Args:
            values: Of the argument.

        Returns:
            The error at each, and NaN beyond the limits.
        """
        points = np.linspace(*self.limits, len(self.band))
        return np.interp(np.asarray(values, float), points, self.band, np.nan, np.nan)

    def plot(self) -> "Figure":
        """Returns a Matplotlib figure of the function, with a band of two standard errors."""
        from symhydro.printing.figures import drawing, label

        points = np.linspace(*self.limits, 4 * BAND_POINTS)
        values, margin = self(points), 2 * self.error(points)
        parts = {"real": values.real, "imaginary": values.imag} if np.iscomplexobj(values) else {"": values}
        with drawing(2.3) as figure:
            axes = figure.subplots()
            for title, part in parts.items():
                axes.fill_between(points, part - margin, part + margin, alpha=0.3, linewidth=0)
                axes.plot(points, part, label=title)
            if len(parts) > 1:
                axes.legend()
            axes.set(xlabel=label(self.argument), ylabel=label(self._call))
        return figure

    def to_dict(self) -> dict[str, Any]:
        """Returns plain data, with expressions as text."""
        texts = {"argument": to_text(self.argument, digits=None), "shape": to_text(self.shape, digits=None)}
        return {**texts, "closed": self.closed, "limits": list(self.limits), "band": list(self.band)}

    def subs(self, *args: object) -> "FittedFunction":
        """Put in values for symbols, such as the parameters of the runs.

        Args:
            args: A name and its value, a mapping, or a list of pairs, as for SymPy's ``subs``.

        Returns:
            A copy, with those values in its ``argument``.
        """
        return replace(self, argument=replaced(self.argument, *args))

    def _latex(self, style: Style) -> str:
        return system([equation(self._call, self.expression)], style)

    def __repr__(self) -> str:
        call, (low, high) = f"{self.name}({to_text(self.argument)})", self.limits
        if self.closed:
            return f"{call} = {to_text(self.expression)}"
        return f"{call} has no short closed form. It is known from {low:.4g} to {high:.4g}."


class FittedSurface(FittedFunction):
    """A function of two arguments, such as P(n, e). Call it with both.

    Its ``argument`` and its ``limits`` are pairs, its ``shape`` is in the symbols s and r, and its ``band``
    runs over a square grid, row by row. The data may fill only a strip of the limits: see its `error`.
    """

    @property
    def expression(self) -> sp.Expr:
        """The function of its arguments, as SymPy."""
        return self.shape.xreplace(dict(zip(ARGUMENTS, self.argument, strict=True)))

    @property
    def _call(self) -> sp.Expr:
        return sp.Function(self.name)(*self.argument)

    def __call__(self, first: ArrayLike, second: ArrayLike) -> np.ndarray:  # type: ignore[override]
        return values_of(self.shape, np.asarray(first, float), np.asarray(second, float))

    def error(self, first: ArrayLike, second: ArrayLike) -> np.ndarray:  # type: ignore[override]
        """Look up the standard error.

        Args:
            first, second: The values of the arguments.

        Returns:
            The error at each pair, and NaN beyond the limits.
        """
        from scipy.interpolate import RegularGridInterpolator

        grid = band_points(self.limits)
        # It grows by decades away from the data.
        logarithms = np.log(np.maximum(np.reshape(self.band, grid[0].shape), 1e-300))
        between = RegularGridInterpolator((grid[0][:, 0], grid[1][0]), logarithms, bounds_error=False)
        return np.exp(between((first, second)))

    def plot(self) -> "Figure":
        """Returns a Matplotlib map of the function, where two standard errors are under a tenth of it."""
        from symhydro.printing.figures import drawing, label

        grid = band_points(self.limits)
        values, errors = self(*grid).real, np.reshape(self.band, grid[0].shape)
        known = errors <= max(np.median(np.abs(values)) / 20, errors.min())
        with drawing(2.6) as figure:
            axes = figure.subplots()
            figure.colorbar(axes.pcolormesh(*grid, np.where(known, values, np.nan)), label=label(self._call))
            axes.set(xlabel=label(self.argument[0]), ylabel=label(self.argument[1]))
        return figure

    def __repr__(self) -> str:
        if self.closed:
            return f"{to_text(self._call)} = {to_text(self.expression)}"
        spans = (
            f"{to_text(a)} from {b:.4g} to {c:.4g}"
            for a, (b, c) in zip(self.argument, self.limits, strict=True)
        )
        return f"{to_text(self._call)} has no short closed form. Its data has {', and '.join(spans)}."


def band_points(limits: tuple[Any, Any]) -> Sequence[np.ndarray]:
    """The values of each argument at which a band is stored."""
    if not np.ndim(limits[0]):
        return [np.linspace(*limits, BAND_POINTS)]
    return np.meshgrid(*(np.linspace(low, high, BAND_POINTS // 2 + 1) for low, high in limits), indexing="ij")


def written_out(term: sp.Expr, functions: Mapping[str, FittedFunction]) -> sp.Expr:
    calls = unknowns_in(term)
    return with_function(term, functions[calls[0].name].shape) if calls else term


def values_of(shape: sp.Expr, *points: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return sp.lambdify(ARGUMENTS[: len(points)], shape, "numpy", dummify=True)(*points) + 0 * sum(points)


def function_from(name: str, stored: Mapping[str, Any], scope: Scope) -> FittedFunction:
    low, high = (tuple(map(float, own)) if np.ndim(own) else float(own) for own in stored["limits"])
    is_surface, text = isinstance(low, tuple), stored["argument"]
    arguments = [as_expression(own, scope) for own in (split_list(text[1:-1]) if is_surface else [text])]
    return (FittedSurface if is_surface else FittedFunction)(
        name=name,
        argument=sp.Tuple(*arguments) if is_surface else arguments[0],
        shape=as_expression(stored["shape"], Scope(constants={own.name: own for own in ARGUMENTS})),
        closed=bool(stored["closed"]),
        limits=(low, high),
        band=tuple(map(float, stored["band"])),
    )
