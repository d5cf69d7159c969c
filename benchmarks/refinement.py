"""What refinement costs, and what it does for the Gramians of filters."""

import warnings
from collections.abc import Sequence
from functools import partial
from itertools import product

import mpmath
import numpy as np
import scipy.linalg as sl
from matplotlib.figure import Figure
from scipy import signal

import sg02cw

from .equations import BY_HAND, KINDS, solvable
from .problems import Array, Problem
from .solvers import scipys
from .timing import Clock, duration, heading, looped, peak_bytes, row

_SOLVERS = {kind: scipys(kind) for kind in KINDS}
_DESIGNS = {
    "Butterworth": signal.butter,
    "Chebyshev": partial(signal.cheby1, rp=1),
    "elliptic": partial(signal.ellip, rp=1, rs=60),
}
_CUTOFFS = (0.2, 0.05, 0.02, 0.005, 1000)  # shares of the Nyquist frequency, then analog in rad/s


def _by_hand(kind: str, p: Problem, x: Array) -> Array:
    """Two Newton steps in doubles. They give no estimate of the error."""
    solve = _SOLVERS[KINDS[2 + KINDS.index(kind) % 2]]
    for _ in range(2):
        residual, *_, loop = BY_HAND[kind](**p, x=x)
        sign = 1 if solve is sl.solve_discrete_lyapunov else -1
        x = x + solve(p["a"] if "lyapunov" in kind else loop.T, sign * residual)
    return x


def measure(clock: Clock, orders: Sequence[int]) -> None:
    """From SciPy's solution."""
    title = "Refinement: time over that of SciPy's solver, and over two Newton steps by hand"
    heading(title, "N", "`refine_care`", *KINDS)
    for n in orders:
        calls: dict[str, dict[str, partial]] = {"ours": {}, "solver": {}, "hand": {}}
        for kind in KINDS:
            p = solvable(kind, n)
            calls["solver"][kind] = partial(_SOLVERS[kind], **p)
            x = calls["solver"][kind]()
            calls["ours"][kind] = partial(getattr(sg02cw, f"refine_{kind}"), **p, x=x)
            calls["hand"][kind] = partial(_by_hand, kind, p, x)
            if not np.allclose(calls["ours"][kind]().x, calls["hand"][kind]()):
                raise ArithmeticError(f"refine_{kind} disagrees with NumPy at N = {n}")
        times = clock.race({who: {k: looped(calls[who][k]) for k in KINDS} for who in calls})
        ours, solver, hand = times.values()
        cells = (f"{ours[k] / solver[k]:.2f}, {ours[k] / hand[k]:.1f}" for k in KINDS)
        row([n, duration([ours["care"]]), *cells])
    peaks = (peak_bytes(call) / (8 * n * n) for call in calls["ours"].values())
    row(["memory in N² doubles", "", *(f"{peak:.0f}" for peak in peaks)])


def _correct_digits(a: Array, q: Array, analog: bool, answers: Sequence[Array]) -> list[float]:
    """Against the solution of the N² linear equations in 150 digits."""
    with mpmath.workdps(150):
        a, eye = np.frompyfunc(mpmath.mpf, 1, 1)(a), np.eye(len(a))
        operator = np.kron(a, eye) + np.kron(eye, a) if analog else np.eye(a.size) - np.kron(a, a)
        true = mpmath.lu_solve(operator.tolist(), q.ravel().tolist())
        errors = [mpmath.norm(mpmath.matrix(x.ravel()) - true) / mpmath.norm(true) for x in answers]
    return [float(-np.log10(np.clip(float(error), 1e-16, 1))) for error in errors]


def measure_filters(orders: Sequence[int], path: str | None) -> None:
    """The state covariance of each filter in companion form, as SciPy gives it and as refined."""
    digits = []
    for design, order, cutoff in product(_DESIGNS.values(), orders, _CUTOFFS):
        analog = cutoff > 1
        kind = KINDS[3 - analog]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            a, b, _, _ = signal.tf2ss(*design(order, Wn=cutoff, analog=analog))
            q = (-1 if analog else 1) * b @ b.T
            x = _SOLVERS[kind](a, q)
            better = getattr(sg02cw, f"refine_{kind}")(a, q, x)
        digits.append(_correct_digits(a, q, analog, [x, better.x]))
    before, after = np.array(sorted(digits, reverse=True)).T
    heading(f"The Gramians of {len(digits)} filters", "X", "no correct digit", "14 or more")
    for who, found in (("SciPy's", before), ("refined", after)):
        row([who, (found < 1).sum(), (found >= 14).sum()])
    if path:
        _plot(before, after, path)


def _plot(before: Array, after: Array, path: str) -> None:
    figure = Figure(figsize=(6.4, 3.2), layout="constrained")
    axes = figure.add_subplot(xlabel="filters, easiest first", ylabel="correct digits of X")
    numbers = np.arange(1, len(before) + 1)
    axes.vlines(numbers, before, after, color="lightgrey")
    axes.plot(numbers, after, "o", label="refined")
    axes.plot(numbers, before, "x", label="from SciPy")
    axes.set_yticks(range(0, 17, 4))
    axes.legend(loc="lower left")
    figure.savefig(path, dpi=120)
