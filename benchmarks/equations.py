"""The four equation functions against the same results written by hand in NumPy."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import solve_continuous_are, solve_discrete_are

import sg02cw

from .problems import Array, Problem, problem
from .timing import Clock, Times, duration, heading, looped, peak_bytes, row

KINDS = ("care", "dare", "continuous_lyapunov", "discrete_lyapunov")


def arguments(kind: str, n: int, stack: tuple[int, ...] = ()) -> Problem:
    """C-ordered matrices, with X and R positive definite and M = N / 4 rounded up."""
    p = problem(n, stack)
    p["x"] = p["e"] @ p["e"].mT
    p["r"] = p["k"] @ p["k"].mT + np.eye(p["k"].shape[-2])
    p |= {name: (p[name] + p[name].mT) / 2 for name in "xr"}
    return {name: p[name] for name in ("aqx" if "lyapunov" in kind else "abqrx")}


def solvable(kind: str, n: int, stack: tuple[int, ...] = ()) -> Problem:
    """The same without X, and with an A and Q that suit the solver."""
    p = arguments(kind, n, stack)
    del p["x"]
    p["a"] = p["a"] / (2 * n**0.5) - np.eye(n) * (kind == "continuous_lyapunov")
    return p | {"q": p["q"] @ p["q"] / n + np.eye(n)}


def function(kind: str) -> Callable[..., sg02cw.Residual]:
    """Ours."""
    return getattr(sg02cw, f"{kind}_residual")


def _norm(w: Array) -> Any:  # noqa: ANN401 - a float or an array
    return np.vdot(w, w) ** 0.5 if w.ndim == 2 else np.einsum("...ij,...ij->...", w, w) ** 0.5


def care(a: Array, b: Array, q: Array, r: Array, x: Array) -> tuple[Any, ...]:
    """The residual, its relative size, the gain and the closed loop."""
    s, h = x @ a, x @ b
    k = np.linalg.solve(r, h.mT)
    v = h @ k
    residual = s + s.mT
    residual -= v
    residual += q
    return residual, _norm(residual) / (2 * _norm(s) + _norm(v) + _norm(q)), k, a - b @ k


def dare(a: Array, b: Array, q: Array, r: Array, x: Array) -> tuple[Any, ...]:
    """The same in discrete time."""
    xb = x @ b
    s, h = a.mT @ (x @ a), a.mT @ xb
    k = np.linalg.solve(r + b.mT @ xb, h.mT)
    v = h @ k
    residual = s - v
    residual -= x
    residual += q
    return residual, _norm(residual) / (_norm(s) + _norm(v) + _norm(x) + _norm(q)), k, a - b @ k


def continuous_lyapunov(a: Array, q: Array, x: Array) -> tuple[Any, ...]:
    """The residual and its relative size."""
    s = a @ x
    residual = s + s.mT
    residual -= q
    return residual, _norm(residual) / (2 * _norm(s) + _norm(q))


def discrete_lyapunov(a: Array, q: Array, x: Array) -> tuple[Any, ...]:
    """The same in discrete time."""
    s = a @ x @ a.mT
    residual = s - x
    residual += q
    return residual, _norm(residual) / (_norm(s) + _norm(x) + _norm(q))


BY_HAND = dict(zip(KINDS, (care, dare, continuous_lyapunov, discrete_lyapunov), strict=True))


def _race(clock: Clock, n: int, stack: tuple[int, ...] = ()) -> dict[str, Times]:
    field: dict[str, dict[str, Any]] = {"ours": {}, "numpy": {}}
    for kind in KINDS:
        given = arguments(kind, n, stack).values()
        ours, theirs = partial(function(kind), *given), partial(BY_HAND[kind], *given)
        found = ours()
        results = found.residual, found.relative, found.gain, found.closed_loop
        for mine, wanted in zip(results, theirs(), strict=False):
            if not np.max(abs(mine - wanted)) <= 1e5 * n * np.finfo(float).eps * np.max(
                abs(wanted)
            ):
                raise ArithmeticError(f"{kind}_residual disagrees with NumPy at N = {n}")
        field["ours"][kind], field["numpy"][kind] = looped(ours), looped(theirs)
    return clock.race(field)


def measure(clock: Clock, orders: Sequence[int]) -> dict[int, float]:
    """Print the table, and return the mean speed-up at each order."""
    heading("The equation functions: speed over NumPy's", "N", "`care_residual`", *KINDS, "mean")
    speedups = {}
    for n in orders:
        times = _race(clock, n)
        each = [times["numpy"][kind] / times["ours"][kind] for kind in KINDS]
        speedups[n] = float(np.prod(each) ** 0.25)
        row([n, duration([times["ours"]["care"]]), *(f"{r:.2f}" for r in (*each, speedups[n]))])
    n = max(orders)
    peaks = [peak_bytes(partial(function(kind), **arguments(kind, n))) for kind in KINDS]
    row(["memory in N² doubles", "", *(f"{peak / (8 * n * n):.2f}" for peak in peaks), ""])
    return speedups


def measure_stability(clock: Clock, shapes: Sequence[tuple[int, int]]) -> None:
    """Reading `stable`, for each order and number of items, against the bare eigenvalues."""
    heading("A call and its `stable`: time over NumPy's with `eigvals`", "N", "items", *KINDS[:2])
    for n, items in shapes:
        field: dict[str, dict[str, Any]] = {"ours": {}, "numpy": {}}
        for kind, solve in zip(KINDS, (solve_continuous_are, solve_discrete_are), strict=False):
            p = solvable(kind, n)
            p["x"] = np.tile(solve(**p), (items, 1, 1) if items > 1 else 1)
            field["ours"][kind] = looped(lambda k=kind, p=p: function(k)(**p).stable)
            field["numpy"][kind] = looped(lambda k=kind, p=p: np.linalg.eigvals(BY_HAND[k](**p)[3]))
        ours, theirs = clock.race(field).values()
        row([n, items, *(f"{ours[kind] / theirs[kind]:.1f}" for kind in ours)])
