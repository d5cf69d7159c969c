"""Norms and scales of matrices that are formed in Python."""

import numpy as np

from .._inputs.arrays import AnyArray, Array


def frobenius(matrices: AnyArray) -> Array:
    """Return the Frobenius norm of each matrix, free of overflow and underflow."""
    if matrices.ndim == 2 and 1e-200 < (squares := np.vdot(matrices, matrices).real) < 1e200:
        return np.sqrt(squares)  # type: ignore[no-any-return]
    with np.errstate(all="ignore"):
        sizes = abs(matrices)
        peak = sizes.max((-2, -1), initial=0, keepdims=True)
        unit = np.where((peak > 0) & (peak < np.inf), peak, 1)
        sizes /= unit
        norms: Array = unit[..., 0, 0] * np.sqrt(np.einsum("...ij,...ij->...", sizes, sizes))
    return norms


def inverse_power(sizes: Array) -> Array:
    """Return a power of two near 1 / size for each size, or 1 where the size is zero."""
    powers: Array = np.ldexp(1.0, np.minimum(-np.frexp(sizes / 2)[1], 1023))
    return powers
