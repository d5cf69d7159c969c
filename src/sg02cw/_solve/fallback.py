"""Finishing an equation that the solver's tries in doubles have not solved.

The order is that of the strength of the evidence: a proof in doubles; entrywise evidence that there
is no solution; any other X that has converged; weaker evidence; and last an X of unknown error.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .._equations.boundary import ROUNDING, depth_inside
from .._equations.stability import spectrum
from .._inputs.arrays import AnyArray
from . import messages
from .compiled import Index, in_double_double, in_doubles
from .diagnosis import (
    Diagnosis,
    coupled_by_noise,
    diagnose,
    diagnose_solved,
    diagnose_unsolved,
    marginal_poles,
    singular_mass,
)
from .equation import EPS, Answer, Equation, best_of
from .hamiltonian import solve_by_qz
from .marginal import deflated
from .newton import best_root, solve_if_well_conditioned, unless_multiple
from .result import NoSolutionError

# Rounding moves an undetectable mode about sqrt(eps) inside the boundary, and the equation then has
# a solution of condition 1e8 or more. Below this condition, such modes are not looked for.
SUSPECT_CONDITION = 1e6
# An X with six correct digits has a smaller relative residual than this. Up to it, an X is returned
# even if nothing else is known of its error.
_SMALL_RESIDUAL = 1e-5

_Outcome = tuple[Answer, str | None]  # an answer, and its warning if it needs one


def finish_solving(equation: Equation, first: Answer | None, index: Index) -> _Outcome:
    """Return the best X and its warning, or raise the reason why there is none."""
    if first and first.proved:
        further = None if first.is_solved else in_double_double(equation, first.x)
        return _with_warning(equation, best_of(first, further) or first)
    if diagnosis := singular_mass(equation):
        return _marginal_solution(equation, diagnosis, index)
    if equation.is_linear and (root := _unstable_lyapunov_solution(equation)):
        return root, None
    if diagnosis := diagnose(equation):
        return _marginal_solution(equation, diagnosis, index)

    best = unless_multiple(equation, in_double_double(equation, None))
    # If double-double has not resolved a coupling that is only noise, a QZ form in doubles cannot.
    is_unresolved = not (equation.is_linear or (best and best.has_a_digit))
    if is_unresolved and (diagnosis := coupled_by_noise(equation)):
        return _marginal_solution(equation, diagnosis, index)
    starts, unverified = _starts(equation, best), []
    while not (best and best.is_converged) and (start := next(starts, None)) is not None:
        root = best_root(equation, start)
        best = best_of(best, root if root and _may_stabilise(equation, root) else None)
        unverified.append(start)

    if best and best.has_a_digit and not marginal_poles(equation, best).size:
        return _with_warning(equation, best)
    if diagnosis := diagnose_unsolved(equation):
        return _marginal_solution(equation, diagnosis, index)
    if best and best.has_a_digit:
        return best, messages.marginal(best.error, marginal_poles(equation, best))
    return _least_residual(equation, unverified, index)


def _with_warning(equation: Equation, answer: Answer) -> _Outcome:
    """Add the warning that a stabilising X needs, if any."""
    is_suspect = not (equation.is_linear or answer.condition < SUSPECT_CONDITION)
    if is_suspect and (diagnosis := diagnose_solved(equation)):
        return answer, messages.owed_to_rounding(diagnosis, equation.is_discrete)
    return answer, None if answer.is_converged else messages.inexact(answer.error)


def _unstable_lyapunov_solution(equation: Equation) -> Answer | None:
    """Solve a well-conditioned Lyapunov equation whose A is unstable, which needs no diagnosis."""
    with suppress(np.linalg.LinAlgError):
        if depth_inside(equation.schur_form(None).poles, equation.is_discrete).min() < 0:
            return solve_if_well_conditioned(equation)
    return None


def _starts(equation: Equation, best: Answer | None) -> Iterator[AnyArray]:
    """Yield starts for Newton's method on a Schur form, the cheapest first."""
    if equation.is_linear:
        yield np.zeros_like(equation.given.q)
        return
    if best:
        yield best.x
    with suppress(np.linalg.LinAlgError):
        yield equation.unbalanced(solve_by_qz(equation.balanced))
    with suppress(np.linalg.LinAlgError):  # balancing can make a triangular A's subspace worse
        yield solve_by_qz(equation.given)


def _may_stabilise(equation: Equation, answer: Answer) -> bool:
    """Whether no pole of a Riccati equation's loop is unstable by more than the loop's errors."""
    if answer.loop is None or answer.gain is None:
        return True
    cancelled = abs(equation.given.b) @ abs(answer.gain) + answer.loop_errors / ROUNDING
    poles, stable, marginal = spectrum(
        answer.loop, equation.given.e, equation.is_discrete, cancelled
    )
    is_inside = (depth_inside(poles, equation.is_discrete) > 0).all()
    return bool(stable or (marginal and (is_inside or marginal_poles(equation, answer).size)))


def _marginal_solution(equation: Equation, diagnosis: Diagnosis, index: Index) -> _Outcome:
    """Raise the diagnosis, or return the maximal solution if it is only an undetectable mode."""
    # A weight in Q cannot help if B also misses a mode, so such a mode is named first.
    if diagnosis.cause == "undetectable":
        diagnosis = coupled_by_noise(equation) or diagnosis
    if diagnosis.cause == "undetectable":
        if answer := _solve_deflated(equation):
            return answer, messages.undetectable(diagnosis, equation.is_discrete, answer)
        diagnosis = diagnose_unsolved(equation) or diagnosis
    message = messages.item(index) + messages.no_solution(diagnosis, equation.is_discrete)
    raise NoSolutionError(message, diagnosis.cause, diagnosis.poles, diagnosis.directions, index)


def _solve_deflated(equation: Equation) -> Answer | None:
    """Return the solution that leaves the undetectable modes alone, if the rest has one."""
    with suppress(np.linalg.LinAlgError):
        (_, a, b, q, r, e, _), lift = deflated(equation.balanced)
        if len(a) == len(lift):
            return None
        rest = Answer(a, error=0, worst_error=0, condition=1)
        if len(a):
            smaller = Equation(equation.request, (a, b, q, r, None, e, None))
            rest, _ = finish_solving(smaller, in_doubles(smaller), ())
        x = lift @ rest.x @ lift.conj().T
        x = (x + x.conj().T) / 2
        here = equation.at(x)
        if here.relative <= _SMALL_RESIDUAL:
            # The smaller equation was formed in doubles, and its condition magnifies that rounding.
            error = rest.error + EPS * min(rest.condition, 1 / EPS)
            return Answer(equation.unbalanced(x), here.gain, here.loop, error, error)
    return None


def _least_residual(equation: Equation, candidates: list[AnyArray], index: Index) -> _Outcome:
    """Return the candidate with the least residual, though its error is unknown."""
    usable = []
    for x in [] if equation.is_linear else candidates:
        here = equation.at(equation.balanced_x(x))
        if here.relative <= _SMALL_RESIDUAL:
            usable.append((here.relative, Answer(x, here.gain, here.loop)))
    if not usable:
        raise np.linalg.LinAlgError(messages.item(index) + _why_undecided(equation))
    relative, answer = min(usable, key=lambda pair: pair[0])
    return answer, messages.unverified(relative, _may_stabilise(equation, answer))


def _why_undecided(equation: Equation) -> str:
    """Say that we cannot tell, unless [B; R] shows the weight to be singular for every X."""
    inputs = np.vstack((equation.balanced.b, equation.balanced.r))
    if equation.is_discrete and inputs.size and np.linalg.matrix_rank(inputs) < inputs.shape[1]:
        return "the weight r + b'xb is singular for every X: some input has no effect and no cost"
    return messages.undecided(equation.is_linear)
