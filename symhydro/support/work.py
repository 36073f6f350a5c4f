"""What bounds a long job: counted work, the same on any machine, and a clock that only interrupts."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from math import inf
from time import thread_time
from typing import TypeVar

from symhydro.support.errors import InputError
from symhydro.support.language import option

Term = TypeVar("Term")

# The operations of one search at effort 1: about twenty seconds of a core.
_OPERATIONS = 2e11
# However large the data is, a search may take so many steps.
_FEWEST_STEPS = 200
# What Python itself takes for a step: a few milliseconds.
_OVERHEAD = 4e7
# Left for the step under way and the answer's errors: so many seconds, and at most this share of the limit.
_RESERVE, _RESERVED_SHARE = 1.0, 0.25


# Preparing terms may always take so many seconds, however short the limit.
_LEAST_PREPARATION = 10.0
_preparation: ContextVar[float] = ContextVar("preparation", default=inf)


@contextmanager
def preparing_within(limit: float | None) -> Iterator[None]:
    token = _preparation.set(inf if limit is None else max(limit, _LEAST_PREPARATION))
    try:
        yield
    finally:
        _preparation.reset(token)


def prepared_in_time(terms: Sequence[Term]) -> Iterator[Term]:
    """No equation can be given before all are prepared, so here the limit is a refusal."""
    end = thread_time() + _preparation.get()
    for done, term in enumerate(terms):
        if thread_time() > end:
            raise InputError(
                f"in {_preparation.get():g} s, only {done} of {len(terms)} terms were integrated by parts.\n"
                f"Lower the highest powers and derivatives, or raise {option('time_limit')}."
            )
        yield term


class Clock:
    """It starts when it is first asked. ``missed`` tells whether any work was left out for lack of time."""

    def __init__(self, limit: float | None = None) -> None:
        self._seconds = inf if limit is None else limit - min(_RESERVE, _RESERVED_SHARE * limit)
        self._end: float | None = None
        self.missed = self.interrupted = False

    @property
    def left(self) -> float:
        if self._end is None:
            self._end = time.monotonic() + self._seconds
        return 0.0 if self.interrupted else max(self._end - time.monotonic(), 0.0)

    def is_up(self) -> bool:
        """Ask before work that is then left out."""
        self.missed |= not self.left
        return self.missed

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C ends this work, and leaves no time for more. A second one passes through."""
        try:
            yield
        except KeyboardInterrupt:
            if self.interrupted:
                raise
            self.interrupted = self.missed = True


class Work:
    """The allowance of one search. ``exhausted`` tells whether anything was left out for lack of it."""

    def __init__(self, effort: float = 1.0, clock: Clock | None = None) -> None:
        self.effort, self.clock = effort, clock or Clock()
        self._left, self.exhausted = effort * _OPERATIONS, False

    def rest(self) -> "Work":
        """For a search that goes on from this one."""
        other = copy(self)
        other.exhausted = False
        return other

    def spend(self, operations: float) -> None:
        self._left -= min(operations + _OVERHEAD, _OPERATIONS / _FEWEST_STEPS)

    @property
    def spent(self) -> float:
        """As a share of the allowance."""
        return 1 - max(self._left, 0) / (self.effort * _OPERATIONS or 1)

    def is_over(self) -> bool:
        """Ask before work that is then left out."""
        self.exhausted |= self._left <= 0
        return self.exhausted or self.clock.is_up()
