"""Why an equation has no stabilising solution, or no unique one.

A mode is blamed only on evidence that data within rounding of the user's has that fault. There are
two strengths of it: `diagnose` holds against any X that is not proved in doubles, and
`diagnose_unsolved` only where no X is found. Evidence in balanced units comes first, and evidence
against the norm of the data, which depends on the user's units, comes last. Any search may propose
modes, but only `_verdict` accepts them.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._equations.boundary import ROUNDING, depth_inside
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
# The smallest entry, relative to the largest, that may be a rounding error in place of a zero. Such
# an error is about eps, and the product of two is about eps².
_LEAST_NOISE = EPS**2
# The largest relative residual that a blamed mode may have: about that of a Jordan block's.
_MODE_RESIDUAL = 1e-7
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
    search = _entrywise(equation, ROUNDING)
    with suppress(np.linalg.LinAlgError):
        modes = search.test(e, np.eye(len(e)), e[:0]).null_vectors()
        return _blame("singular", modes._replace(poles=modes.poles + np.inf), search, units)
    return None


def diagnose(equation: Equation) -> Diagnosis | None:
    """Return the first mode to blame on entrywise evidence at the level of rounding."""
    search = _entrywise(equation, ROUNDED)
    if equation.is_linear:
        return _verdict(equation, search, _mirrored)
    return (
        _verdict(equation, search, _unstabilisable)
        or _undetectable_within_rounding(equation)
        or _verdict(equation, search, _on_boundary)
    )


def diagnose_unsolved(equation: Equation, *, with_boundary: bool = True) -> Diagnosis | None:
    """Return the first cause for which there is weaker evidence: entrywise, or against the norm.

    The Hamiltonian's eigenvalues near the boundary are a cause only `with_boundary`.
    """
    entrywise, normwise = _entrywise(equation, COMPUTED), _normwise(equation.given)
    searches: list[tuple[_Search, _Check]] = [(entrywise, _mirrored), (normwise, _mirrored)]
    if not equation.is_linear:
        searches = [(entrywise, _unstabilisable), (entrywise, _undetectable)]
        searches += [(entrywise, _near_boundary)] if with_boundary else []
        searches += [(normwise, _unstabilisable), (normwise, _undetectable)]
    return next(filter(None, (_verdict(equation, *pair) for pair in searches)), None)


def diagnose_solved(equation: Equation) -> Diagnosis | None:
    """Return the modes to whose rounding, or noise, a Riccati equation may owe its solution."""
    return coupled_by_noise(equation) or _undetectable_within_rounding(equation)


def _undetectable_within_rounding(equation: Equation) -> Diagnosis | None:
    """Return the modes on the boundary that are undetectable to within rounding."""
    if "undetectable" not in equation.findings:
        search = _entrywise(equation, ROUNDED)
        equation.findings["undetectable"] = _verdict(equation, search, _undetectable)
    diagnosis: Diagnosis | None = equation.findings["undetectable"]
    return diagnosis


def coupled_by_noise(equation: Equation) -> Diagnosis | None:
    """Return the modes that B moves only by rounding of the norm, if odd units cannot be the cause.

    Odd units show as weights of very different sizes, or as an A that balancing makes far smaller.
    They could also hide in states that have no weight, so most states must have one.
    """
    if "noise" not in equation.findings:
        equation.findings["noise"] = _coupled_by_noise(equation)
    diagnosis: Diagnosis | None = equation.findings["noise"]
    return diagnosis


def _coupled_by_noise(equation: Equation) -> Diagnosis | None:
    given, balanced = equation.given, equation.balanced
    weights = np.sqrt(abs(given.q.diagonal()))
    weights = weights[weights > 0]
    growth = relative_error(given.a, given.mass) / (relative_error(balanced.a, balanced.mass) or 1)
    if 2 * len(weights) <= len(given.q) or max(growth, weights.max() / weights.min()) > _ODD_UNITS:
        return None
    return _verdict(equation, _normwise(given), _unstabilisable)


def _entrywise(equation: Equation, tolerance: float) -> _Search:
    """Return the search in balanced units, where each entry may change by this share of itself."""
    return _Search(equation.balanced, equation.scales.rows, equation.scales.cols, tolerance, True)


def _normwise(system: System) -> _Search:
    """Return the search against the norm of a system as it is, since noise has the user's units."""
    ones = np.ones(len(system.a), float)
    return _Search(system, ones, ones, ROUNDED, False)


def marginal_poles(equation: Equation, answer: Answer) -> AnyArray:
    """Return the points of the boundary that are poles of the loop, at a multiple root."""
    if answer.loop is None or answer.gain is None or not answer.gain_error:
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
    q = finite(system.q)
    is_symmetric = np.array_equal(q, q.conj().T)
    weights = abs(np.linalg.eigvalsh(q)) if is_symmetric else np.linalg.svdvals(q)
    if weights.min() > COMPUTED * weights.max():  # a regular Q sees every mode
        return Modes(np.empty(0, float), system.a[:, :0], np.empty(0, float))
    ones = np.ones(len(system.a), float)
    search = _Search(system, ones, ones, tolerance, is_entrywise)
    test = search.test(system.a, system.mass, q if is_symmetric else np.vstack((q, q.conj().T)))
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


def _verdict(equation: Equation, search: _Search, check: _Check) -> Diagnosis | None:
    """Return what the check finds, if that holds for the caller's equation.

    A Lyapunov equation has no B to blame, and no cost. The modes must be those of the caller's own
    matrices, whatever scaling or feedback was used to find them. And a pole that is blamed on
    evidence against the norm must be one in balanced units too, since a badly scaled A is
    within rounding of its norm of having a pole anywhere.
    """
    if equation.is_linear != (check is _mirrored):
        return None
    with suppress(np.linalg.LinAlgError):
        if (found := check(search)) is None or not _are_modes_of(equation.given, found):
            return None
        if search.is_entrywise:
            return found
        system = equation.balanced
        system = without_cross_term(system) if found.cause == "undetectable" else system
        poles = found.poles.conj() if equation.is_linear else found.poles
        return found if all(_is_pole(system, pole) for pole in set(poles.tolist())) else None
    return None


def _are_modes_of(system: System, found: Diagnosis) -> bool:
    """Whether the poles and directions are what their cause says, to within `_MODE_RESIDUAL`."""
    poles, a, b, e = found.poles, system.a, system.b, system.mass
    if found.cause in ("undetectable", "boundary"):
        # On the boundary, this Hermitian matrix is singular at each eigenvalue of the Hamiltonian.
        dynamics = np.hstack((a - poles[0] * e, b))
        rows = [[0 * a, dynamics], [dynamics.conj().T, system.cost]]
        values = abs(np.linalg.eigvalsh(finite(np.block(rows))))
        return bool(values.min() <= _MODE_RESIDUAL * max(values.max(), abs(a).max()))
    # A Lyapunov equation's system has A' and E', so its directions are left eigenvectors too.
    w, z = found.directions.conj().T, poles.conj() if found.cause == "singular" else poles
    sizes = abs(a).max() + abs(z[:, None]) * abs(e).max()
    is_wrong = (abs(w @ a - z[:, None] * (w @ e)) > _MODE_RESIDUAL * sizes).any()
    if found.cause == "unstabilisable":
        is_wrong |= (abs(w @ b) > _MODE_RESIDUAL * abs(b).max(0, initial=0)).any()
        is_wrong |= (depth_inside(poles, system.is_discrete) > _MODE_RESIDUAL * abs(poles)).any()
    return not is_wrong


def _is_pole(system: System, pole: complex) -> bool:
    """Whether A - pole E is singular to within ROUNDED * _ODD_UNITS of its terms.

    Each row and column is first divided by its largest entry, so that one large entry does not set
    the tolerance for all. That would hide an integrator whose row holds only rounding errors. So
    for a pole at zero, a row or column is scaled up only if it is below `_LEAST_NOISE` of the
    matrix's largest entry, and so too small to be a rounding error.
    """
    w, sizes = system.a - pole * system.mass, abs(system.a) + abs(pole * system.mass)
    for axis in (1, 0):
        peaks, largest = sizes.max(axis, keepdims=True), sizes.max() or 1
        may_be_noise = (pole == 0) & (peaks >= _LEAST_NOISE * largest)
        peaks[may_be_noise | (peaks == 0)] = largest
        w, sizes = w / peaks, sizes / peaks
    return bool(np.linalg.svdvals(finite(w))[-1] <= ROUNDED * _ODD_UNITS * norm(sizes))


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


def _near_boundary(search: _Search) -> Diagnosis | None:
    """Find the Hamiltonian's eigenvalues that a change within rounding puts on the boundary."""
    return _on_boundary(search, search.tolerance)


def _on_boundary(search: _Search, tolerance: float | None = None) -> Diagnosis | None:
    """Find the Hamiltonian's eigenvalues that stay on the boundary, as when gamma is too small.

    With a semidefinite cost, only a hidden mode can put them there, so they are not looked for.
    """
    cost = search.system.cost
    units = np.sqrt(np.where(cost.diagonal() != 0, abs(cost.diagonal()), 1))
    costs = np.linalg.eigvalsh(finite(cost / units / units[:, None]))
    if costs[0] >= -ROUNDED * costs[-1]:
        return None
    poles, vectors = boundary_eigenvalues(search.system, tolerance)
    return _blame(
        "boundary", Modes(poles, vectors, np.zeros(len(poles), float)), search, search.cols
    )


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
