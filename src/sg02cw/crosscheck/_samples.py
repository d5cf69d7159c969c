"""Calls with seeded random data."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from .._inputs.arrays import Array
from .._inputs.contract import ARGUMENTS, FLAGS, MATRICES, contract, integer
from .._inputs.memory import require_memory
from ._call import JUNK, is_symmetric, lay_out, triangle_mask


def sample_call(
    mode: str, n: int, m: int, /, *, pad: int | Sequence[int] = 0, seed: int = 0, **changes: object
) -> tuple[Any, ...]:
    """Return the arguments of a raw call on random data. The report's reproducers use it.

    Parameters
    ----------
    mode : str
        Seven letters: DICO, JOB, JOBE, FLAG, JOBG, UPLO and TRANS.
    n, m : int
    pad : int or sequence of int
        Rows to add to every leading dimension, or to each of the nine in turn.
    seed : int
    **changes
        Arguments to replace, by name. `ldwork` is the minimum unless it is among them.
    """
    if not (isinstance(mode, str) and len(mode) == 7) or contract(mode.encode(), 0, 0).info:
        raise ValueError(f"mode is {mode!r}; expected seven valid flags, such as 'CAIMGUN'")
    pads = pad if isinstance(pad, Sequence) else [pad] * len(MATRICES)
    if len(pads) != len(MATRICES):
        raise ValueError(f"pad is {pad!r}; expected an integer, or one for each of nine arrays")
    for name, value in [("n", n), ("m", m), ("seed", seed), *(("pad", rows) for rows in pads)]:
        if not 0 <= integer(name, value) < 2**31:
            raise ValueError(f"{name} is {value}; expected a 32-bit integer, zero or more")
    if unknown := sorted(set(changes) - set(ARGUMENTS)):
        raise TypeError(f"{unknown[0]} is no argument; expected one of {', '.join(ARGUMENTS)}")

    _, shapes, norm_count, least = contract(mode.encode(), n, m)
    scalars: dict[str, Any] = {**dict(zip(FLAGS, mode, strict=True)), "n": n, "m": m}
    for name, rows, more in zip(MATRICES, least_leading_dimensions(mode, n, m), pads, strict=True):
        scalars[f"ld{name}"] = rows + more
    scalars["ldwork"] = integer("ldwork", changes.get("ldwork", max(1, least)))
    used = (name for name, shape in zip(MATRICES, shapes, strict=True) if all(shape))
    matrices = {name: _matrix(name, mode.upper(), n, m, seed) for name in used}
    arguments = dict(zip(ARGUMENTS, lay_out(scalars, matrices, norm_count), strict=True))
    return tuple((arguments | changes).values())


def least_leading_dimensions(mode: str, n: int, m: int) -> list[int]:
    """Return the smallest legal value of each leading dimension."""
    sizes = {"1": 1, "N": max(1, n), "M": max(1, m)}
    return [sizes[letter] for letter in leading_dimension_rule(mode.upper())]


@cache
def leading_dimension_rule(mode: str) -> str:
    """Return what each leading dimension must reach: "1", "N" or "M". The routine is asked."""
    n, m, letters = 2, 3, ""
    for place in range(len(MATRICES)):
        tries = ((m,) * place + (ld,) + (m,) * (len(MATRICES) - place - 1) for ld in (1, n))
        letters += "1NM"[sum(contract(mode.encode(), n, m, ld).info != 0 for ld in tries)]
    return letters


def _matrix(name: str, mode: str, n: int, m: int, seed: int) -> Array:
    """Return what an array holds. XE is the product that it should be."""
    data = _data(n, m, seed)
    if name == "xe":
        w = data["a" if mode[0] == "D" else "e"]
        return data["x"] @ w if mode[6] == "N" else w @ data["x"]
    if is_symmetric(name, mode[4]):
        return np.where(triangle_mask(n, mode[5]), data[name], JUNK)
    return data["d" if name == "g" else name]


@lru_cache(maxsize=1)
def _data(n: int, m: int, seed: int) -> dict[str, Array]:
    """Return random matrices, with X and H K symmetric."""
    require_memory(20 * n * (n + m), f"a problem with n = {n} and m = {m}")
    rng = np.random.default_rng(seed)
    data = dict(zip("aexrg", rng.standard_normal((5, n, n)), strict=True))
    d, f = rng.standard_normal((2, n, m))
    k = (f * rng.choice([-2.0, 0.5], m)).T
    return data | {"x": data["x"] + data["x"].T, "d": d, "f": f, "k": k, "c": np.full((n, n), JUNK)}
