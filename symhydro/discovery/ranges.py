"""The ranges of the tunable parameters inside terms."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import sympy as sp

from symhydro.algebra.error_bars import with_values
from symhydro.algebra.fields import COORDINATES, Jet, Moment, as_jet, parameters, q
from symhydro.algebra.terms import varies
from symhydro.algebra.text import to_text
from symhydro.data.dataset import Dataset
from symhydro.data.survey import Survey
from symhydro.discovery.library import Library
from symhydro.discovery.requirements import check_domains
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.schemes import FiniteDifference
from symhydro.numerics.spectral_lines import strongest_line
from symhydro.statistics.candidates import Range
from symhydro.support.errors import InputError
from symhydro.support.language import either, in_both


def range_option(name: str) -> str:
    return either(f'a Grammar that has tunable={{"{name}": [LOW, HIGH]}}', f"--tune {name}=LOW:HIGH")


def parameter_ranges(library: Library, surveys: Sequence[Survey]) -> dict[str, Range]:
    ranges, datasets = {}, [survey.data for survey in surveys]
    for name, limits in library.grammar.tunable.items():
        symbol = sp.Symbol(name)
        if any(side.has(symbol) for side in library.candidates):
            raise InputError(
                f"the tunable parameter {name} stands on a left-hand side. Keep it to the terms."
            )
        if holders := [column for column in library.columns if column.has(symbol)]:
            given = None if isinstance(limits, str) else Range(float(limits[0]), float(limits[1]))
            wanted = given or _usual_range(symbol, holders[0], surveys)
            regular = _regular_part(wanted, symbol, holders, library, datasets)
            ranges[name] = replace(regular, estimated=name in library.estimated)
    return ranges


def _regular_part(
    wanted: Range, symbol: sp.Symbol, terms: Sequence[sp.Expr], library: Library, datasets: Sequence[Dataset]
) -> Range:
    """An exponent cannot be negative if its base reaches zero, as t does in t^gamma."""
    for power in (p for term in terms for p in term.atoms(sp.Pow) if p.exp == symbol):
        bases = [with_values(power.base, data.parameters) for data in datasets]
        if all(own.is_real for own in bases) and min(bases) < 0:
            raise InputError(
                f"{to_text(power)} has a negative base in one run. Write |{to_text(power.base)}| for it."
            )
        if any(own.is_zero for own in bases) and wanted.low <= 0 < wanted.high:
            wanted = Range(wanted.high / 100, wanted.high)
    powers = {p for term in terms for p in term.atoms(sp.Pow) if p.exp == symbol and _is_local(p.base)}
    if wanted.low >= 0 or not powers:
        return wanted
    try:
        check_domains(datasets, {power.base: power for power in powers}, library.complex_fields)
    except InputError as error:
        if wanted.high <= 0 and symbol.name in library.estimated:
            return wanted  # The growth proposed it, and drops a term that is not finite.
        if wanted.high <= 0:
            raise
        return Range(0.0, wanted.high, in_both(" ".join(error.wording.splitlines())))
    return wanted


def _is_local(base: sp.Expr) -> bool:
    return varies(base) and not base.has(q) and not parameters(base)


def _line_for(symbol: sp.Symbol, term: sp.Expr, survey: Survey) -> float | None:
    """The value at which a wave in the term has the frequency of a line in the data's spectrum."""
    for wave, (index, axis) in product(term.atoms(sp.sin, sp.cos), enumerate(survey.data.coords)):
        factor = wave.args[0].diff(COORDINATES[axis]) / symbol
        if (
            factor.is_number
            and factor != 0
            and (line := strongest_line(survey.data, survey.data.fields, index))
        ):
            return line / abs(complex(factor))
    return None


def _peak(jet: Jet, data: Dataset) -> float:
    values, steps = Differentiator(data, FiniteDifference(), [jet]), {0, len(data.t) // 2, len(data.t) - 1}
    cuts = ([slice(step, step + 1), *map(slice, data.shape[1:])] for step in steps)
    return max(float(np.nanmax(np.abs(values.jet(jet, own)))) for own in cuts)


def _usual_range(symbol: sp.Symbol, term: sp.Expr, surveys: Sequence[Survey]) -> Range:
    """An exponent runs over the powers met in physics. A scale makes its argument run from 0.1 to 20."""
    for power in term.atoms(sp.Pow):
        if power.exp.has(symbol):
            return Range(0.1, 4.0) if power.base.has(q) else Range(-2.0, 4.0)
    survey = surveys[0]
    sizes = {COORDINATES[axis]: float(np.abs(points).max()) for axis, points in survey.data.coords.items()}
    for name in survey.data.parameters:
        sizes[sp.Symbol(name)] = max(abs(own.data.parameters.get(name, 0)) for own in surveys)
    jets = {node: jet for node in sp.preorder_traversal(term) if (jet := as_jet(node))}
    seen = {*survey.data.fields, *survey.data.inputs}
    sizes |= {node: survey[jet.field].peak for node, jet in jets.items() if jet.field in seen}
    sizes |= {node: _peak(jet, survey.data) for node, jet in jets.items() if isinstance(jet.field, Moment)}
    for scaled in term.atoms(sp.Mul):
        for exponent in (1, -1):
            rest = (scaled / symbol**exponent).xreplace({key: sp.Float(size) for key, size in sizes.items()})
            if scaled.has(symbol) and rest.is_number and (size := abs(complex(rest))):
                low, high = sorted((limit / size) ** exponent for limit in (0.1, 20))
                if line := _line_for(symbol, term, survey):
                    return Range(low, max(high, 2 * line), hint=line)
                return Range(low, high)
    raise InputError(f"the parameter {symbol} has no usual range. Give one with {range_option(symbol.name)}.")
