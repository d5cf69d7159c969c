"""Comparing the two libraries on one call."""

import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import raw
from .._inputs.arrays import Array
from .._inputs.contract import BAD_LDWORK, INT_MAX
from ._call import JUNK, Call, Outcome
from ._formulas import asymmetry, formulas, magnitudes
from ._known import is_known_write, known_minimum, known_wrong_r
from ._library import Library

_MINIMUM_QUERY = -2
_EPS = float(np.finfo(float).eps)
TOLERANCE = "2(2N + M + 4) eps times the terms"


@dataclass(frozen=True)
class Difference:
    """One way in which the other library departs from this one.

    Attributes
    ----------
    what : str
        Such as "R differs" or "stops the program".
    wrong : {"theirs", "ours", "both", None}
        The side that the plain formulas, or the manual, contradict. None if they do not decide.
    known : bool
        Whether SLICOT 5.9.1 is known to show it.
    detail : str
        The values found.
    """

    __module__ = "sg02cw.crosscheck"

    what: str
    wrong: str | None
    known: bool
    detail: str


@dataclass(frozen=True, eq=False)
class Comparison:
    """What one call gave in both libraries.

    Attributes
    ----------
    differences : tuple of Difference
    error : float
        The largest distance between the results, in units of eps times the terms.
    ours, theirs : dict
        "info", and those of "r" (in full), "c" and "norms" that were returned.
    """

    __module__ = "sg02cw.crosscheck"

    differences: tuple[Difference, ...]
    error: float
    ours: dict[str, Any] = field(repr=False)
    theirs: dict[str, Any] = field(repr=False)

    @property
    def agrees(self) -> bool:
        """Whether there is no difference beyond rounding."""
        return not self.differences


def compare(
    library: str | os.PathLike[str],
    /,
    *args: object,
    link_flags: str | Sequence[str] = (),
    **kwargs: object,
) -> Comparison:
    """Make one call in another library and in this one, and compare all that they do.

    Parameters
    ----------
    library : path
        A shared library, a static archive, a Fortran source file or a folder of sources. The last
        three are built with `FC` or gfortran, in a temporary folder.
    link_flags : str or sequence of str
        For the linker, if it needs more than the system's BLAS and LAPACK.
    *args, **kwargs
        The arguments of `sg02cw.raw.sg02cw`, with Q in `r`. No array is changed, and `c`, `norms`
        and `dwork` may be None.

    Raises
    ------
    LibraryError
        If the library cannot be used.
    """
    call = Call(inspect.signature(raw.sg02cw).bind(*args, **kwargs).args)
    with Library(library, link_flags) as other:
        return judge(call, other(call))


def judge(call: Call, theirs: Outcome) -> Comparison:
    """Compare the other library's outcome with ours."""
    ours = call.ours()
    their_info = -theirs.told if theirs.info is None and theirs.told else theirs.info
    return compare_results(
        call,
        {"info": ours.info, **call.results(ours.pool)},
        {"info": their_info, **(call.results(theirs.pool) if theirs.info == 0 else {})},
        _in_behaviour(call, ours, theirs),
    )


def compare_results(
    call: Call, ours: dict[str, Any], theirs: dict[str, Any], found: Sequence[Difference] = ()
) -> Comparison:
    """Compare those of R, C and NORMS that both sides have, and add to the differences found."""
    names = [name for name in ("r", "c", "norms") if name in ours and name in theirs]
    terms = magnitudes(call) if names else {}
    errors = {name: _distance(ours[name], theirs[name], terms[name]) for name in names}
    suspects = (name for name in names if errors[name] > 2 * _error_bound(call))
    more = (_in_result(call, name, ours[name], theirs[name], terms) for name in suspects)
    return Comparison(
        (*found, *filter(None, more)), max(errors.values(), default=0.0), ours, theirs
    )


def _error_bound(call: Call) -> int:
    """Return the most rounding error of one library, in units of eps times the terms."""
    return 2 * call.n + (0 if call.mode[4] == "G" else call.m) + 4


def _in_result(
    call: Call, name: str, ours: Array, theirs: Array, terms: Mapping[str, Array]
) -> Difference | None:
    """Say who is wrong about a result. Return None if the inputs' own rounding explains the gap."""
    bound, size = _error_bound(call), terms[name]
    slack = 0 if name == "c" else asymmetry(call) * (call.n if name == "norms" else 1)
    if _distance(ours, theirs, size, slack) <= 2 * bound:
        return None
    plain = formulas(call)[name]
    our_error, their_error = (_distance(side, plain, size, slack) for side in (ours, theirs))
    wrong = "theirs" if our_error <= bound else "ours" if their_error <= bound else "both"
    slicots = known_wrong_r(call, plain) if name == "r" and wrong == "theirs" else None
    known = slicots is not None and _distance(theirs, slicots, size) <= 2 * bound
    detail = f"from the formulas, ours is {our_error:.2g} units and theirs {their_error:.2g}"
    return Difference(f"{name.upper()} differs", wrong, known, detail)


def _in_behaviour(call: Call, ours: Outcome, theirs: Outcome) -> list[Difference]:
    """Return each difference but those in the values of the results."""
    if theirs.failure and ours.info:
        stopped = theirs.failure.startswith("stops")
        detail = f"ours returns INFO = {ours.info}" + "; it does not say which" * stopped
        what = f"{theirs.failure} on a bad argument"
        return [Difference(what, None if stopped else "theirs", False, detail)]
    if theirs.failure:
        return [Difference(theirs.failure, "theirs", False, "ours returns INFO = 0")]

    if theirs.told is not None and -theirs.told != ours.info and theirs.info in (None, ours.info):
        detail = f"ours returns INFO = {ours.info}, and theirs tells XERBLA of {theirs.told}"
        return [Difference("XERBLA's argument differs", None, False, detail)]
    if theirs.info is None:  # XERBLA stopped the program, on the right argument
        return []

    found = [
        Difference(f"writes to {place}", side, side == "theirs" and is_known_write(call, place), "")
        for side, outcome in (("theirs", theirs), ("ours", ours))
        for place in call.strays(outcome.pool)
    ]
    if theirs.info != ours.info and not (theirs.info == BAD_LDWORK and call.evaluates):
        detail = f"ours is {ours.info}, theirs {theirs.info}"
        return [*found, Difference("INFO differs", None, False, detail)]
    if theirs.info == BAD_LDWORK or (theirs.info == 0 and call.ldwork):
        found += _in_workspace(call, theirs.info, call.array(theirs.pool, "dwork")[0])
    return found


def _in_workspace(call: Call, info: int, size: float) -> list[Difference]:
    """Return the difference, if any, in the size that the other library has put in DWORK(1)."""
    least = call.least_ldwork
    if size == JUNK:
        return [Difference("DWORK(1) is not set", "theirs", call.n == 0 and info == 0, "")]
    known = size == known_minimum(call.mode, call.n, call.m, least)
    if info == BAD_LDWORK and call.evaluates:
        detail = f"ours accepts {call.ldwork}, theirs asks for {size:.0f}"
        return [
            Difference("the minimum LDWORK differs", None, known and size > call.ldwork, detail)
        ]
    if size != least and (info == BAD_LDWORK or call.ldwork == _MINIMUM_QUERY):
        detail = f"ours is {least}, theirs {size:.0f}"
        return [Difference("the minimum LDWORK differs", None, known, detail)]
    if least <= INT_MAX and not size >= least:
        detail = f"it is {size:.0f}, and the minimum is {least}"
        return [Difference("the optimal LDWORK is too small", "theirs", False, detail)]
    return []


def _distance(one: Array, other: Array, terms: Array, slack: float = 0) -> float:
    """Return max(|one - other| - slack) / (eps max(terms)). Each of NORMS has its own divisor."""
    with np.errstate(all="ignore"):
        gaps = abs(one - other) - slack
        same = (gaps <= 0) | ~(np.isfinite(one) | np.isfinite(other))
        size = terms.max(initial=0, where=np.isfinite(terms)) if terms.ndim > 1 else terms
        worst = float(np.where(same, 0, gaps / size / _EPS).max(initial=0))
    return np.inf if np.isnan(worst) else worst
