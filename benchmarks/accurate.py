"""What accurate=True costs."""

from functools import partial

import numpy as np

from sg02cw import care_residual, sg02cw

from .equations import KINDS, arguments, function
from .problems import keywords, modes, problem
from .timing import Clock, duration, heading, looped, peak_bytes, row, summary


def measure(clock: Clock, n: int) -> None:
    """Against the plain call."""
    heading(f"accurate=True at N = {n}", "call", "time over plain", "peak memory in N² doubles")
    p = problem(n)
    groups = {
        "the keyword call": {
            mode: partial(sg02cw, **keywords(mode, p) | {"xe": None}) for mode in modes(n, "U")
        },
        "the equation functions": {k: partial(function(k), **arguments(k, n)) for k in KINDS},
    }
    for name, plain in groups.items():
        accurate = {mode: partial(call, accurate=True) for mode, call in plain.items()}
        sides = {"plain": plain, "accurate": accurate}
        times = clock.race({who: {m: looped(c) for m, c in sides[who].items()} for who in sides})
        memory = max(map(peak_bytes, accurate.values())) / (8 * n * n)
        row([name, summary(times["accurate"], times["plain"], max), f"{memory:.0f}"])


def measure_weight(clock: Clock, m: int) -> None:
    """Print the time with a large R. The second condition needs triple-double throughout."""
    heading(f"`care_residual` at N = 4 and M = {m}", "condition of R", "plain", "accurate", "ratio")
    rng = np.random.default_rng(0)
    vectors = np.linalg.qr(rng.standard_normal((m, m))).Q
    p = arguments("care", 4) | {"b": rng.standard_normal((4, m))}
    for condition in (1e4, 1e8):
        p["r"] = vectors * np.geomspace(1, condition, m) @ vectors.T
        loops = {str(w): looped(partial(care_residual, **p, accurate=w)) for w in (False, True)}
        plain, accurate = clock.race({"ours": loops})["ours"].values()
        row(
            [f"{condition:.0e}", duration([plain]), duration([accurate]), f"{accurate / plain:.0f}"]
        )
