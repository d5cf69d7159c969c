"""Which calls the cross-check makes.

Whatever a library can branch on or index by is drawn on its own: N, M, LDWORK, each leading
dimension, and the spelling of each flag. A library chooses its method by the mode, by how M
compares with N and by the matrices that fit in DWORK, so every combination of those is made.
"""

from collections.abc import Iterator
from itertools import product
from random import Random
from typing import Any, NamedTuple

from .._inputs.contract import FLAGS, MATRICES, contract
from ._call import Call
from ._comparison import Comparison, judge
from ._known import known_minimum
from ._library import Library
from ._samples import least_leading_dimensions, sample_call

# DICO, JOB, JOBE and JOBG, which decide the arrays that are referenced and the workspace.
_PROBLEMS = list(product("CD", "RACNB", "IG", "GDFH"))
# The orders at which every combination is made, and the ranges from which each mode draws one more.
# The last range is past the block size of a BLAS, and past 64.
_SMALL_ORDERS = range(4, 8)
_OTHER_ORDERS = (range(1, 2), range(2, 3), range(3, 4), range(8, 65), range(65, 73))
_LARGEST_SMALL_ORDER = 16  # above this, a given N gets one LDWORK for each mode and M
_WORDS = {
    "dico": ("Continuous", "Discrete"),
    "job": ("All", "Residual", "Closed loop", "Norms", "Both"),
    "jobe": ("General", "Identity"),
    "flag": ("Plus", "Minus"),
    "jobg": ("G given", "D given", "F given", "H and K given"),
    "uplo": ("Upper", "Lower"),
    "trans": ("No transpose", "Transpose", "Conjugate"),
}
_HUGE = 27000  # three times its square is past 32 bits
_MINIMUM, _OPTIMUM = -2, -1  # the values of LDWORK that ask for them


class Case(NamedTuple):
    """The arguments of `sample_call`."""

    mode: str
    n: int
    m: int
    options: dict[str, Any]

    def __str__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self.options.items())
        return f"sample_call({self.mode!r}, {self.n}, {self.m}{options})"


class Sweep:
    """The calls to one library. Iterating makes them, and yields each with its comparison."""

    def __init__(self, library: Library, n: int | None, m: int | None, seed: int) -> None:
        self._library, self._n, self._m, self._seed = library, n, m, seed
        self._random = Random(seed)
        self.done = 0.0  # the share of the calls that have been made

    def __iter__(self) -> Iterator[tuple[Case, Call, Comparison]]:
        for case in self._cases():
            call = Call(sample_call(case.mode, case.n, case.m, **case.options))
            yield case, call, judge(call, self._library(call))

    def _cases(self) -> Iterator[Case]:
        huge = {"n": _HUGE, **{f"ld{name}": _HUGE for name in "agxr"}, "ldwork": _MINIMUM}
        yield Case("DBIMGUN", 1, 1, huge)
        for place, (dico, job, jobe, jobg) in enumerate(_PROBLEMS):
            self.done = place / len(_PROBLEMS)
            modes = [
                dico + job + jobe + flag + jobg + uplo + trans
                for uplo, trans, flag in product("UL", "NT", "MP")
            ]
            yield from self._every_combination(modes)
            for mode, orders in product(modes, _OTHER_ORDERS if self._n is None else ()):
                n = self._random.choice(orders)
                m = self._random.choice(self._widths(n))
                yield self._case(mode, n, m, self._random.choice(self._lengths(mode, n, m)))
            for m, ldwork in product((0, 2), (1, _MINIMUM)):
                yield self._case(self._random.choice(modes), 0, m, ldwork)
            # Each error costs a new process if it stops the library. Then one problem must do.
            if self._library.survives_errors or (dico, job, jobe, jobg) == ("D", "N", "G", "H"):
                yield from self._errors(modes)

    def _every_combination(self, modes: list[str]) -> Iterator[Case]:
        """Yield a call for each of these modes, each kind of M and each length of DWORK."""
        n = self._random.choice(_SMALL_ORDERS) if self._n is None else self._n
        for m in self._widths(n):
            for query in (_MINIMUM, _OPTIMUM):
                yield self._case(self._random.choice(modes), n, m, query)
            lengths = self._lengths(modes[0], n, m)
            for signs in zip(modes[::2], modes[1::2], strict=True):
                is_small = n <= _LARGEST_SMALL_ORDER
                for ldwork in lengths if is_small else [self._random.choice(lengths)]:
                    # FLAG only sets a sign. So its two calls share a path, and one of them is
                    # enough to show two leading dimensions that are mixed up.
                    first, second = self._random.sample(signs, 2)
                    yield self._case(first, n, m, ldwork, padded=1)
                    yield self._case(second, n, m, ldwork)

    def _errors(self, modes: list[str]) -> Iterator[Case]:
        """Yield calls with one illegal argument, and calls at the edge of what is legal."""
        for n, m in ((3, 2), (2, 3), (1, 0)):
            least_ld = least_leading_dimensions(modes[0], n, m)
            changes = [{f"ld{name}": ld - 1} for name, ld in zip(MATRICES, least_ld, strict=True)]
            least = contract(modes[0].encode(), n, m).least_ldwork
            changes += [{"ldwork": ldwork} for ldwork in (least - 1, _MINIMUM - 1) if ldwork != -1]
            for change in [*changes, {"n": -1}, {"m": -1, "ldwork": _OPTIMUM}]:
                yield Case(self._random.choice(modes), n, m, change)
        for name in FLAGS:
            legal = [word[0] for word in _WORDS[name]]
            others = [letter for letter in "ABCDFGHILMNPRTUX" if letter not in legal]
            yield Case(self._random.choice(modes), 2, 1, {name: self._random.choice(others)})

    def _widths(self, n: int) -> list[int]:
        """Return values of M: 0, 1, and one below, at and above each of N and 2N."""
        if self._m is not None:
            return [self._m]
        draw = self._random.randint
        below, between = draw(min(2, n), max(min(2, n), n - 1)), draw(n + 1, max(n + 1, 2 * n - 1))
        return sorted({0, 1, below, n, n + 1, between, 2 * n, 2 * n + draw(1, 3)})

    def _lengths(self, mode: str, n: int, m: int) -> list[int]:
        """Return values of LDWORK that both libraries accept.

        They are the minimum, the other library's optimum, one length past it, and each length
        between at which one more N-by-N or N-by-M matrix fits.
        """
        least = max(1, contract(mode.encode(), n, m).least_ldwork)
        if known_minimum(mode, n, m, least):  # elsewhere, a larger minimum is a finding
            least = max(least, self._ask(mode, n, m, _MINIMUM))
        best = max(least, self._ask(mode, n, m, _OPTIMUM))
        steps = {n * (n * i + m * j) for i in range(4) for j in range(1 + (mode[4] != "G"))}
        between = {length for length in steps if least < length < best}
        past = best + self._random.choice([1, n, n * n, n * (4 * n + 2 * m)])
        return sorted({least, *between, best, past})

    def _ask(self, mode: str, n: int, m: int, query: int) -> int:
        """Return the other library's answer to a workspace query, or zero if it is absurd."""
        sizes = {"n": n, "m": m} | {f"ld{name}": n + m + 1 for name in MATRICES}
        call = Call(sample_call(mode, 0, 0, **sizes, ldwork=query))
        size = call.array(self._library(call).pool, "dwork")[0]
        return int(size) if 0 < size < 100 * (n + m + 10) ** 2 else 0

    def _case(self, mode: str, n: int, m: int, ldwork: int, padded: float | None = None) -> Case:
        """Return a legal call, with random spellings and leading dimensions.

        `padded` is the chance that an array has padding rows. The leading dimensions of those that
        do differ from each other, and from N and M.
        """
        random = self._random
        if mode[6] == "T":
            mode = mode[:6] + random.choice("TC")
        options: dict[str, Any] = {"ldwork": ldwork} | ({"seed": self._seed} if self._seed else {})
        if chance := random.choice([0, 0.5]) if padded is None else padded:
            free = [ld for ld in random.sample(range(n + 1, n + 13), 12) if ld != m]
            pads = []
            for least in least_leading_dimensions(mode, n, m):
                ld = next((ld for ld in free if ld > least), n + m + 13)  # only LDK can be above
                free = [other for other in free if other != ld]
                pads.append((random.random() < chance) * (ld - least))
            options["pad"] = tuple(pads)
        if random.random() < 0.5:
            for name, letter in zip(FLAGS, mode, strict=True):
                if random.random() < 0.25:
                    word = next(word for word in _WORDS[name] if word[0] == letter)
                    options[name] = random.choice([word, word.lower()])
            mode = "".join(random.choice([letter, letter.lower()]) for letter in mode)
        return Case(mode, n, m, options)
