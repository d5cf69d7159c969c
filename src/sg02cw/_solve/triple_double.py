"""The residual in triple-double, for an equation that magnifies the rounding of double-double."""

from collections.abc import Sequence

import numpy as np

from .._inputs.arrays import AnyArray, Array
from .._native._core import add_product
from .double_double import DoubleDouble, symmetric_part

# A real matrix as the sum of one or two double-double ones, whose last axis has each entry's parts.
_Sum = list[Array]


def residual(
    terms: Sequence[tuple[AnyArray, AnyArray]],
    x: DoubleDouble,
    constant: DoubleDouble,
    gain: AnyArray,
) -> AnyArray:
    """Return the Schur complement M11 - M12 M22⁻¹ M21 of M, the constant plus U'XV for each term.

    With any gain K and T = [I; -K], that is T'MT - D'M22⁻¹D for D = M21 - M22 K. If K is nearly
    the true gain then D is small, so that only products and sums need the precision.
    """
    n, is_complex = len(x.high), np.iscomplexobj(x.high)

    def parts(high: AnyArray, low: AnyArray | None = None) -> _Sum:
        both = (high, np.zeros_like(high) if low is None else low)
        return [np.stack([_real_form(w) if is_complex else w for w in both], -1)]

    def rounded(w: _Sum) -> AnyArray:
        high = w[0][..., 0]
        return high[::2, ::2] + 1j * high[1::2, ::2] if is_complex else high

    products = [(parts(u.conj().T), _product([(parts(*x), parts(v))])) for u, v in terms]
    m = _product(products, parts(*constant)[0])
    if not len(gain):
        return rounded(m)
    t = np.vstack((np.eye(n), -gain))
    mt = _product([(m, parts(t))])
    defect, weight = rounded(mt)[n:], rounded(m)[n:, n:]
    closed = rounded(_product([(parts(t.conj().T), mt)]))
    return symmetric_part(closed - defect.conj().T @ np.linalg.solve(weight, defect))


def _real_form(w: AnyArray) -> Array:
    """Replace each entry by the block [[Re, -Im], [Im, Re]]."""
    return np.kron(w.real, np.eye(2)) + np.kron(w.imag, [[0, -1], [1, 0]])


def _product(pairs: Sequence[tuple[_Sum, _Sum]], constant: Array | None = None) -> _Sum:
    """Return the constant plus each pair's product. It is one long product, so it rounds once."""
    factors = [(u, v) for left, right in pairs for u in left for v in right]
    if constant is not None:
        factors.append((np.stack(DoubleDouble.of(np.eye(len(constant))), -1), constant))
    left, right = np.hstack([u for u, _ in factors]), np.vstack([v for _, v in factors])
    sizes = len(left), len(right), right.shape[1]
    most = np.zeros((len(left), right.shape[1], 2))
    add_product(*sizes, left.ravel(), right.ravel(), most.ravel())
    rest = -most
    add_product(*sizes, left.ravel(), right.ravel(), rest.ravel())
    return [most, rest]
