"""What refinement returns, and its warning."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._inputs.arrays import AnyArray, Array
from ..result import Residual

CONVERGED = 1e-14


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
        Whether `error` is at most 1e-14.
    steps : int
        The Newton steps taken.
    check : Residual
        The accurate residual of `x`, with its gain, poles and stability.
    """

    __module__ = "sg02cw"

    x: AnyArray
    given_error: Any
    error: Any
    converged: Any
    steps: Any
    check: Residual

    def __repr__(self) -> str:
        given, refined = (_digits(error) for error in (self.given_error, self.error))
        state = "converged" if self.converged is True else "not converged"
        if self.x.ndim > 2:
            state = f"{np.sum(self.converged)} of {np.size(self.converged)} converged"
        return f"Refinement(correct digits: {given} given, {refined} in x; {state})"


def _digits(errors: float | Array) -> str:
    """The range over a stack. Rounding to doubles leaves sixteen."""
    known = np.extract(np.less(errors, np.inf), errors)
    if not known.size:
        return "unknown"
    least, most = (
        int(np.clip(0.3 - np.log10(max(error, 1e-16)), 0, 16))
        for error in (known.max(), known.min())
    )
    span = f"{least}" if least == most else f"{least} to {most}"
    return span if known.size == np.size(errors) else f"{span} or unknown"


def complaint(result: Refinement, cut_short: AnyArray, discrete: bool) -> str:
    """The likely cause of the first failure."""
    failed = np.argwhere(~np.asarray(result.converged))
    index = tuple(failed[0].tolist())
    error = np.asarray(result.error)[index]
    which = f" in {len(failed)} of {cut_short.size} items, first in {list(index)}" if index else ""
    left = f"an error of about {error:.0e}" if error < np.inf else "the given X, of unknown error"
    is_too_few = cut_short[index] and error < np.inf
    cause = "max_steps is too few" if is_too_few else _cause(result.check, index, discrete)
    return f"refinement did not converge{which}: {cause}. It returns {left}"


def _cause(check: Residual, index: tuple[int, ...], discrete: bool) -> str:
    relative, poles = np.asarray(check.relative)[index], check.poles[index]
    if not np.isfinite(relative):
        return "the equation is not finite at the given X, or its weight is singular there"
    if not np.isfinite(poles).all():
        return "E is singular"
    if check.gain is not None and relative > 1e-6:
        return f"it started too far away, at a relative residual of {relative:.0e}"
    # The derivative is singular where a pole is the mirror image of itself, or of another.
    gaps = abs(poles[:, None] * poles.conj() - 1 if discrete else poles[:, None] + poles.conj())
    gaps /= 1 if discrete else abs(poles).max() or 1
    if gaps.diagonal().min() <= (1e-6 if check.gain is not None else 1e-13):
        pole = poles[gaps.diagonal().argmin()]
        return (
            f"a pole at {pole:.6g} is on the boundary of stability, so X may not exist or be unique"
        )
    if gaps.min() <= 1e-13:
        one, two = poles[list(np.unravel_index(gaps.argmin(), gaps.shape))]
        return (
            f"the poles at {one:.6g} and {two:.6g} mirror each other in the boundary of stability"
        )
    is_marginal = np.asarray(check.marginal)[index]
    doubt = f", and rounding could put its pole at {poles[0]:.6g} on the boundary" * bool(
        is_marginal
    )
    return f"the equation is too ill-conditioned for double precision{doubt}"
