"""Solving the four equations to the last digit, with the signatures of `scipy.linalg`."""

import warnings
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .._call import Matrices, evaluate
from .._inputs.arrays import AnyArray, distinct
from .._inputs.options import cached
from . import messages
from .compiled import Answers, for_user, solver_request
from .fallback import finish_solving
from .result import Solution

_Optional = ArrayLike | None
_Workers = int | None


@overload
def solve_continuous_are(
    a: ArrayLike, b: ArrayLike, q: ArrayLike, r: _Optional,
    e: _Optional = ..., s: _Optional = ..., balanced: bool = ..., *,
    full_output: Literal[False] = ..., workers: _Workers = ...,
) -> AnyArray: ...  # fmt: skip
@overload
def solve_continuous_are(
    a: ArrayLike, b: ArrayLike, q: ArrayLike, r: _Optional,
    e: _Optional = ..., s: _Optional = ..., balanced: bool = ..., *,
    full_output: Literal[True], workers: _Workers = ...,
) -> Solution: ...  # fmt: skip
def solve_continuous_are(
    a: ArrayLike,
    b: ArrayLike,
    q: ArrayLike,
    r: ArrayLike | None,
    e: ArrayLike | None = None,
    s: ArrayLike | None = None,
    balanced: bool = True,
    *,
    full_output: bool = False,
    workers: int | None = 1,
) -> AnyArray | Solution:
    """Return the stabilising solution of the continuous-time algebraic Riccati equation.

    ::

        E'XA + A'XE - (E'XB + S) R⁻¹ (B'XE + S') + Q = 0

    Unless it warns, X and each of its states are right to 14 digits or more.

    Parameters
    ----------
    a, b, q, r, e, s : array_like
        As in `care_residual`: real or complex, and one equation or a stack. None is changed.
    balanced : bool
        Accepted as in SciPy, and without effect: the equation is balanced where that helps.
    full_output : bool
        Whether to return the gain, the poles and a bound on the error along with X.
    workers : int
        Threads that share a stack; -1 is one for each core.

    Returns
    -------
    (..., N, N) ndarray, or Solution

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
    >>> found = solve_continuous_are(a=1, b=1, q=3, r=1, full_output=True)
    >>> found.gain, found.poles, found.proved
    (array([[3.]]), array([-2.+0.j]), True)
    """
    return _solve(False, True, (a, b, q, r, None, e, s), full_output, workers)


@overload
def solve_discrete_are(
    a: ArrayLike, b: ArrayLike, q: ArrayLike, r: _Optional,
    e: _Optional = ..., s: _Optional = ..., balanced: bool = ..., *,
    full_output: Literal[False] = ..., workers: _Workers = ...,
) -> AnyArray: ...  # fmt: skip
@overload
def solve_discrete_are(
    a: ArrayLike, b: ArrayLike, q: ArrayLike, r: _Optional,
    e: _Optional = ..., s: _Optional = ..., balanced: bool = ..., *,
    full_output: Literal[True], workers: _Workers = ...,
) -> Solution: ...  # fmt: skip
def solve_discrete_are(
    a: ArrayLike,
    b: ArrayLike,
    q: ArrayLike,
    r: ArrayLike | None,
    e: ArrayLike | None = None,
    s: ArrayLike | None = None,
    balanced: bool = True,
    *,
    full_output: bool = False,
    workers: int | None = 1,
) -> AnyArray | Solution:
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
    return _solve(True, True, (a, b, q, r, None, e, s), full_output, workers)


@overload
def solve_continuous_lyapunov(
    a: ArrayLike, q: ArrayLike, *, e: _Optional = ...,
    full_output: Literal[False] = ..., workers: _Workers = ...,
) -> AnyArray: ...  # fmt: skip
@overload
def solve_continuous_lyapunov(
    a: ArrayLike, q: ArrayLike, *, e: _Optional = ...,
    full_output: Literal[True], workers: _Workers = ...,
) -> Solution: ...  # fmt: skip
def solve_continuous_lyapunov(
    a: ArrayLike,
    q: ArrayLike,
    *,
    e: ArrayLike | None = None,
    full_output: bool = False,
    workers: int | None = 1,
) -> AnyArray | Solution:
    """Return the solution of AX + XA' = Q, or with `e` of AXE' + EXA' = Q.

    It warns and raises as `solve_continuous_are` does. A need not be stable, nor Q symmetric, and
    `NoSolutionError` says that there is no unique solution.

    Examples
    --------
    >>> from sg02cw import solve_continuous_lyapunov
    >>> solve_continuous_lyapunov(a=-2, q=-1)
    array([[0.25]])
    """
    return _solve(False, False, (a, None, q, None, None, e, None), full_output, workers)


@overload
def solve_discrete_lyapunov(
    a: ArrayLike, q: ArrayLike, method: str | None = ..., *, e: _Optional = ...,
    full_output: Literal[False] = ..., workers: _Workers = ...,
) -> AnyArray: ...  # fmt: skip
@overload
def solve_discrete_lyapunov(
    a: ArrayLike, q: ArrayLike, method: str | None = ..., *, e: _Optional = ...,
    full_output: Literal[True], workers: _Workers = ...,
) -> Solution: ...  # fmt: skip
def solve_discrete_lyapunov(
    a: ArrayLike,
    q: ArrayLike,
    method: str | None = None,
    *,
    e: ArrayLike | None = None,
    full_output: bool = False,
    workers: int | None = 1,
) -> AnyArray | Solution:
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
    return _solve(True, False, (a, None, q, None, None, e, None), full_output, workers)


def _solve(
    discrete: bool, riccati: bool, matrices: Matrices, full_output: object, workers: object
) -> AnyArray | Solution:
    """Solve the equation (a, b, q, r, None, e, s) in one compiled call, and finish the rest."""
    request = cached(solver_request, (discrete, riccati, matrices[5] is not None, full_output))
    found, request, matrices = evaluate(request, matrices, None, workers)
    is_done = found.done == 1
    if is_done is True and not full_output:
        return found.x  # type: ignore[no-any-return]

    answers, notes = Answers(found, request, matrices), {}
    with np.errstate(all="ignore"):
        for index, equation, answer in answers.items(np.logical_not(is_done)):
            answers[index], note = finish_solving(equation, answer, index)
            if note:
                notes[index] = note
    if notes:
        index, note = next(iter(notes.items()))
        which = messages.which_items(index, len(notes), answers.error.size)
        warnings.warn(f"the solution is in doubt{which}: {note}", RuntimeWarning, stacklevel=3)
    if not full_output:
        return answers.x
    a, e = matrices[0], matrices[5]
    error, proved = for_user(answers.error, answers.proved)
    loop = answers.loop if riccati else distinct(a).copy()
    mass = None if e is None else distinct(e).copy()
    return Solution(answers.x, answers.gain, error, proved, discrete, loop, mass)
