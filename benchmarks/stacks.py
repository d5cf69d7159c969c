"""Stacks in the keyword call, against NumPy's stacked `@`."""

from collections.abc import Sequence
from functools import partial

from sg02cw import sg02cw

from .problems import (
    STACK_LENGTHS,
    Problem,
    check,
    formula,
    keywords,
    modes,
    plainest_formula,
    problem,
)
from .timing import Clock, Times, duration, heading, looped, row, summary

_X_ALONE = 1000  # items


def measure(clock: Clock, orders: Sequence[int]) -> None:
    """Every matrix stacked, and X alone."""
    columns = (*map(str, STACK_LENGTHS), f"{_X_ALONE}, only X stacked")
    heading("Stacks in the keyword call: speed over NumPy's", "N", "ours, an item", *columns)
    overall: dict[str, Times] = {"ours": {}, "numpy": {}}
    for n in orders:
        races = {
            items: _race(clock, problem(n, (items,)), modes(n, "U")) for items in STACK_LENGTHS
        }
        for who, collected in overall.items():
            collected |= {f"{n} {i} {m}": t for i in races for m, t in races[i][who].items()}
        # H and K come from X, so that mode has no stack of X alone.
        shared = problem(n) | {"x": problem(n, (_X_ALONE,))["x"]}
        alone = _race(clock, shared, [mode for mode in modes(n, "U") if mode[4] != "H"])
        each = duration(seconds / 1000 for seconds in races[1000]["ours"].values())
        row([n, each, *(summary(t["numpy"], t["ours"]) for t in (*races.values(), alone))])
    row(["all", "", summary(overall["numpy"], overall["ours"]), "", "", "", ""])


def _race(clock: Clock, p: Problem, chosen: Sequence[str]) -> dict[str, Times]:
    """In each mode, NumPy's time is that of the faster of its two formulas."""
    field = {
        "ours": {mode: partial(sg02cw, **keywords(mode, p)) for mode in chosen},
        "tuned": {mode: formula(mode, p) for mode in chosen},
        "plainest": {mode: partial(plainest_formula, mode, p) for mode in chosen},
    }
    for mode in chosen:
        for who in ("tuned", "plainest"):
            check(mode, "ours", field["ours"][mode](), field[who][mode]())
    times = clock.race({who: {m: looped(c) for m, c in field[who].items()} for who in field})
    return times | {"numpy": {m: min(times["tuned"][m], times["plainest"][m]) for m in chosen}}
