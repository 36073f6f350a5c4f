"""A saved result, read back. Its text goes through the parser's whitelist, like any other."""

import json
import os
from collections.abc import Mapping
from math import inf
from pathlib import Path
from typing import Any

import sympy as sp

from symhydro.algebra.momenta import PhaseSpace
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.discovery.frontier import Fit, Frontier
from symhydro.discovery.functions import function_from
from symhydro.discovery.result import Basis, Discovery, folded_result, result_on
from symhydro.grammar.rules import grammar_from
from symhydro.support.encoding import decode_text
from symhydro.support.errors import InputError, within
from symhydro.support.language import either
from symhydro.support.names import AXES, check_field_names, check_momenta
from symhydro.support.versions import RESULT_FORMAT, check_format


def load_result(path: str | os.PathLike[str]) -> Discovery:
    """Read a saved result.

    Args:
        path: A file that `Discovery.save` or ``symhydro discover --output FILE.json`` wrote.

    Returns:
        The `Discovery`. It holds no data, so `evidence` and `coefficients_in_time` need that too.
    """
    name = os.fspath(path)
    try:
        content = json.loads(decode_text(Path(path).read_bytes()))
        check_format(content["format"], RESULT_FORMAT)
        return _discovery(content)
    except OSError as error:
        raise InputError(f"cannot open {name!r}: {error.strerror}. Check the path.") from None
    except InputError as error:
        raise within(f"the result {name!r}", error) from None
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        detail = f"the key {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{name!r} is empty, damaged, or no saved result ({detail}).\n"
            f"Write one with {either('Discovery.save', 'discover --output FILE.json')}."
        ) from None


def _discovery(content: Mapping[str, Any]) -> Discovery:
    fields, axes, grammar = (
        list(content["fields"]),
        tuple(content["axes"]),
        grammar_from(content["grammar"]),
    )
    check_field_names(fields)
    ranges = {
        str(name): (-inf if low is None else float(low), inf if high is None else float(high))
        for name, (low, high) in content.get("momenta", {}).items()
    }
    dimensions = len(axes) - 1 - len(ranges)
    check_momenta(list(ranges), axes)
    if axes != (*AXES[: max(dimensions, 1) + 1], *ranges) or not content["equations"]:
        raise ValueError("it has no axes or no equations")
    scope = Scope(
        tuple(fields),
        dimensions,
        {name: sp.Symbol(name) for name in [*grammar.tunable, *grammar.parameters]},
        free="substituted" in content["settings"],
        unknown_functions=True,
        three_components=dimensions == 1,
        momenta=tuple(ranges),
        fitted=tuple(content.get("functions", ())),
    )
    complex_fields = frozenset(name for name in fields if content["fields"][name]["complex"])
    inputs = frozenset(name for name in fields if content["fields"][name].get("input"))
    lower = frozenset(name for name in fields if not content["fields"][name].get("distribution", True))
    records, phase = tuple(map(dict, content["data"])), PhaseSpace(dimensions, tuple(ranges), lower)
    found = result_on(
        Basis(tuple(fields), complex_fields, axes, inputs, (), records, phase, ranges),
        frontiers=tuple(
            _frontier(entry, scope) for entry in {e["target"]: e for e in content["equations"]}.values()
        ),
        warnings=tuple(map(str, content["warnings"])),
        remarks=tuple(map(str, content.get("remarks", ()))),
        functions={
            name: function_from(name, own, scope) for name, own in content.get("functions", {}).items()
        },
        steps=tuple(map(str, content.get("steps", ()))),
        settings=dict(content["settings"]),
        grammar=grammar,
    )
    return folded_result(found)


def _frontier(entry: Mapping[str, Any], scope: Scope) -> Frontier:
    lhs = as_expression(entry["target"], scope)

    def fit(stored: Mapping[str, Any]) -> Fit:
        limits, terms = stored["penalty_range"], {as_expression(t["term"], scope): t for t in stored["terms"]}

        def by_term(key: str) -> dict[sp.Expr, float]:
            return {term: float(own[key]) for term, own in terms.items() if own.get(key) is not None}

        return Fit(
            lhs=lhs,
            coefficients={
                term: complex(t["real"], t["imag"]) if t["imag"] else float(t["real"])
                for term, t in terms.items()
            },
            errors=by_term("error"),
            parameter_errors={name: float(own) for name, own in stored.get("parameter_errors", {}).items()},
            correlations=tuple(tuple(map(float, row)) for row in stored.get("correlations", ())),
            weights=by_term("weight"),
            chi2=None if stored.get("chi2") is None else float(stored["chi2"]),
            dof=None if stored.get("dof") is None else int(stored["dof"]),
            residual=float(stored["residual"]),
            optimal=bool(stored["optimal"]),
            penalty_range=limits and (float(limits[0]), float("inf" if limits[1] is None else limits[1])),
            lower_bound=float(stored["lower_bound"]),
            parameters={name: float(value) for name, value in stored["parameters"].items()},
        )

    fits, chosen = tuple(map(fit, entry["frontier"])), fit(entry)
    return Frontier(
        lhs=lhs,
        candidates=tuple(as_expression(text, scope) for text in entry["candidates"]),
        fits=fits,
        chosen=next((same for same in fits if same == chosen), chosen),
        noise_floor=float(entry["noise_floor"]),
        verdict=entry.get("verdict"),
        unexplained=float(entry.get("unexplained", 0)),
        rivals=tuple(map(fit, entry.get("rivals", ()))),
        forecast=None if entry.get("forecast") is None else float(entry["forecast"]),
    )
