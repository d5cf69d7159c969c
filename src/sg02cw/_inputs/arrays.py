"""From what users hold to arrays of doubles, without losing anything on the way."""

from decimal import Decimal
from numbers import Complex, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native._core import is_exact
from .memory import require_memory

Array = NDArray[np.float64]
AnyArray = NDArray[Any]

DOUBLE = np.dtype(np.float64)


def dense(name: str, value: object, kinds: str = "fiub") -> AnyArray:
    """An array whose dtype is of one of these kinds, in whatever layout it came. None is copied."""
    if type(value) is np.ndarray:
        array = value
    elif not (exact := is_exact(value)) and _is_masked(value):
        raise TypeError(f"{name} is a masked array; expected a plain one, such as {name}.filled(0)")
    elif not exact and hasattr(value, "todense"):
        raise TypeError(f"{name} is sparse; expected a dense array, such as {name}.toarray()")
    else:
        try:
            array = np.asarray(value, DOUBLE if exact else None)
        except ValueError as error:
            raise ValueError(f"{name} is ragged; expected rows of equal length") from error
    if array.dtype.kind not in kinds:
        expected = "numbers" if "c" in kinds else "real floats or integers"
        raise TypeError(f"{name} has dtype {array.dtype}; expected {expected}")
    return array


def _is_masked(value: object, depth: int = 64) -> bool:
    """NumPy drops masks silently, those of rows in a list too. It refuses deeper lists itself."""
    if isinstance(value, list | tuple):
        nested = (item for item in value if not isinstance(item, float | int))
        return depth > 0 and any(_is_masked(item, depth - 1) for item in nested)
    return isinstance(value, np.ndarray) and hasattr(value, "mask")


def is_double(array: AnyArray) -> bool:
    """Whether Fortran can read the elements where they lie."""
    return bool(array.dtype == DOUBLE and array.flags.aligned)


def distinct(array: AnyArray) -> AnyArray:
    """Without the repeats of a stack that is a broadcast view."""
    steps = array.strides[:-2]
    return array[tuple(slice(None if step else 1) for step in steps)] if 0 in steps else array


def to_doubles(name: str, array: AnyArray, order: Any = "C") -> Array:  # noqa: ANN401 - a Literal
    """A contiguous copy of real numbers in doubles. A value that no double equals is an error."""
    require_memory(array.size, "a float64 copy of", name)
    kind = array.dtype.kind
    if kind == "O":
        return np.array([_number(name, v) for v in array.flat], DOUBLE).reshape(array.shape)
    if array.itemsize <= 8:
        doubles = array.astype(DOUBLE, order)
        if kind == "f" or np.vdot(doubles, doubles) < 2.0**106:
            return doubles
    with np.errstate(all="ignore"):
        doubles = array.astype(DOUBLE, order)
        rounded = (doubles.astype(array.dtype) != array) & ~np.isnan(doubles)
        if kind != "f":  # casting back may saturate to the very same integer
            rounded |= doubles >= float(np.iinfo(array.dtype).max)
    if rounded.any():
        raise _inexact(name, array.dtype, array[rounded][0])
    return doubles


def _number(name: str, value: object) -> float:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, Real | Decimal):
        raise TypeError(f"{name} has dtype object and holds {value!r}; expected real numbers")
    try:
        double = float(value)
    except (OverflowError, ValueError):
        raise _inexact(name, type(value).__name__, "beyond its range") from None
    if double != value and double == double:
        raise _inexact(name, type(value).__name__, value)
    return double


def _inexact(name: str, kind: object, value: object) -> ValueError:
    return ValueError(
        f"{name} holds the {kind} value {value!s}; expected values that float64 holds exactly "
        f"(to round them, pass {name}.astype(float))"
    )


def is_complex(array: AnyArray) -> bool:
    """Whether it holds complex numbers, as objects or not."""
    if array.dtype.kind == "O":
        return any(isinstance(v, Complex) and not isinstance(v, Real) for v in array.flat)
    return array.dtype.kind == "c"


def as_matrix(array: AnyArray, is_row: bool) -> AnyArray:
    """A scalar is 1-by-1, and a vector is one column or one row."""
    if array.ndim >= 2:
        return array
    return array.reshape(1, array.size) if is_row else array.reshape(array.size, 1)


def in_doubles(name: str, matrix: AnyArray) -> Array:
    """The real matrix or stack itself, if Fortran can read it. Repeats are converted once."""
    if matrix.dtype is DOUBLE and matrix.flags.aligned:
        return matrix
    own = matrix if matrix.ndim == 2 else distinct(matrix)
    doubles = to_doubles(name, own)
    return doubles if own is matrix else np.broadcast_to(doubles, matrix.shape)
