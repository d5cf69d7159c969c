"""How long it takes to say that an equation has no stabilising solution."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg as sl
from models import second_difference

from .equations import solvable
from .problems import Problem
from .solvers import ours, scipys
from .timing import Clock, heading, looped, row


def _cases(n: int) -> dict[str, tuple[str, Problem, str]]:
    """Return the kind and the matrices of each equation, and words that our answer must have."""
    rng, eye = np.random.default_rng(n), np.eye(n)
    rotation = np.linalg.qr(rng.standard_normal((n, n))).Q
    hidden = solvable("care", n)
    hidden["a"][0], hidden["b"][0] = eye[0] / 2, 0
    hidden |= {"a": rotation @ hidden["a"] @ rotation.T, "b": rotation @ hidden["b"]}
    noisy = solvable("dare", n)
    noisy["a"][0], noisy["b"][0] = eye[0], 0
    noisy |= {name: noisy[name] + 1e-17 * rng.standard_normal(noisy[name].shape) for name in "ab"}
    free = second_difference(n) - np.diag(eye[0] + eye[-1])
    rod = {"a": sl.expm(-0.3 * free), "b": eye[:, :1] - eye[:, 1:2], "q": eye, "r": np.eye(1)}
    gamma = {"a": -free - eye, "b": eye[:, [0, -1]], "q": eye, "r": np.diag([1, -0.01])}
    consensus = {"a": 1 - n * eye, "b": eye, "q": n * eye - 1, "r": eye}
    return {
        "an unstable mode that B misses": ("care", hidden, "cannot move"),
        "a mode that only noise couples": ("dare", noisy, "cannot move"),
        "an insulated rod": ("dare", rod, "cannot move"),
        "a gamma that is too small": ("care", gamma, "raise gamma"),
        "consensus, whose marginal X is returned": ("care", consensus, "marginal"),
        "the Gramian of a free chain": ("continuous_lyapunov", {"a": -free, "q": -eye}, "unique"),
    }


def message_of(solve: Callable[..., Any], p: Problem) -> str:
    """Return the words of the error or of the warnings that a call ends with."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            solve(**p)
        except (np.linalg.LinAlgError, ValueError) as error:
            return str(error)
    return " ".join(str(warning.message) for warning in caught)


def measure(clock: Clock, orders: Sequence[int]) -> None:
    """Print our time over SciPy's, whether SciPy raises or returns an X."""
    heading("No stabilising solution: time over SciPy's", "equation", *(f"N = {n}" for n in orders))
    table: dict[str, list[str]] = {}
    for n in orders:
        field: dict[str, dict[str, Any]] = {"ours": {}, "scipy": {}}
        for name, (kind, p, words) in _cases(n).items():
            if words not in (message := message_of(ours(kind), p)):
                raise ArithmeticError(f"for {name} at N = {n}, ours says {message!r}")
            field["ours"][name] = looped(partial(message_of, ours(kind), p))
            field["scipy"][name] = looped(partial(message_of, scipys(kind), p))
        own, theirs = clock.race(field).values()
        for name in own:
            table.setdefault(name, []).append(f"{own[name] / theirs[name]:.1f}")
    for name, cells in table.items():
        row([name, *cells])
