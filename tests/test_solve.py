"""The solvers: the solution to its last digit, or the mode to blame, and never a guess."""

import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor

import claims
import exact
import numpy as np
import pytest
import scipy.linalg as sl
from claims import ROUNDED, quietly
from families import FAMILIES, in_units, member
from hypothesis import given, settings
from hypothesis import strategies as st
from solvers import KINDS, OUR_SOLVER, adjoint, random_equation

import sg02cw
from sg02cw import NoSolutionError, solve_continuous_are, solve_discrete_lyapunov
from sg02cw._solve import compiled, solvers


def data(p):
    return {name: p[name] for name in "abqres" if name in p}


def failure(kind, p):
    with pytest.raises(NoSolutionError) as caught:
        OUR_SOLVER[kind](**data(p))
    return caught.value


def assert_same_poles(found, wanted, tolerance=1e-8):
    gaps = abs(found[:, None] - np.asarray(wanted))
    assert max(*gaps.min(0), *gaps.min(1)) <= tolerance, (found, wanted)


@pytest.mark.parametrize("name", [name for name in sg02cw.__all__ if name.startswith("solve_")])
def test_the_signatures_are_scipys(name):
    ours, theirs = (inspect.signature(getattr(w, name)).parameters.values() for w in (sg02cw, sl))
    positional = [(w.name, w.default) for w in ours if w.kind != w.KEYWORD_ONLY]
    assert positional == [(w.name, w.default) for w in theirs]


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_to_the_last_digit(family):
    found = list(claims.cases(range(2, 4), [family], largest=4))
    assert found
    for case in found:
        error, ending = claims.solver_outcome(case)
        assert (ending, error <= ROUNDED) == ("solved", True), case[:3]


def test_the_outside_families(outside_families):
    right = 0
    for name, p in outside_families:
        kind = str(p["equation"])
        case = claims.Case(kind, name, 0, data(p), exact.precise(p["solution"]))
        error, ending = claims.solver_outcome(case)
        assert ending in ("solved", "warning", "too ill-conditioned"), name
        right += error <= 1e-15
    assert right >= 0.97 * len(outside_families)


def test_carex_and_darex(carex_or_darex):
    name, p = carex_or_darex
    x = OUR_SOLVER[name[:4]](**data(p))
    assert sl.norm(x - p["solution"]) <= ROUNDED * sl.norm(p["solution"])


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("family", ["plain", "complex", "cross_term", "dense_e"])
def test_the_fallback_alone(kind, family, monkeypatch):
    """Without the Fortran solver's answers, the ordered QZ form and Newton's method find X."""
    monkeypatch.setattr(solvers, "SUSPECT_CONDITION", 0)  # sends every item to Python
    monkeypatch.setattr(compiled.Answers, "__getitem__", lambda *_: None)
    p = member(kind, family, 0, largest=4)
    found = OUR_SOLVER[kind](**p, full_output=True)
    assert not found.proved
    assert exact.error(found.x, exact.stabilising(kind, **p)) <= min(ROUNDED, 2 * found.error)


@pytest.mark.parametrize("kind", KINDS[2:])
@pytest.mark.parametrize("dtype", [float, complex])
def test_an_unstable_a_and_an_unsymmetric_q(kind, dtype):
    p = random_equation(kind, extra="e", dtype=dtype)
    p |= {"a": p["a"] + 3 * np.eye(3), "q": p["q"] + np.tri(3, k=-1)}
    assert exact.error(OUR_SOLVER[kind](**data(p)), exact.solution(kind, **p)) <= ROUNDED


def test_hard_cases(hard_case):
    _, p = hard_case
    kind = str(p["equation"])
    try:
        x, message = quietly(OUR_SOLVER[kind], **data(p))
    except NoSolutionError as error:
        assert error.cause == ("undetectable" if "on_boundary" in p else p["cause"])  # noqa: PT017
        assert_same_poles(error.poles, p.get("poles", error.poles))
        return
    if "cause" in p or "on_boundary" in p:
        assert p.get("cause", "undetectable") == "undetectable"
        assert "undetectable" in message
    elif "solution" in p:
        assert (message, claims.state_error(x, exact.precise(p["solution"])) <= ROUNDED) == (
            "",
            True,
        )


ROTATION = np.array([[0.6, 0.8], [-0.8, 0.6]])
# A block of A and its poles, in continuous and in discrete time. Five are on the boundary.
MODES = {
    "simple": (([[0]], [0]), ([[1]], [1])),
    "repeated": ((np.zeros((2, 2)), [0]), (-np.eye(2), [-1])),
    "defective": ((np.eye(2, k=1), [0]), (np.eye(2) + np.eye(2, k=1), [1])),
    "triple": ((np.eye(3, k=1), [0]), (np.eye(3) + np.eye(3, k=1), [1])),
    "oscillating": (([[0, 2], [-2, 0]], [2j, -2j]), (ROTATION, [0.6 + 0.8j, 0.6 - 0.8j])),
    "unstable": (([[0.5]], [0.5]), ([[-1.5]], [-1.5])),
    "unstable and defective": (([[1, 1], [0, 1]], [1]), ([[2, 1], [0, 2]], [2])),
}


def with_hidden_mode(kind, mode, seed, n, form, from_input=True):
    """A Riccati equation with a mode that B cannot move, or else that Q does not see."""
    block, poles = MODES[mode][kind == "dare"]
    rng, k = np.random.default_rng(seed), len(block)
    p = data(random_equation(kind, n + k, 2, seed=seed))
    p["a"] = rng.standard_normal((n + k, n + k)) / n**0.5
    if from_input:
        p["a"][:k], p["b"][:k] = 0, 0
    else:
        p["a"][:, :k], p["q"][:k], p["q"][:, :k] = 0, 0, 0
    p["a"][:k, :k] = block
    if form != "as built":
        t = np.linalg.qr(rng.standard_normal((n + k, n + k))).Q
        q = t @ p["q"] @ t.T
        p |= {"a": t @ p["a"] @ t.T, "b": t @ p["b"], "q": (q + q.T) / 2}
    if form == "with e":
        e = random_equation(kind, n + k, 2, "e", seed=seed)["e"]
        p |= {"a": e @ p["a"], "b": e @ p["b"], "e": e}
    return in_units(kind, p, 2.0 ** rng.integers(-20, 21, n + k)) if seed % 2 else p, poles


hidden = {
    "kind": st.sampled_from(KINDS[:2]),
    "seed": st.integers(0, 999),
    "n": st.integers(1, 6),
    "form": st.sampled_from(["as built", "rotated", "with e"]),
}


@settings(max_examples=80)
@given(mode=st.sampled_from(list(MODES)), **hidden)
def test_a_mode_that_b_cannot_move(kind, mode, seed, n, form):
    p, poles = with_hidden_mode(kind, mode, seed, n, form)
    error = failure(kind, p)
    assert error.cause == "unstabilisable"
    assert_same_poles(error.poles, poles)
    for pole, w in zip(error.poles, adjoint(error.directions), strict=True):
        pencil = np.hstack((p["a"] - pole * p.get("e", np.eye(len(w))), p["b"]))
        sizes = np.hstack((abs(p["a"]) + abs(p.get("e", np.eye(len(w)))), abs(p["b"])))
        assert (abs(w @ pencil) <= 1e-7 * (abs(w) @ sizes)).all()


@settings(max_examples=60)
@given(mode=st.sampled_from(list(MODES)[:5]), **hidden)
def test_a_mode_that_the_cost_does_not_see(kind, mode, seed, n, form):
    p, poles = with_hidden_mode(kind, mode, seed, n, form, from_input=False)
    try:
        _, message = quietly(OUR_SOLVER[kind], **p)
    except NoSolutionError as error:
        message = f"{error.cause}: {error}"
        assert_same_poles(error.poles, poles)
    assert "undetectable" in message
    assert f"at {poles[0].real or '' if poles[0].imag else poles[0]}" in message


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("mode", ["simple", "oscillating", "unstable"])
def test_a_weak_coupling_is_not_a_missing_one(kind, mode):
    p, _ = with_hidden_mode(kind, mode, 0, 2, "as built")
    p["b"][0, 0] = 1e-8
    assert exact.error(OUR_SOLVER[kind](**p), exact.stabilising(kind, **p)) <= ROUNDED


@pytest.mark.parametrize("kind", KINDS[:2])
def test_an_unstable_mode_that_the_cost_does_not_see_is_no_obstacle(kind):
    p, _ = with_hidden_mode(kind, "unstable", 0, 2, "rotated", from_input=False)
    assert exact.error(OUR_SOLVER[kind](**p), exact.stabilising(kind, **p)) <= ROUNDED


@pytest.mark.parametrize(
    ("kind", "a", "poles"), [("care", -1, [1j, -1j]), ("dare", 0.5, [1j, -1j])]
)
def test_a_gamma_that_is_too_small(kind, a, poles):
    """Two like states make the eigenvalues double."""
    eye = np.eye(2)
    error = failure(kind, {"a": a * eye, "b": eye, "q": (1 + a * a) * eye, "r": -eye})
    assert (error.cause, "gamma" in str(error)) == ("boundary", True)
    assert_same_poles(error.poles, poles)


@pytest.mark.parametrize("kind", KINDS[2:])
@pytest.mark.parametrize("mode", [*list(MODES)[:5], "mirrored"])
@pytest.mark.parametrize("extra", ["", "e"])
def test_a_lyapunov_equation_without_a_unique_solution(kind, mode, extra):
    discrete = kind == KINDS[3]
    pair = [2, 0.5] if discrete else [2, -2]
    block, poles = MODES[mode][discrete] if mode in MODES else (np.diag(pair), pair)
    a = sl.block_diag(block, -0.25)
    t = np.tri(len(a))
    p = {"a": t @ a @ np.linalg.inv(t), "q": np.eye(len(a))}
    e = 2 * t.T if extra else np.eye(len(a))
    error = failure(kind, p | ({"a": e @ p["a"], "e": e} if extra else {}))
    assert error.cause == "singular"
    assert_same_poles(error.poles, poles)
    assert sl.norm(p["a"] @ error.directions - error.directions * error.poles) < 1e-8


@pytest.mark.parametrize("kind", KINDS)
def test_a_singular_e(kind):
    p = random_equation(kind, 2) | {"e": np.array([[1, 2], [2, 4]])}
    error = failure(kind, p)
    assert (error.cause, error.poles.tolist()) == ("singular", [np.inf])
    assert error.directions.ravel() == pytest.approx(np.array([2, -1]) / 5**0.5)


def test_the_error_names_the_item_and_pickles():
    a = np.array([[0, 0, 0], [1, -1, 0], [0, 0, 0]])
    b = np.array([[[1, 0], [0, 0], [0, 1]], [[1, 1], [0, 0], [2, 2]]])
    error = pickle.loads(pickle.dumps(failure("care", {"a": a, "b": b, "q": np.eye(3), "r": None})))
    assert isinstance(error, np.linalg.LinAlgError)
    assert (error.cause, error.index, error.poles.tolist()) == ("unstabilisable", (1,), [0])
    assert error.directions.ravel() == pytest.approx(np.array([2, 0, -1]) / 5**0.5)
    assert str(error).startswith(
        "in item [1], no stabilising solution: b cannot move the mode at 0, "
        "which lies in states 1 and 3"
    )


def test_a_marginal_solution_comes_with_one_warning():
    q = np.array([3.0, -1, -1])[:, None, None]  # -1 makes the equation (x - 1)² = 0
    with pytest.warns(RuntimeWarning, match=r"2 of 3 items, first in \[1\].* boundary") as caught:
        x = solve_continuous_are(1, 1, q, 1)
    assert [w.filename for w in caught] == [__file__]
    assert x.ravel() == pytest.approx([3, 1, 1], rel=1e-14)


def test_a_double_root_whose_loop_is_zero():
    """The equation is (x - 2)² = 0, and no term of it is large beside the pole."""
    with pytest.warns(RuntimeWarning, match="pole at 0, on the boundary"):
        assert solve_continuous_are(0, 1, 0, 1, s=-2) == 2


@pytest.mark.parametrize("size", [1e-160, 1e-40, 1e150])
def test_a_state_that_nothing_sizes(size):
    x = OUR_SOLVER["continuous_lyapunov"](np.diag([-0.5, -1]), np.diag([-size, 0]))
    assert np.array_equal(x, np.diag([size, 0]))


def test_an_input_with_no_effect_and_no_cost():
    with pytest.raises(np.linalg.LinAlgError, match="singular for every X"):
        OUR_SOLVER["dare"](0.5, [[1, 2]], 1, [[1, 2], [2, 4]])


def test_no_mode_is_blamed_on_a_guess():
    """A filter's Gramian exists, but its companion form is beyond a Schur form in doubles."""
    a = sl.companion(np.poly([1 - 2.0**-6] * 8))  # without rounding
    with pytest.raises(np.linalg.LinAlgError, match="too ill-conditioned to tell") as caught:
        solve_discrete_lyapunov(a, np.eye(8))
    assert not isinstance(caught.value, NoSolutionError)


def test_empty_equations_and_no_inputs():
    empty = np.zeros((0, 0))
    assert solve_discrete_lyapunov(empty, empty, "Bilinear").shape == (0, 0)
    assert solve_continuous_are(np.zeros((0, 1, 1)), 1, 1, 1).shape == (0, 1, 1)
    assert solve_continuous_are(-1, np.zeros((1, 0)), 4, empty, balanced=False) == 2


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"a": np.nan}, ValueError, "a holds nan"),
        ({"a": np.ones((2, 3))}, ValueError, r"a has shape \(2, 3\)"),
        ({"q": np.eye(2)}, ValueError, r"q has shape \(2, 2\)"),
        ({"b": None}, TypeError, "b is missing"),
        ({"r": 0}, np.linalg.LinAlgError, "the weight r is singular"),
    ],
)
def test_bad_input(changes, error, message):
    with pytest.raises(error, match=f"^{message}"):
        solve_continuous_are(**{"a": 1, "b": 1, "q": 3, "r": 1} | changes)


def test_an_unknown_method():
    with pytest.raises(ValueError, match=r"^method is 'fast'; expected None, 'direct' or"):
        solve_discrete_lyapunov(0.5, 1, "fast")


def test_several_threads_at_once():
    problems = [
        (kind, member(kind, "dense_e", seed, largest=3)) for kind in KINDS for seed in (0, 1)
    ]
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda case: OUR_SOLVER[case[0]](**case[1]), problems * 20))
    for first, (kind, p) in enumerate(problems):
        true = exact.stabilising(kind, **p)
        assert max(exact.error(x, true) for x in found[first :: len(problems)]) <= ROUNDED
