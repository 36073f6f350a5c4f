"""What all figures share: one column's width, small type, panel letters, units, and ticks that stay apart."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count, product
from string import ascii_lowercase
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator, NullFormatter, ScalarFormatter

from symhydro.algebra.text import Measured, to_text
from symhydro.printing.formulas import Style, formula, scientific
from symhydro.printing.lines import broken, width
from symhydro.printing.prose import prose_runs

# In inches, as journals of two columns have it.
ONE_COLUMN, TWO_COLUMNS = 3.4, 7.0
_POINTS, _SMALL = 8, 7
_STYLE: dict[Any, Any] = {
    "font.size": _POINTS,
    "axes.titlesize": _POINTS,
    "axes.labelsize": _POINTS,
    "figure.titlesize": _POINTS,
    "legend.fontsize": _SMALL,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.labelspacing": 0.3,
    "axes.titlelocation": "left",
    "axes.titlepad": 3,
    "axes.labelpad": 2,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1,
    "lines.markersize": 3,
}
# Matplotlib's letters are so much wider than TeX's.
_WIDER = 1.2


@contextmanager
def drawing(height: float, inches: float = ONE_COLUMN) -> Iterator[Figure]:
    """A figure whose ticks are settled once it is drawn on."""
    with plt.rc_context(_STYLE):
        figure = plt.figure(figsize=(inches, height), dpi=200, layout="constrained")
        try:
            yield figure
        except BaseException:
            plt.close(figure)
            raise
        for axes in figure.axes:
            axes.tick_params(which="both", labelsize=_SMALL, width=0.6, pad=2)
            axes.tick_params(length=2.5)
            for axis in (axes.xaxis, axes.yaxis):
                _settle(axis)


def letter(panels: Sequence[Axes]) -> None:
    """Before each title, if there are several panels."""
    letters = ("".join(own) for length in count(1) for own in product(ascii_lowercase, repeat=length))
    for axes, own in zip(panels if len(panels) > 1 else (), letters, strict=False):
        axes.set_title(f"({own}) {axes.get_title('left')}".rstrip(), loc="left")


def label(expr: sp.Basic | Measured, inches: float = ONE_COLUMN - 0.3) -> str:
    """As mathematics if Matplotlib can set it, and else as text. A long one takes several lines."""
    room = 72 * inches / _POINTS / _WIDER
    lines = broken(formula(expr, Style(), room - 4), room, size="")
    # A leading fraction would be too small to read.
    lines = [re.sub(r"^([-+]? ?)\\frac", r"\1\\dfrac", own) for own in lines]
    text = "\n".join("$" + re.sub(r"\\left\|\{|\}\\right\|", "|", own) + "$" for own in lines)
    return text if _can_be_set(text) else literal(textwrap.fill(to_text(expr), int(2 * room)))


def worded(text: str) -> str:
    """A name in the notation of `to_text`, such as that of a column."""
    pieces = prose_runs(text, Style())
    written = "".join(f"${own}$" if is_math else re.sub(r"\\([_%&#])", r"\1", own) for is_math, own in pieces)
    return written if _can_be_set(written) else literal(text)


def with_unit(text: str, name: str, units: Mapping[str, str]) -> str:
    return f"{text} ({literal(units[name])})" if name in units else text


def unit_of(powers: Mapping[str, float | str], units: Mapping[str, str]) -> str:
    """To stand behind a label, for this product of axes. Empty unless each of them has a unit."""
    if not powers.keys() <= units.keys():
        return ""
    factors = (
        literal(units[name]) if power == 1 else f"{literal(_grouped(units[name]))}$^{{{power}}}$"
        for name, power in powers.items()
    )
    return f" ({' '.join(factors)})"


def _grouped(unit: str) -> str:
    return unit if unit.isalpha() else f"({unit})"


def literal(text: str) -> str:
    """Users' text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def _can_be_set(text: str) -> bool:
    try:
        for line in text.splitlines():
            MathTextParser("path").parse(line)
    except ValueError:
        return False
    return True


def _settle(axis: Axis) -> None:
    if not isinstance(old := axis.get_major_locator(), MaxNLocator | LogLocator):
        return
    axis.set_major_locator(_Apart(whole=getattr(old, "whole", False)))
    if axis.get_scale() == "log":
        axis.set(major_formatter=_Numbers(), minor_formatter=NullFormatter())
    elif isinstance(axis, XAxis):
        # A common factor would stand on the label of a narrow panel.
        axis.set_major_formatter(_Numbers())
    else:
        axis.set_major_formatter(formatter := ScalarFormatter(useOffset=False, useMathText=True))
        formatter.set_powerlimits((-3, 5))
        axis.get_offset_text().set_fontsize(_SMALL)


class Whole(MaxNLocator):
    """Marks an axis that counts."""

    whole = True


class _Apart(Locator):
    """The most ticks whose labels do not touch, at whatever size the panel has."""

    axis: Any

    def __init__(self, *, whole: bool) -> None:
        self.whole = whole

    def __call__(self) -> Any:
        low, high = sorted(self.axis.get_view_interval())
        box, along_x = self.axis.axes.bbox, isinstance(self.axis, XAxis)
        length = (box.width if along_x else box.height) * 72 / self.axis.figure.dpi / _SMALL
        scaled, slack = self.axis.get_transform().transform, 1e-9
        inside = [
            own[(own >= low - slack * abs(low)) & (own <= high + slack * abs(high))]
            for own in self._choices(low, high)
        ]
        choices = [own for own in inside if len(own) > 1]
        for ticks in (*choices, *(own[[0, -1]] for own in reversed(choices))):
            labels = self.axis.get_major_formatter().format_ticks(ticks)
            size = _WIDER * max(map(width, labels)) + 0.7 if along_x else 1.7
            if np.diff(scaled(ticks)).min() / np.ptp(scaled(np.array([low, high]))) * length > size:
                return ticks
        return choices[-1][-1:] if choices else inside[0]

    def _choices(self, low: float, high: float) -> Iterator[np.ndarray]:
        """From many ticks to few."""
        if self.axis.get_scale() == "log" and high > 5 * low:
            decades = np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
            yield from [np.outer(10**decades, [1, 2, 5]).ravel()] * int(high < 100 * low)
            yield from (10 ** decades[decades % step == 0] for step in (1, 2, 3, 4, 5, 8, 10))
        else:
            for bins in range(7, 0, -1):
                yield np.asarray(
                    MaxNLocator(bins, steps=[1, 2, 5, 10], integer=self.whole).tick_values(low, high)
                )

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        usual = LogLocator() if self.axis.get_scale() == "log" else MaxNLocator()
        usual.set_axis(self.axis)
        return usual.nonsingular(v0, v1)


class _Numbers(Formatter):
    """Each in full, and with a power of ten if some would be long."""

    axis: Any

    def format_ticks(self, values: list[float]) -> list[str]:
        logarithmic = self.axis.get_scale() == "log"
        sizes = [abs(own) for own in values if logarithmic or abs(own) > 1e-12 * max(map(abs, values))]
        if not all(1e-3 <= own < 1e5 for own in sizes):
            return [self(own) if abs(own) in sizes else "0" for own in values]
        decimals = [len(f"{own:.10f}".rstrip("0").partition(".")[2]) for own in values]
        if not logarithmic:
            decimals = [max(decimals, default=0)] * len(values)
        return [self.fix_minus(f"{own:z.{places}f}") for own, places in zip(values, decimals, strict=True)]

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = scientific(re.sub(r"\.?0*e", "e", f"{x:.9e}")).replace(r" \times ", r"{\times}")
        return "$" + re.sub(r"^(-?)1\{\\times\}", r"\1", text) + "$"
