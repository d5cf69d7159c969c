"""The differences that SLICOT 5.9.1 is known to show. docs/compatibility.md describes each."""

from collections.abc import Sequence

from .._inputs.arrays import Array
from .._inputs.contract import INT_MAX
from ._call import Call
from ._formulas import linear_term


def known_wrong_r(call: Call, right: Array) -> Array | None:
    """Return the R that SLICOT gives where it adds the terms in A twice, and elsewhere None."""
    dico, job, _, _, jobg, _, _ = call.mode
    if not (dico + jobg == "CG" and job in "AR" and call.m == 0):
        return None
    term = linear_term(call)
    return right + term + term.T


def is_known_write(call: Call, place: str) -> bool:
    """Whether SLICOT writes to this place, which it should leave alone."""
    dico, job, jobe, _, jobg, _, _ = call.mode
    return place == "the padding rows of C" and dico + job + jobe == "DAG" and jobg in "FH"


def known_minimum(mode: Sequence[str], n: int, m: int, ours: int) -> int | None:
    """Return the minimal LDWORK that SLICOT or its manual states, where that is not ours."""
    dico, job, jobe, _, jobg, _, _ = mode
    if ours > INT_MAX:  # SLICOT's wraps around
        return max(1, (ours + 2**31) % 2**32 - 2**31)
    if dico + job + jobe + jobg in ("DBIF", "DBIH", "CBGD" if m < n else ""):
        return 2 * n * n
    if dico + job + jobg == "DBD" and m > 2 * n:
        return n * n + n * m
    return None
