"""The four equations as written, and their solutions, in mpmath's arithmetic of 100 digits."""

import mpmath
import numpy as np
from oracle import solve

CONTEXT = mpmath.MPContext()
CONTEXT.dps = 100


def precise(w):
    return np.frompyfunc(CONTEXT.mpmathify, 1, 1)(np.atleast_2d(w).astype(object))


def size(w):
    return float(CONTEXT.norm(w.ravel().tolist()))


def adjoint(w):
    return np.frompyfunc(CONTEXT.conj, 1, 1)(w).T


def _terms(kind, x, a, q, b=None, r=None, e=None, s=0):
    """The terms, the gain, and the derivative as pairs (U, V) in a sum of U dX V."""
    e = precise(np.eye(len(a))) if e is None else e
    if kind == "continuous_lyapunov":
        return (
            [a @ x @ adjoint(e), e @ x @ adjoint(a), -q],
            None,
            [(a, adjoint(e)), (e, adjoint(a))],
        )
    if kind == "discrete_lyapunov":
        return (
            [a @ x @ adjoint(a), -e @ x @ adjoint(e), q],
            None,
            [(a, adjoint(a)), (-e, adjoint(e))],
        )
    u, weight = (a, r + adjoint(b) @ x @ b) if kind == "dare" else (e, r)
    gain = solve(weight, adjoint(adjoint(u) @ adjoint(x) @ b + s))
    left = adjoint(a - b @ solve(adjoint(weight), adjoint(adjoint(u) @ x @ b + s)))
    right, quadratic = a - b @ gain, -(adjoint(u) @ x @ b + s) @ gain
    if kind == "dare":
        return (
            [adjoint(a) @ x @ a, -adjoint(e) @ x @ e, quadratic, q],
            gain,
            [(left, right), (-adjoint(e), e)],
        )
    return (
        [adjoint(a) @ x @ e, adjoint(e) @ x @ a, quadratic, q],
        gain,
        [(left, e), (adjoint(e), right)],
    )


def evaluated(kind, **given):
    """The residual, the sum of the norms of the terms, and the gain."""
    terms, gain, _ = _terms(kind, **{name: precise(w) for name, w in given.items()})
    return sum(terms), sum(map(size, terms)), gain


def solution(kind, **given):
    """Newton's method from X, on the equation's N² unknowns, to 40 digits or None."""
    p = {name: precise(w) for name, w in given.items()}
    for _ in range(200):
        terms, _, derivative = _terms(kind, **p)
        jacobian = sum(np.kron(u, v.T) for u, v in derivative)
        step = solve(jacobian, sum(terms).reshape(-1, 1)).reshape(p["x"].shape)
        p["x"] = p["x"] - step
        if "lyapunov" in kind or size(step) <= 1e-40 * size(p["x"]):
            return p["x"]
    return None


def error(x, true):
    return size(precise(x) - true) / size(true)
