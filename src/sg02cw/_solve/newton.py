"""Newton's method on a Schur form, with an estimate of its error, for roots that can have no proof.

Those are the roots whose loop is not stable, and those beyond the reach of double-double.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._inputs.arrays import AnyArray, Array
from .corrections import Corrector
from .equation import EPS, Answer, Equation, Evaluation, best_of, is_hermitian, norm, relative_error

_GOAL = 1e-19  # an error at which X is nearly always rounded correctly
_MOST_STEPS = 200  # enough to halve an error from 1e30 to 1e-30, as steps do near a double root
_PATIENCE = 8  # steps without a new smallest one. Near the limit of doubles they shrink unevenly.
# X is moved by this much to see whether the method comes back. It is far above rounding, so that a
# family of solutions shows, and small enough to stay near the same root.
_PERTURBATION = 1e-10
# Where a Riccati equation nearly has a root, the steps are small before the residual is. So the
# relative residual, or the square of the step, must be below this, which rounding can account for.
_ROUNDING_RESIDUAL = 1e-22
# The factor by which the last steps may understate an error, where rounding decides their size.
_SCATTER = 100
# At a root of multiplicity m, steps shrink at the steady rate 1 - 1/m, which is 1/2 or more. Three
# rates in a row above this count as that.
_STEADY_RATE = 0.4


class Iterate(NamedTuple):
    """The balanced X + low that a step leads to, the step, and the equation where it started."""

    x: AnyArray
    low: AnyArray
    step: AnyArray
    before: Evaluation


class _End(NamedTuple):
    """The best iterate of a run."""

    iterate: Iterate
    errors: Array  # of each entry
    error: float  # of the worst entry, relative to its states
    steps: int
    is_linear_convergence: bool = False  # at the steady rate of a multiple root


def best_root(equation: Equation, start: AnyArray) -> Answer | None:
    """Return the root near a start, by residuals in triple-double if double-double fails."""
    if equation.is_linear and is_hermitian(equation.at(np.zeros_like(start)).residual):
        start = (start + start.conj().T) / 2  # Q is symmetric, and so is the solution
    root = find_root(equation, start)
    if root and root.worst_error <= EPS:
        return root
    return best_of(root, find_root(equation, root.x if root else start, in_triple=True))


def unless_multiple(equation: Equation, answer: Answer | None) -> Answer | None:
    """Return the solver's answer, or this module's if it shows an unproved X to be a multiple root.

    The solver's steps are small there too, and it does not tell the two apart.
    """
    if not answer or answer.proved or not answer.is_converged or equation.is_linear:
        return answer
    root = find_root(equation, answer.x)
    return root if root and root.is_multiple_root else answer


def find_root(equation: Equation, start: AnyArray, *, in_triple: bool = False) -> Answer | None:
    """Return the root near a start with estimates of its errors, unless it is not isolated.

    Small steps show a small error only if the corrections feel every error. So the root is moved at
    random, the method must come back to it, and the distance that is left counts as an error.
    """
    if not (end := _run(equation, equation.balanced_x(start), None, in_triple)):
        return None
    x, low, _, here = end.iterate
    scale, push = _state_scale(x), max(_PERTURBATION, 2 * _SCATTER * end.error)
    noise = _noise(x, push * scale)
    if not (again := _run(equation, x, low + noise, in_triple)):
        return None
    distances = _distances(end.iterate, again.iterate)
    if (distances / scale).max() > _SCATTER * max(end.error, EPS):
        return None

    errors = 2 * (end.errors + distances)
    if not is_hermitian(x) and (abs(x - x.conj().T) <= errors + 4 * EPS * scale).all():
        x, low = (x + x.conj().T) / 2, EPS * abs(x)
    rounded, uncertain = equation.unbalanced(x), equation.unbalanced(errors)
    if not np.isfinite(rounded).all():
        return None
    error = relative_error(uncertain + abs(equation.unbalanced(low)), rounded)
    worst_error = state_error(equation, uncertain, rounded)
    if equation.is_linear:
        return Answer(rounded, error=error, worst_error=worst_error, steps=end.steps)
    worst_error = max(worst_error, _gain_error(equation, here, again.iterate.before))
    answer = Answer(rounded, here.gain, here.loop, error, worst_error, steps=end.steps)
    if not again.is_linear_convergence:
        return answer
    # At a multiple root the loop is as far from the boundary as X is from the root.
    moved = abs(equation.at(x, low + noise).loop - here.loop)
    return answer._replace(loop_errors=moved * (2 * max(end.error, _GOAL) / push))


def solve_if_well_conditioned(equation: Equation) -> Answer | None:
    """Return the solution of a Lyapunov equation if two steps reach it, and a third confirms that.

    The third starts from a random change that is larger than the second step, and must undo it.
    """
    steps = list(islice(iterates(equation, np.zeros_like(equation.given.q)), 2))
    if len(steps) < 2:
        return None
    x, low, step, _ = end = steps[1]
    scale = _state_scale(x, EPS**2)
    again = next(iterates(equation, x, low + _noise(x, _PERTURBATION * scale)), None)
    if not (again and (abs(step) <= _PERTURBATION * scale).all()):
        return None
    errors, rounded = _distances(end, again), equation.unbalanced(x)
    if not ((errors <= _GOAL * scale).all() and np.isfinite(rounded).all()):
        return None
    error = relative_error(equation.unbalanced(errors + abs(low)), rounded)
    return Answer(rounded, error=error, worst_error=_GOAL, steps=2)


def _noise(x: AnyArray, sizes: Array) -> Array:
    """Return a change of X of about these sizes, in a pattern that no model is likely to share.

    It is symmetric if X is.
    """
    noise: Array = np.sin(np.arange(1, x.size + 1.0) ** 2).reshape(x.shape) * sizes
    return noise + noise.T if is_hermitian(x) else noise


def _distances(one: Iterate, other: Iterate) -> Array:
    distances: Array = abs((one.x - other.x) + (one.low - other.low))
    return distances


def iterates(
    equation: Equation, x: AnyArray, low: AnyArray | None = None, *, in_triple: bool = False
) -> Iterator[Iterate]:
    """Yield the iterates from the balanced X + low, until one is not finite."""
    low = np.zeros_like(x) if low is None else low
    vanished = EPS * abs(x + low).max()
    with suppress(np.linalg.LinAlgError):
        while True:
            # If the root is zero, the iterates' relative error never gets small. So zero is tried.
            if vanished and 0 < abs(x).max() < vanished and not equation.at(0 * x).residual.any():
                x = low = np.zeros_like(x)
            here = equation.at(x, low, in_triple=in_triple)
            step = _step(equation, x, low, here)
            if not np.isfinite(step).all():
                return
            low = low + step
            x, low = x + low, (x - (x + low)) + low
            yield Iterate(x, low, step, here)


def _step(equation: Equation, x: AnyArray, low: AnyArray, here: Evaluation) -> AnyArray:
    """Return Newton's step. An unsymmetric X has a second loop on the left, which X' makes."""
    if not np.count_nonzero(here.residual):  # even where the correction equation is singular
        return np.zeros_like(x)
    left = right = equation.schur_form(here.loop)
    if not (here.is_symmetric or equation.is_linear):
        left = equation.schur_form(equation.at(x.conj().T, low.conj().T).loop)
    step = Corrector(equation.is_discrete, left, right)(here.residual)
    return (step + step.conj().T) / 2 if here.is_symmetric else step


def _run(equation: Equation, x: AnyArray, low: AnyArray | None, in_triple: bool) -> _End | None:
    """Iterate to the goal, or until the steps stall, and return the best iterate that is a root.

    Steps that shrink at a steady rate add up to the error.
    """
    best: _End | None = None
    last: AnyArray | None = None
    smallest, idle, rates = None, 0, []
    for steps, now in enumerate(
        islice(iterates(equation, x, low, in_triple=in_triple), _MOST_STEPS), 1
    ):
        scale = _state_scale(now.x)
        size = float((abs(now.step) / scale).max())
        rate = math.inf
        if last is not None:
            rate = size / max(float((abs(last) / scale).max()), EPS**2)
        rates.append(rate := rate if size else 0)
        is_root = equation.is_linear or min(now.before.relative, size**2) <= _ROUNDING_RESIDUAL
        if rate < 1 and is_root:
            if not best or size / (1 - rate) < best.error:
                best = _End(now, abs(now.step) / (1 - rate), size / (1 - rate), steps)
            has_small_state = scale.min() <= EPS * scale.max()
            if best.error <= (_GOAL * EPS if has_small_state else _GOAL):
                break
        if smallest is None or size < (smallest / scale).max():
            smallest, idle = abs(now.step), 0
        elif (idle := idle + 1) >= _PATIENCE:
            break
        last = now.step
    settled = rates[3:6]  # the first three steps also remove errors of other kinds
    is_steady = len(settled) == 3 and min(settled) > _STEADY_RATE
    return best and best._replace(is_linear_convergence=bool(is_steady))


def _state_scale(x: AnyArray, floor: Array | float = EPS) -> Array:
    """Return the size of each entry of X in its states' units: sqrt(w_i w_j), or |X_ij| if larger.

    w_i is the largest of all |X_ij|² / max|X_kj|, which is at most X_ii if X is semidefinite, and
    |X_ii|. It is at least `floor` times the largest entry.
    """
    sizes = abs(x)
    weights = (sizes / np.maximum(sizes.max(0), np.finfo(float).tiny) * sizes).max(1)
    roots = np.sqrt(
        np.maximum(np.maximum(weights, sizes.diagonal()), floor * (sizes.max() or 1 / EPS))
    )
    scale: Array = np.maximum(roots[:, None] * roots, sizes)
    return scale


def state_error(equation: Equation, errors: AnyArray, x: AnyArray) -> float:
    """Return the largest error of an entry of X, relative to the sizes of its states.

    A state that its own error cannot tell from zero is measured against eps times the largest.
    """
    errors, x = abs(equation.balanced_x(errors)), equation.balanced_x(x)
    may_be_zero = abs(x.diagonal()) <= _SCATTER * errors.diagonal()
    return float((errors / _state_scale(x, np.where(may_be_zero, EPS, EPS**2))).max())


def _gain_error(equation: Equation, one: Evaluation, other: Evaluation) -> float:
    """Return the relative distance of two gains, unless they are too small to change the loop."""
    given = equation.given
    least = EPS * relative_error(given.a, given.b)
    return norm(one.gain - other.gain) / (norm(one.gain) + least or 1)
