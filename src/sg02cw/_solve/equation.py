"""One equation of a stack, in balanced coordinates."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .._call import Matrices, Request, changed, evaluate
from .._equations.norms import frobenius
from .._inputs.arrays import AnyArray, Array
from .._native._core import balance
from .._native.schur import schur
from . import triple_double
from .corrections import Corrector
from .double_double import DoubleDouble

EPS = float(np.finfo(float).eps)
_ANY_ASYMMETRY = 4.0  # a tolerance that every matrix meets


class Evaluation(NamedTuple):
    """The equation at one X. A singular weight, or an X that is not finite, gives NaN."""

    residual: AnyArray
    loop: AnyArray
    gain: AnyArray  # with no rows, in a Lyapunov equation


class Equation:
    """A Riccati equation, with its states scaled by powers of two, which changes no digit.

    A Lyapunov equation is held as a Riccati equation without inputs, so with A' and E' for A and E.
    With the diagonal matrices L of `rows` and D of `cols`, the attributes are LAD, LED, LB, DQD and
    DS, and the user's X is LXL.
    """

    def __init__(self, request: Request, matrices: Matrices) -> None:
        """Balance one item's (a, b, q, r, x, e, s), which have one dtype. X may be None."""
        a, b, q, r, x, e, s = matrices
        n = len(a)
        self.is_discrete, self.is_linear = request.flags[0] == "D", b is None
        if b is None:
            a, e = a.conj().T, None if e is None else e.conj().T
            b, r = np.zeros((n, 0), a.dtype), np.zeros((0, 0), a.dtype)
        weights = abs(q.diagonal())
        if np.count_nonzero(weights) < n:  # an indefinite Q may have its weights off the diagonal
            weights = np.where(weights > 0, weights, abs(q).max(0))
        self.rows, self.cols = balance(
            *b.shape, self.is_discrete, abs(a), np.eye(n) if e is None else abs(e),
            abs(b).ravel("F"), abs(r.diagonal()), weights,
            np.zeros(n) if x is None else abs(x.diagonal()),
        )  # fmt: skip
        rows, cols = self.rows[:, None], self.cols[:, None]
        both = rows * self.cols
        self.a, self.e = a * both, None if e is None else e * both
        self.b, self.s = b * rows, None if s is None else s * cols
        self.q, self.r = q * (cols * self.cols), r

        tolerances = request.symmetry_tolerances
        self._x_tolerance = tolerances[4]
        self.has_symmetric_q = not self.is_linear or _is_symmetric(q, tolerances[2])
        self._requests = _requests(request, self.has_symmetric_q)
        self.is_triple_double = False  # the residual's precision, once double-double has failed

    @cached_property
    def mass(self) -> AnyArray:
        """E, or the identity."""
        return np.eye(len(self.a)) if self.e is None else self.e

    def seeks_symmetric(self, x: AnyArray) -> bool:
        """Whether the solution near X is symmetric. A Riccati equation has others too."""
        if self.is_linear:
            return self.has_symmetric_q
        return _is_symmetric(x, self._x_tolerance) or _is_symmetric(
            x * self.units, self._x_tolerance
        )

    def at(self, x: DoubleDouble, is_symmetric: bool) -> Evaluation:
        """Evaluate the equation in double-double, and round the results once."""
        request, loop, gain = self._requests[is_symmetric], self.a, self.b.T
        if self.is_linear:
            a, e = self.a.conj().T, None if self.e is None else self.e.conj().T
            residual = evaluate(request, (a, None, self.q, None, x.high, e, None, x.low))[0][0]
        else:
            matrices = (self.a, self.b, self.q, self.r, x.high, self.e, self.s, x.low)
            residual, loop, _, gain, _ = evaluate(request, matrices)[0]
        if self.is_triple_double and (is_symmetric or self.is_linear):
            residual = self._triple_double_residual(x, gain)
        return Evaluation(residual, loop, gain)

    def _triple_double_residual(self, x: DoubleDouble, gain: AnyArray) -> AnyArray:
        no_b = np.zeros_like(self.b)
        dynamics, mass = np.hstack((self.a, self.b)), np.hstack((self.mass, no_b))
        q = -self.q if self.is_linear and not self.is_discrete else self.q
        s = no_b if self.s is None else self.s
        cost = DoubleDouble.of(np.block([[q, s], [s.conj().T, self.r]]))
        cost = cost.symmetric_part() if self.has_symmetric_q else cost
        if self.is_discrete:
            return triple_double.residual([(dynamics, dynamics), (-mass, mass)], x, cost, gain)
        return triple_double.residual([(dynamics, mass), (mass, dynamics)], x, cost, gain)

    def corrector(self, x: DoubleDouble, here: Evaluation, is_symmetric: bool) -> Corrector:
        """Return the inverse of the derivative at X, whose transpose gives the left factor."""
        left = right = schur(here.loop, self.e)
        if not (is_symmetric or self.is_linear):
            transpose = DoubleDouble(x.high.conj().T, x.low.conj().T)
            left = schur(self.at(transpose, False).loop, self.e)
        return Corrector(self.is_discrete, left, right)

    def term_sizes(self, states: Array, gain: AnyArray) -> Array:
        """Bound the terms of each entry of the residual, for an X within outer(states, states)."""
        k = abs(gain)
        loop = states @ abs(self.a) + states @ abs(self.b) @ k
        mass = states if self.e is None else states @ abs(self.e)
        if self.is_discrete:
            products = np.outer(loop, loop) + np.outer(mass, mass)
        else:
            products = np.outer(loop, mass) + np.outer(mass, loop)
        sizes: Array = products + abs(self.q) + k.T @ abs(self.r) @ k
        return sizes

    @property
    def units(self) -> Array:
        """Each entry of the user's X over the balanced one's."""
        return self.rows[:, None] * self.rows

    def users_gain(self, gain: AnyArray) -> AnyArray:
        """Return a gain in the user's coordinates."""
        return gain / self.cols

    def users_loop(self, loop: AnyArray) -> AnyArray:
        """Return a closed loop in the user's coordinates."""
        return loop / (self.rows[:, None] * self.cols)


@lru_cache(maxsize=64)
def _requests(request: Request, has_symmetric_q: bool) -> tuple[Request, Request]:
    """Return the requests for a double-double X that is not symmetric, and for one that is.

    Whether Q and R are symmetric was settled in the user's coordinates.
    """
    names = (*request.names, "x_low")
    tolerances = tuple(_ANY_ASYMMETRY * (has_symmetric_q or name != "q") for name in names)
    request = changed(
        request, names=names, inputs=(*request.inputs, "x_low"), tolerances=tolerances,
        accurate=True, check_finite=False, allow_singular_weight=True,
    )  # fmt: skip
    return changed(request, x_as_given=True), request


def is_exactly_symmetric(w: AnyArray) -> bool:
    """Whether W is W'."""
    return not np.count_nonzero(w != w.conj().T)


def _is_symmetric(w: AnyArray, tolerance: float) -> bool:
    return is_exactly_symmetric(w) or norm(w / 2 - w.conj().T / 2) <= tolerance * norm(w / 2)


def norm(matrix: AnyArray) -> float:
    """Return the Frobenius norm of one matrix."""
    return float(frobenius(matrix))


def ratio(error: float, size: float) -> float:
    """Return a relative error, where no error in a zero is none."""
    return error / size if size else np.inf if error else 0.0
