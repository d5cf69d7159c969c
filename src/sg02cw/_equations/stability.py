"""Poles, and verdicts on them that rounding cannot flip. docs/equations.md gives the method."""

import math
from typing import NamedTuple

import numpy as np

from .._inputs.arrays import AnyArray, Array
from .._native._core import decouple
from .boundary import ROUNDING, depth_inside, doubtful_poles, verdict_on_part
from .norms import frobenius, inverse_power

_EPS = np.finfo(float).eps
_CHUNK_EFFORT = 4 * 10**6  # the most items times (N³ + 200) in a chunk: about a tenth of a second


class Spectrum(NamedTuple):
    """The poles and the verdicts of each pencil of a stack. Pickles name this class."""

    poles: AnyArray
    stable: AnyArray
    marginal: AnyArray


def spectrum(
    a: AnyArray, e: AnyArray | None, discrete: bool, cancelled: Array | None = None
) -> Spectrum:
    """Return the poles of the pencil (A, E), and whether it is stable or marginal.

    If A is a closed loop, each entry may be off by ROUNDING (|A| + cancelled), where `cancelled` is
    at least |B||K|. Without it, A is the user's own data.

    The stack goes a chunk at a time, which bounds the memory and lets Ctrl-C through.
    """
    stack = a.shape[:-2] if e is None else np.broadcast_shapes(a.shape[:-2], e.shape[:-2])
    n, items = a.shape[-1], math.prod(stack)
    found = Spectrum(np.empty((items, n), complex), np.ones(items, bool), np.zeros(items, bool))
    length = max(1, _CHUNK_EFFORT // (n**3 + 200))
    for first in range(0, items if n else 0, length):
        chunk = slice(first, min(first + length, items))
        with np.errstate(all="ignore"):
            loops = _items(a, stack, chunk)
            sizes: AnyArray = abs(loops)
            if cancelled is not None:
                sizes += _items(cancelled, stack, chunk)
            masses = None if e is None else _items(e, stack, chunk)
            judged = _judge(loops, sizes, masses, discrete, cancelled is None)
        for whole, piece in zip(found, judged, strict=True):
            whole[chunk] = piece
    return Spectrum(*(w.reshape((*stack, *w.shape[1:])) for w in found))


def _items(matrices: AnyArray, stack: tuple[int, ...], chunk: slice) -> AnyArray:
    if not stack:
        return matrices[None]
    index = np.unravel_index(np.arange(chunk.start, chunk.stop), stack)
    return np.broadcast_to(matrices, (*stack, *matrices.shape[-2:]))[index]


def _judge(
    a: AnyArray, sizes: Array, e: AnyArray | None, discrete: bool, is_data: bool
) -> Spectrum:
    """Judge a chunk of pencils. A's rounding errors are relative to `sizes`, which bounds it.

    NumPy finds all the poles at once. Only a pencil with one in doubt is looked at on its own.
    """
    n = a.shape[-1]
    a, sizes, e, parts = _balanced(a, sizes, e)
    usable = np.isfinite(sizes if e is None else sizes + abs(e)).all((1, 2))
    if not usable.all():
        a[~usable], sizes[~usable] = 0, 0
        if e is not None:
            e[~usable] = np.eye(n)

    reach = size = frobenius(sizes)  # `reach` becomes a bound on the norm of inv(E) A
    condition, loop, singular = np.ones(len(a), float), a, np.zeros(len(a), bool)
    if e is not None:
        values = np.linalg.svdvals(e)
        singular = values[:, -1] <= n * _EPS * values[:, 0]
        condition, reach = values[:, 0] / values[:, -1], size / values[:, -1]
        loop = np.linalg.solve(np.where(singular[:, None, None], np.eye(n), e), a)
        usable &= np.isfinite(loop).all((1, 2))
        loop[~usable] = 0
    poles = np.linalg.eigvals(loop).astype(complex)

    doubtful = doubtful_poles(poles, discrete, reach, condition)
    outside = depth_inside(poles, discrete) <= 0
    stable, marginal = usable & ~singular & ~outside.any(1), np.zeros(len(a), bool)
    for i in np.flatnonzero(usable & ~singular & doubtful.any(1) & (doubtful | ~outside).all(1)):
        mass = None if e is None else e[i]
        poles[i], stable[i], marginal[i] = _look_closely(
            a[i], sizes[i], mass, parts[i], discrete, is_data
        )
    if e is not None:
        for i in np.flatnonzero(singular):
            poles[i] = _poles_with_singular_e(a[i], e[i])
    poles[~usable] = np.nan
    order = np.lexsort((-poles.imag, depth_inside(poles, discrete)))
    return Spectrum(poles[np.arange(len(a))[:, None], order], stable, marginal)


def _balanced(
    a: AnyArray, sizes: Array, e: AnyArray | None
) -> tuple[AnyArray, Array, AnyArray | None, AnyArray]:
    """Return balanced copies, which are the same in any units, and each state's decoupled part."""
    items, n = a.shape[:2]
    if e is not None:
        diagonal = abs(e.diagonal(0, 1, 2))
        rows = inverse_power(np.where(diagonal > 0, diagonal, sizes.diagonal(0, 1, 2)))[:, :, None]
        a, sizes, e = a * rows, sizes * rows, e * rows
    pattern = np.array(sizes if e is None else sizes + abs(e), order="C")
    scales, parts = np.empty((items, n), float), np.empty((items, n), np.intc)
    decouple(n, items, pattern.ravel(), scales.ravel(), parts.ravel(), np.empty(3 * n, np.intc))
    # Fortran reads the C-ordered pattern as its transpose, so its scales multiply the rows here.
    factors = scales[:, :, None] / scales[:, None, :] * (parts[:, :, None] == parts[:, None, :])
    if e is not None:
        for axis in (2, 1):
            factors *= inverse_power(abs(e * factors).max(axis, keepdims=True))
    return a * factors, sizes * factors, None if e is None else e * factors, parts


def _look_closely(
    a: AnyArray, sizes: Array, e: AnyArray | None, parts: AnyArray, discrete: bool, is_data: bool
) -> tuple[AnyArray, bool, bool]:
    """Return the poles and verdicts of one pencil, part by part.

    If A is the user's data, the rounding of a part is relative to that part's own norm, and a real
    part of one state is exact. A closed loop inherits the errors of X, which are relative to the
    norm of the whole matrix.
    """
    poles, stable, allowed, whole = [], True, True, frobenius(sizes)
    for part in set(parts.tolist()):
        states = np.flatnonzero(parts == part)
        own = states[:, None], states
        block, mass = a[own], None if e is None else e[own]
        is_rounded = np.iscomplexobj(a) and (discrete or e is not None)
        if is_data and len(block) == 1 and not is_rounded:
            found = (block if mass is None else block / mass)[0]
            depth = depth_inside(found, discrete)[0]
            is_stable, is_allowed = depth > 0, depth >= 0
        else:
            noise = ROUNDING * float(frobenius(sizes[own]) if is_data else whole)
            found, is_stable, is_allowed = verdict_on_part(block, mass, noise, discrete)
        poles.append(found)
        stable, allowed = stable and is_stable, allowed and is_allowed
    return np.concatenate(poles), stable, allowed and not stable


def _poles_with_singular_e(a: AnyArray, e: AnyArray) -> AnyArray:
    """Return the poles, with Inf for the infinite ones. A singular pencil has only NaN."""
    shift = -(0.5**0.5) * (frobenius(a) or 1) / (frobenius(e) or 1)  # unlikely to be a pole
    try:
        inverses = np.linalg.eigvals(np.linalg.solve(a - shift * e, e))
    except np.linalg.LinAlgError:
        return np.full(len(a), np.nan)
    inverses = inverses[np.argsort(-abs(inverses))]
    finite = (np.arange(len(a)) < np.linalg.matrix_rank(e)) & (
        abs(inverses * shift) > len(a) * _EPS
    )
    return np.where(finite, shift + 1 / inverses, np.inf)
