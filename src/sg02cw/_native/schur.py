"""LAPACK's Schur and QZ forms, which NumPy has in its library but does not offer.

SciPy offers them, but on a second OpenBLAS, whose threads would fight NumPy's for the cores.
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .blas import LAPACK_ROUTINES, lapack

_Array = NDArray[Any]
_Integer = ctypes.c_int64 if lapack.is_wide else ctypes.c_int32
_ROUTINES = {name: lapack.routine(name) for name in LAPACK_ROUTINES}
_LENGTH = ctypes.c_size_t(1)  # of a flag, which Fortran passes unseen after the other arguments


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
    n = len(a)
    is_complex = a.dtype.kind == "c" or (e is not None and e.dtype.kind == "c")
    dtype = np.dtype(complex if is_complex else float)
    squares = (1 if e is None else 2) * (1 + wants_vectors)
    matrices = np.zeros((squares, n, n), dtype).mT  # each is in Fortran's order
    matrices[0] = a
    if e is not None:
        matrices[1] = e
    if not np.isfinite(matrices).all():  # on which LAPACK would call XERBLA
        raise np.linalg.LinAlgError("the Schur form needs a finite pencil")

    # One buffer has the poles' three parts, the real and the logical workspace, and then WORK.
    lwork = 16 + (8 if n < 16 else 128) * n + 5000 * (n >= 16)
    buffer: _Array = np.empty(12 * n + lwork, dtype)
    alpha, imaginary, beta, rwork, bwork, work = _addresses(buffer, n, (0, 1, 2, 3, 11, 12))
    s, *others = _addresses(matrices.mT, n * n, range(squares))
    others += [work] * 3  # stands in for vectors that are not referenced
    order, count, info = ctypes.byref(_Integer(n)), ctypes.byref(_Integer()), _Integer()
    poles = (alpha,) if is_complex else (alpha, imaginary)
    rest = (work, ctypes.byref(_Integer(lwork)), *(rwork,) * is_complex, bwork, ctypes.byref(info))
    job = b"V" if wants_vectors else b"N"

    if e is None:
        _ROUTINES["zgees" if is_complex else "dgees"](
            job, b"N", None, order, s, order, count, *poles, others[0], order, *rest,
            _LENGTH, _LENGTH,
        )  # fmt: skip
    else:
        _ROUTINES["zgges" if is_complex else "dgges"](
            job, job, b"N", None,
            order, s, order, others[0], order, count, *poles, beta,
            others[1], order, others[2], order, *rest, _LENGTH, _LENGTH, _LENGTH,
        )  # fmt: skip
    if info.value:
        raise np.linalg.LinAlgError(f"LAPACK found no Schur form (INFO = {info.value})")

    found = buffer[:n].copy() if is_complex else buffer[:n] + 1j * buffer[n : 2 * n]
    if e is not None:
        divisors = buffer[2 * n : 3 * n]
        found = np.where((divisors == 0) & (found != 0), np.inf, found / divisors)
    vectors = matrices[squares // 2 :] if wants_vectors else np.empty((1, 0, 0), dtype)
    return Schur(matrices[0], None if e is None else matrices[1], vectors[0], vectors[-1], found)


def deflating_subspace(form: Schur, is_chosen: _Array) -> _Array:
    """Return an orthonormal basis of the right deflating subspace of a QZ form's chosen poles.

    It raises LinAlgError if a chosen pole is too near another to be parted from it.
    """
    n, is_complex = len(form.s), form.s.dtype.kind == "c"
    matrices = np.array((form.s, form.t, form.z)).mT.copy()  # each is in Fortran's order
    s, t, z = _addresses(matrices, n * n, range(3))
    buffer = np.empty(7 * n + 16, matrices.dtype)  # the poles' three parts, and then WORK
    alpha, imaginary, beta, work = _addresses(buffer, n, range(4))
    select = (_Integer * n)(*is_chosen.tolist())
    no, yes, order, lwork = (ctypes.byref(_Integer(w)) for w in (0, 1, n, 4 * n + 16))
    count, iwork, info, estimates = _Integer(), _Integer(), _Integer(), (ctypes.c_double * 2)()
    _ROUTINES["ztgsen" if is_complex else "dtgsen"](
        no, no, yes, select, order, s, order, t, order,
        *((alpha,) if is_complex else (alpha, imaginary)), beta, z, order, z, order,
        ctypes.byref(count), estimates, estimates, estimates,
        work, lwork, ctypes.byref(iwork), yes, ctypes.byref(info),
    )  # fmt: skip
    if info.value:
        raise np.linalg.LinAlgError(f"LAPACK could not reorder the QZ form (INFO = {info.value})")
    basis: _Array = matrices[2].T[:, : count.value]
    return basis


def _addresses(array: _Array, length: int, places: Any) -> list[Any]:  # noqa: ANN401
    """Return a pointer to each of these places, counted in blocks of so many elements."""
    start, step = ctypes.c_char.from_buffer(array.data), length * array.itemsize
    return [ctypes.byref(start, place * step) for place in places]
