"""The verdict on a solver's answer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._cached import cached_property
from .._call import Matrices, Outputs, Request, accurate_feedback
from .._inputs.arrays import AnyArray, Array
from .._inputs.memory import SMALL
from .._native._core import pack
from .snapshots import Snapshot, restore, snapshot
from .stability import Spectrum, spectrum


@dataclass(frozen=True, eq=False, repr=False)
class Residual:
    """How well X solves an equation. For a stack, each attribute has its leading dimensions.

    Attributes
    ----------
    residual : ndarray
        The left side of the equation minus its right side.
    norm : float
        The Frobenius norm of `residual`.
    relative : float
        `norm` over the sum of the Frobenius norms of the equation's terms; 0/0 is 0.
    gain : ndarray or None
        The feedback gain K of a Riccati equation.
    closed_loop : ndarray or None
        A - BK, for a Riccati equation.
    """

    __module__ = "sg02cw"

    residual: AnyArray
    # As in NumPy's stubs, `Any` stands for what depends on the shapes or on the equation.
    norm: Any
    relative: Any
    gain: AnyArray | Any
    closed_loop: AnyArray | Any
    # Pickles hold these by name, so a new one needs a default.
    _discrete: bool
    _pencil: Snapshot = ()  # A or the closed loop, and E. Empty if `_feedback` is set.
    _b: AnyArray | None = None  # only in the pickles of 0.2, in place of `_cancelled`
    _checked: bool = True  # if not, an item whose norm is NaN gets no verdict
    _feedback: Snapshot = ()  # A, B, R, X, E and S, from which the loop is formed again accurately
    _tolerances: tuple[float, ...] = ()  # of the symmetry of those matrices
    _cancelled: Array | None = None  # |B||K|, to which the rounding of a stored loop is relative
    _proved: Any = False  # where the solver has proved the loop stable

    @cached_property
    def poles(self) -> NDArray[np.complex128]:
        """The eigenvalues of the closed loop (of A, for Lyapunov), the least stable first.

        With E they are those of the pencil. Computed on first use.
        """
        poles: NDArray[np.complex128] = self._spread(self._spectrum.poles, np.nan, 1)
        return poles

    @cached_property
    def stable(self) -> Any:  # noqa: ANN401
        """Whether every pole is stable by more than rounding could account for.

        It judges the loop that this X makes, and not whether a stabilising solution exists.
        A singular E gives False. Computed on first use.
        """
        stable = self._spread(self._spectrum.stable, False) | self._proved
        return stable if stable.ndim else bool(stable)

    @cached_property
    def marginal(self) -> Any:  # noqa: ANN401
        """Whether it is not `stable`, yet no pole is unstable by more than rounding."""
        marginal = self._spread(self._spectrum.marginal, False) & np.logical_not(self._proved)
        return marginal if marginal.ndim else bool(marginal)

    @cached_property
    def _spectrum(self) -> Spectrum:
        b, gain = self._b, self.gain
        if self._feedback:
            a, b, r, x, e, s = restore(self._feedback)
            matrices = a, b, None, r, x, e, s
            a, gain = accurate_feedback(self._discrete, matrices, self._tolerances)
        else:
            a, e = restore(self._pencil)
        with np.errstate(all="ignore"):
            cancelled = self._cancelled if b is None else abs(b) @ abs(gain)
        return spectrum(a, e, self._discrete, cancelled)

    def _spread(self, values: AnyArray, for_failed: float, own_axes: int = 0) -> AnyArray:
        """Broadcast to the whole stack. An item that was let through with NaN has no verdict."""
        failed = np.isnan(self.norm) & (not self._checked)
        return np.where(failed[..., None] if own_axes else failed, for_failed, values)

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, with each snapshot unpacked into plain arrays."""
        return vars(self) | {"_pencil": restore(self._pencil), "_feedback": restore(self._feedback)}

    def __repr__(self) -> str:
        shape = self.residual.shape
        if len(shape) == 2:
            return f"Residual(norm={self.norm:.3g}, relative={self.relative:.3g}, shape={shape})"
        norm, relative = (np.fmax.reduce(v, None, initial=0) for v in (self.norm, self.relative))
        failed = np.isnan(self.relative).sum()
        nan = f", {failed} NaN" if failed else ""
        return f"Residual(norm<={norm:.3g}, relative<={relative:.3g}{nan}, shape={shape})"


def mark_proved(check: Residual, proved: object) -> Residual:
    """Record where the loop is proved stable, so that `stable` is True whatever the poles show."""
    vars(check)["_proved"] = np.array(proved)
    return check


def new_residual(
    outputs: Outputs, request: Request, matrices: Matrices, cancelled: Array | None = None
) -> Residual:
    """Return the `Residual` for what `evaluate` returned.

    It fills the fields directly, which takes a third of the time of a frozen dataclass's __init__.
    With `cancelled`, the poles are those of the loop in the outputs, and not of X's own loop.
    """
    check = object.__new__(Residual)
    fields = check.__dict__
    fields["residual"], fields["gain"] = outputs.residual, outputs.gain
    fields["norm"], fields["relative"] = outputs.norms, outputs.relative
    fields["closed_loop"] = loop = outputs.closed_loop
    fields["_checked"] = request.check_finite
    fields["_discrete"] = request.flags[0] == "D"
    a, b, _, r, x, e, s = matrices
    if loop is None:
        fields["_pencil"] = pack(SMALL, a, e) or snapshot(a, e)
    elif cancelled is not None:
        fields["_pencil"], fields["_cancelled"] = snapshot(loop, e), cancelled
        fields["_checked"] = True  # this loop has a verdict even if X's own residual is NaN
    else:
        fields["_feedback"] = pack(SMALL, a, b, r, x, e, s) or snapshot(a, b, r, x, e, s)
        fields["_tolerances"] = request.tolerances
    return check
