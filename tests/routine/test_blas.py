"""The choice of the BLAS. Each choice is made on import, so each test starts a new Python."""

import sys

import pytest
from builds import need, run

from sg02cw import blas_info
from sg02cw._native.blas import Library

pytestmark = pytest.mark.skipif(blas_info().source == "linked", reason="-Dblas left no choice")

PROGRAM = """
import numpy as np, sg02cw
a, x = np.eye(200, k=1) - 2 * np.eye(200), np.diag(np.arange(200.0))
assert np.array_equal(sg02cw.continuous_lyapunov_residual(a, 0 * x, x).residual, a @ x + x @ a.T)
assert abs(sg02cw.solve_continuous_lyapunov(a, a @ x + x @ a.T) - x).max() < 1e-15
print(*sg02cw.blas_info()[::2], "_native/openblas" in open("/proc/self/maps").read())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("setting", "wanted"), [("", "numpy 1 False"), ("bundled", "bundled 1 True")]
)
def test_a_second_blas_is_loaded_only_on_request(setting, wanted):
    env = {"SG02CW_BLAS": setting, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    assert run(sys.executable, "-c", PROGRAM, env=env).stdout.strip() == wanted


def test_an_unknown_setting():
    done = run(sys.executable, "-c", "import sg02cw", env={"SG02CW_BLAS": "mkl"}, check=False)
    assert "ImportError: SG02CW_BLAS is 'mkl'; expected auto or bundled" in done.stderr


IDAMAX = "int idamax_(int *n) { return 2; }\n"
MKL = "int MKL_Get_Max_Threads(void) { return 3; } void MKL_Set_Num_Threads_Local(int n) {}\n"
OPENBLAS = """const char *openblas_get_config(void) { return "OpenBLAS %s Haswell"; }
int openblas_get_parallel(void) { return %d; } int openblas_get_num_threads(void) { return 5; }\n"""
OPENMP = "int omp_get_max_threads(void) { return 7; } void omp_set_num_threads(int n) {}\n"
# The symbols that each library exports; and its name, threads, whether its DGEMMT is fast, and
# whether its limit on threads is per thread.
STAND_INS = {
    "MKL": (MKL + "long idamax_64_(long *n) { return 0; }", ("MKL", 3, True, True)),
    "FlexiBLAS": (
        MKL + "int flexiblas_get_num_threads(void) { return 4; }",
        ("FlexiBLAS", 4, False, False),
    ),
    "pthreads": (OPENBLAS % ("0.3.34.480", 1) + OPENMP, ("OpenBLAS 0.3.34.480", 5, False, False)),
    "OpenMP": (OPENBLAS % ("0.3.34.481", 2) + OPENMP, ("OpenBLAS 0.3.34.481", 7, True, True)),
}


@pytest.mark.parametrize("kind", STAND_INS)
def test_a_library_is_recognised_by_its_symbols(kind, tmp_path):
    need("cc")
    source, wanted = STAND_INS[kind]
    run("cc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "blas.so", input=IDAMAX + source)
    found = Library(str(tmp_path / "blas.so"))
    assert (found.name, found.threads(), found.has_fast_dgemmt, bool(found.limit_threads)) == wanted
    assert (found.is_suitable, found.is_wide) == (True, False)


WATCHED = """
import os, threading, numpy as np, sg02cw, threadpoolctl
w, counts, is_done = np.ones((300, 300)), [], threading.Event()
w @ w  # which starts the BLAS's own threads
def watch():
    while not is_done.is_set():
        counts.append(len(os.listdir("/proc/self/task")))
before = len(os.listdir("/proc/self/task"))
threading.Thread(target=watch).start()
with threadpoolctl.threadpool_limits(1):
    print(sg02cw.blas_info().threads)
    sg02cw.sg02cw(w, np.broadcast_to(w, (100, 300, 300)), w, g=w, job="R", workers=2)
is_done.set()
print(max(counts) - before - 1)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_two_workers_run_and_keep_to_the_callers_limit_on_the_blas():
    """CI runs this on MKL and on an OpenMP OpenBLAS too, whose limits hold for one thread each."""
    pytest.importorskip("threadpoolctl")
    env = {f"{name}_NUM_THREADS": "2" for name in ("OPENBLAS", "OMP", "MKL")}
    assert run(sys.executable, "-c", WATCHED, env=env).stdout.split() == ["1", "1"]
