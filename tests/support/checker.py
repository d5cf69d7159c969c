"""A second proof of the solver's claim, in exact rationals. It shares no code with the solver.

Let F be the residual at a point Z, L its loop, G = B (R + B'ZB)⁻¹ B' and Y = L, or in continuous
time G = BR⁻¹B' and Y = E. Let Lyap(P) be L'PL - E'PE, or L'PE + E'PL. Take P > 0 and a positive
diagonal W with Lyap(P) <= -W, and let

    r >= ‖F‖ and y >= ‖Y'PY‖, both scaled by W**-1/2 on each side,
    g >= the spectral radius of GP.

If 4rg(1 + 2y) <= 1, the stabilising solution X* exists, and |X* - Z|ij <= 2r sqrt(Pii Pjj). NumPy
proposes P, and the Newton steps that lead from X to Z. Everything that is checked is exact.
"""

import math
from fractions import Fraction

import numpy as np
from oracle import rational, solve

MOST_STEPS = 12


def times(*factors):
    """The product, in integers over a common denominator, which is far faster than in fractions."""
    product, denominator = None, 1
    for w in factors:
        common = math.lcm(*(Fraction(v).denominator for v in w.flat))
        whole = np.frompyfunc(lambda v, d: v.numerator * (d // v.denominator), 2, 1)(w, common)
        product, denominator = whole if product is None else product @ whole, denominator * common
    return product * Fraction(1, denominator)


def root(square, rounds_up):
    """A bound on the square root of a fraction, from above or from below, to 60 digits."""
    top, bottom = Fraction(square).as_integer_ratio()
    whole = math.isqrt(top * bottom << 400) + (rounds_up and top > 0)
    return Fraction(whole, bottom << 200)


def norm(w, rounds_up=True):
    return root((w * w).sum(), rounds_up)


def is_positive_definite(w):
    while len(w) and w[0, 0] > 0:
        w = w[1:, 1:] - np.outer(w[1:, 0] / w[0, 0], w[0, 1:])
    return not len(w)


def powers_of_two(sizes):
    """About the square roots of these sizes, none of which counts as under 1e-60 of the rest."""
    sizes = np.maximum(sizes, 1e-60 * sizes.max() or 1)
    return 2.0 ** (np.frexp(sizes)[1] // 2)


class Equation:
    """The real Riccati equation that the caller's data stand for. A Lyapunov equation has no B."""

    def __init__(self, kind, p, x):
        def real(w):
            w = np.atleast_2d(w)
            if np.iscomplexobj(x):
                w = np.block([[w.real, -w.imag], [w.imag, w.real]])
            return rational(w.astype(float))

        self.is_discrete, self.x = kind in ("dare", "discrete_lyapunov"), real(x)
        self.a, self.q, self.e = real(p["a"]), real(p["q"]), real(p.get("e", np.eye(len(x))))
        self.b = real(p["b"]) if "b" in p else None
        if self.b is None:
            self.a, self.e, self.q = self.a.T, self.e.T, self.q if self.is_discrete else -self.q
        else:
            self.r, self.s = real(p["r"]), real(p.get("s", 0 * p["b"]))
            self.q, self.r = (self.q + self.q.T) / 2, (self.r + self.r.T) / 2

    def lyapunov(self, loop, z):
        if self.is_discrete:
            return times(loop.T, z, loop) - times(self.e.T, z, self.e)
        return times(loop.T, z, self.e) + times(self.e.T, z, loop)

    def at(self, z):
        """F, L and G."""
        linear = self.lyapunov(self.a, z) + self.q
        if self.b is None:
            return linear, self.a, 0 * z
        weight = self.r + (times(self.b.T, z, self.b) if self.is_discrete else 0)
        inverse = solve(weight, rational(np.eye(len(weight))))
        h = times((self.a if self.is_discrete else self.e).T, z, self.b) + self.s
        gain = times(inverse, h.T)
        return (
            linear - times(h, gain),
            self.a - times(self.b, gain),
            times(self.b, inverse, self.b.T),
        )


def proposals(equation, loop):
    """The factors of W**-1/2 on both sides, and a function that nearly solves Lyap(D) = -F."""
    states = powers_of_two(abs(equation.x.diagonal().astype(float)))
    loop, e = (w.astype(float) * states[:, None] for w in (loop, equation.e))
    u, v = abs(loop).sum(0), abs(e).sum(0)
    down = 1 / powers_of_two(u * u + v * v if equation.is_discrete else u * v)
    loop, e = (loop * down).T, (e * down).T
    if equation.is_discrete:
        inverse = np.linalg.inv(np.kron(loop, loop) - np.kron(e, e))
    else:
        inverse = np.linalg.inv(np.kron(loop, e) + np.kron(e, loop))
    scales, sizes = (np.outer(rational(w), rational(w)) for w in (down, states))

    def correction(f):
        d = rational(inverse @ -(f * scales).astype(float).ravel()).reshape(f.shape) * sizes
        return (d + d.T) / 2 if (f == f.T).all() else d

    return scales, correction


def error_range(kind, p, x):
    """Bounds from below and above on ‖X - X*‖ / ‖X*‖, or None if no certificate is found.

    For a Lyapunov equation, a P < 0 serves too. It shows that all poles are unstable.
    """
    equation = Equation(kind, p, x)
    z, (f, loop, g) = equation.x, equation.at(equation.x)
    for _ in range(MOST_STEPS):
        scales, correction = proposals(equation, loop)
        if norm(f * scales) < 1e-45:
            break
        z = z + correction(f)
        f, loop, g = equation.at(z)

    certificate, twice_w = 0 * z, np.diag(2 / scales.diagonal())
    for _ in range(MOST_STEPS):
        defect = equation.lyapunov(loop, certificate) + twice_w
        if is_certified := norm(defect * scales) <= 1:
            break
        certificate = certificate + correction(defect)
    if equation.b is None and certificate[0, 0] < 0:
        certificate = -certificate
    if not (is_certified and is_positive_definite(certificate)):
        return None

    y, gp = loop if equation.is_discrete else equation.e, times(g, certificate)
    r, y = norm(f * scales), norm(times(y.T, certificate, y) * scales)
    if 4 * r * root((gp * gp.T).sum(), rounds_up=True) * (1 + 2 * y) > 1:
        return None
    radius, gap = 2 * r * certificate.trace(), z - equation.x
    if not (radius or gap.any()):
        return 0, 0
    if radius >= norm(z, False):
        return None
    return (
        (norm(gap, False) - radius) / (norm(z) + radius),
        (norm(gap) + radius) / (norm(z, False) - radius),
    )


def verdict(kind, p, x, error):
    """Whether the claim that X is within this error is "confirmed", "refuted" or "undecided"."""
    try:
        least, most = error_range(kind, p, x) or (0, math.inf)
    except np.linalg.LinAlgError:
        return "undecided"
    return "confirmed" if most <= error else "refuted" if least > error else "undecided"
