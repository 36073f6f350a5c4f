"""The clock and the progress bar of a long job."""

import time
from contextvars import ContextVar
from types import TracebackType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 1.0
_outermost: ContextVar["Watch | None"] = ContextVar("outermost", default=None)


class Watch:
    """Tells when time is up, and draws a bar on standard error once a job has lasted a second.

    A job within another reports on that one's bar.
    """

    def __init__(self, time_limit: float | None, progress: bool) -> None:
        self.time_limit = float("inf") if time_limit is None else time_limit
        self._progress = progress
        self._bar: Progress | None = None
        self.restart()

    def restart(self) -> None:
        self._started = time.monotonic()

    @property
    def expired(self) -> bool:
        return time.monotonic() - self._started >= self.time_limit

    def report(self, description: str, fraction: float) -> None:
        if self._progress and (outer := _outermost.get()) and outer is not self:
            outer.report(description, fraction)
            return
        if not self._progress or time.monotonic() - self._started < _QUIET_SECONDS:
            return
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

            console = Console(stderr=True)
            columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
            visible = console.is_terminal or console.is_jupyter
            self._bar = Progress(*columns, console=console, transient=True, disable=not visible)
            self._task = self._bar.add_task(description, total=1)
            self._bar.start()
        self._bar.update(self._task, description=description, completed=fraction)

    def __enter__(self) -> "Watch":
        self._token = _outermost.set(_outermost.get() or (self if self._progress else None))
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        _outermost.reset(self._token)
        if self._bar is not None and not self._bar.disable:
            self._bar.stop()
