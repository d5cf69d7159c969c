"""Calls with SG02CW's own argument list, booby-trapped according to the manual.

What may not be read holds NaN, and every array is compared bit for bit outside its results.
"""

import ctypes
import mmap
from itertools import product

import numpy as np
from oracle import assert_agree, product_xe, random_problem

ARRAYS = ("a", "e", "g", "x", "f", "k", "xe", "r", "c")
SENTINEL = -7.25e77
GUARD = 9  # elements before and after each buffer


def contents(mode, p):
    """What each array holds on entry, for the arrays that the manual says are referenced."""
    n = len(p["a"])
    factored = mode.jobg in "FH"

    def triangle(w, outside=np.nan):
        return np.where(mode.triangle(n), w, outside)

    held = {"a": p["a"], "x": triangle(p["x"])}
    if mode.jobe == "G" and (mode.wants_r or (mode.dico == "C" and not factored)):
        held["e"] = p["e"]
    if mode.jobg == "G":
        held["g"] = triangle(p["g"])
    elif mode.wants_c or not factored:
        held["g"] = p["b" if mode.jobg == "H" else "d"]
    if factored:
        held["f"] = p[mode.jobg.lower()]
    if mode.jobg == "H":
        held["k"] = p["k"]
    if factored and mode.wants_r and mode.dico + mode.jobe != "CI":
        held["xe"] = product_xe(mode, p)
    if mode.wants_r:
        held["r"] = triangle(p["q"], SENTINEL)
    if mode.wants_c:
        held["c"] = np.full((n, n), np.nan)
    return held


class Call:
    """The arguments by name, in order. An array is a 1-D buffer, or None if not referenced.

    `pad` is the padding rows of every array, or a list with those of each.
    """

    def __init__(self, mode, p, pad=0):
        self.mode, self.p = mode, p
        self.n, m = p["d"].shape
        self.args = {**mode._asdict(), "n": self.n, "m": m}
        self._memory = {}
        held = contents(mode, p)
        for place, name in enumerate(ARRAYS):
            rows, cols = held[name].shape if name in held else (0, 0)
            more = pad[place] if isinstance(pad, list) else pad and rows and pad + place % 2
            ld = max(1, rows + more)
            self.args |= {name: None, f"ld{name}": ld}
            if name in held:
                self._allocate(name, ld * cols, SENTINEL if name in ("r", "c") else np.nan)
                self.matrix(name)[:rows] = held[name]
        self.args |= {"norms": None, "dwork": None, "ldwork": 0}
        if mode.norm_count:
            self._allocate("norms", mode.norm_count, np.nan)

    def _allocate(self, name, length, fill):
        self._memory[name] = np.full(length + 2 * GUARD, fill)
        self.args[name] = self._memory[name][GUARD:-GUARD]

    def matrix(self, name):
        return self.args[name].reshape((self.args[f"ld{name}"], -1), order="F")

    def with_workspace(self, ldwork):
        self._allocate("dwork", max(ldwork, 1), SENTINEL)
        self.args["dwork"][:] = np.nan
        self.args["ldwork"] = ldwork
        return self

    def __call__(self, routine, **changes):
        return routine(*(self.args | changes).values())

    def query(self, routine, ldwork):
        answer = np.zeros(1)
        assert self(routine, dwork=answer, ldwork=ldwork) == 0
        return int(answer[0])

    def results(self):
        """R in full, op(C) and NORMS."""
        mode, n = self.mode, self.n
        r = c = None
        if mode.wants_r:
            r = mode.whole(self.matrix("r")[:n])
        if mode.wants_c:
            c = self.matrix("c")[:n].copy()
        return r, c, self.args["norms"]

    def run(self, routine, **changes):
        """The results, once it is sure that nothing else was written."""
        before = {name: memory.copy() for name, memory in self._memory.items()}
        assert self(routine, **changes) == 0, self.mode
        for name, memory in self._memory.items():
            changed = memory.view(np.int64) != before[name].view(np.int64)
            inside = changed[GUARD:-GUARD]
            if name in ("r", "c"):
                block = inside.reshape((self.args[f"ld{name}"], -1), order="F")[: self.n]
                block[self.mode.triangle(self.n) if name == "r" else ...] = False
            elif name in ("norms", "dwork"):
                inside[: self.args["ldwork"] if name == "dwork" else None] = False
            assert not changed.any(), f"{name} is overwritten in mode {self.mode}"
        return self.results()


def sweep(routine, modes, p, pad=0, shares=(0, 0.5, 1)):
    """Each mode gives the formulas' results, at shares of the way from least to best LDWORK."""
    for mode in modes:
        probe = Call(mode, p, pad)
        least, best = probe.query(routine, -2), probe.query(routine, -1)
        for ldwork in {least + int(share * (best - least)) for share in shares}:
            call = Call(mode, p, pad).with_workspace(ldwork)
            assert_agree(mode, p, call.run(routine))
            assert call.args["dwork"][0] == best


def sweep_at_page_ends(routine, modes, sizes):
    """The results are right when each array ends where memory does, so that no read can pass it."""
    libc, length = ctypes.CDLL(None), 16 * mmap.PAGESIZE
    pages = {}
    for name in ARRAYS:
        pages[name] = np.frombuffer(mmap.mmap(-1, length + mmap.PAGESIZE))[: length // 8]
        end = ctypes.c_void_p(pages[name].ctypes.data + length)
        assert libc.mprotect(end, ctypes.c_size_t(mmap.PAGESIZE), 0) == 0
    for (n, m), mode in product(sizes, modes):
        call = Call(mode, p := random_problem(n, m)).with_workspace(10 * (n + m) ** 2)
        for name in ARRAYS:
            if (given := call.args[name]) is not None and given.size:
                call.args[name] = pages[name][-given.size :]
                call.args[name][:] = given
        assert call(routine) == 0
        assert_agree(mode, p, call.results())
