"""SciPy's solvers, the functions that check and refine their answers, and problems for them."""

import warnings

import numpy as np
import scipy.linalg as sl

import sg02cw
from sg02cw._solve.compiled import CONSTANTS, solve, solver_request
from sg02cw._solve.equation import Equation

KINDS = ("care", "dare", "continuous_lyapunov", "discrete_lyapunov")
CHECK = {kind: getattr(sg02cw, f"{kind}_residual") for kind in KINDS}
REFINE = {kind: getattr(sg02cw, f"refine_{kind}") for kind in KINDS}
OUR_SOLVER = {
    "care": sg02cw.solve_continuous_are,
    "dare": sg02cw.solve_discrete_are,
    "continuous_lyapunov": sg02cw.solve_continuous_lyapunov,
    "discrete_lyapunov": sg02cw.solve_discrete_lyapunov,
}
# The Riccati equations, by whether time is discrete.
SOLVE = {False: sl.solve_continuous_are, True: sl.solve_discrete_are}
RESIDUAL = {False: CHECK["care"], True: CHECK["dare"]}


def arguments(p):
    """Of a problem in the shared data."""
    return {name: p[name] for name in "abqrxes" if name in p}


def adjoint(w):
    return w.conj().mT


def random_equation(kind, n=3, m=2, extra="", *, seed=0, stack=(), dtype=float):
    """A stable A, definite weights, and the matrices that `extra` names. X is no solution."""
    rng = np.random.default_rng(seed)

    def draw(rows, cols):
        real, imag = rng.standard_normal((2, *stack, rows, cols))
        return real + 1j * imag if dtype is complex else real

    def definite(order):
        c = draw(order, order)
        w = c @ adjoint(c) / order
        return (w + adjoint(w)) / 2 + np.eye(order)

    weights = definite(n + m)
    p = {
        "a": draw(n, n) / (4 * n**0.5) - np.eye(n) * (kind in ("care", "continuous_lyapunov")),
        "b": draw(n, m),
        "q": weights[..., :n, :n],
        "r": weights[..., n:, n:],
        "x": definite(n),
        "e": np.eye(n) + draw(n, n) / (4 * n),
        "s": weights[..., :n, n:],
    }
    names = "aqx" + extra.replace("s", "") if "lyapunov" in kind else "abqrx" + extra
    return {name: p[name] for name in names}


def solved(kind, p):
    """The problem with SciPy's X, however poor."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if "lyapunov" not in kind:
            given = {name: w for name, w in p.items() if name != "x"}
            return p | {"x": SOLVE[kind == "dare"](**given, balanced="e" not in p)}
        inverse = np.linalg.inv(p.get("e", np.eye(len(p["a"]))))
        scipys = getattr(sl, f"solve_{kind}")
        return p | {"x": scipys(inverse @ p["a"], inverse @ p["q"] @ adjoint(inverse))}


def data(p):
    """The arguments of a solver: those of a problem, without X."""
    return {name: p[name] for name in "abqres" if name in p}


def tried(kind, p, accurate=None, start=None, *, first="doubles", last="schur_refinement"):
    """The answer of the named stages, or of those in doubles or in double-double alone.

    With a start, a Riccati equation is only refined.
    """
    request = solver_request(kind in KINDS[1::2], "b" in p, "e" in p, True)
    equation = Equation(request, (*map(p.get, "abqr"), None, *map(p.get, "es")))
    if accurate is not None:
        first, last = ["double_double"] * 2 if accurate else ["doubles", "identity"]
    stages = {"first_stage": CONSTANTS[f"stage_{first}"], "last_stage": CONSTANTS[f"stage_{last}"]}
    return solve(equation, start, only_refines=start is not None, **stages)
