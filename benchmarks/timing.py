"""Timing contenders against each other, and printing the figures."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from statistics import geometric_mean, median

from threadpoolctl import threadpool_limits

Loop = Callable[[int], object]  # makes so many calls
Times = dict[str, float]  # by mode

THREADED_FROM = 128  # the order below which a second BLAS thread changes nothing

_BATCH = 1e-4  # seconds
_TURN = 0.05  # seconds for which a contender runs inside a program


def looped(call: Callable[[], object]) -> Loop:
    """For a call from Python."""

    def loop(count: int) -> None:
        for _ in repeat(None, count):
            call()

    return loop


def _seconds(loop: Loop, count: int) -> float:
    start = time.perf_counter()
    loop(count)
    return (time.perf_counter() - start) / count


@dataclass
class Clock:
    """Each race takes about `patience` seconds, and at least so many `rounds`."""

    patience: float
    rounds: int

    def race(self, field: Mapping[str, Mapping[str, Loop]], threads: int = 1) -> dict[str, Times]:
        """Return the best time of each contender in each mode, in which they take turns."""
        entries = sorted(((who, mode) for who in field for mode in field[who]), key=lambda e: e[1])
        best = {who: dict.fromkeys(loops, float("inf")) for who, loops in field.items()}
        end, rounds = time.perf_counter() + self.patience, 0
        with threadpool_limits(threads):
            while rounds < self.rounds or time.perf_counter() < end:
                for who, mode in entries:
                    count = max(1, int(_BATCH / best[who][mode]))
                    best[who][mode] = min(best[who][mode], _seconds(field[who][mode], count))
                entries.reverse()  # since whoever comes second finds the data in the cache
                rounds += 1
        return best

    def typical(self, loops: Mapping[str, Loop]) -> Times:
        """Return each loop's median over its turns, with the threads as they are.

        A turn's mean is taken, since the best time would hide threads that fight for the cores.
        """
        turns: dict[str, list[float]] = {who: [_seconds(loop, 1)] for who, loop in loops.items()}
        end, rounds = time.perf_counter() + self.patience, 0
        while rounds < self.rounds or time.perf_counter() < end:
            for who, loop in loops.items():
                turns[who].append(_seconds(loop, max(1, int(_TURN / turns[who][-1]))))
            rounds += 1
        return {who: median(times[1:]) for who, times in turns.items()}


def peak_bytes(call: Callable[[], object]) -> int:
    """The most memory that a call holds in arrays, its results included."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def ratios(over: Times, under: Times) -> list[float]:
    """For the modes that both have."""
    return [over[mode] / under[mode] for mode in over if mode in under]


def summary(over: Times, under: Times, extreme: Callable[[list[float]], float] = min) -> str:
    """The geometric mean of the ratios, and the worst of them."""
    values = ratios(over, under)
    return f"{geometric_mean(values):.2f} ({extreme(values):.2f})"


def duration(times: Iterable[float]) -> str:
    """The geometric mean, in a fitting unit."""
    seconds = geometric_mean(times)
    unit, scale = next(
        pair
        for pair in (("µs", 1e6), ("ms", 1e3), ("s", 1))
        if seconds * pair[1] < 999 or pair[1] == 1
    )
    return f"{seconds * scale:.3g} {unit}"


def heading(title: str, *columns: str) -> None:
    """Start a Markdown table."""
    print(f"\n### {title}\n")
    row(columns)
    row(["--:"] * len(columns))


def row(cells: Sequence[object]) -> None:
    """Continue it."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)
