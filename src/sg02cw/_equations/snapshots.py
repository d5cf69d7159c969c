"""Copies of the caller's matrices, which may change before the poles are asked for."""

import math
from typing import Any

import numpy as np

from .._inputs.arrays import AnyArray, distinct
from .._inputs.memory import require_memory
from .._native._core import copy

# The copies themselves, or the bytes that `pack` in arrays.c makes of small ones.
Snapshot = tuple[Any, ...] | bytes


def snapshot(*arrays: AnyArray | None) -> Snapshot:
    """Copy arrays of float64 or complex128, but not the repeats in a broadcast view."""
    own = [w if w is None else distinct(w) for w in arrays]
    require_memory(sum(w.nbytes for w in own if w is not None) / 8, "a copy for the poles")
    return tuple(w if w is None else copy(w) for w in own)


def restore(copies: Snapshot) -> tuple[Any, ...]:
    """Return the arrays of a snapshot."""
    if not isinstance(copies, bytes):
        return copies
    words, start = np.frombuffer(copies, np.int64), 0
    arrays: list[AnyArray | None] = []
    while start < len(words):
        ndim, itemsize, is_fortran = words[start : start + 3].tolist()
        shape = words[start + 3 : start + 3 + ndim].tolist()
        start += 3 + len(shape)
        end = start + math.prod(shape) * itemsize // 8
        data = words[start:end].view(complex if itemsize == 16 else float)
        arrays.append(None if ndim < 0 else data.reshape(shape, order="F" if is_fortran else "C"))
        start = end
    return tuple(arrays)
