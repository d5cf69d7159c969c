"""Starting values for Newton's method on a balanced Riccati equation.

Each raises LinAlgError, or returns a poor X, if it breaks down.
"""

import math
from typing import NamedTuple

import numpy as np

from .._equations.norms import inverse_power
from .._inputs.arrays import AnyArray
from .._native.schur import schur
from . import triple_double
from .double_double import DoubleDouble, symmetric_part
from .equation import EPS, Equation, norm

_MASS_STEPS = 3  # of iterative refinement, each of which gains the digits that E's condition leaves
_MOST_DOUBLINGS = 60  # which reach a pole that is 1e-16 from the boundary


class StandardForm(NamedTuple):
    """The equation for Z = E'XE - shift I, without E and S, in which G = B R⁻¹ B'.

    It is A'Z + ZA - ZGZ + Q = 0, or in discrete time A'Z (I + GZ)⁻¹ A - Z + Q = 0.
    """

    a: AnyArray
    g: AnyArray
    q: AnyArray
    shift: float


def standard_form(equation: Equation, is_shifted: bool) -> StandardForm:
    """Remove E and S. A shift closes a first loop, with a gain that is about as large as A.

    Q is then nonsingular even if the cost misses a mode, and so is R in discrete time.
    """
    a, b, q, r, s = equation.a, equation.b, equation.q, equation.r, equation.s
    n = len(a)
    if equation.e is not None:
        both = np.linalg.solve(equation.e, np.concatenate((a, b), 1))
        a, b = both[:, :n], both[:, n:]
    shift = _size_of_solution(equation.is_discrete, a, b, q, r) if is_shifted else 0.0
    adjoint = a.conj().T
    if equation.is_discrete:
        q, r, h = q + shift * (adjoint @ a), r + shift * (b.conj().T @ b), shift * (adjoint @ b)
        q.flat[:: n + 1] -= shift
    else:
        q, h = q + shift * (a + adjoint), shift * b
    if s is not None:
        h += s
    both = np.linalg.solve(r, np.concatenate((h, b)).conj().T)
    gain = both[:, :n]
    return StandardForm(a - b @ gain, b @ both[:, n:], q - h @ gain, shift)


def _size_of_solution(discrete: bool, a: AnyArray, b: AnyArray, q: AnyArray, r: AnyArray) -> float:
    """Return about the larger root of the scalar equation that has the sizes of these matrices."""
    root = math.sqrt(len(a))
    rate, weight = norm(a) / root, norm(q) / root
    costs, effects = abs(r.diagonal()), (b * b.conj()).real.sum(0)
    if discrete:
        costs = costs + weight * effects
    control = float((effects / costs).max(initial=0, where=costs > 0))
    if not control:
        return 1.0
    return weight + 1 / control if discrete else rate / control + math.sqrt(weight / control)


def hamiltonian(form: StandardForm) -> AnyArray:
    """Return the Hamiltonian matrix of a continuous-time equation."""
    n = len(form.a)
    h = np.empty((2 * n, 2 * n), form.a.dtype)
    h[:n, :n], h[:n, n:], h[n:, :n], h[n:, n:] = form.a, -form.g, -form.q, -form.a.conj().T
    return h


def by_doubling(equation: Equation) -> DoubleDouble:
    """Return X by the structure-preserving doubling algorithm (Chu, Fan, Lin and Wang, 2004).

    A continuous-time equation first takes a Cayley transform (Chu, Fan and Lin, 2005).
    """
    form = standard_form(equation, is_shifted=True)
    a, g, x, shift = form
    n = len(a)
    identity = np.eye(n)
    if not equation.is_discrete:
        h = hamiltonian(form)
        # The geometric mean of the loop's poles, moved a little so that it is none of them.
        centre = 1.0625 * np.exp(np.linalg.slogdet(h)[1] / (2 * n)) or norm(h)
        h.flat[:: 2 * n + 1] -= np.repeat((centre, -centre), n)
        h = np.linalg.inv(h) * (2 * centre)
        a, g, x = identity + h[:n, :n], -h[:n, n:], -h[n:, :n]

    for _ in range(_MOST_DOUBLINGS):
        inverse = np.linalg.inv(identity + g @ x)
        adjoint, loop = a.conj().T, inverse @ a
        x = x + adjoint @ (x @ loop)
        previous, a = a, a @ loop
        if not EPS < np.vdot(a, a).real < np.inf:  # X's error is of that order
            break
        g = g + previous @ (inverse @ g) @ adjoint
    return _without_mass(equation.e, x + shift * identity)


def by_qz(equation: Equation) -> DoubleDouble:
    """Return X from the stable deflating subspace of the extended pencil (Van Dooren, 1981).

    It inverts neither E nor R.
    """
    a, b, q, r, e = equation.a, equation.b, equation.q, equation.r, equation.mass
    (n, m), s = b.shape, np.zeros_like(b) if equation.s is None else equation.s
    units = inverse_power(np.maximum(abs(b).max(0), np.sqrt(abs(r).max(0, initial=0))))  # of inputs
    b, s, r = b * units, s * units, r * units * units[:, None]
    zero, zero_rows = np.zeros((n, n)), np.zeros((m, n))
    if equation.is_discrete:
        left = np.block([[a, zero], [-q, e.conj().T], [s.conj().T, zero_rows]])
        right = np.block([[e, zero], [zero, a.conj().T], [zero_rows, -b.conj().T]])
    else:
        left = np.block([[a, zero], [-q, -a.conj().T], [s.conj().T, b.conj().T]])
        right = np.block([[e, zero], [zero, e.conj().T], [zero_rows, zero_rows]])
    without_inputs = np.linalg.qr(np.vstack((b, -s, r)), "complete").Q[:, m:].conj().T

    def is_stable(alpha: complex, beta: complex) -> bool:
        return (
            abs(alpha) < abs(beta) if equation.is_discrete else (alpha * beta.conjugate()).real < 0
        )

    z = schur(without_inputs @ left, without_inputs @ right, leads=is_stable).z
    x = np.linalg.solve((e @ z[:n, :n]).conj().T, z[n:, :n].conj().T)
    return DoubleDouble.of(symmetric_part(x))


def _without_mass(e: AnyArray | None, z: AnyArray) -> DoubleDouble:
    """Return the X for which E'XE = Z, in double-double if rounding it would spoil that product."""
    z = symmetric_part(z)
    if e is None:
        return DoubleDouble.of(z)
    inverse = np.linalg.inv(e)
    x = DoubleDouble.of(symmetric_part(inverse.conj().T @ z @ inverse))
    is_cancelling = norm(x.high) * norm(e) ** 2 > EPS**-0.5 * norm(z)
    for _ in range(_MASS_STEPS if is_cancelling else 0):
        defect = triple_double.residual([(-e, e)], x, DoubleDouble.of(z), z[:0])
        x = x.plus(symmetric_part(inverse.conj().T @ defect @ inverse))
    return x
