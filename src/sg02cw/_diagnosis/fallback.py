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
from .._solve.compiled import FIRST_STAGE, NOT_FINITE, OVERFLOWS, Answer, best_of, solve
from .._solve.equation import EPS, Equation, norm
from . import messages
from .causes import (
    ROUNDED,
    Diagnosis,
    coupled_by_noise,
    diagnose,
    diagnose_solved,
    diagnose_unsolved,
    marginal_poles,
    singular_mass,
)
from .hamiltonian import solve_by_schur
from .marginal import SMALL_RESIDUAL, solve_by_modes, solve_deflated, solve_marginal
from .weight import free_inputs, is_singular, redundant_inputs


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
    if best.is_unsound:
        return Outcome(None, "unknown", messages.unsound_arithmetic())
    if best.is_robust or best.is_proved_in_doubles:
        return _with_warning(equation, best)
    if not (equation.is_linear or equation.is_discrete or best.exists):
        try:
            equation.at(equation.given.q)
        except np.linalg.LinAlgError as error:
            words = messages.singular_r(str(error), free_inputs(equation))
            return Outcome(None, "singular_weight", words)
    if diagnosis := singular_mass(equation) or diagnose(equation):
        return _marginal_solution(equation, diagnosis)
    if best.next_stage:
        start = best.x if best.exists else None
        best = best_of(best, solve(equation, start, first_stage=best.next_stage))
    # A loop that is nearer to the boundary than rounding may be stable only through noise.
    if best.proved and best.condition > 1 / EPS and (diagnosis := coupled_by_noise(equation)):
        return _marginal_solution(equation, diagnosis)
    return _with_warning(equation, best) if best.proved else _without_proof(equation, best)


def one_of_many(equation: Equation, failure: Outcome) -> Outcome | None:
    """Return the limit of the recursion from X = 0, if the failure is only that X is not unique."""
    if not failure.diagnosis or failure.status not in ("singular", "unstabilisable"):
        return None
    poles = failure.diagnosis.poles
    is_on = abs(depth_inside(poles, equation.is_discrete)) <= ROUNDING * abs(poles)
    if np.isinf(poles).any() or not (equation.is_linear or is_on.any()):
        return None
    answer = solve_deflated(equation, _solve_rest, also_outside=True)
    if not (answer := answer or (solve_by_modes(equation) if equation.is_linear else None)):
        return None
    return Outcome(answer, "not_unique", "" if answer.is_accurate else messages.inexact(answer))


def _without_proof(equation: Equation, best: Answer) -> Outcome:
    """Go on from the solver's last stage, with the weaker evidence."""
    last_x = best.x
    if not equation.is_linear:
        needs_loop = best.has_unstable_pole or best.gain_error
        if needs_loop and best.gain is None:  # the first call was not asked for it
            best = best_of(best, solve(equation, first_stage=FIRST_STAGE))
        best = best if _may_stabilise(equation, best) else Answer(best.x * np.nan)

    if best.has_a_digit and not marginal_poles(equation, best).size:
        return _with_warning(equation, best)
    outcome = None if best.has_a_digit else _unverified(equation, last_x)
    if best.has_a_digit:
        words = messages.marginal(best.error, marginal_poles(equation, best))
        outcome = Outcome(best, "marginal", words)
    # With a singular weight, every point is an eigenvalue of the symplectic pencil.
    inputs = None if best.has_a_digit else redundant_inputs(equation)
    is_marginal = outcome is not None and outcome.status == "marginal"
    if diagnosis := diagnose_unsolved(equation, with_boundary=inputs is None and not is_marginal):
        return _marginal_solution(equation, diagnosis)
    if outcome is None:
        overflows = best.ending == OVERFLOWS
        words = messages.overflows() if overflows else messages.undecided(equation.is_linear)
        outcome = Outcome(None, "unknown", words)
    if inputs is None:
        return outcome
    # With a singular R, X may still solve the equation that has a pseudo-inverse.
    answer = outcome.answer if is_singular(equation.given.r) else None
    return Outcome(answer, "singular_weight", messages.singular_weight(inputs, answer))


def _with_warning(equation: Equation, answer: Answer) -> Outcome:
    """Add the warning that a stabilising X needs, if any."""
    if not (equation.is_linear or answer.is_robust):
        may_be_singular = equation.is_discrete and is_singular(equation.given.r)
        if may_be_singular and (inputs := redundant_inputs(equation)) is not None:
            return Outcome(answer, "singular_weight", messages.singular_weight(inputs, answer))
        if diagnosis := diagnose_solved(equation):
            words = messages.only_through_rounding(diagnosis, equation.is_discrete)
            return Outcome(answer, "marginal", words)
    if answer.is_accurate:
        return Outcome(answer, "proved" if answer.proved else "estimated")
    return Outcome(answer, "inaccurate", messages.inexact(answer))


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


def _unverified(equation: Equation, last_x: AnyArray) -> Outcome | None:
    """Return a Riccati equation's X if its residual is small, though its error is unknown.

    It is the solver's last X, or else the one from the Hamiltonian's Schur form.
    """
    if equation.is_linear:
        return None
    here = None
    with suppress(np.linalg.LinAlgError):  # as from a singular R, or a Schur form that fails
        x, here = last_x, equation.at(last_x)
        if not here.relative <= ROUNDED:
            other = equation.unbalanced(solve_by_schur(equation.balanced))
            if (there := equation.at(other)).relative < np.nan_to_num(here.relative, nan=np.inf):
                x, here = other, there
    if not (here and here.relative <= SMALL_RESIDUAL and np.isfinite(here.gain).all()):
        return None
    answer = Answer(x, here.gain, here.closed_loop, has_unstable_pole=True)
    # At a double root, the gain's error is about the square root of the residual.
    at_double_root = answer._replace(gain_error=(here.relative + EPS**2) ** 0.5 * norm(here.gain))
    poles = (
        marginal_poles(equation, at_double_root) if here.relative <= ROUNDED else np.empty(0, float)
    )
    if poles.size and _may_stabilise(equation, at_double_root):
        return Outcome(answer, "marginal", messages.marginal(np.inf, poles))
    words = messages.unverified(here.relative, _may_stabilise(equation, answer))
    return Outcome(answer, "inaccurate", words)
