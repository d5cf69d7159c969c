"""The arguments of a call that are not matrices or flags."""

import os
from typing import TYPE_CHECKING, TypeVar

from .contract import INT_MAX, integer, past_32_bits

if TYPE_CHECKING:
    from functools import _lru_cache_wrapper

_Checked = TypeVar("_Checked")


def cached(check: "_lru_cache_wrapper[_Checked]", arguments: tuple[object, ...]) -> _Checked:
    """Call a function that checks arguments, through its `lru_cache`.

    If an argument cannot be hashed, the cache's TypeError would not say which one. So the function
    is then called without the cache, and raises its own error.
    """
    try:
        return check(*arguments)
    except TypeError:
        pass
    return check.__wrapped__(*arguments)


def switch(name: str, value: object) -> bool:
    """Return the value of an argument that must be True or False."""
    if getattr(value, "ndim", 0) or value not in (True, False):
        raise TypeError(f"{name} is {value!r}; expected True or False")
    return bool(value)


def worker_count(value: object) -> int:
    """Count the workers as `scipy.fft` does: None is one, and -1 is one for each core."""
    workers = 1 if value is None else integer("workers", value)
    if workers > 0:
        return min(workers, INT_MAX)
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    if not -cores <= workers < 0:
        raise ValueError(f"workers is {workers}; expected 1 or more, or -1 (all cores) to {-cores}")
    return cores + 1 + workers


def workspace_limit(value: object) -> int | None:
    """Return `ldwork` as an int that fits 32 bits, or None."""
    if value is None:
        return None
    if (ldwork := integer("ldwork", value)) > INT_MAX:
        raise past_32_bits("ldwork", ldwork)
    return max(ldwork, -1)
