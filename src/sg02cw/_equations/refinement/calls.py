"""Refining a solver's answer, with the equations and arguments of the residual functions."""

from numpy.typing import ArrayLike

from .result import Refinement
from .stack import refine


def refine_care(
    a: ArrayLike,
    b: ArrayLike,
    q: ArrayLike,
    r: ArrayLike | None,
    x: ArrayLike,
    e: ArrayLike | None = None,
    s: ArrayLike | None = None,
    *,
    max_steps: int = 100,
    check_finite: bool = True,
) -> Refinement:
    """Find the solution near X of the equation of `care_residual`, and so X's own error.

    That solution need not be the stabilising one: read ``check.stable``. It needs SciPy.

    Parameters
    ----------
    a, b, q, r, x, e, s : array_like
        As in `care_residual`. None is changed.
    max_steps : int
        The most Newton steps that go into the result. Measuring its error takes a few more.
    check_finite : bool
        Whether NaN and Inf in the input are errors. If not, that item does not converge.

    Returns
    -------
    Refinement

    Warns
    -----
    RuntimeWarning
        Once, with the likely cause, if any item does not converge.

    Examples
    --------
    >>> from sg02cw import refine_care
    >>> better = refine_care(a=0, b=1, q=2, r=1, x=1.4142)
    >>> better
    Refinement(correct digits: 5 given, 16 in x; converged)
    >>> better.x.item()
    1.4142135623730951
    """
    return refine(False, True, (a, b, q, r, x, e, s), max_steps, check_finite)


def refine_dare(
    a: ArrayLike,
    b: ArrayLike,
    q: ArrayLike,
    r: ArrayLike | None,
    x: ArrayLike,
    e: ArrayLike | None = None,
    s: ArrayLike | None = None,
    *,
    max_steps: int = 100,
    check_finite: bool = True,
) -> Refinement:
    """As `refine_care`, for the equation of `dare_residual`.

    Examples
    --------
    >>> from sg02cw import refine_dare
    >>> refine_dare(a=1, b=1, q=1, r=1, x=1.6).x.item()
    1.618033988749895
    """
    return refine(True, True, (a, b, q, r, x, e, s), max_steps, check_finite)


def refine_continuous_lyapunov(
    a: ArrayLike,
    q: ArrayLike,
    x: ArrayLike,
    e: ArrayLike | None = None,
    *,
    max_steps: int = 100,
    check_finite: bool = True,
) -> Refinement:
    """As `refine_care`, for the equation of `continuous_lyapunov_residual`.

    Examples
    --------
    >>> from sg02cw import refine_continuous_lyapunov
    >>> refine_continuous_lyapunov(a=-2, q=-1, x=0.2).x
    array([[0.25]])
    """
    return refine(False, False, (a, None, q, None, x, e, None), max_steps, check_finite)


def refine_discrete_lyapunov(
    a: ArrayLike,
    q: ArrayLike,
    x: ArrayLike,
    e: ArrayLike | None = None,
    *,
    max_steps: int = 100,
    check_finite: bool = True,
) -> Refinement:
    """As `refine_care`, for the equation of `discrete_lyapunov_residual`.

    Examples
    --------
    >>> from sg02cw import refine_discrete_lyapunov
    >>> refine_discrete_lyapunov(a=0.5, q=3, x=5).given_error
    0.25
    """
    return refine(True, False, (a, None, q, None, x, e, None), max_steps, check_finite)
