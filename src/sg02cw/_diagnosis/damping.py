"""Whether real changes of a real pencil can take a complex pole to the boundary of stability.

Hautus's test allows complex changes, by which any entry can turn a pole towards the boundary. With
real ones, only the entries that hold the damping can. So a damping ratio of 1e-14 is not rounding.
"""

import numpy as np

from .._equations.boundary import depth_inside
from .._equations.residuals import continuous_lyapunov_residual, discrete_lyapunov_residual
from .._inputs.arrays import AnyArray
from .._solve.equation import EPS, finite
from .modes import Hautus, Modes


def without_damped(test: Hautus, modes: Modes, *, also_growing: bool = False) -> Modes:
    """Drop the modes that real changes leave inside the boundary, or if asked on either side.

    It stops at the first mode that stays, since one is enough to blame.
    """
    if not test.is_entrywise or "c" in (test.a.dtype.kind, test.e.dtype.kind):
        return modes
    for place, (pole, vector) in enumerate(zip(modes.poles, modes.vectors.T, strict=True)):
        is_on = abs(depth_inside(pole, test.is_discrete)) <= 4 * EPS * abs(pole)
        change = _change_to_boundary(test, pole, vector) if pole.imag and is_on else 0
        if not (abs(change) if also_growing else change) > test.tolerance:
            return modes.chosen(np.arange(place, len(modes.poles)))
    return modes.chosen(np.arange(0))


def _change_to_boundary(test: Hautus, pole: complex, v: AnyArray) -> float:
    """Return the relative change of the entries that takes a pole to the boundary, to first order.

    It is negative for a pole outside. With the left vector w, X = Re vv* and Y = Re ww* are
    eigenvectors of the Lyapunov operator L, for an eigenvalue that is zero on the boundary. So the
    sum of Y ∘ L(X) measures the damping, and the errors of v and w enter it only as a product.
    """
    a, e = test.a, test.e
    left, values, _ = np.linalg.svd(finite(a - pole * e))
    null = left[:, values <= max(EPS**0.5 * values[0], values[-1])]
    w = null @ (null.conj().T @ (e @ v))
    if not np.linalg.norm(w) > EPS**0.25 * np.linalg.norm(e @ v):
        return 0  # a Jordan block, for which first order means nothing
    x, y = (np.outer(u, u.conj()).real for u in (v, w))
    residual = discrete_lyapunov_residual if test.is_discrete else continuous_lyapunov_residual
    growth = (y * residual(a, 0 * a, x, e, accurate=True, check_finite=False).residual).sum()
    for_a, for_e = (a, e) if test.is_discrete else (e, a)
    slope = 2 * (abs(a * (y @ for_a @ x)) + abs(e * (y @ for_e @ x))).sum()
    noise = test.tolerance**2 * (abs(y) * (abs(a) @ abs(x) @ abs(for_a.T))).sum()
    return float(-growth / slope) if abs(growth) > noise else 0
