"""Random equations that have a stabilising solution, in families that are hard for some reason."""

import numpy as np
import scipy.linalg as sl
from scipy import signal
from solvers import KINDS, adjoint

RICCATI_ONLY = (
    "cheap_control", "dear_control", "weak_control", "cross_term", "h_infinity", "integrators",
    "zero_q", "singular_r",
)  # fmt: skip
FAMILIES = (
    "plain", "scaled_states", "scaled_model", "weak_cost", "singular_q", "tiny_q", "dense_e",
    "ill_conditioned_e", "graded_e", "complex", "light_damping", "companion", "fast_sampling",
    *RICCATI_ONLY,
)  # fmt: skip


def kinds_of(family):
    if family == "singular_r":
        return ("dare",)
    kinds = KINDS[:2] if family in RICCATI_ONLY else KINDS
    return kinds[1::2] if family == "fast_sampling" else kinds


def in_units(kind, p, units):
    """The same equation, with each state multiplied by its unit."""
    t = units[:, None]
    side = t if "lyapunov" in kind else 1 / t
    factors = {"a": t / t.T, "e": t / t.T, "b": t, "s": side, "r": 1}
    return {name: w * factors.get(name, side * side.T) for name, w in p.items()}


def member(kind, family, seed, largest=6):
    """The matrices of one equation, of order two to `largest`."""
    rng = np.random.default_rng([seed, KINDS.index(kind), FAMILIES.index(family)])
    n = int(rng.integers(2, largest + 1))
    m = 2 if family == "h_infinity" else int(rng.integers(1, n + 1))
    discrete, linear = kind in KINDS[1::2], "lyapunov" in kind

    def draw(rows, cols):
        real, imag = rng.standard_normal((2, rows, cols))
        return real + 1j * imag if family == "complex" else real

    def gram(order, rank):
        c = draw(order, rank)
        w = c @ adjoint(c)
        return (w + adjoint(w)) / 2

    def power(least, most, size=None):
        return 10 ** rng.uniform(least, most, size)

    def sampled(a, step):
        return sl.expm(a * step) if discrete else a

    a, b, q, r = draw(n, n) / n**0.5, draw(n, m), gram(n, n + 2), gram(m, m + 2)
    extra, poles = {}, np.linalg.eigvals(a)
    if linear or family == "fast_sampling":
        is_circle = discrete and family != "fast_sampling"
        a = a / (1.2 * abs(poles).max()) if is_circle else a - (poles.real.max() + 0.2) * np.eye(n)
    match family:
        case "scaled_model":
            t = power(-3, 3, (n, 1))
            a, b = a * t / t.T, b * t
        case "cheap_control":
            r *= power(-14, -6)
        case "dear_control":
            r *= power(6, 14)
        case "weak_control":
            b *= power(-9, -4)
        case "weak_cost":
            q *= power(-14, -6)
        case "tiny_q":
            q *= power(-30, -16)
        case "singular_q":
            c = rng.integers(1, 9, (n, 1)) / 4
            q = c @ c.T
        case "zero_q":
            q, a = q * 0, a * 1.5 / abs(poles).max() if discrete else a
        case "singular_r":
            r[0], r[:, 0] = 0, 0
        case "cross_term":
            weights = gram(n + m, n + m + 1)
            q, r, extra["s"] = weights[:n, :n], weights[n:, n:], weights[:n, n:]
        case "h_infinity":
            r = np.diag([-((_least_gamma(kind, a, b, q) * (1 + power(-8, 0))) ** 2), 1])
        case "dense_e" | "ill_conditioned_e":
            left, right = (np.linalg.qr(draw(n, n)).Q for _ in range(2))
            least = power(-1, 0) if family == "dense_e" else power(-8, -3)
            extra["e"] = left * np.geomspace(1, least, n) @ right
        case "graded_e":
            extra["e"] = np.diag(power(-6, 2, n))
        case "integrators":
            a, b, r = sampled(np.eye(n, k=1), 0.1), np.eye(n)[:, -1:], power(-4, 4, (1, 1))
            q = np.diag(np.r_[1, power(-6, 0, n - 1) * rng.integers(0, 2, n - 1)])
        case "light_damping":
            turn = draw(n, n)
            a = sampled(turn - turn.T - power(-9, -3) * np.eye(n), 0.3)
            q *= power(-10, 0)
        case "companion":
            cutoff = power(-2, -0.5) if discrete else power(-2, 3)
            a, b, _, _ = signal.tf2ss(*signal.butter(n, cutoff, analog=not discrete))
            q, r = (b @ b.T if linear else np.eye(n)), np.eye(1)
        case "fast_sampling":
            step = power(-8, -3)
            a, b = sampled(a, step), b * step
    if "e" in extra and (linear or seed % 2):
        a, b = extra["e"] @ a, extra["e"] @ b
    p = {"a": a, "q": q, **extra} | ({} if linear else {"b": b, "r": r})
    return in_units(kind, p, power(-6, 6, n)) if family == "scaled_states" else p


def _least_gamma(kind, a, b, q):
    """The least attenuation of the first input that the second can reach, by bisection."""
    solve = sl.solve_discrete_are if kind == "dare" else sl.solve_continuous_are
    low, high = 1e-3, 1e5
    for _ in range(40):
        gamma = (low * high) ** 0.5
        r = np.diag([-(gamma**2), 1])
        try:
            x = solve(a, b, q, r)
            weight = r + b.T @ x @ b * (kind == "dare")
            loop = a - b @ np.linalg.solve(
                weight, b.T @ x @ (a if kind == "dare" else np.eye(len(a)))
            )
            poles = np.linalg.eigvals(loop)
            growth = abs(poles) - 1 if kind == "dare" else poles.real
            works = np.linalg.eigvalsh(x)[0] >= 0 and growth.max() < -1e-6 and weight[0, 0] < 0
        except (np.linalg.LinAlgError, ValueError):
            works = False
        low, high = (low, gamma) if works else (gamma, high)
    return high
