"""The calls as a program makes them: on default threads, between NumPy's own products."""

from collections.abc import Callable, Sequence
from functools import partial
from statistics import geometric_mean

import numpy as np
from threadpoolctl import threadpool_limits

import sg02cw

from .compiled import Call, Compiled
from .equations import BY_HAND, arguments, solvable
from .problems import formula, keywords, problem
from .timing import Clock, Loop, heading, looped, row

_MODE = "CNGMDUN"  # a Riccati residual with E, its closed loop and its norms


def _after_a_product(n: int, call: Callable[[], object]) -> Loop:
    w = np.random.default_rng(0).standard_normal((n, n))
    return looped(lambda: (w @ w, call()))


def measure(clock: Clock, orders: Sequence[int], compiled: Compiled) -> None:
    """Print the speed of the whole loop, the product included."""
    title = "A loop of one NumPy product and one call, on default threads: speed over NumPy's"
    heading(title, "N", "`care_residual`", "keyword call", "raw call")
    table = {}
    for n in orders:
        given, p = arguments("care", n), problem(n)
        calls = {
            "care": partial(sg02cw.care_residual, **given),
            "numpy care": partial(BY_HAND["care"], **given),
            "keyword": partial(sg02cw.sg02cw, **keywords(_MODE, p)),
            "raw": partial(sg02cw.raw.sg02cw, *Call(compiled.ours, _MODE, p, -1).args),
            "numpy": formula(_MODE, p),
        }
        t = clock.typical({who: _after_a_product(n, call) for who, call in calls.items()})
        table[n] = t["numpy care"] / t["care"], t["numpy"] / t["keyword"], t["numpy"] / t["raw"]
        row([n, *(f"{ratio:.2f}" for ratio in table[n])])
    row(
        ["mean", *(f"{geometric_mean(column):.2f}" for column in zip(*table.values(), strict=True))]
    )


def measure_refinement(clock: Clock, orders: Sequence[int]) -> None:
    """Print what default threads do to refinement and solving, in the same loop."""
    heading(
        "Time on default threads over that on one", "N", "`refine_care`", "`solve_continuous_are`"
    )
    for n in orders:
        p = solvable("care", n)
        x = sg02cw.solve_continuous_are(**p) * (1 + 1e-13)
        calls = partial(sg02cw.refine_care, **p, x=x), partial(sg02cw.solve_continuous_are, **p)
        loops = {str(i): _after_a_product(n, call) for i, call in enumerate(calls)}
        default = clock.typical(loops)
        with threadpool_limits(1):
            one = clock.typical(loops)
        row([n, *(f"{default[who] / one[who]:.2f}" for who in loops)])
