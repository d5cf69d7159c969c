"""The examples in the docstrings, the documentation and examples/ run, and say what is true."""

import doctest
import re
import shutil
import sys

import numpy as np
import pytest
from builds import PROGRAMS, ROOT, run
from oracle import EPS
from scipy.linalg import solve_continuous_are

from sg02cw import _keyword, raw
from sg02cw._equations import residuals
from sg02cw._native import blas
from sg02cw._solve import refinement, solvers

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("module", [residuals, refinement, solvers, blas, _keyword, raw])
def test_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_has_true_examples_and_live_links(page):
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-").lower() for h in headings]


def test_the_lqr_example():
    output = run(sys.executable, ROOT / "examples/lqr.py").stdout
    assert float(re.search(r"Relative residual: (\S+)", output)[1]) < 1000 * EPS
    assert "SG02CW's residual" in output
    assert float(re.search(r"proved, with a relative error of at most (\S+)", output)[1]) < EPS
    assert "Stable: True" in output


def test_the_migration_page_can_be_followed_on_the_newton_program(installed, tmp_path):
    """The plain routine stands in for SLICOT's."""
    for name in ("newton.f90", "newton.py"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    plain = PROGRAMS / "plain_sg02cw.f90"
    run("gfortran", "-shared", "-fPIC", plain, "-lopenblas", "-o", "libslicot.so", cwd=tmp_path)
    folders = f"{tmp_path}:{installed.lib}"
    settings = {"cwd": tmp_path, "env": {"LIBRARY_PATH": folders, "LD_LIBRARY_PATH": folders}}
    page = (ROOT / "docs/migration.md").read_text("utf-8")
    blocks = re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", page)
    assert [language for language, _ in blocks] == ["sh", "sh", "sh", "python"]
    shells = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}
    record, check, swap, test = (run(*shells[kind], text, **settings) for kind, text in blocks)

    calls = int(re.search(r"Recorded (\d+) SG02CW calls", record.stderr)[1])
    assert f"Of {calls} calls, {calls} agree" in check.stdout
    assert "libsg02cw" in re.search(r".*definition of sg02cw_", swap.stderr)[0]
    a, b = np.array([[-1, 1, 0], [0, -2, 1], [0, 0, -3]]), np.eye(3)[:, 2:]
    gain = 100 * b.T @ solve_continuous_are(a, b, 100 * np.eye(3), 0.01)
    output = record.stdout + swap.stdout + test.stdout
    found = np.array([line.split()[1:] for line in output.splitlines()], float)
    assert found == pytest.approx(np.tile(gain, (4, 1)), abs=1e-8)

    port = tmp_path / "newton.py"
    port.write_text(port.read_text("utf-8").replace("b=b)", "b=b * (1 + 1e-12))"), "utf-8")
    assert "C differs" in run(*shells["python"], blocks[3][1], check=False, **settings).stderr


def test_the_linker_says_whose_routine_a_program_got(installed, tmp_path):
    """The archive stands in for SLICOT's."""
    (tmp_path / "other.f90").write_text("subroutine sg02cw()\nend\n")
    run("gfortran", "-c", "other.f90", cwd=tmp_path)
    run("ar", "rc", "libslicot.a", "other.o", cwd=tmp_path)
    link = "gfortran", ROOT / "examples/slicot_style/TSG02CW.f", "-L.", "-Wl,-y,sg02cw_"
    ours, theirs = installed.flags("--libs"), ["-lslicot"]
    for order, winner in [(ours + theirs, "libsg02cw"), (theirs + ours, "libslicot")]:
        printed = run(*link, *order, "-lopenblas", cwd=tmp_path).stderr
        assert winner in re.search(r".*definition of sg02cw_", printed)[0]


def test_the_dask_example():
    output = run(sys.executable, ROOT / "examples/dask_sweep.py").stdout
    assert output.splitlines() == ["Checked 100000 designs.", "Not to be trusted: [12345 67890]"]
