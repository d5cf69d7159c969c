"""From the arguments of a refinement or a solver to the equation of each item of the stack."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from .._call import Matrices, changed, equation_request, evaluate, require_extended_precision
from .._inputs.memory import require_memory
from .._inputs.options import switch

_SQUARES = 45  # of N² elements, at the peak of an item that takes the longest way


class Items:
    """Arguments that have been checked and converted, as the residual functions do it."""

    def __init__(
        self, discrete: bool, riccati: bool, matrices: Matrices, check_finite: object
    ) -> None:
        """Take (a, b, q, r, x, e, s), or raise the error that says what is wrong with them."""
        require_extended_precision()
        is_checked = switch("check_finite", check_finite)
        request = equation_request(discrete, riccati, matrices[5] is not None, False, is_checked)
        if discrete:  # the weight then depends on X, so a singular one is no fault of the arguments
            request = changed(request, allow_singular_weight=True)
        (residual, *_), self.request, self.matrices = evaluate(request, matrices)
        self.shape: tuple[int, ...] = residual.shape
        self.dtype: np.dtype[Any] = residual.dtype
        self.stack = self.shape[:-2]
        elements = 4 * residual.size + _SQUARES * self.shape[-1] ** 2
        require_memory(elements * self.dtype.itemsize / 8, "refinement")

    def __iter__(self) -> Iterator[tuple[tuple[int, ...], Matrices]]:
        """Yield each item's index and its matrices, in one dtype. Empty equations are left out."""
        stacks = self.matrices
        if self.stack:
            stacks = tuple(
                w if w is None else np.broadcast_to(w, self.stack + w.shape[-2:]) for w in stacks
            )
        for index in product(*map(range, self.stack)) if self.shape[-1] else ():
            yield index, tuple(w if w is None else np.asarray(w[index], self.dtype) for w in stacks)
