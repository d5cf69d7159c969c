"""One equation of a stack, as Newton's method sees it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._call import Request, changed, evaluate
from ..._inputs.arrays import DOUBLE, AnyArray, symmetry_tolerance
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

    def __init__(self, request: Request, matrices: Sequence[Any]) -> None:
        self._matrices, self._discrete = list(matrices), request.flags[0] == "D"
        tolerances = request.tolerances or (symmetry_tolerance(DOUBLE),) * len(matrices)
        self._a, b, self._q, _, self.given, self._e, _ = matrices
        self._tolerance = tolerances[4]
        self._requests = [
            changed(
                request, names=(*request.names, "x_low"), inputs=(*request.inputs, "x_low"),
                tolerances=(*tolerances, 0), check_finite=False, allow_singular_weight=True,
                x_as_given=as_given,
            )
            for as_given in (True, False)
        ]  # fmt: skip
        self.is_linear = b is None
        self.is_threefold = False  # which only a linear equation can be
        self._has_symmetric_q = b is not None or _is_symmetric(self._q, tolerances[2])

    def seeks_symmetric(self, x: AnyArray) -> bool:
        """Whether the solution near x is symmetric. A Riccati equation has others too."""
        return self._has_symmetric_q and (self.is_linear or _is_symmetric(x, self._tolerance))

    def at(self, x: Twofold, is_symmetric: bool) -> Evaluation:
        """The residual of both parts together, rounded once."""
        if self.is_threefold:
            return Evaluation(self._threefold_residual(x), None, 0)
        matrices = (*self._matrices[:4], x.high, *self._matrices[5:], x.low)
        residual, loop, _, _, relative = evaluate(self._requests[is_symmetric], matrices)[0]
        return Evaluation(residual, loop, relative)

    def _threefold_residual(self, x: Twofold) -> AnyArray:
        n, given = len(self._a), (self._a, self._q, *x)
        e = np.eye(n) if self._e is None else self._e
        is_complex = np.iscomplexobj(self._a)
        a, q, high, low, e = (
            np.block([[w.real, -w.imag], [w.imag, w.real]]) if is_complex else w
            for w in (*given, e)
        )
        pair = Twofold.of(q if self._discrete else -q)
        pair = pair.symmetric_part() if self._has_symmetric_q else pair
        terms = [(a, a), (-e, e)] if self._discrete else [(a, e), (e, a)]
        total = threefold_sum(terms, Twofold(high, low), pair)
        return total[:n, :n] + 1j * total[n:, :n] if is_complex else total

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
