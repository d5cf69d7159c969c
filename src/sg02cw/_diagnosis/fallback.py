"""Deciding what the caller gets for an equation that the solver's first call has not settled.

The order is that of the strength of the evidence: a proof in doubles; entrywise evidence that there
is no solution; any other X that has converged; weaker evidence; and last an X of unknown error.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._equations.boundary import ROUNDING, depth_inside
from .._equations.stability import spectrum
from .._inputs.arrays import AnyArray
from .._solve.compiled import LAST_WITH_SQUARING, NOT_FINITE, OVERFLOWS, Answer, best_of, solve
from .._solve.equation import EPS, Equation, finite
from . import messages
from .causes import (
    Diagnosis,
    coupled_by_noise,
    diagnose,
    diagnose_solved,
    diagnose_unsolved,
    marginal_poles,
    singular_mass,
)
from .hamiltonian import solve_by_qz
from .marginal import SMALL_RESIDUAL, solve_by_modes, solve_deflated, solve_marginal
from .weight import has_singular_r, redundant_inputs

_NO_CANCELLATION = 0.1  # a relative residual from which X is near no root


class Outcome(NamedTuple):
    """An answer with its `Solution.status`. The words are a warning's, or else an error's."""

    answer: Answer | None
    status: str
    words: str = ""
    diagnosis: Diagnosis | None = None


def finish_solving(equation: Equation, best: Answer) -> Outcome:
    """Return the best X and its warning, or the reason why there is none."""
    if best.ending == NOT_FINITE:
        return Outcome(None, "not_finite")
    if best.is_robust or best.is_proved_in_doubles:
        return _with_warning(equation, best)
    if not (equation.is_linear or equation.is_discrete or best.exists):
        try:
            equation.at(equation.given.q)
        except np.linalg.LinAlgError as error:
            return Outcome(None, "singular_weight", str(error))
    if diagnosis := singular_mass(equation) or diagnose(equation):
        return _marginal_solution(equation, diagnosis)
    if best.next_try:
        start = best.x if best.exists else None
        best = best_of(best, solve(equation, start, next_try=best.next_try))
    # A loop that is nearer to the boundary than rounding may be stable only through noise.
    if best.proved and best.condition > 1 / EPS and (diagnosis := coupled_by_noise(equation)):
        return _marginal_solution(equation, diagnosis)
    return _with_warning(equation, best) if best.proved else _without_proof(equation, best)


def one_of_many(equation: Equation, failure: Outcome) -> Outcome | None:
    """Return the limit of the recursion from X = 0, if the failure is only that X is not unique."""
    if not failure.diagnosis or failure.status not in ("singular", "unstabilisable"):
        return None
    poles, q = failure.diagnosis.poles, equation.given.q
    is_on = abs(depth_inside(poles, equation.is_discrete)) <= ROUNDING * abs(poles)
    if np.isinf(poles).any() or not (equation.is_linear or is_on.any()):
        return None
    answer = None
    if not equation.is_linear or np.allclose(q, q.conj().T, rtol=0, atol=ROUNDING * abs(q).max()):
        answer = solve_deflated(equation, _solve_rest, also_outside=True)
    if not (answer := answer or (solve_by_modes(equation) if equation.is_linear else None)):
        return None
    return Outcome(answer, "not_unique", "" if answer.is_accurate else messages.inexact(answer))


def _without_proof(equation: Equation, best: Answer) -> Outcome:
    """Go on from the solver's last try, with the QZ start and the weaker evidence."""
    candidates = [best.x]
    if not equation.is_linear:
        needs_loop = best.has_unstable_pole or best.gain_doubt
        if needs_loop and best.gain is None:  # the first call was not asked for it
            best = best_of(best, solve(equation, next_try=1))
        best = best if _may_stabilise(equation, best) else Answer(best.x * np.nan)
        # If double-double has not resolved a coupling that is only noise, no QZ form can.
        if not best.has_a_digit and (diagnosis := coupled_by_noise(equation)):
            return _marginal_solution(equation, diagnosis)
        if not best.has_a_digit and (start := _qz_start(equation)) is not None:
            root = _refined(equation, start)
            best = best_of(best, root) if _may_stabilise(equation, root) else best
            candidates.append(start)

    if best.has_a_digit and not marginal_poles(equation, best).size:
        return _with_warning(equation, best)
    if diagnosis := diagnose_unsolved(equation):
        return _marginal_solution(equation, diagnosis)
    if best.has_a_digit:
        return Outcome(
            best, "marginal", messages.marginal(best.error, marginal_poles(equation, best))
        )
    outcome = _least_residual(equation, best, candidates)
    if (inputs := redundant_inputs(equation)) is None:
        return outcome
    # With a singular R, X may still solve the equation that has a pseudo-inverse.
    answer = outcome.answer if has_singular_r(equation) else None
    return Outcome(answer, "singular_weight", messages.singular_weight(inputs, answer))


def _with_warning(equation: Equation, answer: Answer) -> Outcome:
    """Add the warning that a stabilising X needs, if any."""
    if not (equation.is_linear or answer.is_robust):
        may_be_singular = equation.is_discrete and has_singular_r(equation)
        if may_be_singular and (inputs := redundant_inputs(equation)) is not None:
            return Outcome(answer, "singular_weight", messages.singular_weight(inputs, answer))
        if diagnosis := diagnose_solved(equation):
            words = messages.owed_to_rounding(diagnosis, equation.is_discrete)
            return Outcome(answer, "marginal", words)
    if answer.is_accurate:
        return Outcome(answer, "proved" if answer.proved else "estimated")
    return Outcome(answer, "inaccurate", messages.inexact(answer))


def _qz_start(equation: Equation) -> AnyArray | None:
    """Return the X of the ordered QZ form, if there is one."""
    with suppress(np.linalg.LinAlgError):
        return finite(equation.unbalanced(solve_by_qz(equation.balanced)))
    with suppress(np.linalg.LinAlgError):  # balancing can make the subspace's basis singular
        return finite(solve_by_qz(equation.given))
    return None


def _refined(equation: Equation, start: AnyArray) -> Answer:
    """Return the root to which Newton's method leads from the QZ start.

    From a start that is near no root, only a stable loop leads to the stabilising one (Kleinman,
    1968), and squaring serves that. On Schur forms it would wander for fifty steps, to any root.
    """
    with suppress(np.linalg.LinAlgError):
        if equation.at(start).relative > _NO_CANCELLATION:
            return solve(equation, start, only_refines=True, last_try=LAST_WITH_SQUARING)
    return solve(equation, start, only_refines=True)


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


def _marginal_solution(equation: Equation, diagnosis: Diagnosis) -> Outcome:
    """Return the failure, or the maximal solution if the fault is only an undetectable mode."""
    # A weight in Q cannot help if B also misses a mode, so such a mode is named first.
    if diagnosis.cause == "undetectable":
        diagnosis = coupled_by_noise(equation) or diagnosis
    if diagnosis.cause == "undetectable":
        if answer := solve_marginal(equation, _solve_rest):
            words = messages.undetectable(diagnosis, equation.is_discrete, answer)
            return Outcome(answer, "marginal", words)
        diagnosis = diagnose_unsolved(equation) or diagnosis
    words = messages.no_solution(diagnosis, equation.is_discrete)
    return Outcome(None, diagnosis.cause, words, diagnosis)


def _solve_rest(smaller: Equation) -> Answer:
    """Return the answer to what deflation leaves of an equation, or raise LinAlgError."""
    outcome = finish_solving(smaller, solve(smaller))
    if outcome.answer is None:
        raise np.linalg.LinAlgError(outcome.words)
    return outcome.answer


def _least_residual(equation: Equation, best: Answer, candidates: list[AnyArray]) -> Outcome:
    """Return the candidate with the least residual, though its error is unknown."""
    usable = []
    for x in [] if equation.is_linear else candidates:
        with suppress(np.linalg.LinAlgError):
            here = equation.at(x)
            if here.relative <= SMALL_RESIDUAL and np.isfinite(here.gain).all():
                answer = Answer(x, here.gain, here.closed_loop, has_unstable_pole=True)
                usable.append((here.relative, answer))
    if usable:
        relative, answer = min(usable, key=lambda pair: pair[0])
        words = messages.unverified(relative, _may_stabilise(equation, answer))
        return Outcome(answer, "inaccurate", words)
    overflows = best.ending == OVERFLOWS
    words = messages.overflows() if overflows else messages.undecided(equation.is_linear)
    return Outcome(None, "unknown", words)
