"""Refining a solver's answer, with the equations and arguments of the residual functions."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._call import Matrices, changed, evaluate
from .._equations.boundary import ROUNDING
from .._equations.result import Residual, new_residual
from .._inputs.arrays import AnyArray, Array
from .._inputs.contract import integer
from . import messages
from .double_double import DoubleDouble
from .equation import EPS, Equation
from .estimate import CONVERGED, find_solution, relative_error
from .items import Items
from .newton import Newton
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
        The most Newton steps that go into the result. Measuring its error takes a few more.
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


class _Outcome(NamedTuple):
    """The fields of `Refinement` for one item, in the user's coordinates."""

    x: AnyArray
    given_error: float = math.inf
    error: float = math.inf
    converged: bool = False
    steps: int = 0
    is_cut_short: bool = False
    # The gain, the loop and the loop's errors, where they are better known than `x` can tell.
    feedback: tuple[AnyArray, AnyArray, Array | float] | None = None


def _refine(
    discrete: bool, riccati: bool, matrices: Matrices, max_steps: int, check_finite: bool
) -> Refinement:
    """Refine each item of the equation whose matrices are (a, b, q, r, x, e, s)."""
    if (limit := integer("max_steps", max_steps)) < 0:
        raise ValueError(f"max_steps is {limit}; expected zero or more")
    items = Items(discrete, riccati, matrices, check_finite)
    solutions, stack = [], items.stack
    figures = np.zeros(stack), np.zeros(stack), np.ones(stack, bool), np.zeros(stack, np.int64)
    feedbacks, first_failure = {}, None
    with np.errstate(all="ignore"):
        for index, own in items:
            equation = Equation(items.request, own)
            outcome = _refine_item(equation, own[4], limit)
            solutions.append(outcome.x)
            for array, value in zip(figures, outcome[1:], strict=False):
                array[index] = value
            if outcome.feedback:
                feedbacks[index] = outcome.feedback
            if not (outcome.converged or first_failure):
                cause = messages.cause_of_failure(equation, own[4], outcome.is_cut_short)
                first_failure = index, cause, outcome.error
        x = np.array(solutions, items.dtype).reshape(items.shape)
        check = _check(items, x, feedbacks)

    if first_failure:
        message = messages.not_refined(*first_failure, converged=figures[2])
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    given_error, error, converged, steps = (w if stack else w.item() for w in figures)
    return Refinement(x, given_error, error, converged, steps, check)


def _refine_item(equation: Equation, given: AnyArray, max_steps: int) -> _Outcome:
    """Find the solution, and measure against it both the given X and the X that is returned."""
    newton, start = Newton(equation), given / equation.units
    solution, last_allowed = find_solution(newton, DoubleDouble.of(start), max_steps)
    if not solution:
        return _Outcome(given, steps=min(newton.steps, max_steps))
    end = solution.end
    best = last_allowed if last_allowed and last_allowed.steps < end.steps else end
    is_cut_short = best is not end
    uncertainty = solution.error

    def errors_of(x: AnyArray) -> tuple[float, float]:
        """Return a matrix's distance from the solution: normwise, and in the worst state."""
        difference = end.x.minus(DoubleDouble.of(x))
        return relative_error(equation, difference, end.x.high), newton.scale(difference)

    error, state_error = errors_of(best.x.high)
    given_error = relative_error(equation, start - end.x.high, end.x.high)
    keeps_given = False
    if given_error <= error + 10 * uncertainty + EPS:  # the given X may be no worse
        given_errors = errors_of(start)
        is_as_good = given_errors[1] <= state_error + 10 * solution.state_error or is_cut_short
        if keeps_given := is_as_good and given_errors[0] <= error + 10 * uncertainty:
            error, state_error = given_errors
    error += uncertainty
    if keeps_given and error > EPS:
        given_error = error
    converged = max(error, state_error + solution.state_error, solution.gain_error) <= CONVERGED

    # An X that was cut short has its own feedback, and any other the unrounded solution's.
    feedback = None
    if not equation.is_linear and (converged or not is_cut_short):
        loop_errors = solution.loop_errors
        users_errors = 0.0 if loop_errors is None else equation.users_loop(loop_errors)
        feedback = equation.users_gain(end.gain), equation.users_loop(end.loop), users_errors
    x = given if keeps_given else best.x.high * equation.units
    steps = min(end.steps, max_steps)
    return _Outcome(x, given_error, error, converged, steps, is_cut_short, feedback)


def _check(items: Items, x: AnyArray, feedbacks: dict[tuple[int, ...], Any]) -> Residual:
    """Return the accurate residual of X, with these items' gains and loops in place of its own."""
    request = changed(items.request, accurate=True, check_finite=False)
    a, b, q, r, _, e, s = items.matrices
    outputs, request, matrices = evaluate(request, (a, b, q, r, x, e, s))
    _, loop, _, gain, _ = outputs
    if loop is None:
        return new_residual(outputs, request, matrices)
    cancelled = np.zeros(loop.shape)
    for index, feedback in feedbacks.items():
        gain[index], loop[index], cancelled[index] = feedback
    cancelled /= ROUNDING
    cancelled += abs(b) @ abs(gain)
    return new_residual(outputs, request, matrices, cancelled)
