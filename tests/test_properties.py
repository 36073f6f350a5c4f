"""The quick part of the random equations, and that their checks can fail."""

from dataclasses import replace

import pytest

import symhydro as sh
from benchmarks import properties

T = sh.theory


@pytest.mark.parametrize("seed", range(18))
def test_the_algebra_agrees_with_numbers(seed):
    assert set(properties.outcomes(seed).values()) == {"right"}


def _all_kept(found):
    return replace(found, broken_by={name: [] for name in found.broken_by})


@pytest.mark.parametrize(
    ("check", "name", "spoiled"),
    [
        ("conservation", "conserved_densities", lambda found: [*found, sh.field("u") ** 2]),
        ("symmetry", "symmetries", _all_kept),
        ("dispersion", "modes", lambda found: [own * 1.1 for own in found]),
        (
            "truncation",
            "gradient_series",
            lambda found: [own.func(own.lhs, own.rhs * 1.001) for own in found],
        ),
    ],
)
def test_a_planted_fault_is_caught(monkeypatch, check, name, spoiled):
    monkeypatch.setattr(properties, "drawn", lambda _: "u_t = -u*u_x + u_xx/2")
    honest = getattr(T, name)
    monkeypatch.setattr(T, name, lambda *arguments: spoiled(honest(*arguments)))
    assert False in list(getattr(properties, check)(properties.Case(0)))
