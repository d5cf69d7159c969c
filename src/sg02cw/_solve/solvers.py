"""Solving the four equations to the last digit, with the signatures of `scipy.linalg`."""

from __future__ import annotations

from functools import lru_cache
from typing import Literal, overload

from numpy.typing import ArrayLike

from .._call import Matrices, Request, changed, evaluate
from .._inputs.arrays import AnyArray, distinct
from .._inputs.options import cached, switch
from .compiled import Answers, for_user, solver_request
from .outcomes import settle
from .result import Solution

_Optional = ArrayLike | None
_Workers = int | None
_OnFailure = Literal["raise", "nan"]


@overload
def solve_continuous_are(
    a: ArrayLike, b: ArrayLike, q: ArrayLike, r: _Optional,
    e: _Optional = ..., s: _Optional = ..., balanced: bool = ..., *,
    full_output: Literal[False] = ..., workers: _Workers = ...,
    on_failure: _OnFailure = ..., unique: bool = ...,
) -> AnyArray: ...  # fmt: skip
@overload
def solve_continuous_are(
    a: ArrayLike, b: ArrayLike, q: ArrayLike, r: _Optional,
    e: _Optional = ..., s: _Optional = ..., balanced: bool = ..., *,
    full_output: Literal[True], workers: _Workers = ...,
    on_failure: _OnFailure = ..., unique: bool = ...,
) -> Solution: ...  # fmt: skip
@overload
def solve_continuous_are(
    a: ArrayLike, b: ArrayLike, q: ArrayLike, r: _Optional,
    e: _Optional = ..., s: _Optional = ..., balanced: bool = ..., *,
    full_output: bool, workers: _Workers = ...,
    on_failure: _OnFailure = ..., unique: bool = ...,
) -> AnyArray | Solution: ...  # fmt: skip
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
    on_failure: _OnFailure = "raise",
    unique: bool = True,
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
    on_failure : {"raise", "nan"}
        With "nan", an item that has no X, or whose data are not finite, gets NaN and no error.
        `Solution.status` says why.
    unique : bool
        If False, an equation with many solutions, through a mode on the boundary that is neither
        moved nor weighed, gets the one to which the recursion from X = 0 tends.

    Returns
    -------
    (..., N, N) ndarray, or Solution

    Warns
    -----
    AccuracyWarning
        Once, if an X has fewer digits.
    MarginalWarning
        Once, if an X's closed loop is on the boundary of stability.

    Raises
    ------
    NoSolutionError
        If there is evidence that no stabilising solution exists. It names the modes to blame.
    numpy.linalg.LinAlgError
        If neither an X nor a mode to blame is found, or the weight is singular.

    Examples
    --------
    >>> from sg02cw import solve_continuous_are
    >>> solve_continuous_are(a=0, b=1, q=2, r=1).item()
    1.4142135623730951
    >>> found = solve_continuous_are(a=1, b=1, q=3, r=1, full_output=True)
    >>> found.gain, found.poles, found.proved
    (array([[3.]]), array([-2.+0.j]), True)
    """
    return _solve(False, True, (a, b, q, r, None, e, s), full_output, workers, on_failure, unique)


@overload
def solve_discrete_are(
    a: ArrayLike, b: ArrayLike, q: ArrayLike, r: _Optional,
    e: _Optional = ..., s: _Optional = ..., balanced: bool = ..., *,
    full_output: Literal[False] = ..., workers: _Workers = ...,
    on_failure: _OnFailure = ..., unique: bool = ...,
) -> AnyArray: ...  # fmt: skip
@overload
def solve_discrete_are(
    a: ArrayLike, b: ArrayLike, q: ArrayLike, r: _Optional,
    e: _Optional = ..., s: _Optional = ..., balanced: bool = ..., *,
    full_output: Literal[True], workers: _Workers = ...,
    on_failure: _OnFailure = ..., unique: bool = ...,
) -> Solution: ...  # fmt: skip
@overload
def solve_discrete_are(
    a: ArrayLike, b: ArrayLike, q: ArrayLike, r: _Optional,
    e: _Optional = ..., s: _Optional = ..., balanced: bool = ..., *,
    full_output: bool, workers: _Workers = ...,
    on_failure: _OnFailure = ..., unique: bool = ...,
) -> AnyArray | Solution: ...  # fmt: skip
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
    on_failure: _OnFailure = "raise",
    unique: bool = True,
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
    return _solve(True, True, (a, b, q, r, None, e, s), full_output, workers, on_failure, unique)


@overload
def solve_continuous_lyapunov(
    a: ArrayLike, q: ArrayLike, *, e: _Optional = ...,
    full_output: Literal[False] = ..., workers: _Workers = ...,
    on_failure: _OnFailure = ..., unique: bool = ...,
) -> AnyArray: ...  # fmt: skip
@overload
def solve_continuous_lyapunov(
    a: ArrayLike, q: ArrayLike, *, e: _Optional = ...,
    full_output: Literal[True], workers: _Workers = ...,
    on_failure: _OnFailure = ..., unique: bool = ...,
) -> Solution: ...  # fmt: skip
@overload
def solve_continuous_lyapunov(
    a: ArrayLike, q: ArrayLike, *, e: _Optional = ...,
    full_output: bool, workers: _Workers = ...,
    on_failure: _OnFailure = ..., unique: bool = ...,
) -> AnyArray | Solution: ...  # fmt: skip
def solve_continuous_lyapunov(
    a: ArrayLike,
    q: ArrayLike,
    *,
    e: ArrayLike | None = None,
    full_output: bool = False,
    workers: int | None = 1,
    on_failure: _OnFailure = "raise",
    unique: bool = True,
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
    return _solve(
        False, False, (a, None, q, None, None, e, None), full_output, workers, on_failure, unique
    )


@overload
def solve_discrete_lyapunov(
    a: ArrayLike, q: ArrayLike, method: str | None = ..., *, e: _Optional = ...,
    full_output: Literal[False] = ..., workers: _Workers = ...,
    on_failure: _OnFailure = ..., unique: bool = ...,
) -> AnyArray: ...  # fmt: skip
@overload
def solve_discrete_lyapunov(
    a: ArrayLike, q: ArrayLike, method: str | None = ..., *, e: _Optional = ...,
    full_output: Literal[True], workers: _Workers = ...,
    on_failure: _OnFailure = ..., unique: bool = ...,
) -> Solution: ...  # fmt: skip
@overload
def solve_discrete_lyapunov(
    a: ArrayLike, q: ArrayLike, method: str | None = ..., *, e: _Optional = ...,
    full_output: bool, workers: _Workers = ...,
    on_failure: _OnFailure = ..., unique: bool = ...,
) -> AnyArray | Solution: ...  # fmt: skip
def solve_discrete_lyapunov(
    a: ArrayLike,
    q: ArrayLike,
    method: str | None = None,
    *,
    e: ArrayLike | None = None,
    full_output: bool = False,
    workers: int | None = 1,
    on_failure: _OnFailure = "raise",
    unique: bool = True,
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
    return _solve(
        True, False, (a, None, q, None, None, e, None), full_output, workers, on_failure, unique
    )


@lru_cache(maxsize=64)
def _request(
    discrete: bool,
    riccati: bool,
    has_e: bool,
    full_output: object,
    on_failure: object,
    unique: object,
) -> Request:
    """Check the options, and return the request for them."""
    if not (isinstance(on_failure, str) and on_failure in ("raise", "nan")):
        raise ValueError(f"on_failure is {on_failure!r}; expected 'raise' or 'nan'")
    switch("unique", unique)
    request = cached(solver_request, (discrete, riccati, has_e, full_output))
    return changed(request, check_finite=on_failure == "raise")


def _solve(
    discrete: bool,
    riccati: bool,
    matrices: Matrices,
    full_output: object,
    workers: object,
    on_failure: object,
    unique: object,
) -> AnyArray | Solution:
    """Solve the equation (a, b, q, r, None, e, s) in one compiled call, and finish the rest."""
    options = discrete, riccati, matrices[5] is not None, full_output, on_failure, unique
    found, request, matrices = evaluate(cached(_request, options), matrices, None, workers)
    is_done = found.done == 1
    if is_done is True and not full_output:
        return found.x  # type: ignore[no-any-return]

    answers = Answers(found, request, matrices)
    statuses = (
        {} if is_done is True else settle(answers, is_done, on_failure == "raise", bool(unique))
    )
    if not full_output:
        return answers.x
    a, e = matrices[0], matrices[5]
    error, proved = for_user(answers.error, answers.proved)
    loop = answers.loop if riccati else distinct(a).copy()
    mass = None if e is None else distinct(e).copy()
    return Solution(answers.x, answers.gain, error, proved, discrete, loop, mass, statuses)
