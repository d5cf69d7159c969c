"""What is asked of the compiled entry: all that can be settled before a matrix is looked at."""

import math
import os
import struct
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._native._core import evaluate
from .arrays import DOUBLE, AnyArray
from .contract import INT_MAX, integer, past_32_bits
from .memory import guard

_TOLERANCES = struct.Struct("8d")


class Options(NamedTuple):
    """What a request adds to the flags, in the order of fortran/stacks/requests.f90."""

    equation: bool = False
    check_finite: bool = True
    accurate: bool = False
    triangle: bool = False
    has_xe: bool = False
    has_s: bool = False
    forgives_weight: bool = False


@cache
def tolerance(dtype: np.dtype[Any]) -> float:
    """The relative asymmetry that counts as rounding."""
    return math.sqrt(np.finfo(dtype if dtype.kind in "fc" else DOUBLE).eps)


def pack(flags: bytes, options: Options) -> bytes:
    """The request for matrices that were given in doubles."""
    if options.accurate:
        _require_sound_arithmetic()
    return _packed(flags, options)


def _packed(flags: bytes, options: Options) -> bytes:
    return _TOLERANCES.pack(*[tolerance(DOUBLE)] * 8) + struct.pack("14i", *flags, *options)


def with_tolerances(request: bytes, tolerances: Sequence[float]) -> bytes:
    """The same request, with one tolerance for each of the eight arrays."""
    return _TOLERANCES.pack(*tolerances) + request[_TOLERANCES.size :]


def tolerances_of(given: Sequence[AnyArray | None]) -> list[float]:
    """For matrices that were given in these arrays."""
    return [0 if w is None else tolerance(w.dtype) for w in given]


def for_dtypes(request: bytes, given: Sequence[AnyArray | None]) -> bytes:
    """The same request with their tolerances, which only floats other than doubles change."""
    for w in given:
        if w is not None and w.dtype is not DOUBLE and w.dtype.kind in "fc":
            return with_tolerances(request, tolerances_of(given))
    return request


def switch(name: str, value: object) -> bool:
    """The value of an argument that is True or False."""
    if getattr(value, "ndim", 0) or value not in (True, False):
        raise TypeError(f"{name} is {value!r}; expected True or False")
    return bool(value)


def worker_count(value: object) -> int:
    """As in `scipy.fft`: None is one, and a negative number counts back from all the cores."""
    workers = 1 if value is None else integer("workers", value)
    if workers > 0:
        return min(workers, INT_MAX)
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    if not -cores <= workers < 0:
        raise ValueError(f"workers is {workers}; expected 1 or more, or -1 (all cores) to {-cores}")
    return cores + 1 + workers


def workspace_limit(value: object) -> int | None:
    """`ldwork`, as the compiled entry takes it."""
    if value is None:
        return None
    if (ldwork := integer("ldwork", value)) > INT_MAX:
        raise past_32_bits("ldwork", ldwork)
    return max(ldwork, -1)


@cache
def _require_sound_arithmetic() -> None:
    """Evaluate 2ax + q for q = -2ax rounded, which leaves only what twofold arithmetic finds."""
    request = _packed(b"CRIMDUN", Options(accurate=True))
    for a, x in [(2**53 // 3, 2**53 // 7), (2**53 - 1, 2**53 - 3)]:
        q = -int(float(2 * a * x))
        one_a, one_x, one_q = (np.eye(9) * float(value) for value in (a, x, q))
        results = evaluate(request, (one_a, None, None, one_x, *[None] * 3, one_q), None, 1, guard)
        if not (isinstance(results, tuple) and (results[0].diagonal() == 2 * a * x + q).all()):
            raise RuntimeError(
                "accurate=True cannot be trusted in this build of sg02cw: its Fortran compiler "
                "reordered sums across parentheses. Build it again without -Ofast, -ffast-math or "
                "-fassociative-math (with Intel's compilers: -fprotect-parens -fp-model=precise)"
            )
