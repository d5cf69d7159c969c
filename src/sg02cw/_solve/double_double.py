"""A matrix in double-double: the unevaluated sum of two."""

from typing import NamedTuple

import numpy as np

from .._inputs.arrays import AnyArray


class DoubleDouble(NamedTuple):
    """A matrix as its rounded value, and what that leaves."""

    high: AnyArray
    low: AnyArray

    @classmethod
    def of(cls, matrix: AnyArray) -> "DoubleDouble":
        """Hold a matrix of doubles. Its low part is one zero, seen in every place."""
        return cls(matrix, np.ndarray(matrix.shape, matrix.dtype, bytes(16), strides=(0, 0)))

    def plus(self, step: AnyArray) -> "DoubleDouble":
        """Add a matrix of doubles, with an error of eps² times the sum."""
        high, lost = _two_sum(self.high, step)
        lost += self.low
        return _two_sum(high, lost)

    def minus(self, other: "DoubleDouble") -> AnyArray:
        """Return the difference, rounded to doubles."""
        difference: AnyArray = (self.high - other.high) + (self.low - other.low)
        return difference

    def symmetric_part(self) -> "DoubleDouble":
        """Return (X + X')/2, with both parts exactly symmetric, or Hermitian."""
        high, low = self.high / 2, self.low / 2
        return _two_sum(high, high.conj().T).plus(low + low.conj().T)


def symmetric_part(x: AnyArray) -> AnyArray:
    """Return (X + X')/2 of a matrix of doubles."""
    part: AnyArray = (x + x.conj().T) / 2
    return part


def _two_sum(u: AnyArray, v: AnyArray) -> DoubleDouble:
    """Return the exact sum, by Knuth's six operations."""
    total = u + v
    part = total - u
    return DoubleDouble(total, (u - (total - part)) + (v - part))
