"""An equation is believed only if it predicts: each is tested for well-posedness, and solved forward."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from symhydro.algebra.fields import as_jet, field_names, jet_expression, time_order
from symhydro.algebra.text import to_text
from symhydro.data.dataset import Dataset, is_chunked
from symhydro.discovery.coarse import coarsened
from symhydro.discovery.finding import Finding
from symhydro.discovery.frontier import with_terms
from symhydro.discovery.functions import written_out
from symhydro.discovery.selector import ILL_POSED, Answer
from symhydro.solver.stability import IllPosedness, ill_posedness
from symhydro.solver.system import System, evolution_terms
from symhydro.support.errors import InputError
from symhydro.support.language import option
from symhydro.theory.transforms.invariance import odd_fields

# More runs of one law tell little more about its forecast.
_MOST_RUNS = 3


class _IllPosedError(InputError):
    pass


def verified(answer: Answer) -> tuple[Sequence[Finding], list[str]]:
    """The findings with their forecasts, and a remark if there is none."""
    findings = answer.findings
    if not any(found.frontier.chosen.size for found in findings) or answer.selector.clock.interrupted:
        return findings, []
    if not any(time_order(found.frontier.lhs) for found in findings):  # A constitutive law moves nothing.
        return findings, []
    try:
        shares = _forecasts(answer)
    except _IllPosedError as error:
        first, *others = (
            replace(found, frontier=replace(found.frontier, forecast=None)) for found in findings
        )
        return [first.doubted(error.wording), *others], []
    except InputError as error:
        if all(found.frontier.forecast is not None for found in findings):
            return findings, []
        return findings, [
            f"There is no forecast, since the equation cannot be solved: {str(error).splitlines()[0]}"
        ]
    return [
        replace(found, frontier=replace(found.frontier, forecast=share))
        for found, share in zip(findings, shares, strict=True)
    ], []


def _forecasts(answer: Answer) -> list[float | None]:
    from symhydro.statistics.forecast import missed_change  # Its integrators are slow to import.

    findings, trajectories = answer.findings, answer.selector.prepared.trajectories
    fits = [
        with_terms(found.frontier.chosen, lambda term: written_out(term, answer.functions))
        for found in findings
    ]
    equations, squares = [equation for fit in fits for equation in fit.equations], dict[str, np.ndarray]()
    for number, trajectory in enumerate(trajectories[:_MOST_RUNS]):
        data = trajectory.data
        known = {sp.Symbol(name): sp.Float(value) for name, value in data.parameters.items()}
        terms, complex_fields = evolution_terms(
            [own.xreplace(known) for own in equations], answer.library.complex_fields
        )
        law = [
            (jet_expression(jet), {term: complex(c) for term, c in own.items()}) for jet, own in terms.items()
        ]
        if (
            fault := ill_posedness(
                law, complex_fields, data, len(data.t) // 2, noisy=answer.selector.prepared.is_noisy
            )
        ) and fault.rate * np.ptp(data.t) > ILL_POSED:
            raise _IllPosedError(_ill_posed(fits[0].lhs, fault))
        if (forecast := findings[0].goodness.forecast) is not None:
            return [forecast] * len(findings)
        if is_chunked(data):
            raise InputError("the data is not in memory.")
        system = System({jet: list(own) for jet, own in terms.items()}, complex_fields)
        values = np.array([c for _, own in law for c in own.values()])
        observed, denoised, noise = _start(answer, number, field_names(*equations))
        odd = odd_fields(answer.library.grammar, data.fields)["P"]
        missed = missed_change(
            system, values if complex_fields else values.real, observed, denoised, noise, odd
        )
        squares = {name: squares.get(name, 0) + own for name, own in missed.items()}
    sums = [
        sum(squares[name] for name in field_names(fit.lhs) if name in squares) + np.zeros(2) for fit in fits
    ]
    return [float(np.sqrt(max(missed, 0) / change)) if change > 0 else None for missed, change in sums]


def _ill_posed(side: sp.Expr, fault: IllPosedness) -> str:
    text = (
        f"the equation for {to_text(side)} is ill posed: {fault}. It may hold for long waves alone. "
        f"To solve it, rule that term out with {option('bounds')}, or offer one of a higher order."
    )
    if (
        as_jet(side) and time_order(side) == 2
    ):  # u_t = −Lu gives u_tt = L²u, which also has growing solutions.
        text += f" A damping of the first order implies such a law. Try {option('lhs', to_text(side)[:-1])}."
    return text


def _start(answer: Answer, run: int, names: Sequence[str]) -> tuple[Dataset, Dataset, dict[str, float]]:
    """The readings, the field without its noise, and the size of that noise."""
    prepared, goodness = answer.selector.prepared, answer.findings[0].goodness
    if goodness.denoised:
        levels = {name: own["level"] for name, own in goodness.noise[run].items()}
        return prepared.observations[run].data, goodness.denoised[run], levels
    data = coarsened(prepared.trajectories[run], names).data
    return data, data, {}
