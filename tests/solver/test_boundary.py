"""Models on or near the boundary of stability, as filters and time series have them."""

import exact
import numpy as np
import pytest
import scipy.linalg as sl
from claims import ROUNDED, quietly, state_error
from models import second_difference
from solvers import KINDS, OUR_SOLVER, data, random_equation

from sg02cw import (
    NoSolutionError,
    solve_continuous_are,
    solve_continuous_lyapunov,
    solve_discrete_are,
    solve_discrete_lyapunov,
)


def test_the_outside_models(outside):
    for name, p in outside("boundary.npz"):
        options = {"on_failure": "nan", "unique": False, "full_output": True}
        found, _ = quietly(OUR_SOLVER[str(p["equation"])], **data(p), **options)
        if name.startswith("few_shocks"):
            assert found.status == "singular_weight", name
        else:
            true = exact.precise(p["limit"] if "limit" in p else p["solution"])
            assert found.status == ("not_unique" if "limit" in p else "proved"), name
            assert state_error(found.x, true) <= ROUNDED, name


@pytest.mark.parametrize("damping", [1e-14, 1e-18, 1e-22, -1e-14])
@pytest.mark.parametrize("frequency", [1, 2.0**20])
def test_light_damping_is_not_rounding(damping, frequency):
    a = frequency * np.array([[0, 1], [-1, -damping]])
    found = solve_continuous_lyapunov(a, np.diag([0, 2 * a[1, 1]]), full_output=True)
    assert (found.status, abs(found.x - np.eye(2)).max() <= ROUNDED) == ("proved", True)


def test_a_lightly_damped_mode_needs_no_input_unless_it_grows():
    a = sl.block_diag([[0, 1], [-1, -1e-14]], 1)
    p = {"a": a, "b": np.eye(3)[:, 2:], "q": np.diag([0, 2e-14, 3]), "r": 1}
    assert solve_continuous_are(**p) == pytest.approx(np.diag([1, 1, 3]), abs=ROUNDED)
    a[1, 1] *= -1
    assert solve_continuous_are(**p, on_failure="nan", full_output=True).status == "unstabilisable"


@pytest.mark.parametrize("angle", [0.3, np.pi / 2])
def test_a_rounded_rotation_is_still_refused_in_plain_numbers(angle):
    a = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    with pytest.raises(NoSolutionError, match=r"a pole at (0.955336±0.29552j|±1j) is") as caught:
        solve_discrete_lyapunov(a, np.eye(2))
    assert "unique=False" not in str(caught.value)


def trend_with_seasonal(period, variance):
    """The filter of a level, a slope and a seasonal, of which the last two have this variance."""
    seasonal = np.eye(period - 1, k=-1)
    seasonal[0] = -1
    a, eye = sl.block_diag([[1, 1], [0, 1]], seasonal), np.eye(period + 1)
    q = np.diag(0.1 * eye[0] + variance * (eye[1] + eye[2]))
    return {"a": a.T, "b": eye[:, :1] + eye[:, 2:3], "q": q, "r": np.eye(1)}


@pytest.mark.parametrize("period", [4, 7])
def test_a_fit_in_log_variances_gets_an_x_all_the_way(period):
    limit, _ = quietly(solve_discrete_are, **trend_with_seasonal(period, 0))
    for decades in (*range(16, 80, 4), 100, 200, 320):
        p = trend_with_seasonal(period, 10.0**-decades)
        found, _ = quietly(solve_discrete_are, **p, full_output=True)
        assert found.status in (
            ["proved"] if decades <= 40 else ["proved", "estimated", "marginal"]
        )
        assert abs(found.x - limit).max() <= 100 * 10 ** (-decades / 2) + 1e-15, decades


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", ["selection", "integers"])
def test_the_x_of_a_model_in_innovations_form_is_zero_and_proved(kind, dtype, form):
    p = data(random_equation(kind, 5, 2, dtype=dtype))
    if form == "selection":  # any R, with a gain of zeros and ones
        gain = np.eye(2, 5)
        p |= {"q": gain.T @ p["r"] @ gain, "s": gain.T @ p["r"]}
    else:  # whose gain has thirds and sevenths
        loadings = np.vstack((np.arange(10.0).reshape(5, 2) % 3, [[3, 1], [0, 7]]))
        both = loadings @ loadings.T
        p |= {"q": both[:5, :5], "s": both[:5, 5:], "r": both[5:, 5:]}
        gain = np.linalg.solve(p["r"], p["s"].T)
    found = OUR_SOLVER[kind](**p | {"b": p["b"] / 16}, full_output=True)
    assert (found.x.any(), found.error, found.status) == (False, 0, "proved")
    assert found.gain == pytest.approx(gain, abs=ROUNDED)


@pytest.mark.parametrize("change", [2.0**-51, -(2.0**-51)])
def test_an_x_that_is_zero_only_to_rounding_is_not_taken_for_zero(change):
    p = {
        name: np.array([[w]])
        for name, w in zip("abqrs", (0.5, 0.5, 3 + change, 3, 3.0), strict=True)
    }
    found = solve_discrete_are(**p, full_output=True)
    assert found.proved
    assert exact.error(found.x, exact.stabilising("dare", **p)) <= found.error <= ROUNDED


def test_a_zero_root_that_does_not_stabilise_is_passed_over():
    """A moving average with its root at 2 has the innovations of the one with its root at 1/2."""
    assert solve_discrete_are(0, 1, 4, 1, s=2) == 3


@pytest.mark.parametrize("seed", range(6))
def test_more_observables_than_shocks_is_said_by_name(seed):
    rng, n = np.random.default_rng(seed), 4 + seed
    shocks, b = rng.standard_normal((n, 2)), rng.standard_normal((n, 3))
    p = {"a": random_equation("dare", n, seed=seed)["a"], "b": b, "q": shocks @ shocks.T}
    p["r"] = np.zeros((3, 3))
    found, message = quietly(solve_discrete_are, **p, on_failure="nan", full_output=True)
    assert found.status == "singular_weight"
    if not message:
        with pytest.raises(np.linalg.LinAlgError) as caught:
            solve_discrete_are(**p)
        message = str(caught.value)
    assert "more observables than shocks" in message
    x = sl.solve_discrete_are(**p | {"r": 1e-9 * np.eye(3)})
    u = np.array(message.split("combination ")[1].split()[:6:2], float)
    assert sl.norm(b.T @ x @ b @ u) <= 1e-3 * sl.norm(b.T @ x @ b)


def test_a_root_at_which_the_weight_is_zero_is_no_solution():
    with pytest.raises(np.linalg.LinAlgError, match="singular at the solution"):
        solve_discrete_are(2, 3, 1, 3, s=2)


def recursion(a, q, b=None, r=None, steps=3000):
    x = 0 * q
    for _ in range(steps):
        if b is None:
            x = a @ x @ a.conj().T + q
        else:
            x = a.T @ x @ a - a.T @ x @ b @ np.linalg.solve(r + b.T @ x @ b, b.T @ x @ a) + q
    return x


@pytest.mark.parametrize("n", [4, 12])
@pytest.mark.parametrize("kind", ["dare", "discrete_lyapunov"])
def test_an_insulated_rod_gets_the_limit_of_the_recursion(kind, n):
    eye = np.eye(n)
    a = eye - (second_difference(n) - np.diag(eye[0] + eye[-1])) / 4
    between = eye[:, :1] - eye[:, 1:2]  # moves heat, and adds none
    p = {"a": a, "q": between @ between.T} | (
        {"b": between, "r": np.eye(1)} if kind == "dare" else {}
    )
    with pytest.raises(NoSolutionError, match="unique=False"):
        OUR_SOLVER[kind](**p)
    found = OUR_SOLVER[kind](**p, unique=False, full_output=True)
    assert (found.status, found.proved) == ("not_unique", False)
    assert sl.norm(found.x - recursion(**p)) <= 1e-13 * sl.norm(found.x)
    with pytest.raises(NoSolutionError):
        OUR_SOLVER[kind](**p | {"q": eye}, unique=False)


@pytest.mark.parametrize("q", [[[0, 1], [1, 1]], [[0, 2], [1, 1]], [[0, 1j], [-1j, 3]]])
def test_an_indefinite_q_may_reach_a_unit_root_and_be_consistent(q):
    t = np.array([[1, 1], [0, 1]])
    p = {"a": t @ np.diag([1, 0.5]) @ np.linalg.inv(t), "q": t @ q @ t.T}
    assert solve_discrete_lyapunov(**p, unique=False) == pytest.approx(
        recursion(**p, steps=60), abs=2e-13
    )


@pytest.mark.parametrize("e", [None, np.diag([2.0, 1, 4])])
def test_consensus_in_continuous_time(e):
    """With the Laplacian L of a triangle, A = -EL and Q = -ELE' give X = L / 6."""
    laplacian, mass = 3 * np.eye(3) - 1, np.eye(3) if e is None else e
    x = solve_continuous_lyapunov(-mass @ laplacian, -mass @ laplacian @ mass, e=e, unique=False)
    assert x == pytest.approx(laplacian / 6, abs=1e-15)


def test_a_message_has_the_filters_reading_too():
    with pytest.warns(
        RuntimeWarning, match="the cost does not see.*Kalman filter, no process noise"
    ):
        solve_discrete_are(1, 1, 0, 1)
    with pytest.raises(NoSolutionError, match=r"b cannot move.*Kalman filter, no measurement"):
        solve_discrete_are(1, 0, 1, 1)
