"""Refinement, against solutions in 100 digits. Above all, it never claims what it lacks."""

import subprocess
import sys
import warnings

import claims
import exact
import numpy as np
import pytest
import scipy.linalg as sl
from claims import ROUNDED
from families import FAMILIES, in_units, member
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import EPS
from scipy import signal
from solvers import CHECK, KINDS, REFINE, adjoint, arguments, random_equation, solved, tried
from tracing import with_peak_memory

from sg02cw import (
    AccuracyWarning,
    refine_care,
    refine_continuous_lyapunov,
    refine_dare,
    refine_discrete_lyapunov,
)

each_kind = pytest.mark.parametrize("kind", KINDS)


def refined(kind, p, **options):
    """There is one warning if it does not converge, and otherwise none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = REFINE[kind](**p, **options)
    assert [w.category for w in caught] == [AccuracyWarning] * (not np.all(result.converged))
    return result


def assert_honest(result, given, true):
    """A true solution that was stored in doubles has been rounded."""
    rounding = EPS / 2 * (true == true.astype(complex)).all()
    error, given_error = exact.error(result.x, true), exact.error(given, true)
    assert error <= claims.allowed(result) + rounding
    assert error <= given_error
    assert result.error <= 1e-14 or not result.converged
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
    assert result.proved
    assert exact.error(result.x, exact.solution(kind, **p)) <= result.error
    assert all(np.array_equal(p[name], kept[name]) for name in p)


@each_kind
@pytest.mark.parametrize("extra", ["", "es"])
def test_states_in_very_different_units(kind, extra):
    p = solved(kind, random_equation(kind, 4, 2, extra))
    p["x"] = (p["x"] + p["x"].T).astype(np.float32) / 2
    p = in_units(kind, p, 2.0 ** np.array([-27, 0, 26, 9]))
    assert claims.state_error(assert_solves(kind, p).x, exact.solution(kind, **p)) < EPS


@pytest.mark.parametrize("family", FAMILIES)
def test_no_false_claim_from_any_start(family):
    """The benchmark runs the same with a hundred times the seeds."""
    found = list(claims.cases(range(2), [family], largest=4))
    assert found
    for case in found:
        for name, x in claims.starts(case).items():
            is_unknown, false_claims = claims.refinement_claims(case, x)
            assert false_claims == [], (case[:3], name)
            assert not is_unknown or name == "single", (case[:3], name)


@settings(max_examples=40)
@given(
    kind=st.sampled_from(KINDS),
    family=st.sampled_from(["plain", "singular_q", "dense_e", "companion", "complex"]),
    seed=st.integers(0, 999),
)
def test_a_change_of_units_only_scales_the_result(kind, family, seed):
    p = member(kind, family, seed, largest=4)
    true = exact.stabilising(kind, **p)
    n, rng = len(true), np.random.default_rng(seed)
    p["x"] = true.astype(p["a"].dtype) * (1 + 1e-7)
    units = 2.0 ** rng.integers(-20, 21, n)
    result = refined(kind, in_units(kind, p, units))
    assert result.converged
    assert claims.state_error(in_units(kind, {"x": result.x}, 1 / units)["x"], true) < 2 * EPS


@settings(max_examples=100)
@given(
    kind=st.sampled_from(KINDS[:2]),
    family=st.sampled_from(["plain", "integrators", "singular_q", "weak_cost", "dense_e"]),
    decades=st.tuples(st.integers(-6, 6), st.integers(-6, 6)),
    seed=st.integers(0, 999),
)
def test_a_stabilising_start_ends_at_the_stabilising_solution(kind, family, decades, seed):
    """The start is the solution for other weights, as in a design that is being tuned."""
    p = member(kind, family, seed, largest=4)
    weights = np.diag(10 ** np.linspace(*decades, len(p["a"])))
    start = exact.stabilising(kind, **p | {"q": weights}).astype(float)
    true = exact.stabilising(kind, **p)
    if true is not None and CHECK[kind](**p, x=start).stable:
        assert assert_solves(kind, p | {"x": start}, true).check.stable


def test_hard_cases(hard_case):
    _, p = hard_case
    if "x" not in p:
        p = p | {"x": p.get("solution", p["q"])}
    kind, limit = str(p["equation"]), int(p.get("max_steps", 100))
    result, message = claims.quietly(REFINE[kind], **arguments(p), max_steps=limit)
    assert bool(message) != result.converged
    if "cause" in p:
        assert not result.converged
        assert ("no unique" if p["cause"] == "singular" else "no stabilising") in message
    if "solution" in p:
        assert_honest(result, p["x"], exact.precise(p["solution"]))
    if "reach" in p:
        assert (result.converged, result.check.stable) == (True, True)
        assert claims.state_error(result.x, exact.precise(p["solution"])) <= ROUNDED
    if "gain" in p and result.converged:
        assert exact.error(result.check.gain, exact.precise(p["gain"])) <= 1e-13
        residual, terms, _ = exact.evaluated(kind, **arguments(p) | {"x": result.x})
        assert (
            abs(result.check.norm - exact.size(residual))
            <= 1e-3 * result.check.norm + 1e-30 * terms
        )
    if "on_boundary" in p:
        assert not (result.converged and result.check.stable)


def double_root(discrete, seed):
    """An equation in integers, with a mode on the boundary that the cost does not see."""
    rng, n = np.random.default_rng(seed), 4
    first = (
        [[[1]], [[-1]], [[0, 1], [-1, 0]]][seed % 3]
        if discrete
        else [[[0]], [[0, 1], [-1, 0]]][seed % 2]
    )
    k = len(first)
    a, q = rng.integers(-2, 3, (n, n)), np.diag([0] * k + [1] * (n - k))
    a[:, :k] = np.vstack((first, np.zeros((n - k, k))))
    t = np.eye(n) + np.tril(rng.integers(-1, 2, (n, n)), -1) * (seed % 5 > 0)
    inverse = np.linalg.inv(t).round()
    b = rng.integers(1, 4, (n, 2))
    return {"a": t @ a @ inverse, "b": t @ b, "q": inverse.T @ q @ inverse, "r": np.eye(2)}


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("seed", range(6))
def test_a_loop_on_the_boundary_is_never_converged_and_stable(kind, seed):
    p = double_root(kind == "dare", seed)
    true = exact.stabilising(kind, **p | {"q": exact.precise(p["q"]) + 1e-38 * np.eye(4)})
    p["x"] = solved(kind, p | {"q": p["q"] + 1e-12 * np.eye(4)})["x"]
    result = refined(kind, p)
    assert_honest(result, p["x"], true)
    assert not (result.converged and result.check.stable)


def other_root(kind, p):
    """With an unstable A and a weak B, the root near the open loop's X does not stabilise."""
    p = p | {"a": p["a"] + 3 * np.eye(len(p["a"])), "b": p["b"] / 100}
    lyapunov = KINDS[2 + KINDS.index(kind)]
    dual = {name: adjoint(p[name]) for name in "ae" if name in p}
    x = solved(lyapunov, dual | {"q": -p["q"] if kind == "care" else p["q"]})["x"]
    for _ in range(6):
        check = CHECK[kind](**p | {"x": (x + adjoint(x)) / 2})
        q = -check.residual if kind == "care" else check.residual
        x = x + solved(lyapunov, dual | {"a": adjoint(check.closed_loop), "q": q})["x"]
    return p | {"x": (x + adjoint(x)) / 2}


@each_kind
@pytest.mark.parametrize("extra", ["", "es"])
@pytest.mark.parametrize("dtype", [float, complex])
def test_corrections_in_blocks(kind, extra, dtype):
    """Order 75 is split twice each way. Wrong blocks would slow the convergence or end it.

    The root's loop has unstable poles, or for a Lyapunov equation poles on both sides,
    so that the corrections are made on a Schur form.
    """
    p = random_equation(kind, 75, 5, extra, dtype=dtype)
    if "lyapunov" in kind:
        p = solved(kind, p | {"a": p["a"] + 3 * np.diag(np.arange(75) % 2)})
    else:
        p = other_root(kind, p)
    result = refined(kind, p | {"x": p["x"] * (1 + 1e-9)})
    assert (result.converged, result.proved, result.steps <= 4) == (True, False, True)
    assert sl.norm(result.x - p["x"]) <= 1e-11 * sl.norm(p["x"])


def test_the_callers_arrays_may_change_before_the_poles_are_read():
    result = refine_care(a=1, b=1, q=3, r=1, x=3.1)
    result.check.closed_loop[:], result.check.gain[:], result.x[:] = 5, 1e30, 0
    assert (result.check.stable, result.check.poles) == (True, -2)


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


@pytest.mark.parametrize(("family", "seed"), [("scaled_states", 1), ("singular_q", 0)])
def test_a_start_that_is_far_too_large_is_halved_until_it_is_proved(family, seed):
    p = member("care", family, seed)
    true = exact.stabilising("care", **p)
    result = refined("care", p | {"x": true.astype(float) + 1e9 * np.eye(len(true))})
    assert (result.proved, result.steps > 20) == (True, True)
    assert exact.error(result.x, true) <= result.error <= ROUNDED


@pytest.mark.parametrize(
    ("kind", "family", "seed"), [("dare", "ill_conditioned_e", 0), (KINDS[3], "companion", 2)]
)
def test_a_correctly_rounded_x_is_not_made_worse_by_an_unproved_root(kind, family, seed):
    p = member(kind, family, seed)
    true = exact.stabilising(kind, **p)
    x = true.astype(float)
    assert exact.error(refined(kind, p | {"x": x}).x, true) <= exact.error(x, true)


@pytest.mark.parametrize("seed", [46, 86])
def test_the_poles_are_known_though_rounding_x_makes_the_weight_singular(seed):
    p = member("dare", "ill_conditioned_e", seed)
    check = refined("dare", p | {"x": exact.stabilising("dare", **p).astype(float)}).check
    assert abs(check.poles).max() < 1


def test_it_finds_an_unsymmetric_root():
    """Its loop has a pole and that pole's mirror image."""
    p = {"a": np.array([[-1.0, 2], [0, -4]]), "b": np.eye(2), "q": np.eye(2), "r": np.eye(2)}
    poles, vectors = np.linalg.eig(np.block([[p["a"], -np.eye(2)], [-np.eye(2), -p["a"].T]]))
    slow = vectors[:, np.argsort(abs(poles))[:2]]
    x = slow[2:] @ np.linalg.inv(slow[:2])
    result = assert_solves("care", p | {"x": x.round(3)})
    assert (sl.norm(result.x - result.x.T) > 0.1, result.proved) == (True, False)


@pytest.mark.parametrize("kind", KINDS[2:])
def test_a_solution_that_is_not_unique_has_not_converged(kind):
    with pytest.warns(RuntimeWarning, match="no unique solution: a pole at"):
        result = REFINE[kind](int(kind == KINDS[3]), 0, 5)
    assert (result.x, result.converged, result.error) == (5, False, np.inf)


def test_a_proved_loop_is_stable_where_its_poles_cannot_show_that():
    stiff = {"a": -np.array([[1, 1], [1, 1 + 2.0**-50]]), "q": -np.eye(2), "x": np.eye(2)}
    assert not CHECK["continuous_lyapunov"](**stiff).stable
    result = refined("continuous_lyapunov", stiff)
    assert (result.proved, result.check.stable, result.check.marginal) == (True, True, False)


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
    elif name.endswith("8_0p005") and name.startswith("filter"):
        # These are at the limit of a Schur form in doubles, where LAPACK's rounding decides.
        assert_honest(refined(kind, given), p["x"], exact.solution(kind, **given))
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


def test_steps_on_a_schur_form_give_an_estimate_up_to_the_limit_of_doubles():
    """These filters have a pole outside the circle, so only a Schur form serves them.

    That is at the limit of doubles for the last, where each LAPACK's rounding decides whether it
    converges. The first are far inside that limit.
    """
    converged = []
    for order in range(4, 9):
        a, b, _, _ = signal.tf2ss(1, np.polymul(signal.butter(order - 1, 0.01)[1], [1, -1.01]))
        p = {"a": a, "q": b @ b.T, "x": np.zeros_like(a)}
        result = refined("discrete_lyapunov", p)
        assert_honest(result, p["x"], exact.solution("discrete_lyapunov", **p))
        converged.append(result.converged and not result.proved)
    assert converged[:2] == [True, True]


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


@pytest.mark.parametrize(("max_steps", "x"), [(3, 1.001), (20, 1.001), (100, 1.001), (100, 1.0061)])
@pytest.mark.parametrize(("kind", "a"), [("care", 1), ("dare", 2)])
def test_a_double_root_gets_an_honest_error(kind, a, max_steps, x):
    """Both equations come to (x - 1)² = 0."""
    p = {"a": a, "b": 1, "q": -1, "r": 1, "x": x}
    result = refined(kind, p, max_steps=max_steps)
    assert result.steps <= max_steps
    assert result.error < 1e-3
    assert_honest(result, p["x"], exact.precise(1))


@pytest.mark.parametrize(("kind", "a"), [("care", 1), ("dare", 2)])
def test_a_start_on_a_double_root_stays_there(kind, a):
    result = refined(kind, {"a": a, "b": 1, "q": -1, "r": 1, "x": 1})
    assert (result.x, result.error < 1e-13, result.check.marginal) == (1, True, True)


@pytest.mark.parametrize(
    ("function", "given", "cause"),
    [
        (refine_discrete_lyapunov, (1, 1, 5), "a pole at 1 is on the boundary"),
        (refine_continuous_lyapunov, ([[0, 2], [-2, 0]], np.eye(2), np.eye(2)), "2j is on the"),
        (refine_continuous_lyapunov, (np.diag([1, -1]), np.ones((2, 2)), np.eye(2)), "mirror each"),
        (refine_care, (0, 1, -1, 1, 0.3), "eigenvalues on the imaginary axis.* ±1j"),  # x² = -1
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
    true = exact.solution("care", **p)
    assert result.error == pytest.approx(exact.error(result.x, true), 0.1)
    assert result.given_error == pytest.approx(exact.error(p["x"], true), 0.1)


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
        ({"check_finite": [True]}, TypeError, "check_finite is .*; expected"),
        ({"x": np.nan}, ValueError, "x holds nan"),
        ({"x": np.eye(2)}, ValueError, r"x has shape \(2, 2\)"),
        ({"r": 0}, np.linalg.LinAlgError, "the weight r is singular"),
    ],
)
def test_bad_input(changes, error, message):
    with pytest.raises(error, match=f"^{message}"):
        refine_care(**{"a": 1, "b": 1, "q": 3, "r": 1, "x": 3} | changes)


def test_memory_is_about_thirty_squares():
    n = 128
    p = solved("dare", random_equation("dare", n, 32))
    refined, peak = with_peak_memory(refine_dare, **p)
    assert refined.converged
    assert peak < 31 * 8 * n * n


def test_scipy_is_not_needed():
    program = (
        "import sys; sys.modules['scipy'] = None; import sg02cw\n"
        "print(sg02cw.care_residual(1, 1, 3, 1, 3, accurate=True).stable)\n"
        "print(sg02cw.refine_care(1, 1, 3, 1, 3.1).x, sg02cw.solve_continuous_are(1, 1, 3, 1))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["True", "[[3.]]", "[[3.]]"]


@pytest.mark.parametrize("name", "abqres")
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
@pytest.mark.parametrize("kind", KINDS[:2])
def test_an_item_that_is_not_finite_or_overflows_fails_alone(kind, name, value):
    p = solved(kind, random_equation(kind, 2, 2, "es"))
    p[name] = np.stack([p[name], p[name]])
    p[name][1, 0, 0] = value
    result = refined(kind, p, check_finite=False)
    assert result.converged[0]
    assert np.isfinite(value) or not result.converged[1]


@pytest.mark.parametrize("phase", [1, 1j])
def test_a_gamma_so_near_its_optimum_that_double_double_is_too_little(phase):
    """No stage with residuals in double-double gets 14 digits. The phase turns the second state."""
    t = np.diag([1, phase])
    a, b = t @ [[1, 1], [0, -2]] @ adjoint(t), t @ [[1, 1], [2, 1]]
    p = {"a": a, "b": b, "q": np.eye(2), "r": np.diag([-1.677460722671728, 1])}
    true = exact.stabilising("care", **p)
    start = true.astype(type(phase + 0.0)).round()
    assert not tried("care", p, start=start, last="schur").is_accurate
    last = tried("care", p, start=start, first="schur_refinement")
    assert (last.is_accurate, last.is_proved_in_doubles) == (True, False)
    assert assert_solves("care", p | {"x": start}, true).check.stable
