"""The four equation functions, against the solvers of SciPy and python-control."""

import control
import numpy as np
import pytest
import scipy.linalg as sl
from oracle import EPS, norm, riccati
from solvers import CHECK, RESIDUAL, SOLVE, random_equation

from sg02cw import (
    care_residual,
    continuous_lyapunov_residual,
    dare_residual,
    discrete_lyapunov_residual,
)

SOLVED = 1000 * EPS  # what these solvers reach on well-conditioned problems
both_times = pytest.mark.parametrize("discrete", [False, True])
both_precisions = pytest.mark.parametrize("accurate", [False, True])


def plant(n=5, m=2, seed=1):
    rng = np.random.default_rng(seed)
    c = rng.standard_normal((n + m, n + m))
    weights = c @ c.T / n + np.eye(n + m)
    return {
        "a": rng.standard_normal((n, n)) / np.sqrt(n),
        "b": rng.standard_normal((n, m)),
        "q": weights[:n, :n],
        "r": weights[n:, n:],
        "e": np.eye(n) + rng.standard_normal((n, n)) / (4 * n),
        "s": weights[:n, n:],
    }


def only(p, names):
    return {name: p[name] for name in names}


def assert_close(found, wanted, size=None):
    assert norm(found - wanted) <= SOLVED * (norm(wanted) if size is None else size)


@both_times
@both_precisions
@pytest.mark.parametrize("extra", ["", "e", "s", "es"])
@pytest.mark.parametrize(("n", "m"), [(1, 1), (5, 2), (3, 7), (30, 20)])
def test_scipy_riccati(discrete, accurate, extra, n, m):
    p = only(plant(n, m), "abqr" + extra)
    x = SOLVE[discrete](**p, balanced=False)
    right = RESIDUAL[discrete](**p, x=x, accurate=accurate)
    assert right.relative < SOLVED
    assert right.stable is True

    x = x + np.eye(n)
    wrong = RESIDUAL[discrete](**p, x=x, accurate=accurate)
    residual, terms, gain = riccati(discrete, **p, x=x)
    assert_close(wrong.residual, residual, terms)
    assert_close(wrong.gain, gain)
    assert_close(wrong.closed_loop, p["a"] - p["b"] @ gain)
    assert wrong.norm == pytest.approx(norm(residual), abs=SOLVED * terms)
    assert wrong.relative == pytest.approx(norm(residual) / terms, abs=SOLVED)
    assert wrong.relative > 1e-3


@both_times
@both_precisions
def test_lyapunov(discrete, accurate):
    a, q = plant()["a"] / 2 - (0 if discrete else np.eye(5)), plant()["q"]
    if discrete:
        check = discrete_lyapunov_residual
        solutions = sl.solve_discrete_lyapunov(a, q), control.dlyap(a, q, method="scipy")
    else:
        check = continuous_lyapunov_residual
        solutions = sl.solve_continuous_lyapunov(a, q), control.lyap(a, -q, method="scipy")
    for x in solutions:
        right = check(a, q, x, accurate=accurate)
        assert right.relative < SOLVED
        assert (right.stable, right.gain, right.closed_loop) == (True, None, None)

    wrong = check(a.T, q, x, accurate=accurate)
    parts = [a.T @ x @ a, -x, q] if discrete else [a.T @ x, x @ a, -q]
    assert_close(wrong.residual, sum(parts))
    assert wrong.relative == pytest.approx(norm(sum(parts)) / sum(map(norm, parts)), abs=SOLVED)
    assert check(a + 3 * np.eye(5), q, x).stable is False


@both_times
def test_python_control(discrete):
    a, b, q, r, e, s = plant().values()
    are, lqr = (control.dare, control.dlqr) if discrete else (control.care, control.lqr)
    x, _, gain = are(a, b, q, r, s, e, method="scipy")
    check = RESIDUAL[discrete](a, b, q, r, x, e, s)
    assert check.relative < SOLVED
    assert_close(check.gain, gain)
    assert RESIDUAL[discrete](a, b, q, r, x, e.T, s).relative > 1e-3

    gain, x, poles = lqr(a, b, q, r, s, method="scipy")
    check = RESIDUAL[discrete](a, b, q, r, x, s=s)
    assert check.relative < SOLVED
    assert_close(check.gain, gain)
    assert np.allclose(np.poly(check.closed_loop), np.poly(poles), SOLVED, SOLVED)


@both_times
def test_the_kalman_equation_is_the_dual(discrete):
    a, ct, w, v = only(plant(), "abqr").values()
    gain, p, _ = (control.dlqe if discrete else control.lqe)(
        a, np.eye(5), ct.T, w, v, method="scipy"
    )
    check = RESIDUAL[discrete](a.T, ct, w, v, p)
    assert check.relative < SOLVED
    assert_close(check.gain.T, gain)


@both_precisions
def test_an_indefinite_and_a_singular_r(accurate):
    p = only(plant(), "abq")
    for discrete, r in [
        (False, np.diag([1.0, -400])),
        (True, np.diag([1.0, 0])),
        (True, 0 * np.eye(2)),
    ]:
        check = RESIDUAL[discrete](**p, r=r, x=SOLVE[discrete](**p, r=r), accurate=accurate)
        assert check.relative < SOLVED
        assert check.stable


@both_precisions
def test_a_singular_weight_is_named(accurate):
    p = only(plant(), "abq") | {"accurate": accurate}
    with pytest.raises(np.linalg.LinAlgError, match=r"^the weight r is singular"):
        care_residual(**p, r=np.outer([0.1, 0.3], [0.1, 0.3]), x=np.eye(5))
    with pytest.raises(np.linalg.LinAlgError, match=r"^the weight \(r \+ b'xb\) is singular"):
        dare_residual(1, 1, 1, r=-2, x=2, accurate=accurate)
    assert care_residual(**p, r=np.diag([1, 1e-30]), x=np.eye(5)).gain[1] == pytest.approx(
        1e30 * p["b"][:, 1], rel=4 * EPS
    )


@both_precisions
@pytest.mark.parametrize(("m", "stack"), [(33, ()), (75, ()), (12, (9,))])
def test_a_weight_that_is_factorised_in_blocks(m, stack, accurate):
    """Elimination goes by panels of 32 columns, and substitution by halves down to 8."""
    p = random_equation("care", 5, m, "s", stack=stack)
    p["r"] = (p["r"] + p["r"][..., ::-1, ::-1])[..., ::-1, :] / 2  # indefinite, and needs pivots
    check = care_residual(**p, accurate=accurate)
    residual, terms, gain = riccati(False, **p)
    assert (norm(check.gain - gain) <= SOLVED * norm(gain)).all()
    assert (norm(check.residual - residual) <= SOLVED * terms).all()


def test_a_weight_that_overflows_is_named():
    with pytest.raises(ValueError, match=r"^the weight \(r \+ b'xb\) overflows"):
        dare_residual(1, 1e200, 1, 1, 1)
    assert np.isnan(dare_residual(1, 1e200, 1, 1, 1, check_finite=False).norm)


def test_a_transposed_argument_is_pointed_out():
    eye, row = np.eye(3), np.ones((1, 3))
    with pytest.raises(
        ValueError, match=r"^b has shape \(1, 3\); expected \(3, 1\): .* of b would"
    ):
        care_residual(eye, row, eye, 1, eye)
    with pytest.raises(ValueError, match=r"the transpose of b and of s would fit$"):
        care_residual(eye, row, eye, 1, eye, s=row)
    with pytest.raises(ValueError, match=r"^b has shape \(1, 3\); expected \(3, 3\)$"):
        care_residual(eye, row, eye, eye, eye)


def test_a_small_residual_does_not_mean_stable():
    p = only(plant(), "abqr")
    check = care_residual(**p, x=-sl.solve_continuous_are(**p | {"a": -p["a"]}))
    assert check.relative < SOLVED
    assert check.stable is False


def test_stability_is_that_of_the_pencil():
    assert care_residual(-1, 0, 0, 1, 0, e=-1).stable is False
    assert dare_residual(2, 0, 0, 1, 0, e=3).stable is True
    assert care_residual(-1, 0, 0, 1, 0, e=0).stable is False


def test_stability_is_computed_when_asked_from_the_matrices_as_they_were(monkeypatch):
    a = -np.eye(2)
    with monkeypatch.context() as patched:
        patched.delattr(np.linalg, "eigvals")
        check = continuous_lyapunov_residual(a, np.eye(2), np.eye(2))
        assert repr(check) == "Residual(norm=4.24, relative=1, shape=(2, 2))"
    a *= -1
    assert check.stable


@both_times
def test_one_input_and_none(discrete):
    p = only(plant(m=1), "abqr")
    x = SOLVE[discrete](**p)
    check = RESIDUAL[discrete](p["a"].tolist(), p["b"][:, 0], p["q"], p["r"].item(), x)
    assert check.relative < SOLVED
    assert check.gain.shape == (1, 5)
    p |= {"b": np.zeros((5, 0)), "r": np.zeros((0, 0)), "x": x}
    assert_close(RESIDUAL[discrete](**p).residual, riccati(discrete, **p)[0])


def test_zero_over_zero_is_zero():
    assert care_residual(0, 0, 0, 1, 0).relative == 0


@pytest.mark.parametrize("scale", [1e-290, 1e-20, 1e20, 1e290])
def test_a_q_that_is_symmetric_to_rounding_at_any_scale(scale):
    p = plant()
    q = p["a"] @ p["q"] @ p["a"].T
    assert (q != q.T).any()
    x = sl.solve_continuous_are(p["a"], p["b"], q, p["r"])
    assert 0 < care_residual(p["a"], p["b"], scale * q, scale * p["r"], scale * x).relative < SOLVED


@both_times
@pytest.mark.parametrize("name", "abqrxes")
def test_errors_name_these_arguments(discrete, name):
    p = plant() | {"x": np.eye(5)}
    bad = [(p[name] * np.nan, "holds nan"), (p[name][1:], "has shape")]
    bad += [(p[name].astype(str), "has dtype"), (1j * p[name][1:], r"has shape \(\d, \d\); exp")]
    bad += [(np.triu(p[name] + 1), "is not symmetric")] * (name in "qr")
    bad += [(1j * p[name], "is not Hermitian")] * (name in "qr")
    bad += [(None, "is missing")] * (name not in "res")
    for value, message in bad:
        with pytest.raises((TypeError, ValueError), match=f"^{name} {message}") as caught:
            RESIDUAL[discrete](**p | {name: value})
        assert "uplo" not in str(caught.value)


def test_carex_and_darex(carex_or_darex):
    name, p = carex_or_darex
    discrete = name.startswith("darex")
    check = RESIDUAL[discrete](**only(p, "abqrxs"))
    size = {key: abs(p[key]) for key in "abqrxs"}
    gain = abs(riccati(discrete, **only(p, "abqrxs"))[2])
    # Rounding errors scale with the terms before their sums cancel, K'WK among them.
    loop = size["a"] + size["b"] @ gain
    terms = loop.T @ size["x"] @ loop if discrete else 2 * size["x"] @ loop
    terms = norm(terms + size["x"] * discrete + size["q"] + gain.T @ size["r"] @ gain)
    assert norm(check.residual - p["residual"]) <= 4 * (len(loop) + 2) * EPS * terms


def test_exact_numbers_of_any_type():
    sympy = pytest.importorskip("sympy")
    a = sympy.Matrix([[-1, sympy.Rational(1, 4)], [sympy.Float(0.5), -2 + sympy.I]])
    wanted = np.array([[-1, 0.25], [0.5, -2 + 1j]])
    found = CHECK["continuous_lyapunov"](a, sympy.zeros(2), sympy.eye(2)).residual
    assert np.array_equal(found, wanted + wanted.conj().T)

    third = sympy.Matrix([[sympy.Rational(1, 3)]])
    with pytest.raises(ValueError, match=r"1/3; .*pass np.array\(a, dtype=float\)"):
        CHECK["continuous_lyapunov"](third, 0, 1)
    assert CHECK["continuous_lyapunov"](np.array(third, dtype=float), 0, 1).residual == 2 / 3


def test_a_setting_that_cannot_be_hashed():
    with pytest.raises(TypeError, match=r"^accurate is .*; expected"):
        CHECK["care"](1, 1, 3, 1, 3, accurate=[True])
