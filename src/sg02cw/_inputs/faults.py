"""The words for each fault that the compiled code finds."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .arrays import AnyArray, distinct, symmetry_tolerance
from .contract import BAD_LDWORK, ParameterError, past_32_bits

Shape = tuple[int, ...]
ON_FAILURE = 'With on_failure="nan", such an item gets NaN and the others are solved'


class Fault(NamedTuple):
    """Why the compiled code refused a call."""

    status: str  # one of those in fortran/python/batch_types.f90
    argument: int  # the position of the matrix at fault
    stack: Shape  # the leading dimensions, as far as they are known
    item: int  # the flat index of the first bad item
    expected: Any  # the shape, or the size, that the status is about

    @property
    def place(self) -> Shape:
        """The first bad item's place in the stack."""
        return tuple(map(int, np.unravel_index(self.item, self.stack))) if self.stack else ()


def shape_error(fault: Fault, name: str, shape: Shape, ldwork: object) -> ValueError | None:
    """Word a fault in the shape of the named argument. Return None for any other fault."""
    found = f"{name} has shape {shape}"
    match fault.status:
        case "bad_shape" if name == "a":
            return ValueError(f"{found}; expected a square (N, N)")
        case "bad_shape":
            return ValueError(f"{found}; expected {shape[:-2] + fault.expected}")
        case "no_broadcast":
            return ValueError(
                f"{found}; expected leading dimensions that broadcast with {fault.stack}, "
                "those of the other matrices"
            )
        case "big_dimension":
            return past_32_bits(f"a dimension of {name}", fault.expected)
        case "big_workspace":
            return past_32_bits(f"the workspace for a of shape {shape}", fault.expected)
        case "small_ldwork":
            detail = f"is {ldwork}; expected None or at least {fault.expected}"
            return ParameterError(BAD_LDWORK, detail)
    return None


def transpose_error(shapes: Mapping[str, Shape]) -> ValueError:
    """Word the error for arguments of these shapes, whose transposes would fit."""
    name, shape = next(iter(shapes.items()))
    return ValueError(
        f"{name} has shape {shape}; expected {(*shape[:-2], shape[-1], shape[-2])}: the "
        f"transpose of {' and of '.join(shapes)} would fit"
    )


def value_error(
    fault: Fault, name: str, matrices: Mapping[str, AnyArray], flags: str, uplo: str | None
) -> ValueError:
    """Word a fault in the values of the named matrix, or of the weight.

    `uplo` is "U" or "L" if only that triangle was read. It is "" if the keyword call was given no
    `uplo`, and None for the equation functions, which have no such argument.
    """
    index = fault.place
    if fault.status in ("not_finite", "not_symmetric"):
        own = _own_index(index, matrices[name])
        label, matrix = f"{name}{list(own) or ''}", matrices[name][own]
        if fault.status == "not_finite":
            return _not_finite(label, matrix, uplo if name in ("x", "q", "g") else None)
        advice = ". If only one triangle is filled in, pass uplo='U' or uplo='L'"
        return _not_symmetric(label, matrix, "" if uplo is None else advice)

    weight, factors = ("(r + b'xb)", "rbx") if flags[0] == "D" else ("r", "r")
    own = _own_index(index, *(matrices[factor] for factor in factors))
    label = f"the weight {weight}{list(own) or ''}"
    if fault.status == "weight_overflows":
        return ValueError(f"{label} overflows; expected it to fit in float64")
    return np.linalg.LinAlgError(
        f"{label} is singular to working precision; expected an invertible matrix"
    )


def for_solver(error: ValueError, fault: Fault) -> ValueError:
    """Give a solver's error the index of its item, and say whether `on_failure` would avoid it."""
    if fault.stack:
        advice = ON_FAILURE if fault.status == "not_finite" else "on_failure does not excuse that"
        error.args = (f"{error}. {advice}",)
    vars(error)["index"] = fault.place
    return error


def _own_index(index: Shape, *arrays: AnyArray) -> Shape:
    """Return the index, within these arrays, of an item of the broadcast stack."""
    stacks = [distinct(array).shape[:-2] for array in arrays]
    return tuple(
        index[-axis] if any(len(stack) >= axis and stack[-axis] > 1 for stack in stacks) else 0
        for axis in range(max(map(len, stacks)), 0, -1)
    )


def _not_finite(label: str, matrix: AnyArray, triangle: str | None) -> ValueError:
    bad = ~np.isfinite(matrix.astype(complex))
    row, col = np.argwhere({"U": np.triu(bad), "L": np.tril(bad)}.get(triangle or "", bad))[0]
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
        f"expected at most {symmetry_tolerance(matrix.dtype):.2g}{advice}"
    )
