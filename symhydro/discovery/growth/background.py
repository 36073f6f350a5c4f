"""A linear equation about a static profile b(x), as one for the whole field with the source S = −L b."""

from dataclasses import replace

import numpy as np
import sympy as sp

from symhydro.algebra.fields import as_jet, x
from symhydro.algebra.unknowns import ARGUMENT
from symhydro.data.dataset import axes_of
from symhydro.discovery.frontier import rewritten, with_fixed
from symhydro.discovery.functions import BAND_POINTS, FittedFunction
from symhydro.discovery.selector import Answer
from symhydro.statistics.snapshots.likelihood import Predictions


def with_source(answer: Answer, name: str) -> Answer | None:
    """None if the solver did not judge it."""
    (finding,) = answer.findings
    frontier, likelihood = finding.frontier, finding.likelihood
    if not isinstance(likelihood, Predictions) or not frontier.chosen.size:
        return None
    (run,), (states,) = likelihood.runs, finding.estimate.state.states
    waves, wavenumbers, phases = run.channels[0].modes.cosines(run.background(states)).T
    data, axis = run.data, axes_of(run.data)[1]
    static = [
        (jet.orders[1], c)
        for term, c in frontier.chosen.coefficients.items()
        if (jet := as_jet(term)) and not jet.orders[0]
    ]
    factors = -sum((c * (1j * wavenumbers) ** order for order, c in static), 0j * wavenumbers)
    phases = phases + np.angle(factors)
    rows = zip((waves * np.abs(factors)).tolist(), wavenumbers.tolist(), phases.tolist(), strict=True)
    sigma = next(iter(finding.goodness.noise[0].values()))["level"] / np.sqrt(len(data.t))
    function = FittedFunction(
        name=name,
        argument=x,
        shape=sp.Add(*(size * sp.cos(k * ARGUMENT + phase) for size, k, phase in rows if size)),
        closed=False,
        limits=(float(axis.points[0]), float(axis.points[-1])),
        band=(float(sigma * np.linalg.norm(factors) / np.sqrt(len(axis))),) * BAND_POINTS,
    )
    source = sp.Function(name)(x)
    frontier = rewritten(frontier, lambda fit: with_fixed(fit, {source: 1.0}), [source, *frontier.candidates])
    grammar = answer.library.grammar
    library = replace(answer.library, grammar=grammar.replace(extra=[*grammar.extra, source]))
    return Answer(
        answer.selector,
        library,
        [replace(finding, frontier=frontier)],
        {name: function},
        {**answer.origins, (frontier.lhs, source): "a static background"},
    )
