"""Finding that the weight R + B'XB of a discrete-time equation is singular at every solution.

That happens in a filter with more observables than shocks. It needs no X: on the unit circle, the
Popov function [G; I]* [Q S; S' R] [G; I], with G = (zE - A)⁻¹B, is congruent to that weight.
"""

from contextlib import suppress

import numpy as np

from .._inputs.arrays import AnyArray, Array
from .._solve.compiled import FIRST_STAGE, solve
from .._solve.equation import EPS, Equation, System, finite
from .causes import ROUNDED

_POINTS = np.exp([1j, 2.3j])  # of the unit circle, which are unlikely to be poles or zeros


def is_singular(r: AnyArray) -> bool:
    """Whether R is within rounding of a singular matrix, whatever the units of the inputs."""
    return _is_singular(r, abs(r).max(1, initial=0))


def redundant_inputs(equation: Equation) -> AnyArray | None:
    """Return a combination of the inputs on which the weight vanishes, if there is one."""
    if equation.is_linear or not equation.is_discrete:
        return None
    with suppress(np.linalg.LinAlgError):
        values = [_popov(equation.balanced, z) for z in _POINTS]
        if all(_is_singular(*pair) for pair in values):
            weight = _nearby_weight(equation, *values[0])
            return _null_vector(equation, weight, values[0][1], equation.scales.inputs)
    return None


def free_inputs(equation: Equation) -> AnyArray:
    """Return the combination of the inputs that a singular R weighs least."""
    r = equation.given.r
    return _null_vector(equation, r, abs(r).max(1), np.ones(len(r), float))


def _popov(system: System, z: complex) -> tuple[AnyArray, Array]:
    """Return the Popov function at z, and the size of each input's terms in it."""
    g, cost = np.linalg.solve(z * system.mass - system.a, system.b), system.cost
    both = np.vstack((g, np.eye(len(system.r))))
    return both.conj().T @ cost @ both, (abs(both) * (abs(cost) @ abs(both))).sum(0)


def _scaled(w: AnyArray, sizes: Array) -> tuple[AnyArray, Array]:
    units = 1 / np.sqrt(np.where(sizes > 0, sizes, 1))
    return finite(w * units * units[:, None]), units


def _is_singular(w: AnyArray, sizes: Array) -> bool:
    return bool(abs(np.linalg.eigvalsh(_scaled(w, sizes)[0])).min(initial=1) <= ROUNDED)


def _nearby_weight(equation: Equation, popov: AnyArray, sizes: Array) -> AnyArray:
    """Return the balanced weight at the X for a slightly larger R, or else the Popov function."""
    _, a, b, q, r, e, s = equation.balanced
    larger = finite(r + EPS**0.75 * np.diag(np.where(sizes > 0, sizes, 1)))
    nearby = solve(
        Equation(equation.request, (a, b, q, larger, None, e, s)), first_stage=FIRST_STAGE
    )
    return r + b.conj().T @ nearby.x @ b if nearby.exists else popov


def _null_vector(equation: Equation, weight: AnyArray, sizes: Array, scales: Array) -> AnyArray:
    """Return a weight's null vector in the caller's units, with a largest entry of one."""
    weight, units = _scaled(weight, sizes)
    values, vectors = np.linalg.eigh(weight)
    u = vectors[:, abs(values).argmin()] * units * scales
    scaled: AnyArray = u / u[abs(u).argmax()]
    return scaled if equation.given.b.dtype.kind == "c" else scaled.real
