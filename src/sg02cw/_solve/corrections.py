"""The linear equation of a Newton correction, solved on the Schur form of the closed loop."""

import numpy as np

from .._inputs.arrays import AnyArray
from .._native._core import substitute_complex, substitute_real
from .._native.schur import Schur

# The order up to which Fortran substitutes. A smaller one moves more of the work into level-3 BLAS,
# and costs more calls from Python.
_BLOCK = 32
_IDENTITY = np.eye(_BLOCK + 1, order="F")
_Block = tuple[slice, slice]


class Corrector:
    """Solves L'DE + E'DC = -R for D, or in discrete time L'DC - E'DE = -R.

    It is made from the Schur forms of (L, E) and (C, E). L is C unless X is not symmetric.
    """

    def __init__(self, discrete: bool, left: Schur, right: Schur) -> None:
        self.form, self._left = right, left
        self._is_discrete = discrete
        self._left_s, self._left_t = left.s.conj().T, None if left.t is None else left.t.conj().T
        self._substitute = substitute_complex if right.s.dtype.kind == "c" else substitute_real

    def __call__(self, residual: AnyArray) -> AnyArray:
        left, right = self._left, self.form
        y = left.z.conj().T @ residual @ right.z
        whole = slice(0, len(y))
        self._solve(y, whole, whole)
        correction: AnyArray = left.p @ y @ right.p.conj().T
        return np.negative(correction, out=correction)

    def _solve(self, y: AnyArray, rows: slice, cols: slice) -> None:
        """Overwrite a block of Y, by halving its longer side (Jonsson and Kågström, 2002)."""
        height, width = rows.stop - rows.start, cols.stop - cols.start
        if max(height, width) <= _BLOCK + 1:
            y[rows, cols] = self._substitute(
                *self._factors((rows, rows), (cols, cols)), y[rows, cols]
            )
            return
        if height > width:
            first, second = ((half, cols) for half in _halves(rows, self._left.s))
        else:
            first, second = ((rows, half) for half in _halves(cols, self.form.s))
        self._solve(y, *first)
        left, right, known = (second[0], first[0]), (first[1], second[1]), y[first]
        if self.form.t is not None:
            l1, r1, l2, r2 = self._factors(left, right)
            y[second] -= l1 @ known @ r1 + l2 @ known @ r2
        elif self._is_discrete:  # an identity has nothing off its diagonal
            y[second] -= self._left_s[left] @ known @ self.form.s[right]
        else:
            y[second] -= (
                self._left_s[left] @ known if height > width else known @ self.form.s[right]
            )
        self._solve(y, *second)

    def _factors(self, left: _Block, right: _Block) -> tuple[AnyArray, ...]:
        """Return blocks of the factors in L1 Y R1 + L2 Y R2 = Z'RZ, where Y is -P'DP."""
        left_s, right_s = self._left_s[left], self.form.s[right]
        left_t, right_t = (
            _IDENTITY[: len(s), : len(s)] if t is None else t[block]
            for s, t, block in ((left_s, self._left_t, left), (right_s, self.form.t, right))
        )
        if self._is_discrete:
            return left_s, right_s, -left_t, right_t
        return left_s, right_t, left_t, right_s


def _halves(span: slice, s: AnyArray) -> tuple[slice, slice]:
    """Split a range of the Schur form S in the middle, but not through a block of order two."""
    middle = (span.start + span.stop) // 2
    middle += bool(s[middle, middle - 1])
    return slice(span.start, middle), slice(middle, span.stop)
