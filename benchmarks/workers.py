"""What a second worker gains."""

from collections.abc import Callable
from functools import partial

from sg02cw import sg02cw

from .equations import arguments, function
from .problems import keywords, problem
from .timing import Clock, duration, heading, looped, row


def measure(clock: Clock, items: int, order: int) -> None:
    """On so many items of order 4, as much data at order 16, and one accurate problem."""
    heading("Two workers: speed over one", "problem", "keyword call", "`care_residual`", "its time")
    for n, length, accurate in ((4, items, False), (16, items // 16, False), (order, 1, True)):
        calls: dict[str, Callable[..., object]] = {
            "keyword": partial(sg02cw, **keywords("CAIMGUN", problem(n, (length,)))),
            "equation": partial(function("care"), **arguments("care", n, (length,))),
        }
        one, two = clock.race(
            {
                str(workers): {
                    name: looped(partial(call, accurate=accurate, workers=workers))
                    for name, call in calls.items()
                }
                for workers in (1, 2)
            }
        ).values()
        label = f"`accurate=True`, N = {n}" if accurate else f"{length} items, N = {n}"
        row([label, *(f"{one[k] / two[k]:.2f}" for k in calls), duration([two["equation"]])])
