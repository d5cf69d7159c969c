"""The manual's formulas in plain NumPy. They work on arrays of doubles, stacks and Fractions."""

from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

EPS = np.finfo(float).eps


class Mode(NamedTuple):
    dico: str
    job: str
    jobe: str
    flag: str
    jobg: str
    uplo: str
    trans: str

    def __str__(self):
        return "".join(self)

    @property
    def wants_r(self):
        return self.job != "C"

    @property
    def wants_c(self):
        return self.job in "ACN"

    @property
    def norm_count(self):
        return (3 if self.dico + self.jobe == "DG" else 2) if self.job in "NB" else 0

    def op(self, w):
        return w if self.trans == "N" else w.mT

    def triangle(self, n):
        return np.tri(n, dtype=bool) if self.uplo == "L" else np.tri(n, dtype=bool).T

    def whole(self, w):
        """The symmetric matrix in the UPLO triangle."""
        return np.where(self.triangle(len(w)), w, w.T)


MODES = [Mode(*flags) for flags in product("CD", "ARCNB", "GI", "PM", "GDFH", "UL", "NT")]
# One sign, triangle and transpose for each DICO, JOB, JOBE and JOBG.
FEW_MODES = [
    Mode(dico, job, jobe, "PM"[i % 3 % 2], jobg, "UL"[i % 5 % 2], "NT"[i % 7 % 2])
    for i, (dico, job, jobe, jobg) in enumerate(product("CD", "ARCNB", "GI", "GDFH"))
]


def random_problem(n, m, seed=0, stack=()):
    """Every matrix of every mode. H K is symmetric, exactly, and indefinite."""
    rng = np.random.default_rng(seed)
    p = {name: rng.standard_normal((*stack, n, n)) for name in "aexqg"}
    p |= {name: p[name] + p[name].mT for name in "xqg"}
    p |= {name: rng.standard_normal((*stack, n, m)) for name in "dfhb"}
    p["k"] = (p["h"] * rng.choice([-2.0, 0.5, 1.0], m)).mT.copy()
    return p


def keywords(mode, p):
    """The arguments of the keyword call for a mode."""
    names = (
        "axq" + {"G": "g", "D": "d", "F": "fd", "H": "hkb"}[mode.jobg] + "e" * (mode.jobe == "G")
    )
    flags = {name: getattr(mode, name) for name in ("dico", "job", "flag", "trans")}
    return {name: p[name] for name in names} | flags


def halved(mode, p):
    """The problem with NaN outside the UPLO triangle of X, Q and G."""
    triangle = mode.triangle(p["x"].shape[-1])
    return p | {name: np.where(triangle, p[name], np.nan) for name in "xqg"}


def product_xe(mode, p):
    """What array XE holds."""
    return mode.op(p["x"] @ mode.op(p["a" if mode.dico == "D" else "e"]))


def terms(mode, p):
    """The term in A, the quadratic term, E'XE, and the feedback that C adds to A."""
    a, x = mode.op(p["a"]), p["x"]
    xe = x @ mode.op(p["e"]) if mode.jobe == "G" else x
    exe = mode.op(p["e"]).mT @ xe if mode.jobe == "G" else x
    y = x @ a if mode.dico == "D" else xe
    if mode.jobg in "GD":
        feedback = (p["g"] if mode.jobg == "G" else p["d"] @ p["d"].mT) @ y
        quadratic = y.mT @ feedback
    elif mode.jobg == "F":
        quadratic, feedback = p["f"] @ p["f"].mT, p["d"] @ p["f"].mT
    else:
        quadratic, feedback = p["h"] @ p["k"], p["b"] @ p["k"]
    return a.mT @ y, quadratic, exe, feedback


def matrices(mode, p):
    """R and op(C)."""
    linear, quadratic, exe, feedback = terms(mode, p)
    sign = 1 if mode.flag == "P" else -1
    r = p["q"] + linear + (-exe if mode.dico == "D" else linear.mT) + sign * quadratic
    return r, mode.op(mode.op(p["a"]) + sign * feedback)


def norm(w):
    return np.linalg.norm(np.asarray(w, float), axis=(-2, -1))


def expected(mode, p):
    """R, op(C) and NORMS, with None for what the job omits."""
    r, c = matrices(mode, p)
    norms = np.stack(np.broadcast_arrays(*map(norm, terms(mode, p)[:3])), axis=-1)
    return (
        r if mode.wants_r else None,
        c if mode.wants_c else None,
        norms[..., : mode.norm_count] if mode.norm_count else None,
    )


def allowance(mode, p):
    """Rounding error, entry by entry: eps times the length of the sums times their terms."""
    sizes = {name: abs(w) for name, w in p.items()}
    linear, quadratic, exe, feedback = terms(mode, sizes)
    unit = (2 * p["a"].shape[-1] + p["d"].shape[-1] + 4) * EPS
    r = sizes["q"] + linear + (exe if mode.dico == "D" else linear.mT) + quadratic
    norms = np.stack(np.broadcast_arrays(norm(linear), norm(quadratic), norm(exe)), axis=-1)
    c = sizes["a"] + mode.op(feedback)
    return unit * r, unit * c, unit * norms[..., : mode.norm_count]


def assert_agree(mode, p, found, wanted=None):
    """The three results are those wanted, by default the formulas', to rounding error."""
    wanted = expected(mode, p) if wanted is None else wanted
    for name, ours, theirs, bound in zip(
        ("r", "c", "norms"), found, wanted, allowance(mode, p), strict=True
    ):
        assert (ours is None) == (theirs is None), f"{name} in mode {mode}"
        if ours is not None:
            assert ours.shape[-1:] == theirs.shape[-1:], f"{name} in mode {mode}"
            assert (abs(ours - theirs) <= bound).all(), f"{name} in mode {mode}"


def rational(w):
    return np.frompyfunc(Fraction, 1, 1)(np.asarray(w, float))


def solve(w, right):
    """W⁻¹ right. Fractions and other objects are eliminated in their own arithmetic."""
    if w.dtype != object:
        return np.linalg.solve(w, right)
    rows, m = np.hstack([w, right]), len(w)
    for j in range(m):
        pivot = max(range(j, m), key=lambda i: abs(rows[i, j]))
        rows[[j, pivot]] = rows[[pivot, j]]
        rows[j] = rows[j] / rows[j, j]
        for i in set(range(m)) - {j}:
            rows[i] = rows[i] - rows[i, j] * rows[j]
    return rows[:, m:]


def riccati(discrete, a, b, q, r, x, e=None, s=None):
    """The residual of SciPy's equation, the sum of its terms' norms, and the gain."""
    q, r, x = ((w + w.mT) / 2 for w in (q, r, x))
    xe = x if e is None else x @ e
    h = (x @ a if discrete else xe).mT @ b + (0 if s is None else s)
    gain = solve(r + b.mT @ x @ b if discrete else r, h.mT)
    if discrete:
        parts = [a.mT @ x @ a, -(xe if e is None else e.mT @ xe), -h @ gain, q]
    else:
        parts = [a.mT @ xe, xe.mT @ a, -h @ gain, q]
    return sum(parts), sum(map(norm, parts)), gain


def terms_as_written(kind, a, q, x, e=None, b=None, r=None, s=0):
    """The terms of one of SciPy's four equations, for a real X that need not be symmetric."""
    e = np.eye(a.shape[-1]) if e is None else e
    if kind == "continuous_lyapunov":
        return [a @ x @ e.mT, e @ x @ a.mT, -q]
    if kind == "discrete_lyapunov":
        return [a @ x @ a.mT, -e @ x @ e.mT, q]
    u, weight = (a, r + b.mT @ x @ b) if kind == "dare" else (e, r)
    quadratic = (u.mT @ x @ b + s) @ solve(weight, (u.mT @ x.mT @ b + s).mT)
    linear = [a.mT @ x @ a, -e.mT @ x @ e] if kind == "dare" else [a.mT @ x @ e, e.mT @ x @ a]
    return [*linear, -quadratic, q]
