"""Which calls the cross-check makes."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

from .._inputs.contract import FLAGS, MATRICES
from ._call import Call
from ._comparison import Comparison, judge
from ._library import Library
from ._samples import sample_call

SHAPES = ((3, 2), (2, 0), (2, 5))

# JOB and JOBE vary fastest, since neighbours then share their random data.
MODES = [
    "".join((dico, job, jobe, flag, jobg, uplo, trans))
    for dico, jobg, uplo, trans, flag, jobe, job in product(
        "CD", "GDFH", "UL", "NT", "MP", "IG", "RACNB"
    )
]
_FULLEST = "DNGMHUN"  # references every array
_BAD_ARGUMENTS = [
    *((name, "X") for name in FLAGS),
    *(("n", -1), ("m", -1)),
    *((f"ld{name}", 1) for name in MATRICES),
    *(("ldwork", 1), ("ldwork", -3)),
]
_HUGE = 27000  # three times its square is past 32 bits


class Case(NamedTuple):
    """The arguments of `sample_call`, and what sets that call apart from others in its mode."""

    mode: str
    n: int
    m: int
    options: dict[str, Any]
    circumstances: tuple[str, ...]  # a special call has only one

    def call(self) -> Call:
        return Call(sample_call(self.mode, self.n, self.m, **self.options))


def sweep(
    library: Library, shapes: Sequence[tuple[int, int]], seed: int
) -> Iterator[tuple[Case, Comparison, float]]:
    """Each case, its comparison and the share of the sweep that is done."""
    for case in _special_cases():
        call = case.call()
        yield case, judge(call, library(call)), 0.0

    answers: dict[object, int] = {}
    for done, ((n, m), mode) in enumerate(product(shapes, MODES)):
        share = done / (len(shapes) * len(MODES))
        shape = "M > N" if m > n else "0 < M <= N" if m else "M = 0"
        ldwork = 0
        for workspace, question in (("minimal LDWORK", -2), ("optimal LDWORK", -1)):
            # FLAG, UPLO and TRANS have no bearing on the workspace.
            if (key := (mode[:3], mode[4], n, m, question)) not in answers:
                query = Case(mode, n, m, {"ldwork": question}, (shape, "workspace query"))
                comparison, answers[key] = _ask(library, query)
                yield query, comparison, share
            ldwork = max(ldwork, answers[key])
            for padding, pad in (("unpadded arrays", 0), ("padded arrays", 2)):
                options = {"pad": pad, "seed": seed, "ldwork": ldwork}
                case = Case(mode, n, m, options, (shape, workspace, padding))
                call = case.call()
                yield case, judge(call, library(call)), share


def _special_cases() -> Iterator[Case]:
    for mode in (mode for mode in MODES if mode[3] + mode[5:] == "MUN"):
        yield Case(mode, 0, 0, {}, ("N = 0",))
    for name, value in _BAD_ARGUMENTS:
        yield Case(_FULLEST, 3, 2, {name: value}, (f"bad {name.upper()}",))
    huge = {"n": _HUGE, **{f"ld{name}": _HUGE for name in "agxr"}, "ldwork": -2}
    yield Case("DBIMGUN", 1, 1, huge, ("a size past 32 bits",))


def _ask(library: Library, query: Case) -> tuple[Comparison, int]:
    """The comparison of a query, and a workspace that both libraries accept."""
    call = query.call()
    theirs = library(call)
    our_size, their_size = (
        call.array(pool, "dwork")[0] for pool in (call.ours().pool, theirs.pool)
    )
    plausible = our_size < their_size < 100 * (query.n + query.m + 10) ** 2
    return judge(call, theirs), int(their_size if plausible else our_size)
