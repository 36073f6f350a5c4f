"""How a dataset was understood."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symhydro.data.dataset import (
    Dataset,
    axes_of,
    input_axes,
    is_complex,
    of_lower_rank,
    origin_of,
    shot_counts,
    uncertainties_of,
)
from symhydro.data.survey import Survey, noise_level
from symhydro.printing.tables import Cell, Table, Tabulated, percent
from symhydro.report.noise import noise_found, noise_traits
from symhydro.support.errors import listing
from symhydro.support.language import in_python
from symhydro.support.names import units_in

_MOST_ERRORS = 1_000_000


class Inspection(Tabulated):
    """``worded`` puts the advice into the caller's language."""

    def __init__(self, data: Dataset, worded: Callable[[str], str] = in_python) -> None:
        self.data, self._worded = data, worded
        lower = data.select(*names) if (names := of_lower_rank(data)) else data
        whole, beside = Survey(data), Survey(lower)
        self._surveys = {name: beside if name in names else whole for name in data}

    def to_dict(self) -> dict[str, Any]:
        data, axes = self.data, {}
        for index, axis in enumerate(axes_of(data)):
            steps = np.diff(axis.points)
            axes[axis.name] = {
                "points": len(axis),
                "first": float(axis.points[0]),
                "last": float(axis.points[-1]),
                "step": axis.step,
                "uniform": axis.uniform,
                "gaps": int((steps > 1.5 * np.median(steps)).sum()) if steps.size else 0,
                "periodic": axis.period is not None,
                "looks_periodic": index > 0
                and not axis.momentum
                and all(
                    own.ends_meet(n, index) for n, own in self._surveys.items() if index < len(own.data.shape)
                ),
                **({"momentum": True} if axis.momentum else {}),
            }
        inputs = {
            name: {"axes": input_axes(data, name), "min": float(own.real.min()), "max": float(own.real.max())}
            for name, own in data.inputs.items()
        }
        return {
            "shape": list(data.shape),
            "axes": axes,
            "fields": {name: self._field(name) for name in data},
            "inputs": inputs,
            "parameters": data.parameters,
            "units": units_in(data.attrs),
            "guessed": [self._worded(own).rstrip(".") for own in origin_of(data).guesses],
            "unused": {name: self._worded(reason) for name, reason in origin_of(data).unused.items()},
        }

    def _field(self, name: str) -> dict[str, Any]:
        survey = self._surveys[name]
        data, extent, counts = survey.data, survey[name], shot_counts(self.data, name)
        low, high = (
            float(bound[0]) if np.isfinite(bound[0]) else None for bound in (extent.low, extent.high)
        )
        return {
            "complex": is_complex(data, name),
            "min": low,
            "max": high,
            "missing": extent.missing,
            "noise": noise_level(data, name),
            "noise_model": noise_found(survey, name),
            "staggered": name in data.staggered,
            "errors": self._errors(name),
            "shots": {"min": min(counts), "max": max(counts)} if counts else None,
        }

    def _errors(self, name: str) -> dict[str, float] | None:
        if (uncertainty := uncertainties_of(self.data).get(name)) is None:
            return None
        errors = uncertainty.errors
        sample = np.asarray(errors[:: max(1, errors.size // _MOST_ERRORS)])
        if not (known := sample[np.isfinite(sample)]).size:
            return None
        return {"min": float(known.min()), "median": float(np.median(known)), "max": float(known.max())}

    def _tables(self) -> list[Table]:
        facts = self.to_dict()
        title = "Simulated data. " * bool(self.data.attrs.get("simulated"))
        title += f"{' × '.join(map(str, facts['shape']))} points."
        title += f" Units: {listing(f'{n} in {own}' for n, own in facts['units'].items())}." * bool(
            facts["units"]
        )
        axes = [
            [name + " (momentum)" * ("momentum" in axis), *_axis_cells(name, axis)]
            for name, axis in facts["axes"].items()
        ]
        fields = {name: _field_cells(field) for name, field in facts["fields"].items()}
        shown = [key for key in next(iter(fields.values())) if any(own[key] for own in fields.values())]
        known: list[list[Cell]] = [
            [f"{name}({', '.join(own['axes'])})", "input", _span(own, ".4g")]
            for name, own in facts["inputs"].items()
        ]
        known += [[name, "parameter", f"{value:.6g}"] for name, value in facts["parameters"].items()]
        tables = [
            Table(["axis", "points", "range", "step", "gaps", "periodic"], axes, title),
            Table(["field", *shown], [[name, *(own[key] for key in shown)] for name, own in fields.items()]),
            Table(["known", "kind", "values"], known),
            Table(["guessed"], [[own] for own in facts["guessed"]]),
            Table(["not used", "because"], [list(entry) for entry in facts["unused"].items()]),
        ]
        return [table for table in tables if table.rows]


def _axis_cells(name: str, axis: dict[str, Any]) -> list[str]:
    ring = "yes" if axis["periodic"] else "looks so" if axis["looks_periodic"] else "no"
    return [
        str(axis["points"]),
        f"{axis['first']:.6g} to {axis['last']:.6g}",
        f"{axis['step']:.6g}" if axis["uniform"] else f"uneven, {axis['step']:.3g} on average",
        str(axis["gaps"]),
        "" if name == "t" else ring,
    ]


def _field_cells(field: dict[str, Any]) -> dict[str, str]:
    bounded = None not in (field["min"], field["max"])
    noise, errors = f"{field['noise']:.2g}", ""
    if bounded and field["min"] != field["max"]:
        noise += f" ({percent(field['noise'] / (field['max'] - field['min']))} of the range)"
    if own := field["errors"]:
        errors = _span(own, ".2g") + f", median {own['median']:.2g}" * (own["min"] < own["max"])
    return {
        "kind": ("complex" if field["complex"] else "real") + ", staggered" * field["staggered"],
        "range": _span(field, ".4g") if bounded else "",
        "missing": str(field["missing"]),
        "noise": noise,
        "kind of noise": (", ".join(noise_traits(model)) or "white")
        if (model := field["noise_model"])
        else "",
        "shots": f"{_span(field['shots'], 'd')} shots" if field["shots"] else "",
        "errors": errors,
    }


def _span(bounds: dict[str, Any], form: str) -> str:
    return " to ".join(dict.fromkeys(format(bounds[end], form) for end in ("min", "max")))
