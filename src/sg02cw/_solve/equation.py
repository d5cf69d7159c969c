"""One equation of a stack, as it was given and balanced."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._cached import cached_property
from .._call import Matrices, Outputs, Request, changed, evaluate
from .._equations.norms import frobenius
from .._inputs.arrays import AnyArray, Array
from .._native._core import balance

EPS = float(np.finfo(float).eps)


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

    @property
    def cross_term(self) -> AnyArray:
        """S, or zeros."""
        return np.zeros_like(self.b) if self.s is None else self.s

    @property
    def cost(self) -> AnyArray:
        """The weights of states and inputs together: [Q S; S' R]."""
        return np.block([[self.q, self.cross_term], [self.cross_term.conj().T, self.r]])


class Scales(NamedTuple):
    """Powers of two that balance an equation, and change no digit.

    With them as diagonal matrices L, D and U, the balanced matrices are LAD, LED, LBU, DQD, URU and
    DSU, and the user's X is LXL.
    """

    rows: Array
    cols: Array
    inputs: Array


class Equation:
    """An equation as it was `given`, and `balanced` by its `scales`."""

    def __init__(self, request: Request, matrices: Matrices) -> None:
        """Take the solver's request, and one item's (a, b, q, r, x, e, s) in one dtype."""
        self.request, self.matrices = request, matrices
        self.findings: dict[str, Any] = {}  # of searches that are asked for more than once
        a, b, q, r, self.start, e, s = matrices
        self.is_discrete, self.is_linear = request.flags[0] == "D", b is None
        if b is None:
            a, e = a.conj().T, None if e is None else e.conj().T
            b, r = np.zeros((len(a), 0), a.dtype), np.zeros((0, 0), a.dtype)
        else:
            q, r = (np.where(w == w.conj().T, w, w / 2 + w.conj().T / 2) for w in (q, r))
        self.given = System(self.is_discrete, a, b, q, r, e, s)

    @cached_property
    def scales(self) -> Scales:
        """The scales that the solver uses too."""
        return _balancing_scales(self.given)

    @cached_property
    def balanced(self) -> System:
        """The scaled matrices. They may overflow, if the data span the whole range of doubles."""
        (discrete, a, b, q, r, e, s), (rows, cols, inputs) = self.given, self.scales
        both = rows[:, None] * cols
        return System(
            discrete, a * both, _scaled(rows, b, inputs), _scaled(cols, q, cols),
            _scaled(inputs, r, inputs), None if e is None else e * both,
            None if s is None else _scaled(cols, s, inputs),
        )  # fmt: skip

    def unbalanced(self, x: AnyArray) -> AnyArray:
        """Return a balanced X in the user's units."""
        return _scaled(self.scales.rows, x, self.scales.rows)

    def at(self, x: AnyArray) -> Outputs:
        """Evaluate the equation at the user's X in double-double.

        An X that is not finite, or in discrete time makes the weight singular, gives NaN. In
        continuous time a singular R raises LinAlgError.
        """
        a, b, q, r, _, e, s = self.matrices
        return evaluate(residual_request(self.request), (a, b, q, r, x, e, s))[0]


def _balancing_scales(system: System) -> Scales:
    """Return the scales of the rows, the columns and the inputs, as the solver finds them."""
    discrete, a, b, q, r, e, _ = system
    (n, m), inputs = b.shape, np.ones(len(r) + 1, float)  # f2py takes no empty array
    matrices = a, system.mass, b, q, r, system.cross_term
    sizes = (abs(w).T.ravel() if w.size else inputs for w in matrices)
    rows, cols = balance(n, m, discrete, e is not None, *sizes, inputs)
    return Scales(rows, cols, inputs[:m])


def _scaled(left: Array, w: AnyArray, right: Array) -> AnyArray:
    """Return diag(left) W diag(right)."""
    return w * (left[:, None] * right)


@lru_cache(maxsize=64)
def residual_request(request: Request) -> Request:
    """Return the request that evaluates a solver's equation accurately, and lets NaN through.

    A discrete-time weight depends on X, so there a singular one is no fault of the arguments.
    """
    return changed(
        request, solves=False, only_refines=False, with_feedback=False, check_finite=False,
        accurate=True, allow_singular_weight=request.flags[0] == "D",
    )  # fmt: skip


def finite(w: AnyArray) -> AnyArray:
    """Return W, or raise LinAlgError if it is not finite. LAPACK's SVD would print, or hang."""
    if not np.isfinite(w).all():
        raise np.linalg.LinAlgError("a matrix has overflowed")
    return w


def norm(matrix: AnyArray) -> float:
    """Return the Frobenius norm of one matrix."""
    return float(frobenius(matrix))


def relative_error(error: AnyArray, x: AnyArray) -> float:
    """Return ‖error‖ / ‖X‖, with 0 / 0 = 0."""
    top, bottom = norm(error), norm(x)
    return top / bottom if bottom else math.inf if top else 0.0
