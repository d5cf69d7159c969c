"""Ordinary use of the results, which must pass `mypy --strict`. `.ci/lint` checks it."""

import numpy as np
from numpy.typing import NDArray

import sg02cw
from sg02cw import crosscheck

eye: NDArray[np.float64] = np.eye(2)

check = sg02cw.care_residual(-eye, eye, eye, eye, eye)
feedback = check.gain @ np.ones(2)
loop = check.closed_loop.T
is_good: bool = check.relative < 1e-12 and check.stable and not check.marginal

many = sg02cw.care_residual(-eye, eye, eye, eye, np.stack([eye, eye]))
worst: float = many.relative.max()
all_stable: bool = many.stable.all()
slowest = many.poles[:, 0].real

result = sg02cw.sg02cw(eye, eye, eye, g=eye, job="N")
first: float = result.norms[0]
total = result.r + result.c

better = sg02cw.refine_care(-eye, eye, eye, eye, np.stack([eye, eye]))
is_done: bool = better.converged.all() and better.error.max() < 1e-14 and better.steps.max() < 9
gain = better.check.gain[0] @ better.x[0]

found = sg02cw.solve_discrete_are(eye, eye, eye, eye, full_output=True)
is_safe: bool = found.proved and found.error < 1e-15 and abs(found.poles).max() < 1
control = found.gain @ found.x[0]

try:
    trace = sg02cw.solve_continuous_are(-eye, eye, eye, eye).trace()
except sg02cw.NoSolutionError as error:
    mode = error.directions[:, error.poles.real.argmax()]


def design(full_output: bool) -> object:
    return sg02cw.solve_discrete_are(eye, eye, eye, eye, full_output=full_output)


def their_residual(comparison: crosscheck.Comparison) -> object:
    return comparison.ours["r"].T
