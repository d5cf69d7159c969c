"""The maximal solution of a Riccati equation whose cost ignores some modes on the boundary.

It costs nothing to leave those modes alone, so XEV = 0 for their vectors V. Then X = Y Z Y', where
Y'EV = 0, and Z is the stabilising solution of the equation without those modes.
"""

import numpy as np

from .._inputs.arrays import AnyArray
from .diagnosis import COMPUTED, flushed_product, undetectable_modes, without_cross_term
from .equation import EPS, System

_DEPENDENT = EPS**0.5  # what elimination may leave of a vector that depends on those before it


def deflated(system: System) -> tuple[System, AnyArray]:
    """Return the system without its undetectable modes, and the Y that takes its solution to X.

    Each round removes eigenvectors. What follows them in a Jordan chain is an eigenvector of the
    smaller system, and goes in the next.
    """
    system, lift = without_cross_term(system), np.eye(len(system.a))
    while len(system.a) and (vectors := undetectable_modes(system, COMPUTED).vectors).size:
        if system.a.dtype.kind != "c":
            vectors = np.hstack((vectors.real, vectors.imag))
        rows, _ = _left_null_space(system.mass @ vectors)
        _, kept = _left_null_space(vectors)
        system = system._replace(
            a=flushed_product(rows, system.a[:, kept]),
            b=flushed_product(rows, system.b),
            q=system.q[np.ix_(kept, kept)],
            e=None if system.e is None else flushed_product(rows, system.e[:, kept]),
        )
        lift = lift @ rows.conj().T
    return system, lift


def _left_null_space(vectors: AnyArray) -> tuple[AnyArray, AnyArray]:
    """Return rows that annul the vectors, and the states in which those rows are the identity.

    Gaussian elimination, unlike an orthogonal basis, leaves the states that no vector has as they
    are.
    """
    rows, kept = np.eye(len(vectors), dtype=vectors.dtype), np.arange(len(vectors))
    for vector in vectors.T:
        rest = rows @ vector
        if abs(rest).max(initial=0) > _DEPENDENT * abs(vectors).max():
            pivot = abs(rest).argmax()
            rows = np.delete(rows - np.outer(rest / rest[pivot], rows[pivot]), pivot, 0)
            kept = np.delete(kept, pivot)
    return rows, kept
