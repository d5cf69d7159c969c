"""A complex matrix is the real [[Re, -Im], [Im, Re]], whose transpose is the conjugate one."""

import numpy as np

from .._inputs.arrays import AnyArray, Array, distinct, to_doubles
from .._inputs.memory import require_memory


def real_form(name: str, matrix: AnyArray) -> Array:
    """Of a matrix or a stack in any dtype. Every Frobenius norm grows by the same √2."""
    own = distinct(matrix)
    require_memory(6 * own.size, "the real form of", name)
    parts = own.real, own.imag
    if own.dtype.kind == "O":
        parts = np.frompyfunc(lambda v: (getattr(v, "real", v), getattr(v, "imag", 0)), 1, 2)(own)
    real, imag = (to_doubles(name, part) for part in parts)
    rows, cols = own.shape[-2:]
    form = np.empty((*own.shape[:-2], 2 * rows, 2 * cols))
    form[..., :rows, :cols] = form[..., rows:, cols:] = real
    form[..., :rows, cols:], form[..., rows:, :cols] = -imag, imag
    return form if own is matrix else np.broadcast_to(form, (*matrix.shape[:-2], *form.shape[-2:]))


def from_real_form(form: Array) -> AnyArray:
    """Both copies of Im count alike, so that a symmetric form gives an exactly Hermitian matrix."""
    rows, cols = form.shape[-2] // 2, form.shape[-1] // 2
    matrix = form[..., :rows, :cols].astype(complex)
    with np.errstate(all="ignore"):
        matrix.imag = form[..., rows:, :cols] / 2 - form[..., :rows, cols:] / 2
    return matrix
