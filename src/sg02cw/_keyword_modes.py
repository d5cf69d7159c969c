"""From the keywords of a call to its mode, and to the Fortran input that each matrix fills."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ._call import Request, require_extended_precision
from ._inputs.arrays import Array
from ._inputs.contract import FLAGS, MATRICES, ParameterError, contract, letter
from ._inputs.options import switch

KEYWORDS = ("a", "x", "q", "g", "d", "f", "h", "k", "b", "e", "xe")

# For each JOBG: the keywords of that form of the quadratic term, the keyword that fills array G,
# and the one that fills array F. A call gets the first form that has all the keywords given.
_FORMS = {
    "D": ({"d"}, "d", "f"),
    "G": ({"g"}, "g", "f"),
    "F": ({"f", "d"}, "d", "f"),
    "H": ({"h", "k", "b"}, "b", "h"),
}
_CHOICES = ("C or D", "A, R, C, N or B", "G or I", "P or M", "G, D, F or H", "U or L", "N, T or C")


@lru_cache(maxsize=4096)
def keyword_request(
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
) -> Request:
    """Return the request for KEYWORDS, once the flags agree with which of them are `absent`."""
    given = [name for name, missing in zip(KEYWORDS, absent, strict=True) if not missing]
    quadratic = [name for name in given if name in ("g", "d", "f", "h", "k", "b")]
    fitting = [key for key, (names, _, _) in _FORMS.items() if names.issuperset(quadratic)]
    if not fitting:
        raise ValueError(
            f"{' and '.join(quadratic)} are different forms of the quadratic term; "
            "expected one of: g; d; f with d; h with k and b"
        )
    check_finite, accurate = switch("check_finite", check_finite), switch("accurate", accurate)
    if accurate and "xe" in given:
        raise ValueError("xe is already rounded; with accurate=True, expected no xe")

    lyapunov = jobg is None and not quadratic
    jobe = ("G" if "e" in given else "I") if jobe is None else jobe
    jobg = fitting[0] if jobg is None else jobg
    stated = (dico, job, jobe, flag, jobg, "U" if uplo is None else uplo, trans)
    letters = "".join(map(letter, FLAGS, stated))
    optional = ("xe",) if "xe" in given else ()
    info, sizes = Request(letters, optional, optional).input_sizes(1, 0 if lyapunov else 1)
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
    fills = {"a": "a", "e": "e", in_g: "g", "x": "x", in_f: "f", "k": "k", "xe": "xe", "q": "q"}
    read = {name: place for name, place in fills.items() if sizes[place]}
    for name in read:
        if name not in given:
            why = "" if name in ("a", "x", "q") else f" with jobe={jobe!r} and jobg={jobg!r}"
            raise TypeError(f"{name} is missing; expected a matrix, which job={job!r} reads{why}")
    return Request(
        letters,
        KEYWORDS,
        tuple(map(read.get, KEYWORDS)),
        accurate=accurate and require_extended_precision(),
        check_finite=check_finite,
        triangles_only=uplo is not None,
    )


def keywords_of_arrays(
    flags: Mapping[str, str], n: int, m: int, arrays: Mapping[str, Array]
) -> dict[str, Any]:
    """Return the keywords that make the same call as these flags and copies of SG02CW's arrays.

    `arrays` has the input matrices that the mode references, but for those without elements.
    """
    mode = "".join(flags.values()).encode()
    _, in_g, in_f = _FORMS[flags["jobg"]]
    found: dict[str, Any] = {"x": None}
    shapes = zip(MATRICES, contract(mode, 1, 1).shapes, contract(mode, n, m).shapes, strict=True)
    for name, referenced, shape in shapes:
        if all(referenced) and name != "c":
            keyword = {"g": in_g, "f": in_f, "r": "q"}.get(name, name)
            found[keyword] = np.array(arrays[name]) if name in arrays else np.zeros(shape, float)
    return found | {name: flags[name] for name in ("dico", "job", "flag", "uplo", "trans")}
