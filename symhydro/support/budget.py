"""A limit on work that may never end, such as SymPy's `simplify` or `integrate`.

It counts function calls and not seconds, so that an answer does not depend on how busy the machine is.
"""

import inspect
import sys
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

Result = TypeVar("Result")

# About two seconds of SymPy.
_USUAL_CALLS = 1_500_000


class _Spent(BaseException):
    """No Exception, which SymPy would catch."""


def within_budget(job: Callable[[], Result], calls: int = _USUAL_CALLS) -> Result | None:
    """None if the job takes more calls, or if SymPy gives up."""
    left, before = calls, sys.gettrace()

    def count(frame: FrameType, event: str, argument: object) -> None:
        nonlocal left
        left -= 1
        # An exception in a generator that is being closed would be lost.
        if left < 0 and not frame.f_code.co_flags & inspect.CO_GENERATOR:
            raise _Spent

    sys.settrace(count)
    try:
        return job()
    except (_Spent, NotImplementedError, RecursionError):
        return None
    finally:
        sys.settrace(before)
