"""Poles, and verdicts that neither rounding nor the order and units of the states can flip."""

from itertools import combinations_with_replacement, permutations, product

import exact
import numpy as np
import pytest
import scipy.linalg as sl
from hypothesis import given
from hypothesis import strategies as st
from oracle import EPS, solve
from solvers import CHECK, KINDS, SOLVE, arguments, random_equation

from sg02cw import care_residual, dare_residual

STABLE, MARGINAL, UNSTABLE = (True, False), (False, True), (False, False)


def verdict(check):
    return check.stable, check.marginal


def of_matrix(discrete, a, e=None):
    eye = np.eye(np.shape(a)[-1])
    return CHECK[KINDS[2 + discrete]](a, eye, eye, e)


def in_other_units(p, seed):
    """The same Riccati equation, with its states reordered and scaled by up to 1e±8."""
    rng, n = np.random.default_rng(seed), len(p["a"])
    t = np.eye(n)[rng.permutation(n)] * 10 ** rng.uniform(-8, 8, n)
    inverse = np.linalg.inv(t)
    lefts = {"a": inverse, "b": inverse, "e": inverse, "r": np.eye(len(p["r"]))}
    p = {name: lefts.get(name, t.T) @ w for name, w in p.items()}
    return {name: w @ t if name in "aeqx" else w for name, w in p.items()}


def test_a_cart_whose_position_has_no_weight_is_marginal():
    a = np.array([[0, 1, 0, 0], [0, -0.18, 2.67, 0], [0, 0, 0, 1], [0, -0.45, 31.2, 0]])
    b = np.array([[0], [1.82], [0], [4.55]])
    for order, angle, r in product(permutations(range(4)), (1, 10, 100), (0.01, 0.1, 1)):
        t = np.eye(4)[list(order)]
        p = {"a": t @ a @ t.T, "b": t @ b, "q": t @ np.diag([0, 1, angle, 1]) @ t.T, "r": r}
        check = care_residual(**p, x=sl.solve_continuous_are(**p))
        assert verdict(check) == MARGINAL
        assert abs(check.poles[0]) <= EPS * sl.norm(check.closed_loop)


@pytest.mark.parametrize("first", [1, -1, 1 - 2**-20, 1 + 2**-20])
def test_autoregressions_with_a_root_at_and_near_one(first):
    wanted = MARGINAL if abs(first) == 1 else STABLE if first < 1 else UNSTABLE
    for count in (1, 2, 3):
        for others in combinations_with_replacement(np.array([-6, -3, 1, 2, 4, 5, 7]) / 8, count):
            a = sl.companion(np.poly([first, *others]))  # without rounding
            assert verdict(of_matrix(True, a)) == wanted, others


@pytest.mark.parametrize(
    ("discrete", "a", "wanted"),
    [
        (False, np.diag([-1e-20, -1]), STABLE),
        (False, [[-1e-20, 1e5], [0, -1]], STABLE),
        (False, np.diag([1e-20, -1]), UNSTABLE),
        (False, np.zeros((2, 2)), MARGINAL),
        (False, [[0, 3], [-7, 0]], MARGINAL),
        (False, [[1, -1], [1, -1]], MARGINAL),  # a double pole at zero
        (False, sl.companion(np.poly([-1] * 8)), STABLE),
        (False, [[1j, 0], [1, -1]], MARGINAL),
        (True, [[1, -1], [1, -1]], STABLE),
        (True, np.eye(30, k=1), STABLE),
        (True, sl.companion(np.poly([0.5] * 8)), STABLE),
        (True, [[0.6, 0.8], [-0.8, 0.6]], MARGINAL),
        (True, sl.companion(np.poly([1, 1, 1, 0.5])), MARGINAL),
        (True, sl.companion(np.poly([1, 1.5])), UNSTABLE),
    ],
)
@pytest.mark.parametrize("with_e", [False, True])
def test_known_poles_in_any_units(discrete, a, wanted, with_e):
    rng, a = np.random.default_rng(0), np.asarray(a)
    for decades in (0, 8, 8, 8):
        t, order = 10 ** rng.uniform(-decades, decades, len(a)), rng.permutation(len(a))
        moved = (a * (t / t[:, None]))[np.ix_(order, order)]
        rows = np.diag(2.0 ** rng.integers(-20, 20, len(a)))
        pencil = (rows @ moved, rows) if with_e else (moved,)
        assert verdict(of_matrix(discrete, *pencil)) == wanted


def test_deadbeat_control_is_stable():
    a, b = sl.companion(np.poly([2, 1, -1, 0.5, 3])), np.eye(5, 1)
    check = dare_residual(a, b, np.eye(5), 0, SOLVE[True](a, b, np.eye(5), 0))
    assert sl.norm(np.linalg.matrix_power(check.closed_loop, 5)) < 1000 * EPS
    assert verdict(check) == STABLE


def test_carex_and_darex_are_stable_in_any_units(carex_or_darex):
    name, p = carex_or_darex
    check = CHECK[name[:4]]
    assert verdict(check(**arguments(p))) == STABLE
    for seed in range(3):
        assert verdict(check(**in_other_units(arguments(p), seed))) == STABLE


def test_the_answers_of_solvers(solver_answer):
    _, p = solver_answer
    found = verdict(CHECK[str(p["equation"])](**arguments(p)))
    if "stable" in p:
        assert found == (p["stable"], p["marginal"])
    else:  # a filter, whose rounded coefficients may leave its poles in doubt
        assert found in (STABLE, MARGINAL)


@given(
    kind=st.sampled_from(KINDS),
    n=st.integers(1, 12),
    extra=st.sampled_from(["", "e"]),
    dtype=st.sampled_from([float, complex]),
    shift=st.sampled_from([0, 0.9, 3]),
)
def test_poles_are_those_of_the_pencil_with_the_least_stable_first(kind, n, extra, dtype, shift):
    p = random_equation(kind, n, 2, extra, stack=(3,), dtype=dtype)
    p["a"] += shift * np.eye(n)
    check = CHECK[kind](**p)
    assert (check.poles.shape, check.poles.dtype) == ((3, n), complex)
    for i, poles in enumerate(check.poles):
        loop = (p["a"] if check.gain is None else check.closed_loop)[i]
        wanted = sl.eigvals(loop, p["e"][i] if extra else None)
        gaps = abs(poles[:, None] - wanted)
        assert max(*gaps.min(0), *gaps.min(1)) <= 1e4 * EPS * sl.norm(loop)
        growth = poles.real if kind in ("care", "continuous_lyapunov") else abs(poles) - 1
        assert growth[0] == growth.max()
        assert (check.stable[i], check.marginal[i]) == (growth[0] < 0, False)


def test_a_singular_e_has_an_infinite_pole():
    check = of_matrix(False, -np.eye(2), [[1, 1], [1, 1]])
    assert verdict(check) == UNSTABLE
    assert check.poles.tolist() == [np.inf, pytest.approx(-0.5, rel=10 * EPS)]


def test_a_singular_pencil_has_no_poles():
    check = of_matrix(False, np.ones((2, 2)), np.ones((2, 2)))
    assert (verdict(check), np.isnan(check.poles).all()) == (UNSTABLE, True)


def test_each_item_has_its_own_verdict():
    a = np.array([[[-1, 1], [-1, -1]], [[0, 1], [-1, 0]], [[1, 1], [-1, 1]]])
    check = of_matrix(False, np.tile(a, (9000, 1, 1)))
    assert check.stable.tolist() == [True, False, False] * 9000
    assert check.marginal.tolist() == [False, True, False] * 9000


def test_a_gain_that_cancels(hard_case):
    """E is ill-conditioned in some, and B'XE then has no digit left in plain doubles."""
    _, p = hard_case
    kind, given = str(p["equation"]), arguments(p | {"x": p.get("x", p["q"])})
    check = CHECK[kind](**given)
    loop = exact.precise(p["a"])
    if "b" in p:
        loop = loop - exact.precise(p["b"]) @ exact.evaluated(kind, **given)[2]
    loop = solve(exact.precise(p.get("e", np.eye(len(loop)))), loop)
    poles = np.array(exact.CONTEXT.eig(exact.CONTEXT.matrix(loop.tolist()))[0], complex)
    growth = (poles.real if kind in ("care", "continuous_lyapunov") else abs(poles) - 1).max()
    if check.marginal:
        assert abs(growth) < 1e-7 * sl.norm(p["a"]) + 1e-15
    else:
        assert check.stable == (growth < 0)


def cantilever(elements):
    """The stiffness and the mass of an Euler-Bernoulli beam in finite elements."""
    h = 1 / elements
    lengths = np.outer([1, h, 1, h], [1, h, 1, h])
    stiff = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) * lengths
    heavy = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    k, m = np.zeros((2, 2 * elements + 2, 2 * elements + 2))
    for i in range(0, 2 * elements, 2):
        k[i : i + 4, i : i + 4] += stiff / h**3
        m[i : i + 4, i : i + 4] += heavy * lengths * h / 420
    return k[2:, 2:], m[2:, 2:]


@pytest.mark.parametrize(("damping", "wanted"), [(0.1, STABLE), (0, MARGINAL), (-0.1, UNSTABLE)])
def test_a_beam_with_a_mass_matrix(damping, wanted):
    k, m = cantilever(20)
    a = np.block([[0 * k, np.eye(len(k))], [-k, -damping * m]])
    assert verdict(of_matrix(False, a, sl.block_diag(np.eye(len(k)), m))) == wanted


@pytest.mark.parametrize("coupling", [0, 1e-3])
@pytest.mark.parametrize(("first", "wanted"), [(np.exp(-1), STABLE), (1, MARGINAL)])
def test_a_subnormal_pole(first, wanted, coupling):
    a = np.array([[first, coupling], [0, np.exp(-720)]])
    assert verdict(of_matrix(True, a)) == wanted
    assert verdict(dare_residual(a, [0, 0], np.eye(2), 1, np.eye(2))) == wanted


@pytest.mark.parametrize("n", [2, 100])
def test_no_array_that_is_changed_later_changes_the_verdict(n):
    p = random_equation("care", n, 2, "es") | {"x": np.zeros((n, n))}
    p["s"] *= 0
    check = care_residual(**p)
    for array in (*p.values(), check.closed_loop, check.gain):
        array[:] = 1e30
    assert verdict(check) == STABLE
