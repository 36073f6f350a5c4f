from types import SimpleNamespace
from typing import NamedTuple

from symhydro.selection.standings import Limits, Standings


class Fitted(NamedTuple):
    terms: tuple
    chi2: float

    @property
    def parts(self):
        return self.terms


def test_idle_terms_do_not_help_an_equation_past_its_ill_posedness():
    """The padded one is as ill posed as its part, but has not been tested yet, and so has not paid."""
    law, padded = Fitted((0, 1, 2), 8.28), Fitted((0, 1, 2, 3, 4), 8.26)
    likelihood = SimpleNamespace(
        noisy=False, one_metric=True, learns_noise=False, admissible=list, lead=lambda a, b: b.chi2 - a.chi2
    )
    prior = SimpleNamespace(unit=16.0, of=lambda own: 16.0 * len(own.terms))
    standings = Standings(likelihood, prior, Limits([range(5)], 5, is_sound=lambda own: False))
    standings.add(law)
    standings.add(padded)
    standings._verify(law)
    assert standings.best == law
