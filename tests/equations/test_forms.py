"""Whatever a solver returns is checked: complex, unsymmetric, with E, and in any container."""

from fractions import Fraction

import exact
import numpy as np
import pytest
import scipy.linalg as sl
from hypothesis import given
from hypothesis import strategies as st
from oracle import EPS
from solvers import CHECK, KINDS, adjoint, arguments, random_equation, solved

from sg02cw import care_residual, continuous_lyapunov_residual, dare_residual, sg02cw

each_kind = pytest.mark.parametrize("kind", KINDS)
both_precisions = pytest.mark.parametrize("accurate", [False, True])


def assert_as_written(kind, p, check, accurate, index=()):
    """An accurate residual is right relative to itself, and a plain one to the terms."""
    residual, terms, gain = exact.evaluated(kind, **p)
    size = exact.size(residual)
    allowed = 2 * EPS * size + 100 * EPS**2 * terms if accurate else 100 * EPS * terms
    assert exact.size(exact.precise(check.residual[index]) - residual) <= allowed
    assert np.asarray(check.norm)[index] == pytest.approx(size, abs=4 * allowed)
    assert np.asarray(check.relative)[index] == pytest.approx(size / terms, abs=8 * allowed / terms)
    if gain is not None:
        loop = exact.precise(p["a"]) - exact.precise(p["b"]) @ gain
        assert exact.error(check.gain[index], gain) <= (2 if accurate else 100) * EPS
        assert exact.error(check.closed_loop[index], loop) <= (2 if accurate else 100) * EPS


def skewed(p, names):
    return p | {name: p[name] + np.tri(p[name].shape[-1], k=-1) / 4 for name in names}


@given(
    kind=st.sampled_from(KINDS),
    n=st.integers(1, 6),
    m=st.integers(1, 4),
    extra=st.sampled_from(["", "e", "s", "es"]),
    dtype=st.sampled_from([float, complex]),
    unsymmetric=st.sampled_from(["", "x", "q", "xq"]),
    accurate=st.booleans(),
)
def test_every_form_is_evaluated_as_written(kind, n, m, extra, dtype, unsymmetric, accurate):
    p = random_equation(kind, n, m, extra, dtype=dtype)
    p = skewed(p, unsymmetric if "lyapunov" in kind else unsymmetric.strip("q"))
    check = CHECK[kind](**p, accurate=accurate)
    assert check.residual.dtype == dtype
    assert_as_written(kind, p, check, accurate)


@each_kind
@both_precisions
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_stack_mixes_symmetric_items_with_others(kind, accurate, dtype):
    p = random_equation(kind, extra="es", stack=(11,), dtype=dtype)
    p["x"][[2, 9]] = skewed(p, "x")["x"][[2, 9]]
    if "lyapunov" in kind:
        p["q"][[5, 9]] = skewed(p, "q")["q"][[5, 9]]
    check = CHECK[kind](**p, accurate=accurate)
    for i in range(11):
        assert_as_written(kind, {name: w[i] for name, w in p.items()}, check, accurate, i)


@each_kind
@pytest.mark.parametrize("dtype", [float, complex])
def test_an_unsymmetric_x_keeps_its_digits_where_the_terms_cancel(kind, dtype):
    p = solved(kind, random_equation(kind, extra="es", dtype=dtype))
    p["x"][0, 1] += 1e-6
    assert_as_written(kind, p, CHECK[kind](**p, accurate=True), True)


@both_precisions
def test_a_large_unsymmetric_x(accurate):
    p = skewed(random_equation("care", 70, 9, "es"), "x")
    a, b, q, r, x, e, s = p.values()
    parts = [a.T @ x @ e, e.T @ x @ a, -(e.T @ x @ b + s) @ sl.solve(r, b.T @ x @ e + s.T), q]
    terms = sum(map(sl.norm, parts))
    check = care_residual(**p, accurate=accurate)
    assert sl.norm(check.residual - sum(parts)) <= 100 * EPS * terms
    assert check.relative == pytest.approx(sl.norm(sum(parts)) / terms, abs=100 * EPS)


@each_kind
@pytest.mark.parametrize("dtype", [float, complex])
def test_asymmetry_within_rounding_is_dropped(kind, dtype):
    p = random_equation(kind, dtype=dtype)
    x = exact.precise(p["x"] + 1e-10 * np.tri(3, k=-1))
    check = CHECK[kind](**p | {"x": x.astype(dtype)}, accurate=True)
    assert (check.residual == adjoint(check.residual)).all()
    assert_as_written(kind, p | {"x": (x + exact.adjoint(x)) / 2}, check, True)


def test_the_answers_of_solvers(solver_answer):
    _, p = solver_answer
    check = CHECK[str(p["equation"])]
    assert check(**arguments(p), accurate=True).relative == pytest.approx(p["relative"], rel=1e-10)
    assert check(**arguments(p)).residual.shape == p["a"].shape


@pytest.mark.parametrize("kind", ["care", "dare"])
@both_precisions
def test_no_r_is_the_identity(kind, accurate):
    p = random_equation(kind) | {"r": np.eye(2)}
    assert_as_written(kind, p, CHECK[kind](**p | {"r": None}, accurate=accurate), accurate)


@pytest.mark.parametrize("kind", ["care", "dare"])
@both_precisions
def test_with_one_state_a_vector_is_a_row(kind, accurate):
    p = random_equation(kind, 1, 3, "s")
    check = CHECK[kind](**p | {"b": p["b"][0], "s": p["s"][0].tolist()}, accurate=accurate)
    assert_as_written(kind, p, check, accurate)


def test_objects_that_doubles_hold_are_converted():
    a = np.array([[Fraction(-1, 2), 2**70], [0, -1.5]], object)
    wanted = [[-1, 2.0**70], [2.0**70, -3]]
    assert continuous_lyapunov_residual(a, np.zeros((2, 2)), np.eye(2)).residual.tolist() == wanted
    assert sg02cw(a, np.eye(2), np.zeros((2, 2))).r.tolist() == wanted
    assert care_residual(np.array([[1 + 2j]], object), 1, 3, 1, 3).closed_loop == -2 + 2j


@pytest.mark.parametrize(
    ("value", "error", "message"),
    [
        (Fraction(1, 3), ValueError, "a holds the Fraction value 1/3; expected values that float"),
        (2**70 + 1, ValueError, "a holds the int value 1180591620717411303425"),
        (10**400, ValueError, "a holds the int value beyond its range"),
        ("1", TypeError, "a has dtype object and holds '1'"),
        (None, TypeError, "a has dtype object and holds None"),
    ],
)
@pytest.mark.parametrize("function", [sg02cw, continuous_lyapunov_residual])
def test_other_objects_are_refused(function, value, error, message):
    with pytest.raises(error, match=f"^{message}"):
        function(np.array([[value]], object), 1, 1)


def test_a_nullable_frame():
    pandas = pytest.importorskip("pandas")
    a = pandas.DataFrame({"u": [-1, 2], "v": [0.5, -3]}).convert_dtypes()
    assert np.asarray(a).dtype == object
    assert sg02cw(a, np.eye(2), np.eye(2)).r.tolist() == [[-1, 2.5], [2.5, -5]]
    a.iloc[0, 0] = pandas.NA
    with pytest.raises(TypeError, match=r"^a has dtype object and holds <NA>"):
        continuous_lyapunov_residual(a, np.eye(2), np.eye(2))


@each_kind
@both_precisions
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_one_failed_solve_does_not_sink_the_stack(kind, accurate, dtype, bad):
    for name in random_equation(kind, extra="es"):
        p = random_equation(kind, extra="es", stack=(10,), dtype=dtype)
        p[name][4, 0, 1] = bad
        with pytest.raises(ValueError, match=rf"^{name}\[4\] holds .* at \(0, 1\)"):
            CHECK[kind](**p, accurate=accurate)
        check = CHECK[kind](**p, accurate=accurate, check_finite=False)
        results = check.residual, check.norm, check.relative, check.gain, check.closed_loop
        for w in (w for w in (*results, check.poles) if w is not None):
            assert np.isnan(w[4]).all()
            assert np.isfinite(np.delete(w, 4, 0)).all()
        assert (check.stable[4], check.marginal[4]) == (False, False)
    assert_as_written(kind, {name: w[5] for name, w in p.items()}, check, accurate, 5)


def test_a_singular_weight_is_an_error_even_unchecked():
    with pytest.raises(np.linalg.LinAlgError, match=r"^the weight \(r \+ b'xb\)\[1\] is singular"):
        dare_residual(1, 1, 1, -2, [[[1]], [[2]]], check_finite=False)


class Celsius(float):
    pass


@pytest.mark.parametrize(
    "x",
    [
        [[1, 2.5], [2.5, 3]],
        ((1, 2.5), [np.float64(2.5), Celsius(3)]),
        [[True, 2.5], [2.5, 2**40]],  # which C leaves to NumPy
        [np.array([1, 2.5]), [2.5, 3]],
        [[[1, 2], [2, 3]], [[4, 5], [5, 6]], [[7, 8], [8, 9]]],
    ],
)
def test_lists_and_scalars_are_the_arrays_that_numpy_makes_of_them(x):
    a, b = np.array([[0, 1], [-2, 3]]), np.array([[1], [2]])
    h = np.array(x, float) @ b
    wanted = a.T @ x + x @ a - h @ h.mT / 4 + np.eye(2)
    for r in (4, 4.0, np.float64(4), [[4]], [4]):
        found = care_residual(a.tolist(), b.tolist(), [[1, 0], [0, 1]], r, x).residual
        assert found == pytest.approx(wanted, rel=4 * EPS)


@pytest.mark.parametrize(
    ("x", "error", "words"),
    [
        ([[1, 2], [2]], ValueError, "x is ragged"),
        ([[1, 2], [2, 3, 4]], ValueError, "x is ragged"),
        ([[1, 2], 3], ValueError, "x is ragged"),
        ([[1, [2]], [2, 3]], ValueError, "x is ragged"),
        ([[1, 2], [2, "3"]], TypeError, "x has dtype <U"),
        ([[1, 2], [2, np.ma.masked]], TypeError, "x is a masked array"),
        ([[1, 2], [2, 2**53 + 1]], ValueError, "x holds the int64 value 9007199254740993"),
        ([[], []], ValueError, r"x has shape \(2, 0\)"),
        (1.0, ValueError, r"x has shape \(\)"),
    ],
)
def test_a_list_that_is_no_matrix_of_doubles(x, error, words):
    with pytest.raises(error, match=words):
        continuous_lyapunov_residual([[1, 0], [0, 1]], [[1, 0], [0, 1]], x)
