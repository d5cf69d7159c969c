"""The solvers against SciPy's and Slycot's."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import slycot

import sg02cw

from .equations import KINDS, solvable
from .problems import Array, Problem
from .timing import Clock, duration, heading, looped, row

_NAMES = dict(
    zip(
        KINDS,
        ("continuous_are", "discrete_are", "continuous_lyapunov", "discrete_lyapunov"),
        strict=True,
    )
)


def _slycot(dico: str, a: Array, b: Array, q: Array, r: Array) -> Array:
    """Solve as python-control's `care` does: SB02MT forms G, and SB02MD takes a Schur form."""
    n, m = b.shape
    g = slycot.sb02mt(n, m, b, r)[-1]
    return slycot.sb02md(n, a, g, q, dico, hinv="I")[0]


def ours(kind: str) -> Callable[..., Any]:
    """Return our solver of this kind of equation."""
    return getattr(sg02cw, f"solve_{_NAMES[kind]}")


def scipys(kind: str) -> Callable[..., Any]:
    """Return SciPy's."""
    return getattr(scipy.linalg, f"solve_{_NAMES[kind]}")


def measure(clock: Clock, orders: Sequence[int]) -> None:
    """Print the speed over SciPy's solvers, and in brackets over Slycot's."""
    title = "The solvers: speed over SciPy's, and in brackets over Slycot's"
    heading(title, "N", "`solve_continuous_are`", *KINDS)
    for n in orders:
        cases = {kind: (kind, solvable(kind, n)) for kind in KINDS}
        calls: dict[str, dict[str, partial]] = {"ours": {}, "scipy": {}, "slycot": {}}
        for case, (kind, p) in cases.items():
            calls["ours"][case] = partial(ours(kind), **p)
            calls["scipy"][case] = partial(scipys(kind), **p)
            if "b" in p:
                calls["slycot"][case] = partial(_slycot, kind[0].upper(), **p)
            x, *others = (own[case]() for own in calls.values() if case in own)
            if any(np.linalg.norm(x - other) > 1e-4 * np.linalg.norm(x) for other in others):
                raise ArithmeticError(f"the solvers of {case} disagree at N = {n}")
        own, *peers = clock.race(
            {who: {case: looped(call) for case, call in own.items()} for who, own in calls.items()}
        ).values()
        ratios = ([f"{t[case] / own[case]:.3g}" for t in peers if case in t] for case in cases)
        cells = (" (".join(pair) + ")" * (len(pair) - 1) for pair in ratios)
        row([n, duration([own["care"]]), *cells])


def measure_stack(clock: Clock, n: int, items: int) -> None:
    """Print the speed of one call on a stack over SciPy's loop, and of two workers over one."""
    heading(f"Solving a stack of {items} equations at N = {n}", "items", "figure", *KINDS)
    for name, spread in (("one plant, varied by a tenth", 0.1), ("independent and random", 1)):
        field: dict[str, dict[str, Any]] = {"one": {}, "two": {}, "scipy": {}}
        for kind in KINDS:
            plant, others = solvable(kind, n), solvable(kind, n, (items,))
            p = {key: (1 - spread) * plant[key] + spread * others[key] for key in plant}
            field["one"][kind] = looped(partial(ours(kind), **p))
            field["two"][kind] = looped(partial(ours(kind), **p, workers=2))
            field["scipy"][kind] = looped(partial(_one_by_one, scipys(kind), p))
        one, two, loop = clock.race(field).values()
        row([name, "ours, an item", *(duration([one[k] / items]) for k in KINDS)])
        row(["", "speed over SciPy's loop", *(f"{loop[k] / one[k]:.0f}" for k in KINDS)])
        row(["", "two workers over one", *(f"{one[k] / two[k]:.2f}" for k in KINDS)])


def _one_by_one(solve: Callable[..., Array], p: Problem) -> list[Array]:
    return [solve(*matrices) for matrices in zip(*p.values(), strict=True)]
