"""Threads that share a call, and Ctrl-C."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from oracle import EPS, FEW_MODES, assert_agree, keywords, norm, random_problem, terms_as_written
from solvers import CHECK, KINDS, OUR_SOLVER, data, random_equation
from tracing import with_peak_memory

from sg02cw import blas_info, care_residual, sg02cw
from sg02cw._call import changed, evaluate
from sg02cw._native import _core
from sg02cw._native.blas import _blas
from sg02cw._solve.compiled import solver_request


def assert_same_bits(these, those):
    for this, that in zip(these, those, strict=True):
        assert (this is None and that is None) or np.array_equal(this, that)


@pytest.mark.parametrize(
    ("n", "stack", "accurate"),
    [
        (4, (3, 6667), False),
        (17, (501,), False),
        (70, (21,), False),
        (5, (999,), True),
        (150, (), True),
    ],
)
def test_results_do_not_depend_on_the_workers(n, stack, accurate):
    p = random_problem(n, 3, stack=stack)
    for mode in FEW_MODES[::9]:
        alone = sg02cw(**keywords(mode, p), accurate=accurate)
        assert_agree(mode, p, alone)
        for workers in (2, 5, -1):
            assert_same_bits(sg02cw(**keywords(mode, p), accurate=accurate, workers=workers), alone)

    for kind in KINDS:
        p = random_equation(kind, n, 3, "es", stack=stack)
        p["x"].reshape(-1, n, n)[::97, 0, 1] += 1
        checks = [CHECK[kind](**p, accurate=accurate, workers=workers) for workers in (None, 3)]
        assert_same_bits(*((c.residual, c.norm, c.relative, c.gain, c.closed_loop) for c in checks))
        parts = terms_as_written(kind, **p)
        assert (norm(checks[1].residual - sum(parts)) <= 100 * EPS * sum(map(norm, parts))).all()


@pytest.mark.parametrize("kind", KINDS)
def test_solutions_do_not_depend_on_the_workers(kind):
    p = data(random_equation(kind, 4, 2, "es", stack=(1500,)))
    alone, shared = (OUR_SOLVER[kind](**p, full_output=True, workers=w) for w in (1, 3))
    assert_same_bits(*((w.x, w.gain, w.error, w.proved) for w in (alone, shared)))
    parts = terms_as_written(kind, **p, x=shared.x)
    assert (norm(sum(parts)) <= 100 * EPS * sum(map(norm, parts))).all()


@pytest.mark.parametrize("first", [0, 31_249, 99_000])
def test_the_error_is_that_of_the_first_bad_item(first):
    eye = np.eye(3)
    r, x = np.tile(eye, (2, 100_000, 1, 1))
    r[first], x[first + 1 :] = 0, np.nan
    for workers in (2, 7):
        with pytest.raises(np.linalg.LinAlgError, match=rf"^the weight r\[{first}\] is singular"):
            care_residual(eye, eye, eye, r, x, workers=workers)


@pytest.mark.parametrize(
    ("workers", "error"), [(0, ValueError), (-10_000, ValueError), (2.0, TypeError)]
)
def test_bad_workers(workers, error):
    eye = np.eye(2)
    with pytest.raises(error, match=r"^workers is .*; expected"):
        sg02cw(eye, eye, eye, workers=workers)
    with pytest.raises(error, match=r"^workers is .*; expected"):
        care_residual(eye, eye, eye, eye, eye, workers=workers)


@pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("n", "items", "accurate"), [(32, 30_000, False), (500, 1, True)])
def test_a_signal_is_answered_inside_the_call(n, items, accurate, workers):
    p = random_problem(n, 1)
    x = np.broadcast_to(p["x"], (items, n, n))
    assert_interrupted(
        lambda: sg02cw(p["a"], x, p["q"], g=p["g"], e=p["e"], accurate=accurate, workers=workers)
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")
@pytest.mark.parametrize(
    ("kind", "n", "stack"),
    [("care", 400, ()), ("discrete_lyapunov", 500, ()), ("dare", 16, (3000,))],
)
def test_a_signal_is_answered_inside_a_solve(kind, n, stack):
    p = data(random_equation(kind, n, 2, stack=stack))
    assert_interrupted(lambda: OUR_SOLVER[kind](**p))


@pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")
def test_a_signal_is_answered_while_the_caller_waits_for_a_worker():
    """The caller takes the first item, which is quick, and a worker the second, which is slow."""
    p = data(random_equation("dare", 128, 1))
    slow = {"a": np.eye(128) + np.eye(128, k=1), "b": np.eye(128)[:, -1:], "q": p["q"], "r": p["r"]}
    stack = {name: np.stack([p[name], slow[name]]) for name in p}
    request = changed(
        solver_request(True, True, False, False), first_stage=1
    )  # all stages, no Python
    assert_interrupted(lambda: evaluate(request, tuple(stack.get(w) for w in "abqrxes"), None, 2))


@pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")
def test_a_signal_is_answered_while_many_inputs_are_eliminated():
    p = data(random_equation("dare", 4, 700))
    assert_interrupted(lambda: OUR_SOLVER["dare"](**p))


@pytest.mark.skipif("OpenBLAS" not in blas_info().name, reason="needs OpenBLAS")
def test_there_are_no_more_workers_than_openblas_was_built_for():
    """More would overflow its table of buffers. Our own memory grows with each worker."""
    most = _blas.most_callers
    assert most >= 2
    x = np.broadcast_to(np.eye(40), (64 * most, 40, 40))

    def memory(workers):
        return with_peak_memory(sg02cw, x, x, x, job="R", workers=workers)[1]

    memory(1)  # fills the caches
    fewer, allowed, more = memory(most - 1), memory(most), memory(2 * most)
    assert allowed - fewer > x[0].nbytes / 4 > more - allowed


def assert_interrupted(function):
    """Python would run the handler only once, after the call, if the call did not look for it."""
    answers = []

    def interrupt(*_):
        answers.append(True)
        if len(answers) == 3:
            raise KeyboardInterrupt
        signal.setitimer(signal.ITIMER_REAL, 0.001)

    def call():
        signal.setitimer(signal.ITIMER_REAL, 0.001)
        function()
        signal.setitimer(signal.ITIMER_REAL, 0)

    before = signal.signal(signal.SIGALRM, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        signal.signal(signal.SIGALRM, before)


def run_python(program):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    return done.returncode, done.stdout.strip(), done.stderr


@pytest.mark.parametrize(("n", "items", "accurate"), [(32, 30_000, False), (600, 1, True)])
def test_the_interpreter_exits_while_a_daemon_thread_has_workers(n, items, accurate):
    program = f"""
import threading, time, numpy as np, sg02cw
eye, started = np.eye({n}), threading.Event()
x = np.broadcast_to(eye, ({items}, {n}, {n}))
def work():
    while True:
        started.set()
        sg02cw.sg02cw(eye, x, eye, g=eye, job="R", accurate={accurate}, workers=2)
class SlowToFree:  # keeps the interpreter in its exit while the call goes on
    def __del__(self, sleep=time.sleep):
        sleep(0.2)
slow = SlowToFree()
threading.Thread(target=work, daemon=True).start()
started.wait()
time.sleep(0.02)
"""
    assert run_python(program) == (0, "", "")


def test_workers_are_not_started_by_python():
    """Python's threads may be started only with the GIL, and take the stack size set for them."""
    assert b"PyThread_start_new_thread" not in Path(_core.__file__).read_bytes()
    program = """
import threading, numpy as np, sg02cw
threading.stack_size(1 << 17)
eye = np.eye(300)
print(sg02cw.sg02cw(eye, eye, eye, accurate=True, workers=2).r.trace())
"""
    assert run_python(program) == (0, "900.0", "")
