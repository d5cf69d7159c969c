"""LAPACK's Schur and QZ forms, which NumPy has in its library but does not offer.

SciPy offers them, but on a second OpenBLAS, whose threads would fight NumPy's for the cores.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._core import call_lapack
from .blas import lapack

_Array = NDArray[Any]


class Schur(NamedTuple):
    """The pencil (A, E) as P'(A, E)Z = (S, T), with P and Z unitary.

    T is upper triangular, or None for the identity. So is S, but for a block of order two at each
    complex pair of a real pencil.
    """

    s: _Array
    t: _Array | None
    p: _Array
    z: _Array
    poles: _Array


def schur(a: _Array, e: _Array | None, *, wants_vectors: bool = True) -> Schur:
    """Return the Schur form of A, or the QZ form of (A, E). Without vectors, P and Z are empty.

    It raises LinAlgError if the pencil is not finite, or the iteration fails.
    """
    n, is_complex = len(a), np.iscomplexobj(a) or (e is not None and np.iscomplexobj(e))
    prefix, dtype = ("z", complex) if is_complex else ("d", float)
    s: _Array = np.array(a, dtype, order="F")
    t = None if e is None else np.array(e, dtype, order="F")
    if not all(w is None or np.isfinite(w).all() for w in (s, t)):  # LAPACK would call XERBLA
        raise np.linalg.LinAlgError("the Schur form needs a finite pencil")
    job = b"V" if wants_vectors else b"N"
    p, z = np.empty((2, n, n) if wants_vectors else (2, 0, 0), dtype).mT
    alpha, imaginary, beta = np.empty((3, n), dtype)
    parts = [alpha] if is_complex else [alpha, imaginary]
    # WORK has room for the blocked algorithms, and is followed by LWORK, RWORK and BWORK.
    work = np.empty(5000 + 128 * n, dtype)
    rest = [work, len(work), *[np.empty(8 * n)] * is_complex, None]

    if t is None:
        p = z
        info = call_lapack(f"{prefix}gees", job, b"N", None, n, s, n, 0, *parts, z, n, *rest)
    else:
        info = call_lapack(
            f"{prefix}gges", job, job, b"N", None, n, s, n, t, n, 0, *parts, beta, p, n, z, n, *rest
        )
    if info:
        raise np.linalg.LinAlgError(f"LAPACK found no Schur form (INFO = {info})")
    poles = alpha if is_complex else alpha + 1j * imaginary
    if t is not None:
        poles = np.where((beta == 0) & (poles != 0), np.inf, poles / beta)
    return Schur(s, t, p, z, poles)


def deflating_subspace(form: Schur, is_chosen: _Array) -> _Array:
    """Return an orthonormal basis of the right deflating subspace of a QZ form's chosen poles.

    It raises LinAlgError if a chosen pole is too near another to be parted from it.
    """
    n, is_complex = len(form.s), np.iscomplexobj(form.s)
    s, t, z = (np.array(w, order="F") for w in (form.s, form.t, form.z))
    parts = np.empty((2 if is_complex else 3, n), s.dtype)  # of the poles
    work, estimates = np.empty(4 * n + 16, s.dtype), np.empty(2)
    integer = np.int64 if lapack.is_wide else np.int32
    count = np.zeros(1, integer)
    # IJOB = 0 only reorders, and then WANTQ is false and WANTZ true.
    info = call_lapack(
        "ztgsen" if is_complex else "dtgsen", 0, 0, 1, is_chosen.astype(integer), n, s, n, t, n,
        *parts, None, 1, z, n, count, estimates, estimates, estimates, work, len(work), 0, 1,
    )  # fmt: skip
    if info:
        raise np.linalg.LinAlgError(f"LAPACK could not reorder the QZ form (INFO = {info})")
    basis: _Array = z[:, : count[0]]
    return basis
