"""What a lattice model leads one to expect. It shapes the prior, and the data may overrule it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from symhydro.algebra.fields import as_jet, field_names, parameters
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.parity import Symmetry, parity
from symhydro.algebra.terms import distinct, terms_of
from symhydro.algebra.text import to_text
from symhydro.data.dataset import Dataset
from symhydro.discovery.library import Library
from symhydro.discovery.result import Discovery
from symhydro.microscopic.closures import USUAL_ORDER, Derivation
from symhydro.microscopic.model import Model, conserved_fields, parts_of
from symhydro.support.errors import InputError, listing
from symhydro.theory.comparison.comparing import compared
from symhydro.theory.comparison.inference import infer
from symhydro.theory.transforms.substitution import gradient_series

# Of a coefficient, as for `compare`.
_TOLERANCE = 0.05


@dataclass(frozen=True, eq=False)
class Expectation:
    model: Model
    runs: Sequence[Dataset]

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(
                f"model is {type(self.model).__name__}. Give a LatticeModel, or LatticeModel.load(file)."
            )
        if not self._known & set(self.runs[0].fields):
            raise InputError(
                f"the data has {listing(self.runs[0].fields)}, and the model {listing(sorted(self._known))}. "
                "Name each field after its operator."
            )

    @property
    def _known(self) -> set[str]:
        return set(self.model.symmetries.parities)

    @cached_property
    def _law(self) -> Derivation | str:
        """With the known values, or why there is none. Data of directions or phases is a mean field's."""
        fields, attrs, reason = set(self.runs[0].fields), self.runs[0].attrs, "its law is for other fields."
        stated = (
            attrs.get("values")
            if all(run.attrs.get("values") == attrs.get("values") for run in self.runs)
            else {}
        )
        values = {**parts_of(self.model)[2].get("values", {}), **(stated if isinstance(stated, dict) else {})}
        for closure in (
            ("mean_field", "auto") if attrs.get("engine") == "mean_field" else ("auto", "mean_field")
        ):
            try:
                law = self.model.derive(closure)
            except InputError as error:
                reason = str(error).splitlines()[0] if closure == "auto" else reason
                continue
            names = set(field_names(*law.equations))
            coherent = any(name.partition("_")[0] in ("b", "Sx", "X") for name in names)
            if names <= fields and (closure == "auto" or coherent or attrs.get("engine") == "mean_field"):
                return law.subs({name: own for name, own in values.items() if isinstance(own, int | float)})
        return reason

    def datasets(self) -> list[Dataset]:
        """Hydrodynamics closes on the law's fields, so the currents are left out."""
        if isinstance(self._law, str):
            return list(self.runs)
        return [run.select(*field_names(*self._law.equations)) for run in self.runs]

    def shaping(self, library: Library, *, offers_terms: bool) -> Library:
        conserved = [
            side for side in library.candidates if (jet := as_jet(side)) and jet.field in self._conserved
        ]
        library = replace(
            library, conserved=frozenset(conserved), symmetries=tuple(self._symmetries.values())
        )
        if not offers_terms:
            return library
        space, candidates = JetSpace(library.complex_fields), dict(library.candidates)
        with suppress(InputError):
            for law in () if isinstance(self._law, str) else gradient_series(self._law, USUAL_ORDER):
                terms = [own for own in terms_of(space.lower(law.rhs), space) if not parameters(own)]
                if law.lhs in candidates:
                    admitted = filter(None, (library.imposed.admitted(own, law.lhs) for own in terms))
                    candidates[law.lhs] = distinct([*candidates[law.lhs], *admitted], space)
        return replace(library, candidates=candidates)

    @cached_property
    def _conserved(self) -> list[str]:
        return conserved_fields(self.model)

    @cached_property
    def _symmetries(self) -> dict[str, Symmetry]:
        """Those under which each field has a sign. Coarse graining breaks T, so that is not expected."""
        kept, names = self.model.symmetries, self.datasets()[0].fields
        axes = list(self.runs[0].coords)[1:]
        return {
            key: Symmetry(
                frozenset([*axes * ("P" in key), *(name for name in names if kept.parities[name][key] < 0)])
            )
            for key in ("P", "flip", "P and flip")
            if all(key in kept.parities.get(name, {}) for name in names)
        }

    def judged(self, found: Discovery) -> tuple[Discovery, list[str]]:
        """With the comparison among its remarks and settings. And the warnings, where the data overrules."""
        warnings, record = list(self._overruled(found)), dict[str, Any]()
        if isinstance(law := self._law, str):
            remarks = [f"The result was not compared with the model, since {law}"]
        else:
            text, remarks = to_text(law.equations), []
            record = {"closure": law.closure, "exact": law.exact, "law": text}
            try:
                values = infer(found, law) if parameters(*law.equations) else None
                comparison = compared(found, law, _TOLERANCE) if values is None else values.comparison
            except InputError as error:
                remarks.append(
                    f"The result was not compared with the model's law, {text}, since "
                    f"{str(error).splitlines()[0]}"
                )
            else:
                record |= {"verdict": comparison.verdict, "values": dict(values or {})}
                told = f"the model's law ({law.closure.replace('_', ' ')} closure) is {text}"
                told += (
                    f", with {listing(f'{name} = {own:.4g}' for name, own in values.items())}"
                    if values
                    else ""
                )
                if comparison.verdict == "different":
                    warnings.append(
                        f"the data overrules the model: {told}. {comparison.summary} See compare."
                    )
                else:
                    remarks.append(f"{told[0].upper()}{told[1:]}. {comparison.summary}")
        settings = {**found.settings, "model": record}
        return replace(
            found,
            warnings=(*found.warnings, *warnings),
            remarks=(*found.remarks, *remarks),
            settings=settings,
        ), warnings

    def _overruled(self, found: Discovery) -> Iterator[str]:
        complex_fields = [name for name, own in found.fields.items() if own["complex"]]
        for frontier in (own for own in found.explicit.frontiers if own.chosen.size):
            fit, side = frontier.chosen, to_text(frontier.lhs)
            broken = [
                key
                for key, own in self._symmetries.items()
                if any(parity(term, own, complex_fields) != parity(fit.lhs, own) for term in fit.terms)
            ]
            jet = as_jet(fit.lhs)
            if jet and jet.field in self._conserved and found.structure[side].get("conserved") is False:
                broken.append(f"the conservation of {jet.field}")
            if broken:
                yield f"the data overrules the model: the equation for {side} breaks {listing(broken)}."
