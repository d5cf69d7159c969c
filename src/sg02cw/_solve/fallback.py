"""Deciding what the caller gets for an equation that the solver's first call has not settled.

The order is that of the strength of the evidence: a proof in doubles; entrywise evidence that there
is no solution; any other X that has converged; weaker evidence; and last an X of unknown error.
"""

from contextlib import suppress

import numpy as np

from .._equations.boundary import ROUNDING, depth_inside
from .._equations.stability import spectrum
from .._inputs.arrays import AnyArray
from . import messages
from .compiled import Answer, Ending, Index, best_of, estimated, solve
from .diagnosis import (
    Diagnosis,
    coupled_by_noise,
    diagnose,
    diagnose_solved,
    diagnose_unsolved,
    marginal_poles,
    singular_mass,
)
from .equation import EPS, Equation, finite
from .hamiltonian import solve_by_qz
from .marginal import deflated
from .result import NoSolutionError

# An X with six correct digits has a smaller relative residual than this. Up to it, an X is returned
# even if nothing else is known of its error.
_SMALL_RESIDUAL = 1e-5

_Outcome = tuple[Answer, str | None]  # an answer, and its warning if it needs one


def finish_solving(equation: Equation, best: Answer, index: Index) -> _Outcome:
    """Return the best X and its warning, or raise the reason why there is none."""
    if best.is_robust or best.is_proved_in_doubles:
        return _with_warning(equation, best)
    if not (equation.is_linear or equation.is_discrete or best.exists):
        equation.at(equation.given.q)  # which raises if R is singular
    if diagnosis := singular_mass(equation) or diagnose(equation):
        return _marginal_solution(equation, diagnosis, index)
    if best.next_try:
        best = best_of(best, solve(equation, best.x if best.exists else None, next_try=best.next_try))
    # A loop that is nearer to the boundary than rounding may be stable only through noise.
    if best.proved and best.condition > 1 / EPS and (diagnosis := coupled_by_noise(equation)):
        return _marginal_solution(equation, diagnosis, index)
    if best.proved:
        return _with_warning(equation, best)

    candidates = [best.x]
    if not equation.is_linear:
        if best.exists and best.gain is None:  # the first call was not asked for it
            best = best_of(best, solve(equation, next_try=1))
        best = best if _may_stabilise(equation, best) else Answer(best.x * np.nan)
        # If double-double has not resolved a coupling that is only noise, no QZ form in doubles can.
        if not best.has_a_digit and (diagnosis := coupled_by_noise(equation)):
            return _marginal_solution(equation, diagnosis, index)
        if not best.has_a_digit and (start := _qz_start(equation)) is not None:
            root = solve(equation, start, only_refines=True)
            best = best_of(best, root) if _may_stabilise(equation, root) else best
            candidates.append(start)

    if best.has_a_digit and not marginal_poles(equation, best).size:
        return _with_warning(equation, best)
    if diagnosis := diagnose_unsolved(equation):
        return _marginal_solution(equation, diagnosis, index)
    if best.has_a_digit:
        return best, messages.marginal(best.error, marginal_poles(equation, best))
    return _least_residual(equation, best, candidates, index)


def _with_warning(equation: Equation, answer: Answer) -> _Outcome:
    """Add the warning that a stabilising X needs, if any."""
    is_suspect = not (equation.is_linear or answer.is_robust)
    if is_suspect and (diagnosis := diagnose_solved(equation)):
        return answer, messages.owed_to_rounding(diagnosis, equation.is_discrete)
    return answer, None if answer.is_accurate else messages.inexact(answer.least_error)


def _qz_start(equation: Equation) -> AnyArray | None:
    """Return the X of the ordered QZ form, if there is one."""
    with suppress(np.linalg.LinAlgError):
        return finite(equation.unbalanced(solve_by_qz(equation.balanced)))
    with suppress(np.linalg.LinAlgError):  # balancing can make the subspace's basis singular
        return finite(solve_by_qz(equation.given))
    return None


def _may_stabilise(equation: Equation, answer: Answer) -> bool:
    """Whether no pole of a Riccati equation's loop is unstable by more than the loop's errors."""
    if not answer.has_unstable_pole or answer.loop is None or answer.gain is None:
        return True
    b = equation.given.b
    cancelled = abs(b) @ abs(answer.gain) + answer.loop_errors(b) / ROUNDING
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
        rest = estimated(a, None, None, 0)._replace(condition=1)
        if len(a):
            matrices = tuple(w if w is None else finite(w) for w in (a, b, q, r, None, e, None))
            smaller = Equation(equation.request, matrices)
            rest, _ = finish_solving(smaller, solve(smaller), ())
        x = lift @ rest.x @ lift.conj().T
        x = equation.unbalanced((x + x.conj().T) / 2)
        here = equation.at(x)
        if here.relative <= _SMALL_RESIDUAL:
            # The smaller equation was formed in doubles, and its condition magnifies that rounding.
            error = rest.least_error + EPS * min(rest.condition, 1 / EPS)
            return estimated(x, here.gain, here.closed_loop, error)
    return None


def _least_residual(
    equation: Equation, best: Answer, candidates: list[AnyArray], index: Index
) -> _Outcome:
    """Return the candidate with the least residual, though its error is unknown."""
    usable = []
    for x in [] if equation.is_linear else candidates:
        here = equation.at(x)
        if here.relative <= _SMALL_RESIDUAL and np.isfinite(here.gain).all():
            answer = Answer(x, here.gain, here.closed_loop, has_unstable_pole=True)
            usable.append((here.relative, answer))
    if not usable:
        raise np.linalg.LinAlgError(messages.item(index) + _why_undecided(equation, best))
    relative, answer = min(usable, key=lambda pair: pair[0])
    return answer, messages.unverified(relative, _may_stabilise(equation, answer))


def _why_undecided(equation: Equation, best: Answer) -> str:
    """Say that we cannot tell, unless X overflows, or [B; R] makes every weight singular."""
    if best.ending == Ending.OVERFLOWS:
        return messages.overflows()
    inputs = np.vstack((equation.balanced.b, equation.balanced.r))
    with suppress(np.linalg.LinAlgError):
        if equation.is_discrete and inputs.size and np.linalg.matrix_rank(finite(inputs)) < len(inputs.T):
            return "the weight r + b'xb is singular for every X: some input has no effect and no cost"
    return messages.undecided(equation.is_linear)
