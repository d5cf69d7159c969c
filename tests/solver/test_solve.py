"""The solvers: the solution to its last digit, with its gain, for one equation or a stack."""

import inspect
import sys
from concurrent.futures import ThreadPoolExecutor

import checker
import claims
import exact
import numpy as np
import pytest
import scipy.linalg as sl
from builds import run
from claims import ROUNDED, quietly
from families import FAMILIES, member
from models import MODELS, model, second_difference, structure
from solvers import KINDS, OUR_SOLVER, REFINE, data, random_equation, tried

import sg02cw
from sg02cw import NoSolutionError, solve_continuous_are, solve_discrete_lyapunov
from sg02cw._diagnosis.hamiltonian import solve_by_schur
from sg02cw._solve import compiled
from sg02cw._solve.equation import Equation, System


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


def test_the_outside_families(outside):
    right, outside_families = 0, outside("families.npz")
    for name, p in outside_families:
        kind = str(p["equation"])
        case = claims.Case(kind, name, 0, data(p), exact.precise(p["solution"]), 2.0**-53)
        error, ending = claims.solver_outcome(case)
        assert ending in ("solved", "warning", "too ill-conditioned"), name
        right += error <= 1e-15
    assert right >= 0.97 * len(outside_families)


def test_the_outside_models(outside):
    """Two of the true solutions hold noise of 1e-72 or 1e-58 where states are that small."""
    models, right, proved = outside("models.npz"), 0, 0
    for name, p in models:
        try:
            found, message = quietly(OUR_SOLVER[str(p["equation"])], **data(p), full_output=True)
        except NoSolutionError:
            raise
        except np.linalg.LinAlgError:
            assert (p["trial"], p["peer_error"] > 1e-6) == (0, True), name
            continue
        sizes = abs(p["solution"].diagonal())
        roots = np.sqrt(np.maximum(sizes, 1e-36 * sizes.max()))
        is_right = (
            abs(found.x - p["solution"]) <= 1e-14 * (np.outer(roots, roots) + abs(p["solution"]))
        ).all()
        assert is_right or (message and not p["trial"]), name
        right, proved = right + is_right, proved + found.proved
    assert (right >= 0.97 * len(models), proved >= 0.92 * len(models)) == (True, True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", MODELS)
def test_each_model_is_proved_to_the_last_digit_of_every_state(kind, name):
    for seed in (1, 2):
        p = model(kind, name, 6, seed)
        found, true = OUR_SOLVER[kind](**p, full_output=True), exact.stabilising(kind, **p)
        assert (found.proved, claims.state_error(found.x, true) <= ROUNDED) == (True, True)
        assert exact.error(found.x, true) <= found.error <= ROUNDED


@pytest.mark.parametrize("seed", range(8))
def test_a_state_whose_size_cancels_to_zero_is_proved(seed):
    """It sees the difference between two copies of one system."""
    w, twin = (
        np.random.default_rng(seed).standard_normal(2),
        random_equation("care", 2, 1, seed=seed),
    )
    a, c = sl.block_diag(twin["a"], twin["a"], twin["a"][:1, :1]), np.r_[w[::-1], w[::-1], 0]
    a[4, :4] = np.r_[w, -w]
    p = {"a": a.T, "b": np.ones((5, 1)), "q": np.outer(c, c), "r": np.eye(1)}
    found = solve_continuous_are(**p, full_output=True)
    assert found.proved
    assert exact.error(found.x, exact.stabilising("care", **p)) <= found.error <= ROUNDED


@pytest.mark.parametrize("seed", [2, 8])
def test_a_certificate_that_fails_at_first_is_corrected(seed):
    p = member(KINDS[3], "companion", seed)
    found = solve_discrete_lyapunov(**p, full_output=True)
    assert found.proved
    assert exact.error(found.x, exact.stabilising(KINDS[3], **p)) <= found.error <= ROUNDED


@pytest.mark.parametrize("is_modal", [True, False])
def test_a_lightly_damped_structure_goes_straight_to_a_schur_form(is_modal):
    p = structure(40, is_modal)
    assert not tried(KINDS[2], p, accurate=False).exists
    found = tried(KINDS[2], p, last="schur")
    assert (found.proved, checker.verdict(KINDS[2], p, found.x, found.error)) == (True, "confirmed")


def test_no_step_follows_one_that_leaves_only_rounding_in_the_bound():
    p = structure(40, is_modal=False)
    found = tried("continuous_lyapunov", p)
    assert (found.proved, found.steps) == (True, 2)
    assert checker.verdict("continuous_lyapunov", p, found.x, found.error) == "confirmed"


def test_many_inputs_are_proved_in_one_step_in_doubles():
    found = tried("dare", data(random_equation("dare", 4, 200)), accurate=False)
    assert (found.proved, found.steps, found.worst_error <= ROUNDED) == (True, 1, True)


@pytest.mark.parametrize("kind", KINDS[2:])
@pytest.mark.parametrize("extra", ["", "e"])
def test_poles_that_are_all_unstable_are_proved(kind, extra):
    p = data(random_equation(kind, extra=extra))
    p["a"] += 3 * np.eye(3)
    found = OUR_SOLVER[kind](**p, full_output=True)
    assert found.proved
    assert exact.error(found.x, exact.solution(kind, **p, x=p["q"])) <= found.error <= ROUNDED
    assert not REFINE[kind](**p, x=found.x).check.stable


def test_poles_on_both_sides_need_no_diagnosis_unless_rounding_could_mirror_them():
    rng, kind = np.random.default_rng(0), "continuous_lyapunov"
    basis, q = rng.standard_normal((4, 4)), np.eye(4)
    for gap, is_robust in (1e-7, True), (1e-15, False):
        p = {"a": basis * [1, -1 - gap, 2, -3] @ np.linalg.inv(basis), "q": q}
        assert tried(kind, p).is_robust == is_robust
    with pytest.raises(NoSolutionError, match="within rounding"):
        OUR_SOLVER[kind](**p)


def test_round_data_do_not_make_the_start_singular():
    """4x - x - 4x² / (x - 1) = 0 has the stabilising root -3, and its weight is zero at x = 1."""
    found = OUR_SOLVER["dare"](a=2, b=1, q=0, r=-1, full_output=True)
    assert (found.x.item(), found.proved) == (-3, True)


def test_the_gramian_of_the_heat_equation():
    """T has the eigenvectors sin(ijh) and the eigenvalues 4 sin²(jh/2), with h = π / (N + 1)."""
    n, context = 80, exact.CONTEXT
    found = OUR_SOLVER[KINDS[2]](-second_difference(n), -np.diag(np.eye(n)[0]), full_output=True)
    h, orders = context.pi / (n + 1), range(1, n + 1)
    poles = [4 * context.sin(j * h / 2) ** 2 for j in orders]
    for state in (1, n // 2, n):
        modes = [context.sin(j * h) * context.sin(state * j * h) * 2 / (n + 1) for j in orders]
        pairs = [(u, z) for u, z in zip(modes, poles, strict=True)]
        assert found.x[state - 1, state - 1] == float(
            context.fsum(u * v / (z + w) for u, z in pairs for v, w in pairs)
        )
    assert found.proved


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("extra", ["", "es"])
def test_the_full_output_of_a_stack(kind, dtype, extra):
    p = data(random_equation(kind, 3, 2, extra, stack=(2, 1), dtype=dtype))
    p["q"] = p["q"][0] * np.array([1, 2, 3])[:, None, None]
    kept = {name: w.copy() for name, w in p.items()}
    found = OUR_SOLVER[kind](**p, full_output=True)
    assert np.array_equal(found.x, OUR_SOLVER[kind](**p))
    for w in p.values():
        w[...] = 0  # which the poles must not notice
    assert (found.proved.shape, found.proved.all()) == ((2, 3), True)
    for index in np.ndindex(2, 3):
        own = {name: np.broadcast_to(w, (2, 3, *w.shape[-2:]))[index] for name, w in kept.items()}
        true, loop = exact.stabilising(kind, **own), own["a"]
        assert exact.error(found.x[index], true) <= found.error[index] <= ROUNDED
        if "b" in p:
            gain = exact.evaluated(kind, **own, x=true)[2]
            assert exact.error(found.gain[index], gain) <= ROUNDED
            loop = loop - own["b"] @ gain.astype(dtype)
        gaps = abs(found.poles[index][:, None] - sl.eigvals(loop, own.get("e")))
        assert max(*gaps.min(0), *gaps.min(1)) < 1e-13
    assert (found.gain is None) == ("b" not in p)
    assert repr(found).endswith("; 6 of 6 proved; shape=(2, 3, 3, 3))")


def test_the_gain_is_that_of_the_unrounded_x():
    p = {"a": np.tri(2), "b": np.array([[1.0], [2]]), "q": np.eye(2), "r": 1e-14 * np.eye(1)}
    found, true = OUR_SOLVER["care"](**p, full_output=True), exact.stabilising("care", **p)
    gain = exact.evaluated("care", **p, x=true)[2]
    assert exact.error(exact.evaluated("care", **p, x=found.x)[2], gain) > 100 * ROUNDED
    assert exact.error(found.gain, gain) <= ROUNDED


@pytest.mark.parametrize("kind", KINDS[2:])
def test_an_unsymmetric_q_with_a_stable_a_is_proved(kind):
    p = data(random_equation(kind, extra="e")) | {"q": np.tri(3, k=-1)}
    found = OUR_SOLVER[kind](**p, full_output=True)
    assert found.proved
    assert exact.error(found.x, exact.solution(kind, **p, x=p["q"])) <= found.error <= ROUNDED


def test_in_a_stack_each_item_takes_its_own_way():
    a = np.array([[-1, -2], [2, 1], [-1, 2], [-1e-300, -1e-300]])[:, None] * np.eye(2)
    found = OUR_SOLVER[KINDS[2]](a, 4 * a, full_output=True)
    assert (found.x == 2 * np.eye(2)).all()
    assert found.proved.tolist() == [True, True, False, True]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("kind", "p", "squares"),
    [
        *((kind, f"model({kind!r}, 'heat', 400, 0)", 35) for kind in KINDS[1:3]),
        (KINDS[2], "structure(200, False)", 45),  # on a Schur form, which Fortran allocates
    ],
)
def test_the_resident_memory_of_a_solve(kind, p, squares):
    program = f"""if True:
        import sys; sys.path[:0] = {sys.path}
        import numpy as np, models
        from pathlib import Path
        from solvers import OUR_SOLVER
        def resident(key):
            return 1024 * int(Path("/proc/self/status").read_text().split(key)[1].split()[0])
        p = models.{p}
        np.linalg.eigvals(p["a"] @ p["a"])  # so that the BLAS has touched its own buffers
        before = resident("VmRSS:")
        assert OUR_SOLVER[{kind!r}](**p, full_output=True).proved
        print((resident("VmHWM:") - before) / (8 * len(p["a"]) ** 2))
    """
    assert 10 < float(run(sys.executable, "-c", program).stdout) < squares


def test_carex_and_darex(carex_or_darex):
    name, p = carex_or_darex
    x = OUR_SOLVER[name[:4]](**data(p))
    assert sl.norm(x - p["solution"]) <= ROUNDED * sl.norm(p["solution"])


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("family", ["plain", "complex", "cross_term", "dense_e"])
def test_the_hamiltonians_schur_form_gives_x(kind, family):
    p = member(kind, family, 0, largest=4)
    x = solve_by_schur(System(kind == "dare", *map(p.get, "abqres")))
    assert exact.error(x, exact.stabilising(kind, **p)) < 1e-10


def continuous_riccati(a, b, q, r):
    return Equation(compiled.solver_request(False, True, False, True), (a, b, q, r, *[None] * 3))


def test_doubling_does_not_start_again_from_a_loop_whose_poles_are_lost():
    rng, poles_lost = np.random.default_rng(0), compiled.CONSTANTS["poles_lost"]
    p = {"a": rng.standard_normal((60, 60)), "b": rng.standard_normal((60, 1))}
    assert tried("care", p | {"q": np.eye(60), "r": np.eye(1)}, True).ending == poles_lost


def test_a_large_double_root_is_diagnosed_before_the_stage_in_double_double():
    """Rounding decides at which orders the steps seem to converge, so many are tried."""
    for n in range(48, 64):
        eye = np.eye(n)
        first = compiled.solve(continuous_riccati(1 - n * eye, eye, n * eye - 1, eye))
        assert (
            first.is_proved_in_doubles
            or 0 < first.next_stage <= compiled.CONSTANTS["stage_double_double"]
        )


@pytest.mark.parametrize("kind", KINDS[2:])
@pytest.mark.parametrize("dtype", [float, complex])
def test_an_unstable_a_and_an_unsymmetric_q(kind, dtype):
    p = random_equation(kind, extra="e", dtype=dtype)
    p |= {"a": p["a"] + 3 * np.eye(3), "q": p["q"] + np.tri(3, k=-1)}
    assert exact.error(OUR_SOLVER[kind](**data(p)), exact.solution(kind, **p)) <= ROUNDED


@pytest.mark.parametrize("size", [1e-160, 1e-40, 1e150])
def test_a_state_that_nothing_sizes(size):
    x = OUR_SOLVER["continuous_lyapunov"](np.diag([-0.5, -1]), np.diag([-size, 0]))
    assert np.array_equal(x, np.diag([size, 0]))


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
        ({"q": np.tri(2), "a": np.eye(2), "b": [1, 1]}, ValueError, "q is not symmetric"),
        ({"s": np.inf}, ValueError, "s holds inf"),
        ({"full_output": [1]}, TypeError, r"full_output is \[1\]; expected True or False"),
        ({"workers": 0}, ValueError, "workers is 0; expected"),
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
