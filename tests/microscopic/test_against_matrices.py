"""Seeded random models. Each equation of motion and each charge is held against explicit matrices."""

from itertools import product

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

import symhydro as sh

# By kind: the ring, the names of a basis on one site, and the terms that are drawn. Some keep a density.
SPIN_TERMS = ["Sp0 Sm1", "Sz0 Sz1", "Sz0", "Sx0", "Sx0 Sx1", "Sz0 Sp1", "Sp0 Sm1", "Sz0 Sz1"]
KINDS = {
    "spin": ({"sites": 6}, ["Sx", "Sy", "Sz"], SPIN_TERMS, ["Sz0", "Sp0 Sm1", "Sm0"]),
    "fermion": (
        {"sites": 6},
        ["c", "cdag", "n"],
        ["cdag0 c1", "n0 n1", "c0 c1", "n0", "cdag0 c1"],
        ["n0", "c0", "cdag1 c0"],
    ),
    "spin 1": (
        {"sites": 4, "spin": 1},
        [],
        [*SPIN_TERMS, "Sz0 Sz0", "Sp0 Sp0 Sm1 Sm1"],
        ["Sz0 Sz0", "Sp0 Sm1"],
    ),
    "boson": (
        {"sites": 3, "levels": 7},
        [],
        ["bdag0 b1", "nb0 nb0", "nb0 nb1", "b0 b0"],
        ["nb0", "b0", "bdag1 b0"],
    ),
}


def factors_of(term):
    return [(own[:-1], int(own[-1])) for own in term.split()]


def text_of(term):
    return "*".join(f"{name}(x + {step})" for name, step in factors_of(term))


def drawn(kind, seed, ring):
    """The model, its ring, and its Hamiltonian and jumps there."""
    random, (options, _, terms, jumps) = np.random.default_rng(seed), KINDS[kind]
    small = ring(kind.split()[0], **options)
    chosen = [
        (random.integers(1, 9), random.integers(3) * (seed % 2), own) for own in random.choice(terms, 3)
    ]
    jump = random.choice(jumps, int(seed % 3 == 0))
    text = " + ".join(f"({a} + {b}*I)/4*{text_of(own)}" for a, b, own in chosen) + " + hc"
    model = sh.LatticeModel(text, [f"sqrt(3)*{text_of(own)}" for own in jump], spin=options.get("spin", 0.5))
    half = small.summed([((a + 1j * b) / 4, factors_of(own)) for a, b, own in chosen])
    matrices = [3**0.5 * small.product(factors_of(own), site) for own in jump for site in range(small.sites)]
    return model, small, half + half.dag(), matrices


def is_a_moment(charge):
    """A ring has no such charge as x*n(x)."""
    return any(sp.Mul(*own.args_cnc()[0]).free_symbols for own in sp.Add.make_args(charge.density))


def size_of(matrix, kind):
    """A boson's matrices are cut off, and hold only far below that level."""
    values = matrix.full()
    if kind == "boson":
        low = np.flatnonzero((np.indices([7] * 3) <= 2).all(axis=0))
        values = values[np.ix_(low, low)]
    return np.abs(values).max()


@pytest.mark.parametrize(("kind", "seed"), list(product(KINDS, range(6))))
def test_equations_of_motion_and_currents(kind, seed, ring):
    model, small, hamiltonian, jumps = drawn(kind, seed, ring)
    for term in KINDS[kind][2][:2]:
        true = small.rate(small.product(factors_of(term), 0), hamiltonian, jumps)
        assert size_of(small.matrix(model.rate_of(text_of(term)), 0) - true, kind) < 1e-9
    for charge in model.charges(2, **({"degree": 2} if kind in ("boson", "spin 1") else {})):
        if not is_a_moment(charge):
            density = small.matrix(charge.density, 1)
            outflow = small.matrix(charge.current, 1) - small.matrix(charge.current, 0)
            assert size_of(density - density.dag(), kind) < 1e-9
            assert size_of(small.rate(density, hamiltonian, jumps) + outflow, kind) < 1e-9


@pytest.mark.parametrize(("kind", "seed"), list(product(["spin", "fermion"], range(10))))
def test_the_count_of_charges_is_that_of_a_numerical_null_space(kind, seed, ring):
    model, small, hamiltonian, jumps = drawn(kind, seed, ring)
    names = KINDS[kind][1]
    products = [[(a, 0)] for a in names] + [[(a, 0), (b, 1)] for a in names for b in names]
    even = [own for own in products if sum(name in ("c", "cdag") for name, _ in own) % 2 == 0]
    rates = (small.rate(small.summed([(1, own)]), hamiltonian, jumps).full().ravel() for own in even)
    matrix = sparse.csr_array(np.array(list(rates)))
    nullity = np.sum(np.linalg.eigvalsh((matrix @ matrix.conj().T).toarray()) < 1e-6)
    assert sum(not is_a_moment(own) for own in model.charges(2)) == nullity
