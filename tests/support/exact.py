"""The four equations as written, and their solutions, in mpmath's arithmetic of 100 digits."""

import mpmath
import numpy as np
from oracle import solve
from stored import stored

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


def jacobian(kind, **given):
    """The derivative of the residual, as a matrix that acts on X's N² entries."""
    derivative = _terms(kind, **{name: precise(w) for name, w in given.items()})[2]
    return sum(np.kron(u, v.T) for u, v in derivative)


@stored(CONTEXT)
def solution(kind, **given):
    """Newton's method from X, on the equation's N² unknowns, to 60 digits or None."""
    p = {name: precise(w) for name, w in given.items()}
    for _ in range(200):
        terms, _, derivative = _terms(kind, **p)
        matrix = sum(np.kron(u, v.T) for u, v in derivative)
        step = solve(matrix, sum(terms).reshape(-1, 1)).reshape(p["x"].shape)
        p["x"] = p["x"] - step
        if "lyapunov" in kind or abs(step).max() <= 1e-60 * abs(p["x"]).max():
            return p["x"]
    return None


def error(x, true):
    return size(precise(x) - true) / size(true)


@stored(CONTEXT)
def stabilising(kind, a, q, b=None, r=None, e=None, s=None):
    """The stabilising solution, or None, by doubling. A Lyapunov equation's A must be stable.

    The iteration proves the loop stable, since its powers vanish, and the residual is checked.
    """
    given = {"a": a, "q": q, "b": b, "r": r, "e": e, "s": s}
    given = {name: w for name, w in given.items() if w is not None}
    a, q, eye = precise(a), precise(q), precise(np.eye(len(a)))
    discrete, e = kind in ("dare", "discrete_lyapunov"), eye if e is None else precise(e)
    if b is None:
        a, e, q, b, r = adjoint(a), adjoint(e), q if discrete else -q, eye[:, :1] * 0, 1
    a, b, r = solve(e, a), solve(e, precise(b)), precise(r)
    s = b * 0 if s is None else precise(s)

    # The equation for Z = E'XE - I has a regular weight, and a Q that sees every mode.
    if discrete:
        q, s, r = q + adjoint(a) @ a - eye, s + adjoint(a) @ b, r + adjoint(b) @ b
    else:
        q, s = q + a + adjoint(a), s + b
    gain = solve(r, adjoint(s))
    a, g, z = a - b @ gain, b @ solve(r, adjoint(b)), q - s @ gain
    if not discrete:
        shift, n = CONTEXT.pi / 3, len(a)
        cayley = np.block([[a - shift * eye, -g], [-z, shift * eye - adjoint(a)]])
        cayley = solve(cayley, precise(np.eye(2 * n)) * 2 * shift)
        a, g, z = eye + cayley[:n, :n], -cayley[:n, n:], -cayley[n:, :n]
    for _ in range(70):
        inverse = solve(eye + g @ z, eye)
        a, g, z = (
            a @ inverse @ a,
            g + a @ inverse @ g @ adjoint(a),
            z + adjoint(a) @ z @ inverse @ a,
        )
        if size(a) < 1e-45:
            x = solve(adjoint(e), adjoint(solve(adjoint(e), z + eye)))
            x = x * (size(x) > 1e-70)
            residual, terms, _ = evaluated(kind, **given, x=x)
            return x if size(residual) <= 1e-45 * terms else None
    return None
