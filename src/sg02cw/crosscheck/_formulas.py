"""The manual's formulas in plain NumPy, which say who is wrong when the two libraries differ."""

from collections.abc import Mapping

import numpy as np

from .._equations.norms import frobenius
from .._inputs.arrays import Array
from ._call import Call


def formulas(call: Call) -> dict[str, Array]:
    """The results that a call should have."""
    return _evaluate(call, _inputs(call), minus=-1)


def magnitudes(call: Call) -> dict[str, Array]:
    """The same sums with every term in absolute value, which is what rounding errors follow."""
    return _evaluate(call, {name: abs(matrix) for name, matrix in _inputs(call).items()}, minus=1)


def _inputs(call: Call) -> dict[str, Array]:
    symmetric = ("x", "r", "g" if call.mode[4] == "G" else "")
    return {
        name: (call.symmetric if name in symmetric else call.matrix)(call.pool, name)
        for name in call.shapes
    }


@np.errstate(all="ignore")
def _evaluate(call: Call, inputs: Mapping[str, Array], minus: int) -> dict[str, Array]:
    dico, _, _, flag, jobg, _, trans = call.mode
    n, sign = call.n, 1 if flag == "P" else minus

    def op(matrix: Array) -> Array:
        return matrix if trans == "N" else matrix.T

    # What the call does not reference has no effect on what it returns.
    a, x, q = (inputs.get(name, np.zeros((n, n))) for name in ("a", "x", "r"))
    g, f = (inputs.get(name, np.zeros((n, n if jobg == "G" else call.m))) for name in "gf")
    a, e = op(a), op(inputs.get("e", np.eye(n)))
    y = op(inputs["xe"]) if "xe" in inputs else x @ (a if dico == "D" else e)
    if jobg in "GD":
        feedback = g @ y if jobg == "G" else g @ (g.T @ y)
        quadratic = y.T @ feedback
    else:
        k = inputs.get("k", f.T)
        feedback, quadratic = g @ k, f @ k
    linear = a.T @ y
    other = minus * e.T @ x @ e if dico == "D" else linear.T
    norms = frobenius(np.array([linear, quadratic, other])[: call.norm_count])
    r = q + linear + other + sign * quadratic
    return {"r": r, "c": op(a + sign * feedback), "norms": norms}
