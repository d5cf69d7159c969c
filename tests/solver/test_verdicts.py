"""An equation gets the right status, and the same one however it is written."""

import ctypes
import ctypes.util
import platform
import sys

import extremes
import numpy as np
import pytest
from claims import quietly
from scipy import signal
from solvers import KINDS, OUR_SOLVER, REFINE, data, random_equation
from verdicts import assert_modes_are_the_callers

from sg02cw import (
    NoSolutionError,
    solve_continuous_are,
    solve_continuous_lyapunov,
    solve_discrete_are,
    solve_discrete_lyapunov,
)


def status(kind, p, **options):
    """The status. A failure is also raised, so that its modes are checked."""
    found = quietly(OUR_SOLVER[kind], **p, **options, full_output=True, on_failure="nan")[0]
    if np.isnan(found.x).any():
        with pytest.raises(np.linalg.LinAlgError):
            OUR_SOLVER[kind](**p, **options)
    return found.status


def bounded_real(order, frequency, gain, design=signal.butter):
    """The bounded real lemma for a stable low-pass filter, whose peak gain is `gain`."""
    zeros, poles, factor = design(order, frequency, analog=True, output="zpk")
    a = np.eye(order, k=-1)
    a[0] = -np.poly(poles).real[1:]
    c = gain * factor * np.eye(order)[-1:]
    assert not len(zeros)
    return {"a": a, "b": np.eye(order, 1), "q": c.T @ c, "r": -np.eye(1)}


def example(name, seed):
    """The kind, the data and the status of a small equation of integers."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % 2 + 2 * name.startswith("lyapunov")]
    discrete, edge = seed % 2, float(seed % 2)
    poles = np.array([0.5, 0.25, -0.5]) - (not discrete)
    b, q, r = np.array([[1.0], [1], [1]]), np.eye(3), np.eye(1)
    wanted = name.removeprefix("lyapunov_")
    if name == "unstabilisable":
        poles[0], b[0] = edge + rng.integers(2), 0
    elif name == "marginal":
        poles[0], q[0] = edge, 0
    elif name == "boundary":
        q = -64 * q if not discrete else np.diag([-1.0, 0, 0])
    elif name == "lyapunov_singular":
        poles[0] = edge
    elif name == "lyapunov_unstable":
        poles, wanted = poles + 3, "proved"
    elif name == "lyapunov_estimated":
        poles[0] = 3
    t = (np.eye(3) + np.tril(rng.integers(-2, 3, (3, 3)), -1)) @ (np.eye(3) + np.eye(3, k=1))
    inverse = np.linalg.inv(t).round()
    p = {"a": t * poles @ inverse, "b": t @ b, "q": inverse.T @ q @ inverse, "r": r}
    return kind, p if kind in KINDS[:2] else {"a": p["a"], "q": q}, wanted


def rewritten(kind, p, rng):
    """The same equation in each of the other exact ways, by their names."""
    n, is_riccati = len(p["a"]), "b" in p

    def in_basis(t, inverse):
        if not is_riccati:
            return {"a": t @ p["a"] @ inverse, "q": t @ p["q"] @ t.T}
        return p | {"a": t @ p["a"] @ inverse, "b": t @ p["b"], "q": inverse.T @ p["q"] @ inverse}

    def times(factor, names):
        return p | {name: factor * p[name] for name in names if name in p}

    units, order = 2.0 ** rng.integers(-30, 31, n), np.eye(n)[rng.permutation(n)]
    factor = 2.0 ** rng.integers(-40, 41)
    ways = {
        "states": in_basis(np.diag(units), np.diag(1 / units)),
        "order": in_basis(order, order.T),
        "cost": times(factor, "qr"),
        "e": p | {"e": np.eye(n)},
        "complex": times(1 + 0j, "aq"),
    }
    if kind in KINDS[::2]:
        ways["time"] = times(factor, "abqr")
    if kind == KINDS[2]:
        ways["negated"] = times(-1, "aq")
    if is_riccati:
        ways["inputs"] = p | {"b": p["b"] * factor, "r": p["r"] * factor**2}
        ways["s"] = p | {"s": 0 * p["b"]}
        ways["column"] = p | {
            "b": np.hstack((p["b"], 0 * p["b"])),
            "r": np.diag([p["r"].item(), 1]),
        }
    return ways


@pytest.mark.parametrize(
    "name",
    [
        *("proved", "unstabilisable", "marginal", "boundary"),
        *(f"lyapunov_{w}" for w in ("proved", "unstable", "estimated", "singular")),
    ],
)
def test_another_way_to_write_an_equation_gets_the_same_status(name):
    for seed in range(12):
        kind, p, wanted = example(name, seed)
        ways = rewritten(kind, p, np.random.default_rng(seed)) | {"as it is": p}
        assert {way: status(kind, w) for way, w in ways.items()} == dict.fromkeys(ways, wanted)


def test_the_outcomes_that_were_once_wrong(outside):
    for name, p in outside("outcomes.npz"):
        kind, unique = str(p["equation"]), str(p["status"]) != "not_unique"
        assert (name, status(kind, data(p), unique=unique)) == (name, str(p["status"]))
        if "solution" in p:
            x = quietly(OUR_SOLVER[kind], **data(p), unique=unique)[0]
            assert np.linalg.norm(x - p["solution"]) <= 1e-7 * np.linalg.norm(x), name


@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_riccati_equation_without_inputs_must_still_be_stabilising(kind):
    p = {"b": np.zeros((2, 0)), "q": np.eye(2), "r": np.zeros((0, 0))}
    assert status(kind, p | {"a": 2 * np.eye(2)}) == "unstabilisable"
    assert not REFINE[kind](**p, a=2 * np.eye(2), x=np.eye(2)).proved
    found = OUR_SOLVER[kind](**p, a=-np.eye(2) / 2, full_output=True)
    assert (found.proved, found.gain.shape, found.poles.tolist()) == (True, (0, 2), [-0.5] * 2)
    assert found.x[0, 0] == (1 if kind == "care" else 4 / 3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lyapunov_equation_far_from_normal_is_proved_with_either_sign(sign):
    a = np.array([[-999999, 1e6], [-1000001, 1000002]])
    found = solve_continuous_lyapunov(sign * a, sign * np.eye(2), full_output=True)
    assert (found.proved, found.x[0, 0]) == (True, 166667000000.5)


@pytest.mark.parametrize("fast", [1e20, 1e66, 1e200])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_slow_pole_beside_a_very_fast_one_is_not_blamed_as_zero(sign, fast):
    p = {"a": sign * np.array([[fast, 1], [0, 0.75]]), "q": np.eye(2)}
    assert status(KINDS[2], p) in ("proved", "estimated", "inaccurate", "unknown")
    p["a"][1, 1] = 0
    assert status(KINDS[2], p) == "singular"


@pytest.mark.parametrize("noise", [1e-19, 1e-17, 1e-16])
def test_an_integrator_that_only_noise_couples_is_marginal(noise):
    both = np.array([[-1, 1, 1, 1], [0, -2, 1, 1], [0, 0, 0, 0]])
    both = both + noise * np.random.default_rng(0).normal(size=(3, 4))
    p = {"a": both[:, :3], "b": both[:, 3:], "q": np.eye(3), "r": np.eye(1)}
    assert status("care", p) == "marginal"


@pytest.mark.parametrize("frequency", [1e-3, 1, 2e3 * np.pi, 1e6])
@pytest.mark.parametrize("order", [1, 2, 4, 7])
def test_a_filter_in_radians_per_second_is_blamed_for_its_gain_alone(order, frequency):
    found = [status("care", bounded_real(order, frequency, gain)) for gain in (0.9, 1.1, 3)]
    assert found == ["proved", "boundary", "boundary"]


@pytest.mark.parametrize("stiffness", [4, 1e8, 1e14, 1e20])
def test_an_undamped_oscillator_has_no_finite_gain(stiffness):
    with pytest.raises(NoSolutionError) as caught:
        solve_continuous_are([[0, 1], [-stiffness, 0]], [0, 1], np.diag([1, 0]), -1)
    assert caught.value.cause == "boundary"
    assert abs(caught.value.poles) == pytest.approx(stiffness**0.5, rel=0.2)


@pytest.mark.parametrize(
    "taps",
    [[1, 1], [1, 0, 1], [1, 1, 1], [1, 1, 1, 1], [1, -1.5, 0.5], [1, 0, 0, 0, -1], [2, 1, -1]],
)
def test_a_moving_average_with_zeros_on_the_circle_is_marginal(taps):
    n = len(taps)
    p = {"a": np.eye(n, k=1), "b": np.array(taps, float), "q": np.diag(np.eye(n)[0]), "r": 0}
    assert status("dare", p) == "marginal"
    assert quietly(solve_discrete_are, **p)[0] == pytest.approx(p["q"], abs=1e-7)


def test_a_singular_r_names_its_inputs():
    with pytest.raises(np.linalg.LinAlgError, match=r"combination \+1 u1 -0.5 u3 of the inputs"):
        solve_continuous_are(1, [[1, 1, 1]], 1, [[1, 0, 2], [0, 1, 0], [2, 0, 4]])


def test_a_recursion_that_diverges_slowly_has_no_limit():
    p = {"a": [[0.9, 0.1], [0, 1]], "q": np.diag([1, 1e-13])}
    assert status(KINDS[3], p, unique=False) == "singular"
    x = solve_discrete_lyapunov(p["a"], np.diag([1, 0]), unique=False)
    assert x == pytest.approx(np.diag([1 / 0.19, 0]))


def test_the_limit_for_an_unsymmetric_q_and_a_jordan_block():
    a, q = [[0, 0, 0], [0, -1, 1], [0, 0, -1]], [[0, 0, 0], [0, 1, 1], [0, 0, 1]]
    wanted = [[0, 0, 0], [0, -1, -0.75], [0, -0.25, -0.5]]
    assert solve_continuous_lyapunov(a, q, unique=False).tolist() == wanted


@pytest.mark.parametrize("delay", [1, 2, 3])
def test_minimum_variance_control_of_a_random_walk(delay):
    """The output is the walk plus the delayed input, which cancels it from then on."""
    a, c = np.eye(delay + 1, k=1), np.eye(delay + 1)[:1] + np.eye(delay + 1)[1:2]
    a[0] = np.eye(delay + 1)[0]
    rows = np.vstack([c @ np.linalg.matrix_power(a, k) for k in range(delay)])
    x = solve_discrete_are(a, np.eye(delay + 1)[-1], c.T @ c, 0, unique=False)
    assert x == pytest.approx(rows.T @ rows, abs=1e-14)


def test_the_error_of_a_limit_counts_that_of_the_ignored_mode():
    p = {"a": [[35, -14.5], [87.5, -36.25]], "q": -np.array([[40, 100], [100, 250]])}
    found = quietly(solve_continuous_lyapunov, **p, unique=False, full_output=True)[0]
    assert np.linalg.norm(found.x - [[16, 40], [40, 100]]) <= found.error * 116 < 1e-9


def test_the_errors_of_limits_far_from_normal_are_not_understated():
    rng = np.random.default_rng(0)
    for seed in range(60):
        n, discrete = rng.integers(2, 5), seed % 2
        lower, upper = np.eye(n) + np.tril(rng.integers(-5, 6, (2, n, n)), -1)
        t, poles = lower @ upper.T, rng.choice([0.5, 0.25, -0.75], n) - (not discrete)
        a = t * [discrete, *poles[1:]] @ np.linalg.inv(t).round()
        x = t * np.arange(n) @ t.T
        p = {"a": a, "q": x - a @ x @ a.T if discrete else a @ x + x @ a.T}
        found = quietly(OUR_SOLVER[KINDS[2 + discrete]], **p, unique=False, full_output=True)[0]
        assert np.linalg.norm(found.x - x) <= max(10 * found.error, 4e-16) * np.linalg.norm(x)


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="needs x86's modes and glibc"
)
def test_a_rounding_mode_that_is_not_to_nearest_is_named():
    libm, upward = ctypes.CDLL(ctypes.util.find_library("m")), 0x800
    libm.fesetround(upward)
    try:
        with pytest.raises(np.linalg.LinAlgError, match="not rounded to nearest"):
            solve_continuous_are(1, 1, 3, 1)
        message = quietly(REFINE["care"], a=1, b=1, q=3, r=1, x=3.1)[1]
    finally:
        libm.fesetround(0)
    assert "not rounded to nearest" in message


@pytest.mark.parametrize("seed", [80, 641, 1720, 1825, 2152, 2449, 2930])
def test_a_mode_that_underflow_or_feedback_has_made_is_not_blamed(seed):
    assert status(*extremes.equation(seed)) not in ("unstabilisable", "singular")


@pytest.mark.parametrize("fault", ["pole", "direction", "cause"])
def test_the_check_of_every_error_sees_a_false_one(fault):
    p = data(random_equation("care")) | {"a": np.diag([1.0, -1, -2]), "b": np.eye(3)[:, 1:]}
    matrices = (*map(p.get, "abqr"), None, None, None)
    claim = {"cause": "unstabilisable", "poles": np.array([1.0]), "directions": np.eye(3)[:, :1]}
    assert_modes_are_the_callers(NoSolutionError("", **claim), False, matrices)
    claim |= {
        "pole": {"poles": np.array([0.0])},
        "direction": {"directions": np.eye(3)[:, 1:2]},
        "cause": {"cause": "boundary", "poles": np.array([1j])},
    }[fault]
    with pytest.raises(AssertionError):
        assert_modes_are_the_callers(NoSolutionError("", **claim), False, matrices)
