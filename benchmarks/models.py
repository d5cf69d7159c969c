"""The solvers on engineering models, against their true solutions and against SciPy."""

import os
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import cycle, product, repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from claims import quietly
from conftest import read_problems
from models import MODELS, model
from solvers import data, solved
from threadpoolctl import threadpool_limits

from . import solvers, truth
from .equations import KINDS
from .problems import Array, Problem
from .timing import heading, row

_COLUMNS = (
    "equations", "right", "proved", "wrong in silence", "SciPy right", "SciPy within 1e-8",
    "speed over SciPy: median", "total",
)  # fmt: skip
_LARGE = 100  # from this order each model gives one equation, whose true solution takes a minute


class _Outcome(NamedTuple):
    is_right: bool
    proved: bool
    is_wrong_in_silence: bool
    scipy_is_right: bool
    scipy_is_near: bool
    seconds: float
    scipy_seconds: float


def _is_right(x: Array | None, true: Array) -> bool:
    """Whether every error is under 1e-14 sqrt(X_ii X_jj), with X_ii at least 1e-36 max(X_kk)."""
    sizes = abs(true.diagonal())
    roots = np.sqrt(np.maximum(sizes, 1e-36 * sizes.max()))
    return x is not None and (abs(x - true) <= 1e-14 * (np.outer(roots, roots) + abs(true))).all()


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    """Return the result, or None if it raises, and the best of three times."""
    result, times = None, []
    for _ in range(3):
        start = time.perf_counter()
        with suppress(np.linalg.LinAlgError, ValueError):
            result = call()
        times.append(time.perf_counter() - start)
    return result, min(times)


def _outcome(kind: str, p: Problem, true: Array) -> _Outcome:
    found, warning = None, ""
    with suppress(np.linalg.LinAlgError):
        found, warning = quietly(solvers.ours(kind), **p, full_output=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _, seconds = _timed(lambda: solvers.ours(kind)(**p))
        scipys, scipy_seconds = _timed(
            lambda: solved(kind, p)["x"] if "e" in p else solvers.scipys(kind)(**p)
        )
    is_right, proved = bool(found) and _is_right(found.x, true), bool(found) and found.proved
    # The true solution has been rounded, by up to eps / 2 of its norm.
    allowed = proved and (found.error + np.finfo(float).eps / 2) * np.linalg.norm(true)
    if proved and np.linalg.norm(found.x - true) > allowed:
        raise ArithmeticError(f"a false proof, for a {kind} of order {len(true)}")
    return _Outcome(
        is_right, proved, bool(found) and not (is_right or warning), _is_right(scipys, true),
        scipys is not None and np.linalg.norm(scipys - true) <= 1e-8 * np.linalg.norm(true),
        seconds, scipy_seconds,
    )  # fmt: skip


def _outcomes(cases: Iterable[tuple[str, Problem, Array]]) -> list[_Outcome]:
    with threadpool_limits(1):
        return [_outcome(*case) for case in cases]


def _report(label: object, outcomes: list[_Outcome]) -> None:
    *counts, own, theirs = np.array(outcomes, float).T
    speeds = np.median(theirs / own), theirs.sum() / own.sum()
    row([label, len(own), *(int(w.sum()) for w in counts), *(f"{s:.2f}" for s in speeds)])


def measure(orders: Sequence[int]) -> None:
    """Print the outcomes for the models of tests/support/models.py. A false proof is an error."""
    heading("Engineering models", "N", *_COLUMNS)
    for n in orders:
        members: Iterable[tuple[str, str, int]] = product(KINDS, MODELS, range(3))
        if n >= _LARGE:
            members = zip(cycle(KINDS), MODELS, repeat(2))
        equations = ((kind, model(kind, name, n, seed)) for kind, name, seed in members)
        _report(n, _outcomes((kind, p, truth.stabilising(kind, p)) for kind, p in equations))


def measure_outside() -> None:
    """Print the same for models.npz, if SG02CW_TEST_DATA names its folder."""
    if folder := os.environ.get("SG02CW_TEST_DATA"):
        heading("The models of models.npz", "family", *_COLUMNS)
        families: dict[str, list[_Outcome]] = {}
        for name, p in read_problems([Path(folder, "models.npz")]).items():
            outcomes = _outcomes([(str(p["equation"]), data(p), p["solution"])])
            families.setdefault(name.rpartition("_")[0], []).extend(outcomes)
        for family, outcomes in families.items():
            _report(family, outcomes)
        _report("all", [outcome for outcomes in families.values() for outcome in outcomes])
