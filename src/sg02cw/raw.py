"""SG02CW with its Fortran argument list, for porting code line by line."""

from __future__ import annotations

from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._inputs import buffers as _buffers
from ._inputs import contract as _contract
from ._inputs.options import cached as _cached
from ._native import _core

if _TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ._inputs.arrays import Array

__all__ = ["sg02cw"]


def sg02cw(
    dico: str, job: str, jobe: str, flag: str, jobg: str, uplo: str, trans: str,
    n: int, m: int,
    a: ArrayLike | None, lda: int,
    e: ArrayLike | None, lde: int,
    g: ArrayLike | None, ldg: int,
    x: ArrayLike | None, ldx: int,
    f: ArrayLike | None, ldf: int,
    k: ArrayLike | None, ldk: int,
    xe: ArrayLike | None, ldxe: int,
    r: Array | None, ldr: int,
    c: Array | None, ldc: int,
    norms: Array | None, dwork: Array | None, ldwork: int,
) -> int:  # fmt: skip
    """Call SG02CW in place and return INFO, printing nothing.

    The arguments are those of the Fortran routine. An array is a column-major float64 array, a
    block view whose column stride is its leading dimension, or a 1-D buffer; one that the mode
    does not reference may be None. Inputs in another layout or real dtype are converted by value.
    The outputs `r`, `c`, `norms` and `dwork` never are.

    Returns
    -------
    int
        Zero, or -i if argument i is illegal.

    Raises
    ------
    TypeError, ValueError
        For what Fortran cannot see: an array that is too short, an integer past 32 bits, and an
        output that overlaps another array or cannot be written where it is.

    Examples
    --------
    >>> import numpy as np
    >>> from sg02cw import raw
    >>> r, dwork = np.array([4.0]), np.empty(1)
    >>> raw.sg02cw("C", "R", "I", "M", "G", "U", "N", 1, 0, [1], 1, None, 1, [2], 1, [3], 1,
    ...            None, 1, None, 1, None, 1, r, 1, None, 1, None, dwork, 1)
    0
    >>> r
    array([-8.])
    """
    scalars = (
        dico, job, jobe, flag, jobg, uplo, trans,
        n, m, lda, lde, ldg, ldx, ldf, ldk, ldxe, ldr, ldc, ldwork,
    )  # fmt: skip
    checked = _cached(_contract.check_scalars, scalars)
    if checked.info and checked.info != _contract.BAD_LDWORK:
        return checked.info

    given, ld = (a, e, g, x, f, k, xe, r, c, norms, dwork), checked.leading_dimensions
    arrays = _core.usable_arrays(given, checked.lengths, ld, _buffers.FIRST_OUTPUT, _buffers.UNUSED)
    if arrays is None:
        if checked.info and (dwork is None or not getattr(dwork, "size", True)):
            return checked.info  # there is nowhere to report the minimum
        arrays, ld = _buffers.converted_arrays(given, checked)
    a, e, g, x, f, k, xe, r, c, norms, dwork = arrays
    lda, lde, ldg, ldx, ldf, ldk, ldxe, ldr, ldc, _, _ = ld
    return _core.sg02cw(
        *checked.flags, checked.n, checked.m, a, lda, e, lde, g, ldg, x, ldx,
        f, ldf, k, ldk, xe, ldxe, r, ldr, c, ldc, norms, dwork, checked.ldwork,
    )  # fmt: skip
