"""The Hamiltonian or symplectic pencil: its eigenvalues on the boundary, and its subspace."""

import numpy as np

from .._inputs.arrays import AnyArray
from .._native.schur import schur
from .._solve.equation import EPS, System, finite, norm
from .modes import Hautus

_CENTRE = np.exp(1j)  # of a Cayley transform: a point of the circle that is unlikely to be a pole
# The first-order bound on an eigenvalue's error is trusted only below this share of the norm.
_RESOLVED = 1e-7


def boundary_eigenvalues(system: System, tolerance: float | None) -> tuple[AnyArray, AnyArray]:
    """Return eigenvalues on the boundary, and the states of their eigenvectors.

    With a tolerance, they are those that such a relative change of the entries puts there. Without
    one, they are those that no small change moves off it.
    """
    left, right = _hamiltonian_pencil(system)
    h = finite(np.linalg.solve(right, left))
    if tolerance is None:
        poles, vectors = _definite_eigenvalues(h, system.mass, np.linalg.cond(finite(right)))
    else:
        test = Hautus(h, np.eye(len(h)), h[:0], False, tolerance)
        poles, vectors, _ = test.hidden_modes(also_outside=False)
    states = vectors[: len(system.a)]
    if system.is_discrete:
        poles = _CENTRE * (1 + poles) / (1 - poles)
    return poles[states.any(0)], states[:, states.any(0)]


def solve_by_schur(system: System) -> AnyArray:
    """Return X from the Hamiltonian's stable subspace (Laub, 1979), or raise LinAlgError."""
    n, (left, right) = len(system.a), _hamiltonian_pencil(system)
    z = schur(np.linalg.solve(right, left), None, sorts=True).z[:, :n]
    x = np.linalg.solve((system.mass @ z[:n]).conj().T, z[n:].conj().T)
    symmetric: AnyArray = (x + x.conj().T) / 2
    return symmetric if system.a.dtype.kind == "c" else symmetric.real


def _hamiltonian_pencil(system: System) -> tuple[AnyArray, AnyArray]:
    """Return a pencil of order 2N whose stable subspace is [I; XE], with the inputs eliminated.

    In continuous time R is inverted, so the result is the same in any unit of time. In discrete
    time R may be singular, so the inputs are projected out (Van Dooren, 1981), and a Cayley
    transform takes the unit circle to the imaginary axis.
    """
    discrete, a, b, q, r, _, _ = system
    e, s, (n, m) = system.mass, system.cross_term, b.shape
    zero, zero_rows = np.zeros((n, n), float), np.zeros((m, n), float)
    if not discrete:
        gains = np.linalg.solve(r, np.vstack((s, b)).conj().T)
        left = np.block([[a, zero], [-q, -a.conj().T]]) - np.vstack((b, -s)) @ gains
        return left, np.block([[e, zero], [zero, e.conj().T]])
    left = np.block([[a, zero], [-q, e.conj().T], [s.conj().T, zero_rows]])
    right = np.block([[e, zero], [zero, a.conj().T], [zero_rows, -b.conj().T]])
    without_inputs = np.linalg.qr(finite(np.vstack((b, -s, r))), "complete").Q[:, m:].conj().T
    return without_inputs @ (left - _CENTRE * right), without_inputs @ (left + _CENTRE * right)


def _definite_eigenvalues(h: AnyArray, e: AnyArray, condition: float) -> tuple[AnyArray, AnyArray]:
    """Return the imaginary eigenpairs of H that stay imaginary under any small change.

    By Krein's theory these have v'Jv away from zero, and of one sign for all that are close. That
    number is also the reciprocal of the eigenvalue's condition.
    """
    values, vectors = (w.astype(complex) for w in np.linalg.eig(h))
    signs = 2 * ((e @ vectors[: len(e)]).conj() * vectors[len(e) :]).sum(0).imag
    errors = len(h) * EPS * condition * norm(h) * norm(e) / abs(signs)
    is_clear = (abs(values.real) <= errors) & (errors < _RESOLVED * norm(h))
    is_close = abs(values[:, None] - values) <= 2 * errors
    is_opposed = (signs[:, None] * signs < 0) | ~is_clear[:, None]
    found = is_clear & ~(is_close & is_opposed).any(0)
    return 1j * values[found].imag, vectors[:, found]
