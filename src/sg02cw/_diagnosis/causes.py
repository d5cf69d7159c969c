"""Why an equation has no stabilising solution, or no unique one.

A mode is blamed only on evidence that data within rounding of the user's has that fault. There are
two strengths of it: `diagnose` holds against any X that is not proved in doubles, and
`diagnose_unsolved` only where no X is found.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._equations.boundary import ROUNDING
from .._inputs.arrays import AnyArray, Array
from .._solve.compiled import Answer
from .._solve.equation import EPS, Equation, System, finite, norm, relative_error
from .damping import without_damped
from .hamiltonian import boundary_eigenvalues
from .modes import Hautus, Modes

# The relative changes of the data within which a mode is hidden. The first allows for the rounding
# of the few products that made the data. The second allows for a longer computation, such as a
# matrix exponential, and is still far below a coupling that a model may mean.
ROUNDED, COMPUTED = 100 * EPS, 1e-11
# States whose units differ by more than this ratio can make a real coupling look like noise.
_ODD_UNITS = 1e4
NAMED_SHARE = 1e-3  # of the largest entry of a mode, from which a state is named as part of it


class Diagnosis(NamedTuple):
    """The fields of `NoSolutionError`, and what its message adds."""

    cause: str
    poles: AnyArray
    directions: AnyArray
    states: list[int]  # that make up the first mode
    distance: float | None  # relative to the norm of the data, if the evidence is only that


class _Search(NamedTuple):
    """Where to look, and how strictly."""

    system: System
    rows: Array  # the scales of its rows and columns, from the user's units
    cols: Array
    tolerance: float
    is_entrywise: bool

    def test(self, a: AnyArray, e: AnyArray, c: AnyArray, by_rows: bool = False) -> Hautus:
        """Return Hautus's test for these matrices.

        C, or each of its rows, has units of its own. So for a test against the norm it is scaled to
        be no larger than A, and not so much smaller that all of it could pass for noise.
        """
        if not self.is_entrywise and norm(a) > 0 and c.any():
            sizes = np.array([[norm(row[None])] for row in c]) if by_rows else np.array(norm(c))
            c = c * (sizes.clip(norm(a) / _ODD_UNITS, norm(a)) / np.where(sizes > 0, sizes, 1))
        return Hautus(a, e, c, self.system.is_discrete, self.tolerance, self.is_entrywise)


_Check = Callable[[_Search], Diagnosis | None]


def singular_mass(equation: Equation) -> Diagnosis | None:
    """Find the directions in which E is singular, entry by entry. Their poles are infinite.

    The tolerance is a few eps, since an E of condition 1e13 is within ROUNDED of a singular one.
    """
    if (e := equation.balanced.e) is None:
        return None
    e, units = (
        (e.conj().T, equation.scales.rows) if equation.is_linear else (e, equation.scales.cols)
    )
    search = _Search(equation.balanced, *equation.scales[:2], ROUNDING, True)
    with suppress(np.linalg.LinAlgError):
        modes = search.test(e, np.eye(len(e)), e[:0]).null_vectors()
        return _blame("singular", modes._replace(poles=modes.poles + np.inf), search, units)
    return None


def diagnose(equation: Equation) -> Diagnosis | None:
    """Return the first mode to blame on entrywise evidence at the level of rounding."""
    search = _Search(equation.balanced, *equation.scales[:2], ROUNDED, True)
    if equation.is_linear:
        return _run(search, _mirrored)
    return (
        _run(search, _unstabilisable)
        or _undetectable_within_rounding(equation)
        or _run(search, _on_boundary)
    )


def diagnose_unsolved(equation: Equation) -> Diagnosis | None:
    """Return the first cause for which there is weaker evidence: entrywise, or against the norm."""
    entrywise = _Search(equation.balanced, *equation.scales[:2], COMPUTED, True)
    for check in [_mirrored] if equation.is_linear else [_unstabilisable, _undetectable]:
        if diagnosis := _run(entrywise, check) or _run(_normwise(equation.given), check):
            return diagnosis
    return None


def diagnose_solved(equation: Equation) -> Diagnosis | None:
    """Return the modes to whose rounding, or noise, a Riccati equation may owe its solution."""
    return coupled_by_noise(equation) or _undetectable_within_rounding(equation)


def _undetectable_within_rounding(equation: Equation) -> Diagnosis | None:
    """Return the modes on the boundary that are undetectable to within rounding."""
    if "undetectable" not in equation.findings:
        search = _Search(equation.balanced, *equation.scales[:2], ROUNDED, True)
        equation.findings["undetectable"] = _run(search, _undetectable)
    diagnosis: Diagnosis | None = equation.findings["undetectable"]
    return diagnosis


def coupled_by_noise(equation: Equation) -> Diagnosis | None:
    """Return the modes that B moves only by rounding of the norm, if odd units cannot be the cause.

    Odd units show as weights of very different sizes, or as an A that balancing makes far smaller.
    They could also hide in states that have no weight, so most states must have one.
    """
    if "noise" not in equation.findings:
        equation.findings["noise"] = _coupled_by_noise(equation.given, equation.balanced)
    diagnosis: Diagnosis | None = equation.findings["noise"]
    return diagnosis


def _coupled_by_noise(given: System, balanced: System) -> Diagnosis | None:
    weights = np.sqrt(abs(given.q.diagonal()))
    weights = weights[weights > 0]
    growth = relative_error(given.a, given.mass) / (relative_error(balanced.a, balanced.mass) or 1)
    if 2 * len(weights) <= len(given.q) or max(growth, weights.max() / weights.min()) > _ODD_UNITS:
        return None
    return _run(_normwise(given), _unstabilisable)


def _normwise(system: System) -> _Search:
    """Return the search against the norm of a system as it is, since noise has the user's units."""
    ones = np.ones(len(system.a))
    return _Search(system, ones, ones, ROUNDED, False)


def marginal_poles(equation: Equation, answer: Answer) -> AnyArray:
    """Return the points of the boundary that are poles of the loop, at a multiple root."""
    if answer.loop is None or answer.gain is None or not answer.gain_doubt:
        return np.empty(0, complex)
    b = equation.given.b
    sizes = abs(answer.loop) + abs(b) @ abs(answer.gain) + answer.loop_errors(b) / ROUNDED
    units, system = equation.scales.rows[:, None] * equation.scales.cols, equation.balanced
    test = Hautus(
        answer.loop * units, system.mass, system.a[:0], system.is_discrete, ROUNDED, True,
        sizes * units,
    )  # fmt: skip
    with suppress(np.linalg.LinAlgError):
        return test.hidden_modes(also_outside=False).poles
    return np.empty(0, complex)


def undetectable_modes(
    system: System, tolerance: float, is_entrywise: bool = True, *, also_outside: bool = False
) -> Modes:
    """Return the modes on the boundary, or outside too, that a cost without S does not see."""
    weights = abs(np.linalg.eigvalsh(finite(system.q)))
    if weights.min() > COMPUTED * weights.max():  # a regular Q sees every mode
        return Modes(np.empty(0), system.a[:, :0], np.empty(0))
    ones = np.ones(len(system.a))
    search = _Search(system, ones, ones, tolerance, is_entrywise)
    test = search.test(system.a, system.mass, system.q)
    return without_damped(test, test.hidden_modes(also_outside=also_outside))


def without_cross_term(system: System) -> System:
    """Return the system with A - BR⁻¹S' and Q - SR⁻¹S', which has no S and the same solution."""
    if system.s is None or not system.s.any():
        return system._replace(s=None)
    gain = np.linalg.solve(system.r, system.s.conj().T)
    identity = np.eye(len(system.a))
    a = flushed_product(np.hstack((system.a, -system.b)), np.vstack((identity, gain)))
    q = flushed_product(np.hstack((system.q, -system.s)), np.vstack((identity, gain)))
    return system._replace(a=a, q=(q + q.conj().T) / 2, s=None)


def flushed_product(u: AnyArray, v: AnyArray) -> AnyArray:
    """Return UV, with zero for each entry that cancels to rounding."""
    product = u @ v
    return np.where(abs(product) > 4 * ROUNDING * (abs(u) @ abs(v)), product, 0)


def _run(search: _Search, check: _Check) -> Diagnosis | None:
    """Return what the check finds, or None if its linear algebra fails."""
    with suppress(np.linalg.LinAlgError):
        return check(search)
    return None


def _unstabilisable(search: _Search) -> Diagnosis | None:
    """Find the modes on or outside the boundary that B cannot move."""
    a, e, c = (w.conj().T for w in (search.system.a, search.system.mass, search.system.b))
    test = search.test(a, e, c, by_rows=True)
    modes = without_damped(test, test.hidden_modes(also_outside=True))
    modes = modes._replace(poles=modes.poles.conj())
    return _blame("unstabilisable", modes, search, search.rows, e @ modes.vectors)


def _undetectable(search: _Search) -> Diagnosis | None:
    """Find the modes on the boundary that the cost does not see."""
    system = without_cross_term(search.system)
    modes = undetectable_modes(system, search.tolerance, search.is_entrywise)
    return _blame("undetectable", modes, search, search.cols)


def _mirrored(search: _Search) -> Diagnosis | None:
    """Find the poles of a Lyapunov equation whose mirror image in the boundary is a pole."""
    a, e = search.system.a.conj().T, search.system.mass.conj().T
    test = search.test(a, e, a[:0])
    modes = without_damped(test, test.mirrored_modes(), also_growing=True)
    return _blame("singular", modes, search, search.rows)


def _on_boundary(search: _Search) -> Diagnosis | None:
    """Find the Hamiltonian's eigenvalues that stay on the boundary, as when gamma is too small.

    With a semidefinite cost, only a hidden mode can put them there, so they are not looked for.
    """
    _, _, b, q, r, _, s = search.system
    s = np.zeros_like(b) if s is None else s
    costs = np.linalg.eigvalsh(finite(np.block([[q, s], [s.conj().T, r]])))
    if costs[0] >= -ROUNDED * costs[-1]:
        return None
    poles, vectors = boundary_eigenvalues(search.system)
    return _blame("boundary", Modes(poles, vectors, np.zeros(len(poles))), search, search.cols)


def _blame(
    cause: str, modes: Modes, search: _Search, units: Array, states: AnyArray | None = None
) -> Diagnosis | None:
    """Return the diagnosis if there are modes, with their vectors in the user's units."""
    if not len(modes.poles):
        return None
    order = np.lexsort((-modes.poles.imag, abs(modes.poles.imag), -modes.poles.real))
    poles, vectors, distances = modes.chosen(order)
    shares = abs(vectors[:, 0] if states is None else states[:, order[0]])
    directions = (vectors * units[:, None]).astype(complex)
    directions /= directions[abs(directions).argmax(0), np.arange(len(poles))]
    directions /= np.linalg.norm(directions, axis=0)
    named = np.flatnonzero(shares > NAMED_SHARE * shares.max()).tolist()
    distance = None if search.is_entrywise else float(distances.max())
    return Diagnosis(cause, poles.astype(complex), directions, named, distance)
