"""One call of SG02CW, with copies of all its arrays in one pool where a stray write shows."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs import buffers
from .._inputs.arrays import Array, to_doubles
from .._inputs.contract import FLAGS, MATRICES, check_scalars
from .._inputs.memory import require_memory
from .._native import _core

ARRAYS = (*MATRICES, "norms", "dwork")
# Fills what has no value. It is finite, since a library may fairly multiply it by zero.
JUNK = -4242.4242
_GUARD = 32  # elements on either side of an array
_MOST_SPARE = 2**27  # elements of DWORK that are allocated beyond the pool


@lru_cache(maxsize=16)
def triangle_mask(n: int, uplo: str) -> NDArray[np.bool_]:
    """Return an array that is true on the triangle that UPLO names."""
    lower = np.tri(n, dtype=bool)
    return lower if uplo == "L" else lower.T


def is_symmetric(name: str, jobg: str) -> bool:
    """Whether an array holds one triangle of a symmetric matrix."""
    return name in ("x", "r") or name + jobg == "gG"


def lay_out(scalars: Mapping[str, Any], matrices: Mapping[str, Array], norms: int) -> list[Any]:
    """Return the arguments of a raw call, with each matrix in a new array of its leading dimension.

    `scalars` has the flags and the integers by name. The other arrays are None.
    """
    arguments = [scalars[name] for name in (*FLAGS, "n", "m")]
    for name in MATRICES:
        array, ld = None, scalars[f"ld{name}"]
        if name in matrices:
            rows, cols = matrices[name].shape
            require_memory(ld * cols, f"array {name} with ld{name} = {ld}")
            array = np.full((max(ld, rows), cols), JUNK, order="F")
            array[:rows] = matrices[name]
        arguments += [array, ld]
    return [*arguments, np.zeros(norms), np.zeros(max(1, scalars["ldwork"])), scalars["ldwork"]]


class Outcome(NamedTuple):
    """INFO and the pool after a call, or what the library did instead of returning.

    INFO is None after a failure, and after a XERBLA that stopped the program.
    """

    info: int | None
    pool: Array
    failure: str = ""
    told: int | None = None  # the argument that XERBLA was told of, where that is known


class Call:
    """A copy of the 30 arguments of a raw call, which either library can be called on."""

    def __init__(self, arguments: Sequence[Any]) -> None:
        scalars = (*arguments[:9], *arguments[10:27:2], arguments[29])
        checked = check_scalars(*scalars)
        self.flags = [_spelling(flag) for flag in arguments[:7]]  # as the caller wrote them
        self.mode = tuple(b"".join(checked.flags).decode())  # their first letters, in capitals
        self.n, self.m, self.info = checked.n, checked.m, checked.info
        self.ld = dict(zip(MATRICES, checked.leading_dimensions, strict=False))
        self.ldwork, self.norm_count = checked.ldwork, checked.norms
        self.integers = (self.n, self.m, *self.ld.values(), self.ldwork)
        self.evaluates, self.least_ldwork = checked.evaluates, max(1, checked.least_ldwork)
        self.shapes = {
            name: shape for name, shape in zip(MATRICES, checked.shapes, strict=True) if all(shape)
        }
        self.effort = sum(self.n * rows * cols for rows, cols in self.shapes.values()) // 4

        sizes = [self.ld[name] * self.shapes.get(name, (0, 0))[1] for name in MATRICES]
        # Programs often pass a DWORK that is many times what any library uses. The pool then ends
        # within DWORK, whose `spare` elements are allocated but neither copied nor watched.
        length = max(1, self.ldwork * self.evaluates)
        widest = max((max(shape) for shape in self.shapes.values()), default=0)
        watched = min(length, 16 * (self.n * self.evaluates + 16) * (widest + 16))
        self.spare = min(length - watched, _MOST_SPARE)
        sizes += [self.norm_count, watched]
        *self.starts, end = accumulate((size + 2 * _GUARD for size in sizes), initial=_GUARD)
        sizes[-1] += _GUARD * bool(self.spare)
        self._places = {
            name: slice(start, start + size)
            for name, start, size in zip(ARRAYS, self.starts, sizes, strict=True)
        }
        require_memory(6 * end, "the copies that a comparison makes")
        self.pool = np.full(end - _GUARD, JUNK)
        for name, value in zip(MATRICES, arguments[9:25:2], strict=False):
            if name in self.shapes:
                array = buffers.readable(name, value)
                block = buffers.block(name, array, self.shapes[name], self.ld[name], False)
                self.matrix(self.pool, name)[:] = to_doubles(name, block, "F")
        if "x" in self.shapes and self._needs_full_x():
            self.matrix(self.pool, "x")[:] = self.symmetric(self.pool, "x")

    def _needs_full_x(self) -> bool:
        """Whether SLICOT's manual says that it needs both triangles of X in this call."""
        dico, job, jobe, _, jobg, _, _ = self.mode
        squares = {
            "G": {"A": 2, "R": 2, "N": 2, "C": 1, "B": 3},
            "D": {"R": 1 if self.m <= self.n else 3, "A": 2},
        }.get(jobg, {"A": 1, "R": 1})
        return dico + jobe == "CI" and self.ldwork < squares.get(job, 0) * self.n**2

    def array(self, pool: NDArray[Any], name: str) -> NDArray[Any]:
        """An array, with its padding."""
        return pool[self._places[name]]

    def matrix(self, pool: NDArray[Any], name: str) -> NDArray[Any]:
        """The matrix in a referenced array."""
        return self.array(pool, name).reshape(-1, self.ld[name]).T[: self.shapes[name][0]]

    @property
    def triangle(self) -> NDArray[np.bool_]:
        """Where the UPLO triangle is."""
        return triangle_mask(self.n, self.mode[5])

    def symmetric(self, pool: Array, name: str) -> Array:
        """The whole of a matrix whose array holds a triangle."""
        matrix = self.matrix(pool, name)
        return np.where(self.triangle, matrix, matrix.T)

    def results(self, pool: Array) -> dict[str, Array]:
        """Those of R, op(C) and NORMS that the call returns."""
        found = {}
        if "r" in self.shapes:
            found["r"] = self.symmetric(pool, "r")
        if "c" in self.shapes:
            found["c"] = self.matrix(pool, "c")
        if self.evaluates and self.norm_count:
            found["norms"] = self.array(pool, "norms")
        return found

    def strays(self, pool: Array) -> list[str]:
        """Name each place in the pool that the call wrote and should not have."""
        changed = pool.view(np.int64) != self.pool.view(np.int64)
        self.array(changed, "dwork")[:] = self.array(changed, "norms")[:] = False
        if "r" in self.shapes:
            self.matrix(changed, "r")[self.triangle] = False
        if "c" in self.shapes:
            self.matrix(changed, "c")[:] = False
        if not changed.any():
            return []
        places = []
        for name, place in self._places.items():
            if name in self.shapes and self.matrix(changed, name).any():
                places.append("the other triangle of R" if name == "r" else f"input {name.upper()}")
                self.matrix(changed, name)[:] = False
            if changed[place].any():
                places.append(f"the padding rows of {name.upper()}")
                changed[place] = False
            if changed[place.start - _GUARD : place.stop + _GUARD].any():
                places.append(f"memory outside what {name.upper()} is given")
        return places

    def ours(self) -> Outcome:
        """Make the call in this package."""
        pool = np.empty(self.pool.size + self.spare)
        pool[: self.pool.size] = self.pool
        *matrices, norms, dwork = (pool[start:] for start in self.starts)
        pairs = (item for pair in zip(matrices, self.ld.values(), strict=True) for item in pair)
        flags = (flag[:1] for flag in self.flags)
        info = _core.sg02cw(*flags, self.n, self.m, *pairs, norms, dwork, self.ldwork)
        return Outcome(info, pool[: self.pool.size])


def _spelling(flag: str | bytes) -> bytes:
    return (flag if isinstance(flag, bytes) else flag.encode("latin-1", "replace")) or b" "
