"""Refinement, against solutions in 100 digits. Above all, it never claims what it lacks."""

import subprocess
import sys
import tracemalloc
import warnings

import exact
import numpy as np
import pytest
import scipy.linalg as sl
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import EPS
from scipy import signal
from solvers import KINDS, REFINE, adjoint, arguments, random_equation, solved

from sg02cw import refine_care, refine_continuous_lyapunov, refine_dare, refine_discrete_lyapunov

ROUNDED = 4e-16  # the error of a solution that is right to its last bits
each_kind = pytest.mark.parametrize("kind", KINDS)


def refined(kind, p, **options):
    """There is one warning if it does not converge, and otherwise none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = REFINE[kind](**p, **options)
    assert [w.category for w in caught] == [RuntimeWarning] * (not np.all(result.converged))
    return result


def assert_honest(result, given, true):
    error, given_error = exact.error(result.x, true), exact.error(given, true)
    assert error <= max(10 * result.error, ROUNDED)
    assert error <= given_error
    assert result.converged == (result.error <= 1e-14)
    if result.converged:
        wanted = given_error * exact.size(true) / np.linalg.norm(result.x)
        assert result.given_error == pytest.approx(wanted, rel=0.1, abs=2 * error + EPS)


def assert_solves(kind, p, true=None):
    result = refined(kind, p)
    true = exact.solution(kind, **p) if true is None else exact.precise(true)
    assert result.converged
    assert exact.error(result.x, true) <= ROUNDED
    assert_honest(result, p["x"], true)
    return result


STARTS = {
    "as solved": lambda x: x,
    "single precision": lambda x: x.astype(np.complex64 if np.iscomplexobj(x) else np.float32),
    "four decimals": lambda x: x.round(4),
    "unsymmetric": lambda x: x + 1e-4 * np.tri(len(x), k=-1),
}


@settings(max_examples=60)
@given(
    kind=st.sampled_from(KINDS),
    n=st.integers(1, 4),
    extra=st.sampled_from(["", "e", "s", "es"]),
    dtype=st.sampled_from([float, complex]),
    start=st.sampled_from(list(STARTS)),
    seed=st.integers(0, 99),
)
def test_every_form_from_any_start(kind, n, extra, dtype, start, seed):
    p = solved(kind, random_equation(kind, n, 2, extra, seed=seed, dtype=dtype))
    p["x"] = STARTS[start](p["x"])
    kept = {name: w.copy() for name, w in p.items()}
    result = assert_solves(kind, p)
    assert result.x.dtype == dtype
    assert result.check.relative < EPS
    assert result.check.stable
    assert all(np.array_equal(p[name], kept[name]) for name in p)


@each_kind
@pytest.mark.parametrize("extra", ["", "es"])
def test_states_in_very_different_units(kind, extra):
    p = solved(kind, random_equation(kind, 4, 2, extra))
    p["x"] = (p["x"] + p["x"].T).astype(np.float32) / 2
    t = np.array([[2.0**-27], [1], [2.0**26], [2.0**9]])
    side = t if "lyapunov" in kind else 1 / t
    factors = {"a": t / t.T, "e": t / t.T, "b": t, "s": side, "r": 1}
    p = {name: w * factors.get(name, side * side.T) for name, w in p.items()}
    result = assert_solves(kind, p)
    assert (
        exact.error(result.x / (side * side.T), exact.solution(kind, **p) / (side * side.T)) < EPS
    )


@pytest.mark.parametrize("kind", ["care", "dare"])
def test_an_indefinite_r(kind):
    p = solved(kind, random_equation(kind) | {"r": np.diag([1.0, -400])})
    assert_solves(kind, p | {"x": p["x"].round(4)})


@pytest.mark.parametrize("kind", KINDS[2:])
@pytest.mark.parametrize("dtype", [float, complex])
def test_an_unsymmetric_q_has_an_unsymmetric_solution(kind, dtype):
    p = random_equation(kind, extra="e", dtype=dtype)
    result = assert_solves(kind, p | {"q": p["q"] + np.tri(3, k=-1)})
    assert sl.norm(result.x - adjoint(result.x)) > 0.1


def test_it_finds_the_solution_nearby_which_need_not_stabilise():
    result = refine_care(a=1, b=1, q=3, r=None, x=-1.01)
    assert (result.x.item(), result.check.stable, result.check.gain.item()) == (-1, False, -1)
    assert repr(result) == "Refinement(correct digits: 2 given, 16 in x; converged)"


def test_carex_and_darex(carex_or_darex):
    name, p = carex_or_darex
    assert assert_solves(name[:4], arguments(p), p["solution"]).check.stable


def test_the_answers_of_solvers(solver_answer):
    name, p = solver_answer
    kind, given = str(p["equation"]), arguments(p)
    if name in ("unit_root", "oscillator", "random_walk"):
        with pytest.warns(RuntimeWarning, match="a pole at .* is on the boundary"):
            result = REFINE[kind](**given)
        assert (result.converged, result.error, result.given_error) == (False, np.inf, np.inf)
        assert np.array_equal(result.x, p["x"])
    elif name == "zero_solution":
        result = REFINE[kind](**given)
        assert (result.converged, result.x.any()) == (True, False)
    elif "solution" in p:
        assert_solves(kind, given, p["solution"])
    else:
        result = refined(kind, given)
        assert result.converged or name == "cart_without_position_weight"  # a double root
        assert_honest(result, p["x"], exact.solution(kind, **given))


@pytest.mark.parametrize("order", [3, 5, 7])
@pytest.mark.parametrize("cutoff", [0.3, 0.03, 0.003])
def test_the_gramians_of_filters(order, cutoff):
    a, b, _, _ = signal.tf2ss(*signal.cheby2(order, 40, cutoff))
    p = {"a": a, "q": b @ b.T, "x": np.zeros_like(a)}
    try:
        p = solved("discrete_lyapunov", p)
    except np.linalg.LinAlgError:
        assert (order, cutoff) == (7, 0.003)
    result = refined("discrete_lyapunov", p)
    assert_honest(result, p["x"], exact.solution("discrete_lyapunov", **p))
    assert result.converged or (order, cutoff) == (7, 0.003)


@settings(max_examples=60)
@given(discrete=st.booleans(), digits=st.integers(4, 18), seed=st.integers(0, 99))
def test_it_stays_honest_as_a_pole_nears_the_boundary(discrete, digits, seed):
    rng, kind = np.random.default_rng(seed), KINDS[2 + discrete]
    basis, poles = rng.standard_normal((3, 3)), discrete - np.array([10.0**-digits, 0.3, 1.2])
    p = random_equation(kind, seed=seed) | {"a": basis * poles @ sl.inv(basis)}
    true = exact.solution(kind, **p)
    p["x"] = true.astype(float) * 1.001
    result = refined(kind, p)
    assert_honest(result, p["x"], true)
    assert result.converged or digits > 10


@pytest.mark.parametrize("max_steps", [3, 20, 100])
@pytest.mark.parametrize(("kind", "a"), [("care", 1), ("dare", 2)])
def test_a_double_root_gets_an_honest_error(kind, a, max_steps):
    """Both equations come to (x - 1)² = 0."""
    p = {"a": a, "b": 1, "q": -1, "r": 1, "x": 1.001}
    result = refined(kind, p, max_steps=max_steps)
    assert result.steps <= max_steps
    assert result.error < 1e-3
    assert_honest(result, p["x"], exact.precise(1))


@pytest.mark.parametrize(
    ("function", "given", "cause"),
    [
        (refine_discrete_lyapunov, (1, 1, 5), r"a pole at 1\+0j is on the boundary"),
        (refine_continuous_lyapunov, ([[0, 2], [-2, 0]], np.eye(2), np.eye(2)), "2j is on the"),
        (refine_continuous_lyapunov, (np.diag([1, -1]), np.ones((2, 2)), np.eye(2)), "mirror each"),
        (refine_care, (0, 1, -1, 1, 0.3), "it started too far away"),  # x² = -1
        (refine_dare, (1, 1, 1, -2, 2), "its weight is singular there"),
    ],
)
def test_a_failure_returns_the_given_x_and_names_the_cause(function, given, cause):
    with pytest.warns(RuntimeWarning, match=cause) as caught:
        result = function(*given)
    assert [w.filename for w in caught] == [__file__]
    assert (result.converged, result.error, result.given_error) == (False, np.inf, np.inf)
    assert np.array_equal(result.x, np.atleast_2d(given[-1]))
    assert repr(result) == "Refinement(correct digits: unknown given, unknown in x; not converged)"


@pytest.mark.parametrize("max_steps", [0, 1])
def test_too_few_steps(max_steps):
    p = solved("care", random_equation("care"))
    p["x"] = p["x"].round(2)
    with pytest.warns(RuntimeWarning, match="max_steps is too few"):
        result = refine_care(**p, max_steps=max_steps)
    assert result.steps == max_steps
    assert result.error == pytest.approx(exact.error(result.x, exact.solution("care", **p)), 0.1)


def test_in_a_stack_the_other_items_are_still_refined():
    a, x = np.array([0.5, 1, 0.25])[:, None, None], np.array([1.0, np.nan])[:, None, None, None]
    with pytest.warns(RuntimeWarning, match=r"in 4 of 6 items, first in \[0, 1\]") as caught:
        result = refine_discrete_lyapunov(a, 15, x, check_finite=False)
    assert len(caught) == 1
    assert result.x[0].ravel().tolist() == [20, 1, 16]
    assert result.converged.tolist() == [[True, False, True], [False] * 3]
    assert result.given_error[0].tolist() == [19 / 20, np.inf, 15 / 16]
    assert result.check.stable.tolist() == result.converged.tolist()
    assert result.steps.shape == (2, 3)


def test_nothing_to_refine():
    empty = np.zeros((0, 0))
    assert refine_continuous_lyapunov(empty, empty, empty).converged is True
    assert refine_care(1, 1, 1, 1, np.zeros((0, 1, 1))).x.shape == (0, 1, 1)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"max_steps": -1}, ValueError, "max_steps is -1; expected zero or more"),
        ({"max_steps": 1.5}, TypeError, "max_steps is of type float"),
        ({"x": np.nan}, ValueError, "x holds nan"),
        ({"x": np.eye(2)}, ValueError, r"x has shape \(2, 2\)"),
        ({"r": 0}, np.linalg.LinAlgError, "the weight r is singular"),
    ],
)
def test_bad_input(changes, error, message):
    with pytest.raises(error, match=f"^{message}"):
        refine_care(**{"a": 1, "b": 1, "q": 3, "r": 1, "x": 3} | changes)


def test_memory_is_a_few_dozen_squares():
    n = 100
    p = solved("dare", random_equation("dare", n, 25, "es"))
    tracemalloc.start()
    assert refine_dare(**p).converged
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60 * 8 * n * n


def test_scipy_is_needed_only_to_refine():
    program = (
        "import sys; sys.modules['scipy'] = None; import sg02cw\n"
        "print(sg02cw.care_residual(1, 1, 3, 1, 3, accurate=True).stable)\n"
        "sg02cw.refine_care(1, 1, 3, 1, 3)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "True"
    assert "ImportError: refinement needs SciPy" in done.stderr
