"""What refinement returns, and the error that the solvers raise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._equations.result import Residual
from .._inputs.arrays import AnyArray, Array


@dataclass(frozen=True, eq=False, repr=False)
class Refinement:
    """A better X, and how good both are. For a stack, each attribute has its leading dimensions.

    Attributes
    ----------
    x : ndarray
        The refined solution. Where nothing better can be vouched for, a copy of the given X.
    given_error : float
        The given X's relative error in the Frobenius norm. Inf where unknown.
    error : float
        An estimate of the relative error left in `x`. Inf where unknown.
    converged : bool
        Whether `error` is at most 1e-14, and so are the errors of each state and of the gain.
    steps : int
        The Newton steps taken.
    check : Residual
        The accurate residual of `x`. Its gain, loop and poles are those of the unrounded solution.
    """

    __module__ = "sg02cw"

    x: AnyArray
    given_error: Any
    error: Any
    converged: Any
    steps: Any
    check: Residual

    def __repr__(self) -> str:
        given, refined = (digits(error) for error in (self.given_error, self.error))
        state = "converged" if self.converged is True else "not converged"
        if self.x.ndim > 2:
            state = f"{np.sum(self.converged)} of {np.size(self.converged)} converged"
        return f"Refinement(correct digits: {given} given, {refined} in x; {state})"


def digits(errors: float | Array) -> str:
    """Word the correct digits, or their range over a stack. Rounding to doubles leaves sixteen."""
    known = np.extract(np.less(errors, np.inf), errors)
    if not known.size:
        return "unknown"
    least, most = (
        int(np.clip(0.3 - np.log10(max(error, 1e-16)), 0, 16))
        for error in (known.max(), known.min())
    )
    span = f"{least}" if least == most else f"{least} to {most}"
    return span if known.size == np.size(errors) else f"{span} or unknown"


class NoSolutionError(np.linalg.LinAlgError):
    """An equation has no stabilising solution, or no unique one, and these modes are to blame.

    Attributes
    ----------
    cause : {"unstabilisable", "undetectable", "boundary", "singular"}
    poles : (K,) complex ndarray
        The eigenvalues to blame. A repeated one comes once for each of its directions.
    directions : (N, K) complex ndarray
        A unit vector for each pole, in the caller's coordinates. It is a left eigenvector w, with
        w'B = 0, for an unstabilisable mode, and otherwise the motion of the states.
    index : tuple of int
        The item of the stack; () if there is none.
    """

    __module__ = "sg02cw"

    def __init__(
        self,
        message: str,
        cause: str,
        poles: AnyArray,
        directions: AnyArray,
        index: tuple[int, ...] = (),
    ) -> None:
        super().__init__(message)
        self.cause, self.poles, self.directions, self.index = cause, poles, directions, index

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = (*self.args, self.cause, self.poles, self.directions, self.index)
        return type(self), arguments, self.__dict__
