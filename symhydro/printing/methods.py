"""A paragraph for a paper's methods section. It says only what the record of a result holds."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from symhydro.algebra.text import Measured
from symhydro.printing.characters import name_in_math
from symhydro.printing.formulas import Style, formula, scientific, system
from symhydro.printing.latex import escape
from symhydro.printing.prose import prose
from symhydro.printing.tables import percent

Record = Mapping[str, Any]

_SCHEMES = {
    "finite_difference": "by finite differences",
    "spectral": "spectrally",
    "savitzky_golay": "from Savitzky--Golay polynomials",
}
_ALGORITHMS = {
    "exact": "branch and bound",
    "brute_force": "enumeration",
    "cross_entropy": "the cross-entropy method",
    "stridge": "sequentially thresholded ridge regression",
    "lasso": "the lasso",
}
_IMPOSED = {
    "P": "parity",
    "T": "time reversal",
    "flip": "the change of the fields' sign",
    "P*flip": "parity with a change of the fields' sign",
    "conserved": "conservation",
    "linear": "linearity",
}
_CUT_SHORT = {
    "interrupted": "was interrupted",
    "out_of_time": "was cut short by its time limit",
    "out_of_effort": "was cut short by its limit of work",
}
_VERDICTS = {
    "consistent": "the law fits the data, and no equation that was tried is as simple and fits as well",
    "approximate": "the law describes the data, but is not shown to be complete",
    "ambiguous": "another equation fits about as well",
    "none": "this fit does not describe the data, and is not to be taken for their law",
}
_SUBJECT = "<subject>"
# A file's name may be broken after so many characters.
_LONGEST_NAME = 24


def methods(record: Record, equations: Sequence[Measured], style: Style) -> str:
    """``record`` is in the format of a saved result. An older one lacks some keys."""
    settings = record["settings"]
    sides = list({entry["target"]: entry for entry in record["equations"]}.values())
    lefts = [f"${formula(own.args[0], style)}$" for own in equations]
    shown = re.sub(r"(?=\n\\end\{aligned\}$)|(?<!aligned\})$", ".", system(equations, style))
    sentences = [
        *_data(record, lefts),
        *_candidates(record, sides),
        *_method(settings, [left for left, own in zip(lefts, sides, strict=True) if own["chi2"] is None]),
        *_noise(settings),
        *_selection(settings, max(len(entry["candidates"]) for entry in sides)),
        *(
            prose(f"Afterwards {old} was replaced by {new}.", style)
            for old, new in settings.get("substituted", ())
        ),
        f"The result is\n\\begin{{equation}}\n{shown}\n\\end{{equation}}",
        *["Parentheses give the standard error of the last digits."] * bool(re.search(r"\d\(>?\d+\)", shown)),
        *_functions(record["functions"]),
    ]
    # Equations that were fitted together share their figures.
    alike = defaultdict[tuple[str, ...], list[str]](list)
    for entry, left in zip(sides, lefts, strict=True):
        alike[tuple(_judgement(entry))].append(left)
    for judgement, group in alike.items():
        subject = f"the equation{'s' * (len(group) > 1)} for {_and(group)}" if sides[1:] else "this equation"
        sentences += [own.replace(_SUBJECT, subject) for own in judgement]
    # A warning's further sentences are advice.
    if doubts := [re.split(r"\.(?:\s|$)", own)[0] for own in record["warnings"]]:
        sentences.append(
            f"The analysis warned that {'; and that '.join(prose(own, style) for own in doubts)}."
        )
    return "\n".join([r"\begin{sloppypar}", *sentences, r"\end{sloppypar}"])


def _data(record: Record, lefts: Sequence[str]) -> Iterator[str]:
    runs, fields = record["data"], record["fields"]
    known = [name for name in fields if fields[name].get("input")]
    names = [name for name in fields if name not in known]
    simulated = "simulated " * bool(runs and all(run.get("simulated") for run in runs))
    count = f"{len(runs)} {simulated}runs" if runs[1:] else f"one {simulated}run" if runs else "data"
    sources = list(dict.fromkeys(run["source"] for run in runs if run["source"]))
    files = f" ({_and([_file(own) for own in sources])})" if 0 < len(sources) <= 3 else ""
    yield (
        f"We inferred the equation{'s' * (len(lefts) > 1)} for {_and(lefts)} with symhydro, "
        f"from {count} of the field{'s' * (len(names) > 1)} {_symbols(names)}{files}."
    )
    if known:
        yield f"We took {_symbols(known)} as known."
    if 0 < len(grids := list(dict.fromkeys(map(_grid, runs)))) <= 3:
        subject = "The runs had" if grids[1:] else "Each run had" if runs[1:] else "The fit used"
        yield f"{subject} {'; or '.join(grids)}."
    elif grids:
        yield f"The runs had {sum(run['shape'][0] for run in runs)} snapshots in all."
    for name in dict.fromkeys(name for run in runs for name in run.get("parameters", ())):
        values = sorted({run["parameters"][name] for run in runs if name in run.get("parameters", ())})
        spread = f"ranged from ${_number(values[0], 4)}$ to" if values[1:] else "was"
        yield f"The parameter ${name_in_math(name)}$ {spread} ${_number(values[-1], 4)}$."
    if (onset := record["settings"].get("onset")) is not None:
        yield f"The law was fitted from $t = {_number(onset, 4)}${_unit(runs[0], 't') if runs else ''} on."


def _grid(run: Record) -> str:
    spans = {
        axis: rf"${_number(low, 4)} \le {axis} \le {_number(high, 4)}${_unit(run, axis)}"
        for axis, (low, high) in run["ranges"].items()
    }
    times, points = spans.pop("t"), r" \times ".join(map(str, run["shape"][1:]))
    ring = f", periodic in {_symbols(list(run['periodic']))}" if run["periodic"] else ""
    return (
        f"{run['shape'][0]} snapshots at {times}, of ${points}$ points at {_and(list(spans.values()))}{ring}"
    )


def _candidates(record: Record, sides: Sequence[Record]) -> Iterator[str]:
    settings = record["settings"]
    counts = [str(len(entry["candidates"])) for entry in sides]
    count = f"{counts[0]} for each equation" if len(set(counts)) == 1 < len(counts) else _and(counts)
    if settings.get("grew"):
        yield f"No list of terms was given: the data guided their choice, and in the end they were {count}."
    elif "grew" in settings:
        yield f"The candidate terms were fixed beforehand, and numbered {count}."
    else:
        yield f"The candidate terms numbered {count}."
    if imposed := dict.fromkeys([*record["grammar"].get("impose", ()), *settings.get("imposed", ())]):
        names = [_IMPOSED.get(own) or f"the symmetry {escape(own)}" for own in imposed]
        yield f"We imposed {_and(names)}."
    if settings.get("bounded"):
        yield "Some coefficients were kept within given bounds."


def _method(settings: Record, by_least_squares: Sequence[str]) -> Iterator[str]:
    if ends := [own for run in settings.get("ends", ()) for own in run.values()]:
        kinds = _and([escape(own.replace("_", " ")) for own in dict.fromkeys(ends)])
        yield f"Each equation was solved numerically (boundaries: {kinds}) and compared with the snapshots."
    else:
        yield from dict.fromkeys(map(_scheme, settings["schemes"]))
    if settings.get("method") == "likelihood":
        others = f", but those for {_and(by_least_squares)} by least squares" * bool(by_least_squares)
        yield f"The coefficients were fitted by maximum likelihood{others}."
    elif "method" in settings:
        ridge = f", with a ridge penalty of ${_number(settings['l2'])}$" if settings["l2"] else ""
        yield f"The coefficients were fitted by least squares{ridge}."
    if outliers := sum(count for run in settings.get("outliers", ()) for count in run.values()):
        yield f"We set aside {outliers} outlier{'s' * (outliers > 1)}."


def _scheme(scheme: Record) -> str:
    if scheme["name"] != "weak":
        return f"Derivatives were taken {_SCHEMES.get(scheme['name'], 'at single points')}."
    return "The equations were evaluated in the weak form, by integrating them over local windows."


def _noise(settings: Record) -> Iterator[str]:
    if settings.get("method") == "least_squares":
        levels = [pair for scheme in settings["schemes"] for pair in scheme.get("noise", {}).items()]
        for name in dict(levels):
            size = _range([level for own, level in levels if own == name])
            yield f"The noise in ${name_in_math(name)}$ was put at a standard deviation of {size}."
        yield from ["No model of the noise was used."] * (not levels)
    if settings.get("method") != "likelihood":
        return
    runs = settings["noise"]
    for name in dict.fromkeys(name for run in runs for name in run):
        models = [run[name] for run in runs if name in run]
        origins = sorted({"given" if own["given"] else "estimated from the data" for own in models})
        text = (
            f"The noise in ${name_in_math(name)}$ was taken as Gaussian, with a standard deviation of "
            f"{_range([own['level'] for own in models])} ({' or '.join(origins)})"
        )
        traits = list(dict.fromkeys(trait for own in models for trait in _traits(own)))
        yield text + (f", and its model allowed for {_and(traits)}." if traits else ".")


def _traits(noise: Record) -> Iterator[str]:
    phrases = {
        "uneven": "a size that varies from place to place",
        "gain": "a random gain of each snapshot",
        "offset": "a random offset of each snapshot",
        "rounding": "rounding",
    }
    yield from (phrase for key, phrase in phrases.items() if noise.get(key))
    yield from (f"correlations in ${axis}$" for axis in noise.get("correlation", ()))
    places = {"source": "the equation", "current": "the current"}
    yield from (f"process noise in {places[kind]}" for kind, size in noise.get("process", {}).items() if size)


def _selection(settings: Record, candidates: int) -> Iterator[str]:
    algorithm = _ALGORITHMS.get(settings["algorithm"]) or escape(settings["algorithm"])
    if settings["size"]:
        choice = f"the number of terms was fixed at {settings['size']}"
    elif settings["penalty"] is not None:
        choice = f"the residual plus ${_number(settings['penalty'])}$ for each term was minimised"
    else:
        choice = "the number of terms was chosen by weighing the fit against a penalty for each"
    most = min(settings["max_terms"], candidates)
    yield f"Subsets of up to {most} terms were searched by {algorithm}, and {choice}."
    if reason := next((text for key, text in _CUT_SHORT.items() if settings.get(key)), None):
        yield f"The search {reason}, so a better equation may have been missed."


def _functions(functions: Record) -> Iterator[str]:
    for name, function in functions.items():
        low, high = (_number(own, 4) for own in function["limits"])
        form = "is written out in closed form" if function["closed"] else "was fitted as a series"
        yield f"The unknown function ${name_in_math(name)}$ {form}, for arguments from ${low}$ to ${high}$."


def _judgement(entry: Record) -> Iterator[str]:
    if entry["size"] and entry["optimal"]:
        measure = r"$\chi^2$, to second order" if entry["chi2"] is not None else "residual"
        yield (
            f"The search proved {_SUBJECT} optimal: no other with as many of the candidate terms "
            f"has a smaller {measure}."
        )
    elif entry["size"]:
        yield f"It is not proved that nothing of the same size fits better than {_SUBJECT}."
    fit = f"a relative residual of ${_number(entry['residual'], 2)}$"
    if entry["chi2"] is not None:
        fit = rf"$\chi^2 = {entry['chi2']:.0f}$ for {entry['dof']} degrees of freedom"
    rest = f", and leaves {_share(entry['unexplained'])} of the change unexplained" * bool(
        entry["unexplained"]
    )
    yield (
        f"The fit has {fit}{rest}."
        if entry["size"]
        else f"No term was kept in {_SUBJECT}, which gives {fit}{rest}."
    )
    if verdict := _VERDICTS.get(entry["verdict"]):
        yield f"The verdict is ``{entry['verdict']}'': {verdict}."
    if entry["forecast"] is not None:
        yield (
            "Solved forward on the data to which it was fitted, the law gives a forecast that misses "
            f"{_share(entry['forecast'])} of the field's change."
        )


def _number(value: float, digits: int = 3) -> str:
    return scientific(f"{float(f'{value:.{digits}g}'):g}")


def _range(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"${_number(pick(values), 2)}$" for pick in (min, max)))


def _share(share: float) -> str:
    return prose(percent(share), Style()) if share >= 1e-4 else r"less than 0.01\%"


def _unit(run: Record, axis: str) -> str:
    return f"~{prose(unit, Style())}" if (unit := run.get("units", {}).get(axis)) else ""


def _file(name: str) -> str:
    pieces = (escape(name[start : start + _LONGEST_NAME]) for start in range(0, len(name), _LONGEST_NAME))
    return r"\texttt{" + r"\allowbreak{}".join(pieces) + "}"


def _symbols(names: Sequence[str]) -> str:
    return _and([f"${name_in_math(name)}$" for name in names])


def _and(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
