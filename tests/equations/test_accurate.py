"""accurate=True, against exact rational arithmetic."""

from itertools import permutations

import exact
import numpy as np
import pytest
import scipy.linalg as sl
from hypothesis import given
from hypothesis import strategies as st
from oracle import (
    EPS,
    MODES,
    Mode,
    assert_agree,
    halved,
    keywords,
    matrices,
    norm,
    random_problem,
    rational,
    riccati,
    terms,
)
from solvers import CHECK, KINDS, RESIDUAL, SOLVE, random_equation

from sg02cw import (
    continuous_lyapunov_residual,
    discrete_lyapunov_residual,
    sg02cw,
)


def assert_on_target(found, true, size):
    assert norm(rational(found) - true) <= 1e-10 * norm(true) + 1e-28 * size


def assert_rounded_once(mode, p):
    """With Q chosen to cancel the other terms, R is right entry by entry."""
    true = {name: rational(w) for name, w in p.items()}
    true |= {name: (true[name] + true[name].T) / 2 for name in "xg"}
    rest = matrices(mode, true | {"q": 0})[0]
    p = p | {"q": -rest.astype(float)}
    wanted = rest + rational(p["q"])
    linear, quadratic, exe, _ = terms(mode, {name: abs(w) for name, w in p.items()})
    size = linear + linear.T + quadratic + (exe if mode.dico == "D" else 0)
    error = abs(rational(sg02cw(**keywords(mode, p), accurate=True).r) - wanted)
    assert (error <= EPS / 2 * abs(wanted) + 16 * EPS**2 * size).all(), mode


def test_all_modes_return_the_same_things():
    for n, m in [(3, 2), (2, 5), (3, 0)]:
        p = random_problem(n, m)
        for mode in MODES:
            assert_agree(
                mode, p, sg02cw(**keywords(mode, halved(mode, p)), uplo=mode.uplo, accurate=True)
            )


@pytest.mark.parametrize(("n", "m"), [(8, 32), (33, 65), (64, 9), (65, 33)])
@pytest.mark.parametrize("letters", ["CRGMDUN", "DRIPDLT", "CAGMGLN"])
def test_both_sides_of_each_block(n, m, letters):
    """Sums go by 32 terms, and chunks by 64 columns. Python's integers give the exact result."""
    mode = Mode(*letters)
    p = {name: np.round(2**20 * w) for name, w in random_problem(n, m).items()}
    true = {name: w.astype(np.int64).astype(object) for name, w in p.items()}
    rest = matrices(mode, true | {"q": 0})[0]
    p["q"] = -rest.astype(float)
    wanted = (rest + np.frompyfunc(int, 1, 1)(p["q"])).astype(float)
    linear, quadratic, exe, _ = terms(mode, {name: abs(w) for name, w in p.items()})
    error = abs(sg02cw(**keywords(mode, p), accurate=True).r - wanted)
    assert wanted.any()
    assert (error <= EPS * abs(wanted) + 16 * EPS**2 * (linear + linear.T + quadratic + exe)).all()


@pytest.mark.parametrize(("m", "band"), [(40, 0), (3, 5), (70, 37)])
@pytest.mark.parametrize("letters", ["CRGMDUN", "DRIPDLT", "CAGMGLN", "DRGMGUT"])
def test_the_columns_outside_a_band_are_left_out_and_no_others(m, band, letters):
    """With small integers, every sum is exact."""
    mode = Mode(*letters)
    p = {name: np.round(4 * w) for name, w in random_problem(77, m).items()}
    p |= {name: np.triu(np.tril(p[name], band), -band) for name in "aed"}
    wanted = matrices(mode, {name: w.astype(np.int64) for name, w in p.items()})[0]
    assert np.array_equal(sg02cw(**keywords(mode, p), accurate=True).r, wanted)


@given(
    mode=st.sampled_from([mode for mode in MODES if mode.wants_r]),
    n=st.integers(1, 9),
    m=st.integers(0, 12),
    decades=st.sampled_from([0, 3, 25]),
    seed=st.integers(0, 99),
)
def test_cancellation_under_any_scaling(mode, n, m, decades, seed):
    p, rng = random_problem(n, m, seed), np.random.default_rng(seed)
    for name in "aexgdfh":
        p[name] *= 10 ** rng.uniform(-decades, decades, p[name].shape)
    for name in "xg":  # symmetric only to rounding
        p[name] = (p[name] + p[name].T) * (1 + 1e-12 * rng.standard_normal((n, n)))
    assert_rounded_once(mode, p | {"k": -2 * p["h"].T})


@pytest.mark.parametrize("letters", ["CRGMGUN", "DNGPDUT"])
def test_cancellation_across_blocks(letters):
    assert_rounded_once(Mode(*letters), random_problem(35, 3))


@pytest.mark.parametrize("power", [-850, 1000])
def test_near_the_ends_of_the_range(power):
    p = random_problem(4, 0)
    assert_rounded_once(Mode(*"DRGMDUN"), p | {"x": np.ldexp(p["x"], power)})


@pytest.mark.parametrize("a", [1.234567e-310, 1e-316])
def test_a_subnormal_factor_of_an_ordinary_product(a):
    for u, v in ((a, 1e300 / 3), (1e300 / 3, a)):
        q = -2 * (u * v)
        wanted = 2 * rational(u) * rational(v) + rational(q)
        assert sg02cw(u, v, q, job="R", accurate=True).r == float(wanted) != 0


def test_the_largest_double_as_a_factor_keeps_77_bits():
    for u, v in permutations((np.finfo(float).max, 1e-300)):
        q = -2 * (u * v)
        wanted = 2 * rational(u) * rational(v) + rational(q)
        assert abs(sg02cw(u, v, q, job="R", accurate=True).r - float(wanted)) <= 2**-77 * -q


def test_past_the_range_the_result_is_not_finite():
    assert not np.isfinite(sg02cw(1, 1e308, -1e308, accurate=True).r).any()


def test_on_the_way_to_overflow_a_finite_result_is_right():
    p, finite = random_problem(4, 0), []
    for scale in np.ldexp(np.geomspace(1, 2**9, 200), 1012):
        x = scale * p["x"]
        r = sg02cw(p["a"], x, 0 * x, job="R", accurate=True).r
        xa = rational(x) @ rational(p["a"])
        good = np.isfinite(r)
        assert (r[good] == (xa + xa.T)[good].astype(float)).all()
        finite.append(good.all())
    assert (finite[0], finite[-1]) == (True, False)


def test_xe_is_refused():
    with pytest.raises(ValueError, match=r"^xe is already rounded"):
        sg02cw(1, 1, 1, f=1, e=1, xe=1, job="R", accurate=True)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("extra", ["", "es"])
@pytest.mark.parametrize("condition", [1, 1e4, 3e5, 1e8, 1e13])
@pytest.mark.parametrize("decades", [0, 8])
def test_ill_conditioned_and_badly_scaled_riccati(discrete, extra, condition, decades):
    n, m, rng = 6, 3, np.random.default_rng(3)
    a, e, c = rng.standard_normal((3, n, n))
    b, s = rng.standard_normal((2, n, m))
    p = {
        "a": a / 2,
        "b": b,
        "q": c @ c.T + np.eye(n),
        "r": np.eye(m),
        "e": np.eye(n) + e / 9,
        "s": s / 9,
    }
    p = {name: p[name] for name in "abqr" + extra}
    p["x"] = SOLVE[discrete](**p, balanced=False)

    # New coordinates: nearly dependent inputs, and states in very different units.
    u = sl.qr(rng.standard_normal((m, m)))[0]
    mix = np.logspace(0, -np.log10(condition) / 2, m)[:, None] * u
    t = np.diag(10 ** rng.uniform(-decades, decades, n))
    ti = np.diag(1 / np.diag(t))
    sides = {"a": (ti, t), "e": (ti, t), "b": (ti, mix), "s": (t, mix), "r": (mix.T, mix)}
    p = {name: (lr := sides.get(name, (t, t)))[0] @ w @ lr[1] for name, w in p.items()}
    # Q absorbs the rounding of that change, so that the terms cancel to their last digits.
    p["q"] = -riccati(discrete, **{k: rational(w) for k, w in (p | {"q": 0 * a}).items()})[0]
    p["q"] = p["q"].astype(float)

    true, size, gain = riccati(discrete, **{name: rational(w) for name, w in p.items()})
    check = RESIDUAL[discrete](**p, accurate=True)
    assert norm(true) < EPS * size
    assert_on_target(check.residual, true, size)
    assert norm(rational(check.gain) - gain) <= 4 * EPS * norm(gain)


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize(("n", "m", "condition"), [(2, 19, 1e8), (9, 2, 1e15), (3, 5, 1e14)])
@pytest.mark.parametrize(("dtype", "asymmetry"), [(float, 0), (float, 0.1), (complex, 0)])
def test_a_weight_whose_quadratic_term_is_formed_in_triple_double(
    kind, n, m, condition, dtype, asymmetry
):
    """Its sums cancel half of the condition's digits. A complex weight is of twice the order."""
    p = random_equation(kind, n, m, "es", dtype=dtype)
    condition /= 1 + 3 * (dtype is complex)
    turn = sl.qr(np.random.default_rng(0).standard_normal((m, m)))[0]
    mix = np.geomspace(1, (condition / 30) ** -0.5, m)[:, None] * turn
    r = mix.T @ p["r"] @ mix
    p |= {"b": p["b"] @ mix, "s": p["s"] @ mix, "r": (r + r.conj().T) / 2}
    p["x"] = p["x"] + asymmetry * np.tri(n, k=-1)
    q = -exact.evaluated(kind, **p | {"q": 0 * p["q"]})[0].astype(dtype)
    p["q"] = (q + q.conj().T) / 2
    wanted, size, gain = exact.evaluated(kind, **p)
    check = CHECK[kind](**p, accurate=True)
    assert exact.size(check.residual - wanted) <= EPS * exact.size(wanted) + 1e-28 * size
    assert check.relative == pytest.approx(exact.size(wanted) / size, rel=1e-10)
    assert exact.error(check.gain, gain) <= EPS
    assert exact.error(check.closed_loop, p["a"] - p["b"] @ gain) <= EPS
    gaps = check.poles[:, None] - sl.eigvals(check.closed_loop, p["e"])
    assert abs(gaps).min(0).max() < 1e-9


@pytest.mark.parametrize("discrete", [False, True])
def test_lyapunov(discrete):
    p = random_problem(6, 0)
    q = p["a"] @ p["q"] @ p["a"].T
    solve = sl.solve_discrete_lyapunov if discrete else sl.solve_continuous_lyapunov
    check = discrete_lyapunov_residual if discrete else continuous_lyapunov_residual
    x = solve(p["e"], q)
    found = check(p["e"], q, x, accurate=True).residual
    a, q, x = rational(p["e"]), (rational(q) + rational(q).T) / 2, (rational(x) + rational(x).T) / 2
    parts = [a @ x @ a.T, -x, q] if discrete else [a @ x, x @ a.T, -q]
    assert_on_target(found, sum(parts), sum(map(norm, parts)))


def test_carex_and_darex(carex_or_darex):
    name, p = carex_or_darex
    discrete, given = name.startswith("darex"), {key: p[key] for key in "abqrxs"}
    check = RESIDUAL[discrete](**given, accurate=True)
    assert_on_target(check.residual, rational(p["residual"]), riccati(discrete, **given)[1])
    assert check.relative == pytest.approx(p["relative"], rel=1e-10, abs=1e-28)
