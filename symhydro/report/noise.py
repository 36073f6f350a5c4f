"""The noise that the likelihood would assume, as data and in words."""

from collections.abc import Mapping
from typing import Any

from symhydro.data.survey import Survey
from symhydro.printing.tables import percent


def noise_found(survey: Survey, name: str) -> dict[str, Any] | None:
    """With the number of ``outliers``. None for a field that is clean, too small or too large to model."""
    from symhydro.discovery.prepared import observed_alone

    observation, outliers = observed_alone(survey, name)
    return None if observation is None else observation.described()[name] | {"outliers": outliers}


def noise_traits(noise: Mapping[str, Any]) -> list[str]:
    """How it differs from white noise."""
    traits = ["of uneven size"] * noise["uneven"]
    traits += [f"neighbours in {axis} correlate at {own:.2f}" for axis, own in noise["correlation"].items()]
    traits += [f"a gain of {percent(noise['gain'])} for each snapshot"] * bool(noise["gain"])
    traits += [f"an offset of {noise['offset']:.2g} for each snapshot"] * bool(noise["offset"])
    traits += [f"rounded to steps of {noise['rounding']:.2g}"] * bool(noise["rounding"])
    process = {"source": "in the equation", "current": "in the current"}
    traits += [
        f"process noise of {size:.2g} {process[kind]}"
        for kind, size in noise.get("process", {}).items()
        if size
    ]
    return traits + [f"{noise.get('outliers', 0):,} outliers"] * bool(noise.get("outliers"))


def noise_in_words(noise: Mapping[str, Any]) -> str:
    return ", ".join([f"{noise['level']:.2g}" + " as given" * noise["given"], *noise_traits(noise)])
