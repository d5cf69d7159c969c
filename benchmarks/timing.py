"""Timing contenders against each other, and printing the figures."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from statistics import geometric_mean

from threadpoolctl import threadpool_limits

Loop = Callable[[int], object]  # makes so many calls
Times = dict[str, float]  # by mode

THREADED_FROM = 128  # the order below which a second BLAS thread changes nothing

_BATCH = 1e-4  # seconds
_SPIN = 0.25  # seconds, after which the idle threads of an OpenBLAS are asleep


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
        """The best time of each contender in each mode.

        On one thread the contenders take turns in each mode. On more, each runs all its modes
        after a pause, in which the thread pool of the one before stops spinning.
        """
        entries = [(who, mode) for who, loops in field.items() for mode in loops]
        if threads == 1:
            entries.sort(key=lambda entry: entry[1])
        best = {who: dict.fromkeys(loops, float("inf")) for who, loops in field.items()}
        end, rounds, last = time.perf_counter() + self.patience, 0, ""
        with threadpool_limits(threads):
            while rounds < self.rounds or time.perf_counter() < end:
                for who, mode in entries:
                    if who != last and (threads > 1 or not last):
                        time.sleep(_SPIN)
                    count = max(1, int(_BATCH / best[who][mode]))
                    best[who][mode] = min(best[who][mode], _seconds(field[who][mode], count))
                    last = who
                rounds += 1
        return best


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
