"""The solvers against SciPy's and Slycot's."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy.linalg
import slycot

import sg02cw

from .equations import KINDS, solvable
from .problems import Array
from .timing import Clock, duration, heading, looped, row

NAMES = dict(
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


def measure(clock: Clock, orders: Sequence[int]) -> None:
    """Print the speed of ours, and of Slycot's Riccati solver in brackets, over SciPy's."""
    title = "The solvers: speed over SciPy's, with Slycot's in brackets"
    heading(title, "N", "`solve_continuous_are`", *KINDS)
    for n in orders:
        calls: dict[str, dict[str, partial]] = {"ours": {}, "scipy": {}, "slycot": {}}
        for kind, name in NAMES.items():
            p = solvable(kind, n)
            calls["ours"][kind] = partial(getattr(sg02cw, f"solve_{name}"), **p)
            calls["scipy"][kind] = partial(getattr(scipy.linalg, f"solve_{name}"), **p)
            if "b" in p:
                calls["slycot"][kind] = partial(_slycot, kind[0].upper(), **p)
            x, *others = (own[kind]() for own in calls.values() if kind in own)
            if any(np.linalg.norm(x - other) > 1e-4 * np.linalg.norm(x) for other in others):
                raise ArithmeticError(f"the solvers of {kind} disagree at N = {n}")
        ours, scipys, slycots = clock.race(
            {who: {kind: looped(call) for kind, call in own.items()} for who, own in calls.items()}
        ).values()
        cells = (
            f"{scipys[k] / ours[k]:.2f}"
            + (f" ({scipys[k] / slycots[k]:.1f})" if k in slycots else "")
            for k in KINDS
        )
        row([n, duration([ours["care"]]), *cells])
