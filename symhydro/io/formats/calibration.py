"""What ImageJ and OME say of a TIFF's grids and values. A plain TIFF's resolution is that of a printer."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from symhydro.io.contents import Variable
from symhydro.io.units import ratio
from symhydro.support.memory import check_fits

# ImageJ numbers its curves. The first are polynomials, of the degrees 1 to 4.
_POLYNOMIALS, _NO_CURVE = range(4), 20


class Spacing(NamedTuple):
    """``origin`` is the pixel at which the coordinate is 0. Or that is the last one."""

    step: float
    unit: str
    origin: float = 0.0
    from_the_end: bool = False


@dataclass(frozen=True)
class Calibration:
    """``times`` are those at which the planes were really taken. ``polynomial`` has the constant first."""

    spacings: Mapping[str, Spacing] = field(default_factory=dict)
    times: Variable | None = None
    polynomial: tuple[float, ...] = ()
    value_unit: str = ""
    notes: list[str] = field(default_factory=list)

    def grid(self, axis: str, length: int) -> Variable | None:
        if axis == "t" and self.times and self.times.values.size == length:
            return self.times
        if not (own := self.spacings.get(axis)) or not own.step:
            return None
        origin = length - 1 if own.from_the_end else own.origin
        return Variable((f"<{axis}>",), own.step * (np.arange(length) - origin), unit=own.unit)

    def values(self, counts: np.ndarray) -> np.ndarray:
        return np.polyval(self.polynomial[::-1], counts.astype(float)) if self.polynomial else counts

    def turned(self, swapped: bool) -> "Calibration":
        other = {"x": "y", "y": "x"} if swapped else {}
        return replace(self, spacings={other.get(axis, axis): own for axis, own in self.spacings.items()})


def calibration_of(file: Any) -> Calibration:
    if file.is_ome and "<!ENTITY" not in file.ome_metadata:
        images = ElementTree.fromstring(file.ome_metadata).findall(".//{*}Pixels")
        for own in images:  # tifffile makes a list of all the planes that are declared.
            check_fits("its stack", tuple(int(own.get(f"Size{axis}", 1)) for axis in "TCZYX"))
        return _of_ome(images[0]) if images else Calibration()
    return _of_imagej(facts, file.pages[0].tags) if (facts := file.imagej_metadata) else Calibration()


def _of_ome(pixels: ElementTree.Element) -> Calibration:
    keys = {"t": "TimeIncrement", **{axis: f"PhysicalSize{axis.upper()}" for axis in "xyz"}}
    spacings = {
        axis: Spacing(float(pixels.attrib[key]), pixels.get(f"{key}Unit", "s" if axis == "t" else "µm"))
        for axis, key in keys.items()
        if key in pixels.attrib
    }
    planes = [own for own in pixels.findall("{*}Plane") if "DeltaT" in own.attrib]
    unit, taken = planes[0].get("DeltaTUnit", "s") if planes else "", defaultdict[int, list[float]](list)
    for plane in planes:
        factor = ratio(plane.get("DeltaTUnit", "s"), unit) or np.nan
        taken[int(plane.get("TheT", 0))].append(factor * float(plane.attrib["DeltaT"]))
    times = np.array([np.mean(taken[index]) for index in sorted(taken)])
    # Some programs write 0 for every plane.
    is_clock = len(times) > 1 and (np.diff(times) > 0).all()
    if is_clock and max(taken) < len(times):  # The last planes may never have been acquired.
        later = np.arange(1, int(pixels.get("SizeT", 0)) - len(times) + 1)
        times = np.append(times, times[-1] + np.median(np.diff(times)) * later)
    return Calibration(spacings, Variable(("<t>",), times, unit=unit) if is_clock else None)


def _of_imagej(facts: Mapping[str, Any], tags: Any) -> Calibration:
    def unit(key: str, default: str = "") -> str:
        return re.sub(
            r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(facts.get(key, default))
        )

    length = unit("unit")
    spacings = {
        "t": Spacing(facts.get("finterval", 0), unit("tunit", "s")),
        "z": Spacing(facts.get("spacing", 0), unit("zunit", length), facts.get("zorigin", 0)),
    }
    for axis in "xy":
        pixels, per = tags.valueof(f"{axis.upper()}Resolution", (0, 0))
        origin, upwards = facts.get(f"{axis}origin", 0), axis == "y" and facts.get("inverty") is True
        step = per / pixels if pixels and length not in ("", "pixel") else float(bool(origin or upwards))
        spacings[axis] = Spacing(
            -step if upwards else step, unit(f"{axis}unit", length), origin, upwards and not origin
        )
    if (curve := facts.get("cf", _NO_CURVE)) in _POLYNOMIALS:
        polynomial = tuple(float(facts.get(f"c{power}", 0)) for power in range(curve + 2))
        return Calibration(spacings, None, polynomial, unit("vunit").replace("Gray Value", ""))
    raw = (
        "its values are raw counts: ImageJ's curve is no polynomial, and was not applied. Save it as 32-bit."
    )
    return Calibration(spacings, notes=[raw] * (curve != _NO_CURVE))
