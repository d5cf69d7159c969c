"""Refining a solver's answer, with the equations and arguments of the residual functions."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._call import Matrices, changed, evaluate
from .._diagnosis import messages
from .._diagnosis.causes import diagnose, diagnose_unsolved, singular_mass
from .._equations.boundary import ROUNDING
from .._equations.result import Residual, mark_proved, new_residual
from .._inputs.arrays import Array
from .._inputs.contract import integer
from .._inputs.options import switch
from .compiled import CONVERGED, Answer, Answers, estimated, for_user, solve, solver_request
from .equation import EPS, Equation, relative_error, residual_request
from .result import AccuracyWarning, Refinement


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

    That solution need not be the stabilising one: read ``check.stable``.

    Parameters
    ----------
    a, b, q, r, x, e, s : array_like
        As in `care_residual`. None is changed.
    max_steps : int
        The most Newton steps that go into the result. To measure its error, the iteration still
        runs to its end, which may take a few hundred.
    check_finite : bool
        Whether NaN and Inf in the input are errors. If not, that item does not converge.

    Returns
    -------
    Refinement

    Warns
    -----
    AccuracyWarning
        Once, if any item does not converge. It names a cause where it has evidence for one.

    Examples
    --------
    >>> from sg02cw import refine_care
    >>> better = refine_care(a=0, b=1, q=2, r=1, x=1.4142)
    >>> better
    Refinement(correct digits: 5 given, 16 in x; converged)
    >>> better.x.item()
    1.4142135623730951
    """
    return _refine(False, True, (a, b, q, r, x, e, s), max_steps, check_finite)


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
    return _refine(True, True, (a, b, q, r, x, e, s), max_steps, check_finite)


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
    return _refine(False, False, (a, None, q, None, x, e, None), max_steps, check_finite)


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
    return _refine(True, False, (a, None, q, None, x, e, None), max_steps, check_finite)


def _refine(
    discrete: bool, riccati: bool, matrices: Matrices, max_steps: int, check_finite: bool
) -> Refinement:
    """Refine the equation (a, b, q, r, x, e, s) in one compiled call, and finish what it leaves."""
    if (limit := integer("max_steps", max_steps)) < 0:
        raise ValueError(f"max_steps is {limit}; expected zero or more")
    request = solver_request(discrete, riccati, matrices[5] is not None, True)
    request = changed(request, only_refines=True, check_finite=switch("check_finite", check_finite))
    found, request, matrices = evaluate(request, matrices)
    answers = Answers(found, request, matrices)
    given_error = np.array(found.start_error)
    converged = np.array((found.done == 1) & (found.error <= CONVERGED) & (found.steps <= limit))
    converged |= answers.x.size == 0
    is_stable = np.array(answers.proved & ~answers.are_reflected())
    loop_errors = np.zeros(answers.x.shape if riccati and not converged.all() else (), float)

    first_failure = None
    with np.errstate(all="ignore"):
        if riccati and not (discrete or converged.all()):  # it raises if R is singular
            evaluate(residual_request(request), matrices)
        for index, equation, root in answers.items(~converged):
            if not root.has_a_digit:
                given_error[index] = np.inf
            answer = _within_limit(equation, root, limit, float(given_error[index]))
            converged[index] = answer.is_accurate and answer.error <= CONVERGED
            if not (converged[index] or first_failure):
                first_failure = index, _cause(equation, root, limit), answer.error
            if riccati:
                loop_errors[index] = answer.loop_errors(equation.given.b)
            answers[index] = answer
        check = mark_proved(_check(answers, loop_errors), is_stable & answers.proved)

    if first_failure:
        message = messages.not_refined(*first_failure, converged=converged)
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    steps = answers.steps.astype(np.int64)
    given_error, error, converged, steps, proved = for_user(
        given_error, answers.error, converged, steps, answers.proved
    )
    return Refinement(answers.x, given_error, error, converged, steps, check, proved)


def _within_limit(equation: Equation, root: Answer, limit: int, given_error: float) -> Answer:
    """Return the root, or the iterate after `limit` steps, or the given X if that is no worse."""
    x = equation.start
    if not root.has_a_digit:
        return Answer(x)
    if root.steps <= limit:
        return root
    if limit:
        last = solve(equation, x, step_limit=limit).x
        x = last if relative_error(last - root.x, root.x) < given_error else x
    if np.array_equal(x, root.x):
        return root._replace(steps=limit)

    sizes = abs(root.x.diagonal())
    roots = np.sqrt(np.maximum(sizes, EPS**2 * sizes.max()))
    worst = (abs(x - root.x) / np.maximum(roots[:, None] * roots, abs(root.x))).max()
    error = root.least_error + relative_error(x - root.x, root.x)
    answer = estimated(x, None, None, error)._replace(
        worst_error=root.worst_error + worst, steps=limit
    )
    # An X that is as good as the root gets the root's gain, which is better than its own.
    return answer._replace(gain=root.gain, loop=root.loop) if answer.is_accurate else answer


def _cause(equation: Equation, root: Answer, limit: int) -> str:
    """Say why the refinement of this equation did not converge."""
    if root.is_unsound:
        return messages.unsound_arithmetic()
    if root.has_a_digit and root.steps > limit:
        return "max_steps is too few"
    if not np.isfinite(equation.at(equation.start).residual).all():
        return "the equation is not finite at the given X, or its weight is singular there"
    if root.proved:
        return messages.why_inexact(root)
    diagnosis = singular_mass(equation) or diagnose(equation)
    if diagnosis := diagnosis or (None if root.has_a_digit else diagnose_unsolved(equation)):
        return messages.no_solution(diagnosis, equation.is_discrete)
    return "Newton's method did not settle to full precision, and no mode is found to blame"


def _check(answers: Answers, loop_errors: Array) -> Residual:
    """Return the accurate residual of X, with the gain and the loop of the unrounded solution."""
    a, b, q, r, _, e, s = answers.matrices
    request = residual_request(answers.request)
    outputs, request, matrices = evaluate(request, (a, b, q, r, answers.x, e, s))
    if b is None:
        return new_residual(outputs, request, matrices)
    is_known = np.isfinite(answers.loop).all((-2, -1), keepdims=True)
    np.copyto(outputs.gain, answers.gain, where=is_known)
    np.copyto(outputs.closed_loop, answers.loop, where=is_known)
    cancelled = abs(b) @ abs(outputs.gain) + loop_errors / ROUNDING
    return new_residual(outputs, request, matrices, cancelled)
