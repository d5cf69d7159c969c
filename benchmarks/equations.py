"""The four equation functions against the same results written by hand in NumPy."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag, eigvals, solve_continuous_are, solve_discrete_are

import sg02cw

from .problems import STACK_LENGTHS, Array, Problem, problem
from .timing import Clock, Times, duration, heading, looped, peak_bytes, row, summary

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


def measure_stacks(clock: Clock, orders: Sequence[int]) -> None:
    """Every matrix stacked."""
    heading("Stacks of equations: speed over NumPy's", "N", *map(str, STACK_LENGTHS))
    overall: dict[str, Times] = {"ours": {}, "numpy": {}}
    for n in orders:
        races = [_race(clock, n, (items,)) for items in STACK_LENGTHS]
        row([n, *(summary(times["numpy"], times["ours"]) for times in races)])
        for who, collected in overall.items():
            collected |= {f"{n} {i} {k}": t[who][k] for i, t in enumerate(races) for k in KINDS}
    row(["all", summary(overall["numpy"], overall["ours"]), "", "", ""])


def measure_forms(clock: Clock) -> None:
    """Inputs that have to be converted, and the options, against NumPy.

    The complex formulas leave out their conjugations, which is in NumPy's favour.
    """
    heading("Other inputs at N = 4", "input", *KINDS)
    skew = np.tri(4) / 8
    forms: dict[str, Callable[[Problem], dict[str, Any]]] = {
        "doubles": lambda p: p,
        "lists": lambda p: {name: w.tolist() for name, w in p.items()},
        "integers": lambda p: {name: np.ceil(8 * w).astype(int) for name, w in p.items()},
        "a scalar R": lambda p: p | {"r": 2.0},
        "`accurate=True`": lambda p: p | {"accurate": True},
        "an unsymmetric X": lambda p: p | {"x": p["x"] + skew},
        "complex": lambda p: p | {"a": p["a"] * (1 + 1j)},
    }
    field = {
        form: {
            kind: looped(partial(function(kind), **make(arguments(kind, 4))))
            for kind in (KINDS[:2] if form == "a scalar R" else KINDS)
        }
        for form, make in forms.items()
    }
    field["lists, through `np.array` first"] = {
        kind: looped(partial(_converted_first, function(kind), forms["lists"](arguments(kind, 4))))
        for kind in KINDS
    }
    field["NumPy, doubles"] = {
        kind: looped(partial(BY_HAND[kind], **arguments(kind, 4))) for kind in KINDS
    }
    field["NumPy, complex"] = {
        kind: looped(partial(BY_HAND[kind], **{k: w + 0j for k, w in arguments(kind, 4).items()}))
        for kind in KINDS
    }
    for form, times in clock.race(field).items():
        row([form, *(duration([times[kind]]) if kind in times else "" for kind in KINDS)])


def _converted_first(call: Callable[..., object], lists: dict[str, Any]) -> object:
    return call(*map(np.array, lists.values()))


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


def measure_beam(clock: Clock, orders: Sequence[int]) -> None:
    """Print the cost of `stable` for a beam with so little damping that every pole is in doubt."""
    heading(
        "`stable` with a mass matrix: time over `scipy.linalg.eigvals(a, e)`", "N", "ours", "ratio"
    )
    for n in orders:
        eye = np.eye(n // 2)
        neighbours = np.eye(n // 2, k=1) + np.eye(n // 2, k=-1)
        stiffness, mass = np.linalg.matrix_power(2 * eye - neighbours, 2), 4 * eye + neighbours
        a = np.block([[0 * eye, eye], [-stiffness, -1e-11 * mass]])
        p = {"a": a, "q": np.eye(n), "x": np.eye(n), "e": block_diag(eye, mass)}
        loops = {
            "ours": looped(lambda p=p: sg02cw.continuous_lyapunov_residual(**p).stable),
            "scipy": looped(partial(eigvals, a, p["e"])),
        }
        times = clock.race({"both": loops})["both"]
        row([n, duration([times["ours"]]), f"{times['ours'] / times['scipy']:.1f}"])
