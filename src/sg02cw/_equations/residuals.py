"""Checking a solver's answer, with the equations and arguments of `scipy.linalg.solve_*`."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._call import Matrices, equation_request, evaluate
from .._inputs.options import cached
from .result import Residual, new_residual


def care_residual(
    a: ArrayLike,
    b: ArrayLike,
    q: ArrayLike,
    r: ArrayLike | None,
    x: ArrayLike,
    e: ArrayLike | None = None,
    s: ArrayLike | None = None,
    *,
    accurate: bool = False,
    check_finite: bool = True,
    workers: int | None = 1,
) -> Residual:
    """Check X in the equation of `scipy.linalg.solve_continuous_are`.

    ::

        E'XA + A'XE - (E'XB + S) R⁻¹ (B'XE + S') + Q = 0

    The matrices may be complex, and ' is then the conjugate transpose.

    Parameters
    ----------
    a : (..., N, N) array_like
    b : (..., N, M) array_like
    q : (..., N, N) array_like
        Symmetric up to rounding.
    r : (..., M, M) array_like or None
        Symmetric up to rounding and nonsingular; it may be indefinite. None is the identity.
    x : (..., N, N) array_like
        Its symmetric part is used if it is symmetric up to rounding, and otherwise X itself.
    e : (..., N, N) array_like, optional
        The identity by default.
    s : (..., N, M) array_like, optional
        Zero by default.
    accurate : bool
        Whether to compute in twice the working precision, and round once.
    check_finite : bool
        Whether NaN and Inf in the input are errors. If not, that item's results are NaN.
    workers : int
        Threads that share a stack, or one large accurate problem; -1 is one for each core.

    Returns
    -------
    Residual
        Its gain is K = R⁻¹ (B'XE + S').

    Raises
    ------
    numpy.linalg.LinAlgError
        If R is singular.

    Examples
    --------
    Both 3 and -1 solve 2x - x² + 3 = 0, but only one of them stabilises.

    >>> from sg02cw import care_residual
    >>> check = care_residual(a=1, b=1, q=3, r=1, x=[[[3]], [[-1]]])
    >>> check.relative, check.stable
    (array([0., 0.]), array([ True, False]))
    """
    return _check(False, True, (a, b, q, r, x, e, s), accurate, check_finite, workers)


def dare_residual(
    a: ArrayLike,
    b: ArrayLike,
    q: ArrayLike,
    r: ArrayLike | None,
    x: ArrayLike,
    e: ArrayLike | None = None,
    s: ArrayLike | None = None,
    *,
    accurate: bool = False,
    check_finite: bool = True,
    workers: int | None = 1,
) -> Residual:
    """Check X in the equation of `scipy.linalg.solve_discrete_are`.

    ::

        A'XA - E'XE - (A'XB + S) (R + B'XB)⁻¹ (B'XA + S') + Q = 0

    The parameters are those of `care_residual`, but R may be singular.

    Returns
    -------
    Residual
        Its gain is K = (R + B'XB)⁻¹ (B'XA + S').

    Raises
    ------
    numpy.linalg.LinAlgError
        If R + B'XB is singular.

    Examples
    --------
    >>> from sg02cw import dare_residual
    >>> check = dare_residual(a=2, b=1, q=1, r=0, x=1)
    >>> check.norm, check.gain
    (0.0, array([[2.]]))
    """
    return _check(True, True, (a, b, q, r, x, e, s), accurate, check_finite, workers)


def continuous_lyapunov_residual(
    a: ArrayLike,
    q: ArrayLike,
    x: ArrayLike,
    e: ArrayLike | None = None,
    *,
    accurate: bool = False,
    check_finite: bool = True,
    workers: int | None = 1,
) -> Residual:
    """Check X in AX + XA' = Q, the equation of `scipy.linalg.solve_continuous_lyapunov`.

    With `e` it is AXE' + EXA' = Q. The residual is the left side minus Q. The parameters are those
    of `care_residual`, but Q may be any square matrix.

    Examples
    --------
    >>> from sg02cw import continuous_lyapunov_residual
    >>> continuous_lyapunov_residual(a=-1, q=-2, x=3)
    Residual(norm=4, relative=0.5, shape=(1, 1))
    """
    matrices = a, None, q, None, x, e, None
    return _check(False, False, matrices, accurate, check_finite, workers)


def discrete_lyapunov_residual(
    a: ArrayLike,
    q: ArrayLike,
    x: ArrayLike,
    e: ArrayLike | None = None,
    *,
    accurate: bool = False,
    check_finite: bool = True,
    workers: int | None = 1,
) -> Residual:
    """Check X in AXA' - X + Q = 0, the equation of `scipy.linalg.solve_discrete_lyapunov`.

    With `e` it is AXA' - EXE' + Q = 0. The parameters are those of `care_residual`, but Q may be
    any square matrix.

    Examples
    --------
    >>> from sg02cw import discrete_lyapunov_residual
    >>> discrete_lyapunov_residual(a=0.5, q=3, x=4)
    Residual(norm=0, relative=0, shape=(1, 1))
    """
    matrices = a, None, q, None, x, e, None
    return _check(True, False, matrices, accurate, check_finite, workers)


def _check(
    discrete: bool, riccati: bool, matrices: Matrices,
    accurate: object, check_finite: object, workers: object,
) -> Residual:  # fmt: skip
    """Evaluate the equation whose matrices are (a, b, q, r, x, e, s)."""
    has_e = matrices[5] is not None
    request = cached(equation_request, (discrete, riccati, has_e, accurate, check_finite))
    return new_residual(*evaluate(request, matrices, None, workers))
