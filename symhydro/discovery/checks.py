"""What data must satisfy before a fit means anything."""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp

from symhydro.algebra.fields import field_names
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.text import to_text
from symhydro.data.dataset import Dataset, axes_of
from symhydro.errors import InputError
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.kernels import Kernel
from symhydro.numerics.qr import spans
from symhydro.numerics.schemes import FiniteDifference

# A value this far below a field's largest is round-off.
_NEGLIGIBLE = 1e-13
_SLAB_POINTS = 65_536


def check_data(datasets: Sequence[Dataset], columns: Sequence[sp.Expr], space: JetSpace) -> list[str]:
    """Raise for data that cannot be used; return warnings about data that can."""
    lowered = [space.lower(column) for column in columns]
    orders = np.max([jet.orders for jet in space.jets(*lowered).values()], axis=0)
    fields = field_names(*columns)
    notes: list[str] = []
    for number, data in enumerate(datasets, start=1):
        label = "the data" if len(datasets) == 1 else f"trajectory {number}"
        _check_points(data, orders, label)
        for name in fields:
            _check_finite(data, name, label)
            notes += _seam_warnings(data, name)
    for name in fields:
        if all(_is_negligible(np.ptp(_parts(data[name]), axis=0).max(), data[name]) for data in datasets):
            raise InputError(
                f"the field {name!r} is constant ({datasets[0][name].flat[0]:g} everywhere), so it has no "
                "dynamics to learn.\nCheck the file and the window, or leave the field out with --field."
            )
    for data in datasets:
        _check_domains(data, dict(zip(columns, lowered, strict=True)), space)
    return notes


def is_static(datasets: Sequence[Dataset], name: str) -> bool:
    def change(array: np.ndarray) -> float:
        return np.ptp(array.view(float), axis=0).max()

    return all(_is_negligible(change(data[name]), data[name]) for data in datasets)


def _parts(array: np.ndarray) -> np.ndarray:
    """One column of real parts and, for a complex array, one of imaginary parts."""
    return array.view(float).reshape(array.size, -1)


def _is_negligible(amount: float, array: np.ndarray) -> bool:
    return bool(amount <= _NEGLIGIBLE * np.abs(array[0]).max())


def _check_points(data: Dataset, orders: Sequence[int], label: str) -> None:
    for axis, order in zip(axes_of(data), orders, strict=True):
        if len(axis) < (needed := max(order, 1) + 2):
            what = "snapshots" if axis.name == "t" else f"points in {axis.name}"
            raise InputError(
                f"{label} has too few {what}: {len(axis)}, and derivatives of order {max(order, 1)} need at "
                f"least {needed}.\nWiden the window, sample more finely, or use lower derivatives."
            )


def _check_finite(data: Dataset, name: str, label: str) -> None:
    if not np.isfinite(data[name].sum()):
        broken = np.argwhere(~np.isfinite(data[name]))
        where = f", first at {_place(data, broken[0])}" if len(broken) else ""
        raise InputError(
            f"the field {name!r} of {label} holds NaN or infinity at {len(broken)} points{where}.\n"
            "Cut them off with a window, or fill them in."
        )


def _place(data: Dataset, index: Sequence[int]) -> str:
    return ", ".join(
        f"{axis} = {points[i]:g}" for (axis, points), i in zip(data.coords.items(), index, strict=True)
    )


def _seam_warnings(data: Dataset, name: str) -> Iterator[str]:
    sample = data[name][:: max(1, len(data.t) // 16)]
    for index, axis in enumerate(axes_of(data)):
        if axis.period is not None and axis.uniform and len(axis) >= 16:
            lines = np.moveaxis(sample, index, -1)
            seam = np.concatenate([lines[..., -4:], lines[..., :4]], axis=-1)
            if np.abs(np.diff(seam, 4)).max() > 10 * np.abs(np.diff(lines, 4)).max() + 1e-3 * np.ptp(
                lines.real
            ):
                yield (
                    f"{name} is not smooth across the ends of the periodic axis {axis.name}. "
                    "If its last point repeats the first, drop it. If the ends are open, omit --periodic."
                )


def _check_domains(data: Dataset, terms: dict[sp.Expr, sp.Expr], space: JetSpace) -> None:
    """Nothing under a logarithm or in a denominator may reach zero, or pass it between samples."""
    singular: dict[sp.Expr, sp.Expr] = {}
    for term, lowered in terms.items():
        for node in lowered.atoms(sp.log, sp.Pow):
            if isinstance(node, sp.log) or node.exp.is_negative:
                inner = node.args[0]
                singular.setdefault(inner.args[0] if isinstance(inner, sp.Abs) else inner, term)
    arguments = [argument for argument in singular if argument.free_symbols]
    if not arguments:
        return
    kernel = Kernel(arguments, space)
    values = Differentiator(data, FiniteDifference(accuracy=2), kernel.jets)
    snapshot = data[data.fields[0]][0].size
    extremes = []
    for slab in spans(0, len(data.t), max(1, _SLAB_POINTS // snapshot)):
        out = np.empty((len(arguments), (slab.stop - slab.start) * snapshot), kernel.dtype)
        kernel.fill(
            out, kernel.inputs(values, [slab, *[slice(None)] * (len(data.shape) - 1)]), 0, out.shape[1]
        )
        signed = np.array([row.real if not row.imag.any() else np.abs(row) for row in out])
        extremes += [signed.min(axis=1), signed.max(axis=1)]
    for argument, low, high in zip(
        arguments, np.min(extremes, axis=0), np.max(extremes, axis=0), strict=True
    ):
        if low <= _NEGLIGIBLE * high and high >= _NEGLIGIBLE * low:
            inner = to_text(space.lift(argument))
            raise InputError(
                f"the term {to_text(singular[argument])} is singular where {inner} is zero, and {inner} "
                f"reaches zero in the data: it runs from {low:.3g} to {high:.3g}.\n"
                "Keep to a window where it does not (--x-min, --x-max, --t-min), or exclude the term."
            )


def check_factor(r: np.ndarray, columns: Sequence[sp.Expr]) -> None:
    """A column that is not finite spoils those after it in R, so the first is the cause."""
    if (broken := np.flatnonzero(~np.isfinite(r).all(axis=0))).size:
        raise InputError(
            f"the term {to_text(columns[broken[0]])} is not finite on this data: it overflows, or takes a "
            "root or logarithm of a negative number.\n"
            "Rescale the field, narrow the window, or exclude the term."
        )
