"""Converting array-likes to arrays of doubles, without losing anything on the way."""

import math
from fractions import Fraction
from functools import cache
from numbers import Complex, Number, Rational, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .memory import require_memory

Array = NDArray[np.float64]
AnyArray = NDArray[Any]

DOUBLE = np.dtype(np.float64)
_COMPLEX = np.dtype(np.complex128)


def dense(name: str, value: object, kinds: str = "fiub") -> AnyArray:
    """Return the value as an array, without copying one. Its dtype must be of these kinds."""
    if type(value) is np.ndarray:
        array = value
    elif _is_masked(value):
        raise TypeError(f"{name} is a masked array; expected a plain one, such as {name}.filled(0)")
    elif hasattr(value, "todense"):
        raise TypeError(f"{name} is sparse; expected a dense array, such as {name}.toarray()")
    else:
        try:
            array = np.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} is ragged; expected rows of equal length") from error
    if array.dtype.kind not in kinds:
        expected = "numbers" if "c" in kinds else "real floats or integers"
        raise TypeError(f"{name} has dtype {array.dtype}; expected {expected}")
    return array


def _is_masked(value: object, depth: int = 64) -> bool:
    """Whether it is or holds a masked array, whose mask NumPy would drop in silence."""
    if isinstance(value, list | tuple):
        nested = (item for item in value if not isinstance(item, float | int))
        return depth > 0 and any(_is_masked(item, depth - 1) for item in nested)
    return isinstance(value, np.ndarray) and hasattr(value, "mask")


def is_double(array: AnyArray) -> bool:
    """Whether Fortran can read the elements where they lie."""
    return bool(array.dtype == DOUBLE and array.flags.aligned)


def distinct(array: AnyArray) -> AnyArray:
    """Return a view of a stack without the repeats that broadcasting gave it."""
    steps = array.strides[:-2]
    return array[tuple(slice(None if step else 1) for step in steps)] if 0 in steps else array


def to_doubles(name: str, array: AnyArray, order: Any = "C") -> Array:  # noqa: ANN401 - a Literal
    """Copy real numbers into contiguous doubles. A value that no double equals is an error."""
    require_memory(array.size, "a float64 copy of", name)
    kind = array.dtype.kind
    if kind == "O":
        return np.array([_number(name, v) for v in array.flat], DOUBLE).reshape(array.shape)
    if array.itemsize <= 8:
        doubles = array.astype(DOUBLE, order)
        if kind == "f" or np.vdot(doubles, doubles) < 2.0**106:  # then every integer is under 2**53
            return doubles
    with np.errstate(all="ignore"):
        doubles = array.astype(DOUBLE, order)
        rounded = (doubles.astype(array.dtype) != array) & ~np.isnan(doubles)
        if kind != "f":  # casting back may saturate to the very same integer
            rounded |= doubles >= float(np.iinfo(array.dtype).max)
    if rounded.any():
        raise _inexact(name, array.dtype, array[rounded][0])
    return doubles


def _number(name: str, value: Any) -> float:  # noqa: ANN401 - whatever the array holds
    """Return the double that equals a real number of any type."""
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, Number) or _is_complex_number(value):
        raise TypeError(f"{name} has dtype object and holds {value!r}; expected real numbers")
    exact: Any = value
    try:
        double = float(exact)
    except (OverflowError, ValueError):
        raise _inexact(name, type(value).__name__, "beyond its range") from None
    if isinstance(value, Rational):  # SymPy's would round itself when compared with a float
        exact = Fraction(int(value.numerator), int(value.denominator))
    if double == double and (exact < double or exact > double):  # SymPy's == compares types too
        raise _inexact(name, type(value).__name__, value)
    return double


def _inexact(name: str, kind: object, value: object) -> ValueError:
    return ValueError(
        f"{name} holds the {kind} value {value!s}; expected values that float64 holds exactly "
        f"(to round them, pass np.array({name}, dtype=float))"
    )


def _is_complex_number(value: object) -> bool:
    """Whether the value is complex and not real. SymPy's are expressions, and have to be asked."""
    if isinstance(value, Complex):
        return not isinstance(value, Real)
    return getattr(value, "is_extended_real", None) is False


def _parts(value: Any) -> Any:  # noqa: ANN401
    if not _is_complex_number(value):
        return value, 0
    return value.as_real_imag() if hasattr(value, "as_real_imag") else (value.real, value.imag)


def _to_complex(name: str, array: AnyArray) -> AnyArray:
    """Copy complex numbers into complex128. A part that no double equals is an error."""
    require_memory(4 * array.size, "a complex128 copy of", name)
    is_object = array.dtype.kind == "O"
    parts = np.frompyfunc(_parts, 1, 2)(array) if is_object else (array.real, array.imag)
    copy = np.empty(array.shape, complex)
    copy.real, copy.imag = (to_doubles(name, part) for part in parts)
    return copy


@cache
def symmetry_tolerance(dtype: np.dtype[Any]) -> float:
    """Return the relative asymmetry that counts as rounding in a matrix of this dtype."""
    return math.sqrt(np.finfo(dtype if dtype.kind in "fc" else DOUBLE).eps)


def as_matrix(array: AnyArray, is_row: bool) -> AnyArray:
    """View a scalar as a 1-by-1 matrix, and a vector as one row or one column."""
    if array.ndim >= 2:
        return array
    return array.reshape(1, array.size) if is_row else array.reshape(array.size, 1)


def in_doubles(name: str, matrix: AnyArray, may_be_complex: bool) -> AnyArray:
    """Return a matrix or stack in float64 or complex128, copied only if Fortran cannot read it.

    The repeats in a broadcast view are converted once.
    """
    dtype = matrix.dtype
    if (dtype is DOUBLE or dtype is _COMPLEX) and matrix.flags.aligned:
        return matrix
    own = matrix if matrix.ndim == 2 else distinct(matrix)
    is_complex = dtype.kind == "c" or (
        may_be_complex and dtype.kind == "O" and any(map(_is_complex_number, own.flat))
    )
    doubles = _to_complex(name, own) if is_complex else to_doubles(name, own)
    return doubles if own is matrix else np.broadcast_to(doubles, matrix.shape)
