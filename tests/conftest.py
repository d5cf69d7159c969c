from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

pytest.register_assert_rewrite("oracle", "calls", "builds")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared/data"
# A test with one of these arguments runs on each problem of those files, as a name and its arrays.
COLLECTIONS = {
    "carex_or_darex": ("riccati_benchmarks.npz", "riccati_solutions.npz"),
    "solver_answer": ("solver_answers.npz",),
}


def _cases(paths):
    if absent := [path for path in paths if not path.exists()]:
        return [pytest.param(None, marks=pytest.mark.skip(reason=f"{absent[0]} is absent"))]
    problems = {}
    for path in paths:
        with np.load(path) as data:
            for key in data:
                name, matrix = key.split("/")
                problems.setdefault(name, {})[matrix] = data[key]
    return [pytest.param(problem, id=problem[0]) for problem in problems.items()]


def pytest_generate_tests(metafunc):
    for argument, files in COLLECTIONS.items():
        if argument in metafunc.fixturenames:
            metafunc.parametrize(argument, _cases([SHARED / name for name in files]))


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """libsg02cw on the system's OpenBLAS."""
    from builds import Installation

    return Installation(tmp_path_factory.mktemp("libsg02cw"), "openblas")
