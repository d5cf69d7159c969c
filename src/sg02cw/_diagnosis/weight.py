"""Finding that the weight R + B'XB of a discrete-time equation is singular at every solution.

That happens in a filter with more observables than shocks. It needs no X: on the unit circle, the
Popov function [G; I]* [Q S; S' R] [G; I], with G = (zE - A)⁻¹B, is congruent to that weight.
"""

from contextlib import suppress

import numpy as np

from .._inputs.arrays import AnyArray, Array
from .._solve.compiled import solve
from .._solve.equation import EPS, Equation, System, finite
from .causes import ROUNDED

_POINTS = np.exp([1j, 2.3j])  # of the unit circle, which are unlikely to be poles or zeros


def has_singular_r(equation: Equation) -> bool:
    """Whether R is within rounding of a singular matrix, whatever the units of the inputs."""
    r = equation.given.r
    return _is_singular(r, abs(r).max(1, initial=0))


def redundant_inputs(equation: Equation) -> AnyArray | None:
    """Return a combination of the inputs on which the weight vanishes, if there is one."""
    if equation.is_linear or not equation.is_discrete:
        return None
    with suppress(np.linalg.LinAlgError):
        values = [_popov(equation.balanced, z) for z in _POINTS]
        if all(_is_singular(*pair) for pair in values):
            u = _null_vector(equation, *values[0]) * equation.scales.inputs
            scaled: AnyArray = u / u[abs(u).argmax()]
            return scaled if equation.given.b.dtype.kind == "c" else scaled.real
    return None


def _popov(system: System, z: complex) -> tuple[AnyArray, Array]:
    """Return the Popov function at z, and the size of each input's terms in it."""
    _, a, b, q, r, _, s = system
    s = np.zeros_like(b) if s is None else s
    both = np.vstack((np.linalg.solve(z * system.mass - a, b), np.eye(len(r))))
    cost = np.block([[q, s], [s.conj().T, r]])
    return both.conj().T @ cost @ both, (abs(both) * (abs(cost) @ abs(both))).sum(0)


def _scaled(w: AnyArray, sizes: Array) -> tuple[AnyArray, Array]:
    units = 1 / np.sqrt(np.where(sizes > 0, sizes, 1))
    return finite(w * units * units[:, None]), units


def _is_singular(w: AnyArray, sizes: Array) -> bool:
    return bool(abs(np.linalg.eigvalsh(_scaled(w, sizes)[0])).min(initial=1) <= ROUNDED)


def _null_vector(equation: Equation, popov: AnyArray, sizes: Array) -> AnyArray:
    """Return that of the weight at the X for a slightly larger R, or else of the Popov function."""
    _, a, b, q, r, e, s = equation.balanced
    larger = r + EPS**0.75 * np.diag(np.where(sizes > 0, sizes, 1))
    nearby = solve(Equation(equation.request, (a, b, q, finite(larger), None, e, s)), next_try=1)
    weight, units = _scaled(r + b.conj().T @ nearby.x @ b if nearby.exists else popov, sizes)
    values, vectors = np.linalg.eigh(weight)
    vector: AnyArray = vectors[:, abs(values).argmin()] * units
    return vector
