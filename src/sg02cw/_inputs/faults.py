"""The words for each fault that the compiled entry finds."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from .arrays import AnyArray, as_matrix, distinct
from .contract import BAD_LDWORK, ParameterError, past_32_bits
from .requests import tolerance

Shape = tuple[int, ...]


class Verdict(IntEnum):
    """Those of fortran/equations/verdicts.f90, then those of _native/entry.c."""

    NOT_FINITE = 1
    NOT_SYMMETRIC = 2
    WEIGHT_OVERFLOWS = 3
    WEIGHT_SINGULAR = 4
    BAD_SHAPE = 5
    NO_BROADCAST = 6
    BIG_DIMENSION = 7
    BIG_WORKSPACE = 8
    SMALL_LDWORK = 9


def error_for(
    fault: Sequence[Any],
    names: Sequence[str | None],
    given: Sequence[Any],
    *,
    triangle: str = "",
    advice: str = "",
    ldwork: object = None,
    weight: str = "r",
) -> ValueError:
    """The error, from the names of the eight arrays and what the caller gave for each.

    `weight` is the weight's formula, whose letters are among the names.
    """
    verdict, place, stack, first, second = fault
    name, array = str(names[place]), given[place]
    found = f"{name} has shape {array.shape}"
    match verdict:
        case Verdict.BAD_SHAPE if name == "a":
            return ValueError(f"{found}; expected a square (N, N)")
        case Verdict.BAD_SHAPE:
            return ValueError(f"{found}; expected {(*array.shape[:-2], first, second)}")
        case Verdict.NO_BROADCAST:
            return ValueError(
                f"{found}; expected leading dimensions that broadcast with {stack}, "
                "those of the other matrices"
            )
        case Verdict.BIG_DIMENSION:
            return past_32_bits(f"a dimension of {name}", first)
        case Verdict.BIG_WORKSPACE:
            return past_32_bits(f"the workspace for a of shape {array.shape}", first)
        case Verdict.SMALL_LDWORK:
            return ParameterError(BAD_LDWORK, f"is {ldwork}; expected None or at least {first}")

    index = tuple(map(int, np.unravel_index(first, stack))) if stack else ()
    if verdict in (Verdict.NOT_FINITE, Verdict.NOT_SYMMETRIC):
        own = _own_index(index, array)
        matrix = as_matrix(array, name == "k")[own]
        label = f"{name}{list(own) or ''}"
        if verdict == Verdict.NOT_FINITE:
            return _not_finite(label, matrix, triangle if name in ("x", "q", "g") else "")
        return _not_symmetric(label, matrix, advice)

    factors = [w for name, w in zip(names, given, strict=True) if name and name in weight]
    label = f"the weight {weight}{list(_own_index(index, *factors)) or ''}"
    if verdict == Verdict.WEIGHT_OVERFLOWS:
        return ValueError(f"{label} overflows; expected it to fit in float64")
    return np.linalg.LinAlgError(
        f"{label} is singular to working precision; expected an invertible matrix"
    )


def _own_index(index: Shape, *arrays: AnyArray) -> Shape:
    """Which item of these arrays an item of the broadcast stack uses."""
    stacks = [distinct(array).shape[:-2] for array in arrays]
    return tuple(
        index[-axis] if any(len(stack) >= axis and stack[-axis] > 1 for stack in stacks) else 0
        for axis in range(max(map(len, stacks)), 0, -1)
    )


def _not_finite(label: str, matrix: AnyArray, triangle: str) -> ValueError:
    bad = ~np.isfinite(matrix.astype(complex))
    row, col = np.argwhere({"U": np.triu(bad), "L": np.tril(bad)}.get(triangle, bad))[0]
    return ValueError(
        f"{label} holds {matrix[row, col]} at ({row}, {col}); expected finite numbers"
    )


def _not_symmetric(label: str, matrix: AnyArray, advice: str) -> ValueError:
    w = matrix.astype(complex, "C")
    w = (w.view(float) / abs(w.view(float)).max()).view(complex)
    kind, mirror = ("Hermitian", "conjugate ") if w.imag.any() else ("symmetric", "")
    return ValueError(
        f"{label} is not {kind}: it differs from its {mirror}transpose by "
        f"{np.linalg.norm(w - w.conj().T) / np.linalg.norm(w):.2g} of its norm; "
        f"expected at most {tolerance(matrix.dtype):.2g}{advice}"
    )
