"""From the arguments of a refinement function to each item's equation, and back to one result."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._inputs.contract import integer
from ..._inputs.memory import require_memory
from ..._inputs.requests import tolerances_of
from ..assessment import E, S, X, arrays_of, assess_as, real_matrices, request_for
from ..complex_form import from_real_form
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
    form = discrete, riccati, matrices[E] is not None, matrices[S] is not None
    given = arrays_of(riccati, matrices)
    # A discrete weight depends on X, so a singular one is that item's failure and no error.
    final = request_for(*form, True, check_finite, forgives_weight=discrete)
    screening = request_for(*form, False, check_finite, forgives_weight=discrete)
    *stack, n, _ = assess_as(screening, discrete, riccati, tuple(given), False, 1).residual.shape

    real, doubled = real_matrices(given)
    real = tuple(w if w is None else np.broadcast_to(w, (*stack, *w.shape[-2:])) for w in real)
    require_memory((math.prod(stack) * (1 + doubled) + _SQUARES) * n * n, "refinement")
    x = from_real_form(real[X]) if doubled else real[X].copy()
    given_error, error = np.zeros(stack), np.zeros(stack)
    steps, cut_short = np.zeros(stack, np.int64), np.zeros(stack, bool)
    request = request_for(*form, True, False, forgives_weight=True, has_low=True)
    tolerances = tolerances_of(given)
    with np.errstate(all="ignore"):
        for i in np.ndindex(*stack) if n else ():
            own = [w if w is None else w[i] for w in real]
            equation = Equation(request, tolerances, own, discrete, riccati, doubled)
            outcome: Outcome = Newton(equation).refine(min(limit, 10**9))
            x[i], given_error[i], error[i], steps[i], cut_short[i] = outcome

    given[X] = x
    check = assess_as(final, discrete, riccati, tuple(given), False, 1)
    figures: list[Any] = [given_error, error, error <= CONVERGED, steps]
    result = Refinement(x, *(w if stack else w.item() for w in figures), check)  # type: ignore[call-arg]
    if not np.all(result.converged):
        message = complaint(result, cut_short, discrete)
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return result
