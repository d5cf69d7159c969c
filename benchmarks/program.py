"""The calls as a program makes them: on default threads, between NumPy's own products."""

from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

import sg02cw

from .compiled import Call, Compiled
from .equations import BY_HAND, arguments
from .problems import formula, keywords, problem
from .timing import Clock, Loop, heading, looped, row

_MODE = "CNGMDUN"  # a Riccati residual with E, its closed loop and its norms


def _after_a_product(n: int, call: Callable[[], object]) -> Loop:
    w = np.random.default_rng(0).standard_normal((n, n))
    return looped(lambda: (w @ w, call()))


def _speeds(clock: Clock, n: int) -> tuple[float, float, float]:
    """Return the speed of the three loops over NumPy's, the product included."""
    given, p = arguments("care", n), problem(n)
    calls = {
        "care": partial(sg02cw.care_residual, **given),
        "numpy care": partial(BY_HAND["care"], **given),
        "keyword": partial(sg02cw.sg02cw, **keywords(_MODE, p)),
        "raw": partial(sg02cw.raw.sg02cw, *Call(Compiled(None).ours, _MODE, p, -1).args),
        "numpy": formula(_MODE, p),
    }
    t = clock.typical({who: _after_a_product(n, call) for who, call in calls.items()})
    return t["numpy care"] / t["care"], t["numpy"] / t["keyword"], t["numpy"] / t["raw"]


def measure(clock: Clock, orders: Sequence[int]) -> None:
    """Print the table. Each order has a new process, since a large one changes how malloc acts."""
    title = "A loop of one NumPy product and one call, on default threads: speed over NumPy's"
    heading(title, "N", "`care_residual`", "keyword call", "raw call")
    for n in orders:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            row([n, *(f"{ratio:.2f}" for ratio in process.submit(_speeds, clock, n).result())])
