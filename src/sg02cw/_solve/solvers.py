"""Solving the four equations to the last digit, with the signatures of `scipy.linalg`."""

import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from .._call import Matrices
from .._equations.boundary import depth_inside
from .._inputs.arrays import AnyArray
from . import messages
from .diagnosis import Diagnosis, diagnose, diagnose_solved, singular_mass
from .double_double import DoubleDouble
from .equation import Equation
from .estimate import Solution, find_solution
from .items import Items
from .newton import Newton
from .result import NoSolutionError
from .starts import by_doubling, by_qz

_MOST_STEPS = 100


def solve_continuous_are(
    a: ArrayLike,
    b: ArrayLike,
    q: ArrayLike,
    r: ArrayLike | None,
    e: ArrayLike | None = None,
    s: ArrayLike | None = None,
    balanced: bool = True,
) -> AnyArray:
    """Return the stabilising solution of the continuous-time algebraic Riccati equation.

    ::

        E'XA + A'XE - (E'XB + S) R⁻¹ (B'XE + S') + Q = 0

    Unless it warns, X has converged as `refine_care` defines it.

    Parameters
    ----------
    a, b, q, r, e, s : array_like
        As in `care_residual`: real or complex, and one equation or a stack. None is changed.
    balanced : bool
        Accepted as in SciPy, and without effect: the equation is always balanced.

    Returns
    -------
    (..., N, N) ndarray

    Warns
    -----
    RuntimeWarning
        Once, if an X has fewer digits, or its closed loop is on the boundary of stability.

    Raises
    ------
    NoSolutionError
        If there is evidence that no stabilising solution exists. It names the modes to blame.
    numpy.linalg.LinAlgError
        If the equation is too ill-conditioned to tell, or R is singular.

    Examples
    --------
    >>> from sg02cw import solve_continuous_are
    >>> solve_continuous_are(a=0, b=1, q=2, r=1).item()
    1.4142135623730951
    """
    return _solve(False, True, (a, b, q, r, a, e, s))


def solve_discrete_are(
    a: ArrayLike,
    b: ArrayLike,
    q: ArrayLike,
    r: ArrayLike | None,
    e: ArrayLike | None = None,
    s: ArrayLike | None = None,
    balanced: bool = True,
) -> AnyArray:
    """Return the stabilising solution of the discrete-time algebraic Riccati equation.

    ::

        A'XA - E'XE - (A'XB + S) (R + B'XB)⁻¹ (B'XA + S') + Q = 0

    All else is as in `solve_continuous_are`, but R may be singular.

    Examples
    --------
    >>> from sg02cw import solve_discrete_are
    >>> solve_discrete_are(a=1, b=1, q=1, r=1).item()
    1.618033988749895
    """
    return _solve(True, True, (a, b, q, r, a, e, s))


def solve_continuous_lyapunov(
    a: ArrayLike, q: ArrayLike, *, e: ArrayLike | None = None
) -> AnyArray:
    """Return the solution of AX + XA' = Q, or with `e` of AXE' + EXA' = Q.

    It warns and raises as `solve_continuous_are` does. A need not be stable, nor Q symmetric, and
    `NoSolutionError` says that there is no unique solution.

    Examples
    --------
    >>> from sg02cw import solve_continuous_lyapunov
    >>> solve_continuous_lyapunov(a=-2, q=-1)
    array([[0.25]])
    """
    return _solve(False, False, (a, None, q, None, a, e, None))


def solve_discrete_lyapunov(
    a: ArrayLike, q: ArrayLike, method: str | None = None, *, e: ArrayLike | None = None
) -> AnyArray:
    """Return the solution of AXA' - X + Q = 0, or with `e` of AXA' - EXE' + Q = 0.

    All else is as in `solve_continuous_lyapunov`. `method` takes SciPy's values, without effect.

    Examples
    --------
    >>> from sg02cw import solve_discrete_lyapunov
    >>> solve_discrete_lyapunov(a=0.5, q=3)
    array([[4.]])
    """
    if not (
        method is None or (isinstance(method, str) and method.lower() in ("direct", "bilinear"))
    ):
        raise ValueError(f"method is {method!r}; expected None, 'direct' or 'bilinear'")
    return _solve(True, False, (a, None, q, None, a, e, None))


def _solve(discrete: bool, riccati: bool, matrices: Matrices) -> AnyArray:
    """Solve each item of the equation (a, b, q, r, x, e, s). X is a stand-in, for its shape."""
    items = Items(discrete, riccati, matrices, True)
    x, notes = np.empty(items.shape, items.dtype), {}
    with np.errstate(all="ignore"):
        for index, (a, b, q, r, _, e, s) in items:
            x[index], note = _solve_item(Equation(items.request, (a, b, q, r, None, e, s)), index)
            if note:
                notes[index] = note
    if notes:
        index, note = next(iter(notes.items()))
        which = messages.which_items(index, len(notes), x[..., 0, 0].size)
        warnings.warn(f"the solution is in doubt{which}: {note}", RuntimeWarning, stacklevel=3)
    return x


def _solve_item(equation: Equation, index: tuple[int, ...]) -> tuple[AnyArray, str | None]:
    """Return X and the warning that it needs, if any; or raise the reason why there is none."""
    if diagnosis := singular_mass(equation):
        raise _no_solution(diagnosis, equation, index)
    best = None
    for solution in _solutions(equation):
        if not best or solution.is_converged or solution.error < best.error:
            best = solution
        if best.is_converged:
            break

    is_solved = best and best.is_converged and best.marginal_poles is None
    if best and is_solved:
        diagnosis = diagnose_solved(equation, best.condition, best.poles)
    else:
        diagnosis = diagnose(equation)
    if diagnosis and not (best and diagnosis.cause == "undetectable"):
        raise _no_solution(diagnosis, equation, index)
    if best:
        x = best.end.x.high * equation.units
        if diagnosis:
            return x, f"its loop is marginal, since {messages.explain(diagnosis, equation)}"
        return x, None if is_solved else messages.inexact(best.error, best.marginal_poles)
    raise np.linalg.LinAlgError(_item(index) + messages.undecided(equation))


def _starts(equation: Equation) -> Iterator[DoubleDouble]:
    if equation.is_linear:
        yield DoubleDouble.of(np.zeros_like(equation.q))
        return
    for start in (by_doubling, by_qz):
        with suppress(np.linalg.LinAlgError):
            yield start(equation)


def _solutions(equation: Equation) -> Iterator[Solution]:
    """Refine each start, and yield the solutions that stabilise or are marginal."""
    for start in _starts(equation):
        solution, _ = find_solution(Newton(equation), start, _MOST_STEPS)
        if solution and np.isfinite(solution.end.x.high * equation.units).all():
            # Steps contract only if the Schur form has each pole on the right side of the boundary.
            depths = depth_inside(solution.poles, equation.is_discrete)
            if equation.is_linear or (depths > 0).all():
                yield solution


def _no_solution(
    diagnosis: Diagnosis, equation: Equation, index: tuple[int, ...]
) -> NoSolutionError:
    message = _item(index) + messages.no_solution(diagnosis, equation)
    return NoSolutionError(message, diagnosis.cause, diagnosis.poles, diagnosis.directions, index)


def _item(index: tuple[int, ...]) -> str:
    return f"in item {list(index)}, " if index else ""
