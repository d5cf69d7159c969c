"""A matrix in twice the precision, and a residual in three times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._inputs.arrays import AnyArray, Array
from ..._native._core import add_threefold
from ..norms import frobenius


class Twofold(NamedTuple):
    """A rounded part, and what that leaves."""

    high: AnyArray
    low: AnyArray

    @classmethod
    def of(cls, matrix: AnyArray) -> "Twofold":
        """Exactly."""
        return cls(matrix, np.zeros_like(matrix))

    def plus(self, step: AnyArray) -> "Twofold":
        """With an error of eps² times the sum."""
        high, lost = _two_sum(self.high, step)
        return _two_sum(high, lost + self.low)

    def distance(self, other: "Twofold") -> float:
        """In the Frobenius norm."""
        return float(frobenius((self.high - other.high) + (self.low - other.low)))

    def symmetric_part(self) -> "Twofold":
        """Both parts are exactly symmetric, or Hermitian."""
        high, low = self.high / 2, self.low / 2
        return _two_sum(high, high.conj().T).plus(low + low.conj().T)


def _two_sum(u: AnyArray, v: AnyArray) -> Twofold:
    total = u + v
    part = total - u
    return Twofold(total, (u - (total - part)) + (v - part))


def threefold_sum(terms: Sequence[tuple[Array, Array]], x: Twofold, q: Twofold) -> Array:
    """Q plus each UXV', all real. It is one long product, so that nothing is rounded on the way."""
    pairs, lefts, rights = np.stack(x, -1), [], []
    for u, v in terms:
        factor = np.stack(Twofold.of(v.T), -1)
        most = _plus_product(np.zeros_like(pairs), pairs, factor)
        lefts += [u, u]
        rights += [most, _plus_product(-most, pairs, factor)]
    left = np.stack(Twofold.of(np.hstack(lefts)), -1)
    return _plus_product(np.stack(q, -1), left, np.vstack(rights))[..., 0]


def _plus_product(c: Array, a: Array, b: Array) -> Array:
    """The last axis of each holds an entry's two parts."""
    total = np.array(c, order="C")
    add_threefold(len(a), len(b), b.shape[1], a.ravel(), b.ravel(), total.ravel())
    return total
