"""Calling the Fortran solver, and holding its answers for a stack."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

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
from .._inputs.arrays import AnyArray, Array
from .._inputs.memory import require_memory
from .._inputs.options import switch
from .._native._core import constants
from .equation import Equation

Index = tuple[int, ...]
CONVERGED = 1e-14  # the error that the documentation promises of an X without a warning
_SQUARES = 60  # the most N-by-N arrays that are held while Python looks at an item
_UNKNOWN = 1e300  # Fortran's HUGE stands for an error that is not known
CONSTANTS = constants()
# With this as `first_stage`, the solver runs all its stages and does not pause for a diagnosis.
FIRST_STAGE = CONSTANTS["stage_doubles"]
OVERFLOWS = CONSTANTS["overflows"]
NOT_FINITE = -1  # the ending of an item on which the solver has not run


class Answer(NamedTuple):
    """An X in the user's units, or NaN. The fields are those of fortran/solver/answers.f90."""

    x: AnyArray
    gain: AnyArray | None = None
    loop: AnyArray | None = None
    error: float = math.inf  # the bound if it is proved, and otherwise the estimate
    proved: bool = False
    steps: int = 0
    least_error: float = math.inf  # the smaller of the bound and the estimate
    worst_error: float = math.inf  # likewise, of the worst state or of the gain
    condition: float = math.inf
    gain_error: float = 0.0
    ending: int = 0
    stage: int = 0
    next_stage: int = 0
    is_proved_in_doubles: bool = False
    is_robust: bool = False
    is_reflected: bool = False
    has_unstable_pole: bool = False
    lacks_memory: bool = False
    is_unsound: bool = False  # whether the arithmetic failed its test, so that nothing was tried

    @property
    def exists(self) -> bool:
        """Whether the solver found an X."""
        return bool(np.isfinite(self.x).all())

    @property
    def has_a_digit(self) -> bool:
        """Whether X is known to have a relative error under one."""
        return self.least_error < 1

    @property
    def is_accurate(self) -> bool:
        """Whether X, each of its states and the gain are all right to 14 digits."""
        return self.least_error <= CONVERGED and self.worst_error <= CONVERGED

    def loop_errors(self, b: AnyArray) -> Array:
        """Return the error of each entry of the loop at a multiple root, and elsewhere zeros."""
        errors: Array = abs(b).sum(1, keepdims=True) * np.full(len(b), self.gain_error)
        return errors


# The fields of an answer that come in one output, with their places in it.
_DETAILS = {
    key: CONSTANTS[f"detail_{key}"] for key in Answer._fields if f"detail_{key}" in CONSTANTS
}


def estimated(x: AnyArray, gain: Any, loop: Any, error: float) -> Answer:  # noqa: ANN401 - or None
    """Return an answer that Python has made, and whose error it estimates."""
    return Answer(x, gain, loop, error, least_error=error, worst_error=error)


def best_of(first: Answer, second: Answer) -> Answer:
    """Return the answer that is proved, or else has the smaller error, or else exists."""
    return min(
        (second, first),
        key=lambda w: (not w.proved, max(w.least_error, w.worst_error), not w.exists),
    )


@lru_cache(maxsize=64)
def solver_request(discrete: bool, riccati: bool, has_e: bool, full_output: object) -> Request:
    """Return the request that solves an equation."""
    return changed(
        equation_request(discrete, riccati, has_e, False, True),
        solves=True,
        with_feedback=switch("full_output", full_output),
        is_build_sound=require_extended_precision(),
    )


def solve(equation: Equation, start: AnyArray | None = None, **options: int) -> Answer:
    """Call the solver for one equation, with these options of batch_types.f90."""
    request = changed(equation.request, with_feedback=True, check_finite=False, **options)
    a, b, q, r, _, e, s = equation.matrices
    return Answers(*evaluate(request, (a, b, q, r, start, e, s)))[()]


class Answers:
    """The solver's outputs as arrays, in which Python can replace an item."""

    def __init__(self, found: Outputs, request: Request, matrices: Matrices) -> None:
        self.request, self.matrices = request, matrices
        self.x: AnyArray = found.x
        shape = *self.x.shape[:-2], len(_DETAILS)
        self._details = (
            np.ndarray(shape, float, found.details) if self.x.size else np.zeros(shape, float)
        )
        self.gain, self.loop = found.gain, found.closed_loop
        self.error, self.steps = np.array(found.error), np.array(found.steps)
        self.proved = np.array((found.proved == 1) | (self.x.size == 0))

    def __getitem__(self, index: Index) -> Answer:
        """Return the solver's own answer for an item."""
        gain, loop = (None if w is None else w[index] for w in (self.gain, self.loop))
        details = self._details[index].tolist()
        if math.isnan(details[0]):  # its data are not finite
            return Answer(self.x[index], ending=NOT_FINITE)
        error, proved, steps = (w[index].item() for w in (self.error, self.proved, self.steps))
        named = {
            key: type(Answer._field_defaults[key])(_or_infinity(details[place]))
            for key, place in _DETAILS.items()
        }
        answer = Answer(self.x[index], gain, loop, _or_infinity(error), proved, int(steps), **named)
        if answer.lacks_memory and not answer.proved:
            raise MemoryError(
                f"an equation of order {len(answer.x)} is not solved by the stages in doubles, and "
                "the others need three times their memory, which is not available"
            )
        return answer

    def __setitem__(self, index: Index, answer: Answer) -> None:
        self.x[index], self.error[index], self.steps[index] = answer.x, answer.error, answer.steps
        self.proved[index] = answer.proved
        if self.loop is not None:
            self.gain[index] = np.nan if answer.gain is None else answer.gain
            self.loop[index] = np.nan if answer.loop is None else answer.loop

    def are_reflected(self) -> AnyArray:
        """Return whether each item's proof is of poles that are all unstable."""
        flags: AnyArray = self._details[..., _DETAILS["is_reflected"]] == 1
        return flags

    def items(self, is_wanted: AnyArray) -> Iterator[tuple[Index, Equation, Answer]]:
        """Yield the index, the equation and the answer of each wanted item."""
        if not (self.x.size and is_wanted.any()):
            return
        require_memory(_SQUARES * self.x.shape[-1] ** 2 * self.x.itemsize / 8, "the solver")
        stack = self.x.shape[:-2]
        stacks = self.matrices
        if stack:
            stacks = tuple(
                w if w is None else np.broadcast_to(w, stack + w.shape[-2:]) for w in stacks
            )
        for index in map(tuple, np.argwhere(is_wanted).tolist()) if stack else [()]:
            own = tuple(w if w is None else np.asarray(w[index], self.x.dtype) for w in stacks)
            yield index, Equation(self.request, own), self[index]


def _or_infinity(value: float) -> float:
    return value if value < _UNKNOWN else math.inf


def for_user(*figures: AnyArray) -> list[Any]:
    """Return arrays over the stack as they are, or as Python's scalars if there is no stack."""
    return [w if w.ndim else w.item() for w in figures]
