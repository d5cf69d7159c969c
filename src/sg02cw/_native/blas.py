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
_LAPACK_ROUTINES = ("dgesdd", "dgees", "zgees", "dgges", "zgges")
# The prefix and the suffix of a library's symbols. MKL has its routines both with and without
# "64_", but its other functions only without, so that suffix alone is tried last.
_AFFIXES = (("scipy_", "64_"), ("scipy_", ""), ("", ""), ("", "64_"))
# The first OpenBLAS with a fast DGEMMT, a development build. Older ones build it from DGEMV.
_FIRST_FAST_DGEMMT = (0, 3, 34, 481)
_OPENMP = 2  # the answer of openblas_get_parallel in a build whose threads are OpenMP's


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
        # The C functions that count the threads, and that limit them for the calling thread alone.
        self.threads: Any = None
        self.limit_threads: Any = None
        self.most_callers: int | None = None  # the threads that it was built for, if it says
        # FlexiBLAS also exports the others' names, so it is looked for first.
        if threads := self._function("flexiblas_get_num_threads"):
            self.name, self.is_suitable, self.threads = "FlexiBLAS", True, threads
        elif self._function("openblas_get_config"):
            self._describe_openblas()
        elif threads := self._function("MKL_Get_Max_Threads"):
            self.name, self.is_suitable, self.has_fast_dgemmt = "MKL", True, True
            self.threads, self.limit_threads = threads, self._function("MKL_Set_Num_Threads_Local")

    def _describe_openblas(self) -> None:
        get_config = self._function("openblas_get_config")
        get_config.restype = ctypes.c_char_p
        config = get_config().decode()
        self.name = " ".join(config.split()[:2])
        if built_for := re.search(r"MAX_THREADS=(\d+)", config):
            self.most_callers = int(built_for[1])
        self.has_fast_dgemmt = tuple(map(int, re.findall(r"\d+", self.name))) >= _FIRST_FAST_DGEMMT
        threading = self._function("openblas_get_parallel")()
        # A build without threads may lack the locks that let several threads call it.
        self.is_suitable = threading != 0
        self.threads = self._function("openblas_get_num_threads")
        # An OpenMP build follows OpenMP's limit, and updates its own count only in a large call.
        if threading == _OPENMP and hasattr(self._handle, "omp_get_max_threads"):
            self.threads = self._handle.omp_get_max_threads
            self.limit_threads = self._handle.omp_set_num_threads

    def _function(self, name: str) -> Any:  # noqa: ANN401 - a foreign function, or None
        return getattr(self._handle, f"{self._prefix}{name}{self._suffix}", None)

    def routine(self, name: str) -> Any:  # noqa: ANN401
        """The Fortran routine of this name, or None."""
        return self._function(f"{name}_")

    def has(self, names: tuple[str, ...]) -> bool:
        """Whether it has all these routines."""
        return all(map(self.routine, names))

    def serve(self, name: str) -> None:
        """Make the compiled module's calls of this routine go to this library."""
        _core.use_routine(name, _address(self.routine(name)), self.is_wide)


def _address(function: Any) -> int:  # noqa: ANN401
    return (function and ctypes.cast(function, ctypes.c_void_p).value) or 0


def _opened(*paths: object) -> Iterator[Library]:
    for path in paths:
        with suppress(OSError):
            yield Library(str(path))


def _numpys() -> Iterator[Library]:
    """Yield NumPy's BLAS: as its extension module sees it, or on Windows as the DLL itself."""
    extension = getattr(getattr(np.linalg, "_umath_linalg", None), "__file__", "absent")
    return _opened(extension, *Path(np.__file__).parents[1].glob("numpy.libs/*openblas*.dll"))


def _bundled() -> Iterator[Library]:
    """Yield the bundled OpenBLAS, from its own folder or, in an editable build, the module's."""
    folder = Path(_core.__file__).parent
    paths = (*folder.glob("openblas/*scipy_openblas*"), *folder.glob("*scipy_openblas*"))
    return _opened(*paths)


def _choose() -> tuple[str, Library | None, Library]:
    """Return the source of the BLAS, that library if it can be opened, and the one with LAPACK."""
    wanted = os.environ.get("SG02CW_BLAS") or "auto"
    if wanted not in ("auto", "bundled") or (LINKS_BLAS and wanted == "bundled"):
        expected = "auto, since this build bundles none" if LINKS_BLAS else "auto or bundled"
        raise ImportError(f"SG02CW_BLAS is {wanted!r}; expected {expected}")
    if LINKS_BLAS:
        linked = next(_opened(_core.__file__), None)
        for library in (linked, *_numpys()):
            if library and library.has(_LAPACK_ROUTINES):
                return "linked", linked, library
        raise ImportError(
            "LAPACK was found neither in the BLAS that sg02cw was built with, nor through NumPy; "
            "expected a build with -Dblas=auto, or with a BLAS that has it, such as OpenBLAS"
        )
    for library in _numpys() if wanted == "auto" else ():
        if library.is_suitable and library.has(_PRODUCTS + _LAPACK_ROUTINES):
            return "numpy", library, library
    for library in _bundled():
        return "bundled", library, library
    raise ImportError("the OpenBLAS that sg02cw bundles cannot be loaded; install sg02cw again")


_source, _blas, lapack = _choose()
for _name in _LAPACK_ROUTINES:
    lapack.serve(_name)
if _blas:
    _core.use_routine("get_num_threads", _address(_blas.threads), False)
    _core.use_routine("set_num_threads_local", _address(_blas.limit_threads), False)
if _blas and _blas.most_callers:  # more would overflow its table of buffers
    _core.limit_workers(_blas.most_callers)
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
