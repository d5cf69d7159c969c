"""Checking that the raw call's arrays hold the matrices that Fortran will read and write."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .arrays import Array, dense, is_double, to_doubles
from .contract import MATRICES, Scalars

UNUSED: Array = np.zeros(1, float)  # stands in for an array that Fortran does not reference
FIRST_OUTPUT = MATRICES.index("r")


def converted_arrays(
    given: tuple[object, ...], call: Scalars
) -> tuple[tuple[Array, ...], tuple[int, ...]]:
    """Return the matrices, NORMS and DWORK as Fortran takes them, and their leading dimensions.

    An input is copied if it must be. An array that cannot be used raises the error that says why.
    """
    arrays, ld = [UNUSED] * len(given), list(call.leading_dimensions)
    seen: dict[str, Array] = {}
    for i, name in enumerate((*MATRICES, "norms", "dwork")):
        if not call.lengths[i]:
            continue
        is_output = i >= FIRST_OUTPUT
        if name in MATRICES:
            array = (writable if is_output else readable)(name, given[i])
            used = block(name, array, call.shapes[i], ld[i], is_output)
            arrays[i], ld[i] = in_fortran_order(name, used, ld[i])
        else:
            arrays[i] = used = vector(name, given[i], call.lengths[i])
        if is_output:
            require_apart(name, used, seen)
        seen[name] = used
    return tuple(arrays), tuple(ld)


def writable(name: str, value: object) -> Array:
    """Return an output array, which must be usable where it lies."""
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
    """Return an input array, in any layout and real dtype."""
    if value is None:
        raise TypeError(f"{name} is None; expected an array, since this mode references it")
    return dense(name, value)


def vector(name: str, value: object, length: int) -> Array:
    """Return the first `length` elements of NORMS or DWORK."""
    array = writable(name, value)
    if not array.flags.f_contiguous:
        raise ValueError(f"{name} has strides {array.strides}; expected a buffer without gaps")
    if array.size < length:
        raise ValueError(f"{name} has {array.size} elements; expected at least {length}")
    return array.ravel("F")[:length]


def block(name: str, array: NDArray[Any], shape: tuple[int, int], ld: int, output: bool) -> Array:
    """Return a view of just the matrix that the array and its leading dimension stand for."""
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
    """Return the buffer to pass, and its leading dimension. Only an input is ever copied."""
    rows, cols = matrix.shape
    if is_double(matrix):
        if matrix.flags.f_contiguous:
            return matrix.ravel("F"), rows
        if (rows == 1 or matrix.strides[0] == 8) and matrix.strides[1] == 8 * ld:
            return as_strided(matrix, (ld * (cols - 1) + rows,), (8,)), ld
    return to_doubles(name, matrix, "F").ravel("F"), rows


def require_apart(name: str, output: Array, others: dict[str, NDArray[Any]]) -> None:
    """Raise ValueError if the output shares an element with another array. They may interleave."""
    for other, array in others.items():
        if np.shares_memory(output, array):
            raise ValueError(f"{name} overlaps {other}; expected an output with memory of its own")
