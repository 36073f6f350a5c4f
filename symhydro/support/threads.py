"""Settings of the whole process, changed safely from many threads."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any


class Pool(ThreadPoolExecutor):
    """Once the main thread has ended, Python's pools take no work. The caller then does it."""

    def submit(self, job: Callable[..., Any], /, *arguments: Any) -> Future[Any]:  # type: ignore[override]
        try:
            return super().submit(job, *arguments)
        except RuntimeError:
            done = Future[Any]()
            done.set_result(job(*arguments))
            return done


class SharedSetting:
    """The change lasts from the first thread's entry to the last one's exit.

    If each undid its own, the last could restore what it found: another's change. A thread of our own
    makes and undoes it, since threadpoolctl lets only the thread that set a limit lift it.
    """

    def __init__(self, change: Callable[[], AbstractContextManager[Any]]) -> None:
        self._change, self._lock, self._users, self._undo = change, threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                keeper, change = self._undo.enter_context(Pool(1)), ExitStack()
                self._undo.callback(keeper.submit, change.close)
                keeper.submit(lambda: change.enter_context(self._change())).result()
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._undo.close()


@cache
def _pools() -> Any:
    import scipy.linalg  # noqa: F401  Loads SciPy's BLAS, so that the controller finds it.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _one_thread() -> AbstractContextManager[Any]:
    return _pools().limit(limits=1, user_api="blas")


_for_the_process = SharedSetting(_one_thread)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Some builds keep one limit for the process. MKL and those on OpenMP keep one for each thread."""
    with _for_the_process(), _one_thread():
        yield
