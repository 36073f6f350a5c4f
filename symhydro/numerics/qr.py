"""Streaming QR: blocks of rows fold into a triangular factor, and factors merge like blocks."""

import ctypes
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import TypeVar

import numpy as np
from numba.extending import get_cython_function_address

from symhydro.support.compiling import thread_count
from symhydro.support.threads import Pool, single_threaded_blas

Job = TypeVar("Job")
Result = TypeVar("Result")

_PANEL = 4


@cache
def _tpqrt(is_complex: bool) -> Callable[..., None]:
    # SciPy's Python wrapper holds the interpreter lock; a call through ctypes does not.
    address = get_cython_function_address("scipy.linalg.cython_lapack", "ztpqrt" if is_complex else "dtpqrt")
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 12)(address)


class Factor:
    """R with RᴴR = AᴴA, for all rows A seen so far. AᴴA itself is never formed."""

    def __init__(self, columns: int, dtype: np.dtype) -> None:
        self.r = np.zeros((columns, columns), dtype, order="F")
        self.row_count = 0
        self._panel = min(_PANEL, columns)
        self._scratch = np.empty((2, self._panel * columns), dtype)

    def fold(self, block: np.ndarray, count: int) -> None:
        """Take in the rows ``block[:, :count].T``. The block is overwritten."""
        assert block.dtype == self.r.dtype and block.flags.c_contiguous
        assert len(block) == len(self.r) and count <= block.shape[1]
        columns, stride = block.shape
        m, n, zero, panel, leading, info = (
            ctypes.byref(ctypes.c_int(value)) for value in (count, columns, 0, self._panel, stride, 0)
        )
        r, rows, reflectors, work = (array.ctypes.data for array in (self.r, block, *self._scratch))
        _tpqrt(block.dtype.kind == "c")(m, n, zero, panel, r, n, rows, leading, reflectors, panel, work, info)
        self.row_count += count


def merged(factors: Iterable[Factor]) -> Factor:
    parts = list(factors)
    total = Factor(len(parts[0].r), np.result_type(*(part.r for part in parts)))
    for part in parts:
        total.fold(np.array(part.r.T, total.r.dtype, order="C"), len(part.r))
    total.row_count = sum(part.row_count for part in parts)
    return total


def in_parallel(work: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
    """The jobs' results in their order, so that sums repeat exactly. BLAS keeps to one thread each."""
    with single_threaded_blas():
        pool = Pool(thread_count())
        try:
            yield from pool.map(single_threaded_blas()(work), jobs)
        finally:
            pool.shutdown(cancel_futures=True)


def spans(first: int, stop: int, length: int) -> list[slice]:
    return [slice(start, min(start + length, stop)) for start in range(first, stop, length)]
