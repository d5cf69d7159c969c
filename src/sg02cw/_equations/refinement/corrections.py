"""The linear equation of a Newton correction, solved through LAPACK's Schur and QZ forms."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..._inputs.arrays import AnyArray, Array
from ..._native._core import solve_triangular_pair
from ..norms import frobenius, inverse_power

_WORTH_BALANCING = 0.1  # of the norm. Less gain is not worth what it does to a nilpotent matrix.


def scipy_linalg() -> ModuleType:
    """The one optional dependency."""
    try:
        import scipy.linalg
    except ImportError as error:
        raise ImportError(
            "refinement needs SciPy, which is not installed; expected the extra `refine` "
            "(pip install scipy, or pip install '.[refine]' in a clone of sg02cw)"
        ) from error
    return scipy.linalg


class Triangular(NamedTuple):
    """The pencil (C, E) as P'(C, E)Z = (S, T), where S and T are upper triangular."""

    s: AnyArray
    t: AnyArray
    p: AnyArray
    z: AnyArray


def triangular(c: AnyArray, e: AnyArray | None) -> Triangular:
    """P and Z are unitary but for the scaling that balances the pencil."""
    rows, cols = _balancing(c, e)
    c = c * rows * cols.T
    if e is None:
        s, z = scipy_linalg().schur(c)
        form = Triangular(s, np.eye(len(c)), z, z)
    else:
        form = Triangular(*scipy_linalg().qz(c, e * rows * cols.T, check_finite=False))
    s, t, p, z = (np.array(w, complex, order="F") for w in form)
    _split_pairs(s, t, p, z)
    return Triangular(s, t, p * rows, z * cols)


def _balancing(c: AnyArray, e: AnyArray | None) -> tuple[Array, Array]:
    """Columns of powers of two, which scale the pencil's rows and its columns."""
    rows, sizes = np.ones((len(c), 1)), abs(c)
    if e is not None:
        diagonal = abs(e.diagonal())
        rows = inverse_power(np.where(diagonal > 0, diagonal, abs(e).max(1)))[:, None]
        sizes = rows * (sizes + abs(e) * ((sizes.trace() or 1) / (diagonal.sum() or 1)))
    balanced, _, _, scales, _ = scipy_linalg().lapack.dgebal(sizes, scale=1, permute=0)
    cols = scales[:, None] ** (frobenius(balanced) < _WORTH_BALANCING * frobenius(sizes))
    return rows / cols, cols


def _split_pairs(s: AnyArray, t: AnyArray, p: AnyArray, z: AnyArray) -> None:
    """Rotate away the 2-by-2 blocks of a real form, which costs a third of a complex one."""
    first = np.flatnonzero(s.diagonal(-1))
    if not len(first):
        return
    pairs = first[:, None] + np.arange(2)
    blocks = pairs[:, :, None], pairs[:, None, :]
    right = np.linalg.eig(np.linalg.solve(t[blocks], s[blocks])).eigenvectors[:, :, 0]
    left = (t[blocks] @ right[:, :, None])[:, :, 0]
    left /= np.linalg.norm(left, axis=1, keepdims=True)
    for vectors, matrices in ((right, (s, t, z)), (left, (p,)), (left.conj(), (s.T, t.T))):
        u, v = vectors.T
        for w in matrices:
            one, two = w[:, first], w[:, first + 1]
            w[:, first], w[:, first + 1] = one * u + two * v, two * u.conj() - one * v.conj()


class Corrector:
    """Solves L'DE + E'DC = -R for D, or in discrete time L'DC - E'DE = -R."""

    def __init__(self, discrete: bool, left: Triangular, right: Triangular) -> None:
        s, t = left.s.conj().T, left.t.conj().T
        factors = (s, right.s, -t, right.t) if discrete else (s, right.t, t, right.s)
        self._factors = [w.ravel("F") for w in factors]
        self._into, self._back = (-left.z.conj().T, right.z), (left.p, right.p.conj().T)

    def __call__(self, residual: AnyArray) -> AnyArray:
        n, unit = len(residual), inverse_power(abs(residual).max())
        y = (self._into[0] @ (unit * residual) @ self._into[1]).ravel("F")
        solve_triangular_pair(n, *self._factors, y, np.empty(2 * n * n, complex))
        correction: AnyArray = self._back[0] @ y.reshape(n, n).T @ self._back[1] / unit
        return correction if np.iscomplexobj(residual) else correction.real
