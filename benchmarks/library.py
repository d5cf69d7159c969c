"""SG02CW_SOLVE against SLICOT's SB02MD and SB02OD, each called in a loop of compiled code."""

import ctypes
import tempfile
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import ctrlsys._slicot
import numpy as np
import slycot._wrapper
from builds import Installation

from . import solvers
from .compiled import Compiled
from .equations import KINDS, solvable
from .problems import Array, Problem
from .timing import Clock, duration, heading, row

_CHANGES = (1e-3, 1e-8)  # of A, relative to its norm, since the call that gave the start


class _Solver:
    """One call. The matrices that it overwrites lie in `data`, and the first of them ends as X."""

    def __init__(self, compiled: Compiled, entry: Any, *overwritten: Array) -> None:  # noqa: ANN401
        self._repeat, self._entry = compiled.library.repeat_solver, entry
        self._fresh = np.array([w.T for w in overwritten])
        self.data = self._fresh.copy()

    def take(self, arguments: Sequence[Any], *, by_value: bool) -> "_Solver":
        """Set the arguments. ctrlsys takes integers and tolerances `by_value`."""
        kinds = {str: "S1", int: np.int32}
        self._held = [np.asarray(w, kinds.get(type(w)), order="F") for w in arguments]
        words = [
            w if by_value and isinstance(w, int) else held.ctypes.data
            for w, held in zip(arguments, self._held, strict=True)
            if not (by_value and isinstance(w, float))
        ]
        self._words = (ctypes.c_void_p * 48)(*words, *[1] * (48 - len(words)))  # the flags' lengths
        return self

    def __call__(self, count: int) -> None:
        data, fresh = (ctypes.c_void_p(w.ctypes.data) for w in (self.data, self._fresh))
        sizes = ctypes.c_size_t(self.data.nbytes), ctypes.c_long(count)
        self._repeat(self._entry, self._words, data, fresh, *sizes)


def _space(n: int, count: int) -> list[Array]:
    """Return arrays that each hold any output or workspace of these solvers."""
    return [np.zeros(100 * (n + 8) ** 2) for _ in range(count)]


def _ours(
    compiled: Compiled, entry: object, dico: str, p: Problem, start: Array | None, cold: str = "N"
) -> _Solver:
    n, m = p["b"].shape
    call = _Solver(compiled, entry, p["q"] if start is None else start)
    gain, error, dwork, info = _space(n, 4)
    flags = dico + "IZ" + (cold if start is None else "G") + "UN"
    inputs = [p["a"], n, p["a"], n, p["b"], n, p["q"], n, p["r"], m, p["b"], n]
    outputs = [call.data[0].T, n, gain, m, error, dwork, dwork.size, info]
    return call.take([*flags, n, m, *inputs, *outputs], by_value=False)


def _sb02md(compiled: Compiled, entry: Any, dico: str, p: Problem, by_value: bool) -> _Solver:  # noqa: ANN401
    """It is given G = B R⁻¹ B', which a user would have to form."""
    n = len(p["a"])
    call = _Solver(compiled, entry, p["q"], p["a"], p["b"] @ np.linalg.solve(p["r"], p["b"].T))
    q, a, g = call.data.mT
    rcond, wr, wi, s, u, iwork, dwork, bwork, info = _space(n, 9)
    rest = [rcond, wr, wi, s, 2 * n, u, 2 * n, iwork, dwork, dwork.size, bwork, info]
    return call.take([*dico + "IUNS", n, a, n, g, n, q, n, *rest], by_value=by_value)


def _sb02od(compiled: Compiled, entry: Any, dico: str, p: Problem, by_value: bool) -> _Solver:  # noqa: ANN401
    n, m = p["b"].shape
    call = _Solver(compiled, entry, p["q"])
    rcond, *poles, s, t, u, iwork, dwork, bwork, info = _space(n, 11)
    inputs = [p["a"], n, p["b"], n, p["q"], n, p["r"], m, p["b"], n]
    outputs = [rcond, call.data[0].T, n, *poles, s, 2 * n + m, t, 2 * n + m, u, 2 * n]
    rest = [0.0, iwork, dwork, dwork.size, bwork, info]
    return call.take([*dico + "BNUZS", n, m, 0, *inputs, *outputs, *rest], by_value=by_value)


def _library() -> Any:  # noqa: ANN401
    """Build libsg02cw on the system's OpenBLAS, and load it."""
    with tempfile.TemporaryDirectory() as directory:
        return ctypes.CDLL(str(Installation(Path(directory), "openblas").shared))


def measure(clock: Clock, orders: Sequence[int], compiled: Compiled) -> None:
    """Print the speed over the fastest of both routines, in ctrlsys's C and in Slycot's Fortran."""
    starts = ["cold", *(f"warm, {change:.0e}" for change in _CHANGES)]
    title = "SG02CW_SOLVE: speed over the faster of SB02MD and SB02OD, for care and dare"
    heading(title, "N", "ours, cold", *starts)
    ours = _library().sg02cw_solve_
    in_c, in_fortran = (ctypes.CDLL(w.__file__) for w in (ctrlsys._slicot, slycot._wrapper))
    for n in orders:
        field: dict[str, dict[str, Any]] = {}
        for kind in KINDS[:2]:
            p, dico = solvable(kind, n), kind[0].upper()
            solve = solvers.ours(kind)
            drift = np.random.default_rng(0).standard_normal((n, n)) * np.linalg.norm(p["a"]) / n
            earlier = [solve(**p | {"a": p["a"] + change * drift}) for change in _CHANGES]
            calls = {
                name: _ours(compiled, ours, dico, p, start)
                for name, start in zip(starts, [None, *earlier], strict=True)
            }
            for make, name in ((_sb02md, "sb02md"), (_sb02od, "sb02od")):
                calls[name] = make(compiled, in_c[name], dico, p, by_value=True)
                calls[name + "_"] = make(compiled, in_fortran[name + "_"], dico, p, by_value=False)
            for name, call in calls.items():
                call(1)
                if np.linalg.norm(call.data[0] - solve(**p)) > 1e-8 * np.linalg.norm(call.data[0]):
                    raise ArithmeticError(f"{name} disagrees on {kind} at N = {n}")
                field.setdefault(name, {})[kind] = call
        times = clock.race(field)
        best = {k: min(t[k] for name, t in times.items() if name not in starts) for k in KINDS[:2]}
        cells = (", ".join(f"{best[k] / times[name][k]:.1f}" for k in best) for name in starts)
        row([n, duration(times["cold"].values()), *cells])
    _measure_worst(clock, ours, compiled)


def _plants(kind: str, n: int) -> dict[str, Problem]:
    """Return an easy plant, and others that have no solution or need many steps."""
    easy, eye = solvable(kind, n), np.eye(n)
    chain = {"a": np.eye(n, k=1) + (kind == "dare") * eye, "b": eye[:, -1:], "r": np.eye(1)}
    plants = {
        "easy": easy,
        "no cost": chain | {"q": 0 * eye},
        "speed only": chain | {"q": np.diag(eye[-1])},
    }
    plants["dead input"] = chain | {"b": 0 * eye[:, :1], "q": eye}
    plants["small gamma"] = easy | {"r": -1e-3 * easy["r"]}
    for decades in range(2, 17):
        weak = 10.0**-decades
        plants[f"weak input {decades}"] = easy | {"a": chain["a"], "b": weak * easy["b"]}
        plants[f"cheap input {decades}"] = easy | {"r": weak * easy["r"]}
    return plants


def _measure_worst(clock: Clock, entry: Any, compiled: Compiled) -> None:  # noqa: ANN401
    """Print the time of the slowest plant over that of an easy one, with and without the bound."""
    heading(
        "SG02CW_SOLVE: the worst time over the easy one",
        "N",
        "equation",
        "easy",
        "JOBX = N",
        "JOBX = B",
    )
    for n, kind in product((4, 12), KINDS[:2]):
        plants, dico = _plants(kind, n).items(), kind[0].upper()
        times = clock.race({
            jobx: {name: _ours(compiled, entry, dico, p, None, jobx) for name, p in plants}
            for jobx in "NB"
        })  # fmt: skip
        worst = (f"{max(t.values()) / t['easy']:.1f}" for t in times.values())
        row([n, kind, duration([times["B"]["easy"]]), *worst])
