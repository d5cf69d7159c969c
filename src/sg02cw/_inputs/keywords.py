"""From the keywords of a call to its mode, and to the keyword that fills each Fortran array."""

from collections.abc import Callable
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from .._native._core import shapes
from .contract import FLAGS, ParameterError, letter
from .requests import Options, pack, switch

KEYWORDS = ("a", "x", "q", "g", "d", "f", "h", "k", "b", "e", "xe")

# By JOBG, in the order in which they are tried: the keywords of that form of the quadratic term,
# and those that fill arrays G and F.
_FORMS = {
    "D": ({"d"}, "d", "f"),
    "G": ({"g"}, "g", "f"),
    "F": ({"f", "d"}, "d", "f"),
    "H": ({"h", "k", "b"}, "b", "h"),
}
_CHOICES = ("C or D", "A, R, C, N or B", "G or I", "P or M", "G, D, F or H", "U or L", "N, T or C")


class Form(NamedTuple):
    """A request, and where its matrices come from."""

    request: bytes
    # The keywords in arrays A, E, G, X, F, K, XE and R; None where the job reads none.
    names: tuple[str | None, ...]
    # Those eight, from the values of KEYWORDS followed by None.
    pick: Callable[[tuple[object, ...]], tuple[object, ...]]


@lru_cache(maxsize=4096)
def form_of(
    dico: object,
    job: object,
    jobe: object,
    flag: object,
    jobg: object,
    uplo: object,
    trans: object,
    check_finite: object,
    accurate: object,
    *absent: bool,
) -> Form:
    """Check the flags against each other and against which KEYWORDS are `absent`."""
    given = [name for name, missing in zip(KEYWORDS, absent, strict=True) if not missing]
    quadratic = [name for name in given if name in ("g", "d", "f", "h", "k", "b")]
    fitting = [key for key, (names, _, _) in _FORMS.items() if names.issuperset(quadratic)]
    if not fitting:
        raise ValueError(
            f"{' and '.join(quadratic)} are different forms of the quadratic term; "
            "expected one of: g; d; f with d; h with k and b"
        )
    options = Options(
        check_finite=switch("check_finite", check_finite),
        accurate=switch("accurate", accurate),
        triangle=uplo is not None,
        has_xe="xe" in given,
    )
    if options.accurate and options.has_xe:
        raise ValueError("xe is already rounded; with accurate=True, expected no xe")

    lyapunov = jobg is None and not quadratic
    jobe = ("G" if "e" in given else "I") if jobe is None else jobe
    jobg = fitting[0] if jobg is None else jobg
    stated = (dico, job, jobe, flag, jobg, "U" if uplo is None else uplo, trans)
    letters = "".join(map(letter, FLAGS, stated))
    info, sizes, _ = shapes((*letters.encode(), *options), 1, 0 if lyapunov else 1)
    if info:
        raise ParameterError(info, f"is {stated[-info - 1]!r}; expected {_CHOICES[-info - 1]}")
    if letters[2] == "I" and "e" in given:
        raise ValueError(f"jobe is {jobe!r}, but e is given; expected 'G' or None")
    if letters[4] not in fitting:
        raise ValueError(
            f"jobg is {jobg!r}, but the quadratic term is given as {' and '.join(quadratic)}; "
            f"expected {fitting[0]!r} or None"
        )

    _, in_g, in_f = _FORMS[letters[4]]
    slots = zip(("a", "e", in_g, "x", in_f, "k", "xe", "q"), sizes.T, strict=False)
    names = tuple(name if min(size) > 0 else None for name, size in slots)
    for name in names:
        if name and name not in given:
            why = "" if name in ("a", "x", "q") else f" with jobe={jobe!r} and jobg={jobg!r}"
            raise TypeError(f"{name} is missing; expected a matrix, which job={job!r} reads{why}")
    pick = itemgetter(*(KEYWORDS.index(name) if name else -1 for name in names))
    return Form(pack(letters.encode(), options), names, pick)
