"""A linear equation about a static profile b(x), as one for the whole field with the source S = −L b."""

from dataclasses import replace

import numpy as np
import sympy as sp
from scipy.fft import dct

from symhydro.algebra.fields import as_jet, x
from symhydro.algebra.unknowns import ARGUMENT
from symhydro.data.dataset import Dataset, axes_of
from symhydro.discovery.frontier import Fit
from symhydro.discovery.functions import BAND_POINTS, FittedFunction
from symhydro.discovery.growth.hearing import Verdict


def with_source(verdict: Verdict, data: Dataset, mean: np.ndarray, name: str) -> Verdict | None:
    """``mean`` was taken off the data. None if the solver did not judge the rest."""
    (finding,), axis = verdict.findings, axes_of(data)[1]
    frontier, judgement = finding.frontier, finding.judgement
    if not judgement or judgement.background is None or not frontier.chosen.size or not axis.uniform:
        return None
    wavenumbers = np.pi * np.arange(len(axis)) / (len(axis) * axis.step)
    waves = dct(mean + judgement.background) / len(axis) / (1 + (wavenumbers == 0))
    static = [
        (jet.orders[1], c)
        for term, c in frontier.chosen.coefficients.items()
        if (jet := as_jet(term)) and not jet.orders[0]
    ]
    factors = -sum((c * (1j * wavenumbers) ** order for order, c in static), 0j * wavenumbers)
    phases = np.angle(factors) - wavenumbers * (axis.points[0] - axis.step / 2)
    rows = zip((waves * np.abs(factors)).tolist(), wavenumbers.tolist(), phases.tolist(), strict=True)
    sigma = next(iter(judgement.noise[0].values()))["level"] / np.sqrt(len(data.t))
    function = FittedFunction(
        name=name,
        argument=x,
        shape=sp.Add(*(size * sp.cos(k * ARGUMENT + phase) for size, k, phase in rows if size)),
        closed=False,
        limits=(float(axis.points[0]), float(axis.points[-1])),
        band=(float(sigma * np.sqrt(np.mean(np.abs(factors) ** 2))),) * BAND_POINTS,
    )
    source = sp.Function(name)(x)

    def completed(fit: Fit) -> Fit:
        return replace(
            fit,
            coefficients={source: 1.0, **fit.coefficients},
            errors={source: 0.0, **fit.errors},
            correlations=(),
            optimal=False,
        )

    fits = {id(fit): completed(fit) for fit in frontier}
    frontier = replace(
        frontier,
        candidates=(source, *frontier.candidates),
        fits=tuple(fits.values()),
        chosen=fits[id(frontier.chosen)],
        rivals=tuple(map(completed, frontier.rivals)),
    )
    grammar = verdict.library.grammar
    library = replace(verdict.library, grammar=grammar.replace(extra=[*grammar.extra, source]))
    return Verdict(library, [replace(finding, frontier=frontier)], {name: function})
