"""Operators as QuTiP's matrices on a small ring, built with none of our algebra."""

from functools import reduce
from operator import mul

import pytest
import sympy as sp

x = sp.Symbol("x")


class Ring:
    def __init__(self, kind, sites, spin=0.5, levels=6):
        qutip = pytest.importorskip("qutip")
        self.sites, self.qutip = sites, qutip
        if kind == "fermion":
            lower = [qutip.fdestroy(sites, site) for site in range(sites)]
            self.operators = {
                "c": lower,
                "cdag": [own.dag() for own in lower],
                "n": [own.dag() * own for own in lower],
            }
        else:
            if kind == "boson":
                local = {"b": qutip.destroy(levels), "bdag": qutip.create(levels), "nb": qutip.num(levels)}
            else:
                local = {
                    f"S{name}": qutip.jmat(spin, which) for name, which in zip("xyzpm", "xyz+-", strict=True)
                }
            size = next(iter(local.values())).shape[0]
            self.operators = {
                name: [qutip.expand_operator(own, [size] * sites, site) for site in range(sites)]
                for name, own in local.items()
            }
        self.one = qutip.qeye_like(next(iter(self.operators.values()))[0])

    def product(self, factors, site):
        """Of pairs of a name and an offset."""
        return reduce(
            mul, (self.operators[name][(site + step) % self.sites] for name, step in factors), self.one
        )

    def matrix(self, expr, site):
        """Of a SymPy answer."""
        total = 0 * self.one
        for term in sp.Add.make_args(expr):
            numbers, calls = term.args_cnc()
            powers = (own.as_base_exp() for own in calls)
            factors = [(base.name, int(base.args[0] - x)) for base, n in powers for _ in range(n)]
            total += complex(sp.Mul(*numbers).subs(x, site)) * self.product(factors, site)
        return total

    def summed(self, terms):
        return sum(c * self.product(factors, site) for c, factors in terms for site in range(self.sites))

    @staticmethod
    def rate(operator, hamiltonian, jumps):
        change = 1j * (hamiltonian * operator - operator * hamiltonian)
        return change + sum(
            own.dag() * operator * own - (own.dag() * own * operator + operator * own.dag() * own) / 2
            for own in jumps
        )


@pytest.fixture
def ring():
    return Ring
