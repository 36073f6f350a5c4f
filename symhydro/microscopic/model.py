"""A lattice model from its text, and all that follows from it by algebra."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import sympy as sp

from symhydro.algebra.fields import x, y
from symhydro.algebra.text import to_text
from symhydro.algebra.zero import vanishes
from symhydro.microscopic.charges import Charge, balance, conserved_operators
from symhydro.microscopic.closures import Derivation, derived
from symhydro.microscopic.generator import DISTANCE, FAR, Generator, Jump
from symhydro.microscopic.operators import Operator, degree_of
from symhydro.microscopic.product_states import ProductState
from symhydro.microscopic.reading import Reader
from symhydro.microscopic.spelling import Spelling
from symhydro.microscopic.symmetries import ModelSymmetries, symmetries_of
from symhydro.printing.tables import Cell, Table, Tabulated
from symhydro.support.arguments import check_whole
from symhydro.support.errors import InputError, listing, unknown, within
from symhydro.support.versions import MODEL_FORMAT, check_format

_KEYS = ("format", "hamiltonian", "jumps", "spin", "values", "simulation")
# Of a boson's charges, unless H has more: the factors of an interaction.
_BOSON_DEGREE = 4
_LARGEST_SPIN = 1000


class Model(Tabulated):
    """All of `LatticeModel` but its simulation."""

    def __init__(
        self, hamiltonian: str = "0", jumps: Sequence[str] | str = (), *, spin: float | str = 0.5
    ) -> None:
        self.hamiltonian = "0" if hamiltonian in (None, 0, "") else hamiltonian
        self.jumps = (
            (jumps,) if isinstance(jumps, str) else tuple(jumps) if isinstance(jumps, Sequence) else (jumps,)
        )
        texts, self.spin = [self.hamiltonian, *self.jumps], _read_spin(spin)
        if not all(isinstance(own, str) for own in texts):
            raise InputError(
                'give the Hamiltonian and each jump as text, such as "-J*(cdag(x)*c(x+1) + hc)".'
            )
        reader = Reader(texts, self.spin)
        terms, operators = reader.terms(self.hamiltonian), list(map(reader.operator, self.jumps))
        self._spelling, self._settings = Spelling(reader.stems), dict[str, Any]()
        self._generator = Generator(terms, [Jump(own) for own in operators], reader.dimensions)
        self._check()

    def _check(self) -> None:
        generator = self._generator
        for text, own in zip(self.jumps, generator.jumps, strict=True):
            if not own.operator.modes or len({sum(f.is_odd for f in m) % 2 for m, _ in own.operator}) > 1:
                raise InputError(
                    f"the jump {text!r} holds no operator, or mixes even and odd numbers of fermions."
                )
        if not generator.modes:
            raise InputError('the model holds no operator. Write one such as "-J*(cdag(x)*c(x+1) + hc)".')
        if any(sum(own.is_odd for own in monomial) % 2 for monomial, _ in generator.hamiltonian):
            raise InputError(
                "a term of the Hamiltonian has an odd number of fermions. Make it a jump, or pair it."
            )
        excess = Operator(
            term
            for term in (generator.hamiltonian - generator.hamiltonian.dagger()).anchored()
            if not vanishes(term[1])
        )
        if excess:
            raise InputError(
                f"the Hamiltonian is not Hermitian: H - H† holds {to_text(self._written(excess))[:200]}.\n"
                "Add its conjugate with + hc, or give a loss as a jump. Couplings count as real."
            )
        _check_species(generator)
        if taken := {own.name for own in generator.symbols} & set(self._fields):
            raise InputError(
                f"{listing(sorted(taken))} names a field of this model, and cannot be a coupling. Rename it."
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model from a TOML file.

        Args:
            path: It has the keys ``hamiltonian``, ``jumps`` and ``spin``. The tables ``values`` and
                ``simulation`` give defaults for the arguments of `simulate`.

        Returns:
            The model.
        """
        try:
            table = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
            check_format(table.get("format", MODEL_FORMAT), MODEL_FORMAT)
            for key in table.keys() - set(_KEYS):
                raise unknown("key", key, _KEYS)
            if not all(isinstance(table.get(key, {}), Mapping) for key in _KEYS[-2:]):
                raise InputError("values and simulation are tables. Start each with a line such as [values].")
            model = cls(table.get("hamiltonian", "0"), table.get("jumps", ()), spin=table.get("spin", 0.5))
        except (OSError, UnicodeError, tomllib.TOMLDecodeError) as error:
            raise InputError(
                f"cannot read the model {os.fspath(path)!r}: {error}. Give a TOML file."
            ) from None
        except InputError as error:
            raise within(f"the model {os.fspath(path)!r}", error) from None
        model._settings = {**table.get("simulation", {}), "values": table.get("values", {})}
        return model

    @property
    def couplings(self) -> list[sp.Symbol]:
        """The symbols of the model, by name."""
        return sorted(self._generator.symbols - {x, y, DISTANCE}, key=str)

    @cached_property
    def _fields(self) -> dict[str, Operator]:
        states = (ProductState(self._generator, self._spelling, coherent=own) for own in (False, True))
        return {name: own for state in states for name, own in state.fields.items()}

    @cached_property
    def symmetries(self) -> ModelSymmetries:
        """Whether P, T and a flip are kept, with the parity of each field and current."""
        generator = self._generator.up_to(3)
        return symmetries_of(generator, self._fields | currents_of(generator, self._spelling))

    def charges(self, span: int = 3, *, degree: int | None = None) -> list[Charge]:
        """Find the local conserved densities, by exact linear algebra on commutators.

        Args:
            span: The most sites in a row that a density may cover. On a square lattice, the side of a square.
            degree: The most factors c, b or S in a term. By default there is no limit, but 4 for bosons.

        Returns:
            A basis of Hermitian densities, the shortest first, with their currents. Couplings count as
            generic. It includes a moment, such as x*Sz(x), that H and each jump conserve.

        >>> import symhydro as sh
        >>> (charge,) = sh.LatticeModel("-J*(cdag(x)*c(x+1) + hc)", jumps=["sqrt(g)*n(x)"]).charges()
        >>> sh.to_text(charge.density), sh.to_text(charge.current)
        ('n(x)', '-I*J*cdag(x)*c(x + 1) + I*J*cdag(x + 1)*c(x)')
        """
        check_whole("span", span, 1, 20)
        generator = self._generator.up_to(2 * span + 1)
        if degree is not None:
            check_whole("degree", degree, 1, 20)
        elif any(mode.kind == "boson" for mode in generator.modes):
            degree = max([_BOSON_DEGREE, *map(degree_of, generator.hamiltonian.terms)])
        charges = []
        for density in conserved_operators(generator, span, degree):
            numbers = [own.as_coeff_Mul()[0] for own in sp.Add.make_args(self._written(density))]
            density *= 1 / sp.gcd_list(numbers)
            currents = [] if self._generator.is_long_range else balance(generator, density)[0]
            charges.append(
                Charge(density=self._written(density), currents=tuple(map(self._written, currents)))
            )
        return charges

    def rate_of(self, operator: str) -> sp.Expr:
        """Give the equation of motion of any operator, i[H, O] + Σ (L†OL − ½{L†L, O}).

        Args:
            operator: As text, such as ``"n(x)*n(x+1)"``.

        Returns:
            Its rate of change, as SymPy. It is summed over ``r`` where that stands.
        """
        reader = Reader([self.hamiltonian, *self.jumps, operator], self.spin)
        reader.dimensions = self._generator.dimensions
        return self._written(self._generator.rate_of(reader.operator(operator)))

    def derive(self, closure: str = "auto", order: int | None = None) -> Derivation:
        """Derive the law of the fields from the equations of motion.

        Args:
            closure: ``"exact"``, ``"strong_dephasing"``, ``"local_equilibrium"`` or ``"mean_field"``. By
                default the first of these that holds, but never the last.
            order: The most space derivatives in a term. Without it, the law keeps its lattice form where it
                has one, and is of the fourth order where not.

        Returns:
            A `Derivation`. If the closure does not hold, an `InputError` names the correlator left open.

        >>> import symhydro as sh
        >>> sh.LatticeModel("-J*(cdag(x)*c(x+1) + hc)", jumps=["sqrt(g)*n(x)"]).derive(order=2)
        n_t = 2*J^2*n_xx/g
        """
        if order is not None:
            check_whole("order", order, 1, 12)
        name = str(closure).lower().replace("-", "_").replace(" ", "_")
        return derived(self._generator, self._spelling, name, order)

    def _written(self, operator: Operator) -> sp.Expr:
        written, r = self._spelling.written(operator), sp.Symbol("r")
        far = {
            own: x + round(own.args[0] / FAR) * (r - FAR) + own.args[0]
            for own in written.atoms(sp.Add)
            if (own - x).is_Integer
        }
        return written.xreplace(far | {DISTANCE: r})

    def _tables(self) -> list[Table]:
        sums = ", ".join(["x", "y"][: self._generator.dimensions] + ["r"] * self._generator.is_long_range)
        rows: list[list[Cell]] = [[f"H at {sums}", self._written(self._generator.hamiltonian)]]
        rows += [["jump", self._written(own.operator)] for own in self._generator.jumps]
        return [Table(["", "lattice model"], rows[not self._generator.hamiltonian :])]


def _check_species(generator: Generator) -> None:
    """A slip in a name would make a further species, which takes no part."""
    for kind in sorted({mode.kind for mode in generator.modes}):
        flavours = sorted(mode.flavour for mode in generator.modes if mode.kind == kind)
        if len(flavours) > 1 and not flavours[0]:
            raise InputError(
                f"some {kind} operators have a flavour ({listing(flavours[1:])}), and some have none. "
                "Give each its own, and write a total as n_up(x) + n_dn(x)."
            )
    products = [{own.mode.kind for own in monomial} for monomial, _ in generator.hamiltonian]
    products += [{mode.kind for mode in own.operator.modes} for own in generator.jumps]
    if len(kinds := sorted(set().union(*products))) > 1 and max(map(len, products)) == 1:
        raise InputError(
            f"no term joins the {kinds[0]}s to the {kinds[1]}s, which are separate species. Write all in one "
            "kind, "
            "such as a fermion's spin as cdag_up(x)*c_dn(x)."
        )


def currents_of(generator: Generator, spelling: Spelling) -> dict[str, Operator]:
    """Of each density whose only sources are on its own site. They are j, or jx and jy, with its flavour."""
    densities, found = ProductState(generator, spelling, coherent=False).fields, dict[str, Operator]()
    for (name, density), mode in zip(densities.items(), generator.modes, strict=True):
        currents, source = balance(generator, density)
        if source.sites <= {generator.origin} and any(currents):
            label = name if len({own.kind for own in generator.modes}) > 1 else mode.flavour
            stems = ["j"] if generator.dimensions == 1 else ["jx", "jy"]
            found |= {
                stem + f"_{label}" * bool(label): own for stem, own in zip(stems, currents, strict=True)
            }
    return found


def conserved_fields(model: Model) -> list[str]:
    generator = model._generator.up_to(3)
    return [name for name, own in model._fields.items() if not generator.rate_of(own).anchored()]


def parts_of(model: Model) -> tuple[Generator, Spelling, Mapping[str, Any]]:
    """With the settings of its file."""
    return model._generator, model._spelling, model._settings


def _read_spin(spin: object) -> Fraction:
    try:
        size = Fraction(str(spin)) if len(str(spin)) < 10 and "e" not in str(spin).lower() else Fraction(0)
    except (ValueError, ZeroDivisionError):
        size = Fraction(0)
    if not 0 < size <= _LARGEST_SPIN or size.denominator > 2:
        raise InputError(f"spin is {spin!r}. Give a multiple of 1/2, up to {_LARGEST_SPIN}.")
    return size
