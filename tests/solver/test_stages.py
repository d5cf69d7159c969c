"""Each stage of the solver is the one that ends the solve of some equation."""

import gc
import sys
import threading
from contextlib import suppress

import checker
import numpy as np
import pytest
from models import structure
from solvers import KINDS, OUR_SOLVER, REFINE, data, random_equation, tried

from sg02cw._solve import result
from sg02cw._solve.compiled import CONSTANTS


def equation(kind, **changes):
    return kind, data(random_equation(kind)) | changes


def slow_pole(kind, depth):
    basis = np.random.default_rng(0).standard_normal((3, 3))
    return equation(kind, a=basis * [-depth, -1, -2] @ np.linalg.inv(basis))


STAGES = {
    "doubles": equation("care"),
    "scaled": equation("care", q=2.0**900 * np.eye(3), r=2.0**900 * np.eye(2)),
    "identity": equation("dare", r=np.zeros((2, 2))),
    "reflected": equation(KINDS[3], a=3 * np.eye(3) + np.tri(3)),
    "schur": (KINDS[2], structure(40, is_modal=False)),
    "mixed": slow_pole(KINDS[2], 1e-11),
    "double_double": (
        "dare",
        dict(zip("abqr", np.reshape([1, 1e-16, 1, 1], (4, 1, 1)), strict=True)),
    ),
}


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_proves_what_those_before_it_cannot(stage):
    kind, p = STAGES[stage]
    found = tried(kind, p)
    assert (found.stage, found.proved) == (CONSTANTS[f"stage_{stage}"], True)
    assert checker.verdict(kind, p, found.x, found.error) == "confirmed"


def test_the_last_stage_finds_a_root_that_does_not_stabilise():
    p = {name: np.array([[w]]) for name, w in zip("abqr", (1.0, 1, 3, 1), strict=True)}
    found = tried("care", p, start=np.array([[-1.1]]))
    assert (found.stage, found.x.item()) == (CONSTANTS["stage_schur_refinement"], -1)
    assert (found.proved, found.is_accurate) == (False, True)


def test_a_reflected_stein_equation_gets_a_qz_form():
    """Reflection makes A the E of a pencil, which has two sets of Schur vectors."""
    basis = np.random.default_rng(0).standard_normal((3, 3))
    kind, p = equation(KINDS[3], a=basis * [1 + 1e-11, 2, -3] @ np.linalg.inv(basis))
    found = tried(kind, p)
    assert (found.stage, found.is_reflected) == (CONSTANTS["stage_mixed"], True)
    assert checker.verdict(kind, p, found.x, found.error) == "confirmed"


def test_a_thread_that_reads_the_poles_holds_no_lock(monkeypatch):
    """A child that was forked then would wait for ever."""
    first, second = (OUR_SOLVER["care"](1, 1, 3, 1, full_output=True) for _ in range(2))
    inside, spectrum, other = [], result.spectrum, threading.Thread(target=lambda: second.poles)

    def while_another_reads(*arguments):
        if not inside:
            inside.append(True)
            other.start()
            other.join(10)
            inside.append(other.is_alive())
        return spectrum(*arguments)

    monkeypatch.setattr(result, "spectrum", while_another_reads)
    assert (first.poles.item(), inside) == (-2, [True, False])


def test_no_reference_to_the_dtype_is_leaked():
    def calls():
        assert REFINE["care"](0, 1, 2, 1, 1.4).check.stable
        for b in (np.eye(2, 1), np.eye(1, 2)):
            with suppress(ValueError):
                OUR_SOLVER["care"](np.eye(2, k=1), b, np.eye(2), 1)
        gc.collect()
        return sys.getrefcount(np.dtype(float))

    counts = [calls() for _ in range(5)]
    assert counts[-1] == counts[-3]
