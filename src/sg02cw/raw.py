"""SG02CW with its Fortran argument list, for porting code line by line."""

from functools import lru_cache as _lru_cache
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._inputs import buffers as _buffers
from ._inputs import contract as _contract
from ._native import _core

if _TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ._inputs.arrays import Array

__all__ = ["sg02cw"]

_QUERIES = (-1, -2)
_INTEGERS = ("n", "m", *(f"ld{name}" for name in _contract.MATRICES), "ldwork")


def sg02cw(
    dico: str, job: str, jobe: str, flag: str, jobg: str, uplo: str, trans: str,
    n: int, m: int,
    a: "ArrayLike | None", lda: int,
    e: "ArrayLike | None", lde: int,
    g: "ArrayLike | None", ldg: int,
    x: "ArrayLike | None", ldx: int,
    f: "ArrayLike | None", ldf: int,
    k: "ArrayLike | None", ldk: int,
    xe: "ArrayLike | None", ldxe: int,
    r: "Array | None", ldr: int,
    c: "Array | None", ldc: int,
    norms: "Array | None", dwork: "Array | None", ldwork: int,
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
    info = _core.raw(
        dico, job, jobe, flag, jobg, uplo, trans, n, m, a, lda, e, lde, g, ldg, x, ldx,
        f, ldf, k, ldk, xe, ldxe, r, ldr, c, ldc, norms, dwork, ldwork,
    )  # fmt: skip
    if info is not None:
        return info

    scalars = (
        dico, job, jobe, flag, jobg, uplo, trans,
        n, m, lda, lde, ldg, ldx, ldf, ldk, ldxe, ldr, ldc, ldwork,
    )  # fmt: skip
    try:
        checked = _checked(*scalars)
    except TypeError:
        checked = None
    if checked is None:  # the cache cannot name an argument that it cannot hash
        checked = _checked.__wrapped__(*scalars)
    flags, (n, m, *ld, ldwork), (info, shapes, norm_count, least) = checked
    if info:
        return info

    runs = [_buffers.NOTHING] * 11
    if ldwork < least:  # a query or an error, which sets DWORK(1) alone
        if ldwork in _QUERIES or (dwork is not None and getattr(dwork, "size", True)):
            runs[-1] = _buffers.vector("dwork", dwork, 1)
        else:
            return _contract.BAD_LDWORK
        return _core.checked(flags, n, m, ld, *runs, ldwork)

    seen: dict[str, Array] = {}
    for i, value in enumerate((a, e, g, x, f, k, xe, r, c)):
        if all(shapes[i]):
            name = _contract.MATRICES[i]
            output = name in ("r", "c")
            array = (_buffers.writable if output else _buffers.readable)(name, value)
            matrix = _buffers.block(name, array, shapes[i], ld[i], output)
            if output:
                _buffers.require_apart(name, matrix, seen)
            seen[name] = matrix
            runs[i], ld[i] = _buffers.in_fortran_order(name, matrix, ld[i])
    for i, name, value, length in ((9, "norms", norms, norm_count), (10, "dwork", dwork, ldwork)):
        if length:
            runs[i] = _buffers.vector(name, value, length)
            _buffers.require_apart(name, runs[i], seen)
            seen[name] = runs[i]
    return _core.checked(flags, n, m, ld, *runs, ldwork)


@_lru_cache(maxsize=1024, typed=True)
def _checked(*scalars: object) -> tuple[bytes, tuple[int, ...], _contract.Contract]:
    """Fortran's checks, in order, up to the first integer that it could not be given."""
    flags = "".join(map(_contract.letter, _contract.FLAGS, scalars)).encode()
    integers = tuple(map(_contract.integer, _INTEGERS, scalars[len(flags) :]))
    clipped = [max(-_contract.INT_MAX - 1, min(value, _contract.INT_MAX)) for value in integers]
    verdict = _contract.contract(flags, clipped[0], clipped[1], ld=tuple(clipped[2:-1]))
    for name, value, fitted in zip(_INTEGERS, integers, clipped, strict=True):
        if value != fitted and not 0 < -verdict.info <= _contract.ARGUMENTS.index(name):
            raise _contract.past_32_bits(name, value)
    return flags, integers, verdict
