"""What the end of Newton's method can be trusted for.

A small step shows a small error only if the correction equation feels every error. It does not
where the solution is not unique, or the equation is too ill-conditioned for the Schur form.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._equations.boundary import ROUNDING, depth_inside, nearest_boundary
from .._inputs.arrays import AnyArray, Array
from .._native.schur import schur
from .double_double import DoubleDouble
from .equation import EPS, Equation, norm, ratio
from .newton import GOAL, Iterate, Newton

CONVERGED = 1e-14
_EXTRA_STEPS = 200  # past `max_steps`, which only measure the error, and after a perturbation
# The product of the condition estimate and the Schur form's error, below which steps surely
# contract. The margin is for the estimate, which is random.
_WELL_CONDITIONED = 1e-4
_PERTURBATION = 1e3  # over the error. The method must come back to within a hundredth of it.
_TRIALS = 5
_MULTIPLE_ROOT = 4  # widens the errors there, since all runs stop short on the same side
_ROUNDED = 1e-17  # an error above which the residual is taken again, in triple-double
_USELESS = 0.01  # a relative error beyond which no estimate is given


class Solution(NamedTuple):
    """An unrounded solution in balanced coordinates, and the errors that may be left in it."""

    end: Iterate
    errors: Array  # of each entry
    state_error: float  # of the worst entry, on Newton's scale
    gain_error: float
    condition: float
    poles: AnyArray  # of the closed loop, but for the marginal ones
    # At a multiple root: the poles that X's error can move to the boundary, and the loop's errors.
    marginal_poles: AnyArray | None = None
    loop_errors: Array | None = None
    error: float = 0  # the norm of `errors` over X's, in the user's coordinates

    @property
    def is_converged(self) -> bool:
        """Whether X, each of its states and the gain are all right to 14 digits."""
        return max(self.error, self.state_error, self.gain_error) <= CONVERGED


def find_solution(
    newton: Newton, start: DoubleDouble, max_steps: int
) -> tuple[Solution | None, Iterate | None]:
    """Return the solution near a start if one is found, and the iterate after `max_steps` steps."""
    equation = newton.equation
    equation.is_triple_double = False
    end, kept = newton.solve(start, max_steps + _EXTRA_STEPS, max_steps)
    if not end:
        return None, kept
    solution = _verified(newton, end) if end.error <= _ROUNDED else None
    if not solution or max(solution.state_error, solution.gain_error / 1000) > _ROUNDED:
        equation.is_triple_double = True
        if further := newton.solve(end.x, _EXTRA_STEPS)[0]:
            end = further._replace(steps=end.steps + further.steps)
        solution = _verified(newton, end) or solution
    if not solution:
        return None, kept
    x = solution.end.x.high
    # A solution of zero is exact, and is now known to be isolated.
    if not (np.count_nonzero(x) or solution.end.step.any()):
        return solution._replace(errors=np.zeros(x.shape), state_error=0, gain_error=0), kept
    error = relative_error(equation, solution.errors, x)
    return solution._replace(error=error) if error < _USELESS else None, kept


def relative_error(equation: Equation, errors: AnyArray, x: AnyArray) -> float:
    """Return the norm of the errors over X's, in the user's coordinates."""
    units = equation.units
    return ratio(norm(errors * units), norm(x * units))


def _verified(newton: Newton, end: Iterate) -> Solution | None:
    """Accept the end of a run if the equation is well-conditioned there, or passes a trial."""
    equation, scale, x = newton.equation, newton.scale, end.x.high
    errors = abs(end.step) * (end.error and end.error / scale(end.step))

    # The response to a random residual estimates the condition (Kenney and Laub, 1994), and points
    # where the equation feels an error least.
    loop = norm(equation.a) + norm(equation.b) * norm(end.gain)
    mass = 1 if equation.e is None else norm(equation.e)
    terms = loop * loop + mass * mass if equation.is_discrete else loop * mass
    response = newton.correct(_random(newton, x, 0) * (terms * norm(scale.entries)))
    condition = scale(response)
    poles = newton.corrector.form.poles
    solution = Solution(end, errors, end.error, end.gain_error, condition, poles)
    schur_error = max(EPS, newton.loop_movement(end.loop) / 100)
    is_quadratic = end.error <= GOAL and end.rate < 0.25 and not equation.is_triple_double
    if condition * schur_error <= _WELL_CONDITIONED and is_quadratic:
        return solution

    # Any other direction would take a Riccati equation out of its linear range much sooner.
    weakest = response / condition if 0 < condition < math.inf else None
    if weakest is None or equation.is_linear:
        anywhere = _random(newton, x, 1) * np.minimum(scale.entries, scale.entries.T)
        weakest = anywhere if weakest is None else weakest + anywhere / 4
    tried = _after_trials(newton, solution, weakest)
    if tried and not equation.is_linear:
        return _with_marginal_poles(equation, tried, weakest)
    return tried


def _after_trials(newton: Newton, solution: Solution, direction: AnyArray) -> Solution | None:
    """Perturb X, add noise like the residual's rounding, and see how nearly the method comes back.

    The distances that are left go into the errors. None says that it does not come back.
    """
    equation, scale = newton.equation, newton.scale
    end, errors, error, gain_error, *_ = solution
    rounding = equation.term_sizes(scale.states, end.gain)
    rounding = (rounding + rounding.T) * (EPS ** (2 + equation.is_triple_double) / 2)
    returns, least = 0, GOAL / 100
    for trial in range(_TRIALS):
        goal = max(error, least)
        start = end.x.plus(direction * (_PERTURBATION * goal))
        noise = _random(newton, end.x.high, 2 + trial) * rounding
        if not (again := newton.resume(start, noise, min(goal, GOAL), _EXTRA_STEPS)):
            if goal >= EPS:
                return None
            least = EPS  # since the rounded loop may not have left a multiple root's singular one
            continue
        distances = abs(again.x.minus(end.x))
        errors, error = np.maximum(errors, distances), max(error, again.error, scale(distances))
        gain_error = max(gain_error, newton.gain_change(end.gain, again.gain))
        returns += error <= 10 * goal
        # One sample of the noise may be small by chance, which matters only near rounding.
        if returns > (error > 10 * GOAL):
            return solution._replace(errors=errors, state_error=error, gain_error=gain_error)
    return None


def _with_marginal_poles(
    equation: Equation, solution: Solution, direction: AnyArray
) -> Solution | None:
    """Find the poles whose depth inside the boundary a perturbation of X changes by all of it.

    That happens at a multiple root, where the depth is only what is left of X's error.
    """
    end, size = solution.end, _PERTURBATION * max(solution.state_error, GOAL / 100)
    try:
        moved = equation.at(end.x.plus(direction * size), False).loop
        poles, others = (schur(w, equation.e, wants_vectors=False).poles for w in (end.loop, moved))
    except np.linalg.LinAlgError:
        return None
    depths, other_depths = (depth_inside(w, equation.is_discrete) for w in (poles, others))
    order = np.argsort(depths)
    # A discrete pole's distance from the circle cannot be told below rounding.
    change = abs(np.sort(other_depths) - depths[order]) + ROUNDING * equation.is_discrete
    is_marginal = ~(change < abs(depths[order]))
    if not is_marginal.any():
        return solution._replace(poles=poles)
    return solution._replace(
        errors=solution.errors * _MULTIPLE_ROOT,
        state_error=solution.state_error * _MULTIPLE_ROOT,
        poles=poles[order][~is_marginal],
        marginal_poles=nearest_boundary(poles[order][is_marginal], equation.is_discrete),
        loop_errors=abs(moved - end.loop) * (10 / _PERTURBATION),
    )


def _random(newton: Newton, x: AnyArray, seed: int) -> AnyArray:
    """Return a seeded Gaussian matrix like X. Small ones are kept, since drawing is slow."""
    draw = _draw if len(x) <= 32 else _draw.__wrapped__
    return draw(len(x), seed, x.dtype.kind == "c", newton.is_symmetric)


@lru_cache(maxsize=64)
def _draw(n: int, seed: int, is_complex: bool, is_symmetric: bool) -> AnyArray:
    w = np.random.default_rng(seed).standard_normal((n, n * (1 + is_complex)))
    matrix: AnyArray = w.view(complex) if is_complex else w
    return (matrix + matrix.conj().T) * 0.5**0.5 if is_symmetric else matrix
