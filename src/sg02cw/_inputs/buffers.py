"""The raw call's arrays: where a matrix lies in one, and whether Fortran may go there."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .arrays import Array, dense, is_double, to_doubles

# Stands in for an array that Fortran does not reference.
NOTHING: Array = np.zeros(1)


def writable(name: str, value: object) -> Array:
    """An output, which must be usable where it is."""
    if not isinstance(value, np.ndarray):
        found = "None" if value is None else f"of type {type(value).__name__}"
        raise TypeError(f"{name} is {found}; expected a float64 array, which is written in place")
    array = dense(name, value)
    if not is_double(array):
        found = f"has dtype {array.dtype}" if array.flags.aligned else "is not aligned"
        raise TypeError(f"{name} {found}; expected native float64, since it is written in place")
    if not array.flags.writeable:
        raise ValueError(f"{name} is read-only; expected an array that can be written in place")
    if array.size and array.ndim and array.shape[0] > 1 and array.strides[0] != 8:
        raise ValueError(
            f"{name} has strides {array.strides}; expected column-major order (order='F') with "
            "adjacent rows, since it is written in place"
        )
    return array


def readable(name: str, value: object) -> NDArray[Any]:
    """An input, in any layout and real dtype."""
    if value is None:
        raise TypeError(f"{name} is None; expected an array, since this mode references it")
    return dense(name, value)


def vector(name: str, value: object, length: int) -> Array:
    """The first `length` elements of NORMS or DWORK."""
    array = writable(name, value)
    if not array.flags.f_contiguous:
        raise ValueError(f"{name} has strides {array.strides}; expected a buffer without gaps")
    if array.size < length:
        raise ValueError(f"{name} has {array.size} elements; expected at least {length}")
    return array.ravel("F")[:length]


def block(name: str, array: NDArray[Any], shape: tuple[int, int], ld: int, output: bool) -> Array:
    """A view of just the matrix that the array and its leading dimension stand for."""
    rows, cols = shape
    if array.ndim < 2:
        length = ld * (cols - 1) + rows
        if array.size < length:
            raise ValueError(
                f"{name} has {array.size} elements; expected at least {length} "
                f"for {rows} by {cols} with ld{name} = {ld}"
            )
        step = array.strides[0] if array.ndim else array.itemsize
        return as_strided(array, shape, (step, step * ld))
    if array.ndim > 2 or array.shape[0] < rows or array.shape[1] < cols:
        raise ValueError(f"{name} has shape {array.shape}; expected {shape} or more, or a buffer")
    stride = array.strides[1] // array.itemsize
    if cols > 1 and ld != stride and (output or ld != array.shape[0]):
        column_major = output or (array.strides[0] == array.itemsize and stride > 0)
        raise ValueError(
            f"ld{name} is {ld}; expected {stride if column_major else array.shape[0]}, the "
            f"leading dimension of {name} (to lay it out otherwise, pass a 1-D buffer)"
        )
    return array if array.shape == shape else array[:rows, :cols]


def in_fortran_order(name: str, matrix: NDArray[Any], ld: int) -> tuple[Array, int]:
    """The run of memory to pass, and its leading dimension. Only an input is ever copied."""
    rows, cols = matrix.shape
    if is_double(matrix):
        if matrix.flags.f_contiguous:
            return matrix.ravel("F"), rows
        if (rows == 1 or matrix.strides[0] == 8) and matrix.strides[1] == 8 * ld:
            return as_strided(matrix, (ld * (cols - 1) + rows,), (8,)), ld
    return to_doubles(name, matrix, "F").ravel("F"), rows


def require_apart(name: str, output: Array, others: dict[str, NDArray[Any]]) -> None:
    """Blocks may interleave in one buffer, but an output shares no element."""
    for other, array in others.items():
        if np.shares_memory(output, array):
            raise ValueError(f"{name} overlaps {other}; expected an output with memory of its own")
