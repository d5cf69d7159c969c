"""The differences that SLICOT 5.9.1 is known to show. docs/compatibility.md describes each."""

from .._inputs.contract import BAD_LDWORK, INT_MAX
from ._call import Call, Outcome


def is_known(call: Call, what: str, ours: Outcome, theirs: Outcome) -> bool:
    """Whether a difference is one of them, in the modes and the manner that were recorded."""
    dico, job, jobe, _, jobg, _, _ = call.mode
    if what == "R differs":
        return dico + jobg == "CG" and job in "AR" and call.m == 0
    if what == "writes to the padding rows of C":
        return dico + job + jobe == "DAG" and jobg in "FH"
    if what == "DWORK(1) is not set":
        return call.n == 0
    if what == "the minimum LDWORK differs" and theirs.info in (0, BAD_LDWORK):
        if call.array(ours.pool, "dwork")[0] > INT_MAX:
            return True
        return bool(call.array(theirs.pool, "dwork")[0] == _larger_minimum(call))
    return False


def _larger_minimum(call: Call) -> int | None:
    """Return the larger minimal LDWORK where SLICOT and its manual disagree, and else None."""
    dico, job, jobe, _, jobg, _, _ = call.mode
    n, m = call.n, call.m
    if dico + job + jobe + jobg in ("DBIF", "DBIH", "CBGD" if m < n else ""):
        return 2 * n * n
    if dico + job + jobg == "DBD" and m > 2 * n:
        return n * n + n * m
    return None
