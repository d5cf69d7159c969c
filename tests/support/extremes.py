"""Tiny equations with entries from subnormal to 1e300, and what may be claimed of them.

Run as a program, it tests as many as it is told:
`python tests/support/extremes.py 100000 [FIRST_SEED]`.
"""

import sys
from collections import Counter
from contextlib import suppress

import exact
import numpy as np
from claims import quietly
from oracle import solve
from solvers import KINDS, OUR_SOLVER, REFINE, adjoint

PROMISED = 1e-14  # the error of an X that comes without a warning


def equation(seed):
    """The kind and the matrices. Some have an X, which is a start for refinement."""
    rng = np.random.default_rng(seed)
    kind, n, m = KINDS[seed % 4], rng.choice([1, 1, 2, 2, 3]), rng.choice([1, 1, 2])
    is_complex, decades = rng.random() < 0.15, rng.choice([0, 3, 20, 60, 160, 330])
    in_integers, odd_share = rng.random() < 0.3, rng.choice([0, 0.15, 1])

    def draw(rows, cols):
        parts = (
            rng.integers(-3, 4, (2, rows, cols))
            if in_integers
            else rng.normal(size=(2, rows, cols))
        )
        w = (parts[0] + 1j * parts[1] if is_complex else parts[0]) * (
            rng.random((rows, cols)) > 0.15
        )
        powers = np.full(w.shape, rng.uniform(-decades, decades) * (rng.random() < 0.5))
        powers = np.where(
            rng.random(w.shape) < odd_share, rng.uniform(-decades, decades, w.shape), powers
        )
        return w * 10.0 ** powers.clip(-323, 300)

    def hermitian(order):
        w = draw(order, order)
        signs = np.where(rng.random(order) < 0.85, 1, -1)
        return np.tril(w, -1) + adjoint(np.tril(w, -1)) + np.diag(signs * abs(w.diagonal()))

    p = {"a": draw(n, n), "q": hermitian(n)}
    if kind in KINDS[:2]:
        p |= {"b": draw(n, m), "r": hermitian(m)} | (
            {"s": draw(n, m)} if rng.random() < 0.25 else {}
        )
    elif rng.random() < 0.25:
        p["q"] = draw(n, n)
    p |= {"e": draw(n, n)} if rng.random() < 0.25 else {}
    return kind, p | ({"x": hermitian(n)} if rng.random() < 0.25 else {})


def enough_digits(matrices):
    """A term is a product of up to six entries, and all but its last 100 digits may cancel."""
    sizes = np.concatenate([abs(w).ravel() for w in matrices] + [[1]])
    return 100 + 6 * int(np.ptp(np.log10(sizes[sizes > 0])))


def definiteness(kind, p):
    """1 if all poles of X's loop are stable, -1 if all are unstable, and otherwise 0."""
    n = len(p["x"])
    w = solve(exact.jacobian(kind, **p), -exact.precise(np.eye(n)).reshape(-1, 1)).reshape(n, n)
    signs = set()
    while len(w) and w[0, 0]:
        signs.add(1 if w[0, 0].real > 0 else -1)
        w = w[1:, 1:] - np.outer(w[1:, 0] / w[0, 0], w[0, 1:])
    return signs.pop() if len(signs) == 1 and not len(w) else 0


def cost_of_gain(kind, p, gain):
    """The X that this gain would have. Unlike X's own gain, it is not upset by X's rounding."""
    a, b, q, r, k = map(exact.precise, (*map(p.get, "abqr"), gain))
    cross = exact.precise(p.get("s", 0 * p["b"])) @ k
    cost = q + exact.adjoint(k) @ r @ k - cross - exact.adjoint(cross)
    dual = {"a": exact.adjoint(a - b @ k), "q": cost if kind == "dare" else -cost}
    dual |= {"e": adjoint(p["e"])} if "e" in p else {}
    return exact.solution(KINDS[2 + KINDS.index(kind)], **dual, x=0 * a)


def least_error(kind, p, gain, stabilises):
    """X's relative distance from the nearest root that Newton's method finds from around it.

    X may be within rounding of two roots, so the stabilising one is also sought from each side.
    """
    x, least = exact.precise(p["x"]), np.inf
    for side in (0, 1e-14, -1e-14, *["gain"] * ("b" in p)):
        with suppress(ZeroDivisionError):
            start = (
                cost_of_gain(kind, p, gain) if side == "gain" else x + side * np.diag(abs(x).max(0))
            )
            if (root := exact.solution(kind, **p | {"x": start})) is None:
                continue
            if stabilises and definiteness(kind, p | {"x": root}) not in (1, -1)[: 2 - ("b" in p)]:
                continue
            gap, size = (exact.CONTEXT.norm(w.ravel().tolist()) for w in (root - x, root))
            least = min(least, gap / size if gap else 0)
        if least <= PROMISED:
            break
    return least


def outcome(seed):
    """How the public call ends. A false claim starts with "false"."""
    kind, p = equation(seed)
    try:
        if "x" in p:
            found, message = quietly(REFINE[kind], **p)
        else:
            found, message = quietly(OUR_SOLVER[kind], **p, full_output=True)
    except np.linalg.LinAlgError as error:
        return type(error).__name__
    if message and not (found.proved and found.error < 1):
        return "warning"

    stabilises = found.proved or ("b" in p and "x" not in p)
    with exact.CONTEXT.workdps(enough_digits([*p.values(), found.x])):
        gain = found.check.gain if "x" in p else found.gain
        error = least_error(kind, p | {"x": found.x}, gain, stabilises)
    if found.proved and error > found.error:
        return "false proof"
    if not message and error > PROMISED:
        return "false: fewer than 14 digits in silence"
    return "proved" if found.proved else "estimated"


if __name__ == "__main__":
    count, first = (*map(int, sys.argv[1:]), 0)[:2]
    outcomes = Counter()
    for number in range(first, first + count):
        outcomes[ending := outcome(number)] += 1
        if ending.startswith("false"):
            print(number, ending, flush=True)
    print(dict(outcomes))
    sys.exit(any(ending.startswith("false") for ending in outcomes))
