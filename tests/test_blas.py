"""The choice of the BLAS. Each choice is made on import, so each test starts a new Python."""

import sys

import pytest
from builds import run

from sg02cw import blas_info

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
    env = {"SG02CW_BLAS": setting, "OPENBLAS_NUM_THREADS": "1"}
    assert run(sys.executable, "-c", PROGRAM, env=env).stdout.strip() == wanted


def test_an_unknown_setting():
    done = run(sys.executable, "-c", "import sg02cw", env={"SG02CW_BLAS": "mkl"}, check=False)
    assert "ImportError: SG02CW_BLAS is 'mkl'; expected auto or bundled" in done.stderr
