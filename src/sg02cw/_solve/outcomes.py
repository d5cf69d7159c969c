"""Finishing the items that the solver has left, and telling the caller how they ended."""

import warnings

import numpy as np

from .._diagnosis import messages
from .._diagnosis.fallback import Outcome, finish_solving, one_of_many
from .._inputs.arrays import AnyArray
from .compiled import Answer, Answers, Index
from .equation import Equation
from .result import AccuracyWarning, MarginalWarning, NoSolutionError

# A marginal X with a larger error than this gets an AccuracyWarning, so that it is heard by those
# who have silenced MarginalWarning.
_FEW_DIGITS = 1e-6


def settle(answers: Answers, is_done: AnyArray, raises: bool, unique: bool) -> dict[Index, str]:
    """Finish each item that is not done, and return its status. It warns once in each category."""
    statuses: dict[Index, str] = {}
    warned: dict[type[Warning], dict[Index, str]] = {AccuracyWarning: {}, MarginalWarning: {}}
    with np.errstate(all="ignore"):
        for index, equation, first in answers.items(np.logical_not(is_done)):
            outcome = finish_solving(equation, first)
            if not unique:
                outcome = one_of_many(equation, outcome) or outcome
            answer, statuses[index], words, _ = outcome
            if answer is None and raises:
                raise _error(equation, outcome, index, unique)
            answers[index] = answer or Answer(np.full_like(first.x, np.nan))
            if answer and words:
                is_marginal = outcome.status == "marginal" and answer.least_error <= _FEW_DIGITS
                warned[MarginalWarning if is_marginal else AccuracyWarning][index] = words
    for category, items in warned.items():
        for index, words in list(items.items())[:1]:
            which = messages.which_items(index, len(items), answers.error.size)
            warnings.warn(f"the solution is in doubt{which}: {words}", category, stacklevel=4)
    return statuses


def _error(equation: Equation, failure: Outcome, index: Index, unique: bool) -> Exception:
    """Return the error for an item without an X."""
    has_many_solutions = unique and one_of_many(equation, failure) is not None
    message = messages.failure(index, failure.words, has_many_solutions)
    if diagnosis := failure.diagnosis:
        return NoSolutionError(
            message, diagnosis.cause, diagnosis.poles, diagnosis.directions, index
        )
    error = np.linalg.LinAlgError(message)
    vars(error)["index"] = index
    return error
