"""One equation of a stack, as Newton's method sees it, and an X in twice the precision."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._inputs.arrays import AnyArray
from ..._inputs.memory import guard
from ..._inputs.requests import with_tolerances
from ..._native._core import evaluate
from ..assessment import X_LOW, A, E, Q, X
from ..complex_form import from_real_form, real_form
from ..norms import frobenius
from .corrections import Corrector, triangular


class Twofold(NamedTuple):
    """A matrix as a rounded part, and what that leaves."""

    high: AnyArray
    low: AnyArray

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


class Evaluation(NamedTuple):
    """At one X. A singular weight, or an X that is not finite, gives NaN."""

    residual: AnyArray
    closed_loop: AnyArray | None
    relative: float


class Equation:
    """From what the compiled entry takes for one item, with one tolerance for each array."""

    def __init__(
        self, request: bytes, tolerances: Sequence[float], matrices: Sequence[Any],
        discrete: bool, riccati: bool, doubled: bool,
    ) -> None:  # fmt: skip
        self._matrices, self._discrete, self._doubled = list(matrices), discrete, doubled
        self._tolerance = tolerances[X]
        self._requests = [
            with_tolerances(request, [*tolerances[:X], for_x, *tolerances[X + 1 :]])
            for for_x in (-1, 1)
        ]
        self.is_linear = not riccati
        self.given, self._a, self._e, q = (self._own(matrices[place]) for place in (X, A, E, Q))
        self._has_symmetric_q = riccati or _is_symmetric(q, tolerances[Q])

    def _own(self, matrix: Any) -> Any:  # noqa: ANN401 - an array or None
        return from_real_form(matrix) if self._doubled and matrix is not None else matrix

    def seeks_symmetric(self, x: AnyArray) -> bool:
        """Whether the solution near x is symmetric. A Riccati equation has others too."""
        return self._has_symmetric_q and (self.is_linear or _is_symmetric(x, self._tolerance))

    def at(self, x: Twofold, is_symmetric: bool) -> Evaluation:
        """The residual of both parts together, rounded once."""
        parts = (real_form("x", part) for part in x) if self._doubled else x
        self._matrices[X], self._matrices[X_LOW] = parts
        results = evaluate(self._requests[is_symmetric], tuple(self._matrices), None, 1, guard)
        assert isinstance(results, tuple)
        residual, loop, _, _, relative = results
        return Evaluation(self._own(residual), self._own(loop), relative)

    def corrector(self, x: Twofold, here: Evaluation, is_symmetric: bool) -> Corrector:
        """For the derivative at x. If x is not symmetric, its transpose gives the left factor."""
        if here.closed_loop is None:
            form = triangular(self._a.conj().T, None if self._e is None else self._e.conj().T)
            return Corrector(self._discrete, form, form)
        left = right = triangular(here.closed_loop, self._e)
        if not is_symmetric:
            loop = self.at(Twofold(*(part.conj().T for part in x)), False).closed_loop
            left = triangular(np.asarray_chkfinite(loop), self._e)
        return Corrector(self._discrete, left, right)


def _is_symmetric(w: AnyArray, tolerance: float) -> bool:
    return bool(frobenius(w / 2 - w.conj().T / 2) <= tolerance * frobenius(w / 2))
