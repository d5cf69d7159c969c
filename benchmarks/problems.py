"""The ten modes, their data, and their formulas as a NumPy expert would write them."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Problem = dict[str, Array]
Results = tuple[Array | None, Array | None, Any]

# DICO, JOB, JOBE and JOBG, with the fewest multiply-adds known, over N³, for M = N / 4.
LIMITS = {
    "CRIG": 1.5, "CAIG": 2, "CNIG": 2.5, "CNGG": 3.5, "CRID": 1.375,
    "CNGD": 2.625, "DRIG": 2.5, "DNGG": 4.5, "DNID": 2.125, "DNGH": 2.375,
}  # fmt: skip
STACK_LENGTHS = (10, 100, 1000, 10_000)


def modes(n: int, uplos: str = "UL") -> list[str]:
    """All seven flags. The largest order takes each of the ten once, varying UPLO and TRANS."""
    variants = list(product(uplos, "NT"))
    return [
        f"{name[:3]}M{name[3]}{uplo}{trans}"
        for i, name in enumerate(LIMITS)
        for uplo, trans in (variants if n <= 1024 else [variants[i % len(variants)]])
    ]


def short(mode: str) -> str:
    """The key of a mode in LIMITS."""
    return mode[:3] + mode[4]


def problem(n: int, stack: tuple[int, ...] = ()) -> Problem:
    """C-ordered matrices, with M = N / 4 rounded up. `xaN` and `xaT` are XE in discrete time."""
    rng = np.random.default_rng(n)
    p = {name: rng.standard_normal((*stack, n, n)) for name in "aexqg"}
    p |= {name: p[name] + p[name].mT for name in "xqg"}
    p |= {name: rng.standard_normal((*stack, n, -(-n // 4))) for name in "dhb"}
    return p | {"k": p["h"].mT.copy(), "xaN": p["x"] @ p["a"], "xaT": p["a"] @ p["x"]}


def keywords(mode: str, p: Problem) -> dict[str, Any]:
    """The arguments of the keyword call."""
    names = "axq" + {"G": "g", "D": "d", "H": "hkb"}[mode[4]] + "e" * (mode[2] == "G")
    given: dict[str, Any] = {name: p[name] for name in names}
    if mode[4] == "H":
        given["xe"] = p["xa" + mode[6]]
    return given | {"dico": mode[0], "job": mode[1], "trans": mode[6]}


def norms(*terms: Array) -> list[Any]:
    """Frobenius's, by the fastest way."""
    if terms[0].ndim == 2:
        return [np.vdot(w, w) ** 0.5 for w in terms]
    return [np.einsum("...ij,...ij->...", w, w) ** 0.5 for w in terms]


def plainest_formula(mode: str, p: Problem) -> Results:
    """As the manual states it, with transposes as views. C is left untransposed."""
    x, q, g, d, h, k, b = (p[name] for name in "xqgdhkb")
    a, e, xa = p["a"], p["e"], p["xa" + mode[6]]
    if mode[6] == "T":
        a, e, xa = a.mT, e.mT, xa.mT
    discrete, has_e, form = mode[0] == "D", mode[2] == "G", mode[4]
    xe = x @ e if has_e else x
    y = xa if form == "H" else x @ a if discrete else xe
    if form == "H":
        v, w = h @ k, b @ k
    else:
        w = g @ y if form == "G" else d @ (d.mT @ y)
        v = y.mT @ w
    s = a.mT @ y if discrete else y.mT @ a if has_e else x @ a
    exe = e.mT @ xe if discrete and has_e else x
    r = s - exe - v + q if discrete else s + s.mT - v + q
    sizes = norms(s, v, *[exe] * (discrete and has_e)) if mode[1] == "N" else None
    return r, None if mode[1] == "R" else a - w, sizes


def formula(mode: str, p: Problem) -> Callable[[], Results]:
    """With shared products, sums in place, and no checks. C is left untransposed."""
    x, q, g, d, h, k, b = (p[name] for name in "xqgdhkb")
    a, e, xa = (w if mode[6] == "N" else w.mT for w in (p["a"], p["e"], p["xa" + mode[6]]))

    def total(first: Array, second: Array, *minus: Array) -> Array:
        r = first + second
        for w in minus:
            r -= w
        return r

    def crig() -> Results:
        w = g @ x
        w *= -0.5
        w += a
        s = x @ w
        r = s + s.mT
        r += q
        return r, None, None

    def caig() -> Results:
        c = a - g @ x
        s = x @ (a + c)
        r = s + s.mT
        r *= 0.5
        r += q
        return r, c, None

    def cn_g() -> Results:
        y = x @ e if mode[2] == "G" else x
        s, w = a.mT @ y, g @ y
        v = y.mT @ w
        r = total(s, s.mT, v)
        r += q
        return r, a - w, norms(s, v)

    def crid() -> Results:
        s, z = x @ a, x @ d
        r = total(s, s.mT, z @ z.mT)
        r += q
        return r, None, None

    def cngd() -> Results:
        y = x @ e
        s, z = a.mT @ y, y.mT @ d
        v = z @ z.mT
        r = total(s, s.mT, v)
        r += q
        return r, a - d @ z.mT, norms(s, v)

    def drig() -> Results:
        y = x @ a
        r = y.mT @ (a - g @ y)
        r += q
        r -= x
        return r, None, None

    def dngg() -> Results:
        y = x @ a
        s, w, exe = a.mT @ y, g @ y, e.mT @ (x @ e)
        v = y.mT @ w
        return total(s, q, exe, v), a - w, norms(s, v, exe)

    def dnid() -> Results:
        y = x @ a
        s, z = a.mT @ y, y.mT @ d
        v = z @ z.mT
        return total(s, q, x, v), a - d @ z.mT, norms(s, v)

    def dngh() -> Results:
        s, v, exe = a.mT @ xa, h @ k, e.mT @ (x @ e)
        return total(s, q, exe, v), a - b @ k, norms(s, v, exe)

    written = (crig, caig, cn_g, cn_g, crid, cngd, drig, dngg, dnid, dngh)
    return dict(zip(LIMITS, written, strict=True))[short(mode)]


def check(mode: str, who: str, found: Results, wanted: Results) -> None:
    """Insist that results are those of `formula`."""
    r, c, sizes = wanted
    c = c.mT if c is not None and mode[6] == "T" else c
    for ours, theirs in zip(found, (r, c, sizes and np.stack(sizes, -1)), strict=True):
        if theirs is not None:
            bound = 100 * (r.shape[-1] + 4) * np.finfo(float).eps * abs(theirs).max()
            if ours is None or not (abs(ours - theirs) <= bound).all():
                raise ArithmeticError(f"{who} disagrees with NumPy in mode {mode}")
