"""Newton's method on a balanced equation (Kleinman, 1968; Hewer, 1971), with X in double-double."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._equations.boundary import depth_inside
from .._inputs.arrays import AnyArray, Array
from .corrections import Corrector
from .double_double import DoubleDouble
from .equation import EPS, Equation, Evaluation, is_exactly_symmetric, norm, ratio

GOAL = 1e-19  # an error at which X is nearly always rounded correctly
# A change of this share is small. The Schur form is kept while each step is so small beside the
# last and the loop has moved by its square at most, and the scale is kept while X moves so little.
_SMALL = 1e-2
_PATIENCE = 8  # steps without progress, after which the iteration has stalled
_NOISE = 1e-22  # a residual, over its terms, that double-double rounding can account for


class Scale:
    """How large each entry of X is in its own states' units, so that small states count too."""

    def __init__(self, equation: Equation, x: AnyArray, loop: AnyArray) -> None:
        sizes = abs(x)
        largest = sizes.max(0)
        # This is the diagonal of a semidefinite X. It also sizes a state whose diagonal cancels.
        diagonal = (sizes / np.maximum(largest, np.finfo(float).tiny) * sizes).max(1)
        peak = largest.max()
        if not diagonal.min() > EPS * peak:
            # Below rounding, a state is sized by its weight. One without a weight may well be zero.
            reach = norm(loop) ** 2 + 1 if equation.is_discrete else norm(loop) or 1
            weights = abs(equation.q.diagonal()) / reach
            floor = EPS * peak or weights.max() or 1
            floors = np.where(weights > 0, np.minimum(weights, floor), floor)
            diagonal = np.maximum(diagonal, floors)
        roots = np.sqrt(diagonal)
        self.entries: Array = np.maximum(roots[:, None] * roots, sizes)
        if peak:  # nor may an error be large beside X in the user's units
            units = equation.units
            np.minimum(self.entries, norm(x * units) / units, out=self.entries)

    @property
    def states(self) -> Array:
        """The size of each state, of which an entry's is about the product."""
        return np.sqrt(self.entries.diagonal())

    def __call__(self, change: AnyArray) -> float:
        """Return the largest relative change of an entry."""
        return float((abs(change) / self.entries).max())


class Iterate(NamedTuple):
    """One X, its feedback, and how far the solution seems to be."""

    x: DoubleDouble
    loop: AnyArray
    gain: AnyArray
    steps: int
    step: AnyArray  # which would follow
    rate: float  # that step over the one before, which tends to 1/2 or more at a multiple root
    error: float  # of the worst entry, on the scale; Inf unless the steps contract
    gain_error: float  # in the Frobenius norm, relative


_Ends = tuple[Iterate | None, Iterate | None]


class Newton:
    """Runs of Newton's method on one equation. They share the Schur form while it serves."""

    scale: Scale
    corrector: Corrector

    def __init__(self, equation: Equation) -> None:
        self.equation, self.is_symmetric = equation, False
        self.steps = 0  # of the longest run without noise
        self._factored_loop: AnyArray | None = None

    def solve(self, start: DoubleDouble, limit: int, kept_step: int = -1) -> _Ends:
        """Return the best iterate, if it is near a solution, and the one at `kept_step`."""
        return self._best(self._iterates(start), GOAL, limit, kept_step)

    def resume(
        self, start: DoubleDouble, noise: AnyArray, goal: float, limit: int
    ) -> Iterate | None:
        """Return the best iterate of a run on the same scale, with noise added to each residual."""
        return self._best(self._iterates(start, noise), goal, limit, -1)[0]

    def loop_movement(self, loop: AnyArray) -> float:
        """Return the relative distance of a loop from the one whose Schur form is in use."""
        if self._factored_loop is None:
            return math.inf
        if loop is self._factored_loop:  # as a Lyapunov equation's always is
            return 0
        return ratio(norm(loop - self._factored_loop), norm(loop))

    def is_stable(self) -> bool:
        """Whether the Schur form in use has all its poles inside the boundary."""
        return bool(depth_inside(self.corrector.form.poles, self.equation.is_discrete).min() > 0)

    def gain_change(self, gain: AnyArray, other: AnyArray) -> float:
        """Return the relative distance of two gains, down to those too small to move the loop."""
        equation = self.equation
        if not gain.size:
            return 0
        change, size = norm(equation.users_gain(gain - other)), norm(equation.users_gain(gain))
        if change > GOAL * size:
            size += EPS * ratio(norm(equation.a), norm(equation.b)) / equation.cols.max()
        return ratio(change, size)

    def _iterates(self, x: DoubleDouble, noise: AnyArray | None = None) -> Iterator[Iterate]:
        """Yield the iterates until one is not finite, or its loop has no Schur form."""
        equation, start = self.equation, x.high
        last: Iterate | None = None
        last_size = math.inf
        while True:
            if not self.is_symmetric and equation.seeks_symmetric(x.high):
                self.is_symmetric = True
                if last or not is_exactly_symmetric(x.high):
                    x = x.symmetric_part()
            is_far = noise is None and last_size > _SMALL
            try:
                if is_far and last and self._tends_to_zero(x.high, start):
                    x = DoubleDouble.of(np.zeros_like(start))
                here = equation.at(x, self.is_symmetric)
                if is_far:
                    self.scale = Scale(equation, x.high, here.loop)
                    last_size = self.scale(last.step) if last else math.inf
                step, size = self._step(x, here, noise, last_size)
            except np.linalg.LinAlgError:
                return
            if not math.isfinite(size):
                return
            # Steps that shrink at a steady rate add up to the error. Far below the goal, where they
            # are only rounding, they need not shrink.
            rate = size / max(last_size if last else 0, GOAL * _SMALL**3)
            error = gain_error = math.inf
            if rate < 1:
                change = self.gain_change(here.gain, last.gain) if last and size else 0
                error, gain_error = size / (1 - rate), change * rate / (1 - rate)
            steps = last.steps + 1 if last else 0
            last = Iterate(x, *here[1:], steps, step, ratio(size, last_size), error, gain_error)
            if noise is None:
                self.steps = max(self.steps, steps)
            del here  # whose residual would stay beside the next
            yield last
            x, last_size = x.plus(step), size

    def _step(
        self, x: DoubleDouble, here: Evaluation, noise: AnyArray | None, last_size: float
    ) -> tuple[AnyArray, float]:
        """Return Newton's step and its size, on a new Schur form unless the last one serves."""
        residual = here.residual if noise is None else here.residual + noise
        movement = self.loop_movement(here.loop)
        if movement <= _SMALL**2:
            step = self.correct(residual)
            if (size := self.scale(step)) < _SMALL * last_size or not movement:
                return step, size
        self.corrector = self.equation.corrector(x, here, self.is_symmetric)
        self._factored_loop = here.loop
        step = self.correct(residual)
        return step, self.scale(step)

    def correct(self, residual: AnyArray) -> AnyArray:
        """Return the step that removes a residual, by the Schur form in use."""
        if not np.count_nonzero(residual):  # even where the correction equation is singular
            return np.zeros_like(residual)
        step = self.corrector(residual)
        if self.is_symmetric:
            step *= 0.5
            step = step + step.conj().T
        return step

    def _tends_to_zero(self, x: AnyArray, start: AnyArray) -> bool:
        """Whether X has all but vanished, and zero is a solution, which no iterate would reach."""
        if norm(x) > EPS * norm(start):
            return False
        here = self.equation.at(DoubleDouble.of(np.zeros_like(x)), self.is_symmetric)
        if here.residual.any():
            return False
        # X may yet be on its way down to a small solution that stabilises, as zero does not.
        poles = self.equation.corrector(DoubleDouble.of(np.zeros_like(x)), here, True).form.poles
        return not self.is_stable() or depth_inside(poles, self.equation.is_discrete).min() >= 0

    def _best(self, iterates: Iterator[Iterate], goal: float, limit: int, kept_step: int) -> _Ends:
        """Follow the iterates to the goal, or until they stall, and pick the best."""
        best = kept = smallest = None
        # The last resort for a linear equation converges unevenly, and needs no new Schur form.
        is_last_resort = self.equation.is_linear and self.equation.is_triple_double
        idle, patience = 0, _PATIENCE * (1 + is_last_resort)
        for now in iterates:
            kept = now if now.steps == kept_step else kept
            if _shortfall(now) <= goal:
                return now, kept
            if _shortfall(now) < (_shortfall(best) if best else math.inf):
                best, best_scale = now, self.scale
            if smallest is None or self.scale(now.step) < self.scale(smallest):
                smallest, idle = now.step, 0
            elif not self._descends(now):
                idle += 1
            if idle >= patience or now.steps >= limit:
                break
        if not best:
            return None, kept
        self.scale = best_scale
        # Where an equation nearly has a solution, the steps are small before the residual is.
        return best if self.equation.is_linear or self._is_noise(best) else None, kept

    def _is_noise(self, iterate: Iterate) -> bool:
        """Whether rounding can account for the residual."""
        residual = self.equation.at(iterate.x, self.is_symmetric).residual
        terms = self.equation.term_sizes(self.scale.states, iterate.gain)
        return bool((abs(residual) <= _NOISE * terms).all())

    def _descends(self, now: Iterate) -> bool:
        """Whether X is falling towards the stabilising solution, where steps need not shrink."""
        is_large = not self.equation.is_linear and self.scale(now.step) > _SMALL**2
        return is_large and now.step.trace().real < 0 and self.is_stable()


def _shortfall(iterate: Iterate) -> float:
    """Return the worse of X's error and the gain's, which need not be rounded correctly."""
    return max(iterate.error, _SMALL * iterate.gain_error)
