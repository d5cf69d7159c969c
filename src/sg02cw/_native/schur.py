"""LAPACK's Schur and QZ forms, which NumPy has in its library but does not offer.

SciPy offers them, but on a second OpenBLAS, whose threads would fight NumPy's for the cores.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._core import schur_form

_Array = NDArray[Any]


class Schur(NamedTuple):
    """The pencil (A, E) as P'(A, E)Z = (S, T), for some unitary P and Z.

    T is upper triangular, or None for the identity. So is S, but for a block of order two at each
    complex pair of a real pencil.
    """

    s: _Array
    t: _Array | None
    poles: _Array
    z: _Array  # empty unless the poles were sorted


def schur(a: _Array, e: _Array | None, *, sorts: bool = False) -> Schur:
    """Return the Schur form of A, or the QZ form of (A, E).

    If it `sorts`, which needs E to be None, the poles in the left half-plane come first.
    It raises LinAlgError if the pencil is not finite, or the iteration fails.
    """
    n, is_complex = len(a), np.iscomplexobj(a) or (e is not None and np.iscomplexobj(e))
    s: _Array = np.array(a, complex if is_complex else float, order="F")
    t = None if e is None else np.array(e, s.dtype, order="F")
    if not all(w is None or np.isfinite(w).all() for w in (s, t)):  # LAPACK would call XERBLA
        raise np.linalg.LinAlgError("the Schur form needs a finite pencil")
    work = np.empty(10000 + 268 * n, float)  # with room for the blocked algorithms
    z = np.empty((n, n) if sorts else (0, 0), s.dtype, order="F")
    if info := schur_form(s, t, z, work):
        raise np.linalg.LinAlgError(f"LAPACK found no Schur form (INFO = {info})")
    first, second, third = work[: 6 * n].reshape(3, 2 * n)
    if is_complex:
        poles, beta = first.view(complex).copy(), second.view(complex)
    else:
        poles, beta = first[:n] + 1j * second[:n], third[:n]
    if t is not None:
        poles = np.where((beta == 0) & (poles != 0), np.inf, poles / beta)
    return Schur(s, t, poles, z)
