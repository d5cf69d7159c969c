"""Refining a solver's answer, with the equations and arguments of the residual functions."""

import warnings
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from .._call import Matrices, changed, evaluate
from .._equations.boundary import ROUNDING
from .._equations.result import Residual, mark_proved, new_residual
from .._inputs.arrays import AnyArray
from .._inputs.contract import integer
from .._inputs.options import switch
from . import messages
from .compiled import Answers, in_double_double, solver_request
from .diagnosis import diagnose, diagnose_unsolved, singular_mass
from .equation import EPS, Answer, Equation, best_of, relative_error, residual_request
from .newton import best_root, iterates, state_error, unless_multiple
from .result import Refinement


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
    RuntimeWarning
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
    is_done = (found.solved == 1) & (answers.steps <= limit)

    first_failure = None
    with np.errstate(all="ignore"):
        for index, equation, answer in answers.items(np.logical_not(is_done)):
            root = _root_near_start(equation, answer)
            answers[index], given_error[index] = refined = _result(equation, root, limit)
            if not (refined[0].is_converged or first_failure):
                first_failure = index, _cause(equation, root, limit), refined[0].error
        check = mark_proved(_check(answers), answers.proved)

    if first_failure:
        message = messages.not_refined(*first_failure, converged=answers.converged)
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    given_error, error, converged, steps, proved = answers.for_user(
        given_error, answers.error, answers.converged, answers.steps, answers.proved
    )
    return Refinement(answers.x, given_error, error, converged, steps, check, proved)


def _root_near_start(equation: Equation, first: Answer | None) -> Answer | None:
    """Return the solution to which Newton's method leads from the given X, if one is found."""
    start = equation.start
    best = first if first and first.proved else None
    if not best:
        best = in_double_double(equation, start, only_refines=True)
    elif not best.is_solved:
        # The root is proved to be the stabilising one, so the solver may also use its own starts.
        best = best_of(best, in_double_double(equation, best.x))
    best = unless_multiple(equation, best)
    if best and best.is_converged:
        return best
    best = best_of(best, best_root(equation, start))
    return best if best and best.has_a_digit else None


def _result(equation: Equation, root: Answer | None, limit: int) -> tuple[Answer, float]:
    """Return the refined X and the error of the given one, both measured against the root.

    That X is the root, or the iterate after `limit` steps, or the given X if that may be as good.
    """
    start = equation.start
    if not root:
        return Answer(start), np.inf
    x, given_error = root.x, relative_error(start - root.x, root.x)
    if root.steps > limit:
        last = start
        for iterate in islice(iterates(equation, equation.balanced_x(start)), limit):
            last = equation.unbalanced(iterate.x)
        x = last if relative_error(last - root.x, root.x) < given_error else start
    elif _may_be_as_good(equation, start, root):
        x = start
    if np.array_equal(x, root.x):
        return root._replace(steps=min(root.steps, limit)), given_error

    error = root.error + relative_error(x - root.x, root.x)
    worst_error = root.worst_error + state_error(equation, x - root.x, root.x)
    answer = Answer(x, error=error, worst_error=worst_error, steps=min(root.steps, limit))
    if answer.is_converged or root.steps <= limit:  # then the root's gain is the better one
        proved = root.proved and root.steps <= limit
        answer = root._replace(
            x=x, error=error, worst_error=worst_error, steps=answer.steps, proved=proved
        )
    return answer, given_error


def _may_be_as_good(equation: Equation, x: AnyArray, root: Answer) -> bool:
    """Whether X is within twice the root's error of it, both in norm and in each state."""
    worst_error = root.worst_error + EPS  # since `root.x` is rounded
    return (
        relative_error(x - root.x, root.x) <= 2 * root.error
        and state_error(equation, x - root.x, root.x) <= 2 * worst_error < 1
    )


def _cause(equation: Equation, root: Answer | None, limit: int) -> str:
    """Say why the refinement of this equation did not converge."""
    if root and root.steps > limit:
        return "max_steps is too few"
    if not np.isfinite(equation.at(equation.balanced_x(equation.start)).residual).all():
        return "the equation is not finite at the given X, or its weight is singular there"
    if root and root.proved:
        return "the equation is too ill-conditioned for a smaller bound"
    diagnosis = singular_mass(equation) or diagnose(equation)
    if diagnosis := diagnosis or (None if root else diagnose_unsolved(equation)):
        return messages.no_solution(diagnosis, equation.is_discrete)
    return "Newton's method did not settle to full precision, and no mode is found to blame"


def _check(answers: Answers) -> Residual:
    """Return the accurate residual of X, with the gain and the loop of the unrounded solution."""
    a, b, q, r, _, e, s = answers.matrices
    request = changed(residual_request(answers.request), accurate=True)
    outputs, request, matrices = evaluate(request, (a, b, q, r, answers.x, e, s))
    if b is None:
        return new_residual(outputs, request, matrices)
    is_known = np.isfinite(answers.loop).all((-2, -1), keepdims=True)
    np.copyto(outputs.gain, answers.gain, where=is_known)
    np.copyto(outputs.closed_loop, answers.loop, where=is_known)
    cancelled = abs(b) @ abs(outputs.gain) + answers.loop_errors / ROUNDING
    return new_residual(outputs, request, matrices, cancelled)
