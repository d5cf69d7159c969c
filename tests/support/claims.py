"""What refinement and the solvers claim of an equation, held against its true solution."""

import warnings
from typing import NamedTuple

import exact
import numpy as np
from families import FAMILIES, kinds_of, member
from solvers import OUR_SOLVER, REFINE, solved

from sg02cw import AccuracyWarning, MarginalWarning, NoSolutionError

ROUNDED = 4e-16  # the error of a solution that is right to its last bits


class Case(NamedTuple):
    kind: str
    family: str
    seed: int
    p: dict
    true: np.ndarray
    rounding: float = 0  # the relative error of `true`, if it was stored in doubles


def cases(seeds, families=FAMILIES, largest=6):
    """Each member whose stabilising solution the oracle finds."""
    for family in families:
        for kind in kinds_of(family):
            for seed in seeds:
                p = member(kind, family, seed, largest)
                if (true := exact.stabilising(kind, **p)) is not None:
                    yield Case(kind, family, seed, p, true)


def error(x, true):
    """Relative, unless the solution is zero."""
    return exact.size(exact.precise(x) - true) / (exact.size(true) or 1)


def state_error(x, true):
    """That of the worst entry, beside its own states' diagonal entries where these are not zero."""
    roots = np.sqrt(abs(true.diagonal().astype(complex)))
    roots = np.where(roots > 1e-30 * roots.max(), roots, roots.max() or 1)
    errors = abs((exact.precise(x) - true).astype(complex))
    return (errors / (np.outer(roots, roots) + abs(true.astype(complex)))).max()


def allowed(result):
    """The true error that a result may have. A bound gets no allowance, and an estimate a digit."""
    return result.error if result.proved else max(10 * result.error, ROUNDED)


def quietly(function, **arguments):
    """The result, and the message of the one warning that it may give."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(**arguments)
    assert [w.category for w in caught] in ([], [AccuracyWarning], [MarginalWarning])
    return result, str(caught[0].message) if caught else ""


def starts(case):
    """SciPy's X where it has one, and the solution rounded to double and to single precision."""
    rounded = case.true.astype(case.p["a"].dtype)
    mantissas, exponents = np.frexp(abs(rounded))
    unit = np.where(rounded == 0, 0, rounded / np.where(rounded == 0, 1, abs(rounded)))
    found = {
        "rounded": rounded,
        "single": unit * np.ldexp(np.float32(mantissas), exponents, dtype=float),
    }
    try:
        x = solved(case.kind, case.p)["x"]
    except (np.linalg.LinAlgError, ValueError):
        return found
    return found | ({"SciPy": x} if np.isfinite(x).all() else {})


def refinement_claims(case, x):
    """Whether the answer is "unknown", and each claim of the refinement of X that is false."""
    kind, p, true = case.kind, case.p, case.true
    result, message = quietly(REFINE[kind], **p, x=x)
    false = {"a warning iff not converged": bool(message) == result.converged}
    false["no solution"] = "solution:" in message or "E is singular" in message
    if result.error < np.inf:
        if error(result.x, true) > 1e-3:  # it may be at another root, which the oracle then finds
            other = exact.solution(kind, **p, x=result.x)
            if other is not None and error(other, true) > 1e-30:
                false["stable at another root"] = result.check.stable or result.proved
                true = other
        found, given = error(result.x, true), error(x, true)
        false["error"] = found > allowed(result)
        false["no worse than given"] = found > given
        if exact.size(true):
            false["given_error"] = abs(result.given_error - given) > 0.1 * given + max(
                10 * result.error, ROUNDED
            )
    if result.converged:
        false["every state"] = state_error(result.x, true) > 1e-13
        if "b" in p:
            false["gain"] = error(result.check.gain, exact.evaluated(kind, **p, x=true)[2]) > 1e-13
        if true is case.true:
            false["unstable"] = not (result.check.stable or result.check.marginal)
    return result.error == np.inf, [claim for claim, is_false in false.items() if is_false]


def solver_outcome(case):
    """The error of our solver's X, or Inf, and which of its endings it took."""
    try:
        result, message = quietly(OUR_SOLVER[case.kind], **case.p, full_output=True)
    except NoSolutionError:
        return np.inf, "false NoSolutionError"
    except np.linalg.LinAlgError:
        return np.inf, "too ill-conditioned"
    x, found = result.x, error(result.x, case.true)
    if result.proved and found > result.error + case.rounding:
        return found, "false proof"
    if message:
        return found, "warning"
    return found, "solved" if max(found, state_error(x, case.true)) <= 1e-13 else "wrong in silence"
