"""The keyword call."""

from __future__ import annotations

from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ._call import evaluate
from ._inputs.arrays import Array
from ._inputs.options import cached
from ._keyword_modes import keyword_request


class Result(NamedTuple):
    """What `sg02cw` returns, with None for what the job omits."""

    # Each may be None. It is typed as Any, so that callers who know their job need no assertion.
    r: Array | Any
    """The residual, in full."""
    c: Array | Any
    """The closed-loop matrix op(C)."""
    norms: Array | Any
    """The Frobenius norms of the term in A, the quadratic term and, in discrete time, E'XE."""


Result.__module__ = "sg02cw"
_new_tuple = tuple.__new__  # a third of the time of Result(...)


def sg02cw(
    a: ArrayLike,
    x: ArrayLike | None,
    q: ArrayLike | None = None,
    *,
    g: ArrayLike | None = None,
    d: ArrayLike | None = None,
    f: ArrayLike | None = None,
    h: ArrayLike | None = None,
    k: ArrayLike | None = None,
    b: ArrayLike | None = None,
    e: ArrayLike | None = None,
    xe: ArrayLike | None = None,
    dico: str = "C",
    job: str = "A",
    flag: str = "M",
    uplo: str | None = None,
    trans: str = "N",
    jobe: str | None = None,
    jobg: str | None = None,
    ldwork: int | None = None,
    check_finite: bool = True,
    accurate: bool = False,
    workers: int | None = 1,
) -> Result:
    """Evaluate the residual, the closed loop and the term norms of a Riccati equation.

    With A and E standing for op(A) and op(E)::

        continuous   R = A'XE + E'XA ± V + Q    Y = XE
        discrete     R = A'XA - E'XE ± V + Q    Y = XA

        given        V           C
        g            Y'GY        A ± GY
        d            Y'DD'Y      A ± DD'Y
        f, d         FF'         A ± DF'
        h, k, b      HK          A ± BK
        nothing      0           A

    Every matrix may have leading dimensions, which broadcast. None is changed, and one that the
    job does not need is ignored.

    Parameters
    ----------
    a : (..., N, N) array_like
    x, q, g : (..., N, N) array_like
        Symmetric.
    d, f, h, b : (..., N, M) array_like
    k : (..., M, N) array_like
        HK must be symmetric.
    e : (..., N, N) array_like, optional
        The identity by default.
    xe : (..., N, N) array_like, optional
        With `f` or `h`, the product op(Y) if you have it. It is formed otherwise.
    dico : {"C", "D"}
        Continuous or discrete time.
    job : {"A", "R", "C", "N", "B"}
        R and C; R; C; R, C and the norms; R and the norms.
    flag : {"M", "P"}
        Minus or plus for ±.
    uplo : {None, "U", "L"}
        The one triangle of `x`, `q` and `g` to read. With None they are given in full and must be
        symmetric to sqrt(eps) of their norm; the symmetric part is used.
    trans : {"N", "T", "C"}
        op(W) is W for "N", and W' otherwise.
    jobe, jobg : str, optional
        They follow from the matrices given, and must agree with them.
    ldwork : int, optional
        A limit on the workspace, no less than SG02CW's minimum.
    check_finite : bool
        Whether NaN and Inf in the input are errors.
    accurate : bool
        Whether to compute in twice the working precision, and round once.
    workers : int
        Threads that share a stack, or one large accurate problem; -1 is one for each core.

    Returns
    -------
    Result
        The named tuple ``(r, c, norms)``, where `c` is op(C).

    Raises
    ------
    ParameterError
        For a flag or an `ldwork` that SG02CW rejects.
    TypeError, ValueError
        For a matrix that is missing or unusable.
    MemoryError
        For a problem that cannot fit.

    Examples
    --------
    >>> from sg02cw import sg02cw
    >>> sg02cw(1, 3, 4, g=2, job="N")
    Result(r=array([[-8.]]), c=array([[-5.]]), norms=array([ 3., 18.]))
    """
    settings = (
        dico, job, jobe, flag, jobg, uplo, trans, check_finite, accurate,
        a is None, x is None, q is None, g is None, d is None, f is None,
        h is None, k is None, b is None, e is None, xe is None,
    )  # fmt: skip
    request = cached(keyword_request, settings)
    outputs = evaluate(request, (a, x, q, g, d, f, h, k, b, e, xe), ldwork, workers)[0]
    return _new_tuple(Result, (outputs.residual, outputs.closed_loop, outputs.norms))
