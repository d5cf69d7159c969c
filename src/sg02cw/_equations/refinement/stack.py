"""From the arguments of a refinement function to each item's equation, and back to one result."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._call import changed, equation_request, evaluate
from ..._inputs.contract import integer
from ..._inputs.memory import require_memory
from ..result import new_residual
from .corrections import scipy_linalg
from .equation import Equation
from .newton import Newton, Outcome
from .result import CONVERGED, Refinement, complaint

_SQUARES = 60  # of N² doubles, at the peak of one item


def refine(
    discrete: bool, riccati: bool, matrices: Sequence[Any], max_steps: int, check_finite: bool
) -> Refinement:
    """For the equation whose matrices are in the order of `assessment.NAMES`."""
    scipy_linalg()
    if (limit := integer("max_steps", max_steps)) < 0:
        raise ValueError(f"max_steps is {limit}; expected zero or more")
    request = equation_request(discrete, riccati, matrices[5] is not None, True, check_finite)
    # A discrete weight depends on X, so a singular one is that item's failure and no error.
    request = changed(request, allow_singular_weight=discrete)
    outputs, request, doubles = evaluate(request, tuple(matrices))
    *stack, n, _ = outputs[0].shape
    require_memory((outputs[0].nbytes / 8) + _SQUARES * n * n, "refinement")
    dtype, outputs = outputs[0].dtype, (None,) * 5
    items = [w if w is None else np.broadcast_to(w, (*stack, *w.shape[-2:])) for w in doubles]
    x = items[4].astype(dtype, order="C")
    given_error, error = np.zeros(stack), np.zeros(stack)
    steps, cut_short = np.zeros(stack, np.int64), np.zeros(stack, bool)
    with np.errstate(all="ignore"):
        for i in np.ndindex(*stack) if n else ():
            own = [w if w is None else np.asarray(w[i], x.dtype) for w in items]
            outcome: Outcome = Newton(Equation(request, own)).refine(min(limit, 10**9))
            x[i], given_error[i], error[i], steps[i], cut_short[i] = outcome

    outputs, request, doubles = evaluate(request, (*doubles[:4], x, *doubles[5:]))
    check = new_residual(outputs, changed(request, check_finite=False), doubles)
    figures: list[Any] = [given_error, error, error <= CONVERGED, steps]
    result = Refinement(x, *(w if stack else w.item() for w in figures), check)  # type: ignore[call-arg]
    if not np.all(result.converged):
        message = complaint(result, cut_short, discrete)
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return result
