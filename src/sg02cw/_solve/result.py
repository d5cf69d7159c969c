"""What the solvers and refinement return, and their error and warnings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._cached import cached_property
from .._equations.result import Residual
from .._equations.stability import spectrum
from .._inputs.arrays import AnyArray, Array


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """X, and what is known of it. For a stack, each attribute has its leading dimensions.

    Attributes
    ----------
    x : ndarray
        The solution, as it is returned without `full_output`.
    gain : ndarray or None
        The feedback gain K of the unrounded X. None for a Lyapunov equation.
    error : float
        The relative error of `x` in the Frobenius norm: a bound if `proved`, and otherwise an
        estimate. Inf where unknown.
    proved : bool
        Whether it is proved that the solution exists, is stabilising, and is within `error` of `x`.
        For a Lyapunov equation, the poles may instead be proved to be all unstable.
    """

    __module__ = "sg02cw"

    x: AnyArray
    gain: AnyArray | Any
    error: Any
    proved: Any
    # Pickles hold these by name, so a new one needs a default.
    _discrete: bool
    _loop: AnyArray  # the closed loop, or a copy of a Lyapunov equation's A
    _e: AnyArray | None
    _statuses: dict[tuple[int, ...], str] | None = None  # of the items that Python has finished

    @cached_property
    def poles(self) -> NDArray[np.complex128]:
        """The eigenvalues of the closed loop (of A, for Lyapunov), the least stable first.

        With E they are those of the pencil. They are computed on first use, and are not proved.
        """
        loop, e = self._loop, self._e
        has_x = np.asarray(np.isfinite(self.x).all((-2, -1), keepdims=True))
        if not has_x.all():
            eye = np.eye(loop.shape[-1])
            loop, e = np.where(has_x, loop, eye), e if e is None else np.where(has_x, e, eye)
        return np.where(has_x[..., 0], spectrum(loop, e, self._discrete).poles, np.nan)

    @cached_property
    def status(self) -> Any:  # noqa: ANN401 - a string, or an array of them
        """How the solve ended, as a string, or for a stack an array of them.

        With an X it is "proved", "estimated", "inaccurate", "marginal" or "not_unique". Without one
        it is a `cause` of `NoSolutionError`, "not_finite" or "unknown". "singular_weight" may be
        either. docs/solvers.md explains them.
        """
        status = np.where(self.proved, "proved", "estimated").astype("U15")
        if self._statuses is None:  # a pickle of 0.4, which did not record its warnings
            status[np.greater(self.error, 1e-14)] = "inaccurate"
            if self.gain is not None:
                is_marginal = spectrum(self._loop, self._e, self._discrete).marginal
                status[is_marginal & np.logical_not(self.proved)] = "marginal"
        for index, word in (self._statuses or {}).items():
            status[index] = word
        return status if status.ndim else status.item()

    def __repr__(self) -> str:
        state = _count(self.proved, "proved")
        return f"Solution(correct digits: {digits(self.error)}; {state}; shape={self.x.shape})"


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
        The relative error left in `x`: a bound if `proved`, and otherwise an estimate. Inf where
        unknown.
    converged : bool
        Whether `error` is at most 1e-14, and so are the errors of each state and of the gain.
    steps : int
        The Newton steps taken.
    check : Residual
        The accurate residual of `x`. Its gain, loop and poles are those of the unrounded solution.
    proved : bool
        Whether it is proved that the solution exists, is stabilising, and is within `error` of `x`.
        For a Lyapunov equation, the poles may instead be proved to be all unstable.
    """

    __module__ = "sg02cw"

    x: AnyArray
    given_error: Any
    error: Any
    converged: Any
    steps: Any
    check: Residual
    proved: Any = False  # the default is for pickles of 0.3 and before

    def __repr__(self) -> str:
        given, refined = (digits(error) for error in (self.given_error, self.error))
        state = _count(self.converged, "converged")
        return f"Refinement(correct digits: {given} given, {refined} in x; {state})"


def _count(flags: Any, word: str) -> str:  # noqa: ANN401 - a bool, or an array of them
    """Say whether one equation is what the word says, or how many items of a stack are."""
    if np.ndim(flags):
        return f"{np.sum(flags)} of {np.size(flags)} {word}"
    return word if flags else f"not {word}"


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


class MarginalWarning(RuntimeWarning):
    """An X's closed loop is on the boundary of stability, or is inside it only through rounding."""

    __module__ = "sg02cw"


class AccuracyWarning(RuntimeWarning):
    """An X, one of its states or its gain may have fewer than 14 correct digits."""

    __module__ = "sg02cw"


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
        arguments = "", self.cause, self.poles, self.directions, self.index
        return type(self), arguments, {**self.__dict__, "args": self.args}
