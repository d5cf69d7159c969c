"""Equations with no stabilising solution: the mode to blame, a marginal X, and never a guess."""

import pickle
import re

import claims
import exact
import numpy as np
import pytest
import scipy.linalg as sl
from claims import ROUNDED, quietly
from families import in_units
from hypothesis import example, given, settings
from hypothesis import strategies as st
from models import second_difference
from solvers import CHECK, KINDS, OUR_SOLVER, adjoint, data, random_equation

from sg02cw import NoSolutionError, solve_continuous_are, solve_discrete_lyapunov
from sg02cw._diagnosis.hamiltonian import boundary_eigenvalues
from sg02cw._solve.equation import System


def failure(kind, p):
    with pytest.raises(NoSolutionError) as caught:
        OUR_SOLVER[kind](**data(p))
    return caught.value


def assert_same_poles(found, wanted, tolerance=1e-8):
    gaps = abs(found[:, None] - np.asarray(wanted))
    assert max(*gaps.min(0), *gaps.min(1)) <= tolerance, (found, wanted)


def test_hard_cases(hard_case):
    _, p = hard_case
    kind = str(p["equation"])
    try:
        x, message = quietly(OUR_SOLVER[kind], **data(p))
    except NoSolutionError as error:
        assert error.cause == ("undetectable" if "on_boundary" in p else p["cause"])  # noqa: PT017
        if "poles" in p:
            assert_same_poles(error.poles, p["poles"])
        return
    if "cause" in p or "on_boundary" in p:
        assert p.get("cause", "undetectable") == "undetectable"
        assert "undetectable" in message
        assert CHECK[kind](**data(p), x=x).relative <= ROUNDED
    else:
        true = (
            exact.precise(p["solution"]) if "solution" in p else exact.stabilising(kind, **data(p))
        )
        assert (message, claims.state_error(x, true) <= ROUNDED) == ("", True)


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
@example(kind="care", mode="defective", seed=0, n=3, form="with e")  # exact only to 1e-13
@example(kind="care", mode="triple", seed=2, n=8, form="rotated")  # passes only once polished
def test_a_mode_that_the_cost_does_not_see(kind, mode, seed, n, form):
    p, poles = with_hidden_mode(kind, mode, seed, n, form, from_input=False)
    x, message = quietly(OUR_SOLVER[kind], **p)
    assert CHECK[kind](**p, x=x).relative < 1e-10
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


def test_only_the_eigenvalues_on_the_boundary_are_blamed_for_gamma():
    """Each equation has a second state: one with a solution, and one with a double root at -1."""
    p = {"a": np.diag([-1, -3]), "b": np.eye(2), "q": np.diag([2, 1]), "r": np.diag([-1, 1])}
    assert_same_poles(failure("care", p).poles, [1j, -1j])
    p = {"a": np.diag([0.5, -2]), "b": np.eye(2), "q": np.diag([1.25, 1]), "r": -np.eye(2)}
    assert_same_poles(failure("dare", p).poles, [1j, -1j])


def test_eigenvalues_off_the_boundary_have_no_signature_to_blame():
    """Their v'Jv is only rounding, whose signs may well agree."""
    for seed in range(30):
        p = random_equation("dare", 1 + seed % 2, 1, seed=seed, dtype=complex)
        with np.errstate(all="ignore"):
            poles, _ = boundary_eigenvalues(System(True, *map(p.get, "abqres")), None)
        assert poles.size == 0


def test_a_message_names_a_few_states_and_none_that_hardly_takes_part():
    for shares, words in [([1, 1e-6, 1], "states 1 and 3 "), ([1] * 9, "4, 5 and 4 more ")]:
        v = np.array(shares) / sl.norm(shares)
        a = np.outer(v, v) - np.eye(len(v))
        assert words in str(failure(KINDS[2], {"a": a, "q": -np.eye(len(v))}))


@pytest.mark.parametrize("a", [2, -2])
def test_a_double_root_is_returned_with_its_pole(a):
    """With b = q = 1 and r = -1, the equation comes to (x + 1)² = 0."""
    x, message = quietly(OUR_SOLVER["dare"], a=a, b=1, q=1, r=-1)
    assert x.item() == pytest.approx(-1, abs=1e-12)
    assert f"the closed loop has a pole at {a // 2}, on the boundary" in message


def test_an_x_with_a_large_residual_is_not_returned():
    """Forty unstable modes with one input make an X that no arithmetic here can reach."""
    with pytest.raises(np.linalg.LinAlgError, match="too ill-conditioned to tell whether"):
        OUR_SOLVER["dare"](np.diag(np.arange(2.0, 42)), np.ones(40), np.eye(40), 1)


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


def test_a_stein_equation_with_a_singular_e_still_has_one_solution():
    p = random_equation(KINDS[3], 2) | {"e": np.array([[1, 2], [2, 4]])}
    assert exact.error(solve_discrete_lyapunov(**data(p)), exact.solution(KINDS[3], **p)) <= ROUNDED


@pytest.mark.parametrize("kind", KINDS[:3])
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


def test_an_input_with_no_effect_and_no_cost():
    with pytest.raises(
        np.linalg.LinAlgError, match=r"singular at the solution.* \+1 u1 -0.5 u2 of"
    ):
        OUR_SOLVER["dare"](0.5, [[1, 2]], 1, [[1, 2], [2, 4]])


def test_no_mode_is_blamed_on_a_guess():
    """A filter's Gramian exists, but its companion form is beyond a Schur form in doubles."""
    a = sl.companion(np.poly([1 - 2.0**-6] * 8))  # without rounding
    with pytest.raises(np.linalg.LinAlgError, match="too ill-conditioned to tell") as caught:
        solve_discrete_lyapunov(a, np.eye(8))
    assert not isinstance(caught.value, NoSolutionError)


def test_the_outside_reasons(reason):
    _, p = reason
    kind = str(p["equation"])
    if "solution" in p:
        x, message = quietly(OUR_SOLVER[kind], **data(p))
        assert "its loop is marginal" in message
        assert sl.norm(x - p["solution"]) <= 1e-12 * sl.norm(p["solution"])
        return
    error = failure(kind, p)
    assert error.cause == p["cause"]
    if np.isinf(p["poles"]).all():
        assert np.isinf(error.poles).all()
    else:
        assert_same_poles(error.poles, p["poles"])


@pytest.mark.parametrize("kind", KINDS[::2])
@pytest.mark.parametrize("mass", [1e-15, 1e-18])
def test_a_stiff_model_has_no_pole_at_zero(kind, mass):
    p = {"a": -second_difference(2), "e": np.diag([1, mass]), "q": -np.eye(2)}
    p |= {"b": np.ones((2, 1)), "q": np.eye(2), "r": np.eye(1)} if kind == "care" else {}
    assert claims.state_error(OUR_SOLVER[kind](**p), exact.stabilising(kind, **p)) <= ROUNDED


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("decades", [9, 11, 13, 14])
def test_a_dense_ill_conditioned_e_hides_no_mode_and_is_not_singular(kind, decades):
    p = data(random_equation(kind, 4, 2, seed=decades))
    left, right = np.linalg.qr(np.random.default_rng(decades).standard_normal((2, 4, 4))).Q
    e = left * np.logspace(0, -decades, 4) @ right
    p |= {name: e @ p[name] for name in "ab" if name in p} | {"e": e}
    x, message = quietly(OUR_SOLVER[kind], **p)
    assert "pole" not in message
    assert exact.error(x, exact.stabilising(kind, **p)) <= 1e-14


def quadrotor(noise, turns=(1, -1, 1, -1), step=0.01):
    """At hover, sampled, with noise where zeros belong. `turns` are the rotors' directions."""
    a, b = np.eye(12, k=6), np.zeros((12, 4))
    a[6, 4], a[7, 3] = 9.81, -9.81
    b[8:] = [[1, 1, 1, 1], [5, 5, -5, -5], [5, -5, -5, 5], np.array(turns) / 2]
    sampled = sl.expm(np.block([[a, b], [np.zeros((4, 16))]]) * step)[:12]
    sampled += noise * np.random.default_rng(0).standard_normal(sampled.shape)
    return {"a": sampled[:, :12], "b": sampled[:, 12:], "q": np.eye(12), "r": np.eye(4)}


@pytest.mark.parametrize("noise", [1e-19, 1e-18, 1e-17, 1e-16])
def test_a_mode_that_only_noise_couples_is_named_with_its_distance(noise):
    """The noise may be enough for a solution to be found, which is then returned."""
    try:
        _, message = quietly(OUR_SOLVER["dare"], **quadrotor(noise, turns=(1, 1, 1, 1)))
    except NoSolutionError as error:
        message = str(error)
    assert "b cannot move the mode at 1, which lies in state" in message
    assert "a sensor" in message
    distance = float(re.search(r"to within rounding: (\S+) of the norm", message)[1])
    assert distance < 10 * noise + 12 * np.finfo(float).eps  # N eps is the eigenvector's rounding
    assert OUR_SOLVER["dare"](**quadrotor(noise), full_output=True).proved


@pytest.mark.parametrize("kind", KINDS[:2])
def test_odd_units_are_not_taken_for_noise(kind):
    """A weak link in a chain of integrators makes slow poles, and so is looked at closely."""
    a = np.eye(3, k=1) + (kind == "dare") * np.eye(3)
    p = {"a": a, "b": np.eye(3)[:, 2:], "q": np.eye(3), "r": 1e-20 * np.eye(1)}
    p["a"][1, 2] = 1e-7
    p = in_units(kind, p, 2.0 ** np.array([20, -20, 20]))
    assert claims.state_error(OUR_SOLVER[kind](**p), exact.stabilising(kind, **p)) <= ROUNDED


def test_a_mode_that_cannot_be_stabilised_is_named_before_an_undetectable_one():
    p = quadrotor(1e-16, turns=(1, 1, 1, 1))
    p["a"][:, 0], p["q"][0, 0] = np.eye(12)[0], 0
    assert failure("dare", p).cause == "unstabilisable"


@pytest.mark.parametrize("n", [4, 30, 100])
def test_a_free_chain_and_an_insulated_rod(n):
    free = second_difference(n) - np.diag(np.eye(n)[0] + np.eye(n)[-1])
    chain = np.block([[0 * free, np.eye(n)], [-7 * free, -0.1 * free]])
    rod = sl.expm(-0.3 * free)
    between = np.eye(n)[:, :1] - np.eye(n)[:, 1:2]  # moves heat, and adds none
    for kind, p, cause, pole in [
        (KINDS[2], {"a": chain, "q": -np.eye(2 * n)}, "singular", 0),
        (KINDS[3], {"a": rod, "q": np.eye(n)}, "singular", 1),
        ("dare", {"a": rod, "b": between, "q": np.eye(n), "r": 1}, "unstabilisable", 1),
    ]:
        error = failure(kind, p)
        assert (error.cause, error.poles.tolist()) == (cause, [pole])


def test_a_double_integrator_with_only_its_speed_weighted():
    with pytest.warns(RuntimeWarning, match="the mode at 0, which lies in state 1.* process noise"):
        found = solve_continuous_are([[0, 1], [0, 0]], [0, 1], np.diag([0, 1]), 1, full_output=True)
    assert (found.x.tolist(), found.gain.tolist()) == ([[0, 0], [0, 1]], [[0, 1]])
    assert (found.poles.tolist(), found.proved) == ([0, -1], False)


@pytest.mark.parametrize("n", [3, 40])
def test_consensus_on_a_complete_graph(n):
    """With the Laplacian L, A = -L and Q = L, each mode but the mean solves x² + 2nx = n."""
    spread = np.eye(n) - 1 / n
    laplacian = n * np.eye(n) - 1
    with pytest.warns(RuntimeWarning, match="marginal"):
        x = solve_continuous_are(-laplacian, np.eye(n), laplacian, None)
    assert sl.norm(x - spread * n / (n + np.sqrt(n * n + n))) <= 1e-13


@settings(max_examples=60)
@given(mode=st.sampled_from(list(MODES)[:5]), **hidden)
def test_the_maximal_solution_leaves_an_ignored_mode_alone(kind, mode, seed, n, form):
    """As built, it is zero in the mode's states, and the other states' own solution in the rest."""
    built, _ = with_hidden_mode(kind, mode, 2 * seed, n, "as built", from_input=False)
    k = len(built["a"]) - n
    rest = {"a": built["a"][k:, k:], "b": built["b"][k:], "q": built["q"][k:, k:], "r": built["r"]}
    true = sl.block_diag(np.zeros((k, k)), exact.stabilising(kind, **rest).astype(float))
    # These changes of the states and of the rows are exact.
    t, e = np.eye(n + k)[::-1], np.eye(n + k)
    p = {"a": t @ built["a"] @ t, "b": t @ built["b"], "q": t @ built["q"] @ t, "r": built["r"]}
    if form == "with e":
        e = np.diag(2.0 ** np.arange(n + k))[::-1]
        p |= {"a": e @ p["a"], "b": e @ p["b"], "e": e}
    x, message = quietly(OUR_SOLVER[kind], **p)
    assert "its loop is marginal" in message
    assert sl.norm(e.T @ x @ e - t @ true @ t) <= 1e-12 * sl.norm(true)


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("seed", range(4))
def test_an_ignored_jordan_chain_in_dense_coordinates_with_a_cross_term(kind, seed):
    """Small integers keep every product exact, so that no solution exists only through rounding."""
    rng = np.random.default_rng(seed)
    a = np.triu(rng.integers(-2, 3, (5, 5))).astype(float)
    a[:2, :2] = np.eye(2, k=1) + (kind == "dare") * np.eye(2)
    b, q = np.eye(5)[:, 1:], np.diag([0, 0, 1.0, 2, 3])
    rest = exact.stabilising(kind, a=a[2:, 2:], q=q[2:, 2:], b=b[2:], r=np.eye(4)).astype(float)
    t = np.eye(5) + np.tril(rng.integers(-1, 2, (5, 5)), -1)
    inverse, s = np.linalg.inv(t).round(), rng.integers(-1, 2, (5, 4))
    p = {"a": t @ a @ inverse + t @ b @ s.T, "b": t @ b, "r": np.eye(4), "s": s}
    x, message = quietly(OUR_SOLVER[kind], **p, q=inverse.T @ q @ inverse + s @ s.T)
    assert "its loop is marginal" in message
    assert sl.norm(t.T @ x @ t - sl.block_diag(0, 0, rest)) <= 1e-12 * sl.norm(rest)


def test_an_x_of_unknown_error_is_returned_with_a_warning():
    """With Q = 0 and a triangular A, X is singular to far below rounding."""
    endings = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        a = np.triu(rng.standard_normal((30, 30))) / 30**0.5
        p = {"a": a, "b": rng.standard_normal((30, 2)), "q": 0 * a, "r": np.eye(2)}
        found, message = quietly(solve_continuous_are, **p, full_output=True)
        endings += [(p, found.x, message)] * (found.error == np.inf)
    assert endings
    for p, x, message in endings:
        check = CHECK["care"](**p, x=x, accurate=True)
        assert f"to tell X's error. Its relative residual is {check.relative:.0e}" in message
        assert check.relative < 1e-6
        assert not (check.stable and "unstable" in message)
        assert check.stable or check.marginal or "unstable" in message


@pytest.mark.parametrize(("kind", "a"), [(KINDS[2], 0), (KINDS[3], 1)])
def test_zero_is_one_of_many_solutions(kind, a):
    assert failure(kind, {"a": a, "q": 0}).cause == "singular"


def test_a_solution_that_is_proved_in_doubles_is_returned_though_rounding_made_it():
    spread = np.array([[1, -1], [-1, 1]])
    p = {"a": -spread, "b": np.eye(2), "q": spread + 2.0**-51 * np.eye(2), "r": np.eye(2)}
    with pytest.warns(RuntimeWarning, match="only through rounding errors in the data: the cost"):
        found = solve_continuous_are(**p, full_output=True)
    assert found.proved
    assert exact.error(found.x, exact.stabilising("care", **p)) <= found.error <= ROUNDED
