"""Calls with seeded random data."""

from functools import lru_cache
from typing import Any

import numpy as np

from .._inputs.arrays import Array
from .._inputs.contract import ARGUMENTS, FLAGS, MATRICES, contract, integer
from .._inputs.memory import require_memory
from ._call import JUNK, triangle_mask


def sample_call(
    mode: str, n: int, m: int, /, *, pad: int = 0, seed: int = 0, **changes: object
) -> tuple[Any, ...]:
    """The arguments of a raw call on random data. The report's reproducers use it.

    Parameters
    ----------
    mode : str
        Seven letters: DICO, JOB, JOBE, FLAG, JOBG, UPLO and TRANS.
    n, m : int
    pad : int
        Rows to add to each leading dimension.
    seed : int
    **changes
        Arguments to replace, by name. `ldwork` is the minimum unless it is among them.
    """
    if not (isinstance(mode, str) and len(mode) == 7) or contract(mode.encode(), 0, 0).info:
        raise ValueError(f"mode is {mode!r}; expected seven valid flags, such as 'CAIMGUN'")
    for name, value in {"n": n, "m": m, "pad": pad, "seed": seed}.items():
        if not 0 <= integer(name, value) < 2**31:
            raise ValueError(f"{name} is {value}; expected a 32-bit integer, zero or more")
    if unknown := sorted(set(changes) - set(ARGUMENTS)):
        raise TypeError(f"{unknown[0]} is no argument; expected one of {', '.join(ARGUMENTS)}")

    mode = mode.upper()
    _, shapes, norm_count, least = contract(mode.encode(), n, m)
    data = _data(mode[0], mode[4], mode[5], mode[6], n, m, seed)
    arguments: dict[str, Any] = {**dict(zip(FLAGS, mode, strict=True)), "n": n, "m": m}
    for name, shape in zip(MATRICES, shapes, strict=True):
        rows = len(data[name]) if any(shape) or name in ("x", "f", "k") else 0
        ld = max(1, rows) + pad
        arguments |= {name: None, f"ld{name}": ld}
        if all(shape):
            arguments[name] = np.full((ld, shape[1]), JUNK, order="F")
            arguments[name][:rows] = data[name]
    ldwork = integer("ldwork", changes.get("ldwork", max(1, least)))
    arguments |= {
        "norms": np.zeros(norm_count),
        "dwork": np.zeros(max(1, ldwork)),
        "ldwork": ldwork,
    }
    return tuple((arguments | changes).values())


@lru_cache(maxsize=4)
def _data(
    dico: str, jobg: str, uplo: str, trans: str, n: int, m: int, seed: int
) -> dict[str, Array]:
    """What each array holds. H K is symmetric, and XE is the product that it should be."""
    require_memory(20 * n * (n + m), f"a problem with n = {n} and m = {m}")
    rng = np.random.default_rng(seed)
    a, e, x, q, g = rng.standard_normal((5, n, n))
    d, f = rng.standard_normal((2, n, m))
    x, w = x + x.T, a if dico == "D" else e
    triangle = triangle_mask(n, uplo)
    return {
        "a": a,
        "e": e,
        "g": np.where(triangle, g, JUNK) if jobg == "G" else d,
        "x": np.where(triangle, x, JUNK),
        "f": f[: n * (jobg in "FH")],
        "k": (f * rng.choice([-2.0, 0.5], m)).T[: m * (jobg == "H")],
        "xe": x @ w if trans == "N" else w @ x,
        "r": np.where(triangle, q, JUNK),
        "c": np.full((n, n), JUNK),
    }
