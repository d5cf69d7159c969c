"""Choosing the BLAS and LAPACK, when the package is imported.

NumPy's own are used wherever they can be. A second OpenBLAS would have a second pool of threads,
and the two would fight for the cores in any program that also calls NumPy.
"""

import ctypes
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import _core
from .config import LINKS_BLAS, MAY_USE_DGEMMT

_PRODUCTS = ("dgemm", "dsymm", "dsyr2k")
LAPACK_ROUTINES = ("dgesdd", "dgees", "zgees", "dgges", "zgges", "dtgsen", "ztgsen")
_AFFIXES = (("scipy_", "64_"), ("", "64_"), ("scipy_", ""), ("", ""))  # around a symbol's name
# The last OpenBLAS whose DGEMMT is known to be built from level-2 routines, or not known not to be.
_LAST_SLOW_DGEMMT = (0, 3, 34)


class BlasInfo(NamedTuple):
    """What `blas_info` returns."""

    source: str
    """One of "numpy", "bundled" and "linked", which is one that the build named with -Dblas."""
    name: str
    """The library and its version, as it reports them."""
    threads: int | None
    """The threads that it uses now, or None if it cannot be asked."""


class Library:
    """A BLAS, as it is seen through a shared library that is it or depends on it."""

    def __init__(self, path: str) -> None:
        self._handle = ctypes.CDLL(path)
        for self._prefix, self._suffix in _AFFIXES:
            if idamax := self.routine("idamax"):
                break
        else:
            raise OSError(f"{path} has no BLAS")
        # Read as one 64-bit integer, this N is negative, and IDAMAX answers 0.
        n, x, step = (ctypes.c_int32 * 2)(2, -1), (ctypes.c_double * 2)(1, 2), ctypes.c_int64(1)
        self.is_wide = idamax(n, x, ctypes.byref(step)) == 0

        self.name, self.is_suitable, self.has_fast_dgemmt = "unknown", False, False
        self.threads = self._function("openblas_get_num_threads")
        if get_config := self._function("openblas_get_config"):
            get_config.restype = ctypes.c_char_p
            self.name = " ".join(get_config().decode().split()[:2])
            version = tuple(map(int, re.findall(r"\d+", self.name)[:3]))
            self.has_fast_dgemmt = version > _LAST_SLOW_DGEMMT
            # A build without threads may lack the locks that let several threads call it.
            self.is_suitable = self._function("openblas_get_parallel")() != 0
        elif threads := self._function("MKL_Get_Max_Threads"):
            self.name, self.is_suitable, self.has_fast_dgemmt = "MKL", True, True
            self.threads = threads
        elif threads := self._function("flexiblas_get_num_threads"):
            self.name, self.is_suitable, self.threads = "FlexiBLAS", True, threads

    def _function(self, name: str) -> Any:  # noqa: ANN401 - a foreign function, or None
        return getattr(self._handle, f"{self._prefix}{name}{self._suffix}", None)

    def routine(self, name: str) -> Any:  # noqa: ANN401
        """The Fortran routine of this name, or None."""
        return self._function(f"{name}_")

    def has(self, names: tuple[str, ...]) -> bool:
        """Whether it has all these routines."""
        return all(map(self.routine, names))

    def serve(self, name: str) -> None:
        """Make Fortran's calls of this routine come here."""
        _core.use_routine(name, _address(self.routine(name)), self.is_wide)


def _address(function: Any) -> int:  # noqa: ANN401
    return (function and ctypes.cast(function, ctypes.c_void_p).value) or 0


def _opened(*paths: object) -> Iterator[Library]:
    for path in paths:
        with suppress(OSError):
            yield Library(str(path))


def _numpys() -> Iterator[Library]:
    """Symbols are found through NumPy's extension, except on Windows, where the DLL is opened."""
    extension = getattr(getattr(np.linalg, "_umath_linalg", None), "__file__", "absent")
    return _opened(extension, *Path(np.__file__).parents[1].glob("numpy.libs/*openblas*.dll"))


def _bundled() -> Iterator[Library]:
    """It is in a folder of its own, but beside the module in an editable build."""
    folder = Path(_core.__file__).parent
    paths = (*folder.glob("openblas/*scipy_openblas*"), *folder.glob("*scipy_openblas*"))
    return _opened(*paths)


def _choose() -> tuple[str, Library | None, Library]:
    """The source of the BLAS; that library, if it can be opened; and the one that has LAPACK."""
    wanted = os.environ.get("SG02CW_BLAS") or "auto"
    if wanted not in ("auto", "bundled") or (LINKS_BLAS and wanted == "bundled"):
        expected = "auto, since this build bundles none" if LINKS_BLAS else "auto or bundled"
        raise ImportError(f"SG02CW_BLAS is {wanted!r}; expected {expected}")
    if LINKS_BLAS:
        linked = next(_opened(_core.__file__), None)
        for library in (linked, *_numpys()):
            if library and library.has(LAPACK_ROUTINES):
                return "linked", linked, library
        raise ImportError(
            "LAPACK was found neither in the BLAS that sg02cw was built with, nor through NumPy; "
            "expected a build with -Dblas=auto, or with a BLAS that has it, such as OpenBLAS"
        )
    for library in _numpys() if wanted == "auto" else ():
        if library.is_suitable and library.has(_PRODUCTS + LAPACK_ROUTINES):
            return "numpy", library, library
    for library in _bundled():
        library.has_fast_dgemmt = True
        return "bundled", library, library
    raise ImportError("the OpenBLAS that sg02cw bundles cannot be loaded; install sg02cw again")


_source, _blas, lapack = _choose()
lapack.serve("dgesdd")
if _blas:
    _core.use_routine("get_num_threads", _address(_blas.threads), False)
if _blas and not LINKS_BLAS:
    for _name in _PRODUCTS + ("dgemmt",) * (MAY_USE_DGEMMT and _blas.has_fast_dgemmt):
        _blas.serve(_name)


def blas_info() -> BlasInfo:
    """Tell which BLAS the package runs on.

    Examples
    --------
    >>> from sg02cw import blas_info
    >>> blas_info().source in ("numpy", "bundled", "linked")
    True
    """
    threads = _blas.threads() if _blas and _blas.threads else None
    return BlasInfo(_source, _blas.name if _blas else "unknown", threads)
