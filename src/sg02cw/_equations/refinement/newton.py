"""Newton's method on one equation, and what can be vouched for at the end of it."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._inputs.arrays import AnyArray
from ..norms import frobenius
from .corrections import Corrector
from .equation import Equation
from .twofold import Twofold

_EPS = np.finfo(float).eps
_GOAL = 1e-20  # an error at which X is nearly always rounded correctly
_FAST = 0.03  # a slower contraction calls for a new Schur form
_PATIENCE = 6  # steps without a new smallest correction
_LOOK_AHEAD = 10  # steps past `max_steps`, which only measure the error
_NOISE = 1e-24  # a relative residual that twofold rounding can account for
_NUDGES = 3
_WAY_BACK = 80  # steps after a nudge


class Outcome(NamedTuple):
    """For one equation. The errors are relative."""

    x: AnyArray
    given_error: float
    error: float
    steps: int
    is_cut_short: bool = False


class _Iterate(NamedTuple):
    x: Twofold
    correction: float  # the norm of the step that would follow
    relative: float


class _End(NamedTuple):
    """Where a run ended, and how far from the solution that seems to be."""

    x: Twofold
    error: float
    steps: int


def _norm(matrix: AnyArray) -> float:
    return float(frobenius(matrix))


class Newton:
    """Runs share the Schur form for as long as it serves."""

    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        self._correct: Corrector | None = None
        self._is_symmetric = False

    def refine(self, max_steps: int) -> Outcome:
        """The solution near the given X, or that X again."""
        given = self._equation.given
        start, limit = Twofold.of(given), max_steps + _LOOK_AHEAD
        end, last_allowed = self._run(start, limit, max_steps)
        is_noisy = end.steps < limit and 100 * _GOAL < _ratio(end.error, _norm(end.x.high)) < 1
        if is_noisy and self._equation.is_linear:
            self._equation.is_threefold = True
            end, last_allowed = self._run(start, limit, max_steps)
        steps, is_cut_short = min(end.steps, max_steps), end.steps > max_steps
        doubt = self._confirmed(end)

        x = (last_allowed if is_cut_short else end.x).high
        off, given_off = (end.x.distance(Twofold.of(w)) for w in (x, given))
        if given_off <= off + 10 * doubt and not np.array_equal(x, given):
            x, off = given, given_off
        error = _ratio(off + doubt, _norm(end.x.high))
        if not (error < math.inf and _ratio(doubt, _norm(end.x.high)) < 0.01):
            return Outcome(given, math.inf, math.inf, steps, end.steps == limit)
        given_error = error if x is given and error > _EPS else _ratio(_norm(given - x), _norm(x))
        return Outcome(x, given_error, error, steps, is_cut_short)

    def _iterates(self, x: Twofold) -> Iterator[_Iterate]:
        """They end where the equation or its correction is not finite."""
        equation, last, self._is_symmetric = self._equation, math.inf, False
        while True:
            if not self._is_symmetric and equation.seeks_symmetric(x.high):
                x, self._is_symmetric = x.symmetric_part(), True
            here = equation.at(x, self._is_symmetric)
            if not here.residual.any():
                yield _Iterate(x, 0.0, 0.0)
                return
            if not np.isfinite(here.residual).all():
                return
            step = None if self._correct is None else self._correct(here.residual)
            if step is None or not (equation.is_linear or _norm(step) < _FAST * last):
                try:
                    self._correct = equation.corrector(x, here, self._is_symmetric)
                except (ValueError, np.linalg.LinAlgError):  # overflow, or no Schur form
                    return
                step = self._correct(here.residual)
            if self._is_symmetric:
                step = step / 2 + step.conj().T / 2
            if not math.isfinite(last := _norm(step)):
                return
            yield _Iterate(x, last, here.relative)
            x = x.plus(step)

    def _run(self, start: Twofold, limit: int, kept: int = 0) -> tuple[_End, Twofold]:
        """The best iterate, and the one after `kept` steps.

        A correction counts as an error only if it is smaller than the one before.
        """
        best, to_keep, sizes = _End(start, math.inf, 0), start, [math.nan]
        least_relative, start_size = math.inf, _norm(start.high)
        for steps, (x, size, relative) in enumerate(islice(self._iterates(start), limit + 1)):
            to_keep = x if steps <= kept else to_keep
            rate, scale = size / sizes[-1], _norm(x.high)
            sizes.append(size)
            least_relative = min(least_relative, relative)
            error = size / (1 - rate) if rate < 1 else math.inf if size else 0.0
            if error < best.error:
                best = _End(x, error, steps)
            if error <= _GOAL * scale:
                return best, to_keep
            if scale <= min(_EPS * start_size, 10 * error) and self._is_solved_by_zero():
                return _End(Twofold.of(np.zeros_like(x.high)), 0.0, steps), to_keep
            if steps - int(np.nanargmin(sizes)) >= _PATIENCE:
                break
        else:
            if len(sizes) > limit + 1:
                return best, to_keep
        # It has stalled. On a Riccati equation that nearly has a solution, it stalls too soon.
        if not (self._equation.is_linear or least_relative <= _NOISE):
            return _End(start, math.inf, len(sizes) - 1), start
        scatter = np.median(sizes[best.steps + 1 :]) if len(sizes) > 1 else math.inf
        return best._replace(error=max(best.error, float(scatter))), to_keep

    def _is_solved_by_zero(self) -> bool:
        """Then no iterate has a small relative error, so zero itself is taken."""
        zero = np.zeros_like(self._equation.given)
        return not self._equation.at(Twofold.of(zero), False).residual.any()

    def _confirmed(self, end: _End) -> float:
        """The error of a run's end, or Inf unless the method returns there from a random nudge.

        Corrections miss an error that the equation barely feels, but a nudge along it stays.
        """
        x, error = end.x.high, end.error
        if (error == 0 and not (end.steps and x.any())) or error == math.inf:
            return error
        n, scale, rng = len(x), _norm(x), np.random.default_rng(0)
        roots = np.sqrt(abs(x.diagonal()))
        # A Riccati equation must stay nearly linear in each state, whatever its units.
        shape = 1 if self._equation.is_linear else (np.outer(roots, roots) + abs(x)) / scale
        for _ in range(_NUDGES):
            nudge = rng.standard_normal((n, n)) * shape
            if np.iscomplexobj(x):
                nudge = nudge + 1j * rng.standard_normal((n, n)) * shape
            if self._is_symmetric:
                nudge = nudge + nudge.conj().T
            size = max(_EPS * scale, 1e4 * n * error)
            again, _ = self._run(end.x.plus(nudge * (size / _norm(nudge))), _WAY_BACK)
            error = max(error, again.error, again.x.distance(end.x))
            if error <= size / (1e3 * n):
                return error
            if not error < scale:
                break
        return math.inf


def _ratio(error: float, size: float) -> float:
    return error / size if size else math.inf if error else 0.0
