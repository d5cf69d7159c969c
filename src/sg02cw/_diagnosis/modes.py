"""Hautus's test: the points z and vectors v for which (A - zE)v = 0 and Cv = 0, to within rounding.

An eigenvalue solver only proposes them. Each is then polished, and counts only if a change of the
data below the tolerance makes it exact. That change is measured entry by entry (Oettli and Prager,
1964), which no units or stiffness can fool, or else against the norm.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._cached import cached_property
from .._equations.boundary import depth_inside, nearest_boundary
from .._inputs.arrays import AnyArray, Array
from .._solve.equation import EPS, finite, norm

# A pole is proposed for a point within this share of the matrix's norm, and if Cv is this small.
# It is the distance that rounding moves a double eigenvalue.
_NEAR = EPS**0.5
_PARALLEL = 1e-2  # a sine below which two eigenvectors may be from one Jordan block
_NOISE = 1e-13  # an entry of a polished vector, beside the largest, that may stand for a zero
_MOST_POLISHED = 6  # proposals in one search. Each takes O(N³) time, and one mode is enough.


class Modes(NamedTuple):
    """Points, a vector in a column for each, and the change of the data that makes each exact."""

    poles: AnyArray
    vectors: AnyArray
    distances: Array

    def chosen(self, which: AnyArray) -> "Modes":
        """Return those that a mask or an array of places picks."""
        return Modes(self.poles[which], self.vectors[:, which], self.distances[which])


@dataclass
class Hautus:
    """The test for one pencil. The rounding errors of A are relative to `sizes`, by default |A|."""

    a: AnyArray
    e: AnyArray
    c: AnyArray
    is_discrete: bool
    tolerance: float
    is_entrywise: bool = True
    sizes: Array | None = None

    def hidden_modes(self, *, also_outside: bool) -> Modes:
        """Return the modes that C does not see, on the boundary or also outside it.

        They are the modes that stay in A + FC for every F. A random F moves the others away, which
        parts a repeated pole into its hidden and its visible modes.
        """
        poles, vectors, near = self._eigenpairs(self.a)
        depths = depth_inside(poles, self.is_discrete)
        is_candidate = depths <= near if also_outside else abs(depths) <= near
        if not is_candidate.any() or self._are_plainly_seen(poles, vectors, is_candidate):
            return Modes(poles[:0], vectors[:, :0], np.empty(0, float))
        if self.c.any():
            more_poles, more_vectors, _ = self._eigenpairs(self.a + self._random_feedback())
            poles, vectors = np.concatenate((poles, more_poles)), np.hstack((vectors, more_vectors))
            depths = depth_inside(poles, self.is_discrete)
        is_faint = self._visibility(vectors) <= _NEAR**0.5
        is_on = is_faint & (abs(depths) <= near)
        is_outside = is_faint & (depths < 0) & also_outside
        poles = np.where(abs(poles.imag) <= near, poles.real, poles)
        points = nearest_boundary(poles[is_on], self.is_discrete)
        return self._confirmed(
            np.concatenate((points, poles[is_outside])),
            np.hstack((vectors[:, is_on], vectors[:, is_outside])),
            is_on.sum(),
        )

    def mirrored_modes(self) -> Modes:
        """Return the modes whose pole mirrors itself, or another pole, in the boundary."""
        poles, vectors, near = self._eigenpairs(self.a)
        images = 1 / poles.conj() if self.is_discrete else -poles.conj()
        is_on = abs(depth_inside(poles, self.is_discrete)) <= near
        gaps = abs(poles[:, None] - images)
        is_paired = ~is_on & (gaps.min(1) <= near)
        rounded = np.where(abs(poles.imag) <= near, poles.real, poles)
        points = nearest_boundary(rounded[is_on], self.is_discrete)
        return self._confirmed(
            np.concatenate((points, images[gaps.argmin(1)][is_paired])),
            np.hstack((vectors[:, is_on], vectors[:, is_paired])),
            is_on.sum(),
            may_move=False,
        )

    def null_vectors(self) -> Modes:
        """Return the vectors that A takes to zero.

        The data's change and the SVD's rounding move a singular value by (tolerance + N eps) ‖A‖ at
        most, so only those below that are proposed.
        """
        _, values, rows = np.linalg.svd(finite(self.a))
        is_small = values <= (self.tolerance + len(values) * EPS) * norm(self.a)
        vectors = rows[is_small][::-1].conj().T.astype(complex)
        return self._confirmed(np.zeros(vectors.shape[1], complex), _normalised(vectors), len(rows))

    def _eigenpairs(self, a: AnyArray) -> tuple[AnyArray, AnyArray, float]:
        """Return the eigenvalues and eigenvectors of (a, E), and the distance that counts as near.

        Rounding splits a Jordan block into modes with nearly one vector, whose mean is as accurate
        as a simple mode. Each such mean is added in front.
        """
        loop = np.linalg.solve(self.e, a)
        poles, vectors = (w.astype(complex) for w in np.linalg.eig(loop))
        cosines = vectors.conj().T @ vectors
        is_parallel = abs(cosines) ** 2 > 1 - _PARALLEL**2
        reach = norm(loop) + (0 if self.sizes is None else norm(self.sizes) / norm(self.e))
        is_close = abs(poles[:, None] - poles) <= _NEAR**0.5 * reach
        leaders = _leaders(is_parallel)
        # A third mode with nearly that vector would spoil the mean, so close poles get their own.
        more = _leaders(is_parallel & is_close)
        more = more[(is_parallel & ~is_close)[:, more].any(0)]
        members = np.hstack((is_parallel[:, leaders], (is_parallel & is_close)[:, more]))
        means = poles @ members / members.sum(0)
        aligned = vectors @ np.where(members, 1 / cosines[:, np.r_[leaders, more]].conj(), 0)
        vectors = _normalised(np.hstack((aligned, vectors)))
        return np.concatenate((means, poles)), vectors, _NEAR * (reach + self.is_discrete)

    def _are_plainly_seen(self, poles: AnyArray, vectors: AnyArray, chosen: AnyArray) -> bool:
        """Whether C sees each chosen mode by far more than a change of the data can turn it.

        To first order, a change F of E⁻¹A turns mode i by at most ‖F‖ Σ κⱼ / |zᵢ - zⱼ|, where κⱼ is
        the condition of pole j.
        """
        n = len(self.a)
        poles, vectors, chosen = poles[-n:], vectors[:, -n:], chosen[-n:]  # without the means
        try:
            conditions = _lengths(vectors) * _lengths(np.linalg.inv(vectors).T)
        except np.linalg.LinAlgError:
            return False
        gaps = abs(poles[:, None] - poles) + np.diag(np.full(n, np.inf))
        size = norm(self.a if self.sizes is None else self.sizes) + abs(poles) * norm(self.e)
        turns = self.tolerance * (1 + size * norm(self._inverse_e) * (conditions / gaps).sum(1))
        return bool(chosen.any() and (self._visibility(vectors) > n * turns)[chosen].all())

    @cached_property
    def _inverse_e(self) -> AnyArray:
        return np.linalg.inv(self.e)

    def _random_feedback(self) -> AnyArray:
        """Return a seeded random FC that is as large as A."""
        rows = self.c / np.maximum(abs(self.c).max(1, keepdims=True), np.finfo(float).tiny)
        feedback = np.random.default_rng(0).standard_normal(rows.T.shape) @ rows
        scaled: AnyArray = feedback * ((norm(self.a) or 1) / norm(feedback))
        return scaled

    def _visibility(self, vectors: AnyArray) -> Array:
        """Return each v's largest entry of Cv, relative to that row of C or to the data's norm."""
        sizes = abs(self.c).max(1, initial=0, keepdims=True) if self.is_entrywise else self._norm()
        seen: Array = _ratios(abs(self.c @ vectors), sizes).max(0, initial=0)
        return seen

    def _confirmed(
        self, poles: AnyArray, vectors: AnyArray, on_boundary: int, *, may_move: bool = True
    ) -> Modes:
        """Return the proposals that pass, without those whose vectors depend on earlier ones.

        The first `on_boundary` proposals are on the boundary, and polishing keeps them there.
        """
        if not len(poles):
            return Modes(poles, vectors, np.empty(0, float))
        sparse = trimmed(vectors)
        distances, sparse_distances = (self._distances(poles, w) for w in (vectors, sparse))
        found = Modes(
            poles.astype(complex),
            np.where(sparse_distances <= distances, sparse, vectors),
            np.minimum(distances, sparse_distances),
        )
        failed = np.flatnonzero(found.distances > self.tolerance)
        passed = found.vectors[:, found.distances <= self.tolerance]
        # A proposal that only repeats a mode which has passed needs no polish.
        failed = failed[~(_cosines(passed, vectors[:, failed]) > 1 - _PARALLEL**2).any(0)]
        for i in failed[np.argsort(found.distances[failed], kind="stable")][:_MOST_POLISHED]:
            is_on = i < on_boundary
            is_fixed = poles[i].imag == 0 if is_on else not may_move
            pole, vector = self._polished(poles[i], vectors[:, i], is_on, is_fixed)
            found.poles[i], found.vectors[:, i] = pole, vector
            found.distances[i] = self._distances(pole[None], vector[:, None])[0]
        found = found.chosen(found.distances <= self.tolerance)
        return found.chosen(_independent(found.vectors))

    def _polished(
        self, pole: AnyArray, vector: AnyArray, is_on_boundary: bool, is_fixed: bool
    ) -> tuple[AnyArray, AnyArray]:
        """Lower the residual by Gauss-Newton steps: in the norm, and then entry by entry."""
        for is_weighted in (False, True)[: 1 + self.is_entrywise]:
            matrix = np.vstack((self.a - pole * self.e, self.c))
            rows, cols = np.ones(len(matrix), float), np.ones(len(vector), float)
            if is_weighted:
                vector = trimmed(vector[:, None])[:, 0]
                rows, cols = _ratios(1, self._row_sizes(pole, vector[:, None])[:, 0]), abs(vector)
                rows[np.isinf(rows)] = 0
            cols[abs(vector).argmax()] = 0  # which keeps the vector from shrinking to zero
            motion = np.concatenate((-self.e @ vector, np.zeros(len(self.c), float))) * (
                not is_fixed
            )
            jacobian = np.column_stack((matrix * cols, motion * abs(pole))) * rows[:, None]
            residual = finite(rows * (matrix @ vector))
            step = np.linalg.lstsq(finite(jacobian), -residual, rcond=_NOISE)[0]
            vector, pole = vector + cols * step[:-1], pole + abs(pole) * step[-1]
            if is_on_boundary and not is_fixed:
                pole = nearest_boundary(pole, self.is_discrete)
        return np.asarray(pole, complex), vector

    def _distances(self, poles: AnyArray, vectors: AnyArray) -> Array:
        """Return the least relative change of the data that makes each proposal exact.

        It is Inf where that change could move the pole far, as it can if E nearly annuls the
        vector.
        """
        moved = self.e @ vectors
        residuals = abs(np.vstack((self.a @ vectors - moved * poles, self.c @ vectors)))
        if self.is_entrywise:
            distances = _ratios(residuals, self._row_sizes(poles, vectors)).max(0)
            mass = (abs(self.e) @ abs(vectors)).max(0)
        else:
            distances = _ratios(_lengths(residuals), self._norm() * _lengths(vectors))
            mass = abs(self.e).max() * np.ones(len(poles), float)
        is_determined = np.maximum(distances, EPS) * mass <= _NEAR**0.5 * abs(moved).max(0)
        return np.where(is_determined, distances, np.inf)

    def _row_sizes(self, poles: AnyArray, vectors: AnyArray) -> Array:
        """Return (|A| + |z||E|)|v| above |C||v|, for each proposal."""
        sizes, v = abs(self.a) if self.sizes is None else self.sizes, abs(vectors)
        return np.vstack((sizes @ v + abs(self.e) @ v * abs(poles), abs(self.c) @ v))

    def _norm(self) -> float:
        return float(np.hypot(norm(self.a), norm(self.c)))


def _leaders(is_related: AnyArray) -> AnyArray:
    """Return the place of the first mode of each group of two or more."""
    is_first = is_related.argmax(0) == np.arange(len(is_related))
    return np.flatnonzero(is_first & (is_related.sum(0) > 1))


def _ratios(top: AnyArray | float, bottom: AnyArray | float) -> Array:
    """Return top / bottom, with 0 / 0 = 0."""
    return np.where(np.equal(top, 0), 0, np.divide(top, bottom))


def _lengths(vectors: AnyArray) -> Array:
    lengths: Array = np.linalg.norm(vectors, axis=0)
    return lengths


def _normalised(vectors: AnyArray) -> AnyArray:
    """Return the vectors with a largest entry of one."""
    scaled: AnyArray = vectors / vectors[abs(vectors).argmax(0), np.arange(vectors.shape[1])]
    return scaled


def trimmed(vectors: AnyArray) -> AnyArray:
    """Return the vectors, whose largest entries are about one, with zeros in place of noise."""
    return np.where(abs(vectors) > _NOISE, vectors, 0)


def _cosines(these: AnyArray, those: AnyArray) -> Array:
    cosines: Array = abs((these / _lengths(these)).conj().T @ (those / _lengths(those)))
    return cosines


def _independent(vectors: AnyArray) -> AnyArray:
    """Return the places of the vectors that are not nearly in the span of those before them."""
    basis, places = vectors[:, :0], []
    for place, vector in enumerate((vectors / _lengths(vectors)).T):
        rest = vector - basis @ (basis.conj().T @ vector)
        if (length := np.linalg.norm(rest)) > _PARALLEL:
            basis = np.column_stack((basis, rest / length))
            places.append(place)
    return np.array(places, int)
