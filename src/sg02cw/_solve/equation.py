"""One equation of a stack, and what has been found of its solution."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._call import Matrices, Request, changed, evaluate
from .._equations.norms import frobenius
from .._inputs.arrays import AnyArray, Array
from .._native._core import balance
from .._native.schur import Schur, schur

EPS = float(np.finfo(float).eps)
CONVERGED = 1e-14  # the error that the documentation promises of an X without a warning


class Answer(NamedTuple):
    """An X in the user's units. The fields are those of fortran/solver/answers.f90."""

    x: AnyArray
    gain: AnyArray | None = None
    loop: AnyArray | None = None
    error: float = math.inf
    worst_error: float = math.inf
    condition: float = math.inf
    steps: int = 0
    proved: bool = False
    is_solved: bool = False
    loop_errors: Array | float = 0.0  # of each entry: an array only at a multiple root

    @property
    def is_multiple_root(self) -> bool:
        """Whether Newton's method converges to it only linearly."""
        return np.ndim(self.loop_errors) > 0

    @property
    def has_a_digit(self) -> bool:
        """Whether X is known to have a relative error under one."""
        return self.error < 1

    @property
    def is_converged(self) -> bool:
        """Whether X, each of its states and the gain are all right to 14 digits."""
        return self.error <= CONVERGED and self.worst_error <= CONVERGED


def best_of(*answers: Answer | None) -> Answer | None:
    """Return the answer with the smallest error, or a proved one if that has converged too."""

    def rank(answer: Answer) -> tuple[bool, float]:
        return not (answer.proved and answer.is_converged), max(answer.error, answer.worst_error)

    return min(filter(None, answers), key=rank, default=None)


class System(NamedTuple):
    """The matrices of a Riccati equation, in some units.

    A Lyapunov equation is one without inputs, and with A' and E' in place of A and E.
    """

    is_discrete: bool
    a: AnyArray
    b: AnyArray
    q: AnyArray
    r: AnyArray
    e: AnyArray | None
    s: AnyArray | None

    @property
    def mass(self) -> AnyArray:
        """E, or the identity."""
        return np.eye(len(self.a)) if self.e is None else self.e


class Evaluation(NamedTuple):
    """The equation at one X. A singular weight, or an X that is not finite, gives NaN."""

    residual: AnyArray  # in the balanced units
    relative: float
    loop: AnyArray  # this and the gain are in the user's units, and None for Lyapunov
    gain: AnyArray
    is_symmetric: bool  # whether X and the residual both are, exactly


class Equation:
    """An equation as it was `given`, and `balanced` by powers of two, which change no digit.

    With the diagonal matrices L of `rows` and D of `cols`, the balanced matrices are LAD, LED, LB,
    DQD and DS, and the user's X is LXL. The inputs are scaled too.
    """

    def __init__(self, request: Request, matrices: Matrices) -> None:
        """Take the solver's request, and one item's (a, b, q, r, x, e, s) in one dtype."""
        self.request, self.matrices = request, matrices
        a, b, q, r, self.start, e, s = matrices
        self.is_discrete, self.is_linear = request.flags[0] == "D", b is None
        if b is None:
            a, e = a.conj().T, None if e is None else e.conj().T
            b, r = np.zeros((len(a), 0), a.dtype), np.zeros((0, 0), a.dtype)
        self.given = System(self.is_discrete, a, b, q, r, e, s)
        rows, cols, inputs = _balancing_scales(self.given)
        self.rows, self.cols = rows, cols
        self._units, both = rows[:, None] * rows, rows[:, None] * cols
        self.balanced = System(
            self.is_discrete, a * both, _scaled(rows, b, inputs), _scaled(cols, q, cols),
            _scaled(inputs, r, inputs), None if e is None else e * both,
            None if s is None else _scaled(cols, s, inputs),
        )  # fmt: skip
        self._open_loop: Schur | None = None

    def balanced_x(self, x: AnyArray) -> AnyArray:
        """Return an X in the user's units, in the balanced ones."""
        return x / self._units

    def unbalanced(self, x: AnyArray) -> AnyArray:
        """Return a balanced X in the user's units."""
        return x * self._units

    def at(
        self, x: AnyArray, low: AnyArray | None = None, *, in_triple: bool = False
    ) -> Evaluation:
        """Evaluate the equation at the balanced X + low in double-double, and round the results.

        The residual can be had `in_triple`-double, which is far slower. That takes a Riccati
        equation's X only if it is symmetric.
        """
        a, b, q, r, _, e, s = self.matrices
        is_symmetric = is_hermitian(x) and (low is None or is_hermitian(low))
        low = np.zeros(x.shape, x.dtype) if low is None else low * self._units
        matrices = a, b, q, r, x * self._units, e, s, low
        request = _evaluation_request(self.request, is_symmetric)
        found = evaluate(request, matrices)[0]
        residual, may_be_triple = found.residual, is_symmetric or self.is_linear
        is_symmetric = is_symmetric and is_hermitian(residual)
        if in_triple and may_be_triple:
            residual = evaluate(changed(request, solves=True), matrices)[0].x
            residual = (residual + residual.conj().T) / 2 if is_symmetric else residual
        residual = _scaled(self.cols, residual, self.cols)
        return Evaluation(residual, found.relative, found.closed_loop, found.gain, is_symmetric)

    def schur_form(self, loop: AnyArray | None) -> Schur:
        """Return the balanced Schur form of a closed loop in the user's units, or else of A."""
        if loop is not None:
            return schur(_scaled(self.rows, loop, self.cols), self.balanced.e)
        self._open_loop = self._open_loop or schur(self.balanced.a, self.balanced.e)
        return self._open_loop


def _balancing_scales(system: System) -> tuple[Array, Array, Array]:
    """Return the scales of the rows, the columns and the inputs, as the solver finds them."""
    discrete, a, b, q, r, e, s = system
    (n, m), inputs = b.shape, np.ones(len(r) + 1)  # f2py takes no empty array
    matrices = a, system.mass, b, q, r, np.zeros((n, m)) if s is None else s
    sizes = (abs(w).T.ravel() if w.size else inputs for w in matrices)
    rows, cols = balance(n, m, discrete, e is not None, *sizes, inputs)
    return rows, cols, inputs[:m]


def _scaled(left: Array, w: AnyArray, right: Array) -> AnyArray:
    """Return diag(left) W diag(right)."""
    return w * (left[:, None] * right)


def residual_request(request: Request) -> Request:
    """Return the request that evaluates the equation of a solver's request, and lets NaN through.

    A discrete-time weight depends on X, so there a singular one is no fault of the arguments.
    """
    return changed(
        request, solves=False, only_refines=False, with_feedback=False, check_finite=False,
        allow_singular_weight=request.flags[0] == "D",
    )  # fmt: skip


@lru_cache(maxsize=64)
def _evaluation_request(request: Request, is_symmetric: bool) -> Request:
    return changed(
        residual_request(request), names=(*request.names, "x_low"),
        inputs=(*request.inputs, "x_low"), tolerances=(*request.symmetry_tolerances, 0.0),
        accurate=True, x_as_given=not is_symmetric,
    )  # fmt: skip


def is_hermitian(w: AnyArray) -> bool:
    """Whether W is exactly W'."""
    return not np.count_nonzero(w != w.conj().T)


def norm(matrix: AnyArray) -> float:
    """Return the Frobenius norm of one matrix."""
    return float(frobenius(matrix))


def relative_error(error: AnyArray, x: AnyArray) -> float:
    """Return ‖error‖ / ‖X‖, with 0 / 0 = 0."""
    top, bottom = norm(error), norm(x)
    return top / bottom if bottom else math.inf if top else 0.0
