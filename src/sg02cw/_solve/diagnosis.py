"""Why a balanced equation has no stabilising solution, or no unique one.

Eigenvalue solvers propose the modes. One is blamed only if it passes a test of its own, which shows
that data within rounding of the user's has that fault.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from .._equations.boundary import ROUNDING, could_have_poles, depth_inside, nearest_boundary
from .._equations.stability import spectrum
from .._inputs.arrays import AnyArray, Array
from .._native.schur import schur
from .equation import EPS, Equation, norm
from .starts import hamiltonian, standard_form

# The relative change in the data within which a mode is hidden. It is far above rounding, which the
# eigenvectors amplify, and far below a coupling that a model may mean, such as 1e-8.
_TOLERANCE = 1e-11
_ROUNDING_TOLERANCE = 100 * EPS  # the same, where a solution was found
# Rounding moves an undetectable mode inside by a root of eps, which makes the condition that large.
# Any other hidden mode makes it about 1 / eps.
_SUSPECT_CONDITION, _SUSPECT_DEPTH, _EXTREME_CONDITION = 1e6, 1e-2, 1e13
_PARALLEL = 1 - 1e-4  # a cosine above which eigenvectors may be from one Jordan block
_CENTRE = np.exp(1j)  # of the Cayley transform: a point of the circle that is unlikely to be a pole
_MARGIN = 1000  # over the first-order bound on an eigenvalue's error


class Diagnosis(NamedTuple):
    """The fields of `NoSolutionError`, and the states that make up the first mode."""

    cause: str
    poles: AnyArray
    directions: AnyArray
    states: list[int]


def diagnose(equation: Equation) -> Diagnosis | None:
    """Return the first cause for which there is evidence, in an equation that was not solved."""
    if equation.is_linear:
        return _first(equation, singular_mass, _mirrored)
    return _first(equation, singular_mass, _unstabilisable, _undetectable, _on_boundary)


def diagnose_solved(equation: Equation, condition: float, poles: AnyArray) -> Diagnosis | None:
    """Find whether a solution of this condition, with these poles, is owed to rounded data."""
    if condition < _SUSPECT_CONDITION:
        return None
    is_extreme = not condition < _EXTREME_CONDITION
    if equation.is_linear:
        is_marginal = is_extreme and spectrum(equation.a, equation.e, equation.is_discrete).marginal
        return _first(equation, _mirrored) if is_marginal else None
    depth = depth_inside(poles, equation.is_discrete).min()
    is_near = depth < _SUSPECT_DEPTH * (equation.is_discrete or abs(poles).max())
    checks = [_unstabilisable] * is_extreme + [_undetectable] * bool(is_near or is_extreme)
    return _first(equation, *(partial(check, tolerance=_ROUNDING_TOLERANCE) for check in checks))


def _first(equation: Equation, *checks: Callable[[Equation], Diagnosis | None]) -> Diagnosis | None:
    for check in checks:
        with suppress(np.linalg.LinAlgError):
            if diagnosis := check(equation):
                return diagnosis
    return None


def singular_mass(equation: Equation) -> Diagnosis | None:
    """Find the directions in which E is singular to rounding. Their poles are infinite."""
    if equation.e is None:
        return None
    e = equation.e.conj().T if equation.is_linear else equation.e
    values = np.linalg.svdvals(e)
    if not (count := int((values <= EPS * values[0]).sum())):
        return None
    vectors = np.linalg.svd(e).Vh[-count:].conj().T
    units = equation.rows if equation.is_linear else equation.cols
    return _blame("singular", np.full(count, np.inf), vectors, units)


def _unstabilisable(equation: Equation, tolerance: float = _TOLERANCE) -> Diagnosis | None:
    """Find the modes on or outside the boundary that B cannot move."""
    a, e, c = (w.conj().T for w in (equation.a, equation.mass, equation.b))
    poles, vectors = _hidden_modes(a, e, c, equation.is_discrete, True, tolerance)
    states = e @ vectors
    return _blame("unstabilisable", poles.conj(), vectors, equation.rows, states)


def _undetectable(equation: Equation, tolerance: float = _TOLERANCE) -> Diagnosis | None:
    """Find the modes on the boundary that the cost does not see."""
    a, q = equation.a, equation.q
    if equation.s is not None and equation.s.any():
        gain = np.linalg.solve(equation.r, equation.s.conj().T)
        a, q = _difference(a, equation.b, gain), _difference(q, equation.s, gain)
    poles, vectors = _hidden_modes(a, equation.mass, q, equation.is_discrete, False, tolerance)
    return _blame("undetectable", poles, vectors, equation.cols)


def _difference(w: AnyArray, u: AnyArray, v: AnyArray) -> AnyArray:
    """Return W - UV, with zero for each entry that cancels to rounding."""
    difference = w - u @ v
    return np.where(abs(difference) > 4 * ROUNDING * (abs(u) @ abs(v)), difference, 0)


def _hidden_modes(
    a: AnyArray, e: AnyArray, c: AnyArray, discrete: bool, also_outside: bool, tolerance: float
) -> tuple[AnyArray, AnyArray]:
    """Return each z on the boundary, or `also_outside`, and v for which (A - zE)v = 0 and Cv = 0.

    This is Hautus's test. Such modes are the ones that stay in A + FC for every F. A random F moves
    the others away from them, which parts a repeated pole into its hidden and its visible modes.
    """
    sizes = abs(c).max(1, initial=0)
    c = c[sizes > 0] / sizes[sizes > 0, None]
    rng, rate = np.random.default_rng(0), norm(a) or 1

    def is_hidden(poles: AnyArray, vectors: AnyArray) -> AnyArray:
        """Whether each row's residual is small beside the entries that make it, in any units."""
        # Entries of a vector down to 1e-4 count in full, since they have the largest one's error.
        weights = tolerance * np.minimum(1, 1e4 * abs(vectors))
        allowed = abs(a) @ weights + abs(e) @ weights * abs(poles)
        is_mode = abs(a @ vectors - e @ vectors * poles) <= allowed
        hidden: AnyArray = is_mode.all(0) & (abs(c @ vectors) <= abs(c) @ weights).all(0)
        return hidden

    # A C of full column rank sees every mode.
    if len(c) >= len(a) and np.linalg.cond(c) < tolerance**-0.5:
        return np.empty(0, complex), np.empty((len(a), 0), complex)
    attempts = []
    for strength in (0, 1, 1):
        feedback = rng.standard_normal(c.T.shape) @ c
        feedback *= strength * rate / (norm(feedback) or 1)
        poles, vectors = _modes(np.linalg.solve(e, a + feedback))
        is_faint = abs(c @ vectors).max(0, initial=0) < tolerance**0.5
        poles, vectors = poles[is_faint], vectors[:, is_faint]
        found, blamed = np.zeros(len(poles), bool), np.empty_like(poles)
        # Tiny entries of a vector may be rounding in place of zeros, so two levels are cut off.
        for negligible in (0.01 * tolerance, 100 * tolerance):
            trimmed = np.where(abs(vectors) > negligible, vectors, 0)
            points = nearest_boundary(_rounded(poles, tolerance * rate), discrete)
            is_outside = also_outside & (depth_inside(poles, discrete) < 0)
            for candidates, may_be in ((points, True), (poles, is_outside)):
                new = ~found & may_be & is_hidden(candidates, trimmed)
                blamed[new], vectors[:, new], found = candidates[new], trimmed[:, new], found | new
        distinct = _independent(vectors[:, found])
        attempts.append((blamed[found][distinct], vectors[:, found][:, distinct]))
    # A pole that is found only off the boundary may be one of a split Jordan block.
    return max(attempts, key=lambda w: (len(w[0]), depth_inside(w[0], discrete).sum()))


def _modes(matrix: AnyArray) -> tuple[AnyArray, AnyArray]:
    """Return eigenvalues, and eigenvectors whose largest entry is of size one.

    Rounding splits a Jordan block into modes with nearly one vector, whose mean is as accurate as a
    simple mode. Each such mean is added in front.
    """
    poles, vectors = (w.astype(complex) for w in np.linalg.eig(matrix))
    cosines = vectors.conj().T @ vectors
    is_parallel = abs(cosines) > _PARALLEL
    leaders = np.flatnonzero(
        (is_parallel.sum(0) > 1) & (is_parallel.argmax(0) == np.arange(len(poles)))
    )
    members = is_parallel[:, leaders]
    means = poles @ members / members.sum(0)
    aligned = vectors @ np.where(members, 1 / cosines[:, leaders].conj(), 0)
    vectors = np.hstack((aligned, vectors))
    return np.concatenate((means, poles)), vectors / abs(vectors).max(0)


def _independent(vectors: AnyArray) -> AnyArray:
    """Return the places of the vectors that are parallel to none before them."""
    units = vectors / np.linalg.norm(vectors, axis=0)
    return np.flatnonzero(~np.triu(abs(units.conj().T @ units) > _PARALLEL, 1).any(0))


def _rounded(poles: AnyArray, error: float | Array) -> AnyArray:
    """Return the poles with zero for each real or imaginary part that is within the error of it."""
    real, imag = (np.where(abs(part) > error, part, 0) for part in (poles.real, poles.imag))
    rounded: AnyArray = real + 1j * imag
    return rounded


def _mirrored(equation: Equation) -> Diagnosis | None:
    """Find the poles whose mirror image in the boundary is a pole: its own, or another."""
    a, e = equation.a.conj().T, None if equation.e is None else equation.e.conj().T
    loop = a if e is None else np.linalg.solve(e, a)
    poles, vectors = _modes(loop)
    images = 1 / poles.conj() if equation.is_discrete else -poles.conj()
    error = _TOLERANCE * norm(loop)
    near = np.flatnonzero((abs(images[:, None] - poles) <= error).any(1))
    near = near[
        could_have_poles(schur(a, e, wants_vectors=False), images[near], ROUNDING * norm(a), 30)
    ]
    near = near[_independent(vectors[:, near])]
    is_own = abs(images - poles) <= error
    poles = np.where(is_own, nearest_boundary(poles, equation.is_discrete), poles)
    return _blame("singular", _rounded(poles[near], error), vectors[:, near], equation.rows)


def _on_boundary(equation: Equation) -> Diagnosis | None:
    """Find the Hamiltonian's eigenvalues that no small change of the data moves off the boundary.

    By Krein's theory these have v'Jv away from zero, and of one sign for all that are close. That
    number is also the reciprocal of the eigenvalue's condition.
    """
    n = len(equation.a)
    h, condition = _hamiltonian(equation)
    values, vectors = (w.astype(complex) for w in np.linalg.eig(h))
    signs = 2 * (vectors[:n].conj() * vectors[n:]).sum(0).imag
    errors = _MARGIN * EPS * condition * norm(h) / abs(signs)
    is_clear = (abs(values.real) <= errors) & (errors < 1e-5 * norm(h))
    is_close = abs(values[:, None] - values) <= 2 * errors
    is_opposed = (signs[:, None] * signs < 0) | ~is_clear[:, None]
    found = np.flatnonzero(is_clear & ~(is_close & is_opposed).any(0))
    poles = 1j * values[found].imag
    if equation.is_discrete:
        poles = _rounded(_CENTRE * (1 + poles) / (1 - poles), _TOLERANCE)
    return _blame("boundary", poles, vectors[:n, found], equation.cols)


def _hamiltonian(equation: Equation) -> tuple[AnyArray, float]:
    """Return the Hamiltonian matrix, and the factor by which forming it amplifies rounding.

    In discrete time it is a Cayley transform of the symplectic pencil.
    """
    r = equation.r
    scales = 1 / np.sqrt(abs(r).max(0, initial=0))
    condition = (
        np.linalg.cond(r * scales * scales[:, None])
        if np.isfinite(scales).all() and r.size
        else np.inf
    )
    is_shifted = equation.is_discrete and not condition < 1e4
    form = standard_form(equation, is_shifted)
    condition = (1 if is_shifted or not r.size else condition) * np.linalg.cond(equation.mass)
    if not equation.is_discrete:
        return hamiltonian(form), condition
    identity, zero = np.eye(len(form.a)), np.zeros(form.a.shape)
    left = np.block([[form.a, zero], [-form.q, identity]])
    right = _CENTRE * np.block([[identity, form.g], [zero, form.a.conj().T]])
    return np.linalg.solve(left + right, left - right), condition * np.linalg.cond(left + right)


def _blame(
    cause: str, poles: AnyArray, vectors: AnyArray, units: Array, states: AnyArray | None = None
) -> Diagnosis | None:
    """Return the diagnosis if there are poles, with their vectors in the user's coordinates."""
    if not len(poles):
        return None
    order = np.lexsort((-poles.imag, abs(poles.imag), -poles.real))
    shares = abs((vectors if states is None else states)[:, order[0]])
    directions = (vectors * units[:, None])[:, order].astype(complex)
    directions /= directions[abs(directions).argmax(0), np.arange(len(poles))]
    directions /= np.linalg.norm(directions, axis=0)
    named = np.flatnonzero(shares > 1e-3 * shares.max())
    return Diagnosis(cause, poles[order].astype(complex), directions, named.tolist())
