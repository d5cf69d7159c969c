"""SG02CW's argument list, and what Fortran says that a mode requires of it."""

import operator
from functools import lru_cache
from typing import Any, NamedTuple

from .._native import _core

INT_MAX = 2**31 - 1
BAD_LDWORK = -30
_QUERIES = (-1, -2)

FLAGS = ("dico", "job", "jobe", "flag", "jobg", "uplo", "trans")
MATRICES = ("a", "e", "g", "x", "f", "k", "xe", "r", "c")
ARGUMENTS = (
    *FLAGS,
    "n",
    "m",
    *(name for matrix in MATRICES for name in (matrix, f"ld{matrix}")),
    "norms",
    "dwork",
    "ldwork",
)


class ParameterError(ValueError):
    """An argument that SG02CW rejects.

    Attributes
    ----------
    info : int
        SG02CW's INFO: minus the argument's place in the Fortran argument list.
    argument : str
        The argument's name.
    """

    __module__ = "sg02cw"

    def __init__(self, info: int, detail: str) -> None:
        super().__init__(info, detail)
        self.info = info
        self.argument = ARGUMENTS[-info - 1]

    def __str__(self) -> str:
        return f"{self.argument} {self.args[1]} (INFO = {self.info})"


class Contract(NamedTuple):
    """What a mode requires of the arrays. It holds if `info`, which ignores LDWORK, is zero."""

    info: int
    shapes: tuple[tuple[int, int], ...]  # of MATRICES; (0, 0) where one is not referenced
    norms: int
    least_ldwork: int


@lru_cache(maxsize=1024)
def contract(
    flags: bytes, n: int, m: int, ld: tuple[int, ...] = (INT_MAX,) * len(MATRICES)
) -> Contract:
    """Ask Fortran what a call with these flags and sizes requires."""
    info, rows, cols, norms, least = _core.contract(flags, n, m, ld)
    return Contract(info, tuple(zip(rows.tolist(), cols.tolist(), strict=True)), norms, int(least))


class Scalars(NamedTuple):
    """The raw call's checked scalars. The fields after `info` are valid if that is 0 or -30."""

    flags: tuple[bytes, ...]
    n: int
    m: int
    ldwork: int
    info: int
    evaluates: bool  # whether the call is legal, and no workspace query
    shapes: tuple[tuple[int, int], ...]  # of MATRICES; (0, 0) where the call reads none
    norms: int
    least_ldwork: int
    # Of MATRICES, NORMS and DWORK: the elements that the call reaches, and the leading dimensions.
    lengths: tuple[int, ...]
    leading_dimensions: tuple[int, ...]


@lru_cache(maxsize=1024, typed=True)
def check_scalars(*scalars: object) -> Scalars:
    """Make Fortran's checks of the flags and integers, which come in the order of its arguments.

    An integer past 32 bits is an error, unless an argument before it is illegal.
    """
    names = ("n", "m", *(f"ld{name}" for name in MATRICES), "ldwork")
    flags = tuple(letter(*flag).encode() for flag in zip(FLAGS, scalars, strict=False))
    integers = tuple(map(integer, names, scalars[len(flags) :]))
    n, m, *ld, ldwork = fitted = [max(-INT_MAX - 1, min(value, INT_MAX)) for value in integers]
    info, shapes, norms, least = contract(b"".join(flags), n, m, tuple(ld))
    for name, value, clipped in zip(names, integers, fitted, strict=True):
        if value != clipped and not 0 < -info <= ARGUMENTS.index(name):
            raise past_32_bits(name, value)

    evaluates = info == 0 and ldwork >= least
    if not evaluates:
        shapes = ((0, 0),) * len(MATRICES)
        info = info or (0 if ldwork in _QUERIES else BAD_LDWORK)
    lengths = [
        step * (cols - 1) + rows if rows and cols else 0
        for step, (rows, cols) in zip(ld, shapes, strict=True)
    ]
    lengths += [norms, ldwork] if evaluates else [0, 1]
    return Scalars(
        flags, n, m, ldwork, info, evaluates, shapes, norms, least, (*lengths,), (*ld, 0, 0)
    )


def letter(name: str, flag: object) -> str:
    """Return the one character of a flag that Fortran reads, as an ASCII capital."""
    if isinstance(flag, bytes):
        flag = flag.decode("latin-1")
    if not isinstance(flag, str):
        raise TypeError(f"{name} is of type {type(flag).__name__}; expected a string")
    return flag[0].upper() if flag and flag[0].isascii() else "?"


def integer(name: str, value: Any) -> int:  # noqa: ANN401 - whatever the caller passed
    """Return the value of an integer argument, of any size."""
    try:
        return operator.index(value)
    except TypeError:
        raise TypeError(f"{name} is of type {type(value).__name__}; expected an integer") from None


def past_32_bits(name: str, value: int) -> ValueError:
    """Return the error for a size that a Fortran INTEGER cannot hold."""
    return ValueError(f"{name} is {value}; expected a 32-bit integer, at most {INT_MAX} in size")
