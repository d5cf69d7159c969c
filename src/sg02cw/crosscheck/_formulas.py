"""The manual's formulas in plain NumPy, which say who is wrong when the two libraries differ."""

from collections.abc import Mapping

import numpy as np

from .._equations.norms import frobenius
from .._inputs.arrays import Array
from ._call import Call, is_symmetric

_EPS = float(np.finfo(float).eps)


def formulas(call: Call) -> dict[str, Array]:
    """Return the results that a call should have."""
    return _evaluate(call, _inputs(call), minus=-1)


def linear_term(call: Call) -> Array:
    """Return A'XE in continuous time, and A'XA in discrete time."""
    return formulas(call)["linear"]


def magnitudes(call: Call) -> dict[str, Array]:
    """Return the same sums with every term in absolute value, which rounding errors follow."""
    return _evaluate(call, {name: abs(matrix) for name, matrix in _inputs(call).items()}, minus=1)


@np.errstate(all="ignore")
def asymmetry(call: Call) -> float:
    """Return the largest |T - T'| of the terms of R that are only taken to be symmetric.

    These are H K, and A' times the given X A. The caller has rounded K and X A, so two libraries
    that use different triangles of such a term may differ by this much. An asymmetry above
    sqrt(eps) of the term is not rounding, and is left out.
    """
    found = formulas(call)
    terms = [found["quadratic"]] * (call.mode[4] == "H")
    terms += [found["linear"]] * (call.mode[0] == "D" and "xe" in call.shapes)
    gaps = ((abs(term - term.T).max(initial=0), abs(term).max(initial=0)) for term in terms)
    return float(sum(gap for gap, size in gaps if gap <= _EPS**0.5 * size))


def _inputs(call: Call) -> dict[str, Array]:
    return {
        name: (call.symmetric if is_symmetric(name, call.mode[4]) else call.matrix)(call.pool, name)
        for name in call.shapes
        if name != "c"
    }


@np.errstate(all="ignore")
def _evaluate(call: Call, inputs: Mapping[str, Array], minus: int) -> dict[str, Array]:
    dico, _, _, flag, jobg, _, trans = call.mode
    n, sign = call.n, 1 if flag == "P" else minus

    def op(matrix: Array) -> Array:
        return matrix if trans == "N" else matrix.T

    # What the call does not reference has no effect on what it returns.
    square = np.zeros((n, n))
    factor = square if jobg == "G" else np.zeros((n, call.m))
    a, x, q = (inputs.get(name, square) for name in ("a", "x", "r"))
    g, f = (inputs.get(name, factor) for name in "gf")
    a, e = op(a), op(inputs["e"]) if "e" in inputs else None
    xe = x if e is None else x @ e
    y = op(inputs["xe"]) if "xe" in inputs else x @ a if dico == "D" else xe
    if jobg in "GD":
        feedback = g @ y if jobg == "G" else g @ (g.T @ y)
        quadratic = y.T @ feedback
    else:
        k = inputs.get("k", f.T)
        feedback, quadratic = g @ k, f @ k
    linear = a.T @ y
    other = linear.T if dico == "C" else minus * (x if e is None else e.T @ xe)
    return {
        "r": q + linear + other + sign * quadratic,
        "c": op(a + sign * feedback),
        "norms": np.array([frobenius(w) for w in (linear, quadratic, other)[: call.norm_count]]),
        "linear": linear,
        "quadratic": quadratic,
    }
