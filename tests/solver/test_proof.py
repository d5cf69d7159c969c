"""No false proof: the solver's own answers, against exact arithmetic.

The public calls hide a loose bound by going on to the next stage. So these tests read the answer
of the stages in doubles alone, and of that in double-double alone.
"""

from itertools import product

import exact
import numpy as np
import pytest
from claims import ROUNDED
from families import in_units, member
from solvers import KINDS, OUR_SOLVER, data, random_equation, tried

each_precision = pytest.mark.parametrize("accurate", [False, True])


def is_solved(found):
    return found.proved and found.worst_error <= 4 * ROUNDED


def assert_bounds_hold(kind, p, found, true):
    if found.proved:
        assert exact.error(found.x, true) <= found.error
    if is_solved(found) and "b" in p:
        assert exact.error(found.gain, exact.evaluated(kind, **p, x=true)[2]) <= 4 * ROUNDED


HARD = ["cheap_control", "weak_control", "h_infinity", "integrators", "singular_r", "cross_term"]
ALL_KINDS = [
    "ill_conditioned_e",
    "graded_e",
    "light_damping",
    "companion",
    "scaled_states",
    "complex",
]


@pytest.mark.parametrize("family", HARD + ALL_KINDS)
def test_the_bound_holds_on_hard_equations_and_from_wrong_starts(family):
    rng, proved = np.random.default_rng(0), []
    kinds = KINDS[family == "singular_r" : 2] if family in HARD else KINDS
    for seed in range(12):
        kind = kinds[seed % len(kinds)]
        p = member(kind, family, seed, largest=4)
        if (true := exact.stabilising(kind, **p)) is None:
            continue
        noise = 10.0 ** rng.integers(-16, 2) * rng.standard_normal(true.shape)
        for accurate, start in product(
            (False, True), (None, true.astype(p["a"].dtype) * (1 + noise))
        ):
            found = tried(kind, p, accurate, start)
            assert_bounds_hold(kind, p, found, true)
            proved.append(found.proved)
    assert sum(proved) > len(proved) / 2 >= 16


@each_precision
@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_holds_as_a_pole_nears_the_boundary(kind, accurate):
    """On the way the bound grows past rounding, and then there is none."""
    endings, rng = set(), np.random.default_rng(0)
    for bits in np.arange(20, 53, 2 if accurate else 0.25):
        basis = rng.standard_normal((3, 3))
        poles = (kind in KINDS[1::2]) - np.array([2.0**-bits, 0.3, 1.2])
        p = data(random_equation(kind, seed=int(bits))) | {
            "a": basis * poles @ np.linalg.inv(basis)
        }
        p |= {"b": p["b"] * 2.0**-bits} if "b" in p else {}
        found = tried(kind, p, accurate)
        endings.add((found.proved, found.error <= ROUNDED))
        if found.proved:
            assert_bounds_hold(kind, p, found, exact.stabilising(kind, **p))
    assert (1, 1) in endings
    assert accurate or endings == {(1, 1), (1, 0), (0, 0)}


@pytest.mark.parametrize("kind", KINDS[1::2])
def test_the_bound_counts_the_rounding_of_the_correction(kind):
    """In one state the bound is nearly attained, and near the boundary that rounding dominates."""
    rng, proved = np.random.default_rng(0), 0
    for bits in np.tile(np.arange(27, 35), 8):
        p = data(random_equation(kind, 1, 1, seed=rng.integers(999)))
        p["a"][:] = 1 - 2.0**-bits * rng.uniform(1, 2)
        p |= {"b": p["b"] * 2.0**-bits} if "b" in p else {}
        found = tried(kind, p, accurate=False)
        assert_bounds_hold(kind, p, found, exact.stabilising(kind, **p))
        proved += found.proved
    assert proved == 64


@pytest.mark.parametrize(("kind", "a"), [("care", 1), ("dare", 2)])
@each_precision
def test_an_attempt_ends_at_once_near_a_double_root(kind, a, accurate):
    p = {name: np.array([[float(w)]]) for name, w in zip("abqr", (a, 1, -1, 1), strict=True)}
    found = tried(kind, p, accurate, start=np.array([[1.001]]) if accurate else None)
    assert (found.x.item(), found.proved) == (pytest.approx(1, rel=1e-3), False)
    assert 0 < found.steps < (200 if accurate else 5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_state_of_size_zero_is_solved_in_doubles(kind):
    p = data(random_equation(kind))
    p["a"][:2, 2] = p["a"][2, :2] = p["q"][2] = p["q"][:, 2] = 0
    found = tried(kind, p, accurate=False)
    assert (is_solved(found), found.x[2].tolist()) == (1, [0, 0, 0])


def test_most_cheap_control_is_solved_in_doubles():
    """The gain's bound is what limits it."""
    assert (
        sum(is_solved(tried("care", member("care", "cheap_control", i), False)) for i in range(50))
        > 36
    )


@each_precision
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("power", [-1060, -1000, -900, -500, -390, 390, 500, 900, 1015])
def test_the_bound_holds_near_underflow_and_overflow(kind, power, accurate):
    """Scaling the cost scales X. Where that is subnormal, the bound must count what it loses."""
    p = data(random_equation(kind, extra="es"))
    p |= {name: np.ldexp((16 * p[name]).round(), power) for name in "qrs" if name in p}
    unit = exact.CONTEXT.ldexp(1, power)
    small = p | {name: np.ldexp(p[name], -power) for name in "qrs" if name in p}
    true, found = exact.stabilising(kind, **small), tried(kind, p, accurate)
    assert found.proved or abs(power) > 900
    if found.proved:
        assert exact.error(exact.precise(found.x) / unit, true) <= found.error


@each_precision
@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_holds_with_states_a_hundred_decades_apart(kind, accurate):
    p, units = data(random_equation(kind, extra="es")), 2.0 ** np.array([-170, 0, 170])
    found = tried(kind, in_units(kind, p, units), accurate)
    x = in_units(kind, {"x": found.x}, 1 / units)["x"]
    assert (is_solved(found), exact.error(x, exact.stabilising(kind, **p)) <= ROUNDED) == (1, True)


def in_dense_integers(block, seed):
    """A matrix that is similar to diag(block, -1/2, 1/4), without rounding, and the similarity."""
    rng, n = np.random.default_rng(seed), len(block) + 2
    a = np.diag([0] * len(block) + [-0.5, -0.25])
    a[: len(block), : len(block)] = block
    t = (np.eye(n) + np.tril(rng.integers(-3, 4, (n, n)), -1)) @ (
        np.eye(n) + np.triu(rng.integers(-3, 4, (n, n)), 1)
    )
    inverse = np.linalg.inv(t).round()
    return t @ a @ inverse, t, inverse


@each_precision
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shift", [0, 2.0**-36])
def test_a_pole_on_or_just_past_the_boundary_that_no_input_moves_is_never_proved(
    kind, shift, accurate
):
    blocks = (
        [[[1]], [[-1]], [[0, 1], [-1, 0]]] if kind in KINDS[1::2] else [[[0]], [[0, 1], [-1, 0]]]
    )
    for seed in range(60):
        block = np.array(blocks[seed % len(blocks)], float)
        block = block * (1 + shift) if kind in KINDS[1::2] else block + shift * np.eye(len(block))
        a, t, inverse = in_dense_integers(block, seed)
        # Every other Q leaves the mode out, so that the equation has solutions.
        weights = np.diag([seed // 3 % 2] * len(block) + [1, 1])
        p = {"a": a, "q": t @ weights @ t.T}
        if "lyapunov" not in kind:
            p = {"a": a, "b": t[:, -2:], "q": inverse.T @ weights @ inverse, "r": np.eye(2)}
        assert not tried(kind, p, accurate).proved
        assert not tried(kind, p, accurate, np.eye(len(a))).proved


@each_precision
@pytest.mark.parametrize(("kind", "a"), [("care", 1), ("dare", 2)])
def test_an_equation_that_nearly_has_a_solution_is_never_proved(kind, a, accurate):
    """With q = -1 both come to (x - 1)² = 0, and a smaller q leaves no real root."""
    for q in -1 - np.array([0, 2.0**-52, 2.0**-40, 2.0**-20]):
        p = {name: np.array([[float(w)]]) for name, w in zip("abqr", (a, 1, q, 1), strict=True)}
        for start in (None, *(np.array([[1 + 2.0**-bits]]) for bits in range(1, 53, 3))):
            assert not tried(kind, p, accurate, start).proved


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [17, 67, 130])
def test_a_solution_in_integers_is_found_exactly(kind, n):
    """Q is made from X and a stable loop, without rounding. The orders reach every back end."""
    rng, eye = np.random.default_rng(n), np.eye(n)
    loop = (np.eye(n, k=1) + np.eye(n, k=-2) * rng.integers(-1, 2, n)) / 4 - (
        kind in KINDS[::2]
    ) * eye
    x = np.tril(rng.integers(1, 4, (n, n)), -1)
    x = x + x.T + 4 * n * eye
    if "lyapunov" in kind:
        q = loop @ x + x @ loop.T if kind == KINDS[2] else x - loop @ x @ loop.T
        p = {"a": loop, "q": q}
    else:
        b, gain = rng.integers(-1, 2, (2, n, 3)) / 1.0
        a, r = loop + b @ gain.T, 64 * n * np.eye(3)
        weight, terms = (
            (r, a.T @ x + x @ a) if kind == "care" else (r + b.T @ x @ b, a.T @ x @ a - x)
        )
        s = gain @ weight - (x @ b if kind == "care" else a.T @ x @ b)
        p = {"a": a, "b": b, "q": gain @ weight @ gain.T - terms, "r": r, "s": s}
    found = OUR_SOLVER[kind](**p, full_output=True)
    assert (found.proved, np.array_equal(found.x, x)) == (True, True)
    assert found.error < 2.0**-55
