"""The Frobenius norm, for the few that Fortran does not take."""

import numpy as np

from .._inputs.arrays import AnyArray, Array


def frobenius(matrices: AnyArray) -> Array:
    """Of each real or complex matrix, free of overflow and underflow."""
    with np.errstate(all="ignore"):
        sizes = abs(matrices)
        peak = sizes.max((-2, -1), initial=0, keepdims=True)
        unit = np.where((peak > 0) & (peak < np.inf), peak, 1)
        sizes /= unit
        norms: Array = unit[..., 0, 0] * np.sqrt(np.einsum("...ij,...ij->...", sizes, sizes))
    return norms
