"""One equation of a stack, as Newton's method sees it."""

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
from .twofold import Twofold, threefold_sum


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
        self.is_threefold = False  # which only a linear equation can be
        self.given, self._a, self._e, q = (self._own(matrices[place]) for place in (X, A, E, Q))
        self._has_symmetric_q = riccati or _is_symmetric(q, tolerances[Q])

    def _own(self, matrix: Any) -> Any:  # noqa: ANN401 - an array or None
        return from_real_form(matrix) if self._doubled and matrix is not None else matrix

    def seeks_symmetric(self, x: AnyArray) -> bool:
        """Whether the solution near x is symmetric. A Riccati equation has others too."""
        return self._has_symmetric_q and (self.is_linear or _is_symmetric(x, self._tolerance))

    def at(self, x: Twofold, is_symmetric: bool) -> Evaluation:
        """The residual of both parts together, rounded once."""
        if self._doubled:
            x = Twofold(*(real_form("x", part) for part in x))
        if self.is_threefold:
            return Evaluation(self._own(self._threefold_residual(x)), None, 0)
        self._matrices[X], self._matrices[X_LOW] = x
        results = evaluate(self._requests[is_symmetric], tuple(self._matrices), None, 1, guard)
        assert isinstance(results, tuple)
        residual, loop, _, _, relative = results
        return Evaluation(self._own(residual), self._own(loop), relative)

    def _threefold_residual(self, x: Twofold) -> AnyArray:
        a, e, q = (self._matrices[place] for place in (A, E, Q))
        e, q = np.eye(len(a)) if e is None else e, Twofold.of(q if self._discrete else -q)
        terms = [(a, a), (-e, e)] if self._discrete else [(a, e), (e, a)]
        return threefold_sum(terms, x, q.symmetric_part() if self._has_symmetric_q else q)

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
