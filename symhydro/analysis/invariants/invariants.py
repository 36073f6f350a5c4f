"""`invariants`: what is worth knowing of data before, or without, its equation."""

import warnings
from collections.abc import Sequence

import numpy as np

from symhydro.algebra.fields import field, t
from symhydro.algebra.identities import highest_jet
from symhydro.analysis.invariants.densities import conserved_in
from symhydro.analysis.invariants.result import Invariants
from symhydro.analysis.invariants.symmetries import symmetries_of
from symhydro.discovery.constraints import constraints_of
from symhydro.discovery.discover import DataLike, as_datasets, discover
from symhydro.discovery.growth.sample import Sample
from symhydro.discovery.result import Discovery, basis_of
from symhydro.grammar.moves import Alphabet
from symhydro.statistics.misfit import SMALL_SHARE
from symhydro.support.errors import InputError, SymhydroWarning, warn
from symhydro.support.threads import single_threaded_blas


def invariants(data: DataLike | Sequence[DataLike] | Discovery, *, progress: bool = True) -> Invariants:
    """Find the conserved densities, the constraints and the symmetries of data.

    The law is discovered first. It proposes the densities that are sums of unlike terms, and it is what a
    symmetry keeps. If no law fits, the constraints and the simpler densities are still found.

    Args:
        data: A `Dataset` or a file, or a list of them. A result of `discover` gives its law and its data.
        progress: Show a bar on standard error if the search lasts.

    Returns:
        An `Invariants`, with SymPy objects and their errors.

    >>> import numpy as np
    >>> import symhydro as sh
    >>> t, x = np.linspace(0, 2, 41)[:, None], np.arange(32) * np.pi / 16
    >>> u = 1 + sum(np.exp(-0.1 * k**2 * t) * np.sin(k * x + k**2) for k in (1, 2, 3))
    >>> sh.invariants(sh.Dataset({"u": u}, t=t.ravel(), x=x, periodic=True)).conserved
    [u(t, x)]
    """
    if not isinstance(data, Discovery):
        data = as_datasets(data)
    elif data.momenta:
        raise InputError("invariants takes fields of space alone. For a kinetic law, use theory.moments.")
    with warnings.catch_warnings(action="ignore", category=SymhydroWarning):
        found = data if isinstance(data, Discovery) else discover(data, progress=progress)
    if not (basis := basis_of(found)).trajectories:
        raise InputError("a result that was loaded holds no data. Give the data itself.")
    names, dimensions = tuple(n for n in basis.fields if n not in basis.inputs), len(basis.axes) - 1
    alphabet = Alphabet(
        field(names[0], dimensions=dimensions).diff(t), names, basis.complex_fields, dimensions
    )
    frontiers, notes = found.explicit.frontiers, []
    law = [own.chosen for own in frontiers] if all(own.verdict != "none" for own in frontiers) else []
    unexplained = max(own.unexplained for own in frontiers)
    if not law:
        notes.append("no law fits the data, so no symmetry was tested, and only the simplest densities were.")
    elif unexplained > SMALL_SHARE or any(own.rivals for own in frontiers):
        notes.append(
            f"the lists rest on a law that is in doubt: {'; '.join(str(found).splitlines())}. "
            "Discover it to see why."
        )
    with single_threaded_blas(), np.errstate(all="ignore"):
        runs = Sample(basis.trajectories, basis.fields, basis.complex_fields, ()).smooth()
        constraints = constraints_of([own.data for own in basis.trajectories], names, noisy=True)
        solvable = {highest_jet(own).field: own for own in constraints if not basis.complex_fields}
        conserved = conserved_in(runs, alphabet, tuple(solvable.values()), law, unexplained)
        kept = symmetries_of(law, runs, alphabet) if law else {}
    errors = (
        constraints | conserved | {own: float(np.hypot(error, unexplained)) for own, error in kept.items()}
    )
    for note in notes:
        warn(note)
    return Invariants(
        conserved=list(conserved),
        constraints=list(constraints),
        symmetries=list(kept),
        errors=errors,
        warnings=tuple(notes),
    )
