"""True solutions of large equations, by doubling in FLINT's arithmetic of 500 bits."""

import numpy as np
from flint import arb, arb_mat, ctx

from .problems import Array, Problem

_BITS = 500


def _solve(a: arb_mat, b: arb_mat) -> arb_mat:
    return a.solve(b, algorithm="approx")


def _doubles(w: arb_mat) -> Array:
    return np.array([float(entry) for entry in w.entries()]).reshape(w.nrows(), w.ncols())


def stabilising(kind: str, p: Problem) -> Array:
    """Return X, rounded once, for a stable or detectable model that has no S."""
    ctx.prec = _BITS
    n = len(p["a"])
    eye, a, q = (arb_mat(w.tolist()) for w in (np.eye(n), p["a"], p["q"]))
    e = arb_mat(p["e"].tolist()) if "e" in p else eye
    if "b" in p:
        b = _solve(e, arb_mat(p["b"].tolist()))
        g = (b * _solve(arb_mat(p["r"].tolist()), b.transpose())).mid()
    else:
        a, e, g = a.transpose(), e.transpose(), eye * 0
        q = -q if kind == "continuous_lyapunov" else q
    a = _solve(e, a)
    if kind in ("care", "continuous_lyapunov"):
        centre = arb(float(np.exp(np.linalg.slogdet(_doubles(a))[1] / n)) * 1.1)
        u = _solve(a - eye * centre, eye)
        v = _solve(((a - eye * centre).transpose() + q * u * g).mid(), eye) * (2 * centre)
        a, g, q = (w.mid() for w in (eye + v.transpose(), u * g * v, v * q * u))
    for _ in range(100):
        if abs(_doubles(a)).max() < 1e-70:
            return _doubles(_solve(e.transpose(), _solve(e.transpose(), q).transpose()))
        loop = a
        if "b" in p:
            inverse = _solve((eye + g * q).mid(), eye)
            loop, g = (inverse * a).mid(), (g + a * inverse * g * a.transpose()).mid()
        a, q = (a * loop).mid(), (q + a.transpose() * (q * loop)).mid()
    raise ArithmeticError(f"the doubling of a {kind} of order {n} did not converge")
