"""Calling the Fortran solver, and holding its answers for a stack."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from .._call import (
    Matrices,
    Outputs,
    Request,
    changed,
    equation_request,
    evaluate,
    require_extended_precision,
)
from .._inputs.arrays import AnyArray
from .._inputs.memory import require_memory
from .._inputs.options import switch
from .equation import CONVERGED, EPS, Answer, Equation, residual_request

Index = tuple[int, ...]
_SQUARES = 60  # the most N-by-N arrays that are held while Python finishes an item


@lru_cache(maxsize=64)
def solver_request(discrete: bool, riccati: bool, has_e: bool, full_output: object) -> Request:
    """Return the request that makes the solver's tries in doubles."""
    require_extended_precision()
    request = equation_request(discrete, riccati, has_e, False, True)
    return changed(request, solves=True, with_feedback=switch("full_output", full_output))


def in_double_double(
    equation: Equation, start: AnyArray | None, *, only_refines: bool = False
) -> Answer | None:
    """Make the solver's tries in double-double, first from the start if there is one."""
    answer = _call(equation, start, accurate=True, only_refines=only_refines)
    if answer and answer.error > CONVERGED and answer.worst_error <= EPS:
        # The proved bound is loose, but the steps show X to be right. `error` can hold only one of
        # the two, so it gets the estimate, and the answer does not count as proved.
        return answer._replace(error=EPS + len(answer.x) * answer.worst_error, proved=False)
    return answer


def in_doubles(equation: Equation) -> Answer | None:
    """Make the solver's tries in doubles."""
    return _call(equation, None, only_refines=False)


def _call(equation: Equation, start: AnyArray | None, **options: bool) -> Answer | None:
    request = changed(equation.request, with_feedback=True, **options)
    a, b, q, r, _, e, s = equation.matrices
    return Answers(*evaluate(request, (a, b, q, r, start, e, s)))[()]


class Answers:
    """The solver's outputs as arrays, in which Python can replace an item."""

    def __init__(self, found: Outputs, request: Request, matrices: Matrices) -> None:
        self.request, self.matrices, self._found = request, matrices, found
        self.x: AnyArray = found.x
        self.gain, self.loop = found.gain, found.closed_loop
        self.loop_errors: Any = 0.0
        self.error = np.array(found.error)
        self.proved = np.array((found.proved == 1) | (self.x.size == 0))
        self.converged = np.array((found.solved == 1) | (self.x.size == 0))
        self.steps = np.fmax(found.steps, 0, out=np.empty(self.error.shape)).astype(np.int64)

    def __getitem__(self, index: Index) -> Answer | None:
        """Return the solver's own answer for an item, if it found an X."""
        found = self._found
        if not np.isfinite(self.x[index]).all():
            return None
        gain, loop = (None if w is None else w[index] for w in (self.gain, self.loop))
        numbers = (np.asarray(w)[index] for w in (found.error, found.worst_error, found.condition))
        error, worst_error, condition = (float(w) if w < 1e300 else np.inf for w in numbers)
        steps, proved, is_solved = (
            w[index].item() for w in (self.steps, self.proved, self.converged)
        )
        return Answer(
            self.x[index], gain, loop, error, worst_error, condition, steps, proved, is_solved
        )

    def __setitem__(self, index: Index, answer: Answer) -> None:
        self.x[index], self.error[index], self.steps[index] = answer.x, answer.error, answer.steps
        self.proved[index], self.converged[index] = answer.proved, answer.is_converged
        if self.loop is not None:
            self.gain[index] = np.nan if answer.gain is None else answer.gain
            self.loop[index] = np.nan if answer.loop is None else answer.loop
        if answer.is_multiple_root:
            self.loop_errors = self.loop_errors + np.zeros(self.x.shape)
            self.loop_errors[index] = answer.loop_errors

    def items(self, is_wanted: AnyArray) -> Iterator[tuple[Index, Equation, Answer | None]]:
        """Yield the index, the equation and the answer of each wanted item.

        It raises LinAlgError if a continuous-time R is singular, which the solver does not report.
        """
        if not (self.x.size and is_wanted.any()):
            return
        require_memory(_SQUARES * self.x.shape[-1] ** 2 * self.x.itemsize / 8, "the solver")
        a, b, q, r, _, e, s = self.matrices
        if b is not None and not self.proved.all():
            evaluate(residual_request(self.request), (a, b, q, r, q, e, s))
        stack = self.x.shape[:-2]
        stacks = self.matrices
        if stack:
            stacks = tuple(
                w if w is None else np.broadcast_to(w, stack + w.shape[-2:]) for w in stacks
            )
        for index in map(tuple, np.argwhere(is_wanted).tolist()) if stack else [()]:
            own = tuple(w if w is None else np.asarray(w[index], self.x.dtype) for w in stacks)
            yield index, Equation(self.request, own), self[index]

    def for_user(self, *figures: AnyArray) -> list[Any]:
        """Return arrays over the stack as they are, or as Python's scalars if there is no stack."""
        return [w if w.ndim else w.item() for w in figures]
