"""What `proved` and a missing warning claim of the caller's doubles, against independent truth."""

import subprocess
import sys
from collections import Counter
from contextlib import suppress

import checker
import exact
import extremes
import numpy as np
import pytest
from builds import need, run
from claims import ROUNDED, quietly
from families import FAMILIES, kinds_of, member
from models import MODELS, model
from solvers import KINDS, OUR_SOLVER, data, tried

from sg02cw import (
    NoSolutionError,
    refine_continuous_lyapunov,
    refine_dare,
    refine_discrete_lyapunov,
    solve_continuous_lyapunov,
    solve_discrete_are,
    solve_discrete_lyapunov,
)


def verdicts(equations):
    """The checker's verdicts on the proved answers, none of which may be refuted."""
    found = Counter()
    for kind, p in equations:
        try:
            answer, _ = quietly(OUR_SOLVER[kind], **p, full_output=True)
        except np.linalg.LinAlgError:
            continue
        if answer.proved:
            found[checker.verdict(kind, p, answer.x, answer.error)] += 1
    assert "refuted" not in found
    return found


@pytest.mark.parametrize("family", FAMILIES)
def test_the_checker_confirms_each_family(family):
    """Its certificate comes from NumPy's doubles, which an ill-conditioned E is beyond."""
    found = verdicts((kind, member(kind, family, i)) for kind in kinds_of(family) for i in range(2))
    assert found["confirmed"] >= (3 if family == "ill_conditioned_e" else found.total() or 1)


@pytest.mark.parametrize("name", MODELS)
def test_the_checker_confirms_each_model(name):
    found = verdicts((kind, model(kind, name, 16, seed)) for seed, kind in enumerate(KINDS))
    assert found == {"confirmed": 4}


@pytest.mark.parametrize("file", ["models.npz", "families.npz"])
def test_the_checker_confirms_the_small_outside_equations(outside, file):
    found = verdicts((str(p["equation"]), data(p)) for _, p in outside(file) if len(p["a"]) <= 8)
    assert found["confirmed"] >= 0.9 * found.total() > 100


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", ["complex", "dense_e"])
def test_the_checker_refutes_an_error_that_is_too_small(kind, family):
    p = member(kind, family, 0, largest=3)
    true = exact.stabilising(kind, **p)
    x = true.astype(p["a"].dtype)
    error = exact.error(x, true)
    assert checker.verdict(kind, p, x, 1.000001 * error) == "confirmed"
    assert checker.verdict(kind, p, x, 0.999999 * error) == "refuted"


def test_the_checker_confirms_no_root_that_does_not_stabilise():
    p = {name: np.array([[w]]) for name, w in zip("abqr", (1.0, 1, 3, 1), strict=True)}
    assert checker.verdict("care", p, np.array([[3.0]]), 0) == "confirmed"
    assert checker.verdict("care", p, np.array([[-1.0]]), 1) == "undecided"


@pytest.mark.parametrize("first", range(0, 1200, 300))
def test_no_false_claim_with_extreme_entries(first, capfd):
    outcomes = {seed: extremes.outcome(seed) for seed in range(first, first + 300)}
    assert {seed: w for seed, w in outcomes.items() if w.startswith("false")} == {}
    assert min(map(list(outcomes.values()).count, ["proved", "estimated", "warning"])) > 10
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "seed", [637, 1164, 2125, 2633, 3665, 5517, 15092, 27433, 42390, 78525, 85990]
)
def test_small_steps_that_are_no_estimate(seed):
    """In these the gain's rounding, an overflow or a failed correction makes the steps small."""
    assert not extremes.outcome(seed).startswith("false")
    kind, p = extremes.equation(seed)
    assert tried(kind, data(p), start=p.get("x")).steps > 0


def test_a_start_that_was_subnormal_is_made_symmetric_before_it_is_proved():
    assert extremes.outcome(93216) == "proved"


def test_a_lyapunov_q_is_symmetric_only_beside_its_own_states():
    a, q = -np.diag([1e9, 1, 1]), -np.array([[1e9, 0, 0], [0, 1, 1], [0, 0, 1]])
    wanted = [[0.5, 0, 0], [0, 0.5, 0.5], [0, 0, 0.5]]
    for found in (
        solve_continuous_lyapunov(a, q, full_output=True),
        refine_continuous_lyapunov(a, q, np.eye(3) / 2),
    ):
        assert (found.x.tolist(), found.proved) == (wanted, True)


def test_a_q_that_is_symmetric_to_rounding_gives_a_symmetric_x_whose_bound_counts_that():
    p = {"a": -np.eye(2) / 2, "q": -np.array([[1, 0.5], [0.5 + 2.0**-50, 1]])}
    found = solve_continuous_lyapunov(**p, full_output=True)
    assert (found.proved, np.array_equal(found.x, found.x.T)) == (True, True)
    assert 3e-16 < exact.error(found.x, exact.precise(-p["q"])) <= found.error


@pytest.mark.parametrize(
    ("kind", "p", "near"),
    [
        ("care", {"a": -1, "b": 1e-200, "q": 1e-50, "r": 1e200}, 5e-51),
        ("care", {"a": -3e-100, "b": 3e-75, "q": 0, "r": 1e46, "s": 1e-92}, -1.67e-131),
        ("dare", {"a": 1, "b": 1, "q": 1, "r": 0, "e": 5e-25}, 4e48),
        ("dare", {"a": 1e16, "b": 1, "q": 1, "r": 1}, 1e32),
        ("dare", {"a": 1, "b": 1e-16, "q": 1, "r": 1}, 1e16),
    ],
)
def test_scalar_equations_in_extreme_units(kind, p, near):
    x, _ = quietly(OUR_SOLVER[kind], **p)
    with exact.CONTEXT.workdps(1000):
        assert exact.error(x, exact.solution(kind, **p, x=near)) <= ROUNDED


def test_a_complex_x_is_rounded_before_its_bound():
    q = np.array([[2, 1j], [-1j, 2]]) * 5e-324
    assert np.array_equal(quietly(solve_discrete_lyapunov, a=np.zeros((2, 2)), q=q)[0], q)


def test_the_error_of_a_subnormal_x_is_its_rounding():
    found, message = quietly(solve_discrete_lyapunov, a=0.5, q=1e-320, full_output=True)
    error = exact.error(exact.precise(found.x) * 1e300, exact.precise(1e-320) * 1e300 * 4 / 3)
    assert (1e-4 < error <= found.error, "X is subnormal" in message) == (True, True)


def test_a_gain_is_right_or_has_a_warning():
    p = {"a": 1, "b": [[1e47, 1]], "q": 1, "r": np.eye(2)}
    found, message = quietly(solve_discrete_are, **p, full_output=True)
    assert message or found.gain.ravel() == pytest.approx([1e-47, 1e-94], rel=1e-14, abs=1e-61)
    assert (found.x.item(), found.error < 1e-14) == (pytest.approx(1), True)


def test_refinement_mends_a_small_state_and_knows_an_exact_zero():
    q = np.diag([1e150, 1])
    assert np.array_equal(refine_discrete_lyapunov(0 * q, q, q * [1, -1]).x, q)
    assert refine_continuous_lyapunov(-1, 0, x=0).given_error == 0


def test_refinement_is_not_fooled_by_the_rounding_of_a_huge_gain():
    found, message = quietly(refine_dare, a=-1e45, b=1, q=0, r=-2, x=-6e89)
    assert message or found.x.item() == pytest.approx(-2e90, rel=1e-14)
    a, b, q, r, x = np.reshape([-1e45, 1, 0, -2, -6e89], (5, 1, 1))
    assert tried("dare", {"a": a, "b": b, "q": q, "r": r}, start=x).steps > 0


@pytest.mark.parametrize(
    ("kind", "p"),
    [
        (
            KINDS[3],
            {"a": np.zeros((3, 3)), "q": np.eye(3), "e": [[1e-46, 0, 0], [1e263, 1, 0], [0, 0, 1]]},
        ),
        ("care", {"a": 1, "b": 1, "q": 1e-264, "r": 1e-43, "s": 1}),
    ],
)
def test_what_overflows_ends_with_an_x_or_a_linalgerror(kind, p, capfd):
    with suppress(np.linalg.LinAlgError):
        assert np.isfinite(quietly(OUR_SOLVER[kind], **p)[0]).all()
    assert capfd.readouterr() == ("", "")


def test_data_within_rounding_of_having_no_solution_are_refused_in_those_words():
    with pytest.raises(NoSolutionError, match="within rounding"):
        solve_continuous_lyapunov(-np.array([[1, 1], [1, 1 + 2.0**-46]]), -np.eye(2))


@pytest.mark.skipif(sys.platform != "linux", reason="needs glibc's floating-point environment")
@pytest.mark.parametrize("bits", ["0x8040", "0x8000"], ids=["results and inputs", "results"])
def test_a_process_that_flushes_subnormals_gets_no_false_proof(bits, tmp_path):
    need("gcc")
    (tmp_path / "flush.c").write_text(
        "#include <fenv.h>\n"
        "void flush(void) { fenv_t env; fegetenv(&env);\n"
        f"#ifdef __x86_64__\n env.__mxcsr |= {bits};\n#else\n env.__fpcr |= 1 << 24;\n#endif\n"
        "fesetenv(&env); }\n"
    )
    run("gcc", "-shared", "-fPIC", "flush.c", "-o", "flush.so", "-lm", cwd=tmp_path)
    program = f"""if True:
        import ctypes, numpy as np, sg02cw
        weights = [-1e-310 * np.eye(n) for n in (1, 2, 5)]
        ctypes.CDLL({str(tmp_path / "flush.so")!r}).flush()
        for q in weights:
            assert not (q + q).any()
            eye = np.eye(len(q))
            found = sg02cw.solve_continuous_lyapunov(-1e-20 * eye, q, full_output=True,
                                                     on_failure="nan")
            assert not found.proved or abs(found.x / 5e-291 - eye).max() < 1e-12
        print(sg02cw.solve_continuous_are(1, 1, 3, 1, full_output=True).proved)
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "True\n", done.stderr
