"""The solution that leaves alone the modes on the boundary that the cost ignores.

It costs nothing to leave those modes alone, so XEV = 0 for their vectors V. Then X = Y Z Y', where
Y'EV = 0, and Z solves the equation without those modes. If B can move them, X is the maximal
solution. If not, as in a Lyapunov equation, it is one of many: the recursion's from zero.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .._call import Matrices, Outputs
from .._equations.boundary import depth_inside
from .._equations.residuals import discrete_lyapunov_residual
from .._inputs.arrays import AnyArray
from .._solve.compiled import FIRST_STAGE, Answer, estimated, solve, solver_request
from .._solve.equation import EPS, Equation, System, finite, norm, relative_error
from .causes import COMPUTED, ROUNDED, flushed_product, undetectable_modes, without_cross_term
from .modes import trimmed
from .weight import is_singular

# An X with six correct digits has a smaller relative residual than this. Up to it, an X is returned
# even if nothing else is known of its error.
SMALL_RESIDUAL = 1e-5
# A step leaves about this share of the error. A smaller one magnifies a Jordan chain's noise.
_SHIFT = 1 / 16
_DEPENDENT = EPS**0.5  # what elimination may leave of a vector that depends on those before it


def solve_marginal(equation: Equation, solve_rest: Callable[[Equation], Answer]) -> Answer | None:
    """Return the maximal solution, if need be without the weights that are tiny beside the others.

    Such a weight keeps a pole too near the boundary for any stage. The tiniest are dropped first.
    """
    a, b, q, r, _, e, s = equation.matrices
    weights, peak = abs(q).max(0), abs(q).max() or 1
    scale = max(peak, relative_error(r, b) / (norm(b) or 1))
    for level in sorted(
        {weights[weights <= EPS**k * scale].max(initial=0) for k in range(1, 5)} | {0}
    ):
        kept = q * np.outer(weights > level, weights > level)
        nearby = Equation(equation.request, (a, b, kept, r, None, e, s))
        if answer := solve_deflated(nearby, solve_rest, dropped=level / peak):
            return answer
    return None


def solve_deflated(
    equation: Equation,
    solve_rest: Callable[[Equation], Answer],
    *,
    also_outside: bool = False,
    dropped: float = 0,
) -> Answer | None:
    """Return the solution that leaves the ignored modes alone, if the rest has one.

    A relative weight w that was `dropped` from a Jordan chain of length k costs about w**(1/2k).
    """
    with suppress(np.linalg.LinAlgError):
        shifted, first_x = _with_regular_r(equation.balanced)
        system, lift, kept, chain = _deflated(shifted, also_outside)
        if len(kept) == len(lift):
            return None
        rest = estimated(system.a, None, system.a, 0)
        if len(kept):
            rest = solve_rest(_as_equation(system, equation.is_linear))
        x = first_x + lift @ rest.x @ lift.conj().T
        x = equation.unbalanced(_symmetric_like(equation.given.q, x))
        here = equation.at(x)
        if not here.relative <= SMALL_RESIDUAL:
            return None
        # The modes and the smaller equation were found in doubles. A Newton step measures the cost.
        # If that is more than rounding, the step is taken, and the next one measures what is left.
        loop, moved = system.a if equation.is_linear else rest.loop, 0.0
        if len(kept) and loop is not None:
            poles = np.linalg.eigvals(finite(np.linalg.solve(system.mass, loop)))
            step = _newton_step(equation, x, here, lift, kept, poles)
            if 4 * EPS < relative_error(step, x) < SMALL_RESIDUAL:
                here = equation.at(x := _symmetric_like(equation.given.q, x + step))
                step = _newton_step(equation, x, here, lift, kept, poles)
            moved = relative_error(step, x)
        error = rest.least_error + 2 * moved + float(here.relative) + dropped ** (0.5 / chain)
        return estimated(x, here.gain, here.closed_loop, error)
    return None


def solve_by_modes(equation: Equation) -> Answer | None:
    """Return the solution of a singular Lyapunov equation that has no part in its null space.

    This serves where Q is indefinite, and so can be consistent though it does not ignore a mode.
    It needs a full set of eigenvectors.
    """
    system, scales = equation.balanced, equation.scales
    with suppress(np.linalg.LinAlgError):
        poles, vectors = np.linalg.eig(np.linalg.solve(system.mass, system.a))
        left, z = np.linalg.inv(system.mass @ vectors), poles.conj()[:, None]
        gaps = z * poles - 1 if equation.is_discrete else z + poles
        is_regular = abs(gaps) > ROUNDED * len(poles) * (abs(poles).max() + equation.is_discrete)
        # There is a solution only if v'Qw = 0 for each pair of modes whose poles mirror each other.
        v = trimmed(vectors)
        sizes = abs(v).T @ abs(system.q) @ abs(v)
        if (abs(v.conj().T @ system.q @ v) > COMPUTED * sizes)[~is_regular].any():
            return None
        x, step = np.zeros_like(system.q), system.q
        for _ in range(3):
            residual = equation.at(x).residual * scales.cols * scales.cols[:, None]
            modal = np.where(is_regular, -(vectors.conj().T @ residual @ vectors) / gaps, 0)
            step = equation.unbalanced(left.conj().T @ modal @ left)
            x = x + (step if x.dtype.kind == "c" else step.real)
        x = _symmetric_like(system.q, x)
        condition = norm(system.mass @ vectors) * norm(left) / len(poles)
        if equation.at(x).relative <= ROUNDED and condition < EPS**-0.25:
            return estimated(x, None, None, relative_error(step, x) + EPS * condition**2)
    return None


def _symmetric_like(q: AnyArray, x: AnyArray) -> AnyArray:
    """Return the symmetric part of X if Q is symmetric to within rounding, and otherwise X."""
    is_symmetric = abs(q - q.conj().T).max() <= 4 * EPS * abs(q).max()
    return (x + x.conj().T) / 2 if is_symmetric else x


def _newton_step(
    equation: Equation,
    x: AnyArray,
    here: Outputs,
    lift: AnyArray,
    kept: AnyArray,
    rest_poles: AnyArray,
) -> AnyArray:
    """Return the step that a deflated X lacks, from its accurate residual.

    The ignored modes V make the step's equation singular. So V'(residual)V is dropped, and their
    poles are moved inside the boundary, by `_SHIFT` times the least depth of the other poles.
    With LV = EVJ, the step must also cancel W = V'E'XEV, which only rounding has made nonzero.
    """
    system, (rows, cols, _) = equation.balanced, equation.scales
    loop = system.a.copy() if equation.is_linear else here.closed_loop * (rows[:, None] * cols)
    residual = here.residual * cols * cols[:, None]
    removed, annulling = np.delete(np.arange(len(lift)), kept), lift.conj().T @ system.mass
    v = np.eye(len(lift), dtype=loop.dtype)[:, removed]
    v[kept] = -np.linalg.solve(annulling[:, kept], annulling[:, removed])
    block = np.ix_(removed, removed)
    residual[block] -= v.conj().T @ residual @ v
    shift = abs(depth_inside(rest_poles, equation.is_discrete)).min() * _SHIFT
    shift = max(shift, EPS**0.5 * abs(rest_poles).max())
    loop[:, removed] -= (
        min(shift, 0.5) * loop if equation.is_discrete else shift * system.mass
    ) @ v
    modes, j = np.zeros_like(loop), np.linalg.lstsq(system.mass @ v, finite(loop @ v))[0]
    modes[removed] = (system.mass @ v / rows[:, None]).conj().T
    drift = discrete_lyapunov_residual(modes, 0 * x, x, 0 * x, accurate=True, check_finite=False)
    w, left = drift.residual[block], j.conj().T
    residual[block] += left @ w @ j - w if equation.is_discrete else left @ w + w @ j
    linear = _as_equation(system._replace(a=loop, q=residual), True)
    return equation.unbalanced(finite(solve(linear, first_stage=FIRST_STAGE).x))


def _as_equation(system: System, is_linear: bool) -> Equation:
    """Return the Riccati equation of a system without S, or the Lyapunov equation of its A."""
    discrete, a, b, q, r, e, _ = system
    matrices: Matrices = a, b, q, r, None, e, None
    if is_linear:
        matrices = a.conj().T, None, q, None, None, None if e is None else e.conj().T, None
    request = solver_request(discrete, not is_linear, e is not None, True)
    return Equation(request, tuple(w if w is None else finite(w) for w in matrices))


def _with_regular_r(system: System) -> tuple[System, AnyArray]:
    """Return the equation for X - X₀, and the first X₀ of the recursion that has a regular weight.

    With a singular R, the cost may ignore a mode only under feedback, as when a minimum-variance
    controller cancels a drift. Each step of the recursion adds B'XB to the weight.
    """
    discrete, a, b, q, r, _, _ = system
    x, s = np.zeros_like(q), system.cross_term
    for _ in range(len(a) if discrete and b.size else 0):
        if not is_singular(r):
            break
        quadratic = s @ np.linalg.pinv(r, rcond=ROUNDED, hermitian=True) @ s.conj().T
        inverse = np.linalg.inv(system.mass)
        step = inverse.conj().T @ flushed_product(q - quadratic, inverse)
        both = np.hstack((a, b))
        cost = flushed_product(both.conj().T, flushed_product(step, both))
        n, cost = len(a), (cost + cost.conj().T) / 2
        x, q, s, r = x + step, quadratic + cost[:n, :n], s + cost[:n, n:], r + cost[n:, n:]
    return system._replace(q=q, r=r, s=s), x


def _deflated(system: System, also_outside: bool) -> tuple[System, AnyArray, AnyArray, int]:
    """Return the system without its ignored modes, Y, the states that are kept, and the rounds.

    Each round removes eigenvectors. What follows them in a Jordan chain is an eigenvector of the
    smaller system, and goes in the next.
    """
    system, lift = without_cross_term(system), np.eye(len(system.a))
    states, rounds = np.arange(len(lift)), 0
    while len(states):
        _, vectors, distances = undetectable_modes(system, COMPUTED, also_outside=also_outside)
        if not vectors.size:
            break
        # Errors in these vectors could hide the next of a chain. A stricter search polishes them.
        if distances.max() > 4 * EPS:
            polished = undetectable_modes(system, 4 * EPS, also_outside=also_outside).vectors
            vectors = polished if polished.shape == vectors.shape else vectors
        if system.a.dtype.kind != "c":
            vectors = np.hstack((vectors.real, vectors.imag))
        rows, _ = _left_null_space(system.mass @ vectors)
        _, kept = _left_null_space(vectors)
        if len(rows) != len(kept):
            raise np.linalg.LinAlgError("E nearly annuls a mode")
        system = system._replace(
            a=flushed_product(rows, system.a[:, kept]),
            b=flushed_product(rows, system.b),
            q=system.q[np.ix_(kept, kept)],
            e=None if system.e is None else flushed_product(rows, system.e[:, kept]),
        )
        lift, states, rounds = lift @ rows.conj().T, states[kept], rounds + 1
    return system, lift, states, rounds


def _left_null_space(vectors: AnyArray) -> tuple[AnyArray, AnyArray]:
    """Return rows that annul the vectors, and the states in which those rows are the identity.

    Gaussian elimination, unlike an orthogonal basis, leaves the states that no vector has as they
    are.
    """
    rows, kept = np.eye(len(vectors), dtype=vectors.dtype), np.arange(len(vectors))
    for vector in vectors.T:
        rest = rows @ vector
        if abs(rest).max(initial=0) > _DEPENDENT * abs(vectors).max():
            pivot = abs(rest).argmax()
            rows = np.delete(rows - np.outer(rest / rest[pivot], rows[pivot]), pivot, 0)
            kept = np.delete(kept, pivot)
    return rows, kept
