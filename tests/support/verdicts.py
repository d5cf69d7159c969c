"""The claim of a NoSolutionError, checked by NumPy on the matrices that the caller passed."""

import numpy as np

LOOSE = 1e-6  # a mode of a Jordan block is known to about the square root of eps


def assert_modes_are_the_callers(error, discrete, matrices):
    a, b, q, r, _, e, s = matrices
    e = np.eye(len(a)) if e is None else e
    assert (b is None) <= (error.cause == "singular")
    with np.errstate(all="ignore"):
        for pole, v in zip(error.poles, error.directions.T, strict=True):
            assert abs(np.linalg.norm(v) - 1) < 1e-12
            depth = 1 - abs(pole) if discrete else -pole.real
            if np.isinf(pole):
                assert_small(e @ v, abs(e).max())
            elif error.cause == "singular":
                assert_small(a @ v - pole * e @ v, abs(a).max() + abs(pole * e).max())
            elif error.cause == "unstabilisable":
                assert depth <= LOOSE * abs(pole)
                size = abs(a).max() + abs(pole * e).max()
                assert_small(v.conj() @ (a - pole * e), size)
                assert_small(v.conj() @ b, abs(b).max(0, initial=0))
            else:
                assert abs(depth) <= LOOSE * abs(pole)
                assert_hamiltonian_has(pole, a, b, q, r, e, s)


def assert_small(residual, size):
    assert not (abs(residual) > LOOSE * size).any()


def assert_hamiltonian_has(pole, a, b, q, r, e, s):
    """On the boundary, the extended pencil is [0, A - zE, B; ., Q, S; ., S', R], and Hermitian."""
    s, shifted = np.zeros_like(b) if s is None else s, a - pole * e
    pencil = np.block([[0 * a, shifted, b], [shifted.conj().T, q, s], [b.conj().T, s.conj().T, r]])
    if np.isfinite(pencil).all():
        values = np.linalg.svdvals(pencil)
        assert values[-1] <= LOOSE * max(values[0], abs(a).max())
