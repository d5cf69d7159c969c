"""Comparing the two libraries on one call."""

import inspect
import os
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import raw
from .._inputs.arrays import Array
from .._inputs.contract import BAD_LDWORK
from ._call import JUNK, Call, Outcome
from ._formulas import formulas, magnitudes
from ._known import is_known
from ._library import Library

_MINIMUM_QUERY = -2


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
    ours: dict[str, Array | int | None] = field(repr=False)
    theirs: dict[str, Array | int | None] = field(repr=False)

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
    our_results = call.results(ours.pool)
    their_results = call.results(theirs.pool) if theirs.info == 0 else {}
    found = _in_behaviour(call, ours, theirs)

    worst, limit = 0.0, 2 * call.n + (0 if call.mode[4] == "G" else call.m) + 4
    terms = magnitudes(call) if their_results else {}
    for name, their_result in their_results.items():
        error = _distance(our_results[name], their_result, terms[name])
        worst = max(worst, error)
        if error > 2 * limit:
            plain = formulas(call)[name]
            our_error = _distance(our_results[name], plain, terms[name])
            their_error = _distance(their_result, plain, terms[name])
            wrong = "theirs" if our_error <= limit else "ours" if their_error <= limit else "both"
            detail = (
                f"from the formulas, ours is {our_error:.2g} units and theirs {their_error:.2g}"
            )
            found.append((f"{name.upper()} differs", wrong, detail))

    differences = tuple(
        Difference(
            what, wrong, wrong in ("theirs", None) and is_known(call, what, ours, theirs), detail
        )
        for what, wrong, detail in found
    )
    return Comparison(
        differences,
        worst,
        {"info": ours.info, **our_results},
        {
            "info": -theirs.told if theirs.info is None and theirs.told else theirs.info,
            **their_results,
        },
    )


def _in_behaviour(call: Call, ours: Outcome, theirs: Outcome) -> list[tuple[str, str | None, str]]:
    """Return (what, who is wrong, detail) for each difference but those in the results' values."""
    if theirs.failure and ours.info:
        stopped = theirs.failure.startswith("stops")
        detail = f"ours returns INFO = {ours.info}" + "; it does not say which" * stopped
        return [(f"{theirs.failure} on a bad argument", None if stopped else "theirs", detail)]
    if theirs.failure:
        return [(theirs.failure, "theirs", "ours returns INFO = 0")]

    if theirs.told is not None and -theirs.told != ours.info and theirs.info in (None, ours.info):
        detail = f"ours returns INFO = {ours.info}, and theirs tells XERBLA of {theirs.told}"
        return [("XERBLA's argument differs", None, detail)]
    if theirs.info is None:  # XERBLA stopped the program, on the right argument
        return []

    found: list[tuple[str, str | None, str]] = [
        (f"writes to {place}", side, "")
        for side, outcome in (("theirs", theirs), ("ours", ours))
        for place in call.strays(outcome.pool)
    ]
    our_size, their_size = (call.array(outcome.pool, "dwork")[0] for outcome in (ours, theirs))
    if theirs.info == BAD_LDWORK and ours.info == 0 and call.evaluates:
        detail = f"ours accepts {call.ldwork}, theirs asks for {their_size:.0f}"
        found.append(("the minimum LDWORK differs", None, detail))
    elif theirs.info != ours.info:
        found.append(("INFO differs", None, f"ours is {ours.info}, theirs {theirs.info}"))
    elif their_size == JUNK != our_size:
        found.append(("DWORK(1) is not set", "theirs", ""))
    elif their_size != our_size and (ours.info or call.ldwork == _MINIMUM_QUERY):
        detail = f"ours is {our_size:.0f}, theirs {their_size:.0f}"
        found.append(("the minimum LDWORK differs", None, detail))
    return found


def _distance(one: Array, other: Array, terms: Array) -> float:
    """Return max|one - other| / (eps max(terms)). For NORMS, each entry has its own divisor."""
    with np.errstate(all="ignore"):
        same = (one == other) | ~(np.isfinite(one) | np.isfinite(other))
        size = terms.max(initial=0, where=np.isfinite(terms)) if terms.ndim > 1 else terms
        gaps = np.where(same, 0, abs(one - other) / size / np.finfo(float).eps)
    worst = float(gaps.max(initial=0))
    return np.inf if np.isnan(worst) else worst
