import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from sg02cw import NoSolutionError
from sg02cw._solve import outcomes

pytest.register_assert_rewrite("oracle", "calls", "builds", "verdicts")

from verdicts import assert_modes_are_the_callers  # noqa: E402 - after its asserts are registered

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

# The folder of other people's data, which is not in the repository.
OUTSIDE_DATA = os.environ.get("SG02CW_TEST_DATA")
# A test with one of these arguments runs on each problem of those files, as a name and its arrays.
COLLECTIONS = {
    "carex_or_darex": ("riccati_benchmarks.npz", "riccati_solutions.npz"),
    "solver_answer": ("solver_answers.npz",),
    "reason": ("reasons.npz",),
}


def _cases(files):
    if not OUTSIDE_DATA:
        reason = f"needs outside data: set SG02CW_TEST_DATA to a folder with {files[0]}"
        return [pytest.param(None, marks=pytest.mark.skip(reason=reason))]
    return _problems(Path(OUTSIDE_DATA, name) for name in files)


def read_problems(paths):
    """The arrays of each problem in these files, by its name."""
    problems = {}
    for path in paths:
        with np.load(path) as data:
            for key in data:
                name, matrix = key.split("/")
                problems.setdefault(name, {})[matrix] = data[key]
    return problems


def _problems(paths):
    return [pytest.param(problem, id=problem[0]) for problem in read_problems(paths).items()]


def pytest_generate_tests(metafunc):
    if "hard_case" in metafunc.fixturenames:
        metafunc.parametrize(
            "hard_case", _problems([Path(__file__).parent / "data/hard_cases.npz"])
        )
    for argument, files in COLLECTIONS.items():
        if argument in metafunc.fixturenames:
            metafunc.parametrize(argument, _cases(files))


@pytest.fixture
def outside():
    """A function that gives the name and the arrays of each equation in a file of outside data."""

    def load(file):
        found = _cases([file])
        if found[0].marks:
            pytest.skip(found[0].marks[0].kwargs["reason"])
        return [case.values[0] for case in found]

    return load


@pytest.fixture(autouse=True)
def _checked_verdicts(monkeypatch):
    """Hold the poles and directions of each NoSolutionError against the caller's matrices."""
    make_error = outcomes._error

    def checked(equation, *rest):
        error = make_error(equation, *rest)
        if isinstance(error, NoSolutionError):
            assert_modes_are_the_callers(error, equation.is_discrete, equation.matrices)
        return error

    monkeypatch.setattr(outcomes, "_error", checked)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "installed" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("installed"))


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """libsg02cw on the system's OpenBLAS."""
    from builds import Installation

    return Installation(tmp_path_factory.mktemp("libsg02cw"), "openblas")
