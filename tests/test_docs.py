"""The examples in the docstrings, the documentation and examples/ run, and say what is true."""

import doctest
import re
import sys

import pytest
from builds import ROOT, run
from oracle import EPS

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
    assert "Closed loop" in output
    assert "Stable: True" in output


def test_the_dask_example():
    output = run(sys.executable, ROOT / "examples/dask_sweep.py").stdout
    assert output.splitlines() == ["Checked 100000 designs.", "Not to be trusted: [12345 67890]"]
