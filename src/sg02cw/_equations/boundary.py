"""Whether rounding could put a pole of a balanced pencil on the boundary of stability.

It could, at the point z, if the smallest singular value of A - zE is within the noise of A and E.
"""

from contextlib import suppress

import numpy as np

from .._inputs.arrays import AnyArray, Array
from .norms import frobenius

ROUNDING = 4 * np.finfo(float).eps  # of a matrix, relative to its Frobenius norm
_CAUTION = 1000  # by which the estimate of a pole's error may fall short
_SLACK = 8  # by which the QR algorithm's own error may pass the rounding
_CLUSTER = 8  # poles that are counted towards one's sensitivity
_FEW = 4  # singular value decompositions, which cost as much as the eigenvectors
_ON_THE_WAY = (0.73, 0.38)  # from the boundary to a pole, unlikely to meet other poles


def depth_inside(poles: AnyArray, discrete: bool) -> Array:
    """Each pole's distance from the boundary, which is negative outside."""
    depths: Array = 1 - abs(poles) if discrete else -poles.real
    return depths


def _nearest_boundary(poles: AnyArray, discrete: bool) -> AnyArray:
    return np.where(poles == 0, 1, poles / abs(poles)) if discrete else 1j * poles.imag


def doubtful_poles(poles: AnyArray, discrete: bool, reach: Array, condition: Array) -> AnyArray:
    """For a stack: the poles whose error may reach the boundary, judged by the poles alone.

    `reach` is the norm of inv(E) A. A pole moves further the more poles lie close to it: the
    product of their distances from z, over the matrix's scale, estimates that singular value.
    """
    n, points = poles.shape[-1], _nearest_boundary(poles, discrete)
    scale = np.maximum(reach / n**0.5, abs(poles).max(-1))[:, None] + discrete
    gaps = abs(points[:, :, None] - poles[:, None, :]) / scale[:, :, None]
    if n > _CLUSTER:
        gaps = np.partition(gaps, _CLUSTER - 1)[..., :_CLUSTER]
    noise = ROUNDING * (reach[:, None] + abs(points) * condition[:, None])
    doubtful: AnyArray = ~(np.minimum(gaps, 1).prod(-1) * scale > _CAUTION * noise)
    return doubtful


def verdict_on_part(
    a: AnyArray, e: AnyArray | None, noise: float, discrete: bool
) -> tuple[AnyArray, bool, bool]:
    """The poles; whether all are surely inside; and whether none is surely outside."""
    mass = np.eye(len(a)) if e is None else e
    loop = a if e is None else np.linalg.solve(e, a)
    values = np.ones(1) if e is None else np.linalg.svdvals(e)
    mass_noise = 0 if e is None else ROUNDING * float(frobenius(e))
    poles = np.linalg.eigvals(loop).astype(complex)
    reach, condition = np.array([[noise / ROUNDING], [values[0]]]) / values[-1]
    doubtful = doubtful_poles(poles[None], discrete, reach, condition)[0]
    if condition > _CAUTION**0.5:  # inv(E) A has cost digits that the pencil still has
        poles[doubtful] = [_polished(a, mass, pole) for pole in poles[doubtful]]
    depths, points = depth_inside(poles, discrete), _nearest_boundary(poles, discrete)

    def in_noises(z: complex) -> float:
        """How far the pencil is from one with a pole at z."""
        smallest = np.linalg.svdvals(a - (z if z.imag else z.real) * mass)[-1]
        return float(smallest and smallest / (noise + abs(z) * mass_noise))

    def could_touch(i: int) -> bool:
        distance = in_noises(points[i])
        if 1 < distance <= _SLACK:
            better = np.array([_polished(a, mass, poles[i])])
            distance = in_noises(_nearest_boundary(better, discrete)[0])
        return distance <= 1

    for i in np.argsort(depths)[: (depths <= 0).sum()]:
        on_the_way = (points[i] + share * (poles[i] - points[i]) for share in _ON_THE_WAY)
        if -depths[i] * values[0] > noise and not (
            all(in_noises(z) <= _SLACK for z in on_the_way) and could_touch(i)
        ):
            return poles, False, False
    if (depths * values[0] <= noise).any():
        return poles, False, True

    tried = np.flatnonzero(doubtful & (np.iscomplexobj(a) | (poles.imag >= 0)))
    tried = tried[np.unique(points[tried], return_index=True)[1]]
    if len(tried) > _FEW:
        errors = _SLACK * (noise + abs(points[tried]) * mass_noise) / values[-1]
        tried = tried[~(errors * _resolvent_bound(loop, points[tried]) < 1)]
    return poles, not any(map(could_touch, tried.tolist())), True


def _polished(a: AnyArray, e: AnyArray, pole: complex) -> complex:
    """One step of Newton's method on the pencil itself, if that brings it closer."""
    left, values, right = np.linalg.svd(a - (pole if pole.imag else pole.real) * e)
    better = complex(pole + values[-1] / (left[:, -1].conj() @ e @ right[-1].conj()))
    is_closer = np.isfinite(better) and np.linalg.svdvals(a - better * e)[-1] < values[-1]
    return better if is_closer else pole


def _resolvent_bound(loop: AnyArray, points: AnyArray) -> Array:
    """At least the norm of inv(loop - z) at each point: Bauer and Fike's bound, pole by pole."""
    with suppress(np.linalg.LinAlgError):
        poles, vectors = np.linalg.eig(loop)
        sensitivities = np.linalg.norm(np.linalg.inv(vectors), axis=1)
        bounds: Array = (sensitivities / abs(points[:, None] - poles)).sum(1)
        return bounds
    return np.full(len(points), np.inf)
