"""The four equations as written, and their solutions, in mpmath's arithmetic of 100 digits."""

import mpmath
import numpy as np
from oracle import solve

CONTEXT = mpmath.MPContext()
CONTEXT.dps = 100
KINDS = ("care", "dare", "continuous_lyapunov", "discrete_lyapunov")


def precise(w):
    return np.frompyfunc(CONTEXT.mpmathify, 1, 1)(np.atleast_2d(w).astype(object))


def size(w):
    return float(CONTEXT.norm(w.ravel().tolist()))


def _h(w):
    return np.frompyfunc(CONTEXT.conj, 1, 1)(w).T


def _terms(kind, x, a, q, b=None, r=None, e=None, s=0):
    """The terms, the gain, and the derivative as pairs (U, V) in a sum of U dX V."""
    e = precise(np.eye(len(a))) if e is None else e
    if kind == "continuous_lyapunov":
        return [a @ x @ _h(e), e @ x @ _h(a), -q], None, [(a, _h(e)), (e, _h(a))]
    if kind == "discrete_lyapunov":
        return [a @ x @ _h(a), -e @ x @ _h(e), q], None, [(a, _h(a)), (-e, _h(e))]
    u, weight = (a, r + _h(b) @ x @ b) if kind == "dare" else (e, r)
    gain = solve(weight, _h(_h(u) @ _h(x) @ b + s))
    left = _h(a - b @ solve(_h(weight), _h(_h(u) @ x @ b + s)))
    right, quadratic = a - b @ gain, -(_h(u) @ x @ b + s) @ gain
    if kind == "dare":
        return [_h(a) @ x @ a, -_h(e) @ x @ e, quadratic, q], gain, [(left, right), (-_h(e), e)]
    return [_h(a) @ x @ e, _h(e) @ x @ a, quadratic, q], gain, [(left, e), (_h(e), right)]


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
