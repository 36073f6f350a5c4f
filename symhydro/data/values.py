"""Arrays as a dataset holds them: in memory, mapped from a file, or chunked, and alike in all three."""

from typing import Any, NamedTuple

import numpy as np

from symhydro.support.errors import InputError

# Solvers that work in Fourier space leave an imaginary part of about 1e-6 on real fields.
_ROUND_OFF_IMAGINARY = 1e-5


class Settled(NamedTuple):
    """A part of a field that is already known to be real or complex, and needs no further pass."""

    array: Any


def is_lazy(values: object) -> bool:
    """A memory map or a Dask array, which is read slab by slab."""
    return isinstance(values, np.memmap) or is_dask(values)


def is_dask(values: object) -> bool:
    return type(values).__module__.startswith("dask.")


def numeric_array(values: Any, what: str) -> np.ndarray:
    """Masked points become NaN."""
    if type(values).__module__.startswith("xarray."):
        values = values.data
    try:
        array: Any = values if is_lazy(values) else np.asarray(values)
    except ValueError:
        raise InputError(f"{what} has rows of different lengths. Give one rectangular array.") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} holds {array.dtype} values, not numbers. Convert it to floats.")
    if is_dask(array):
        from dask.array.utils import meta_from_array

        if isinstance(meta_from_array(array), np.ma.MaskedArray):
            return array.map_blocks(
                _unmasked, meta=np.empty((0,) * array.ndim, np.result_type(array.dtype, float))
            )
    return _unmasked(values) if isinstance(values, np.ma.MaskedArray) else array


def _unmasked(values: np.ndarray) -> np.ndarray:
    return np.ma.filled(values.astype(np.result_type(values.dtype, float)), np.nan)


def without_round_off(array: Any) -> Any:
    """The real part, if the imaginary one is round-off."""
    if array.dtype.kind != "c":
        return array
    if is_dask(array):
        blocks = array.map_blocks(_block_bounds, chunks=(*[1] * (array.ndim - 1), 4), dtype=float)
        bounds = np.fmax.reduce(np.asarray(blocks).reshape(-1, 4))
    else:
        bounds = _block_bounds(array).ravel()
    real_low, real_high, imaginary_low, imaginary_high = bounds * [-1, 1, -1, 1]
    imaginary = max(imaginary_high - imaginary_low, imaginary_high, -imaginary_low)
    return array.real if imaginary <= _ROUND_OFF_IMAGINARY * (real_high - real_low) else array


def _block_bounds(block: np.ndarray) -> np.ndarray:
    """Of the real and the imaginary part: minus the least, and the greatest."""
    parts = block.real, block.imag
    bounds = [np.fmax.reduce(own, None, initial=-np.inf) for part in parts for own in (-part, part)]
    return np.array(bounds, float, ndmin=block.ndim)


def in_memory(array: Any) -> np.ndarray:
    """In double precision, as a read-only view, so that the caller's own array stays writable."""
    view = np.ascontiguousarray(array, dtype=complex if array.dtype.kind == "c" else float).view()
    view.flags.writeable = False
    return view


def held(array: Any) -> Any:
    return array if is_lazy(array) else in_memory(array)


def taken(array: Any, axis: int, index: slice | np.ndarray) -> Any:
    """Along one axis. An array of length 1 there stands for all points, as one without it does."""
    return array if array.shape[axis : axis + 1] in ((), (1,)) else array[(slice(None),) * axis + (index,)]
