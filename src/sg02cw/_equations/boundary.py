"""Whether rounding could put a pole of a balanced pencil on the boundary of stability.

It could, at the point z, if the smallest singular value of A - zE is within the noise of A and E:
that is, if z is in their pseudospectrum (Trefethen and Embree, 2005).
"""

import numpy as np

from .._inputs.arrays import AnyArray, Array
from .._native._core import smallest_singular_values
from .._native.schur import Schur, schur
from .norms import frobenius

ROUNDING = 4 * np.finfo(float).eps  # of a matrix, relative to its Frobenius norm
_CAUTION = 1000  # the factor by which `doubtful_poles` allows its estimate to be too large
_SLACK = 3  # widens the allowance for rounding, to cover the Schur form's own backward error
_CLUSTER = 8  # how many of the nearest poles enter that estimate
# A pole outside is marginal only if the pseudospectrum joins it to the boundary. That is tested at
# these shares of the way from the boundary to the pole, with the allowance for rounding times these
# factors. The shares are no round numbers, so that they are unlikely to fall on other poles.
_PATH, _PATH_FACTORS = np.array([0, 0.38, 0.73]), np.array([1, 3, 3])
_CHUNK_EFFORT = 10**7  # the most points times N² in one call, so that Ctrl-C is soon answered


def depth_inside(poles: AnyArray, discrete: bool) -> Array:
    """Return each pole's distance from the boundary, which is negative outside."""
    depths: Array = 1 - abs(poles) if discrete else -poles.real
    return depths


def nearest_boundary(poles: AnyArray, discrete: bool) -> AnyArray:
    """Return the point of the boundary that is nearest to each pole."""
    points: AnyArray = np.exp(1j * np.angle(poles)) if discrete else 1j * poles.imag
    return np.where(poles.imag == 0, points.real, points) if discrete else points


def doubtful_poles(poles: AnyArray, discrete: bool, reach: Array, condition: Array) -> AnyArray:
    """Mark the poles of a stack whose error may reach the boundary, judged by the poles alone.

    `reach` is the norm of inv(E) A, and `condition` that of E. Let z be the point of the boundary
    nearest to a pole. The smallest singular value of inv(E) A - zI is estimated as
    scale * prod(|z - p| / scale) over the nearest poles p, which is small where poles cluster.
    """
    n, points = poles.shape[-1], nearest_boundary(poles, discrete)
    scale = np.maximum(reach / n**0.5, abs(poles).max(-1))[:, None] + discrete
    gaps = abs(points[:, :, None] - poles[:, None, :]) / scale[:, :, None]
    if n > _CLUSTER:
        gaps = np.partition(gaps, _CLUSTER - 1)[..., :_CLUSTER]
    noise = ROUNDING * (reach[:, None] + abs(points) * condition[:, None])
    doubtful: AnyArray = ~(np.minimum(gaps, 1).prod(-1) * scale > _CAUTION * noise)
    return doubtful


def could_have_poles(
    form: Schur, points: AnyArray, noise: float, factors: AnyArray | float = 1
) -> AnyArray:
    """Whether a pencil could have a pole at each point, once rounding has changed it.

    Rounding may change A by `noise` in norm, and E by ROUNDING times its norm. Both allowances are
    multiplied by the point's factor.
    """
    n = len(form.s)
    mass_noise = 0 if form.t is None else ROUNDING * frobenius(form.t)
    levels = (_SLACK * factors * (noise + abs(points) * mass_noise)).ravel()
    s, t = (np.asarray(w, complex, "F") for w in (form.s, np.eye(n) if form.t is None else form.t))
    length, found = max(1, _CHUNK_EFFORT // n**2), np.empty(points.size, float)
    for first in range(0, points.size, length):
        chunk = slice(first, first + length)
        found[chunk] = smallest_singular_values(s, t, points.ravel()[chunk], levels[chunk])
    return (found <= levels).reshape(points.shape)


def verdict_on_part(
    a: AnyArray, e: AnyArray | None, noise: float, discrete: bool
) -> tuple[AnyArray, bool, bool]:
    """Return the poles; whether all are surely inside; and whether none is surely outside."""
    form = schur(a, e)
    poles = form.poles
    distinct = poles if a.dtype.kind == "c" else poles[~(poles.imag < 0)]
    points, outside = nearest_boundary(distinct, discrete), ~(depth_inside(distinct, discrete) > 0)
    if not outside.any():
        return poles, not could_have_poles(form, points, noise).any(), True
    # A pole outside may owe that to rounding if the pseudospectrum reaches all the way to it.
    ways = points[outside, None] + (distinct - points)[outside, None] * _PATH
    is_allowed = (
        np.isfinite(ways).all() and could_have_poles(form, ways, noise, _PATH_FACTORS).all()
    )
    return poles, False, bool(is_allowed)
