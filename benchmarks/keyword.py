"""The keyword call against NumPy's formula and `ctrlsys.sg02cw`."""

from collections.abc import Callable, Sequence
from functools import partial
from statistics import geometric_mean

import ctrlsys
import numpy as np

from sg02cw import sg02cw

from .compiled import fortran_arrays
from .problems import Problem, Results, check, formula, keywords, modes, problem
from .timing import (
    THREADED_FROM,
    Clock,
    duration,
    heading,
    looped,
    peak_bytes,
    ratios,
    row,
    summary,
)


def measure(clock: Clock, orders: Sequence[int]) -> dict[int, float]:
    """Print the table, and return the speed-up on one thread at each order."""
    heading(
        "The keyword call: speed over NumPy's and ctrlsys's, and peak memory in N² doubles",
        *("N", "ours", "NumPy, one thread", "two threads", "ctrlsys"),
        "memory: ours, NumPy, ctrlsys",
    )
    speedups = {}
    for n in orders:
        p = problem(n)
        calls: dict[str, dict[str, Callable[[], Results]]] = {
            "ours": {},
            "numpy": {},
            "ctrlsys": {},
        }
        for mode in modes(n, "U"):
            calls["ours"][mode] = partial(sg02cw, **keywords(mode, p))
            calls["numpy"][mode] = formula(mode, p)
            wanted = calls["numpy"][mode]()
            check(mode, "ours", calls["ours"][mode](), wanted)
            if wrapper := _ctrlsys(mode, p, wanted):
                calls["ctrlsys"][mode] = wrapper

        field = {who: {mode: looped(call) for mode, call in calls[who].items()} for who in calls}
        one = clock.race(field)
        rivals = {who: field[who] for who in ("ours", "numpy")}
        two = clock.race(rivals, threads=2) if n >= THREADED_FROM else None
        memory = (max(map(peak_bytes, calls[who].values())) / (8 * n * n) for who in calls)
        row(
            [
                n,
                duration(one["ours"].values()),
                *(summary(t["numpy"], t["ours"]) if t else "" for t in (one, two)),
                summary(one["ctrlsys"], one["ours"]),
                ", ".join(f"{size:.1f}" for size in memory) if n >= 64 else "",
            ]
        )
        speedups[n] = geometric_mean(ratios(one["numpy"], one["ours"]))
    return speedups


def _ctrlsys(mode: str, p: Problem, wanted: Results) -> Callable[[], Results] | None:
    """Its Python function on column-major arrays, in the modes where that works."""
    q = np.asfortranarray(p["q"])
    call = partial(ctrlsys.sg02cw, *mode, *p["d"].shape, *fortran_arrays(mode, p).values(), q)
    try:
        r, c, norms, _ = call()
        check(mode, "ctrlsys", (np.triu(r) + np.triu(r, 1).T, c, norms), wanted)
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        return None
    return call
