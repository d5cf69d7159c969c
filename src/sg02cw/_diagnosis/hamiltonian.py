"""The stable subspace and the boundary eigenvalues of a Hamiltonian or symplectic pencil."""

import numpy as np

from .._equations.boundary import depth_inside
from .._inputs.arrays import AnyArray
from .._native.schur import deflating_subspace, schur
from .._solve.equation import EPS, System, finite, norm

_CENTRE = np.exp(1j)  # of a Cayley transform: a point of the circle that is unlikely to be a pole
# The first-order bound on an eigenvalue's error is trusted only below this share of the norm.
_RESOLVED = 1e-7


def pencil(system: System) -> tuple[AnyArray, AnyArray]:
    """Return the pencil of order 2N whose stable subspace is [I; XE] (Van Dooren, 1981).

    It is the extended pencil with its inputs projected out, so it inverts neither E nor R.
    """
    discrete, a, b, q, r, _, s = system
    e, (n, m), s = system.mass, b.shape, np.zeros_like(b) if s is None else s
    zero, zero_rows = np.zeros((n, n)), np.zeros((m, n))
    if discrete:
        left = np.block([[a, zero], [-q, e.conj().T], [s.conj().T, zero_rows]])
        right = np.block([[e, zero], [zero, a.conj().T], [zero_rows, -b.conj().T]])
    else:
        left = np.block([[a, zero], [-q, -a.conj().T], [s.conj().T, b.conj().T]])
        right = np.block([[e, zero], [zero, e.conj().T], [zero_rows, zero_rows]])
    without_inputs = np.linalg.qr(finite(np.vstack((b, -s, r))), "complete").Q[:, m:].conj().T
    return without_inputs @ left, without_inputs @ right


def solve_by_qz(system: System) -> AnyArray:
    """Return X from the subspace of the N most stable eigenvalues. It may raise LinAlgError."""
    n, form = len(system.a), schur(*pencil(system))
    depths = depth_inside(form.poles, system.is_discrete)
    z = deflating_subspace(form, np.argsort(np.argsort(-depths)) < n)[:, :n]
    x = np.linalg.solve((system.mass @ z[:n]).conj().T, z[n:].conj().T)
    symmetric: AnyArray = (x + x.conj().T) / 2
    return symmetric


def boundary_eigenvalues(system: System) -> tuple[AnyArray, AnyArray]:
    """Return the eigenvalues that no small change moves off the boundary, and their states.

    By Krein's theory these have v'Jv away from zero, and of one sign for all that are close. That
    number is also the reciprocal of the eigenvalue's condition.
    """
    n, (left, right) = len(system.a), pencil(system)
    if system.is_discrete:  # a Cayley transform makes the symplectic pencil a Hamiltonian one
        left, right = left - _CENTRE * right, left + _CENTRE * right
    h = np.linalg.solve(right, left)
    values, vectors = (w.astype(complex) for w in np.linalg.eig(h))
    signs = 2 * ((system.mass @ vectors[:n]).conj() * vectors[n:]).sum(0).imag
    errors = len(h) * EPS * np.linalg.cond(finite(right)) * norm(h) * norm(system.mass) / abs(signs)
    is_clear = (abs(values.real) <= errors) & (errors < _RESOLVED * norm(h))
    is_close = abs(values[:, None] - values) <= 2 * errors
    is_opposed = (signs[:, None] * signs < 0) | ~is_clear[:, None]
    found = np.flatnonzero(is_clear & ~(is_close & is_opposed).any(0))
    poles = 1j * values[found].imag
    return _CENTRE * (1 + poles) / (1 - poles) if system.is_discrete else poles, vectors[:n, found]
