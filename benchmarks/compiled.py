"""Ours, SLICOT's algorithm and DGEMM, each called in a loop of compiled code."""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ctrlsys._slicot
import numpy as np

from sg02cw._native import _core

from .problems import Problem, Results

_HERE = Path(__file__).parent


def fortran_arrays(mode: str, p: Problem) -> dict[str, Any]:
    """Arrays A, E, G, X, F, K and XE. They are shared between modes."""
    names = ("a", "e", {"G": "g", "D": "d", "H": "b"}[mode[4]], "x", "h", "k", "xa" + mode[6])
    for name in names:
        if f"{name} by columns" not in p:
            p[f"{name} by columns"] = np.asfortranarray(p[name])
    return {name: p[f"{name} by columns"] for name in names}


class Call:
    """One mode's 31 arguments. R, C and DWORK are shared by all, and R accumulates."""

    def __init__(self, loop: Callable[..., None], mode: str, p: Problem, query: int) -> None:
        self._loop, self._mode, self._q = loop, mode, p["q"]
        n, m = p["d"].shape
        r, c = (p.setdefault(name, np.zeros((n, n), order="F")) for name in "rc")
        self.args: list[Any] = [*mode, n, m]
        for array in (*fortran_arrays(mode, p).values(), r, c):
            self.args += [array, len(array)]
        self.args += [np.zeros(3), np.zeros(1), query]
        self._point()
        self(1)
        self.ldwork = int(self.args[-2][0])
        dwork = p.setdefault("dwork", np.zeros(max(5 * n * n, 20 * 96 * 96)))
        if len(dwork) < self.ldwork:
            raise ValueError(f"the query asks for {self.ldwork}; expected at most {len(dwork)}")
        self.args[-2:] = dwork[: self.ldwork], self.ldwork
        self._point()

    def _point(self) -> None:
        kinds = {str: "S1", int: np.int32}
        self._held = [np.asarray(value, kinds.get(type(value))) for value in (*self.args, 0)]
        self._pointers = (ctypes.c_void_p * 31)(*(held.ctypes.data for held in self._held))

    def __call__(self, count: int) -> None:
        self._loop(self._pointers, ctypes.c_long(count))

    def results(self) -> Results:
        """Of one call on Q."""
        r, c, norms = self.args[23], self.args[25], self.args[27]
        r[:] = self._q
        self(1)
        if self._held[-1]:
            raise ArithmeticError(f"INFO = {self._held[-1]} in mode {self._mode}")
        lower = np.tril(r if self._mode[5] == "L" else r.T)
        return lower + np.tril(lower, -1).T, c, norms[: 3 if self._mode[:3] == "DNG" else 2]


class Compiled:
    """The loops. Our SG02CW and its DGEMM are those inside the package's compiled module."""

    def __init__(self, slicot: str | None) -> None:
        with tempfile.TemporaryDirectory() as directory:
            path = Path(directory, "loop.so")
            command = ["gcc", "-O2", "-shared", "-fPIC", _HERE / "loop.c", "-o", path]
            subprocess.run(command, check=True)
            self.library = library = ctypes.CDLL(path)
        self.ours = partial(library.repeat_fortran, ctypes.CDLL(_core.__file__).sg02cw_)
        if slicot:
            self.slicot = partial(library.repeat_fortran, ctypes.CDLL(slicot).sg02cw_)
        else:
            entry = ctypes.CDLL(ctrlsys._slicot.__file__).sg02cw
            self.slicot = partial(library.repeat_ctrlsys, entry)

    def dgemm(self, p: Problem) -> Callable[[int], None]:
        """One N-by-N-by-N product in our BLAS."""
        library = self.library
        routine = ctypes.CDLL(_core.__file__).sg02cw_dgemm_
        a, b, c = (ctypes.c_void_p(p[name].ctypes.data) for name in "aec")
        return lambda count: library.repeat_dgemm(
            routine, len(p["a"]), a, b, c, ctypes.c_long(count)
        )
