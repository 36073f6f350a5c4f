"""Strong dephasing. To second order in H, each of its moves becomes a classical jump."""

from collections.abc import Iterator

import sympy as sp

from symhydro.algebra.simplification import factored
from symhydro.algebra.solved_form import Undecidable
from symhydro.microscopic.generator import DISTANCE, Generator, Jump
from symhydro.microscopic.operators import Monomial, Operator, change_in, on_sites, opposite, total
from symhydro.microscopic.product_states import OpenHierarchyError
from symhydro.support.errors import warn

# Beyond this share of the damping, the next order in a coupling is above 10%.
_WEAK = 0.3


def classical_limit(generator: Generator) -> Generator:
    """A move V whose coherence has the rate −Γ + iΔ jumps at 2Γ|V|²/(Γ² + Δ²).

    Δ is kept where it is a number, as in a potential. An interaction's is of a higher order in H.
    """
    dephasing = [own for own in generator.jumps if own.operator.is_diagonal]
    decay = Generator([], dephasing, generator.dimensions)
    energy = Generator([generator.hamiltonian.part(lambda own: not change_in(own))], [], generator.dimensions)
    moves, jumps = (
        dict(_moves(generator.hamiltonian)),
        [own for own in generator.jumps if own not in dephasing],
    )
    if generator.is_long_range and (
        not generator.is_uniform
        or not all(DISTANCE in own.symbols for own in moves.values())
        or decay.is_long_range
    ):
        raise Undecidable(
            "beside a sum over all distances, no other hopping and no potential is followed. "
            "Give the sum an end, as in sum(..., r, 1, 5)."
        )
    fast = False
    for change, move in moves.items():
        if not (damping := _eigenvalue(decay, change)) or damping.has(sp.I):
            raise OpenHierarchyError(change)
        detuning = (_eigenvalue(energy, change) or 0) / sp.I
        jumps.append(Jump(move, factored(-2 * damping / on_sites(damping**2 + detuning**2))))
        couplings = (value for own, value in generator.hamiltonian if len(own) > 1 or change_in(own))
        fast |= any((ratio := own / damping).is_number and abs(ratio) > _WEAK for own in couplings)
    if fast:
        warn(
            "the dephasing is not far faster than H, as this closure assumes. Check the law by a simulation."
        )
    return Generator([], jumps, generator.dimensions)


def _moves(hamiltonian: Operator) -> Iterator[tuple[Monomial, Operator]]:
    """Terms that make the same change, wherever their cells are, add up before they are squared."""
    parts = (own.moved(opposite(change[0].site)) for change, own in hamiltonian.by_change().items() if change)
    yield from total(parts).by_change().items()


def _eigenvalue(generator: Generator, change: Monomial) -> sp.Expr | None:
    rate = generator.rate_of(Operator.of(*change))
    return rate.terms.get(change, sp.S.Zero) if set(rate.terms) <= {change} else None
