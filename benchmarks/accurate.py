"""What accurate=True costs."""

from functools import partial

from sg02cw import sg02cw

from .equations import KINDS, arguments, function
from .problems import keywords, modes, problem
from .timing import Clock, heading, looped, peak_bytes, row, summary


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
