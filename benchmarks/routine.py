"""The routine against SLICOT's algorithm and against the limit."""

from collections.abc import Sequence
from functools import partial
from statistics import geometric_mean

from sg02cw import raw

from .compiled import Call, Compiled
from .problems import LIMITS, check, formula, modes, problem, short
from .timing import THREADED_FROM, Clock, Loop, duration, heading, looped, ratios, row, summary

_RAW_FROM = 128  # the order from which ours is timed through the raw call


def measure(clock: Clock, orders: Sequence[int], compiled: Compiled) -> dict[int, float]:
    """Print the table, and return the speed-up on one thread at each order."""
    heading(
        "The routine: speed over SLICOT's, and time over the limit",
        *("N", "ours", "one thread", "two threads", "minimal workspace", "over the limit"),
    )
    speedups = {}
    for n in orders:
        p = problem(n)
        field: dict[str, dict[str, Loop]] = {}
        for mode in modes(n):
            wanted = formula(mode, p)()
            for who, loop in (("ours", compiled.ours), ("slicot", compiled.slicot)):
                for name, query in ((who, -1), (f"{who}, minimal", -2)):
                    call = Call(loop, mode, p, query)
                    check(mode, name, call.results(), wanted)
                    from_python = name == "ours" and n >= _RAW_FROM
                    timed = looped(partial(raw.sg02cw, *call.args)) if from_python else call
                    field.setdefault(name, {})[mode] = timed
        field["dgemm"] = dict.fromkeys(modes(n, "U"), compiled.dgemm(p))

        one = clock.race(field)
        two = {}
        for who in ("ours", "slicot") if n >= THREADED_FROM else ():
            two |= clock.race({who: field[who]}, threads=2)  # alone: each has its own thread pool
        dgemm = geometric_mean(one["dgemm"].values())
        limit = {mode: LIMITS[short(mode)] * dgemm for mode in modes(n)}
        row(
            [
                n,
                duration(one["ours"].values()),
                summary(one["slicot"], one["ours"]),
                summary(two["slicot"], two["ours"]) if two else "",
                summary(one["slicot, minimal"], one["ours, minimal"]),
                summary(one["ours"], limit, max),
            ]
        )
        speedups[n] = geometric_mean(ratios(one["slicot"], one["ours"]))
    return speedups
