"""The linear equation of a Newton correction, solved on the Schur form of the closed loop."""

import numpy as np

from .._inputs.arrays import AnyArray
from .._native._core import substitute_complex, substitute_real
from .._native.schur import Schur

# The order up to which Fortran substitutes. A smaller one moves more of the work into level-3 BLAS,
# and costs more calls from Python.
_BLOCK = 32


class Corrector:
    """Solves L'DE + E'DC = -R for D, or in discrete time L'DC - E'DE = -R.

    It is made from the Schur forms of (L, E) and (C, E). L is C unless X is not symmetric.
    """

    def __init__(self, discrete: bool, left: Schur, right: Schur) -> None:
        self.form, self._left = right, left
        # In Y = P'DP, the equation is L1 Y R1 + L2 Y R2 = Z'RZ.
        identity = np.eye(len(right.s), order="F") if right.t is None else right.t
        s, t = left.s.conj().T, identity if left.t is None else left.t.conj().T
        self._factors = (s, right.s, -t, identity) if discrete else (s, identity, t, right.s)
        self._is_discrete = discrete
        self._substitute = substitute_complex if s.dtype.kind == "c" else substitute_real

    def __call__(self, residual: AnyArray) -> AnyArray:
        left, right = self._left, self.form
        y = left.z.conj().T @ residual @ right.z
        whole = slice(0, len(y))
        self._solve(y, whole, whole)
        correction: AnyArray = left.p @ y @ right.p.conj().T
        return np.negative(correction, out=correction)

    def _solve(self, y: AnyArray, rows: slice, cols: slice) -> None:
        """Overwrite a block of Y, by halving its longer side (Jonsson and Kågström, 2002)."""
        l1, r1, l2, r2 = self._factors
        height, width = rows.stop - rows.start, cols.stop - cols.start
        if max(height, width) <= _BLOCK + 1:
            factors = l1[rows, rows], r1[cols, cols], l2[rows, rows], r2[cols, cols]
            y[rows, cols] = self._substitute(*factors, y[rows, cols])
            return
        if height > width:
            first, second = ((half, cols) for half in _halves(rows, self._left.s))
        else:
            first, second = ((rows, half) for half in _halves(cols, self.form.s))
        self._solve(y, *first)
        left, right, known = (second[0], first[0]), (first[1], second[1]), y[first]
        if self.form.t is not None:
            y[second] -= l1[left] @ known @ r1[right] + l2[left] @ known @ r2[right]
        elif self._is_discrete:  # an identity has nothing off its diagonal
            y[second] -= l1[left] @ known @ r1[right]
        else:
            y[second] -= l1[left] @ known if height > width else known @ r2[right]
        self._solve(y, *second)


def _halves(span: slice, s: AnyArray) -> tuple[slice, slice]:
    """Split a range of the Schur form S in the middle, but not through a block of order two."""
    middle = (span.start + span.stop) // 2
    middle += bool(s[middle, middle - 1])
    return slice(span.start, middle), slice(middle, span.stop)
