"""SG02CW's argument list, and what Fortran says that a mode requires of it."""

import operator
from functools import lru_cache
from typing import Any, NamedTuple

from .._native import _core

INT_MAX = 2**31 - 1
BAD_LDWORK = -30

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
    """INFO of every check but LDWORK's. The rest holds if that is zero."""

    info: int
    shapes: tuple[tuple[int, int], ...]  # of MATRICES; (0, 0) where one is not referenced
    norms: int
    least_ldwork: int


@lru_cache(maxsize=1024)
def contract(
    flags: bytes, n: int, m: int, ld: tuple[int, ...] = (INT_MAX,) * len(MATRICES)
) -> Contract:
    """Ask Fortran about one call."""
    info, rows, cols, norms, least = _core.contract(flags, n, m, ld)
    return Contract(info, tuple(zip(rows.tolist(), cols.tolist(), strict=True)), norms, int(least))


def letter(name: str, flag: object) -> str:
    """The one character of a flag that Fortran reads, as an ASCII capital."""
    if isinstance(flag, bytes):
        flag = flag.decode("latin-1")
    if not isinstance(flag, str):
        raise TypeError(f"{name} is of type {type(flag).__name__}; expected a string")
    return flag[0].upper() if flag and flag[0].isascii() else "?"


def integer(name: str, value: Any) -> int:  # noqa: ANN401 - whatever the caller passed
    """The value of an integer argument, of any size."""
    try:
        return operator.index(value)
    except TypeError:
        raise TypeError(f"{name} is of type {type(value).__name__}; expected an integer") from None


def past_32_bits(name: str, value: int) -> ValueError:
    """The error for a size that a Fortran INTEGER cannot hold."""
    return ValueError(f"{name} is {value}; expected a 32-bit integer, at most {INT_MAX} in size")
