"""The solvers against SciPy's, on equations that the first try does not prove or is slow on."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from conftest import read_problems
from models import structure
from solvers import data

from .equations import solvable
from .failures import message_of
from .problems import Problem
from .solvers import ours, scipys
from .timing import Clock, duration, heading, looped, row

_Solver = Callable[..., Any]
_LYAPUNOV = "continuous_lyapunov"


def _bisect(solve: _Solver, p: Problem, norm: float) -> None:
    """Make the 20 solves of a bisection for a known H-infinity norm. Half have no solution."""
    low, high = norm / 7, norm * 9
    for _ in range(20):
        gamma = (low * high) ** 0.5
        with suppress(np.linalg.LinAlgError):
            solve(**p | {"r": -(gamma**2) * np.eye(len(p["r"]))})
        low, high = (low, gamma) if gamma > norm else (gamma, high)


def _plant(n: int) -> tuple[Problem, float]:
    """Return a stable plant, and its H-infinity norm from a sweep over the frequencies."""
    rng = np.random.default_rng(n)
    a, b, c = (rng.standard_normal(shape) for shape in ((n, n), (n, 2), (2, n)))
    a -= (np.linalg.eigvals(a).real.max() + 0.3) * np.eye(n)
    poles, vectors = np.linalg.eig(a)
    frequencies = np.linspace(0, 2 * abs(poles).max(), 20001)[:, None, None]
    responses = c @ vectors / (1j * frequencies - poles) @ np.linalg.solve(vectors, b)
    norm = np.linalg.norm(responses, 2, axis=(1, 2)).max()
    return {"a": a, "b": b, "q": c.T @ c, "r": np.eye(2)}, norm


def _grid(machines: int) -> Problem:
    """Swing equations on a ring, with so weak a tie to the reference that one pole is very slow."""
    rng, eye = np.random.default_rng(0), np.eye(machines)
    lines = np.roll(eye, 1, 1) * rng.uniform(1, 30, machines)
    stiffness = np.diag((lines + lines.T).sum(1) + 1e-9) - lines - lines.T
    mass, damping = rng.uniform(2, 10, (machines, 1)), rng.uniform(0.5, 2, machines)
    a = np.block([[0 * eye, eye], [-stiffness / mass, -eye * damping / mass]])
    return {"a": a, "q": -np.diag(np.r_[np.zeros(machines), mass.ravel() ** -2])}


def _cases(is_quick: bool) -> Iterator[tuple[str, int, str, Callable[[_Solver], object]]]:
    """Yield a name, the order, the kind of equation, and what is done with a solver."""

    def orders(*every: int) -> tuple[int, ...]:
        return every[:1] if is_quick else every

    rng = np.random.default_rng(0)
    for name, shift in (("all poles unstable", 1.5), ("poles on both sides", 0)):
        for n in orders(4, 64, 256):
            a = rng.standard_normal((n, n)) / n**0.5 + shift * np.eye(n)
            p = solvable(_LYAPUNOV, n) | {"a": a}
            yield f"Lyapunov, {name}", n, _LYAPUNOV, partial(message_of, p=p)
    for name in ("modal", "physical"):
        for n in orders(270):
            p = structure(n, is_modal=name == "modal")
            yield f"light damping, {name} states", n, _LYAPUNOV, partial(message_of, p=p)
    for n in orders(32, 300):
        yield "a power grid's Gramian", n, _LYAPUNOV, partial(message_of, p=_grid(n // 2))
    for n in orders(16):
        p, norm = _plant(n)
        yield "bisection for an H∞ norm", n, "care", partial(_bisect, p=p, norm=norm)
    for n in orders(60, 150):
        a, b = rng.standard_normal((n, n)), rng.standard_normal((n, 1))
        p = {"a": a, "b": b, "q": np.eye(n), "r": np.eye(1)}
        yield "an ill-conditioned CARE", n, "care", partial(message_of, p=p)
    for m in orders(600):
        p = solvable("dare", 4) | {"b": rng.standard_normal((4, m)), "r": np.eye(m)}
        yield f"DARE with M = {m}", 4, "dare", partial(message_of, p=p)
    if (folder := os.environ.get("SG02CW_TEST_DATA")) and not is_quick:
        p = data(read_problems([Path(folder, "riccati_benchmarks.npz")])["carex_4_04"])
        yield "CAREX 4.4", len(p["a"]), "care", partial(message_of, p=p)


def measure(clock: Clock, is_quick: bool) -> None:
    """Print our time and our speed over SciPy's, whether it ends with an X or with an error."""
    heading("Hard equations", "equation", "N", "time", "speed over SciPy's")
    for name, n, kind, use in _cases(is_quick):
        field = {who.__name__: {"": looped(partial(use, who(kind)))} for who in (ours, scipys)}
        own, theirs = (times[""] for times in clock.race(field).values())
        row([name, n, duration([own]), f"{theirs / own:.2f}"])
