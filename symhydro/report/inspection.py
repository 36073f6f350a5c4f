"""How a dataset was understood."""

from typing import Any

import numpy as np

from symhydro.data.dataset import Dataset, axes_of, is_complex, read
from symhydro.data.slabs import slabs
from symhydro.data.survey import Survey, noise_level
from symhydro.printing.tables import Cell, Table, Tabulated, percent


class Inspection(Tabulated):
    def __init__(self, data: Dataset) -> None:
        self.data, self._survey = data, Survey(data)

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
                "looks_periodic": index > 0 and all(self._survey.ends_meet(name, index) for name in data),
            }
        return {"shape": list(data.shape), "axes": axes, "fields": {name: self._field(name) for name in data}}

    def _field(self, name: str) -> dict[str, Any]:
        data, low, high = self.data, np.inf, -np.inf
        for slab in slabs(data):
            values = read(data, name, slab).real
            finite = values[np.isfinite(values)]
            low, high = finite.min(initial=low), finite.max(initial=high)
        return {
            "complex": is_complex(data, name),
            "min": float(low) if low <= high else None,
            "max": float(high) if low <= high else None,
            "missing": self._survey[name].missing,
            "noise": noise_level(data, name),
            "staggered": name in data.staggered,
        }

    def _tables(self) -> list[Table]:
        facts = self.to_dict()
        axes: list[list[Cell]] = [
            [
                name,
                str(a["points"]),
                f"{a['first']:.6g} to {a['last']:.6g}",
                f"{a['step']:.6g}" if a["uniform"] else f"uneven, {a['step']:.3g} on average",
                str(a["gaps"]),
                ""
                if name == "t"
                else "yes"
                if a["periodic"]
                else "looks so"
                if a["looks_periodic"]
                else "no",
            ]
            for name, a in facts["axes"].items()
        ]
        fields: list[list[Cell]] = [
            [
                name,
                ("complex" if f["complex"] else "real") + ", staggered" * f["staggered"],
                "" if f["min"] is None else f"{f['min']:.4g} to {f['max']:.4g}",
                str(f["missing"]),
                f"{f['noise']:.2g}"
                + (
                    f" ({percent(f['noise'] / (f['max'] - f['min']))} of the range)"
                    if f["min"] != f["max"]
                    else ""
                ),
            ]
            for name, f in facts["fields"].items()
        ]
        title = "Simulated data." if self.data.attrs.get("simulated") else ""
        return [
            Table(["axis", "points", "range", "step", "gaps", "periodic"], axes, title),
            Table(["field", "kind", "range", "missing", "noise"], fields),
        ]
